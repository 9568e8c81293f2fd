"""Collects the columns, rows and curves of a lifted model, and takes back those of a rule that failed."""

from collections.abc import Callable, Hashable, Iterable, Sequence, Set
from functools import partial
from typing import Any

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.algebra import affine_span
from wingbound.lifting.algebra.forms import Form, of_column
from wingbound.lifting.algebra.intervals import INF, Span
from wingbound.lifting.lifted import ONE, Curve, Recipe, Surface, Term
from wingbound.problem.graph import Expr
from wingbound.tolerances import LARGEST_BOUND

_MOST_STEPS = 100  # of a weight in a sum of integers, for its whole values to be worth knowing
_MARGIN = 1e-12  # relative, for the rounding in a derived bound


class Builder:
    """Every new column has a recipe for its natural value, and its bounds hold for that value."""

    def __init__(self, lower: list[float], upper: list[float], integers: Set[int] = frozenset()) -> None:
        self._integers = integers
        self.lower = lower
        self.upper = upper
        self.rows: list[tuple[dict[int, float], float, float]] = []
        self.curves: list[Curve] = []
        self.surfaces: list[Surface] = []
        self.recipes: list[Recipe] = []
        self.parents: list[Iterable[int]] = []  # for each new column, those that its recipe reads
        self.known: dict[Hashable, Any] = {}  # what has been built, to be shared

    def mark(self) -> list[int]:
        return [*map(len, self._lists()), len(self.known)]

    def roll_back(self, mark: list[int]) -> None:
        for part, length in zip(self._lists(), mark, strict=False):
            del part[length:]
        while len(self.known) > mark[-1]:
            self.known.popitem()

    def _lists(self) -> tuple[list[Any], ...]:
        return self.lower, self.upper, self.rows, self.curves, self.surfaces, self.recipes, self.parents

    def span(self, form: Form) -> Span:
        return affine_span(form, self.lower, self.upper)

    def row(self, form: Form, lower: float = -INF, upper: float = INF) -> None:
        self.rows.append((form.linear, lower - form.constant, upper - form.constant))

    def column(self, span: Span, rule: Callable[[list[float]], float], arguments: Sequence[Form]) -> Form:
        """A new column, whose natural value is the rule applied to the values of the arguments."""
        parents = [column for argument in arguments for column in argument.linear]
        return of_column(self._column(span, partial(_apply, rule, arguments), parents))

    def _column(self, span: Span, recipe: Recipe, parents: Iterable[int]) -> int:
        low, high = span
        self.lower.append(min(low - _MARGIN * abs(low), LARGEST_BOUND) if low >= -LARGEST_BOUND else -INF)
        self.upper.append(max(high + _MARGIN * abs(high), -LARGEST_BOUND) if high <= LARGEST_BOUND else INF)
        self.recipes.append(recipe)
        self.parents.append(parents)
        return len(self.lower) - 1

    def term(self, form: Form) -> Term:
        """An affine form in one column. Forms that are multiples of each other, constants aside, share it."""
        if len(form.linear) <= 1:
            column, factor = next(iter(form.linear.items()), (-1, 0.0))
            return Term(column, factor, form.constant)
        lead = form.linear[min(form.linear)]
        key = frozenset([(column, weight / lead) for column, weight in form.linear.items()])
        if key not in self.known:
            named = self._in_whole_steps(form) or form
            column = self._column(self.span(named), named.at, named.linear)
            self.row(Form(named.constant, {**named.linear, column: -1.0}), 0.0, 0.0)
            self.known[key] = column, named.linear[min(named.linear)], named.constant
        column, first_lead, first_constant = self.known[key]
        factor = lead / first_lead
        return Term(column, factor, form.constant - factor * first_constant)

    def _in_whole_steps(self, form: Form) -> Form | None:
        """A multiple of a sum of integers as that sum, which then takes whole values only."""
        if not self._integers >= form.linear.keys():
            return None
        least = min(map(abs, form.linear.values()))
        for step in (least / parts for parts in range(1, 7)):
            counts = {column: float(round(weight / step)) for column, weight in form.linear.items()}
            if all(
                count * step == form.linear[column] and abs(count) <= _MOST_STEPS for column, count in counts.items()
            ):
                return Form(float(round(form.constant / step)), counts)
        return None

    def name(self, form: Form) -> Form:
        column, factor, offset = self.term(form)
        return Form(offset, {column: factor} if column >= 0 else {})

    def restrict(self, term: Term, span: Span) -> Span:
        """Bound a term to a range that holds its value at every feasible point. Returns the range it then has."""
        column, factor, offset = term
        if column < 0:
            if not span[0] <= offset <= span[1]:
                self.row(Form(offset), *span)
            return (offset, offset)
        if span != intervals.EVERYTHING:
            low, high = sorted(((span[0] - offset) / factor + 0.0, (span[1] - offset) / factor + 0.0))
            self.lower[column] = max(self.lower[column], low)
            self.upper[column] = min(self.upper[column], high)
        a, b = factor * self.lower[column] + offset, factor * self.upper[column] + offset
        return (max(min(a, b), span[0]), min(max(a, b), span[1]))

    def curve(
        self, shape: Shape, argument: Form, scale: Form | None = None, exponent: float = 0.0, unit: float = 1.0
    ) -> Form:
        """An affine form that is at least scale·f(argument/scale). Its column measures `unit` times that."""
        if shape is Shape.POWER and exponent == 2:
            shape = Shape.SQUARE
        exponent = 2.0 if shape is Shape.SQUARE else exponent
        inner, under = self.term(argument), ONE if scale is None else self.term(scale)
        key = (shape, exponent, inner, under)
        if key not in self.known:
            free = shape is Shape.EXP or exponent > 1
            across = self.restrict(inner, intervals.EVERYTHING if free else (0.0, INF))
            span = _height(shape, exponent, across, self.restrict(under, (0.0, INF)))
            unit = min(max(unit, 1e-9), 1e9)
            curve = Curve(shape, exponent, inner, Term(len(self.lower), 1 / unit, 0.0), under, True)
            self._column(intervals.scale(span, unit), curve, (inner.column, under.column))
            self.curves.append(curve)
            self.known[key] = curve.height
        height = self.known[key]
        return Form(0.0, {height.column: height.factor})

    def add_squares(self, total: Form, squares: Sequence[tuple[float, int, float]]) -> None:
        """Add Σ weight·(x[column] + offset)² to a total: `curve`, made quick for thousands of them."""
        lower, upper, known, linear, square = self.lower, self.upper, self.known, total.linear, Shape.SQUARE
        for weight, column, offset in squares:
            inner = Term(column, 1.0, offset)
            key = (square, 2.0, inner, ONE)
            height = known.get(key)
            if height is None:
                unit = weight if 1e-9 <= weight <= 1e9 else 1.0
                height = known[key] = Term(len(lower), 1 / unit, 0.0)
                curve = Curve(square, 2.0, inner, height, ONE, True)
                a, b = lower[column] + offset, upper[column] + offset
                least = a * a if a > 0 else b * b if b < 0 else 0.0
                self._column((unit * least, unit * max(a * a, b * b)), curve, (column,))
                self.curves.append(curve)
            linear[height[0]] = linear.get(height[0], 0.0) + weight * height[1]

    def surface(self, function: Expr, arguments: Sequence[Term], span: Span) -> Form:
        surface = Surface(function, tuple(arguments), Term(len(self.lower), 1.0, 0.0))
        self.surfaces.append(surface)
        return of_column(self._column(span, surface, [term.column for term in arguments]))


def _apply(rule: Callable[[list[float]], float], arguments: Sequence[Form], point: Sequence[float]) -> float:
    return rule([argument.at(point) for argument in arguments])


def _height(shape: Shape, exponent: float, argument: Span, scale: Span) -> Span:
    if shape in (Shape.SQUARE, Shape.POWER):
        raised = intervals.power(intervals.magnitude(argument), exponent)
        if scale != (1.0, 1.0):
            raised = intervals.multiply(raised, intervals.power(scale, 1 - exponent))
        if scale[0] <= 0 and exponent > 1:
            raised = (raised[0] if argument[0] > 0 or argument[1] < 0 else 0.0, raised[1])
        return intervals.scale(raised, -1.0) if 0 < exponent < 1 else raised
    ratio = intervals.multiply(argument, intervals.power(scale, -1.0))
    if shape is Shape.EXP:
        value = intervals.function(Op.EXP, [ratio])
    elif shape is Shape.ENTROPY:
        value = intervals.entropy(ratio)
    else:
        value = intervals.scale(intervals.function(Op.LOG, [ratio]), -1.0)
    return intervals.multiply(value, scale)
