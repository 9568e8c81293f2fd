"""`wingbound.minimize`: SciPy's arguments, tracing, and black boxes."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, milp

from wingbound import ModelError, OptionError, minimize

TARGET = np.array([2.6, 3.3])
BOX = {"x0": [1.0, 1.0], "bounds": [(0, 5), (0, 5)], "integrality": 1}


def distance(x):
    return np.sum((x - TARGET) ** 2)


def least(function):
    return min(function(np.array(x, dtype=float)) for x in itertools.product(range(6), repeat=2))


def test_the_result_has_scipys_fields_and_ours():
    result = minimize(lambda x, shift: distance(x + shift), [0, 0], args=10, integrality=[1, 0])
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status, result.termination, result.convexity) == (True, 0, "optimal", "proven")
    assert result.x == pytest.approx([-7, -6.7], abs=5e-3)
    assert result.jac == pytest.approx([0.8, 0], abs=1e-2)
    assert result.bound <= result.fun == pytest.approx(0.16, rel=1e-4)
    assert result.gap <= 1e-4


@pytest.mark.parametrize(
    "constraints",
    [
        LinearConstraint([1, 1], ub=4),
        LinearConstraint(scipy.sparse.csr_array([[1, 1], [1, 0]]), [4, -np.inf], [4, 9]),
        NonlinearConstraint(lambda x: [np.exp(x.sum()), x[0]], -np.inf, [60, 9]),
        {"type": "ineq", "fun": lambda x, cap: cap - x[0] - x[1], "args": (4,)},
        [{"type": "eq", "fun": lambda x: x.sum() - 4}, NonlinearConstraint(np.linalg.norm, 0, 30)],
    ],
)
@pytest.mark.parametrize("bounds", [None, Bounds(0, [9, np.inf]), [(None, 9), (0, None)]])
def test_forms_of_constraints_and_bounds(constraints, bounds):
    result = minimize(distance, [9, 9], bounds=bounds, constraints=constraints, integrality=True)
    assert (result.termination, result.x.tolist()) == ("optimal", [2, 2])


def test_a_catalogue_needs_no_order_and_gives_the_bounds_that_prove_convexity():
    result = minimize(lambda x: np.sum(np.array([9, 1]) / x + x), [0, 0], values={0: [8, 0.5, 2.5], -1: (1.5, 0.7)})
    assert (result.termination, result.x.tolist()) == ("optimal", [2.5, 0.7])
    assert minimize(distance, [0, 0], bounds=[(3, 9)], values={0: [2.5, 7]}).x[0] == 7
    assert minimize(distance, [0, 0], bounds=[(3, 4)], values={0: [2.5, 7]}).termination == "infeasible"


@pytest.mark.parametrize("seed", range(5))
def test_integrality_codes_mean_what_they_do_in_milp(seed):
    random = np.random.default_rng(seed)
    cost, rows = random.uniform(1, 3, 4), LinearConstraint(random.uniform(0.2, 2, (2, 4)), lb=[12, 13])
    arguments = {"integrality": [0, 1, 2, 3], "bounds": Bounds([0, 0, 2.5, 2], [1, 2, 20, 20]), "constraints": rows}
    assert minimize(lambda x: cost @ x, np.ones(4), **arguments).fun == pytest.approx(milp(cost, **arguments).fun, 2e-4)


def swallows_errors(x):
    try:
        penalty = 50 * (x[0] - 2) ** 2 if x[0] > 2 else 0.0
    except Exception:
        penalty = 0.0
    return distance(x) + penalty


UNTRACEABLE = {
    "float": lambda x: float(distance(x)),
    "math": lambda x: math.exp(x[0] / 2) + distance(x),
    "if": lambda x: distance(x) + ((x[1] - 2) ** 2 if x[1] > 2 else 0.0),
    "if equal": lambda x: distance(x) if x[0] == 77 else distance(x + 1),
    "max": lambda x: distance(x) + max(x[0], 1.0) ** 2,
    "mask": lambda x: distance(x) + np.sum(x[x >= 0] ** 2),
    "where": lambda x: distance(x) + np.sum(np.where(x >= 0, x**2, 0)),
    "asarray": lambda x: distance(np.asarray(x, dtype=float)),
    "isinstance": lambda x: distance(x + isinstance(x, np.ndarray)),
    "swallowed": swallows_errors,
}


@pytest.mark.parametrize("prove", [True, False])
@pytest.mark.parametrize("name", UNTRACEABLE)
def test_what_cannot_be_traced_is_solved_inside_the_bounds_and_proven_only_by_enumeration(name, prove):
    points = []

    def function(x):
        points.extend([x] if isinstance(x, np.ndarray) else [])
        return UNTRACEABLE[name](x)

    result = minimize(function, **BOX | {"x0": [-3, 8]}, options={"prove": prove})
    claim = ("optimal", pytest.approx(result.fun, rel=1e-4, abs=1e-6)) if prove else ("locally_optimal", None)
    assert result.success and (result.termination, result.bound) == claim
    assert not prove or len({tuple(x) for x in points if not (x % 1).any()}) == 36
    assert result.fun == pytest.approx(least(UNTRACEABLE[name]))
    assert "Could not trace the objective" in result.message
    assert np.min(points) >= 0 and np.max(points) <= 5 and result.nfev == len(points)


def test_a_black_box_uses_its_gradient_and_may_be_declared_convex():
    def both(x):
        return float(distance(x)), 2 * (x - TARGET)

    cap = NonlinearConstraint(lambda x: math.fsum(x), -np.inf, 4, jac=lambda x: scipy.sparse.csr_array([[1.0, 1.0]]))
    result = minimize(both, jac=True, constraints=cap, options={"assume": "convex"}, **BOX)
    assert (result.termination, result.convexity, result.x.tolist()) == ("optimal", "declared", [2, 2])
    assert result.njev > 0


def test_random_and_drifting_functions_are_not_traced():
    random, calls = np.random.default_rng(0), itertools.count()
    for noise in (lambda: 1e-11 * random.random(), lambda: 1e-12 * next(calls)):
        result = minimize(lambda x, noise=noise: distance(x) + noise(), **BOX, options={"prove": False})
        assert (result.termination, result.x.tolist()) == ("locally_optimal", [3, 3])


def test_a_trace_that_fails_only_at_the_solution_is_dropped():
    def function(x):
        return distance(x) + (isinstance(x, np.ndarray) and x.tolist() == [3, 3]) * 0.01

    result = minimize(function, [-900, -900], integrality=1)
    assert (result.termination, result.fun) == ("locally_optimal", pytest.approx(0.26))


def test_a_function_may_change_its_argument():
    def function(x):
        x -= TARGET
        return x @ x

    result = minimize(function, constraints=LinearConstraint([1, 1], ub=4), **BOX)
    assert (result.termination, result.x.tolist()) == ("optimal", [2, 2])


@pytest.mark.parametrize("calls", [0, 5, 20])
def test_an_exception_reaches_the_user(calls):
    count = itertools.count()

    def function(x):
        value = float(distance(x))
        if next(count) >= calls:
            raise KeyError("the simulator broke")
        return value

    with pytest.raises(KeyError, match="simulator"):
        minimize(function, **BOX)


def test_callbacks_in_both_of_scipys_styles():
    points, results = [], []
    assert minimize(distance, callback=points.append, **BOX).x.tolist() == points[-1].tolist()

    def stop(intermediate_result):
        results.append(intermediate_result)
        raise StopIteration

    result = minimize(lambda x: float(distance(x)), callback=stop, **BOX)
    assert (result.termination, result.success, len(results)) == ("interrupted", False, 1)
    assert result.jac is None
    assert result.fun == results[0].fun == distance(results[0].x)


def test_endings_without_a_solution():
    result = minimize(distance, constraints=LinearConstraint([2, 2], 3, 3), **BOX)
    assert (result.termination, result.status, result.success, result.x) == ("infeasible", 2, False, None)
    result = minimize(distance, options={"time_limit": 0}, **BOX)
    assert (result.termination, result.status) == ("time_limit", 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x0": [[1, 2]]}, "x0"),
        ({"x0": [1, np.nan]}, "x0"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs"),
        ({"bounds": [0, 1]}, "pair"),
        ({"bounds": [(2, 1)]}, "above"),
        ({"integrality": [1, 4]}, r"x\[1\]"),
        ({"integrality": [1, 1, 1]}, "integrality"),
        ({"values": {2: [1]}}, "key 2"),
        ({"values": {0: []}}, "at least one"),
        ({"constraints": {"type": "le", "fun": distance}}, "type"),
        ({"constraints": [distance]}, r"constraints\[0\]"),
        ({"constraints": LinearConstraint([1, 1, 1], 0)}, "3 columns"),
        ({"fun": lambda x: x}, "scalar"),
        ({"fun": lambda x: None}, "real numbers"),
        ({"options": {"timelimit": 1}}, "time_limit"),
    ],
)
def test_bad_arguments_are_named(change, cause):
    with pytest.raises((ModelError, OptionError), match=cause):
        minimize(**{"fun": distance} | BOX | change)
