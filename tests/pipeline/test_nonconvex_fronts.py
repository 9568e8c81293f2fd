"""Every front proves a nonconvex optimum, and passes `prove` on."""

import json

import casadi
import pyomo.environ as pyo
import pytest
from nonconvex_models import assert_proven, rippled, rippled_optimum, ripples

import wingbound
import wingbound.pyomo
from wingbound.cli import main


def through_minimize(prove, folder, capsys):
    arguments = {"bounds": [(0, 4)] + [(-3, 4)] * 3, "integrality": [1, 0, 0, 0], "options": {"prove": prove}}
    answer = wingbound.minimize(lambda v: ripples(v[1:], v[0]), [0, 0, 0, 0], **arguments)
    return answer.termination, answer.fun


def through_pyomo(prove, folder, capsys):
    model = pyo.ConcreteModel()
    model.n, model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 4)), pyo.Var(range(3), bounds=(-3, 4))
    model.cost = pyo.Objective(expr=ripples(model.x.values(), model.n, pyo.sin))
    ending = pyo.SolverFactory("wingbound").solve(model, options={"prove": prove}).solver.termination_condition
    return {"optimal": "optimal", "locallyOptimal": "locally_optimal"}[str(ending)], pyo.value(model.cost)


def through_casadi(prove, folder, capsys):
    v = casadi.SX.sym("v", 4)
    nlp = {"x": v, "f": ripples(casadi.vertsplit(v[1:]), v[0], casadi.sin)}
    model = wingbound.from_casadi(nlp, [True, False, False, False], lbx=[0, -3, -3, -3], ubx=4)
    result = wingbound.solve(model, prove=prove)
    return result.status, result.objective


def through_ampl(prove, folder, capsys):
    rippled().write(folder / "stub.nl")
    assert main([str(folder / "stub"), "-AMPL", f"prove={int(prove)}"]) == 0
    *x, n, last = (folder / "stub.sol").read_text().splitlines()[-5:]  # the format puts integers last
    return {"objno 0 0": "optimal", "objno 0 100": "locally_optimal"}[last], ripples(map(float, x), float(n))


def through_the_command(prove, folder, capsys):
    rippled().write(folder / "model.nl")
    assert main(["solve", str(folder / "model.nl"), "--json", *([] if prove else ["--no-prove"])]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["stopped_by"] is None and (answer["bound"] is not None) == prove
    return answer["status"], answer["objective"]


@pytest.mark.parametrize("front", [through_minimize, through_pyomo, through_casadi, through_ampl, through_the_command])
def test_a_front_proves_unless_told_not_to(front, tmp_path, capsys):
    assert front(True, tmp_path, capsys) == ("optimal", pytest.approx(rippled_optimum(), rel=1e-4))
    status, objective = front(False, tmp_path, capsys)
    assert status == "locally_optimal" and objective >= rippled_optimum() - 1e-6


@pytest.mark.parametrize("ending", [".nl", ".lp", ".mps"])
def test_a_file_with_products_is_proven(ending, tmp_path):
    model = wingbound.Model()
    n, x = model.integer("n", lower=0, upper=9), model.continuous("x", lower=-5, upper=5)
    model.add(n * x == -6)
    model.maximize(x * x - 2 * n * n + 20 * n)
    model.write(path := tmp_path / f"model{ending}")
    assert_proven(wingbound.read(path).solve(), max(36 / n**2 - 2 * n * n + 20 * n for n in range(2, 10)), sign=-1)
