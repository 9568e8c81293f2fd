"""Proves a smooth function of one affine form convex, by intervals on its second derivative."""

import math
from collections.abc import Callable
from typing import NamedTuple

from wingbound.kernels.codes import Op
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.forms import Form, of_column
from wingbound.lifting.algebra.intervals import INF, Span, add, multiply, power, scale
from wingbound.lifting.algebra.trampoline import Unproven
from wingbound.problem.graph import Expr, constant, postorder, variable, weighted_sum

LARGEST = 120  # nodes of a term, which also limits the recursion here
_PIECES = 600
_ONE: Span = (1.0, 1.0)
_ZERO: Span = (0.0, 0.0)


class Jet(NamedTuple):
    value: Span
    slope: Span
    bend: Span


class Direction:
    """The one affine form that an expression turns out to depend on, and the expression as a function of it."""

    def __init__(self) -> None:
        self.linear: dict[int, float] = {}
        self._variable = variable(0)

    def key(self) -> frozenset[tuple[int, float]]:
        return frozenset(self.linear.items())

    def express(self, form: Form) -> Expr:
        args = [self._affine(form.linear)] if form.linear else []
        weights = [1.0] * len(args)
        for (i, j), weight in form.products.items():
            self._affine(of_column(i).linear)
            args.append(Expr(Op.POWER, (self._affine(of_column(j).linear), constant(2.0))))
            weights.append(weight)
        for atom, weight in form.atoms.items():
            if atom.size > LARGEST or (atom.op is not Op.MULTIPLY and atom.op not in DERIVATIVES):
                raise Unproven("a term is not a small smooth function")
            inner = [self.express(arg) for arg in atom.args]
            if atom.op is Op.MULTIPLY:
                pairs = zip(inner, atom.exponents, strict=True)
                term, *others = [base if p == 1 else Expr(Op.POWER, (base, constant(p))) for base, p in pairs]
                for other in others:
                    term = Expr(Op.MULTIPLY, (term, other))
            else:
                term = Expr(atom.op, inner)
            args.append(term)
            weights.append(weight)
        return weighted_sum(args, weights, form.constant)

    def _affine(self, linear: dict[int, float]) -> Expr:
        lead = linear[min(linear)]
        unit = {column: weight / lead for column, weight in linear.items()}
        self.linear = self.linear or unit
        if unit.keys() != self.linear.keys() or any(
            not math.isclose(weight, self.linear[column], rel_tol=1e-15) for column, weight in unit.items()
        ):
            raise Unproven("a term depends on several variables")
        return weighted_sum([self._variable], [lead])


def convex_on(function: Expr, span: Span) -> Jet | None:
    """The ranges of the function and its derivatives, if it is smooth and convex on the whole span."""
    order = postorder([function])
    pieces = [span]
    proven: list[Jet] = []
    for _ in range(_PIECES):
        if not pieces:
            return Jet(*((min(jet[k][0] for jet in proven), max(jet[k][1] for jet in proven)) for k in range(3)))
        low, high = pieces.pop()
        jet = _jet(order, (low, high))
        if jet is not None and jet.bend[0] >= 0:
            proven.append(jet)
            continue
        middle = _split(low, high)
        there = _jet(order, (middle, middle))
        if there is None or there.bend[1] < 0 or not low < middle < high:
            return None
        pieces += [(low, middle), (middle, high)]
    return None


def _split(low: float, high: float) -> float:
    if low < 0 < high:
        return 0.0
    if high == INF:
        return 2 * low + 1
    return 2 * high - 1 if low == -INF else (low + high) / 2


def _jet(order: list[Expr], span: Span) -> Jet | None:
    """None where the function may not be smooth."""
    jets: dict[Expr, Jet] = {}
    for expr in order:
        args = [jets[arg] for arg in expr.args]
        if expr.op is Op.VARIABLE:
            jet = Jet(span, _ONE, _ZERO)
        elif expr.op in (Op.CONSTANT, Op.SUM):
            jet = Jet((expr.value, expr.value), _ZERO, _ZERO)
            for arg, weight in zip(args, expr.weights, strict=True):
                jet = Jet(*(add(a, scale(b, weight)) for a, b in zip(jet, arg, strict=True)))
        elif expr.op is Op.MULTIPLY:
            jet = _product(*args)
        else:
            outer = _outer(expr, args[0].value)
            if outer is None:
                return None
            _, slope, bend = args[0]
            bend = add(multiply(outer.bend, power(slope, 2.0)), multiply(outer.slope, bend))
            jet = Jet(outer.value, multiply(outer.slope, slope), bend)
        jets[expr] = jet
    return jet


