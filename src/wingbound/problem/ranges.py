"""What the rewrites need to know of an expression's range, and how to keep an argument inside a domain."""

import math
from collections.abc import Callable, Iterable, Sequence

from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.graph import Expr, Spelt
from wingbound.problem.problem import Variable

Span = tuple[float, float]
EVERYTHING: Span = (-math.inf, math.inf)

_NEVER_NEGATIVE = frozenset({Op.EXP, Op.SQRT, Op.ABS, Op.NORM, Op.COSH})


def domain(variable: Variable) -> Span:
    if variable.semicontinuous:
        return min(variable.lower, 0.0), max(variable.upper, 0.0)
    return variable.lower, variable.upper


def span_of(expr: Expr, args: Sequence[Span], variables: Sequence[Variable] | None) -> Span:
    """From the spans of its arguments. Exact for what is linear; of the rest it tells only the sign."""
    if expr.op is Op.VARIABLE:
        return EVERYTHING if variables is None else domain(variables[expr.index])
    if isinstance(expr, Spelt):  # its meaning is not settled yet
        return EVERYTHING
    if expr.op in (Op.CONSTANT, Op.SUM):
        ends = [sorted((w * low, w * high)) for w, (low, high) in zip(expr.weights, args, strict=True) if w]
        return expr.value + sum(low for low, _ in ends), expr.value + sum(high for _, high in ends)
    if expr.op in (Op.MAX, Op.MIN):
        pick = max if expr.op is Op.MAX else min
        return pick(low for low, _ in args), pick(high for _, high in args)
    keeps_sign = expr.op in (Op.MULTIPLY, Op.DIVIDE) and min(args)[0] >= 0
    if expr.op is Op.POWER:
        keeps_sign = args[0][0] >= 0 or exponent_of(expr) % 2 == 0
    return 0.0 if keeps_sign or expr.op in _NEVER_NEGATIVE else -math.inf, math.inf


def spans(order: Iterable[Expr], variables: Sequence[Variable] | None) -> dict[Expr, Span]:
    """Of expressions that come arguments first. Without `variables`, they hold whatever the bounds may be."""
    found: dict[Expr, Span] = {}
    for expr in order:
        found[expr] = span_of(expr, [found.get(arg, EVERYTHING) for arg in expr.args], variables)
    return found


def exponent_of(expr: Expr) -> float:
    """NaN unless it is a power with a constant exponent."""
    return expr.args[1].value if expr.op is Op.POWER and expr.args[1].op is Op.CONSTANT else math.nan


def safe_value(expr: Expr, k: int, span: Span) -> float | None:
    """A value of argument k at which the operator is defined; None if it is so over the argument's whole span."""
    op, exponent, (low, high) = expr.op, exponent_of(expr), span
    if (op, k) == (Op.DIVIDE, 1) or (k == 0 and exponent < 0 and exponent % 1 == 0):
        return None if low > 0 or high < 0 else -1.0 if low < high == 0 else 1.0
    if op is Op.SQRT or (op, k) == (Op.RELATIVE_ENTROPY, 0) or (k == 0 and exponent > 0 and exponent % 1):
        return None if low >= 0 else 1.0
    if op in (Op.LOG, Op.RELATIVE_ENTROPY) or ((op, k) == (Op.POWER, 0) and exponent % 1 != 0):
        return None if low > 0 else 1.0
    if op in (Op.ASIN, Op.ACOS, Op.ATANH):
        return None if low > -1 and high < 1 else 0.0
    return 2.0 if op is Op.ACOSH and low < 1 else None


def guarded(
    root: Expr,
    variables: Sequence[Variable] | None,
    guard: Callable[[Expr, Expr, Span, float], Expr],
    leave: Iterable[Expr] = (),
) -> Expr:
    """With `guard(operator, argument, span, safe value)` in place of each argument that may leave a domain."""
    order = graph.postorder([root], set(leave))
    known = spans(order, variables)
    new: dict[Expr, Expr] = {}
    for expr in order:
        args = [new.get(arg, arg) for arg in expr.args]
        for k, arg in enumerate(expr.args):
            span = (arg.value, arg.value) if arg.op is Op.CONSTANT else known.get(arg, EVERYTHING)
            if (safe := safe_value(expr, k, span)) is not None:
                args[k] = guard(expr, args[k], span, safe)
        new[expr] = graph.with_args(expr, args)
    return new.get(root, root)
