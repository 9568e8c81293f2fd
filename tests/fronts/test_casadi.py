"""`from_casadi` against CasADi's own evaluation."""

import casadi
import numpy as np
import pytest

import wingbound
from wingbound.problem.evaluation import Evaluator

UNARY = "exp expm1 log log1p sqrt fabs erf sin cos tan sinh cosh tanh asin acos atan asinh atanh"


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_functions_have_casadis_values(kind):
    x, p = kind.sym("x", 2, 2), kind.sym("p", 2)
    a, b = x[1], x[2]
    rows = [getattr(casadi, name)(a) for name in UNARY.split()]
    rows += [getattr(casadi, name)(a, b) for name in ("fmin", "fmax", "atan2", "hypot", "power")]
    rows += [casadi.acosh(1 + a), 1 / a, 2 * b, a / b - p[1], a**2.5, -(a**3), x @ p, casadi.norm_fro(x), kind(2, 1)]
    rows += [casadi.if_else(a > b, a, 2 * b), casadi.floor(9 * a) + b]
    nlp = {"x": casadi.vec(x), "p": p, "f": casadi.sumsqr(x) + p[0], "g": casadi.vertcat(*rows)}
    evaluator = Evaluator(wingbound.from_casadi(nlp, p=[2, 3]).problem)
    point = np.array([0.2, 0.7, 0.4, 0.9])
    f, g = casadi.Function("check", [nlp["x"], p], [nlp["f"], nlp["g"]])(point, [2, 3])
    assert evaluator.objective(point) == pytest.approx(float(f))
    assert evaluator.constraints(point) == pytest.approx(g.full().ravel())


def test_bounds_discrete_variables_and_black_boxes():
    x = casadi.MX.sym("x", 2)
    smooth = casadi.sumsqr(x - casadi.DM([2.6, 3.3]))
    for f, status in ((smooth, "optimal"), (casadi.if_else(x[0] > -1, smooth, 99), "locally_optimal")):
        nlp = {"x": x, "f": f, "g": x[0] + x[1]}
        result = wingbound.solve(
            wingbound.from_casadi(nlp, [True, False], lbx=0, ubx=casadi.DM([5, 5]), lbg=4.5, ubg=4.5)
        )
        assert (result.status, result["x"]) == (status, pytest.approx([2, 2.5]))


def test_mistakes_are_named():
    x, p = casadi.SX.sym("x", 2), casadi.SX.sym("p")
    for nlp, arguments, cause in [
        ({"f": x[0]}, {}, "'x'"),
        ({"x": x, "f": x}, {}, "scalar"),
        ({"x": x, "f": p * x[0]}, {}, "free"),
        ({"x": x, "f": p * x[0], "p": p}, {}, "p="),
        ({"x": x}, {"discrete": [True]}, "each of the 2"),
        ({"x": x, "g": x}, {"ubg": [1, 2, 3]}, "ubg"),
    ]:
        with pytest.raises(wingbound.ModelError, match=cause):
            wingbound.from_casadi(nlp, **arguments)
