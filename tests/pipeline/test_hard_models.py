"""Kinds of model that have tripped other solvers, each with its right value, under every method and relaxation."""

import math

import numpy as np
import pytest

import wingbound

SETTINGS = {
    "auto": {},
    "bbb": {"method": "bbb"},
    "bbb-lean": {"method": "bbb-lean"},
    "best-first": {"method": "best-first"},
    "nlp": {"relaxation": "nlp"},
    "outer": {"relaxation": "outer"},
}
NODES = 5000  # far more than any of these needs, and far fewer than walking a wide wing would take


@pytest.fixture
def model():
    return wingbound.Model()


@pytest.fixture(params=SETTINGS)
def solve(request, model):
    def run(**options):
        result = wingbound.solve(model, **{"node_limit": NODES} | SETTINGS[request.param] | options)
        assert result.stored_node_limit is None or result.peak_stored_nodes <= result.stored_node_limit
        return result

    return run


def assert_optimal(result, value):
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-4, abs=2e-6))
    assert result.bound <= value + 1e-7 * max(1, abs(value))


def abadie(model, scale=1.0, constant=0.0):
    x, y, z = v = model.integer("v", 3, lower=0, upper=6)
    squares = (5 * x - 13) ** 2 + 15 * (130 * x - 100 * y - 23) ** 2 + 30 * (20 * x + 11 * y - 20 * z - 10) ** 2
    model.minimize(scale * squares + constant)
    return v


@pytest.mark.parametrize("shape", [np.square, abs, lambda d: np.sqrt(1 + d**2), lambda d: d**4 + d**2])
def test_a_free_integer_far_from_the_start(model, solve, shape):
    x = model.integer("x", start=0)
    model.minimize(shape(x - 70001.3))
    result = solve()
    assert_optimal(result, shape(0.3))
    assert result[x] == 70001


def test_an_integer_range_of_a_billion(model, solve):
    x, y = model.integer("x", 2, lower=0, upper=1e9)
    model.add(x + y <= 987_654_321)
    model.minimize((x - 123_456_789.4) ** 2 + (y - 864_197_533.3) ** 2)
    assert_optimal(solve(), 0.4**2 + 1.3**2)


@pytest.mark.parametrize("upper", [1e9, None])
def test_a_wing_along_which_the_objective_is_flat(model, solve, upper):
    wide, y = model.integer("wide", lower=0, upper=upper, priority=1), model.integer("y", lower=0, upper=3)
    model.add(wide >= y + 0.3)
    model.minimize((y - 1.5) ** 2)
    assert_optimal(solve(), 0.25)


@pytest.mark.parametrize(("target", "best"), [(0.0, 1), (9.0, 4)])
def test_fractional_bounds_on_an_integer(model, solve, target, best):
    model.minimize((model.integer("x", lower=0.3, upper=4.5) - target) ** 2)
    assert_optimal(solve(), (best - target) ** 2)


def test_bounds_with_no_integer_between_them(model, solve):
    model.minimize(model.integer("x", lower=0.3, upper=0.7) ** 2)
    assert solve().status == "infeasible"


def test_an_odd_difference_of_even_numbers(model, solve):
    x, y = model.integer("x", 2)
    model.add(2 * x - 2 * y == 1)
    assert solve().status == "infeasible"


def test_a_big_m_that_a_tolerance_would_slip_through(model, solve):
    x, y = model.continuous("x", lower=0), model.binary("y")
    model.add(x <= 1e8 * y)
    model.minimize((x - 3) ** 2 + 5 * y)
    assert_optimal(solve(), 5)


NONCONVEX = {
    "an integer square": (lambda s, x: (s == x**2, (x - 1.2) ** 2 + 0.3 * (s - 3.4) ** 2), (3**0.5 - 1.2) ** 2 + 0.048),
    "outside a circle": (lambda s, x: (s**2 + x**2 >= 10, s + 0.1 * x), -0.5),
    "concave": (lambda s, x: (s + x <= 9, -((s - 4.4) ** 2) - (x - 0.1) ** 2), -(4.6**2) - 5.1**2),
    "bilinear": (lambda s, x: (s * x == -6, s + x**2), 4 + 1.5**2),
}


