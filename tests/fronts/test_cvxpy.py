"""`problem.solve(solver=Wingbound())` against enumeration with CVXPY's own evaluation, and against Clarabel."""

import inspect
import itertools

import cvxpy as cp
import numpy as np
import pytest

from wingbound.cvxpy import Wingbound

A = np.array([[1.0, 0.4, -0.7], [0.3, -1.1, 0.5], [0.8, 0.6, 0.9]])
PULL = np.array([0.9, -0.4, 0.55])

# An older CVXPY always approximates powers by second-order cones.
EXACT = {"approx": False} if "approx" in inspect.signature(cp.pnorm).parameters else {}

CONVEX = {
    "least squares": lambda x: cp.sum_squares(A @ x - 1.7) + 1,
    "quadratic form": lambda x: cp.quad_form(x, A @ A.T / 9),
    "norm": lambda x: cp.norm(A @ x - 1.2),
    "norm at its apex": lambda x: 9 * cp.norm(x - 1),
    "norms of columns": lambda x: cp.sum(cp.norm(cp.vstack([x - 1.3, A @ x]), axis=0)),
    "piecewise": lambda x: cp.norm1(A @ x - 1) + cp.max(x) + cp.sum(cp.huber(x - 2.2)),
    "square in a cone": lambda x: cp.maximum(cp.sum_squares(x - 1.4), 0.9),
    "square over linear": lambda x: cp.quad_over_lin(x[:2] - 1.6, x[2] + 0.5),
    "exp": lambda x: cp.sum(cp.exp(A @ x / 3)),
    "log": lambda x: -cp.sum(cp.log(x)),
    "log that is nearly worth 0": lambda x: -0.01 * cp.sum(cp.log(x)),
    "log-sum-exp": lambda x: cp.log_sum_exp(A @ x) + cp.logistic(x[0] - 2),
    "entropy at its apex": lambda x: -cp.sum(cp.entr(x)) + x[1],
    "relative entropy": lambda x: cp.rel_entr(x[0] + 0.5, 3.5 - x[1]) + cp.kl_div(x[2], 2),
    "relative entropy at its apex": lambda x: cp.rel_entr(x[0], x[1]) + 5 * x[0] + 5 * x[1],
    "powers by cones": lambda x: cp.sum(cp.power(x, 1.5) / 2 - cp.sqrt(x)) + cp.inv_pos(x[1] + 1),
    "exact powers": lambda x: cp.sum(cp.power(x, 1.7, **EXACT) / 3 - cp.power(x + 1, 0.3, **EXACT)),
    "negative power": lambda x: cp.sum(cp.power(x + 0.5, -1.3, **EXACT)),
    "geometric mean": lambda x: -2 * cp.geo_mean(x, [1, 2, 3], **EXACT) + 1.2 * x[0],
    "p-norm": lambda x: cp.pnorm(A @ x - 1, 3, **EXACT),
}


def solve(problem, **options):
    problem.solve(solver=Wingbound(), **options)
    return problem.status, problem.value


@pytest.mark.parametrize("name", CONVEX)
def test_atoms_match_enumeration_and_are_proven_convex(name):
    x = cp.Variable(3, integer=True)
    objective = CONVEX[name](x) - PULL @ x
    values = []
    for x.value in map(np.array, itertools.product(range(4), repeat=3)):
        with np.errstate(all="ignore"):
            values.append(objective.value if x.value.sum() <= 6 else np.inf)
    problem = cp.Problem(cp.Minimize(objective), [x >= 0, x <= 3, cp.sum(x) <= 6])
    assert solve(problem) == ("optimal", pytest.approx(np.nanmin(values), rel=1e-4, abs=1e-5))
    assert problem.solver_stats.extra_stats.convexity == "proven"
    assert problem.solution.opt_val == pytest.approx(problem.value, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("price", [0.1, 50.0])
@pytest.mark.parametrize("kind", ["second-order", "exponential", "power", "power of three"])
def test_a_cone_that_a_binary_switches_off(kind, price):
    def problem(on):
        v = cp.Variable(3)
        cone = {
            "second-order": lambda: cp.SOC(3 * on, v),
            "exponential": lambda: cp.ExpCone(v[0], on, v[1]),
            "power": lambda: cp.PowCone3D(v[1], on, v[0], 0.4),
            "power of three": lambda: cp.PowConeND(cp.hstack([v[1], v[2], on]), v[0], np.array([0.2, 0.3, 0.5])),
        }[kind]()
        return cp.Problem(cp.Maximize(4 * v[0] - v[1] - v[2] - price * on + 1), [cone, v <= 9 * on, v[2] >= 0])

    expected = max(1.0, problem(cp.Constant(1.0)).solve(solver=cp.CLARABEL))
    assert solve(problem(cp.Variable(boolean=True))) == ("optimal", pytest.approx(expected, rel=2e-4))


def test_matrix_variables_bounds_and_parameters():
    x, target = cp.Variable((2, 2), integer=True), cp.Parameter((2, 2))
    y, within = cp.Variable(nonneg=True), cp.Variable((2, 2), bounds=[-1, 3])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - target) + cp.square(y + 1)), [x[0, 0] <= np.inf, x == within])
    for target.value in np.array([[[0.2, 1.7], [9, -4]], [[2.6, -0.8], [0.4, 1.1]]]):
        solve(problem)
        assert x.value.tolist() == np.clip(np.rint(target.value), -1, 3).tolist()
        assert y.value == pytest.approx(0, abs=1e-3)


def test_statuses():
    x = cp.Variable(3, integer=True)
    assert solve(cp.Problem(cp.Minimize(x[0]), [cp.norm(x - 0.5) <= 0.8])) == ("infeasible", np.inf)
    assert solve(cp.Problem(cp.Maximize(x[0]), [x[0] >= x[1]])) == ("unbounded", np.inf)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - [3.3, 1.6, 7.1])))
    with pytest.raises(cp.SolverError, match="time_limit"):
        solve(problem, time_limit=0)
    with pytest.warns(UserWarning, match="inaccurate"):
        assert solve(problem, solution_limit=1, textbook=True)[0] == "user_limit"
    assert x.value.tolist() == np.rint(x.value).tolist()
