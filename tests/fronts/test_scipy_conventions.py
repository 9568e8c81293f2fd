"""What users of `scipy.optimize.minimize` and `milp` expect."""

import pickle

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning, milp

import wingbound

MATRIX = np.random.default_rng(1).normal(size=(6, 5))


def squares(x):
    return np.sum((MATRIX @ x - 2.7) ** 2)


def solve(**keywords):
    return wingbound.minimize(squares, np.zeros(5), integrality=1, **keywords)


@pytest.mark.parametrize(
    "keywords",
    [
        {"method": "SLSQP"},
        {"method": "bbb"},
        {"tol": 1e-8},
        {"hess": lambda x: 2 * MATRIX.T @ MATRIX},
        {"hessp": lambda x, p: 2 * MATRIX.T @ MATRIX @ p},
        {"options": {"maxiter": 10**6, "ftol": 1e-9, "disp": False, "mip_rel_gap": 0}},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_the_arguments_of_scipy_are_taken(keywords):
    assert solve(**keywords).x.tolist() == solve().x.tolist()


def test_what_each_argument_does():
    assert solve(method="bbb", options={"textbook": True, "maxiter": 2}).nit == 2
    tight = solve(textbook=True)
    for loose in (solve(textbook=True, tol=1e3), solve(textbook=True, options={"ftol": 1e3})):
        assert loose.success and loose.nit < tight.nit
    assert solve(textbook=True, tol=1e3, options={"gap": 1e-4, "absolute_gap": 1e-6}).nit == tight.nit
    assert wingbound.minimize(squares, np.zeros(5), (), "BFGS").success
    assert len(solve(keep=3).solutions) == 3
    with pytest.warns(OptimizeWarning, match="gtol, xtol"):
        assert solve(options={"xtol": 1e-9, "gtol": 1e-9}).success
    for bad, cause in (({"method": "simplex"}, "method"), ({"time_limt": 1}, "time_limit"), ({"options": 3}, "dict")):
        with pytest.raises(wingbound.OptionError, match=cause):
            solve(**bad)


def test_a_callback_with_a_state():
    seen = []
    result = solve(callback=lambda x, state: seen.append((squares(x), state.fun)) or True)
    assert result.termination in ("interrupted", "optimal") and seen[0][0] == pytest.approx(seen[0][1])


@pytest.mark.parametrize("with_gradient", [False, True])
def test_as_a_method_of_scipy(with_gradient):
    def both(x, shift):
        return squares(x - shift), 2 * MATRIX.T @ (MATRIX @ (x - shift) - 2.7)

    seen = []
    result = scipy.optimize.minimize(
        both if with_gradient else lambda x, shift: squares(x - shift),
        np.zeros(5),
        args=(1,),
        method=wingbound.minimize,
        jac=with_gradient,
        tol=1e-7,
        callback=lambda intermediate_result: seen.append(intermediate_result.fun),
        options={"integrality": 1, "time_limit": 60, "method": "bbb"},
    )
    assert result.termination == "optimal" and seen[-1] == pytest.approx(result.fun)
    assert result.x.tolist() == (solve().x + 1).tolist()


ROW = ([[1, 2, 3]], 4.5, np.inf)


@pytest.mark.parametrize(
    "constraints", [ROW, [ROW], [ROW, ([1, 0, 0], 1)], [ROW] * 3, (np.eye(3), [1, 0, 0.5], [2, 2, 2])], ids=range(5)
)
def test_the_tuples_of_milp(constraints):
    cost, rest = np.array([2.0, 3.0, 5.0]), {"bounds": Bounds(0, 9), "integrality": [1, 1, 1]}
    ours = wingbound.minimize(lambda x: cost @ x, np.zeros(3), constraints=constraints, **rest)
    assert ours.fun == pytest.approx(milp(cost, constraints=constraints, **rest).fun)


@pytest.mark.parametrize("code", [2, 3])
def test_a_semicontinuous_variable_with_crossed_bounds_is_zero(code):
    rest = {"bounds": [(3, 2), (0, 4)], "constraints": LinearConstraint([1, 1], lb=1), "integrality": [code, 0]}
    result = wingbound.minimize(lambda x: x[0] + 2 * x[1], [0, 0], **rest)
    assert (result.termination, result.x.tolist()) == ("optimal", [0, pytest.approx(1)])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("traced", [True, False])
def test_multipliers_are_those_of_scipy(traced):
    def fun(x):
        value = np.sum((x - [3, 2, -4, 5, 1]) ** 2)
        return value if traced else float(value)

    constraints = [
        LinearConstraint([[1, 0, 0, 0, 1], [0, 0, 1, 0, 0]], [2, -1], [2, 7]),
        NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, -np.inf, 4),
    ]
    rest = {"constraints": constraints, "bounds": Bounds(-9, 3)}
    ours = wingbound.minimize(fun, np.zeros(5), **rest)
    assert "v" not in ours
    theirs = scipy.optimize.minimize(fun, np.zeros(5), method="trust-constr", tol=1e-10, **rest)
    assert [len(each) for each in ours.v] == [2, 1, 5]
    assert np.concatenate(ours.v) == pytest.approx(np.concatenate(theirs.v), abs=1e-3)
    slsqp = scipy.optimize.minimize(fun, np.zeros(5), method="SLSQP", tol=1e-12, **rest)
    if "multipliers" in slsqp:  # from SciPy 1.16 on
        assert ours.multipliers == pytest.approx(slsqp.multipliers, abs=1e-3)
    assert pickle.loads(pickle.dumps(ours)).v[1] == ours.v[1] and not hasattr(ours, "hess_inv")
