"""How a nonconvex solve ends without a proof, and what `locally_optimal` then promises."""

import itertools
import math

import numpy as np
import pytest
from nonconvex_models import BARE, assert_proven, rippled, rippled_optimum, ripples

import wingbound
from wingbound.clock import Clock
from wingbound.pipeline import searching
from wingbound.search import stack

SIZE = 6


@pytest.fixture
def model():
    return wingbound.Model()


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(searching, "DEFAULT_EFFORT", 1)
    monkeypatch.setattr(searching, "_SLICE", 0.0)


def assert_unproven_local_optimum(result, stopped_by):
    assert (result.status, result.stopped_by) == ("locally_optimal", stopped_by)
    assert result.bound <= rippled_optimum(SIZE) <= result.objective + 1e-6
    assert result.gap == pytest.approx((result.objective - result.bound) / abs(result.objective))
    n, x = result["n"], result["x"]
    steps = 1e-2 * np.vstack([np.eye(SIZE), -np.eye(SIZE)])
    assert min(ripples(np.clip(x + step, -3, 4), n) for step in steps) >= result.objective - 1e-5
    assert min(ripples(x, other) for other in np.clip([n - 1, n + 1], 0, 4)) >= result.objective - 1e-5


def test_a_time_limit_leaves_a_local_optimum_with_a_bound(monkeypatch):
    """The limit falls after the first nodes, however slow the machine, and the check gets all the time it needs."""

    def run_out(self, standing):
        self._run.clock.stop("time_limit")

    monkeypatch.setattr(searching, "_SLICE", 0.0)
    monkeypatch.setattr(searching._Searching, "_has_spent_its_effort", run_out)
    monkeypatch.setattr("wingbound.pipeline.settling.Clock", lambda seconds: Clock())
    result = rippled(SIZE).solve(time_limit=1000, start=[0] * (1 + SIZE), **BARE)
    assert_unproven_local_optimum(result, "time_limit")
    assert "time limit" in result.message


def test_a_time_limit_without_a_point_keeps_its_status():
    result = rippled().solve(time_limit=0)
    assert (result.status, result.stopped_by, result.x) == ("time_limit", "time_limit", None)


@pytest.mark.parametrize(
    ("status", "limit"),
    [
        ("node_limit", {"node_limit": 3}),
        ("solution_limit", {"solution_limit": 1}),
        ("interrupted", {"callback": lambda solution: True}),
        ("storage_limit", {"method": "best-first", "max_stored_nodes": 1}),
    ],
)
def test_other_limits_keep_their_statuses(status, limit):
    result = rippled(SIZE).solve(**limit, **BARE)
    assert (result.status, result.stopped_by) == (status, status)
    assert result.bound is None or result.bound <= rippled_optimum(SIZE)


def test_a_cutoff_below_the_optimum_is_proven():
    assert rippled().solve(cutoff=rippled_optimum() - 0.01).status == "cutoff"
    assert_proven(rippled().solve(cutoff=rippled_optimum() + 0.01), rippled_optimum())


def test_a_proof_with_no_limit_ends_and_says_how_to_go_on(little_effort):
    result = rippled(SIZE).solve(start=[0] * (1 + SIZE), **BARE)
    assert_unproven_local_optimum(result, "effort_limit")
    assert "time_limit=inf" in result.message


@pytest.mark.parametrize("limit", [{"time_limit": math.inf}, {"time_limit": 1000}, {"node_limit": 10**6}], ids=str)
def test_any_limit_replaces_the_default_effort(little_effort, limit):
    assert_proven(rippled().solve(**limit, **BARE), rippled_optimum())


def test_a_convex_model_has_no_default_effort(little_effort, model):
    model.minimize(np.sum(np.cosh(model.integer("n", 4, lower=0, upper=9) - 2.4)))
    result = model.solve(textbook=True)
    assert_proven(result, 4 * math.cosh(0.4))
    assert result.nodes > 3


