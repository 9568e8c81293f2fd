"""Builds a file's expressions. Constants stay floats, and scaling and adding end up in the weights of one sum."""

import math
from collections.abc import Callable, Sequence

from wingbound.formats.source import Malformed
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, constant
from wingbound.problem.problem import Function

Term = Expr | float
Builder = Callable[..., Term]

SUM, VARIABLE = Op.SUM, Op.VARIABLE
SHORT = 8  # only sums this short are copied into their parent, which keeps a long chain of additions linear

_VALUES: dict[Op, Callable[..., float]] = {
    Op.POWER: math.pow,
    Op.ABS: abs,
    Op.MAX: lambda *values: max(values),
    Op.MIN: lambda *values: min(values),
    **{op: getattr(math, op.name.lower()) for op in Op if Op.EXP <= op <= Op.SQRT or Op.SIN <= op <= Op.ERF},
}


def checked(value: float) -> float:
    if not math.isfinite(value):
        raise Malformed("a coefficient overflows")
    return value


def scale(factor: float, term: Term) -> Term:
    if isinstance(term, float):
        return checked(factor * term)
    if factor == 1.0:
        return term
    if factor == 0.0:
        return 0.0
    if term.op is SUM and len(term.args) <= SHORT:
        return Expr(SUM, term.args, checked(factor * term.value), [checked(factor * w) for w in term.weights])
    return Expr(SUM, (term,), 0.0, (factor,))


def add(*terms: Term) -> Term:
    args: list[Expr] = []
    weights: list[float] = []
    offset = 0.0
    for term in terms:
        if isinstance(term, float):
            offset += term
        elif term.op is SUM and len(term.args) <= SHORT:
            args += term.args
            weights += term.weights
            offset += term.value
        else:
            args.append(term)
            weights.append(1.0)
    if offset:
        checked(offset)
    elif weights == [1.0]:
        return args[0]
    return Expr(SUM, args, offset, weights) if args else offset


def negate(term: Term) -> Term:
    return scale(-1.0, term)


def subtract(left: Term, right: Term) -> Term:
    return add(left, scale(-1.0, right))


def multiply(left: Term, right: Term) -> Term:
    if isinstance(left, float):
        return scale(left, right)
    if isinstance(right, float):
        return scale(right, left)
    if right.op is VARIABLE and left.op is SUM and len(left.args) == 1 and not left.value:
        inner = left.args[0]
        if inner.op is VARIABLE:  # (c·x)·y, the way that quadratic terms are written
            return Expr(SUM, (Expr(Op.MULTIPLY, (inner, right)),), 0.0, left.weights)
    return Expr(Op.MULTIPLY, (left, right))


def product(*terms: Term) -> Term:
    result: Term = 1.0
    for term in terms:
        result = multiply(result, term)
    return result


def divide(left: Term, right: Term) -> Term:
    if not isinstance(right, float):
        return Expr(Op.DIVIDE, (_expr(left), right))
    if right == 0.0:
        raise Malformed("a division by the constant zero")
    return checked(left / right) if isinstance(left, float) else scale(checked(1.0 / right), left)


def power(base: Term, exponent: Term) -> Term:
    if isinstance(base, Expr) and isinstance(exponent, float):
        if exponent == 1.0:
            return base
        return Expr(Op.POWER, (base, constant(exponent))) if exponent else 1.0
    return apply(Op.POWER, base, exponent)


def square(term: Term) -> Term:
    return power(term, 2.0)


def log10(term: Term) -> Term:
    return scale(1.0 / math.log(10.0), apply(Op.LOG, term))


def logistic(term: Term) -> Term:
    if isinstance(term, float):
        return math.exp(min(term, 0.0)) / (1.0 + math.exp(-abs(term)))
    return divide(1.0, add(1.0, apply(Op.EXP, negate(term))))


def signed_power(base: Term, exponent: Term) -> Term:
    """sign(x)·|x|^p."""
    if isinstance(exponent, float) and 0 < exponent < 1:  # x·|x|^(p−1) would have no value at 0
        return subtract(*(power(apply(Op.MAX, side, 0.0), exponent) for side in (base, negate(base))))
    return multiply(base, power(apply(Op.ABS, base), subtract(exponent, 1.0)))


def apply(op: Op, *terms: Term) -> Term:
    if any(isinstance(term, Expr) for term in terms):
        return Expr(op, tuple(_expr(term) for term in terms))
    try:
        return checked(_VALUES[op](*terms))
    except (ValueError, OverflowError):
        raise Malformed(f"{op.name.lower()}({', '.join(map(str, terms[:2]))}) has no finite value") from None


def builder(op: Op) -> Builder:
    return lambda *terms: apply(op, *terms)


def attach(function: Function, term: Term) -> None:
    """Adds a term to a function that has no nonlinear part yet, with its linear pieces where they belong."""
    if isinstance(term, float):
        function.constant = checked(function.constant + term)
        return
    args: Sequence[Expr] = term.args if term.op is SUM else (term,)
    weights: Sequence[float] = term.weights if term.op is SUM else (1.0,)
    linear = function.linear
    rest: list[Expr] = []
    rest_weights: list[float] = []
    for arg, weight in zip(args, weights, strict=True):
        if arg.op is VARIABLE:
            linear[arg.index] = checked(linear.get(arg.index, 0.0) + weight)
        else:
            rest.append(arg)
            rest_weights.append(weight)
    if term.op is SUM:
        function.constant = checked(function.constant + term.value)
    if rest:
        function.nonlinear = rest[0] if rest_weights == [1.0] else Expr(SUM, rest, 0.0, rest_weights)


def _expr(term: Term) -> Expr:
    return constant(term) if isinstance(term, float) else term
