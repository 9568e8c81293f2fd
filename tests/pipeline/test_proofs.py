"""Huge and tiny numbers, poles, switches and rewrites: each claim is held against a value worked out by hand."""

import math

import numpy as np
import pytest
from scipy.special import rel_entr

import wingbound
from wingbound.problem.evaluation import Evaluator

WAYS = {"auto": {}, "bare": {"presolve": False, "method": "bbb"}, "nlp": {"relaxation": "nlp"}}


@pytest.fixture
def model():
    return wingbound.Model()


@pytest.fixture(params=WAYS)
def proven(request, model):
    def check(best):
        result = model.solve(time_limit=30, **WAYS[request.param])
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4, abs=2e-6))
        assert (-1 if model.problem.maximize else 1) * (result.bound - best) <= 1e-9 * (1 + abs(best))
        return result

    return check


def test_an_amount_in_billions(model, proven):
    n, u = model.integer("n", lower=0, upper=12), model.continuous("u", lower=0, upper=2e10)
    model.add(u + 1e9 * n >= 14e9)
    model.minimize(np.exp(n) + (u / 1e9) ** 2)
    proven(min(math.exp(k) + (14 - k) ** 2 for k in range(13)))


@pytest.mark.parametrize("least", [38, 200])
def test_a_vast_exponential(model, proven, least):
    y = model.integer("y", lower=least, upper=least + 10)
    model.minimize(np.exp(y) - y)
    proven(math.exp(least) - least)


def test_powers_of_two_over_thirty_orders(model, proven):
    x, y = model.integer("x", 2, lower=0, upper=100)
    model.add(x + y >= 96)
    model.minimize(2**x + 2**y + x)
    proven(2.0**49 + 48)


def test_a_wide_variable_with_a_slight_weight_in_an_integer_cut(model, proven):
    n, m = model.integer("n", 2, lower=0)
    v, u = model.continuous("v", lower=1), model.continuous("u", lower=0) / 1e9
    model.add([n + 7 * m - 3 * u <= 73.01, 7 * m - 7 * v >= 33.5])
    model.minimize(-7 * n + u + 0.3 * (n - 2.1) ** 2 + 12 * abs(v - 4.6) + 0.3 * (u + 1.3) ** 2)
    n, m = np.indices((40, 20))[:, :, 6:]
    u, v = np.maximum(n + 7 * m - 73.01, 0) / 3, np.minimum(m - 33.5 / 7, 4.6)
    proven((-7 * n + u + 0.3 * (n - 2.1) ** 2 + 12 * abs(v - 4.6) + 0.3 * (u + 1.3) ** 2).min())


def test_an_unbounded_variable_absorbs_a_steep_row(model, proven):
    x, y = model.integer("x", 2, lower=0, upper=[60, 9])
    model.add([x**8 <= model.continuous("t", lower=0), x - y >= 20])
    model.minimize(x + y)
    proven(20)


@pytest.mark.parametrize("penalty", [1e9, 1e14])
def test_a_penalty_hides_no_indefinite_term(model, penalty):
    x, y = model.integer("x", 2, lower=0, upper=1000)
    model.minimize(penalty * (x - y) ** 2 - 0.001 * x * y + 0.1 * x)
    result = model.solve(node_limit=300)
    assert result.convexity != "proven" and (result.bound is None or result.bound <= -900)


@pytest.mark.parametrize("least", [0, 36])
def test_a_far_solution_under_a_log(model, least):
    level = model.integer("level", lower=least, upper=38)
    model.add(level <= np.log(model.continuous("size", lower=1)))
    model.maximize(level)
    result = model.solve(time_limit=30)
    assert (result.status, result.objective) == ("optimal", 38)


@pytest.mark.parametrize(
    "falling",
    [lambda x: -np.log(x[0] + 1), lambda x: -np.sqrt(x[0]), lambda x: np.linalg.norm(x) - 3 * x[0] - x[1]],
    ids=["log", "root", "cone"],
)
def test_a_curve_that_falls_for_ever(model, falling):
    model.minimize(falling(model.continuous("x", 2, lower=0)))
    result = model.solve(time_limit=30)
    assert (result.status, result.bound) == ("unbounded", None)


