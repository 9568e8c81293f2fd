import os
import sys

import pyomo.environ as pyo
import pytest
from sample_files import NL, OPTIMUM, POINT, saved

from wingbound.cli import main
from wingbound.commands import ampl
from wingbound.commands.keywords import parse_keywords
from wingbound.errors import OptionError


@pytest.fixture
def solver(monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    return pyo.SolverFactory("asl:wingbound")


def answer(folder, *words, text=NL, stub="stub"):
    """The options, the four counts, the values and the result code of the .sol file."""
    saved(folder, "stub.nl", text)
    assert main([str(folder / stub), "-AMPL", *words]) == 0
    *lines, last = (folder / "stub.sol").read_text().partition("\n\nOptions\n")[2].splitlines()
    assert last.startswith("objno 0 ")
    return [float(line) for line in lines], int(last.split()[2])


@pytest.mark.parametrize("stub", ["stub", "stub.nl"])
def test_the_sol_file(tmp_path, stub):
    numbers, code = answer(tmp_path, "duals=1", stub=stub)
    assert (numbers[:8], code) == ([3, 1, 1, 0, 2, 2, 3, 3], 0)
    assert numbers[8:] == pytest.approx([0, 0, *POINT], abs=0.02)


def test_no_solution_means_no_values(tmp_path):
    nothing = [3, 1, 1, 0, 2, 0, 3, 0]
    assert answer(tmp_path, text=NL.replace("1 8\n", "1 -1\n")) == (nothing, 200)
    assert answer(tmp_path, "bonmin.time_limit=0") == (nothing, 472)
    assert answer(tmp_path, "bonmin.cutoff=1") == (nothing, 475)


def test_a_limit_keeps_the_incumbent(tmp_path, monkeypatch):
    monkeypatch.setenv("wingbound_options", "textbook 1 solution_limit=5")
    numbers, code = answer(
        tmp_path, "bonmin.solution_limit=1", text=NL.replace("x1\n1 1\n", "").replace("2 1.5", "2 6")
    )
    y, n, b = numbers[-3:]
    assert code == 408 and y + n - 4 * b <= 0.5 + 1e-6 and n.is_integer() and b in (0, 1)


def test_a_model_that_is_not_convex_gets_the_code_of_proof_only_with_one(tmp_path, capsys):
    numbers, code = answer(tmp_path, text=NL.replace("1 8\n", "2 8\n"))
    proven = ": optimal," in capsys.readouterr().out
    assert code == (0 if proven else 100)
    assert not proven or numbers[-3:] == pytest.approx([0, 3, 1], abs=0.02)


def test_ampls_bound_tolerance_is_echoed(tmp_path):
    numbers, _ = answer(tmp_path, "time_limit=0", text=NL.replace("g3 1 1 0", "g3 1 3 0 1e-07"))
    assert numbers == [5, 1, 3, 0, 2, 0, 3, 0, 1e-7]


def test_keywords(capsys):
    texts = [
        'bonmin.allowable_fraction_gap 0.5 trace method = bbb start="my start.csv"',
        "cuts=no bonmin.algorithm=B-OA",
    ]
    assert parse_keywords(texts) == {"gap": 0.5, "trace": True, "method": "bbb", "start": "my start.csv", "cuts": False}
    assert "bonmin.algorithm" in capsys.readouterr().err
    for text, message in [("speed=9", "unknown keyword"), ("gap=small", "must be a number"), ("gap", "needs a value")]:
        with pytest.raises(OptionError, match=message):
            parse_keywords([text])
    assert main(["-="]) == 0 and "allowable_gap" in capsys.readouterr().out


def test_other_solvers_keywords(capsys):
    text = "timelim=5 mipgap 0.1 threads=2 version outlev 3 couenne.node_limit=7 random_generator_seed=-1 lim:sol=0"
    expected = {"time_limit": 5, "gap": 0.1, "workers": 2, "progress": True, "node_limit": 7}
    assert parse_keywords([text]) == expected | {"seed": None, "solution_limit": None}
    assert parse_keywords(["bb_log_level=0 threads=0"]) == {"progress": False, "workers": None}
    assert capsys.readouterr().out.startswith("Wingbound ")


def test_keywords_without_a_meaning_here_are_passed_over(tmp_path, capsys):
    ignored = [
        "max_iter=9", "print_level=0", "ipopt.tol=1e-3", "halt_on_ampl_error=yes", "algorithm=B-OA", "Gomory_cuts=0",
        "integer_tolerance=0.4", "aggressive_fbbt=no", "oa_decomposition.time_limit=0", "couenne.feas_pump_iter=2",
    ]  # fmt: skip
    numbers, code = answer(tmp_path, *ignored, "outlev=0")
    assert code == 0 and numbers[-2:] == POINT[1:]
    assert [line.split()[2] for line in capsys.readouterr().err.splitlines()] == [w.split("=")[0] for w in ignored]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("max_itre=9", "did you mean max_iter"),
        ("ipopt.tool=1", "did you mean tol"),
        ("time_limt=1", "did you mean time_limit"),
        ("ipotp.tol=1", "unknown keyword"),
        ("objno=2", "from 0 to 1"),
        ("wantsol=0.5", "from 0 to 15"),
        ("outlev=loud", "must be a number"),
    ],
)
def test_a_misspelt_keyword_is_an_error(tmp_path, capsys, word, message):
    assert main([str(saved(tmp_path, "stub.nl", NL)), "-AMPL", word]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "stub.sol").exists()


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ("stub", None),
        ("stub.nl gap=0.001", None),
        ("-e stub", None),
        ("-s stub", "stub.sol"),
        ("stub wantsol=1", "stub.sol"),
        ("-s -- -stub", "-stub.sol"),
        ("-- stub -AMPL", "stub.sol"),
        ("-of other.sol stub", "other.sol"),
    ],
)
def test_the_forms_of_the_command(tmp_path, monkeypatch, capsys, line, written):
    monkeypatch.chdir(tmp_path)
    for name in ("stub.nl", "-stub.nl"):
        saved(tmp_path, name, NL)
    assert main(line.split()) == 0
    assert "optimal, objective 4.97" in capsys.readouterr().out
    assert [path.name for path in tmp_path.glob("*.sol")] == [written] * bool(written)


