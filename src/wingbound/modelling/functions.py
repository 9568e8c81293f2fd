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
    "deg2rad": lambda a: a * (math.pi / 180),
    "radians": lambda a: a * (math.pi / 180),
    **{name: partial(apply, Op[name.upper()]) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "erf")},
    **{
        "arc" + name: partial(apply, Op["A" + name.upper()])
        for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
    },
    # scipy.special
    "erfc": lambda a: 1.0 - apply(Op.ERF, a),
    "ndtr": lambda a: 0.5 + 0.5 * apply(Op.ERF, a * math.sqrt(0.5)),
    "expit": lambda a: divide(lift(1.0), exp(-a) + 1.0),
    "log_expit": lambda a: -log_sum_exp((lift(0.0), -a)),
    "logit": lambda a: log(a) - log(1.0 - a),
    "xlogy": _x_log_y,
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
