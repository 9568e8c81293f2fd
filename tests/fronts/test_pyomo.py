"""`SolverFactory("wingbound")`, driven by Pyomo itself."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo import gdp
from pyomo.core.expr import MaxExpression
from pyomo.opt import TerminationCondition

import wingbound.pyomo
from wingbound.fronts.pyomo_model import Translation
from wingbound.problem.evaluation import Evaluator


@pytest.fixture
def model():
    """Abadie's example, whose optimum is 829 at (1, 1, 1)."""
    model = pyo.ConcreteModel()
    model.v = pyo.Var("xyz", domain=pyo.Integers, bounds=(0, 6))
    x, y, z = model.v.values()
    squares = (5 * x - 13) ** 2 + 15 * (130 * x - 100 * y - 23) ** 2 + 30 * (20 * x + 11 * y - 20 * z - 10) ** 2
    model.cost = pyo.Objective(expr=squares)
    return model


def solve(model, **arguments):
    with pyo.SolverFactory("wingbound") as solver:
        return solver.solve(model, **arguments)


def point(model):
    return [var.value for var in model.v.values()]


def test_it_solves_silently_with_nothing_on_the_path(model, monkeypatch, capfd):
    monkeypatch.setenv("PATH", "")
    model.unused = pyo.Var()
    results = solve(model)
    assert pyo.check_optimal_termination(results)
    assert (point(model), model.unused.value, model.v["x"].stale) == ([1, 1, 1], None, False)
    assert (results.problem.lower_bound, results.problem.upper_bound) == pytest.approx((829, 829), rel=1e-4)
    assert capfd.readouterr() == ("", "")
    solve(model, tee=True)
    assert "829" in capfd.readouterr().out


def test_a_solution_can_be_loaded_later(model):
    results = solve(model, load_solutions=False)
    assert point(model) == [None] * 3
    model.solutions.load_from(results)
    assert point(model) == [1, 1, 1]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limit_keeps_the_warm_start_and_true_bounds(model, sign):
    model.cost.expr, model.cost.sense = sign * model.cost.expr, pyo.minimize if sign > 0 else pyo.maximize
    model.v.set_values({"x": 3, "y": 4, "z": 4})
    solver = pyo.SolverFactory("wingbound", options={"textbook": True})
    solver.options["node_limit"] = 99
    cold = solver.solve(model, options_string="node_limit=2")
    assert (cold.problem.upper_bound if sign > 0 else -cold.problem.lower_bound) == math.inf
    results = solver.solve(model, warmstart=True, options={"node_limit": 2})
    assert results.solver.termination_condition == TerminationCondition.maxEvaluations
    bound, objective = sorted([sign * results.problem.lower_bound, sign * results.problem.upper_bound])
    assert results.problem.lower_bound < results.problem.upper_bound
    assert bound <= 829 and objective == 22219 and solver.options["node_limit"] == 99


def test_termination_conditions(model):
    def ending(**arguments):
        return solve(model, **arguments).solver.termination_condition

    assert ending(timelimit=0) == TerminationCondition.maxTimeLimit
    assert ending(options={"cutoff": 800}) == TerminationCondition.minFunctionValue
    model.row = pyo.Constraint(expr=2 * model.v["x"] == 3)
    assert ending() == TerminationCondition.infeasible
    assert point(model) == [None] * 3
    model.row.set_value(model.v["x"] * model.v["y"] >= pyo.sin(model.v["z"]))
    assert ending(options={"prove": False}) == TerminationCondition.locallyOptimal
    assert ending() == TerminationCondition.optimal
    assert point(model) == [1, 1, 1]  # the optimum without the row, which it satisfies


def test_expressions_have_pyomos_values():
    model = pyo.ConcreteModel()
    model.a, model.b, model.fixed = pyo.Var(initialize=0.3), pyo.Var(initialize=0.8), pyo.Var(initialize=2.5)
    model.fixed.fix()
    model.p = pyo.Param(mutable=True, initialize=1.5)
    model.block = pyo.Block()
    a, b = model.a, model.b
    model.block.named = pyo.Expression(expr=a * b + model.p)
    deep = a
    for _ in range(3000):
        deep = -(deep * 1.0001)
    names = "exp log log10 sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh"
    bodies = [getattr(pyo, name)(a) for name in names.split()]
    bodies += [
        pyo.acosh(1 + b),
        abs(a - b),
        MaxExpression((a, b, 0.5)),
        a**b / b,
        2**a,
        deep,
        pyo.floor(model.fixed) * a,
    ]
    bodies += [model.block.named**2 - model.block.named, pyo.exp(model.p) * a + model.fixed * b]
    bodies += [pyo.Expr_if(model.fixed >= 3, a, b)]
    model.block.rows = pyo.Constraint(range(len(bodies)), rule=lambda _, k: (-model.p, bodies[k], 9))
    model.off = pyo.Constraint(expr=a >= 5)
    model.off.deactivate()
    problem = Translation(model).problem
    assert Evaluator(problem).constraints(np.array([0.3, 0.8])) == pytest.approx([pyo.value(body) for body in bodies])
    assert {(row.lower, row.upper) for row in problem.constraints} == {(-1.5, 9)}


@pytest.mark.parametrize("by_suffix", [False, True])
def test_ordered_sets_catalogues_and_priorities(by_suffix):
    model = pyo.ConcreteModel()
    model.v = pyo.Var(range(3), bounds=(0, 5))
    model.sizes = pyo.Set(initialize=[4.0, 1.5, 2.5])
    model.size = pyo.Var(domain=model.sizes)
    weights = {0: 1, 1: 3, 2: 2}
    model.priority, model.sosno, model.ref = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(3))
    model.priority[model.size] = 7
    if by_suffix:
        for k, weight in weights.items():
            model.sosno[model.v[k]], model.ref[model.v[k]] = -1, weight
    else:
        model.order = pyo.SOSConstraint(var=model.v, sos=2, weights=weights)
    model.cost = pyo.Objective(expr=sum((model.v[k] - 3 + k) ** 2 for k in range(3)) + (model.size - 3) ** 2)
    assert pyo.check_optimal_termination(solve(model))
    assert (point(model), model.size.value) == (pytest.approx([3, 0, 1], abs=0.03), 2.5)
    assert [variable.priority for variable in Translation(model).problem.variables] == [0, 0, 0, 7]


def test_what_is_not_supported_is_refused_by_name(model):
    x = model.v["x"]
    for component, cause in [
        (pyo.Objective(expr=x), "2 active objectives"),
        (pyo.Constraint(expr=pyo.floor(x) <= 1), "extra: floor"),
        (pyo.Constraint(expr=pyo.Expr_if(x >= 1, x, 0) <= 1), "Expr_if"),
    ]:
        model.extra = component
        with pytest.raises(wingbound.ModelError, match=cause):
            solve(model)
        model.del_component(component)
    with pytest.raises(wingbound.OptionError, match="time_limit"):
        solve(model, time_limit=3)
    model.either = gdp.Disjunction(expr=[[x <= 0], [x >= 4]])
    with pytest.raises(wingbound.ModelError, match="transformed"):
        solve(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert solve(model).problem.upper_bound == pytest.approx(934)
