"""`workers` reaches worker processes from every front, which finds the optimum of enumeration."""

import json

import casadi
import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from random_models import PLODDING

import wingbound
import wingbound.pyomo
from wingbound.cli import main
from wingbound.cvxpy import Wingbound
from wingbound.parallel import processes

SIZE = 11
MATRIX = np.random.default_rng(4).uniform(0, 10, (3, SIZE))
OPTIONS = {"workers": 2, **PLODDING}


def misfit(x):
    return sum((sum(weight * (x[j] - 0.5) for j, weight in enumerate(row)) + 0.1) ** 2 for row in MATRIX.tolist())


def pyomo_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(SIZE), domain=pyo.Binary)
    model.objective = pyo.Objective(expr=misfit(model.x))
    return model


def through_minimize(folder, capsys):
    return wingbound.minimize(misfit, np.zeros(SIZE), bounds=[(0, 1)] * SIZE, integrality=1, options=OPTIONS).fun


def through_pyomo(folder, capsys):
    model = pyomo_model()
    pyo.SolverFactory("wingbound").solve(model, options=OPTIONS)
    return pyo.value(model.objective)


def through_cvxpy(folder, capsys):
    return cp.Problem(cp.Minimize(misfit(cp.Variable(SIZE, boolean=True)))).solve(solver=Wingbound(), **OPTIONS)


def through_casadi(folder, capsys):
    x = casadi.SX.sym("x", SIZE)
    model = wingbound.from_casadi({"x": x, "f": misfit(x)}, [True] * SIZE, lbx=0, ubx=1)
    return wingbound.solve(model, **OPTIONS).objective


def through_the_command(folder, capsys):
    pyomo_model().write(str(folder / "model.nl"))
    flags = ["--workers", "2", "--relaxation", "outer", "--branching", "order", "--no-heuristics", "--no-cuts"]
    assert main(["solve", str(folder / "model.nl"), "--json", *flags]) == 0
    return json.loads(capsys.readouterr().out)["objective"]


@pytest.mark.parametrize("front", [through_minimize, through_pyomo, through_cvxpy, through_casadi, through_the_command])
def test_a_front_s_model_is_copied_to_workers(front, seen, monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(processes, "may_fork", lambda: False)  # a fork would carry any model
    corners = np.arange(2**SIZE) >> np.arange(SIZE)[:, np.newaxis] & 1
    assert front(tmp_path, capsys) == pytest.approx(misfit(corners).min(), rel=1e-4)
    assert len(seen.workers) == 2
    assert sum(report.ledger.nodes for report in seen.reports) > 0
