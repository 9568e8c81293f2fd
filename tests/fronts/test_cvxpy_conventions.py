"""CVXPY's own tests of a solver, duals, and cones whose switch is off."""

import inspect

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

from wingbound.cvxpy import Wingbound
from wingbound.fronts.cvxpy_original import Original

# Two assert that bounds arrive as bounds. Asking for that makes CVXPY infer others, of which some are false.
# The third imports the solver SDPA. The problems of all three are solved below.
FOR_OTHERS = ("test_lp_bound_attr", "test_qp_bound_attr", "test_lp_7")
STANDARD = [
    pytest.param(test, id=name)
    for title, group in vars(helpers).items()
    if title.startswith("StandardTest")
    for name, test in inspect.getmembers(group, callable)
    if name.startswith("test_") and "sdp" not in name and "psd" not in name and name not in FOR_OTHERS
]


@pytest.mark.parametrize("test", STANDARD)
def test_the_standard_tests_of_cvxpy(test):
    test("WINGBOUND")


@pytest.mark.parametrize("name", FOR_OTHERS)
def test_the_standard_problems_of_tests_for_other_solvers(name):
    if not hasattr(helpers, name.removeprefix("test_")):
        pytest.skip("this CVXPY has no such problem")
    case = getattr(helpers, name.removeprefix("test_"))()
    case.solve("WINGBOUND")
    case.verify_objective(4)
    case.verify_primal_values(4)
    case.verify_dual_values(4)


def test_no_false_bound_is_inferred():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(np.array([[1.0, -2], [0.5, 0]]) @ x / 3)) - x[0] + x[1]))
    assert problem.solve(solver=Wingbound()) == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=2e-4)


@pytest.mark.parametrize("sense", [1, -1])
def test_duals_with_the_integers_fixed_are_rates_of_change(sense):
    n, x, side = cp.Variable(integer=True), cp.Variable(2), cp.Parameter(2)
    cost = cp.square(n - 1.3) + cp.sum_squares(x + n) / 4 + cp.exp(x[0])
    constraints = [n + x[0] >= side[0], cp.norm(x) <= side[1], n <= 7]
    problem = cp.Problem(cp.Minimize(cost) if sense > 0 else cp.Maximize(-cost), constraints)

    def optimum(shift):
        side.value = np.array([2.4, 1.1]) + shift
        return sense * problem.solve(solver="WINGBOUND", gap=1e-8)

    rates = [(optimum(step) - optimum(-step)) / 2e-3 for step in 1e-3 * np.eye(2)]
    optimum(0)
    assert min(np.abs(rates)) > 0.1
    assert [each.dual_value for each in constraints] == pytest.approx([rates[0], -rates[1], 0], abs=2e-3)


def test_problems_that_have_no_duals():
    n = cp.Variable(integer=True)
    assert cp.Problem(cp.Minimize(cp.square(n - 1.2))).solve(solver="WINGBOUND") == pytest.approx(0.04)
    problem = cp.Problem(cp.Minimize(n), [n >= 0.2, n <= 0.8])
    problem.solve(solver="WINGBOUND")
    assert problem.status == cp.INFEASIBLE and problem.constraints[0].dual_value is None


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_duals_of_an_earlier_solve_do_not_survive():
    n, x = cp.Variable(2, integer=True), cp.Variable()
    need = cp.sum(n) + x >= 6.5
    problem = cp.Problem(cp.Minimize(cp.sum(cp.exp(n)) + 3 * cp.square(x)), [need, cp.SOC(cp.Constant(9), n)])
    problem.solve(solver="WINGBOUND")
    assert need.dual_value == pytest.approx(6 * x.value, abs=1e-3)
    problem.solve(solver="WINGBOUND", time_limit=0, warm_start=True)
    assert problem.status == cp.USER_LIMIT and np.isnan(need.dual_value)


def test_perspective():
    x, share, on = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(boolean=True)
    cost = cp.perspective(cp.square(x), share) + on - 4 * x
    problem = cp.Problem(cp.Minimize(cost), [share == on, x >= 0, x <= 5 * on])
    assert problem.solve(solver=Wingbound()) == pytest.approx(-3, abs=1e-3)