@pytest.mark.parametrize(
    "bounded",
    [lambda x: 1 / (x[0] + 1), lambda x: 0.01 * x[0] - np.sqrt(x[0]), lambda x: np.linalg.norm(x) - 0.7 * x.sum()],
    ids=["reciprocal", "root", "cone"],
)
def test_a_curve_that_does_not_is_not_called_unbounded(model, bounded):
    model.minimize(bounded(model.continuous("x", 2, lower=0)))
    assert model.solve(time_limit=30).status != "unbounded"


def test_a_switch_that_is_off_lets_nothing_through(model, proven):
    x, on = model.continuous("x", 2, lower=0), model.binary("on", 2)
    model.add([x <= 4 * on, x.sum() <= 4])
    model.maximize(np.sum(x**0.1) - 1.1 * on.sum())
    assert sorted(proven(4**0.1 - 1.1)[x])[0] == 0


@pytest.mark.parametrize("most", [np.inf, 1e6])
@pytest.mark.parametrize(
    "cone",
    [
        lambda out, on, effort: out**2 <= on * effort,
        lambda out, on, effort: out**2 / on <= effort,
        lambda out, on, effort: rel_entr(out, on) <= effort,
        lambda out, on, effort: on * (out / on) ** 2 <= effort,
    ],
    ids=["rotated", "quotient", "entropy", "perspective"],
)
def test_a_cone_whose_switch_is_off(model, proven, cone, most):
    on, out = model.binary("on"), model.continuous("out", lower=0, upper=3)
    model.add(cone(out, on, model.continuous("effort", lower=0, upper=most)))
    model.maximize(out - 10 * on)
    assert proven(0)[out] == 0


def test_a_perspective_is_zero_at_its_apex_and_nothing_else_is():
    def value(formula):
        model = wingbound.Model()
        model.minimize(formula(*model.continuous("x", 3)))
        return Evaluator(model.problem).objective(np.array([0.0, 0.0, 2.0]))

    zeros = [
        lambda x, s, y: x**2 / s,
        lambda x, s, y: s * np.exp(x / s),
        lambda x, s, y: x * s / (x + s) + x**3 * s**-2,
    ]
    assert [value(formula) for formula in zeros] == [0, 0, 0]
    others = [
        lambda x, s, y: x / s,
        lambda x, s, y: x * y / s,
        lambda x, s, y: y**2 / s,
        lambda x, s, y: s * np.log(x - y),
    ]
    assert not any(math.isfinite(value(formula)) for formula in others)


@pytest.mark.parametrize("mixed", [False, True])
def test_a_pole_is_left_out(model, proven, mixed):
    n = model.integer("n", lower=0, upper=9)
    model.add(1 / n >= 0.3)
    model.minimize(n + (model.continuous("x", lower=0, upper=1) - 0.5) ** 2 if mixed else n)
    proven(1)


@pytest.mark.parametrize(
    "cost",
    [
        lambda a, b: np.log(np.cosh(a - 2.8)) + b,
        lambda a, b: abs(a - 2.3) * (a - 2.3) ** 2 + b,
        lambda a, b: (a - b) * (np.log(a) - np.log(b)) - a + b / 2,
        lambda a, b: (a - b) * np.log(a / b) - a + b / 2,
    ],
    ids=["log cosh", "cube", "two logs", "log of a ratio"],
)
def test_more_convex_forms(model, proven, cost):
    model.minimize(cost(*model.integer("n", 2, lower=1, upper=6)))
    assert proven(cost(*(np.indices((6, 6)) + 1.0)).min()).convexity == "proven"


def test_logs_keep_the_point_where_a_factor_is_zero(model):
    z, t = model.integer("z", lower=-2, upper=0), model.continuous("t", lower=0)
    model.add(t == (3 * z + 9) * np.sqrt(z / (3 * z + 9)))
    model.maximize(t)
    assert model.solve(time_limit=30).x.tolist() == [0, 0]
