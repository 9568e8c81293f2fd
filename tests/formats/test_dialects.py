"""Lines that programs write or read differently: each is read as its writer meant it, or gets a warning."""

import math
from contextlib import nullcontext

import pytest
from sample_files import NL, our_optimum, saved, values_at

from wingbound.errors import FormatError
from wingbound.formats import read_problem

pytestmark = pytest.mark.filterwarnings("error")

BODY = "ROWS\n N o\n L c\nCOLUMNS\n x o -3 c 2\nRHS\n rhs c 7\n"  # 3.5 is the most that x can be
GAIN = BODY.replace("-3", "3")
SQUARES = "ROWS\n N o\nCOLUMNS\n x o -6\n y o -6\n{}\n x x 4\n y y 4\n x y 1\n{}ENDATA\n"

MPS_CASES = {
    "fixed binary": (BODY + "BOUNDS\n FX b x 0\n BV b x\nENDATA\n", 0, None),
    "binary held at 1": (GAIN + "BOUNDS\n LO b x 1\n BV b x\nENDATA\n", 3, None),
    "binary after a wide bound": (BODY + "BOUNDS\n UP b x 9\n BV b x\nENDATA\n", -3, None),
    "binary with a value and no vector": (BODY + "BOUNDS\n BV x 1\nENDATA\n", -3, None),
    "sense in a comment": (f"*SENSE:Maximize\nNAME p\n{GAIN}ENDATA\n", 10.5, None),
    "section over comment": (f"*SENSE:Maximize\nNAME p\nOBJSENSE\n MIN\n{GAIN}ENDATA\n", 0, None),
    "sense before name": (f"OBJSENSE\n MAX\nNAME p\n{GAIN}ENDATA\n", 10.5, None),
    "dollar comments": (BODY.replace("c 2\n", "c 2 $ one\n$ two\n y c 0 $three\n") + "ENDATA\n", -10.5, None),
    "dollar names": (BODY.replace(" c", " $c").replace("x", "$x") + "BOUNDS\n UP $b $x 3\nENDATA\n", -9, None),
    "fortran": (BODY.replace("c 7", "c 0.7D+1").replace("c 2", "c 20d-1") + "ENDATA\n", -10.5, None),
    "text after the end": (BODY + "ENDATA\nIMPORTANCES\nx 2\n", -10.5, "line 9: what follows ENDATA"),
    "products after the end": (BODY + "ENDATA\nNAME p\nQMATRIX\n x x 2\nENDATA\n", -2.25, None),
    "column only in products": (BODY + "BOUNDS\n LO b y 2\nQUADOBJ\n y y 2\n z z 2\nENDATA\n", -6.5, None),
    "column only in bounds": (BODY + "BOUNDS\n UP b X 1\nENDATA\n", -10.5, "line 9: 'X' is not in COLUMNS"),
    "one triangle": (SQUARES.format("QUADOBJ", ""), -7.2, None),
    "both triangles": (SQUARES.format("QUADOBJ", " y x 1\n"), -6, "line 10: QUADOBJ .* both triangles"),
    "whole section": (SQUARES.format("QSECTION o", " y x 1\n"), -7.2, "line 10: QSECTION .* both triangles"),
    "half a matrix": (SQUARES.format("QMATRIX", ""), -8, "line 9: QMATRIX .* once"),
    "graded lazy row": (BODY.replace(" L c", "LAZYCONS 2\n L c") + "ENDATA\n", -10.5, None),
}