@pytest.mark.parametrize("options", [{"prove": False}, {"textbook": True}, {"relaxation": "nlp"}], ids=str)
def test_a_local_search_gives_no_bound(options):
    result = rippled().solve(**options)
    assert (result.status, result.bound, result.gap, result.stopped_by) == ("locally_optimal", None, None, None)
    assert result.convexity == "refuted" and "nothing is proven" in result.message


def test_a_convex_model_is_proven_even_without_prove(model):
    model.minimize((model.integer("n", lower=0, upper=9) - 2.4) ** 2)
    assert_proven(model.solve(prove=False), 0.16)


def test_an_assumption_is_taken_on_trust(model):
    x = model.continuous("x", lower=-3, upper=3, start=1)
    model.minimize(-np.exp(-((x - 0.5) ** 2)))
    result = model.solve(assume="pseudoconvex")
    assert (result.status, result.convexity, result.nodes) == ("optimal", "declared", 1)
    assert result[x] == pytest.approx(0.5, abs=1e-3)


def test_a_variable_with_no_range_costs_the_proof_and_is_named(model):
    """The two waves cancel, which envelopes see only on short ranges."""
    drift, x = model.continuous("drift"), model.continuous("x", lower=0, upper=1)
    model.minimize(np.sin(drift) ** 2 + np.cos(drift) ** 2 + (x - 0.5) ** 2)
    result = model.solve(node_limit=100)
    assert result.status != "optimal" and result.bound <= 1 <= result.objective + 1e-9
    assert "finite bounds on drift:" in result.message


@pytest.mark.parametrize("centre", [-3e4, 7e6])
def test_a_far_optimum_on_an_endless_range_is_not_proven_away(model, centre):
    x = model.continuous("x", start=0)
    model.minimize(-np.exp(-(x**2)) - 2 * np.exp(-((x - centre) ** 2)))
    result = model.solve(node_limit=300)
    assert result.bound is None or result.bound <= -2 + 1e-6
    assert result.status != "optimal" or result[x] == pytest.approx(centre, abs=0.1)


def test_a_range_that_cannot_be_split_again_keeps_its_bound(monkeypatch):
    monkeypatch.setattr(stack, "MOST_SPLITS", 1)
    result = rippled(SIZE).solve(method="bbb", start=[0] * (1 + SIZE), **BARE)
    assert_unproven_local_optimum(result, None)
    assert "could not be split" in result.message


def rectangle(model):
    a, b = model.continuous("side", 2, lower=0, upper=10, start=0)
    model.add(a + b <= 10)
    model.minimize(-a * b)
    return -25


def hilltop(model):
    x = model.continuous("x", lower=-4, upper=4, start=0)
    model.minimize(x**4 - 8 * x**2)
    return -16


def saddle(model):
    """It rises along both axes, and falls along a diagonal."""
    x, y = model.continuous("p", 2, lower=-1, upper=1, start=0)
    model.minimize(x**2 + y**2 - 3 * x * y)
    return -1


def inflection(model):
    model.minimize(model.continuous("x", lower=-2, upper=2, start=0) ** 3)
    return -8


def top_of_a_circle(model):
    """Only the constraint's curvature shows that the start is no minimum."""
    x, y = model.continuous("x", start=0), model.continuous("y", start=1)
    model.add(x**2 + y**2 == 1)
    model.minimize(y)
    return -1


def hyperbola(model):
    x, y = model.continuous("p", 2, start=0)
    model.add(x**2 - y**2 >= 1)
    model.minimize(x**2 + y**2)
    return 1


def ray(model):
    x = model.continuous("x", lower=0)
    model.add([x**2 >= 1, np.sqrt(x) + x**2 >= 1])
    model.minimize(x)
    return 1


def circles(model):
    radius, centre = model.continuous("r", lower=0, upper=0.5), model.continuous("c", (2, 2), lower=0, upper=1)
    model.add([centre >= radius, centre <= 1 - radius, np.sum((centre[0] - centre[1]) ** 2) >= 4 * radius**2])
    model.minimize(-radius)
    return -1 / (2 + math.sqrt(2))