def test_the_default_solver_stays_the_same():
    problem = cp.Problem(cp.Minimize(cp.norm(cp.Variable(2) - 1)))
    problem.solve()
    assert problem.solver_stats.solver_name != "WINGBOUND" and "WINGBOUND" in cp.installed_solvers()


@pytest.mark.parametrize("weight", [0.3333334, 0.3333332])
def test_weights_of_a_power_cone_that_nearly_add_up(weight):
    x, mean = cp.Variable(3, integer=True), cp.Variable()
    problem = cp.Problem(cp.Maximize(mean), [cp.PowConeND(x, mean, np.full(3, weight)), x >= 0, cp.sum(x) <= 10])
    assert problem.solve(solver=Wingbound()) == pytest.approx(36 ** (1 / 3), abs=1e-3)
    assert problem.status == cp.OPTIMAL


NEEDS_THE_SWITCH = {
    "quotient": lambda out, on, effort: cp.quad_over_lin(out, on) <= effort,
    "quotient of two": lambda out, on, effort: cp.quad_over_lin(cp.hstack([out, out / 2]), on) <= effort,
    "mean": lambda out, on, effort: out <= cp.geo_mean(cp.hstack([on, effort])),
    "tree of means": lambda out, on, effort: out <= cp.geo_mean(cp.hstack([on, effort]), [1, 6]),
    "power cone": lambda out, on, effort: cp.PowCone3D(on, effort, out, 0.2),
    "rotated by hand": lambda out, on, effort: cp.SOC(on + effort, cp.hstack([effort - on, 2 * out])),
    "relative entropy": lambda out, on, effort: cp.rel_entr(out, on) <= effort,
}


@pytest.mark.parametrize("most", [np.inf, 1e6])
@pytest.mark.parametrize("way", ["itself", "negated", "by a row"])
@pytest.mark.parametrize("name", NEEDS_THE_SWITCH)
def test_a_switch_that_is_off_lets_nothing_through(name, way, most):
    z, effort, out, share = cp.Variable(boolean=True), *(cp.Variable(nonneg=True) for _ in range(3))
    on = 1 - z if way == "negated" else z
    constraints = [NEEDS_THE_SWITCH[name](out, share if way == "by a row" else on, effort), share <= on, out <= 3]
    for price, best in ((10, 0), (1, 2)):
        problem = cp.Problem(cp.Maximize(out - price * on), constraints + [effort <= most] * (most < np.inf))
        problem.solve(solver=Wingbound(), node_limit=200)
        assert (problem.status, out.value - price * on.value) == (
            cp.OPTIMAL,
            pytest.approx(best, abs=1e-4 * best + 2e-6),
        )


def weighted_cones(weight, seed):
    x, n = cp.Variable(30), cp.Variable(integer=True)
    limit = weight * cp.sum(cp.power(x + 2, 1.5)) + weight * n <= weight * 150
    gain = np.random.default_rng(seed).normal(size=30) @ x + 0.3 * n
    return cp.Problem(cp.Maximize(gain), [limit, n >= 0, n <= 5, cp.abs(x) <= 20]), limit


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("weight", [1e3, 1e5])
def test_a_weighted_sum_of_cones_holds_as_the_user_wrote_it(weight, seed):
    problem, limit = weighted_cones(weight, seed)
    problem.solve(solver="WINGBOUND")
    assert problem.status == cp.OPTIMAL
    assert limit.violation() <= 1e-6 + 1e-13 * 300 * weight


def test_a_solution_that_keeps_missing_a_constraint_is_inaccurate(monkeypatch):
    monkeypatch.setattr(Original, "violation", lambda *_: 1.0)
    problem, _ = weighted_cones(1.0, 0)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver="WINGBOUND")
    assert problem.status == cp.OPTIMAL_INACCURATE


def test_constraints_that_are_awkward_to_evaluate():
    matrix, t, s = cp.Variable((3, 3), diag=True), cp.Variable(), cp.Variable(nonneg=True)
    nearest = cp.Problem(cp.Minimize(cp.sum_squares(matrix - 2 * np.eye(3))), [matrix <= 1])
    assert nearest.solve(solver="WINGBOUND") == pytest.approx(3)
    closed = cp.Problem(cp.Minimize(s), [cp.perspective(cp.square(t), s) <= 2])
    assert closed.solve(solver="WINGBOUND") == pytest.approx(0, abs=1e-6)
