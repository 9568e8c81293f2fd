"""Nonlinear functions of scalar expressions, under the names of NumPy's and SciPy's ufuncs."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.modelling.scalar import Expression, combine, common_scope, lift, total
from wingbound.problem.graph import Expr


def _relative_entropy(a: float, b: float) -> float:
    return 0.0 if a == 0 and b >= 0 else a * (math.log(a) - math.log(b))


_ON_NUMBERS: dict[Op, Callable[..., float]] = {
    Op.ERF1P: lambda a: math.erfc(-a),
    Op.POWER: math.pow,
    Op.ABS: abs,
    Op.MAX: lambda *values: max(values),
    Op.MIN: lambda *values: min(values),
    Op.NORM: math.hypot,
    Op.RELATIVE_ENTROPY: _relative_entropy,
}


def apply(op: Op, *args: Expression) -> Expression:
    """One operator of the graph, worked out at once if its arguments are constants."""
    nodes = [arg.node() for arg in args]
    if any(node.op is not Op.CONSTANT for node in nodes):
        return Expression(common_scope(args), {Expr(op, nodes): 1.0})
    values = [node.value for node in nodes]
    try:
        return lift((_ON_NUMBERS.get(op) or getattr(math, op.name.lower()))(*values))
    except (ValueError, OverflowError):
        raise ModelError(f"{op.name.lower()} is not defined at {', '.join(map(str, values))}") from None


def _factor(expression: Expression) -> tuple[float, Expression]:
    """Takes the weight off a single term, so that 3·x·x is seen to be a square."""
    terms, offset = expression.flat()
    if len(terms) != 1 or offset:
        return 1.0, expression
    ((term, weight),) = terms.items()
    return weight, expression if weight == 1.0 else Expression(expression.scope, {term: 1.0})


def multiply(a: Expression, b: Expression) -> Expression:
    if a.scope is None:  # a number; asking anything else for its value would flatten it
        return b.scaled(a.flat()[1])
    if b.scope is None:
        return a.scaled(b.flat()[1])
    for number, other in ((a, b), (b, a)):
        if (value := number.constant()) is not None:
            return other * value
    (left, a), (right, b) = _factor(a), _factor(b)
    return (power(a, lift(2.0)) if a.flat() == b.flat() else apply(Op.MULTIPLY, a, b)) * (left * right)


def divide(a: Expression, b: Expression) -> Expression:
    if (divisor := b.constant()) is not None:
        if divisor == 0:
            a.refuse("an expression is divided by zero")
        return a * (1.0 / divisor)
    (above, a), (below, b) = _factor(a), _factor(b)
    if (value := a.constant()) is not None:
        above, a = value, lift(1.0)
    return apply(Op.DIVIDE, a, b) * (above / below)


def power(base: Expression, exponent: Expression) -> Expression:
    value = exponent.constant()
    if value == 0:
        return lift(1.0)
    if value == 1:
        return base
    return apply(Op.SQRT, base) if value == 0.5 else apply(Op.POWER, base, exponent)


def product(parts: Sequence[Expression]) -> Expression:
    result = lift(1.0)
    for part in parts:
        result = multiply(result, part)
    return result


def extreme(op: Op, parts: Sequence[Expression]) -> Expression:
    if not parts:
        raise ModelError(f"the {op.name.lower()} of no values is not defined")
    return parts[0] if len(parts) == 1 else apply(op, *parts)


def log_sum_exp(parts: Sequence[Expression]) -> Expression:
    return log(total([exp(part) for part in parts]))


def _x_log_y(x: Expression, y: Expression) -> Expression:
    if x.constant() == 0:
        return x
    return apply(Op.RELATIVE_ENTROPY, x, lift(1.0)) if x.flat() == y.flat() else multiply(x, log(y))


def _box_cox(x: Expression, order: Expression) -> Expression:
    return log(x) if order.constant() == 0 else divide(power(x, order) - 1.0, order)


def _inverse_box_cox(y: Expression, order: Expression) -> Expression:
    return exp(y) if order.constant() == 0 else power(multiply(y, order) + 1.0, divide(lift(1.0), order))


def _orthogonal(family: str, degree: Expression, x: Expression) -> Expression:
    """By the family's recurrence, which keeps the digits that its coefficients would lose."""
    n = degree.constant()
    if n is None or n < 0 or n % 1:
        x.refuse(f"the degree of a polynomial must be a whole number, not {degree}")
    before, now = lift(0.0), lift(1.0)
    for k in range(int(n)):
        slope, offset, back = _RECURRENCES[family](k)
        before, now = now, multiply(x * slope + offset, now) - before * back
    return now


