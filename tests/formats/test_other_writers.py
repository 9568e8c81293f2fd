"""Four programs write seeded random models, and our optimum of each file is compared with theirs."""

import math
from typing import NamedTuple

import highspy
import numpy as np
import pulp
import pyomo.environ as pyo
import pyscipopt
import pytest
from sample_files import our_optimum

pytestmark = [pytest.mark.parametrize("seed", range(6)), pytest.mark.filterwarnings("ignore::DeprecationWarning")]

INF = math.inf
BOUNDS = [(0, 1), (1, 1), (0, 0), (0, INF), (-INF, INF), (-INF, -1), (-3, 4), (2, 9)]
NAMES = ["gen", "y", "x1", "flow_a", "z", "w", "q", "u"]


class Data(NamedTuple):
    bounds: list
    integer: list
    cost: list
    rows: list  # coefficients, and two sides
    maximize: bool


def random_data(seed):
    """Feasible at a point of whole numbers, and bounded by a row for each variable."""
    generator = np.random.default_rng(seed)
    bounds = [BOUNDS[k] for k in generator.permutation(len(BOUNDS))]
    point = np.clip(generator.integers(-4, 5, len(bounds)), *np.transpose(bounds))
    matrix = (generator.integers(-4, 5, (4, len(bounds))) * 1.25).tolist()
    gaps = [(-INF, 2.5), (-1.5, INF), (-2, 3), (0, 0)]
    rows = [(row, float(row @ point + a), float(row @ point + b)) for row, (a, b) in zip(matrix, gaps, strict=True)]
    rows += [(row, -10.5, 10.5) for row in np.eye(len(bounds)).tolist()]
    integer = (generator.random(len(bounds)) < 0.6).tolist()
    return Data(bounds, integer, generator.normal(size=len(bounds)).round(3).tolist(), rows, bool(seed % 2))


def dot(coefficients, variables):
    return sum(a * x for a, x in zip(coefficients, variables, strict=True) if a)


def finite(*bounds):
    return [None if math.isinf(bound) else bound for bound in bounds]


def highs_solved(data, offset=0.0):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    for name, bounds, integer, cost in zip(NAMES, data.bounds, data.integer, data.cost, strict=True):
        highs.addVariable(*bounds, cost, highspy.HighsVarType(int(integer)), name)
    for row, lower, upper in data.rows:
        highs.addRow(lower, upper, len(row), np.arange(len(row)), np.array(row))
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize if data.maximize else highspy.ObjSense.kMinimize)
    highs.changeObjectiveOffset(offset)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_highs(tmp_path, seed, extension):
    highs = highs_solved(random_data(seed), 2.5)
    highs.writeModel(str(path := tmp_path / f"m.{extension}"))
    assert our_optimum(path) == pytest.approx(highs.getObjectiveValue(), abs=1e-5)


@pytest.mark.parametrize("extension", ["lp", "mps", "nl"])
def test_scip(tmp_path, seed, extension):
    data, scip = random_data(seed), pyscipopt.Model()
    scip.hideOutput()
    columns = zip(NAMES, data.integer, data.bounds, strict=True)
    x = [scip.addVar(name, "I" if integer else "C", *finite(*bounds)) for name, integer, bounds in columns]
    for row, lower, upper in data.rows:
        scip.addCons(pyscipopt.scip.ExprCons(dot(row, x), *finite(lower, upper)))
    scip.addCons(pyscipopt.quicksum(each * each for each in x[:4]) + x[4] <= 70)
    on = scip.addVar("on", "B")
    if extension != "nl":  # for which SCIP has no indicators
        scip.addConsIndicator(dot(data.cost, x) <= -1, on)
        scip.addConsIndicator(x[0] - x[1] <= 1, on, activeone=False)
    scip.setObjective(dot(data.cost, x) + 2 * on, "maximize" if data.maximize else "minimize")
    scip.writeProblem(str(path := tmp_path / f"m.{extension}"), verbose=False)
    scip.optimize()
    assert our_optimum(path) == pytest.approx(scip.getObjVal(), abs=1e-4)


@pytest.mark.parametrize("form", ["lp", "mps", "mps with a section for the sense"])
def test_pulp(tmp_path, seed, form):
    data = random_data(seed)
    model = pulp.LpProblem("random", pulp.LpMaximize if data.maximize else pulp.LpMinimize)
    columns = zip(NAMES, data.integer, data.bounds, strict=True)
    x = [
        pulp.LpVariable(name, *finite(*bounds), "Integer" if whole else "Continuous") for name, whole, bounds in columns
    ]
    model += dot(data.cost, x)
    for row, lower, upper in data.rows:
        for side, sign in ((lower, -1), (upper, 1)):
            if math.isfinite(side):
                model += sign * dot(row, x) <= sign * side
    path = tmp_path / f"m.{form[:3]}"
    if form == "lp":
        model.writeLP(str(path))
    else:
        model.writeMPS(str(path), with_objsense=form != "mps")
    assert our_optimum(path) == pytest.approx(highs_solved(data).getObjectiveValue(), abs=1e-5)


@pytest.mark.parametrize("extension", ["lp", "mps", "nl"])
def test_pyomo(tmp_path, seed, extension):
    data, model = random_data(seed), pyo.ConcreteModel()
    columns = zip(data.integer, data.bounds, strict=True)
    x = [
        pyo.Var(bounds=tuple(finite(*bounds)), domain=pyo.Integers if whole else pyo.Reals) for whole, bounds in columns
    ]
    for name, variable in zip(NAMES, x, strict=True):
        model.add_component(name, variable)
    model.cost = pyo.Objective(expr=dot(data.cost, x) + 2.5, sense=pyo.maximize if data.maximize else pyo.minimize)
    model.rows = pyo.ConstraintList()
    for row, lower, upper in data.rows:
        model.rows.add((*finite(lower), dot(row, x), *finite(upper)))
    model.write(str(path := tmp_path / f"m.{extension}"), io_options={"symbolic_solver_labels": True})
    assert our_optimum(path) == pytest.approx(highs_solved(data, 2.5).getObjectiveValue(), abs=1e-5)
