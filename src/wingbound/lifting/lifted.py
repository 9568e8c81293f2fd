"""A convex model lifted into more variables, where all that is nonlinear is a curve in one argument.

Sums, quadratics, cones, signomials and perspectives all come apart into curves, so each cut has at most
three terms. Every feasible point of the problem extends to a point of its lifted form at the same objective.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.codes import Shape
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
                return w * math.log(w / s) if w else 0.0
            if shape is Shape.NEGATIVE_LOG:
                return s * math.log(s / w) if s else 0.0
            return -math.copysign(w**p * s ** (1 - p), p) if s else 0.0
        except (OverflowError, ZeroDivisionError):
            return math.inf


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

    def extend(self, point: Floats) -> Floats:
        """A point of the problem with every new column at its natural value. Only before presolve."""
        values: list[float] = np.asarray(point, dtype=float)[: len(self.lower) - len(self.recipes)].tolist()
        for recipe in self.recipes:
            if isinstance(recipe, Curve | Surface):
                values.append((recipe.at(values) - recipe.height.offset) / recipe.height.factor)
            else:
                values.append(recipe(values))
        return np.array(values)