# p[k+1] = (slope·x + offset)·p[k] − back·p[k−1]
_RECURRENCES: dict[str, Callable[[int], tuple[float, float, float]]] = {
    "legendre": lambda k: ((2 * k + 1) / (k + 1), 0.0, k / (k + 1)),
    "chebyt": lambda k: (2.0 if k else 1.0, 0.0, 1.0),
    "chebyu": lambda k: (2.0, 0.0, 1.0),
    "hermite": lambda k: (2.0, 0.0, 2.0 * k),
    "hermitenorm": lambda k: (1.0, 0.0, k),
    "laguerre": lambda k: (-1 / (k + 1), (2 * k + 1) / (k + 1), k / (k + 1)),
}
_DEGREE = math.pi / 180

exp = partial(apply, Op.EXP)
log = partial(apply, Op.LOG)

ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": lambda a, b: combine((a, b), (1.0, -1.0)),
    "multiply": multiply,
    "divide": divide,
    "power": power,
    "float_power": power,
    "negative": operator.neg,
    "positive": lambda a: a,
    "conjugate": lambda a: a,
    "reciprocal": lambda a: divide(lift(1.0), a),
    "square": lambda a: power(a, lift(2.0)),
    "sqrt": partial(apply, Op.SQRT),
    "absolute": partial(apply, Op.ABS),
    "fabs": partial(apply, Op.ABS),
    "maximum": partial(apply, Op.MAX),
    "minimum": partial(apply, Op.MIN),
    "hypot": partial(apply, Op.NORM),
    "exp": exp,
    "exp2": lambda a: exp(a * math.log(2)),
    "expm1": lambda a: exp(a) - 1.0,
    "log": log,
    "log2": lambda a: log(a) * (1 / math.log(2)),
    "log10": lambda a: log(a) * (1 / math.log(10)),
    "log1p": lambda a: log(a + 1.0),
    "logaddexp": lambda a, b: log_sum_exp((a, b)),
    "logaddexp2": lambda a, b: log_sum_exp((a * math.log(2), b * math.log(2))) * (1 / math.log(2)),
    **dict.fromkeys(("deg2rad", "radians"), lambda a: a * _DEGREE),
    **dict.fromkeys(("rad2deg", "degrees"), lambda a: a * (1 / _DEGREE)),
    **{name: partial(apply, Op[name.upper()]) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "erf")},
    **{
        "arc" + name: partial(apply, Op["A" + name.upper()])
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    # scipy.special
    "erfc": partial(apply, Op.ERFC),
    "ndtr": lambda a: 0.5 * apply(Op.ERF1P, a * math.sqrt(0.5)),
    "expit": lambda a: divide(lift(1.0), exp(-a) + 1.0),
    "log_expit": lambda a: -log_sum_exp((lift(0.0), -a)),
    "logit": lambda a: log(a) - log(1.0 - a),
    "xlogy": _x_log_y,
    "xlog1py": lambda a, b: _x_log_y(a, b + 1.0),
    "exp10": lambda a: exp(a * math.log(10)),
    "cosm1": lambda a: apply(Op.COS, a) - 1.0,
    "powm1": lambda a, b: power(a, b) - 1.0,
    "sindg": lambda a: apply(Op.SIN, a * _DEGREE),
    "cosdg": lambda a: apply(Op.COS, a * _DEGREE),
    "tandg": lambda a: apply(Op.TAN, a * _DEGREE),
    "cotdg": lambda a: apply(Op.TAN, (90.0 - a) * _DEGREE),
    "pseudo_huber": lambda delta, r: multiply(delta, apply(Op.NORM, delta, r) - delta),
    "boxcox": _box_cox,
    "boxcox1p": lambda a, order: _box_cox(a + 1.0, order),
    "inv_boxcox": _inverse_box_cox,
    "inv_boxcox1p": lambda a, order: _inverse_box_cox(a, order) - 1.0,
    **{f"eval_{family}": partial(_orthogonal, family) for family in _RECURRENCES},
    "entr": lambda a: -_x_log_y(a, a),
    "rel_entr": partial(apply, Op.RELATIVE_ENTROPY),
    "kl_div": lambda a, b: apply(Op.RELATIVE_ENTROPY, a, b) - a + b,
}

REDUCTIONS: dict[str, Callable[[Sequence[Expression]], Expression]] = {
    "add": total,
    "multiply": product,
    "maximum": partial(extreme, Op.MAX),
    "minimum": partial(extreme, Op.MIN),
    "logaddexp": log_sum_exp,
    "hypot": lambda parts: apply(Op.NORM, *parts),
}
