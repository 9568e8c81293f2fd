"""Duals, slacks and reduced costs, against finite differences and HiGHS."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import linprog

import wingbound
from wingbound.problem.problem import Constraint, Function

STEP = 1e-3


def base():
    model = wingbound.Model()
    return model, model.continuous("x", 3, lower=-4, upper=6), model.integer("n", lower=0, upper=4)


def smooth(shift):
    model, x, n = base()
    model.add(x.sum() + n >= 7.3 + shift[0], "a")
    model.add(x[0] ** 2 + np.exp(x[1]) <= x[2] + shift[1], "b")
    model.add(x[0] == 2 * x[1] - 1 + shift[2], "c")
    model.minimize((x**2).sum() + 2.2 * n)
    return model


def maximised(shift):
    model, x, n = base()
    model.add(2 * x[1] + n <= 5 - x[0] + shift[0], "a")
    model.add(3 - x[2] >= x[0] + shift[1], "b")
    model.add(x[1] >= -3 + shift[2], "c")
    model.maximize(np.log(x + 5).sum() + 0.3 * n)
    return model


def kinked(shift):
    model, x, n = base()
    model.add(x.sum() >= 2 + shift[0], "a")
    model.add(np.maximum(x[0], 2 * x[1]) + n <= 3 + shift[1], "b")
    model.add(abs(x[2]) + x[0] <= 5 + shift[2], "c")
    model.minimize(3 * abs(x[2] - 1) - x[0] - x[1] - 4 * n + 0.01 * x[0] ** 2)
    return model


def at_the_tip_of_a_cone(shift):
    model, x, n = base()
    model.add(x.sum() >= 2 + shift[0], "a")
    model.add(np.linalg.norm(x[:2]) + n <= 3 + shift[1], "b")
    model.add(x[0] + x[2] <= 5 + shift[2], "c")
    model.minimize(9 * np.linalg.norm(x[:2]) + x[2] ** 2 + n)
    return model


def nonconvex(shift):
    model, x, n = base()
    for variable in model.problem.variables[:3]:
        variable.lower = 0.5
    model.add(x[0] * x[1] == 3 + shift[0], "a")
    model.add(x[2] * n >= x[0] + shift[1], "b")
    model.add(x[1] ** 3 <= 2 + shift[2], "c")
    model.minimize(x.sum() + 0.4 * n)
    return model


def switched(shift):
    model, x, _ = base()
    on, load = model.binary("on", 2), model.semicontinuous("load", 2, lower=1, upper=9)
    model.sos1(x[1:])
    model.add(load.sum() + x.sum() >= 5 + shift[0], "a")
    model.problem.constraints += [
        Constraint("b", Function({0: 1.0}), upper=0.25 + shift[1], when=(4, 1)),
        Constraint("c", Function({0: 1.0}), upper=-3 + shift[2], when=(5, 1)),
    ]
    model.add(on.sum() >= 1)
    model.minimize(load[0] ** 2 + 30 * load[1] + [1, 2, 3] @ x**2)
    return model


@pytest.mark.parametrize("build", [smooth, maximised, kinked, at_the_tip_of_a_cone, nonconvex, switched])
def test_a_dual_is_the_rate_of_change(build):
    result = build(np.zeros(3)).solve()
    rates = []
    for step in STEP * np.eye(3):
        up, down = (build(shift).solve(gap=1e-8, absolute_gap=1e-8).objective for shift in (step, -step))
        rates.append((up - down) / (2 * STEP))
    assert np.abs(rates).max() > 0.1
    assert [result.dual(name) for name in "abc"] == pytest.approx(rates, abs=2e-3)
    assert all(result.slack(name) < 1e-4 for name, rate in zip("abc", rates, strict=True) if abs(rate) > 0.01)


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_program_has_the_duals_of_highs(seed):
    rng = np.random.default_rng(seed)
    matrix, sides, cost = rng.normal(size=(5, 7)), rng.uniform(1, 3, 5), rng.normal(size=7)
    model = wingbound.Model()
    x = model.continuous("x", 7, lower=-1, upper=2)
    model.add(matrix @ x <= sides, "rows")
    model.minimize(cost @ x)
    result, known = model.solve(), linprog(cost, matrix, sides, bounds=(-1, 2))
    assert result.dual("rows") == pytest.approx(known.ineqlin.marginals, abs=1e-7)
    assert result.slack("rows") == pytest.approx(known.slack, abs=1e-6)
    assert result.reduced_cost(x) == pytest.approx(known.lower.marginals + known.upper.marginals, abs=1e-7)
    assert result.dual("rows[2]") == result.dual("rows")[2] and result.reduced_cost("x[1]") == result.reduced_cost(x[1])


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e6])
def test_reduced_costs_in_any_unit(unit):
    model = wingbound.Model()
    x, y, n = model.continuous("x", upper=unit), model.continuous("y"), model.integer("n")
    model.add(y / unit + n <= 3, "room")
    model.maximize(-((x / unit - 3) ** 2) - (y / unit - 4) ** 2 - (n - 1.2) ** 2)
    result = model.solve()
    assert result[n] == 0
    assert [result.reduced_cost(x) * unit, result.reduced_cost(y), result.reduced_cost(n)] == pytest.approx([4, 0, 0.4])
    assert result.dual("room") == pytest.approx(2)


def test_a_large_model_goes_through_ipopt():
    weights = np.linspace(1, 2, 500)
    model = wingbound.Model()
    x = model.continuous("x", 500, lower=0)
    model.add(x.sum() == 10, "total")
    model.minimize(weights @ x**2)
    assert model.solve().dual("total") == pytest.approx(20 / (1 / weights).sum(), rel=1e-5)


def test_a_unit_that_is_off_has_the_least_dual_that_fits():
    model = wingbound.Model()
    on, x, y = model.binary("on"), model.continuous("x", lower=0), model.continuous("y", lower=0)
    model.add(x <= 9 * on, "link")
    model.add(x + y >= 2, "demand")
    model.minimize(50 * on + x + y**2)
    result = model.solve()
    assert [result.dual("demand"), result.dual("link")] == pytest.approx([4, -3])


def test_no_finite_rate_is_nan():
    model = wingbound.Model()
    x, y = model.continuous("x", lower=0), model.continuous("y")
    model.add(x <= 0, "steep")
    model.add(y >= 1, "plain")
    model.minimize(y**2 - np.sqrt(x))
    result = model.solve()
    assert math.isnan(result.dual("steep")) and result.dual("plain") == pytest.approx(2)


def test_later_changes_to_the_model_do_not_reach_the_result():
    model = smooth(np.zeros(3))
    expected, result = model.solve().dual("a"), model.solve()
    model.add(model.continuous("more") >= 1)
    model.maximize(0)
    assert result.dual("a") == expected


def test_bad_questions():
    model = switched(np.zeros(3))
    result, x = model.solve(), model.variable("x")
    assert result.slack("c") == math.inf
    for ask, cause in (
        (lambda: result.dual("missing"), "no constraint named 'missing'"),
        (lambda: result.slack(x[0] <= 1), "by its name"),
        (lambda: result.reduced_cost(x[0] + x[1]), "not to an expression"),
        (lambda: result.reduced_cost(2 * x), "not to an expression"),
        (lambda: pickle.loads(pickle.dumps(result)).dual("a"), "pickled"),
        (lambda: model.solve(time_limit=0).dual("a"), "no solution"),
    ):
        with pytest.raises(KeyError, match=cause):
            ask()


@pytest.mark.parametrize(("kind", "lower", "upper"), [("continuous", 5, 1), ("integer", 0.2, 0.8)])
def test_the_message_names_a_variable_without_a_value(kind, lower, upper):
    model = wingbound.Model()
    model.semicontinuous("spare", lower=3, upper=2)
    getattr(model, kind)("thickness", lower=lower, upper=upper)
    assert "thickness" in model.solve().message