def test_echoes_questions_and_tables(tmp_path, capsys):
    stub = str(saved(tmp_path, "stub.nl", NL))
    assert main([stub, "gap=?", "mipgap=0.001", "gap=?", "time_limit=?", "wantsol=8"]) == 0
    assert capsys.readouterr().out.split() == [
        "gap=0.0001",
        "mipgap=0.001",
        "gap=0.001",
        "time_limit=none",
        "wantsol=8",
    ]
    assert main(["-e", stub, "wantsol=14"]) == 0
    table = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines() if line)
    assert list(table) == ["variable", "x0", "x1", "x2", "constraint", "c0", "c1"] and table["x1"] == "2"
    assert main(["-?"]) == 0 and capsys.readouterr().out.startswith("usage: wingbound [options] STUB")


def test_objno_chooses_the_objective(tmp_path, capsys):
    text = NL.replace(" 3 2 1", " 3 2 2").replace(" 5 3", " 5 4") + "O1 1\nn3\nG1 1\n1 2\n"
    stub = str(saved(tmp_path, "stub.nl", text))
    for number, objective in [(1, "4.97"), (2, "7,"), (0, "0,")]:
        assert main([stub, "-AMPL", f"objno={number}"]) == 0
        assert f"optimal, objective {objective}" in capsys.readouterr().out
        assert (tmp_path / "stub.sol").read_text().endswith(f"objno {number - 1} 0\n")


