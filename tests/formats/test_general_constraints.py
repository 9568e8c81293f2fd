"""Indicators and general constraints in LP and MPS files, spelled as Gurobi and CPLEX write them."""

import math

import pytest
from sample_files import our_optimum, saved, values_at

from wingbound.errors import FormatError
from wingbound.formats import read_problem

pytestmark = pytest.mark.filterwarnings("error")


def lp_file(folder, definition, a, b, sense="Minimize"):
    head = f"{sense}\n y + 0 a + 0 b\nSubject To\n fa: a = {a}\n fb: b = {b}\nBounds\n y free\n a free\n -9 <= b <= 9\n"
    return saved(folder, "m.lp", f"{head}General Constraints\n g: y = {definition}\nEnd\n")


def mps_file(folder, definition, a, b, sense="MIN"):
    title, *lines = definition.split(";")
    head = (
        f"NAME\nOBJSENSE {sense}\nROWS\n N o\n E fa\n E fb\nCOLUMNS\n y o 1\n a fa 1\n b fb 1\nRHS\n r fa {a} fb {b}\n"
    )
    head += "BOUNDS\n FR x y\n FR x a\n LO x b -9\n UP x b 9\n"
    return saved(folder, "m.mps", f"{head}GENCONS\n {title} g\n" + "".join(f"    {x}\n" for x in lines) + "ENDATA\n")


PIECEWISE = [
    ("MAX ( a , b , -1.5 )", "MAX;y;a;b;-1.5", lambda a, b: max(a, b, -1.5)),
    ("MIN ( a , b )", "MIN;y;a;b", min),
    ("ABS ( a )", "ABS;y;a", lambda a, b: abs(a)),
    ("NORM ( 1 ) ( a , b )", "NORM 1;y;a;b", lambda a, b: abs(a) + abs(b)),
    ("NORM ( Inf ) ( a , b )", "NORM INF;y;a;b", lambda a, b: max(abs(a), abs(b))),
    (
        "PWL ( a ) : (-1, 1) (0, -2) (0, 3) (2, 4)",
        "PWL;a y;-1 1;0 -2;0 3;2 4",
        lambda a, b: -2 - 3 * a if a < 0 else 3 + a / 2,
    ),
]


@pytest.mark.parametrize(("lp", "mps", "function"), PIECEWISE)
@pytest.mark.parametrize("point", [(-3, -2), (0.5, 4), (5, -6)])
def test_the_result_is_held_from_both_sides(tmp_path, lp, mps, function, point):
    found = [our_optimum(lp_file(tmp_path, lp, *point, sense)) for sense in ("Minimize", "Maximize")]
    found += [our_optimum(mps_file(tmp_path, mps, *point, sense)) for sense in ("MIN", "MAX")]
    assert found == pytest.approx([function(*point)] * 4, abs=1e-5)


A, B = 0.7, -1.2
SMOOTH = [
    ("EXP ( a )", "EXP;Options 0 0.01 0.001 -1 -1;a y", math.exp(A)),
    ("EXPA ( 2.5 ^ a )", "EXPA;a y;2.5", 2.5**A),
    ("LOG_10 ( a )", "LOGA;a y;10", math.log10(A)),
    ("POW ( a ^ 2.5 )", "POW;a y;2.5", A**2.5),
    ("LOGISTIC ( a )", "LOGISTIC;a y", 1 / (1 + math.exp(-A))),
    ("POLY ( 2 a ^ 3 - a + 4 a ^ 0 )", "POLY;a y;3 2;1 -1;0 4", 2 * A**3 - A + 4),
    ("NORM ( 2 ) ( a , b )", "NORM 2;y;a;b", math.hypot(A, B)),
    (
        "NL : ( MINUS , -1 , -1 ) ( SIGNPOW , -1 , 0 ) ( VARIABLE , b , 1 )"
        "\n ( CONSTANT , 2 , 1 ) ( VARIABLE , a , 0 )",
        "NL;y;MINUS -1 -1;SIGNPOW -1 0;VARIABLE b 1;CONSTANT 2 1;VARIABLE a 0",
        -(B**2) - A,
    ),
]


@pytest.mark.parametrize(("lp", "mps", "value"), SMOOTH)
def test_functions(tmp_path, lp, mps, value):
    for path in (lp_file(tmp_path, lp, A, B), mps_file(tmp_path, mps, A, B)):
        problem = read_problem(path)
        row = problem.constraints[-1]
        assert (row.name, row.lower, row.upper) == ("g", 0, 0)
        assert values_at(problem, [value, A, B])[-1] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("kind", "gate"), [("AND", min), ("OR", max)])
@pytest.mark.parametrize("point", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_gates(tmp_path, kind, gate, point):
    with pytest.warns(UserWarning, match="not declared one"):
        found = [our_optimum(lp_file(tmp_path, f"{kind} ( a , b )", *point, sense)) for sense in ("Min", "Max")]
    assert found == [gate(point)] * 2


def test_piecewise_objectives_and_cplexs_section(tmp_path):
    rest = "Subject To\n c: x <= 5\n"
    texts = {
        "a.lp": f"Maximize\n __pwl(x) + 0 y\n{rest}PWLObj\n x: (0, 1) (1, 0) (3, 4)\nEnd\n",
        "b.lp": f"Maximize\n y\n{rest}PWL\n f: y = x 0.5 (0, 1) (1, 0) 2\nEnd\n",
        "c.mps": "OBJSENSE MAX\nROWS\n N o\n L c\nCOLUMNS\n x c 1\nRHS\n r c 5\n"
        "PWLOBJ\n x 0 1\n x 1 0\n x 3 4\nENDATA\n",
    }
    assert [our_optimum(saved(tmp_path, *each)) for each in texts.items()] == pytest.approx([8] * 3)


@pytest.mark.parametrize(
    ("row", "objective", "optimum"),
    [
        ("b = 1 -> x <= 2", "x + 9 b", 11),
        ("b = 1\n -> x <= 2", "x + 9 b", 11),
        ("b = 0 -> x <= 2", "x - 9 b", 2),
        ("b = 1 -> - x = -3", "x + 9 b", 12),
        ("b = 1 <- x >= 3", "x - 9 b", 2),
        ("b = 1 <- x >= 3", "9 b - x", 9),
        ("b = 1 <-> x >= 3", "9 b - x", 6),
        ("b = 1 <-> x >= 3", "x - 9 b", 2),
        ("- x <-3", "- x", -3),
    ],
)
def test_indicators(tmp_path, row, objective, optimum):
    text = f"Maximize\n {objective}\nSubject To\n c: {row}\nBounds\n x <= 7\n b <= 1\nGenerals\n x b\nEnd\n"
    assert our_optimum(saved(tmp_path, "m.lp", text)) == optimum


@pytest.mark.parametrize(
    ("definition", "message"),
    [
        ("ABS ( a , b )", "ABS cannot take 2 arguments"),
        ("MAX ( a , b", "cut short"),
        ("NORM ( 3 ) ( a )", "order must be"),
        ("PWL ( a ) : (1, 1) (0, 2)", "rising order"),
        ("AND ( 1 )", "only variables"),
        ("NL : ( SIN , -1 , -1 ) ( VARIABLE , a , 1 )", "parent node '1' is out of range"),
    ],
)
def test_refusals_name_the_cause(tmp_path, definition, message):
    with pytest.raises(FormatError, match=f"line 11: .*{message}"):
        read_problem(lp_file(tmp_path, definition, 0, 0))