def _product(a: Jet, b: Jet) -> Jet:
    bend = add(add(multiply(a.bend, b.value), multiply(a.value, b.bend)), scale(multiply(a.slope, b.slope), 2.0))
    return Jet(multiply(a.value, b.value), add(multiply(a.slope, b.value), multiply(a.value, b.slope)), bend)


def _outer(expr: Expr, x: Span) -> Jet | None:
    if expr.op is Op.POWER:
        p = expr.args[1].value
        if x[0] <= 0 and (p % 1 or (p < 0 and x[1] >= 0)):
            return None
        return Jet(power(x, p), scale(power(x, p - 1), p), scale(power(x, p - 2), p * (p - 1)))
    value = intervals.function(expr.op, [x])
    low, high = _SMOOTH.get(expr.op, (None, None))
    if (low is not None and x[0] <= low) or (high is not None and x[1] >= high):
        return None
    if expr.op is Op.TAN and value == intervals.EVERYTHING:
        return None
    return Jet(value, *DERIVATIVES[expr.op](x, value))


def _radical(x: Span, offset: float, sign: float, exponent: float, factor: float = 1.0) -> tuple[Span, Span]:
    """factor·(offset + sign·x²)^exponent, and its derivative."""
    base = add((offset, offset), scale(power(x, 2.0), sign))
    derivative = scale(multiply(x, power(base, exponent - 1)), 2 * sign * exponent * factor)
    return scale(power(base, exponent), factor), derivative


def _tangent(value: Span, sign: float) -> tuple[Span, Span]:
    slope = add(_ONE, scale(power(value, 2.0), sign))
    return slope, scale(multiply(value, slope), 2 * sign)


def _bell(x: Span, sign: float = 1.0) -> tuple[Span, Span]:
    slope = scale(intervals.function(Op.EXP, [scale(power(x, 2.0), -1.0)]), 2 * sign / math.sqrt(math.pi))
    return slope, scale(multiply(x, slope), -2.0)


_SMOOTH: dict[Op, tuple[float | None, float | None]] = {
    Op.LOG: (0.0, None),
    Op.ASIN: (-1.0, 1.0),
    Op.ACOS: (-1.0, 1.0),
    Op.ATANH: (-1.0, 1.0),
    Op.ACOSH: (1.0, None),
}

# The first and second derivatives, from the ranges of the argument and the value.
DERIVATIVES: dict[Op, Callable[[Span, Span], tuple[Span, Span]]] = {
    Op.EXP: lambda x, y: (y, y),
    Op.LOG: lambda x, y: (power(x, -1.0), scale(power(x, -2.0), -1.0)),
    Op.SIN: lambda x, y: (intervals.function(Op.COS, [x]), scale(y, -1.0)),
    Op.COS: lambda x, y: (scale(intervals.function(Op.SIN, [x]), -1.0), scale(y, -1.0)),
    Op.TAN: lambda x, y: _tangent(y, 1.0),
    Op.TANH: lambda x, y: _tangent(y, -1.0),
    Op.SINH: lambda x, y: (intervals.function(Op.COSH, [x]), y),
    Op.COSH: lambda x, y: (intervals.function(Op.SINH, [x]), y),
    Op.ASIN: lambda x, y: _radical(x, 1.0, -1.0, -0.5),
    Op.ACOS: lambda x, y: _radical(x, 1.0, -1.0, -0.5, -1.0),
    Op.ATAN: lambda x, y: _radical(x, 1.0, 1.0, -1.0),
    Op.ASINH: lambda x, y: _radical(x, 1.0, 1.0, -0.5),
    Op.ACOSH: lambda x, y: _radical(x, -1.0, 1.0, -0.5),
    Op.ATANH: lambda x, y: _radical(x, 1.0, -1.0, -1.0),
    Op.ERF: lambda x, y: _bell(x),
    Op.ERF1P: lambda x, y: _bell(x),
    Op.ERFC: lambda x, y: _bell(x, -1.0),
}
