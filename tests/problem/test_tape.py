"""The tape against Python's own functions and finite differences."""

import math

import numpy as np
import pytest

from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import BlackBox, Expr, constant, opaque, variable, weighted_sum

X, Y, Z = (variable(j) for j in range(3))
A = weighted_sum([Expr(Op.MULTIPLY, (X, Y)), weighted_sum([Z, X], [1, -1])], [1, 0.5], 0.2)
B = weighted_sum([Expr(Op.POWER, (Z, constant(2))), Y], [1, 1], 1.0)
POINT = np.array([0.3, 0.7, 0.5])
UNARY = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh atanh erf"
CASES = [(Expr(Op[name.upper()], (A,)), lambda a, b, name=name: getattr(math, name)(a)) for name in UNARY.split()] + [
    (Expr(Op.ACOSH, (B,)), lambda a, b: math.acosh(b)),
    (Expr(Op.ABS, (weighted_sum([A, B], [1, -1]),)), lambda a, b: abs(a - b)),
    (Expr(Op.MULTIPLY, (A, B)), lambda a, b: a * b),
    (Expr(Op.MULTIPLY, (A, A)), lambda a, b: a * a),
    (Expr(Op.MULTIPLY, (Expr(Op.LOG, (A,)), A)), lambda a, b: a * math.log(a)),
    (Expr(Op.DIVIDE, (A, B)), lambda a, b: a / b),
    (Expr(Op.POWER, (A, B)), lambda a, b: a**b),
    (Expr(Op.POWER, (A, constant(-1.5))), lambda a, b: a**-1.5),
    (Expr(Op.POWER, (constant(3), B)), lambda a, b: 3**b),
    (Expr(Op.MAX, (A, B, A)), max),
    (Expr(Op.MIN, (B, A, A)), min),
    (Expr(Op.NORM, (A, B)), math.hypot),
    (Expr(Op.ATAN2, (A, B)), math.atan2),
    (Expr(Op.RELATIVE_ENTROPY, (A, B)), lambda a, b: a * math.log(a / b)),
]


def differences(function, x):
    return np.array([(function(x + step) - function(x - step)) / 2e-6 for step in 1e-6 * np.eye(len(x))])


@pytest.mark.parametrize(("expr", "reference"), CASES, ids=[expr.op.name for expr, _ in CASES])
def test_value_gradient_and_hessian(expr, reference):
    def exact(p):
        return reference(p[0] * p[1] + 0.5 * (p[2] - p[0]) + 0.2, p[2] ** 2 + p[1] + 1)

    tape, weights = Tape([B, expr]), np.array([0.0, 2.0])
    assert tape.values(POINT)[1] == pytest.approx(exact(POINT), rel=1e-14)
    assert tape.gradient(POINT, 1) == pytest.approx(differences(exact, POINT), abs=1e-7)
    hessian = 2 * differences(lambda p: tape.gradient(p, 1), POINT)
    assert tape.hessian(POINT, weights) == pytest.approx(hessian, abs=1e-6)
    assert tape.hessian(POINT, weights, np.array([2, 0])) == pytest.approx(hessian[np.ix_([2, 0], [2, 0])], abs=1e-6)
    sparse = np.zeros((3, 3))
    sparse[tape.hessian_pattern] = tape.hessian_entries(POINT, weights)
    assert sparse == pytest.approx(np.tril(hessian), abs=1e-6)


def test_a_long_chain_of_sums_needs_no_recursion_and_has_a_diagonal_hessian():
    size, total = 20_000, constant(0)
    for j in range(size):
        total = weighted_sum([total, Expr(Op.POWER, (variable(j), constant(2)))], [1, 1])
    tape, x = Tape([total]), np.arange(size, dtype=float)
    assert tape.values(x)[0] == x @ x
    assert (tape.gradient(x) == 2 * x).all()
    assert tape.hessian_entries(x, np.ones(1)).tolist() == [2] * size


def test_edges_of_domains():
    entropy = Expr(Op.MULTIPLY, (X, Expr(Op.LOG, (X,))))
    unrelated = Expr(Op.MULTIPLY, (Y, Expr(Op.LOG, (X,))))
    hidden = Expr(Op.MAX, (X, Expr(Op.SQRT, (Z,)), Y))
    tape = Tape([entropy, Expr(Op.RELATIVE_ENTROPY, (X, Y)), unrelated, hidden, Expr(Op.DIVIDE, (Z, X))])
    values = tape.values(np.array([0.0, 0.0, -1.0]))
    assert values[:2].tolist() == [0, 0]
    assert np.isnan(values[2:]).all()


@pytest.mark.parametrize("x", [[0.0, 2.0, 3.0], [1.0, 1.5, 3.0], [1e-7, 1.0, 3.0], [-4.0, 9.0, 3.0]])
def test_a_black_box_is_called_only_inside_its_bounds(x):
    lower, upper = np.array([0.0, 1.0, 3.0]), np.array([1.0, 2.0, 3.0])

    def function(p):
        assert (lower <= p).all() and (p <= upper).all()
        return [math.exp(p[0]) * p[1], p[1] ** 3]

    box = BlackBox("f", 3, 2, function)
    a, b, _ = np.clip(x, lower, upper)
    jacobian = Tape([opaque(box, 0), opaque(box, 1)], lower, upper).jacobian(np.array(x))
    assert jacobian == pytest.approx(np.array([[math.exp(a) * b, math.exp(a), 0], [0, 3 * b * b, 0]]), abs=1e-8)


def test_a_black_box_that_misbehaves_is_reported():
    with pytest.raises(ZeroDivisionError):
        Tape([opaque(BlackBox("f", 1, 1, lambda p: 1 // 0), 0)]).values(np.zeros(1))
    with pytest.raises(ModelError, match="value of f has shape"):
        Tape([opaque(BlackBox("f", 1, 1, lambda p: [1, 2]), 0)]).values(np.zeros(1))