STATIONARY = [rectangle, hilltop, saddle, inflection, top_of_a_circle, ray, circles]


@pytest.mark.parametrize(("build", "heuristics"), [*itertools.product(STATIONARY, [True, False]), (hyperbola, True)])
def test_a_stationary_start_is_no_local_optimum(model, build, heuristics):
    """All the local minima of each model have the same value."""
    value = build(model)
    result = model.solve(prove=False, heuristics=heuristics)
    assert result.status in ("locally_optimal", "optimal")
    assert result.objective == pytest.approx(value, abs=1e-3)


@pytest.mark.parametrize("constant", [0, 10**8])
@pytest.mark.parametrize("seed", range(6))
def test_no_step_of_one_discrete_variable_improves_a_local_optimum(model, seed, constant):
    weights = np.random.default_rng(seed).integers(-9, 10, (6, 6))
    n = model.integer("n", 6, lower=0, upper=2)
    model.minimize(n @ weights @ n + constant)
    result = model.solve(prove=False, heuristics=False)
    neighbours = np.clip(result.x + np.vstack([np.eye(6), -np.eye(6)]), 0, 2)
    assert (result.status, result.objective) == ("locally_optimal", result.x @ weights @ result.x + constant)
    assert min(point @ weights @ point for point in neighbours) + constant >= result.objective


@pytest.mark.parametrize("prove", [True, False])
@pytest.mark.parametrize("kind", ["integer", "continuous"])
def test_a_run_towards_infinity_is_no_local_optimum(model, little_effort, kind, prove):
    depth = getattr(model, kind)("depth")
    model.add(depth**2 >= 4)
    model.minimize(depth)
    result = model.solve(prove=prove, start=[-2] if prove else None)
    assert result.status in ("unbounded", "numerical_failure") and result.bound is None


@pytest.mark.parametrize(("prove", "status"), [(True, "optimal"), (False, "locally_optimal")])
def test_a_table_as_a_black_box(prove, status):
    price = [9.0, 7.0, 4.0, 1.0, 6.0]
    answer = wingbound.minimize(
        lambda x: price[int(x[0])], [0], bounds=[(0, 4)], integrality=1, options={"prove": prove}
    )
    assert (answer.termination, answer.fun) == (status, 1)


@pytest.mark.parametrize("least", [0.5, 2.0])
def test_a_small_discrete_black_box_is_enumerated(least):
    cost, strength = np.random.default_rng(0).random((2, 5, 5, 5))
    row = {"type": "ineq", "fun": lambda x: strength[tuple(map(int, x))] - least}
    answer = wingbound.minimize(
        lambda x: cost[tuple(map(int, x))], [0, 0, 0], bounds=[(0, 4)] * 3, integrality=1, constraints=row
    )
    if least < 1:
        assert (answer.termination, answer.fun) == ("optimal", cost[strength >= least].min())
    else:
        assert answer.termination == "infeasible"


def test_a_large_discrete_black_box_gets_a_neighbourhood_search_and_no_bound():
    cost = np.random.default_rng(0).random((15, 15, 15))
    answer = wingbound.minimize(lambda x: cost[tuple(map(int, x))], [7, 7, 7], bounds=[(0, 14)] * 3, integrality=1)
    assert (answer.termination, answer.bound) == ("locally_optimal", None)
    for step, sign in itertools.product(np.eye(3), (1, -1)):
        assert cost[tuple(np.clip(answer.x + sign * step, 0, 14).astype(int))] >= answer.fun


def test_a_continuous_black_box_gets_several_starts():
    """The start is the bottom of the shallower well."""

    def wells(x):
        return min((float(x[0]) - 3) ** 2, (float(x[0]) + 2) ** 2 - 1)

    answer = wingbound.minimize(wells, [3.0], bounds=[(-4, 4)])
    assert (answer.termination, answer.fun, answer.bound) == ("locally_optimal", pytest.approx(-1, abs=1e-5), None)
