"""Interval arithmetic. Each result covers the function's values on the part of the interval inside its domain."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from wingbound.kernels.codes import Op
from wingbound.tolerances import UNDERFLOW

Span = tuple[float, float]
INF = math.inf
EVERYTHING: Span = (-INF, INF)
_HUGE = 1e300  # an end that overflows inward stops here, so that no sum is ∞ − ∞


def _capped(low: float, high: float) -> Span:
    return (low if low < _HUGE else _HUGE, high if high > -_HUGE else -_HUGE)


def add(a: Span, b: Span) -> Span:
    return _capped(a[0] + b[0], a[1] + b[1])


def scale(a: Span, weight: float) -> Span:
    if weight == 0:
        return (0.0, 0.0)
    return _capped(a[0] * weight, a[1] * weight) if weight > 0 else _capped(a[1] * weight, a[0] * weight)


def multiply(a: Span, b: Span) -> Span:
    if a[0] > 0 and b[0] > 0:
        return _capped(a[0] * b[0], a[1] * b[1])
    ends = [x * y if x and y else 0.0 for x in a for y in b]
    return _capped(min(ends), max(ends))


def magnitude(a: Span) -> Span:
    return (max(a[0], -a[1], 0.0), max(-a[0], a[1]))


def positive_part(a: Span) -> Span:
    return (max(a[0], 0.0), max(a[1], 0.0))


def _raised(x: float, exponent: float) -> float:
    try:
        return x**exponent
    except (OverflowError, ZeroDivisionError):
        return INF


def power(a: Span, exponent: float) -> Span:
    if exponent == 1:
        return a
    if exponent == 0:
        return (1.0, 1.0)
    if exponent % 2 == 1 and a[0] < 0:
        if a[1] <= 0:
            return scale(power(scale(a, -1.0), exponent), -1.0)
        return (-_raised(-a[0], exponent), _raised(a[1], exponent)) if exponent > 0 else EVERYTHING
    low, high = magnitude(a) if exponent % 2 == 0 else positive_part(a)
    ends = _raised(abs(low), exponent), _raised(abs(high), exponent)
    return _capped(min(ends), max(ends))


def exp(x: float) -> float:
    return math.exp(x) if x < 709 else INF


def log(x: float) -> float:
    return math.log(x) if x > 0 else -INF


def entropy(a: Span) -> Span:
    ends = [x * math.log(x) if x > 0 else 0.0 for x in a]
    return _capped(-1 / math.e if a[0] <= 1 / math.e <= a[1] else min(ends), max(ends))


def _wave(a: Span, function: Callable[[float], float], crest: float) -> Span:
    if not a[1] - a[0] < math.tau or max(-a[0], a[1]) > 1e6:
        return (-1.0, 1.0)

    def holds(point: float) -> bool:
        return math.ceil((a[0] - point) / math.tau) <= math.floor((a[1] - point) / math.tau)

    ends = function(a[0]), function(a[1])
    return (-1.0 if holds(crest + math.pi) else min(ends), 1.0 if holds(crest) else max(ends))


def _tangent(a: Span) -> Span:
    low, high = _wave(a, math.cos, 0.0)
    return EVERYTHING if low <= 0 <= high else (math.tan(a[0]), math.tan(a[1]))


def _unit(x: float) -> float:
    return min(max(x, -1.0), 1.0)


RISING: dict[Op, Callable[[float], float]] = {
    Op.EXP: exp,
    Op.LOG: log,
    Op.ASIN: lambda x: math.asin(_unit(x)),
    Op.ATAN: math.atan,
    Op.SINH: lambda x: math.sinh(x) if abs(x) < 709 else math.copysign(INF, x),
    Op.TANH: math.tanh,
    Op.ASINH: math.asinh,
    Op.ACOSH: lambda x: math.acosh(max(x, 1.0)),
    Op.ATANH: lambda x: math.atanh(x) if abs(x) < 1 else math.copysign(INF, x),
    Op.ERF: math.erf,
    Op.ERF1P: lambda x: math.erfc(-x),
}


def _hyperbolic_cosine(a: Span) -> Span:
    low, high = magnitude(a)
    return (math.cosh(min(low, 690.0)), math.cosh(high) if high < 709 else INF)


def _relative_entropy(a: Span, b: Span) -> Span:
    a, b = positive_part(a), positive_part(b)
    low, high = add(entropy(a), multiply(a, scale(function(Op.LOG, [b]), -1.0)))
    return (max(low, -b[1] / math.e), high)


_OTHERS: dict[Op, Any] = {
    Op.SUM: lambda a: a,
    Op.ABS: magnitude,
    Op.MAX: lambda *spans: (max(a[0] for a in spans), max(a[1] for a in spans)),
    Op.MIN: lambda *spans: (min(a[0] for a in spans), min(a[1] for a in spans)),
    Op.NORM: lambda *spans: (
        math.hypot(*(magnitude(a)[0] for a in spans)),
        math.hypot(*(magnitude(a)[1] for a in spans)),
    ),
    Op.RELATIVE_ENTROPY: _relative_entropy,
    Op.SIN: lambda a: _wave(a, math.sin, math.pi / 2),
    Op.COS: lambda a: _wave(a, math.cos, 0.0),
    Op.TAN: _tangent,
    Op.ACOS: lambda a: (math.acos(_unit(a[1])), math.acos(_unit(a[0]))),
    Op.ATAN2: lambda a, b: (-math.pi, math.pi),
    Op.ERFC: lambda a: (math.erfc(a[1]), max(math.erfc(a[0]), UNDERFLOW)),
    Op.COSH: _hyperbolic_cosine,
}


def function(op: Op, spans: Sequence[Span]) -> Span:
    if op in RISING:
        low, high = map(RISING[op], spans[0])
        return _capped(low, max(high, UNDERFLOW) if op in (Op.EXP, Op.ERF1P) else high)  # they never reach 0
    return _OTHERS[op](*spans)