def test_variables_that_the_reader_adds_stay_out_of_the_sol_file(tmp_path):
    text = NL.replace(" 3 2 1 0 0", " 3 2 1 0 0 1") + "L0\no30\nv1\nn2\n"  # n ≠ 2
    numbers, code = answer(tmp_path, "duals=1", text=text)
    assert (numbers[4:8], code) == ([2, 2, 3, 3], 0) and numbers[10:] == pytest.approx([0.5, 1, 1], abs=0.02)


def test_duals_are_left_out_when_unwanted_or_late(tmp_path, monkeypatch):
    assert answer(tmp_path, "duals=0")[0][4:8] == [2, 0, 3, 3]
    monkeypatch.setattr(ampl, "_DUALS_SHARE", 0)
    monkeypatch.setattr(ampl, "_DUALS_SECONDS", 0)
    assert answer(tmp_path)[0][4:8] == [2, 0, 3, 3]
    monkeypatch.setattr(ampl, "_DUALS_SECONDS", 1e6)
    assert answer(tmp_path)[0][4:8] == [2, 2, 3, 3]


def test_lack_of_memory_gets_a_message(tmp_path, monkeypatch, capsys):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr("wingbound.questions.answers.solve_problem", exhausted)
    assert main(["solve", str(saved(tmp_path, "stub.nl", NL))]) == 1
    assert "not enough memory" in capsys.readouterr().err


@pytest.mark.parametrize(("sense", "sign"), [(pyo.minimize, 1), (pyo.maximize, -1)])
def test_a_dual_is_the_rate_of_change_with_the_side(solver, sense, sign):
    model = pyo.ConcreteModel()
    x, n = model.x, model.n = pyo.Var(range(3)), pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    model.cost = pyo.Objective(expr=sign * (x[0] ** 2 + (x[1] - 5) ** 2 + 3 * x[2] + (n - 1.2) ** 2), sense=sense)
    model.floor = pyo.Constraint(expr=x[0] >= 2)  # the cost is side²
    model.cap = pyo.Constraint(expr=x[1] ** 2 <= 4)  # (√side − 5)²
    model.tie = pyo.Constraint(expr=x[2] - 0.1 * n == 1)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver.solve(model, options={"duals": 1})
    duals = [model.dual[row] for row in (model.floor, model.cap, model.tie)]
    assert duals == pytest.approx([4 * sign, -1.5 * sign, 3 * sign], abs=1e-4)


def test_pyomo_solves_through_the_protocol(solver):
    model = pyo.ConcreteModel()
    y = model.y = pyo.Var(bounds=(0, 4))
    n = model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
    b = model.b = pyo.Var(domain=pyo.Binary)
    model.gain = pyo.Objective(expr=-(n**2 + n * y + 2 * y**2 - 5.2 * n - 3 * y + 1.5 * b + 10), sense=pyo.maximize)
    model.disc = pyo.Constraint(expr=n**2 + y**2 <= 8)
    model.cap = pyo.Constraint(expr=y + n - 4 * b <= 0.5)
    assert solver.available()
    assert pyo.check_optimal_termination(solver.solve(model, options={"bonmin.time_limit": 60, "gap": 1e-7}))
    assert (pyo.value(model.gain), n.value, b.value) == (pytest.approx(-OPTIMUM), 2, 1)
    model.never = pyo.Constraint(expr=n >= 3)
    assert solver.solve(model, load_solutions=False).solver.termination_condition == pyo.TerminationCondition.infeasible


@pytest.mark.parametrize(("order", "optimum"), [(1, 13), (2, 9)])
def test_pyomos_ordered_sets(solver, order, optimum):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(3), bounds=(0, 9))
    model.cost = pyo.Objective(expr=(x[0] - 4) ** 2 + (x[1] - 2) ** 2 + (x[2] - 3) ** 2)
    model.few = pyo.SOSConstraint(var=x, sos=order)
    solver.solve(model)
    assert pyo.value(model.cost) == pytest.approx(optimum, rel=1e-4)