ROW = "Subject To\n c: 2 x + 2 y <= 7\n"
LP_CASES = {
    **{
        f"objective {start!r} {word}": (f"Maximize\n{start}{word}\nSubject To\n c: 2 {word} <= 7\nEnd\n", 3.5, None)
        for word in ("gen", "bin", "st", "bound", "end", "sos", "max")
        for start in ("  ", "obj:\n", "0 x +\n")
    },
    "objective and bounds": ("Maximize\n  gen\nBounds\n gen <= 3\nEnd\n", 3, None),
    "coefficient on the line before": ("Maximize\n 2\n bin\nSubject To\n 2 bin <= 7\nEnd\n", 7, None),
    "row that starts with a keyword": ("Maximize\n x\nSubject To\n gen + x <= 7\nEnd\n", 7, None),
    "no objective and no rows": ("min\n obj:\nst\nbounds\n x <= 1\nbin\ngen\n x\nend\n", 0, None),
    "keyword in a flush list": (
        "Maximize\n bin + y\nSubject To\n bin <= 2.5\n y <= 3.5\nGenerals\nbin\ny\nEnd\n",
        5,
        "line 7: 'bin' .* read as a variable",
    ),
    "commas": (f"Maximize\n 3 x + 2 y\n{ROW}Generals\n x, y\nEnd\n", 9, None),
    "commas without spaces": (f"Maximize\n 3 x + 2 y\n{ROW}Binaries\n x,y\nEnd\n", 5, None),
    "unknown integer": (f"Maximize\n 3 x\n{ROW}Generals\n xx\nEnd\n", 10.5, "line 6: 'xx' matches no variable"),
    "bound in another case": (f"Maximize\n 3 x\n{ROW}Bounds\n X <= 1\nEnd\n", 10.5, "line 6: 'X' is a new variable"),
    "brackets": ("Minimize\n - z[[1]] + [ 2 y[a]/b^2]/2\nSubject To\n z[[1]] - 2 y[a]/b <= 0\nEnd\n", -1, None),
    "graded lazy row": ("Maximize\n x\nSubject To\nLazy Constraints 2\n c: x <= 4\nEnd\n", 4, None),
    "text after the end": (f"Maximize\n x\n{ROW}End\nwritten today\n", 3.5, "line 6: what follows End"),
    "long gap": ("Minimize\n x\nSubject To" + " " * 500_000 + "c: x >= 1\nEnd\n", 1, None),
}


@pytest.mark.parametrize(
    ("extension", "case"), [*(("mps", name) for name in MPS_CASES), *(("lp", name) for name in LP_CASES)]
)
def test_what_the_writer_meant(tmp_path, extension, case):
    text, optimum, warning = (MPS_CASES if extension == "mps" else LP_CASES)[case]
    with pytest.warns(UserWarning, match=warning) if warning else nullcontext():
        assert our_optimum(saved(tmp_path, f"m.{extension}", text)) == pytest.approx(optimum, abs=1e-5)


def test_warnings_of_one_kind_are_few(tmp_path):
    text = f"Maximize\n x\n{ROW}Generals\n {' '.join(f'u{k}' for k in range(99))}\nEnd\n"
    with pytest.warns(UserWarning) as caught:
        read_problem(saved(tmp_path, "m.lp", text))
    assert len(caught) == 3 and "not listed" in str(caught[-1].message)


WITHOUT_J = "g3 1 1 0\n 2 2 1 0 0\n 1 0\n 0 0\n 2 0 0\n 0 0 0 1\n 0 0 0 0 0\n 4 0\n 0 0\n 0 0 0 0 0\n"
WITHOUT_J += "b\n3\n3\nr\n1 9\n1 4\nC0\no2\nv0\nv1\nC1\nn0\nO0 0\nn0\nJ1 2\n0 1\n1 1\n"


def test_scips_count_of_the_jacobian_still_shows_a_cut(tmp_path):
    problem = read_problem(saved(tmp_path, "m.nl", WITHOUT_J))
    assert values_at(problem, [2, 3]) == [0, 6, 5]
    for text in (WITHOUT_J.partition("J1")[0], NL.replace("J0 2\n0 0\n1 0\n", "")):
        with pytest.raises(FormatError, match="Jacobian entries"):
            read_problem(saved(tmp_path, "m.nl", text))


def test_a_last_line_that_cannot_be_cut_needs_no_line_end(tmp_path):
    problem = read_problem(
        saved(tmp_path, "m.nl", WITHOUT_J.replace("b\n3\n3\n", "").replace(" 4 0", " 2 0") + "b\n3\n3")
    )
    assert problem.variables[1].lower == -math.inf
