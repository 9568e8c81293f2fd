"""A model lifted into more variables, where all that is nonlinear is a convex curve or an exact term.

Sums, quadratics, cones, signomials and perspectives all come apart into curves, so each cut has at most
three terms. Every feasible point of the problem extends to a point of its lifted form at the same objective.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.codes import Op, Shape
from wingbound.kernels.terms.ranges import value
from wingbound.kernels.terms.table import TermTable
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import Expr


class Term(NamedTuple):
    """factor·x[column] + offset. Column −1, with factor 0, is the offset alone."""

    column: int
    factor: float
    offset: float

    def at(self, point: Sequence[float]) -> float:
        return self.factor * point[self.column] + self.offset if self.column >= 0 else self.offset


ONE = Term(-1, 0.0, 1.0)


class Curve(NamedTuple):
    """height ≥ scale·f(argument / scale), closed at scale = 0. The bounds keep scale ≥ 0 and f in its domain."""

    shape: Shape
    exponent: float
    argument: Term
    height: Term
    scale: Term = ONE
    # The height only stands for the curve's value: all such curves may be taken as equalities at once,
    # and every feasible point of the problem still extends.
    defining: bool = False

    def at(self, point: Sequence[float]) -> float:
        """The least height at a point. An argument or scale below its domain counts as on its edge."""
        shape, p = self.shape, 2.0 if self.shape is Shape.SQUARE else self.exponent
        w, s = self.argument.at(point), max(self.scale.at(point), 0.0)
        try:
            if shape is Shape.EXP:
                return s * math.exp(w / s) if s else math.inf if w > 0 else 0.0
            if shape is Shape.SQUARE or (shape is Shape.POWER and p > 1):
                return abs(w) ** p / s ** (p - 1) if w else 0.0
            w = max(w, 0.0)
            if shape is Shape.ENTROPY:
                return w * (math.log(w) - math.log(s)) if w else 0.0
            if shape is Shape.NEGATIVE_LOG:
                return s * (math.log(s) - math.log(w)) if s else 0.0
            return -math.copysign(w**p * s ** (1 - p), p) if s else 0.0
        except (OverflowError, ZeroDivisionError, ValueError):
            return math.inf


@dataclass
class CurveArrays:
    """The curves as arrays, with a column for each of ARGUMENT, HEIGHT and SCALE."""

    shape: Ints
    exponent: Floats
    defining: Bools
    column: Ints
    factor: Floats
    offset: Floats

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "CurveArrays":
        numbers = chain.from_iterable((c[0], c[1], c[5], *c[2], *c[3], *c[4]) for c in curves)
        table = np.fromiter(numbers, float, 12 * len(curves)).reshape(-1, 12)
        shape = table[:, 0].astype(np.int32)
        exponent = np.where(shape == Shape.SQUARE, 2.0, table[:, 1])
        terms = table[:, 3::3].astype(np.int32), table[:, 4::3].copy(), table[:, 5::3].copy()
        return cls(shape, exponent, table[:, 2] > 0, *terms)

    def __len__(self) -> int:
        return len(self.shape)

    def take(self, chosen: ArrayLike) -> "CurveArrays":
        return CurveArrays(*(getattr(self, field.name)[chosen] for field in fields(self)))

    def joined(self, other: "CurveArrays") -> "CurveArrays":
        return CurveArrays(*(np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)))

    def table(self) -> TermTable:
        return TermTable(
            self.shape, self.exponent, self.column, self.factor, self.offset, self.defining.astype(np.int32)
        )

    def listed(self) -> list[Curve]:
        parts = (self.column.T.tolist(), self.factor.T.tolist(), self.offset.T.tolist())
        # As `_make` does, without a Python call for each of thousands.
        terms = [map(partial(tuple.__new__, Term), zip(*role, strict=True)) for role in zip(*parts, strict=True)]
        shapes = map(list(Shape).__getitem__, self.shape.tolist())
        rows = zip(shapes, self.exponent.tolist(), *terms, self.defining.tolist(), strict=True)
        return list(map(partial(tuple.__new__, Curve), rows))


class Exact(NamedTuple):
    """result = argument·second for MULTIPLY, and else op(argument). It holds at the columns' natural values."""

    op: int  # an Op or a Special
    exponent: float
    argument: Term
    result: Term
    second: Term = ONE
    sides: int = 0  # on which a point must satisfy it, as bits of Side; 0 if rows see to that
    sources: tuple[int, ...] = ()  # the problem's variables that its arguments depend on

    def at(self, point: Sequence[float]) -> float:
        x = self.argument.at(point)
        return x * self.second.at(point) if self.op == Op.MULTIPLY else value(self.op, self.exponent, x)


