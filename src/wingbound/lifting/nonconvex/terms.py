"""Adds products, quotients and functions of one column to a lifted model, each of them once."""

import math
from collections.abc import Hashable
from functools import partial
from itertools import chain, combinations

from wingbound.kernels.codes import Op, Shape, Side, Special
from wingbound.kernels.terms import ranges
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.builder import Builder
from wingbound.lifting.algebra.forms import Form, of_column
from wingbound.lifting.algebra.trampoline import Unproven
from wingbound.lifting.lifted import ONE, Curve, Exact, Term
from wingbound.tolerances import LARGEST_BIG_M, MARGIN

ABOVE, BELOW = int(Side.ABOVE), int(Side.BELOW)
BOTH = ABOVE | BELOW
_MOST_REGROUPED = 4
_CURVES: dict[int, tuple[Shape | None, int]] = {
    Op.EXP: (Shape.EXP, 1),
    Op.LOG: (Shape.NEGATIVE_LOG, -1),
    Special.X_LOG_X: (Shape.ENTROPY, 1),
}


def turned(sides: int, slope: float) -> int:
    """The sides needed of a part, if the whole moves with this slope in it. A slope of 0 stands for either way."""
    if sides in (0, BOTH) or slope > 0:
        return sides
    return BOTH - sides if slope < 0 else BOTH


def form_of(term: Term) -> Form:
    return Form(term.offset, {term.column: term.factor} if term.column >= 0 else {})


