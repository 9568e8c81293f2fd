"""Kinds of model that trip solvers, each with its right value."""

import itertools
import math

import numpy as np
import pytest

import wingbound

everywhere = pytest.mark.parametrize(
    "options",
    [{"method": m, "relaxation": r} for m in ("auto", "bbb", "bbb-lean") for r in ("auto", "nlp", "outer")],
    ids=lambda options: "-".join(options.values()),
)


def assert_optimum(model, value, **options):
    result = wingbound.solve(model, node_limit=2000, **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=1e-4, abs=1e-5)
    return result


@everywhere
@pytest.mark.parametrize("bounds", [{}, {"lower": -5e8, "upper": 5e8}], ids=["free", "billion"])
def test_an_optimum_far_from_the_start(bounds, options):
    model = wingbound.Model()
    x, y = model.integer("x", start=0, **bounds), model.integer("y", start=0, **bounds)
    model.minimize((x - 70001.3) ** 2 + (y + x - 0.4) ** 2)
    assert assert_optimum(model, 0.25, **options).x.tolist() == [70001, -70001]


@everywhere
def test_a_flat_wing(options):
    model = wingbound.Model()
    x, y = model.integer("x", lower=0, upper=1e9), model.integer("y", lower=-3, upper=3)
    model.add(x + y >= 10.5)
    model.minimize((y - 0.5) ** 2)
    assert_optimum(model, 0.25, **options)


@everywhere
def test_a_large_coefficient_on_a_binary(options):
    model = wingbound.Model()
    x, y = model.continuous("x", lower=0), model.binary("y")
    model.add(x <= 1e8 * y)
    model.minimize((x - 3) ** 2 + 5 * y)
    assert_optimum(model, 5, **options)


@pytest.mark.parametrize(("target", "best"), [(-2, 1), (9, 4)])
@pytest.mark.parametrize("options", [{}, {"textbook": True}, {"binary_expansion": True}], ids=str)
def test_fractional_bounds(target, best, options):
    model = wingbound.Model()
    model.minimize((model.integer("x", lower=0.3, upper=4.5) - target) ** 2)
    assert assert_optimum(model, (best - target) ** 2, **options)["x"] == best


@pytest.mark.parametrize("options", [{}, {"textbook": True}, {"binary_expansion": True}], ids=str)
def test_models_with_no_integer_point(options):
    between, parity, ball = wingbound.Model(), wingbound.Model(), wingbound.Model()
    between.minimize(between.integer("x", lower=0.2, upper=0.8) ** 2)
    x, y = parity.integer("x", lower=0, upper=1e6), parity.integer("y")
    parity.add(2 * x - 2 * y == 1)
    parity.minimize(x**2)
    ball.add(np.sum((ball.integer("x", 2) - 0.5) ** 2) <= 0.3)
    for model in (between, parity, ball):
        result = wingbound.solve(model, node_limit=500, **options)
        assert (result.status, result.x, result.bound) == ("infeasible", None, None)


@pytest.mark.parametrize("options", [{}, {"textbook": True}, {"relaxation": "outer"}], ids=str)
def test_an_unbounded_model(options):
    model = wingbound.Model()
    x, y, z = model.integer("x"), model.integer("y", lower=0), model.continuous("z")
    model.add(2 * x - 3 * y == 1)
    model.add((z - 1) ** 2 <= y + 4)
    model.maximize(x + z)
    result = wingbound.solve(model, node_limit=500, **options)
    assert (result.status, result.bound) == ("unbounded", None)
    assert 2 * result["x"] - 3 * result["y"] == 1


def test_an_unbounded_relaxation_with_no_integer_point_is_infeasible():
    model = wingbound.Model()
    model.add(np.sum((model.integer("x", 2, lower=-2, upper=2) - 0.5) ** 2) <= 0.3)
    model.minimize(model.continuous("z"))
    assert wingbound.solve(model, node_limit=500).status == "infeasible"


def test_an_objective_that_falls_for_ever_without_a_straight_ray_is_unbounded():
    model = wingbound.Model()
    x, y = model.integer("x", lower=0), model.continuous("y")
    model.add(x**2 <= y)
    model.maximize(x)
    result = wingbound.solve(model, node_limit=5)
    assert result.status == "unbounded"
    assert result.bound is None


def test_a_nonconvex_model_gets_a_proof_unless_it_is_declined():
    model = wingbound.Model()
    s, x = model.integer("s", lower=0, upper=30), model.continuous("x", lower=-6, upper=6, start=1)
    model.add(s == x**2)
    model.minimize((x - 3.3) ** 2 + 0.01 * s)
    best = min((square**0.5 - 3.3) ** 2 + 0.01 * square for square in range(31))
    result = wingbound.solve(model)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
    result = wingbound.solve(model, prove=False)
    assert (result.status, result.bound, result.gap) == ("locally_optimal", None, None)
    assert result["s"] == pytest.approx(result["x"] ** 2, abs=1e-6)


def test_no_objective_and_no_discrete_variable():
    feasibility, continuous = wingbound.Model(), wingbound.Model()
    feasibility.add(np.sum((feasibility.integer("x", 2) - 2.4) ** 2) <= 0.4)
    assert assert_optimum(feasibility, 0).x.tolist() == [2, 2]
    continuous.minimize((continuous.continuous("x", upper=1) - 3) ** 2)
    assert assert_optimum(continuous, 4, method="bbb").stored_node_limit == 1


@pytest.mark.parametrize("options", [{}, {"textbook": True}], ids=str)
@pytest.mark.parametrize("upper", [9, math.inf])
@pytest.mark.parametrize(("target", "best"), [(0.9, 0), (1.2, 2), (3.5, 3.5)])
def test_semicontinuous_variables(target, best, upper, options):
    model = wingbound.Model()
    model.minimize((model.semicontinuous("s", lower=2, upper=upper) - target) ** 2)
    result = assert_optimum(model, (best - target) ** 2, **options)
    assert result.names == ["s"]
    assert result.x.tolist() == pytest.approx([best], abs=1e-2)


@pytest.mark.parametrize("options", [{}, {"textbook": True}], ids=str)
@pytest.mark.parametrize("bounds", [{"lower": -5, "upper": 5}, {}], ids=["bounded", "free"])
@pytest.mark.parametrize("order", [1, 2])
def test_ordered_sets(order, bounds, options):
    targets = np.array([3.0, -0.5, -2.5, 2.0, 0.3])
    model = wingbound.Model()
    x = model.continuous("x", 5, **bounds)
    (model.sos1 if order == 1 else model.sos2)(x)
    model.minimize(np.sum((x - targets) ** 2))
    kept = max(np.sum(targets[k : k + order] ** 2) for k in range(5))
    assert np.count_nonzero(assert_optimum(model, np.sum(targets**2) - kept, **options).x) == order


def test_a_whole_objective_closes_the_gap_early():
    weights, sizes = np.array([6, 10, 14, 22]), np.array([1.1, 1.7, 2.3, 3.4])
    model = wingbound.Model()
    x = model.integer("x", 4, lower=0, upper=3)
    model.add(np.sum((sizes * x) ** 2) <= 30)
    model.maximize(weights @ x + 0.5)
    best = max(weights @ p for p in itertools.product(range(4), repeat=4) if np.sum((sizes * p) ** 2) <= 30) + 0.5
    result = assert_optimum(model, best)
    assert result.objective == result.bound == best