@pytest.mark.parametrize("method", ["auto", "bbb", "bbb-lean", "best-first"])
@pytest.mark.parametrize("name", NONCONVEX)
def test_a_nonconvex_model_is_proven_and_its_local_search_claims_nothing(model, name, method):
    parts, optimum = NONCONVEX[name]
    row, objective = parts(model.integer("s", lower=0, upper=9), model.continuous("x", lower=-5, upper=5))
    model.add(row)
    model.minimize(objective)
    assert_optimal(wingbound.solve(model, method=method), optimum)
    result = wingbound.solve(model, method=method, prove=False)
    assert (result.status, result.bound) in (("locally_optimal", None), ("locally_infeasible", None))
    assert result.objective is None or result.objective >= optimum - 1e-5


def test_a_bounded_model_whose_first_linear_approximation_is_unbounded(model, solve):
    x, y = model.integer("x"), model.continuous("y")
    model.add(x**2 + y**2 <= 30)
    model.minimize(-2 * x - y)
    assert_optimal(solve(), -10 - 5**0.5)


def test_an_unbounded_model(model, solve):
    x, y, z = model.integer("x"), model.integer("y"), model.continuous("z")
    model.add([2 * x == 3 * y + 1, z**2 <= 4])
    model.minimize(z - x)
    result = solve()
    assert (result.status, result.bound) == ("unbounded", None)


def test_an_unbounded_relaxation_with_no_integer_point_is_not_unbounded(model, solve):
    x, y = model.integer("x", 2), model.continuous("y")
    model.add(np.sum((x - 0.5) ** 2) <= 0.4)
    model.minimize(y)
    assert solve().status == "infeasible"


def test_a_model_that_is_unbounded_along_a_parabola(model, solve):
    x, y = model.integer("x", 2)
    model.add(x**2 <= y)
    model.minimize(-x)
    result = solve(node_limit=10)
    assert result.status == "unbounded" and result.bound is None


def test_a_feasible_relaxation_with_no_integer_point(model, solve):
    x = model.integer("x", 4)
    model.add(np.sum((x - 0.5) ** 2) <= 0.99)
    model.minimize(x.sum())
    assert solve().status == "infeasible"


@pytest.mark.parametrize("kind", ["integer", "continuous"])
def test_a_feasible_set_of_one_point(model, solve, kind):
    x, y = model.integer("x"), getattr(model, kind)("y")
    model.add([(x - 1) ** 2 + (y - 1) ** 2 <= 2, x + y >= 4])
    model.minimize(3 * x + y)
    result = solve()
    assert (result.status, result[x], result[y]) == ("optimal", 2, pytest.approx(2, abs=2e-6))


EDGES = {
    "log": (lambda x: 40 * x - np.log(x), 40.0),
    "sqrt": (lambda x: 3 * x - np.sqrt(x) + 1, 1.0),
    "reciprocal": (lambda x: 1 / x + 40 * x, 41.0),
    "entropy": (lambda x: x * np.log(x) + 2 * x + 1, 1.0),
}


@pytest.mark.parametrize("start", [None, 0.0, -3.0])
@pytest.mark.parametrize("name", EDGES)
def test_a_function_at_the_edge_of_its_domain(model, solve, name, start):
    function, optimum = EDGES[name]
    model.minimize(function(model.integer("x", lower=0, upper=9, start=start)))
    assert_optimal(solve(), optimum)


def test_a_root_that_is_switched_off(model, solve):
    x, on = model.continuous("x", lower=0), model.binary("on")
    model.add(x <= 4 * on)
    model.minimize(3 * on - np.sqrt(x) + 1)
    assert_optimal(solve(), 1.0)