class Terms:
    """Arguments and results are affine forms. With the side ABOVE a result may not lie below its true value.

    Every term holds as an equality at the natural values, so sides decide what is enforced and never what is valid.
    """

    def __init__(self, builder: Builder, binary: set[int]) -> None:
        self.builder = builder
        self.binary = set(binary)  # columns whose natural values are 0 and 1
        self._terms: dict[Hashable, Exact] = {}
        self._factors: dict[int, tuple[tuple[int, ...], float]] = {}  # a column is this multiple of their product
        self._rowed: dict[Hashable, int] = {}  # the sides that rows enforce

    def has_product(self, i: int, j: int) -> bool:
        return (min(i, j), max(i, j)) in self._terms

    def product(self, a: Form, b: Form, sides: int) -> Form:
        a, b = self.builder.name(a), self.builder.name(b)
        total = Form().add_product(a, b, 1.0)
        for (i, j), weight in total.products.items():
            total.add(self.pair(i, j, turned(sides, weight)), weight)
        return total.affine_part()

    def pair(self, i: int, j: int, sides: int) -> Form:
        """The product of two columns."""
        if i == j:
            return self.function(Op.POWER, 2.0, of_column(i), sides)
        builder, key = self.builder, (min(i, j), max(i, j))
        if key not in self._terms:
            span = intervals.multiply(self._range(i), self._range(j))
            result = builder.term(builder.column(span, math.prod, [of_column(i), of_column(j)]))
            self._terms[key] = Exact(Op.MULTIPLY, 0.0, Term(key[0], 1.0, 0.0), result, Term(key[1], 1.0, 0.0))
            (a, first), (b, second) = (self._factors.get(column, ((column,), 1.0)) for column in key)
            if len(a + b) <= _MOST_REGROUPED:
                self._factors[result.column] = tuple(sorted(a + b)), first * second
            if i in self.binary and j in self.binary:
                self.binary.add(result.column)
                builder.upper[result.column] = min(builder.upper[result.column], 1.0)
        switch, other = (i, j) if i in self.binary else (j, i)
        if switch in self.binary and max(map(abs, self._range(other))) <= LARGEST_BIG_M:
            self._switch(key, switch, other, sides)
            return form_of(self._terms[key].result)
        return self._enforce(key, sides)

    def _range(self, column: int) -> intervals.Span:
        return self.builder.lower[column], self.builder.upper[column]

    def _switch(self, key: Hashable, switch: int, other: int, sides: int) -> None:
        """With a binary factor the envelope is the product itself, so its four planes are rows."""
        builder, result = self.builder, form_of(self._terms[key].result)
        low, high = self._range(other)
        for side, sign, near, far in ((ABOVE, 1.0, low, high), (BELOW, -1.0, high, low)):
            if side & sides & ~self._rowed.get(key, 0):
                if near:
                    builder.row(result.plus(of_column(switch), -near).times(sign), lower=0.0)
                plane = Form(-far, {other: 1.0}).add(of_column(switch), far)
                builder.row(result.plus(plane, -1.0).times(sign), lower=0.0)
        self._rowed[key] = self._rowed.get(key, 0) | sides

    def _enforce(self, key: Hashable, sides: int) -> Form:
        term = self._terms[key] = self._terms[key]._replace(sides=self._terms[key].sides | sides)
        return form_of(term.result)

    def quotient(self, top: Form, bottom: Form, sides: int, known: intervals.Span = intervals.EVERYTHING) -> Form:
        """A column w with top = w·bottom, which is 0 where both are. Elsewhere it lies in the `known` range."""
        builder = self.builder
        over, under = builder.term(top), builder.term(bottom)
        if over.column < 0 or over.column == under.column:
            whole = over.factor / under.factor if under.column >= 0 else 0.0
            rest = over.offset - whole * under.offset
            return self.function(Op.POWER, -1.0, bottom, turned(sides, rest)).times(rest).add(Form(whole))
        if under.column < 0:
            return top.times(1 / under.offset)
        key, span = (Op.DIVIDE, over, under), builder.span(form_of(under))
        if key not in self._terms:
            bounds = intervals.multiply(builder.span(form_of(over)), intervals.power(span, -1.0))
            bounds = max(bounds[0], known[0]), min(bounds[1], known[1])
            ratio = builder.term(builder.column(bounds, _ratio, [form_of(over), form_of(under)]))
            self._terms[key] = Exact(Op.MULTIPLY, 0.0, ratio, over, under)
        self._enforce(key, turned(sides, -1.0 if span[0] >= 0 else float(span[1] <= 0)))
        return form_of(self._terms[key].argument)

    def function(self, op: int, exponent: float, argument: Form, sides: int) -> Form:
        if op == Op.POWER and exponent == 1:
            return argument
        builder = self.builder
        inner = builder.term(argument)
        if inner.column < 0:
            if not math.isfinite(constant := ranges.value(op, exponent, inner.offset)):
                raise Unproven("a function of a constant is not finite")
            return Form(constant)
        if inner.column in self.binary:
            off, on = (ranges.value(op, exponent, inner.offset + inner.factor * bit) for bit in (0, 1))
            if math.isfinite(on - off):
                return Form(off).add(of_column(inner.column), on - off)
        low, high = builder.restrict(inner, ranges.domain(op, exponent))
        if op == Op.POWER and low < 0 and high <= 0:
            sign = -1.0 if exponent % 2 else 1.0
            return self.function(op, exponent, form_of(inner).times(-1.0), turned(sides, sign)).times(sign)
        key = (op, exponent, inner)
        shape, sign = _CURVES.get(op, (None, 0))
        if op == Op.POWER and (low >= 0 or (exponent > 0 and exponent % 2 == 0)):
            shape, sign = Shape.POWER, -1 if 0 < exponent < 1 else 1
        if shape is not None:
            # The convex side is a curve, whose cuts hold everywhere, and which the convex rules may share.
            result = builder.curve(shape, form_of(inner), exponent=exponent).times(sign)
            if exponent == 2 and not inner.offset:
                ((height, weight),) = result.linear.items()
                self._factors[height] = (inner.column, inner.column), inner.factor**2 / weight
            if not sides & turned(BELOW, sign):
                return result
            self._terms.setdefault(key, Exact(op, exponent, inner, builder.term(result)))
            return self._enforce(key, turned(BELOW, sign))
        if key not in self._terms:
            span = ranges.image(op, exponent, (low - MARGIN * abs(low), high + MARGIN * abs(high)))
            result = builder.column(span, partial(_value, op, exponent), [form_of(inner)])
            self._terms[key] = Exact(op, exponent, inner, builder.term(result))
            for slope in (1.0, -1.0) if op == Op.ABS else ():
                builder.row(result.plus(form_of(inner), slope), lower=0.0)
        return self._enforce(key, sides & BELOW if op == Op.ABS else sides)

    def indicators(self, column: int, values: list[float]) -> list[int]:
        """A column for each value of a discrete variable, which is 1 at that value and 0 at the others."""
        builder, variable = self.builder, of_column(column)
        if (Special.INDICATOR, column, values[0]) not in self._terms:
            count, mean = Form(), Form(-values[0], {column: 1.0})
            for value in values:
                share = builder.column((0.0, 1.0), partial(_is, value), [variable])
                term = Exact(Special.INDICATOR, value, Term(column, 1.0, 0.0), builder.term(share), ONE, BOTH)
                self._terms[Special.INDICATOR, column, value] = term
                builder.upper[-1] = 1.0
                count.add(share)
                mean.add(share, values[0] - value)
            builder.row(count, 1.0, 1.0)
            builder.row(mean, 0.0, 0.0)
        return [self._terms[Special.INDICATOR, column, value].result.column for value in values]

    def regroup(self) -> None:
        """Cut each product of three or four columns in every grouping of them whose parts exist.

        Together these come near its multilinear envelope.
        """
        parts = {factors: (column, scale) for column, (factors, scale) in self._factors.items()}
        for column, (factors, scale) in self._factors.items():
            places = range(1, len(factors)) if 2 < len(factors) <= _MOST_REGROUPED else range(0)
            for some in chain.from_iterable(combinations(places, count) for count in range(len(places))):
                halves = [factors[0], *(factors[k] for k in some)], [factors[k] for k in places if k not in some]
                found = ((half[0], 1.0) if len(half) == 1 else parts.get(tuple(half), (-1, 1.0)) for half in halves)
                (i, first), (j, second) = sorted(found)
                if 0 <= i < j and (i, j) not in self._terms:
                    a, result, b = Term(i, 1.0, 0.0), Term(column, first * second / scale, 0.0), Term(j, 1.0, 0.0)
                    self._terms[i, j] = Exact(Op.MULTIPLY, 0.0, a, result, b, Side.CUT_BOTH)

    def link_powers(self) -> None:
        """Hold an argument's highest power above its lower ones, which bounds a polynomial whose variable has none."""
        highest: dict[Term, Curve] = {}
        for curve in self.builder.curves:
            is_power = curve.shape in (Shape.SQUARE, Shape.POWER) and curve.scale == ONE and curve.defining
            if is_power and curve.exponent >= highest.get(curve.argument, curve).exponent:
                highest[curve.argument] = curve
        for term in self._terms.values():
            top = highest.get(term.argument) if term.op in (Op.POWER, Special.SIGNED_POWER) else None
            is_endless = math.inf in map(abs, self._range(term.argument.column))
            if top is not None and 1 < term.exponent < top.exponent and is_endless:
                self.builder.curves.append(Curve(Shape.POWER, top.exponent / term.exponent, term.result, top.height))

    def listed(self, size: int) -> list[Exact]:
        """Each with its sources, among the first `size` columns."""
        parents = self.builder.parents
        first = len(self.builder.lower) - len(parents)
        sources = [frozenset([column] if column < size else []) for column in range(first)]
        if any(term.sides & BOTH for term in self._terms.values()):
            for columns in parents:
                sources.append(frozenset().union(*(sources[column] for column in columns if column >= 0)))

        def traced(term: Exact) -> Exact:
            second = sources[term.second.column] if term.second.column >= 0 else frozenset()
            return term._replace(sources=tuple(sorted(sources[term.argument.column] | second)))

        return [traced(term) if term.sides & BOTH else term for term in self._terms.values()]


def _ratio(values: list[float]) -> float:
    return values[0] / values[1] if values[1] else 0.0


def _value(op: int, exponent: float, values: list[float]) -> float:
    low, high = ranges.domain(op, exponent)
    return ranges.value(op, exponent, min(max(values[0], low), high))


def _is(value: float, values: list[float]) -> float:
    return float(math.isclose(values[0], value, rel_tol=1e-12, abs_tol=1e-12))
