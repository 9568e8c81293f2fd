"""What the rewrites need to know of an expression's range, and how to keep an argument inside a domain."""

import math
from collections.abc import Callable, Iterable, Sequence

from wingbound.kernels.codes import Op
from wingbound.kernels.terms import ranges as intervals
from wingbound.problem import graph
from wingbound.problem.graph import Expr, Spelt
from wingbound.problem.problem import Variable

Span = tuple[float, float]
EVERYTHING: Span = (-math.inf, math.inf)

_VAST = 1e15  # a curve's range that reaches further would be a bound that does more harm than good


def domain(variable: Variable) -> Span:
    if variable.semicontinuous:
        return min(variable.lower, 0.0), max(variable.upper, 0.0)
    return variable.lower, variable.upper


def span_of(expr: Expr, args: Sequence[Span], variables: Sequence[Variable] | None) -> Span:
    """From the spans of its arguments. It is exact for what is linear, and holds every value of the rest."""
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
    low, high = _curved_span(expr, args)
    if not low <= high:  # it is defined nowhere
        return EVERYTHING
    return min(low, _VAST) if low >= -_VAST else -math.inf, max(high, -_VAST) if high <= _VAST else math.inf


def _curved_span(expr: Expr, args: Sequence[Span]) -> Span:
    op, exponent = expr.op, exponent_of(expr)
    if op is Op.MULTIPLY:
        return intervals.image(Op.POWER, 2.0, args[0]) if expr.args[0] is expr.args[1] else intervals.product(*args)
    if op is Op.DIVIDE:
        return intervals.product(args[0], intervals.image(Op.POWER, -1.0, args[1]))
    if op is Op.POWER and math.isnan(exponent):
        if args[0][0] <= 0:
            return 0.0 if args[0][0] == 0 else -math.inf, math.inf
        return intervals.image(Op.EXP, 0.0, intervals.product(intervals.image(Op.LOG, 0.0, args[0]), args[1]))
    if op in (Op.ABS, Op.NORM):
        nearest, farthest = zip(*((max(low, -high, 0.0), max(-low, high)) for low, high in args), strict=True)
        return max(nearest), sum(farthest)
    if op is Op.ATAN2:
        return -math.pi, math.pi
    if op is Op.RELATIVE_ENTROPY:
        return -args[1][1], math.inf
    return EVERYTHING if op is Op.OPAQUE else intervals.image(op, exponent if op is Op.POWER else 0.0, args[0])


def span(root: Expr, variables: Sequence[Variable] | None) -> Span:
    """Without `variables`, it holds whatever the bounds may be."""
    found: dict[Expr, Span] = {}
    for expr in graph.postorder([root]):
        found[expr] = span_of(expr, [found[arg] for arg in expr.args], variables)
    return found[root]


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
    known: dict[Expr, Span] = {}
    new: dict[Expr, Expr] = {}
    for expr in graph.postorder([root], set(leave)):
        args = [new.get(arg, arg) for arg in expr.args]
        spans = [(a.value, a.value) if a.op is Op.CONSTANT else known.get(a, EVERYTHING) for a in expr.args]
        for k, (low, high) in enumerate(spans):
            if (safe := safe_value(expr, k, (low, high))) is not None:
                args[k] = guard(expr, args[k], (low, high), safe)
                spans[k] = min(low, safe), max(high, safe)
        new[expr], known[expr] = graph.with_args(expr, args), span_of(expr, spans, variables)
    return new.get(root, root)