def term_table(terms: Sequence[Exact], unit: Floats | None = None) -> TermTable:
    """The terms for the kernels, on columns that are measured in `unit`."""
    table = np.array([(t[0], t[1], t[5], *t[2], *t[3], *t[4]) for t in terms], float).reshape(-1, 12)
    op, sides, column = (table[:, part].astype(np.int32, order="C") for part in (0, 2, slice(3, None, 3)))
    factor = table[:, 4::3].copy() if unit is None else table[:, 4::3] * unit[column]
    return TermTable(op, table[:, 1].copy(), column, np.ascontiguousarray(factor), table[:, 5::3].copy(), sides)


class Surface(NamedTuple):
    """height ≥ function, for a convex function that does not come apart. Its variable k is `arguments[k]`."""

    function: Expr
    arguments: tuple[Term, ...]
    height: Term

    def at(self, point: Sequence[float]) -> float:
        return float(Tape([self.function]).values(np.array([term.at(point) for term in self.arguments]))[0])


# How a new column's value follows from the columns before it.
Recipe = Curve | Surface | Callable[[Sequence[float]], float]


@dataclass
class Rows:
    """lower ≤ A·x ≤ upper, with A in compressed rows and no column twice in a row."""

    start: Ints
    index: Ints
    value: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, rows: Sequence[tuple[dict[int, float], float, float]]) -> "Rows":
        index: list[int] = []
        value: list[float] = []
        start = [0]
        for linear, _, _ in rows:
            index += linear
            value += linear.values()
            start.append(len(index))
        lower, upper = (np.array([row[side] for row in rows], dtype=float) for side in (1, 2))
        return cls(np.array(start, np.int32), np.array(index, np.int32), np.array(value, float), lower, upper)

    def __len__(self) -> int:
        return len(self.lower)

    def joined(self, other: "Rows") -> "Rows":
        parts = (np.concatenate([getattr(self, f.name), getattr(other, f.name)]) for f in fields(self)[1:])
        return Rows(np.concatenate([self.start, self.start[-1] + other.start[1:]]), *parts)


@dataclass
class Lifted:
    """Minimise cost·x + offset. Before presolve, the problem's own variables are the first columns."""

    lower: Floats
    upper: Floats
    integer: Bools
    cost: Floats
    offset: float
    rows: Rows
    values: dict[int, Floats] = field(default_factory=dict)  # finite sets, sorted; these columns are not `integer`
    curves: list[Curve] = field(default_factory=list)
    surfaces: list[Surface] = field(default_factory=list)
    switches: list[tuple[int, int]] = field(default_factory=list)  # (z, x): z = 0 forces x = 0
    recipes: list[Recipe] = field(default_factory=list)  # for the last columns, in order; presolve drops them
    poles: list[int] = field(default_factory=list)  # columns at some of whose values the problem may be undefined
    terms: list[Exact] = field(default_factory=list)  # a convex model has none

    def whole_sums(self) -> Bools:
        """The curves' arguments that an equality makes a sum of integers, so that they may be cut by secants."""
        rows, found = self.rows, np.zeros(len(self.cost), bool)
        row = np.repeat(np.arange(len(rows)), np.diff(rows.start))
        other = ~self.integer[rows.index]
        is_sum = (np.bincount(row, other, len(rows)) == 1) & (rows.lower == rows.upper)
        if not (self.curves and is_sum.any()):
            return found
        pivot = np.where(is_sum, np.bincount(row, other * rows.value, len(rows)), 1.0)
        with np.errstate(invalid="ignore"):
            is_sum &= (np.bincount(row, rows.value % pivot[row] != 0, len(rows)) == 0) & (rows.lower % pivot == 0)
        found[rows.index[other & is_sum[row]]] = True
        return found & np.isin(np.arange(len(found)), [curve.argument.column for curve in self.curves])

    def term_columns(self) -> list[int]:
        """All that the exact terms hold, with the variables that the search may split for them."""
        held = {part.column for term in self.terms for part in (term.argument, term.result, term.second)}
        return sorted(held.union(self.spatial()) - {-1})

    def spatial(self) -> list[int]:
        """The variables on which the enforced terms depend."""
        return sorted({column for term in self.terms if term.sides for column in term.sources})

    def extend(self, point: Floats) -> Floats:
        """A point of the problem with every new column at its natural value. Only before presolve."""
        values: list[float] = np.asarray(point, dtype=float)[: len(self.lower) - len(self.recipes)].tolist()
        for recipe in self.recipes:
            if isinstance(recipe, Curve | Surface):
                values.append((recipe.at(values) - recipe.height.offset) / recipe.height.factor)
            else:
                values.append(recipe(values))
        return np.array(values)
