"""Writes conic constraints as the smooth or norm inequalities that the convexity proof knows."""

import math
from collections.abc import Sequence

from wingbound.kernels.codes import Op
from wingbound.modelling.functions import apply, exp, log, product
from wingbound.modelling.model import Model
from wingbound.modelling.scalar import Expression, total


class Cones:
    """Adds cones over affine expressions to a model.

    A cone with a constant side is the graph of a function, which can be written for either of the other two sides:
    exp(t) ≤ x, or t ≤ log(x). The tolerance applies to the row as written, so it is written for the side that stands
    for the function's value. That is the one whose variable was made last, which `ages` tells for each column.
    """

    def __init__(self, model: Model, ages: Sequence[int]) -> None:
        self._model = model
        self._ages = ages

    def second_order(self, radius: Expression, sides: Sequence[Expression]) -> None:
        """‖sides‖ ≤ radius."""
        if len(sides) > 1:
            # ‖rest‖² ≤ (radius − first)(radius + first), which is how CVXPY writes quotients and means.
            factors, rest = ((radius - sides[0]) / 2, (radius + sides[0]) / 2), [side / 2 for side in sides[1:]]
            for fixed, other in (factors, factors[::-1]):
                if (scale := fixed.constant()) is not None and scale > 0 and other.constant() is None:
                    self._model.add(total([side**2 for side in rest]) / scale <= other)
                    return
            if _terms(*factors) < _terms(radius, sides[0]):
                self._rotated(factors, rest)
                return
        self._model.add(apply(Op.NORM, *sides) <= radius if sides else radius >= 0)

    def _rotated(self, factors: Sequence[Expression], rest: list[Expression]) -> None:
        """‖rest‖ ≤ the factors' geometric mean. In the plain norm, a large factor hides any `rest` beside one of 0."""
        if any((value := factor.constant()) is not None and value <= 0 for factor in factors):
            self._model.add([*(factor >= 0 for factor in factors), *(side == 0 for side in rest)])
        else:
            size = abs(rest[0]) if len(rest) == 1 else apply(Op.NORM, *rest)
            self._model.add(size <= product([self._nonnegative(factor) ** 0.5 for factor in factors]))

    def exponential(self, a: Expression, b: Expression, c: Expression) -> None:
        """b·exp(a/b) ≤ c with b > 0, or its limit: b = 0, a ≤ 0 ≤ c."""
        scale, top = b.constant(), c.constant()
        if (scale is not None and scale <= 0) or (top is not None and top <= 0):
            self._model.add([b == 0, a <= 0, c >= 0])
        elif scale is None:
            self._model.add(apply(Op.RELATIVE_ENTROPY, self._nonnegative(b), self._nonnegative(c)) + a <= 0)
        elif self._age(a) > self._age(c):
            self._model.add(a <= scale * log(c / scale))
        else:
            self._model.add(scale * exp(a / scale) <= c)

    def power(self, bases: Sequence[Expression], exponents: Sequence[float], side: Expression) -> None:
        """|side| ≤ Π bases[k]**exponents[k], where the exponents add up to 1."""
        exponents = normalised(exponents)
        values = [base.constant() for base in bases]
        if any(value is not None and value <= 0 for value in values):
            self._model.add([side == 0, *(base >= 0 for base in bases)])
            return
        moving = [k for k, value in enumerate(values) if value is None]
        if len(moving) == 1 and side.constant() is None and self._age(bases[moving[0]]) > self._age(side):
            scale = product(
                [base**e for k, (base, e) in enumerate(zip(bases, exponents, strict=True)) if k not in moving]
            )
            self._model.add(abs(side / scale) ** (1 / exponents[moving[0]]) <= bases[moving[0]])
            return
        mean = product([self._nonnegative(base) ** e for base, e in zip(bases, exponents, strict=True)])
        self._model.add(abs(side) <= mean)

    def _age(self, side: Expression) -> int:
        return max((self._ages[term.index] for term in side.flat()[0]), default=-1)

    def _nonnegative(self, side: Expression) -> Expression:
        """The side as a multiple of a variable with a bound of 0, so that rounding cannot push it out of the domain."""
        terms, offset = side.flat()
        if not terms:
            return side
        variables = self._model.problem.variables
        if len(terms) == 1 and offset == 0:
            ((term, weight),) = terms.items()
            if weight > 0:
                variables[term.index].lower = max(variables[term.index].lower, 0.0)
                return side
        ends = [
            w * (variables[term.index].lower if w > 0 else variables[term.index].upper) for term, w in terms.items()
        ]
        if all(variables[term.index].integer for term in terms) and offset + sum(ends) >= 0:
            return side  # as 1 − z is: a copy could be a little above 0 where this is 0
        copy = self._model.continuous(f"side{len(variables)}", lower=0.0)
        self._model.add(copy == side)
        return copy


def normalised(exponents: Sequence[float]) -> list[float]:
    """CVXPY lets a power cone's exponents add up to 1 ± 1e-6, and above 1 the set is not convex."""
    whole = math.fsum(exponents)
    shares = [float(exponent / whole) for exponent in exponents[:-1]]
    return [*shares, 1.0 - sum(shares)]


def _terms(*sides: Expression) -> int:
    return sum(len(side.flat()[0]) for side in sides)