def test_a_start_outside_the_domain(model, solve):
    x, y = model.integer("x", start=-5), model.continuous("y", start=-5)
    model.minimize(x + 2 * y - 3 * np.log(x - 2) - np.log(y - x))
    assert_optimal(solve(), 10 + math.log(2))


@pytest.mark.parametrize("method", ["auto", "bbb", "bbb-lean", "best-first"])
def test_a_function_that_returns_nan(method):
    def partly(x):
        return math.nan if x[0] > 3.5 else (x[0] - 2.6) ** 2 + (x[1] - 1.2) ** 2

    arguments = {"x0": [1, 1], "bounds": [(0, 6)], "integrality": 1}
    for prove, status in ((True, "optimal"), (False, "locally_optimal")):
        result = wingbound.minimize(partly, **arguments, options={"method": method, "prove": prove})
        assert (result.termination, result.x.tolist()) == (status, [3, 1])


def test_nan_at_every_point_tried_is_no_proof_of_infeasibility():
    def nearly_nowhere(x):
        return x[0] if 2.7182 < x[1] < 2.7183 else math.nan

    result = wingbound.minimize(
        nearly_nowhere, [1, 1], bounds=[(0, 1), (0, 6)], integrality=[1, 0], options={"assume": "convex"}
    )
    assert result.termination == "numerical_failure" or result.fun == 0


def test_a_solution_limit_together_with_a_cutoff(model, solve):
    abadie(model)
    result = solve(solution_limit=1, cutoff=900)
    assert result.status in ("solution_limit", "optimal") and result.objective == pytest.approx(829)
    result = solve(solution_limit=1, cutoff=800)
    assert (result.status, result.x, result.bound) == ("cutoff", None, 800)


def test_a_node_limit_before_any_incumbent(model, solve):
    random = np.random.default_rng(0)
    x, weights = model.binary("x", 14), random.integers(100, 1000, (2, 14))
    model.add(weights @ x == weights @ (np.arange(14) % 2))
    model.minimize(np.sum((x - 0.4) ** 2))
    result = solve(node_limit=1, heuristics=False, cuts=False)
    assert (result.status, result.x, result.objective, result.gap) == ("node_limit", None, None, None)
    assert result.bound <= 7 * 0.36 + 7 * 0.16


@pytest.mark.parametrize("start", [[1, 1, 1], [2.5, 3.2, 4], [-7, 99, 0]])
def test_an_infeasible_starting_point(model, solve, start):
    model.add(abadie(model).sum() >= 4)
    assert_optimal(solve(start=start), 934)


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1e3, 1e6])
def test_a_scaled_objective(model, solve, scale):
    abadie(model, scale)
    assert_optimal(solve(), 829 * scale)


@pytest.mark.parametrize("scale", [1e-6, 1e-3, 1e3, 1e6])
def test_scaled_rows(model, solve, scale):
    x = model.integer("x", 2, lower=-20, upper=20)
    model.add([scale * (x @ x) <= scale * 2500 / 16, scale * (30 * x[0] - 10 * x[1]) <= scale * 100])
    model.minimize(-5 * x[0] - 2 * x[1])
    a, b = np.mgrid[-20:21, -20:21]
    assert_optimal(solve(), (-5 * a - 2 * b)[(a**2 + b**2 <= 2500 / 16) & (3 * a - b <= 10)].min())


@pytest.mark.parametrize("constant", [1e9, -1e9])
def test_a_large_constant_in_the_objective(model, solve, constant):
    v = abadie(model, constant=constant)
    assert_optimal(solve(), 829 + constant)
    assert solve(gap=1e-9)[v].tolist() == [1, 1, 1]


def test_duplicate_and_empty_rows(model, solve):
    v, slack = abadie(model), model.continuous("slack", lower=0)
    for _ in range(3):
        model.add([v.sum() - slack == 4, v @ v <= 90, 0 * v[0] <= 1, 0 * v[1] == 0, v[2] <= np.inf])
    assert_optimal(solve(), 934)
    model.add(0 * v[0] >= 1)
    assert solve().status == "infeasible"
