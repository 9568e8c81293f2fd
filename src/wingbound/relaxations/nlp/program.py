"""The continuous program that nodes solve, and the bounds that multipliers prove on it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.lifting.forcing import Forcing
from wingbound.problem.evaluation import Evaluator, Tape
from wingbound.problem.problem import Function
from wingbound.tolerances import (
    CONTRADICTION,
    EIGENVALUE,
    LARGEST_BOUND,
    LARGEST_LOSS,
    LEAST_GAP,
    NOISE,
    RESIDUAL,
    ROW_ROUNDING,
    SLIGHTEST_SLOPE,
    SUM_ERROR,
)

_STEEP = 1e25  # the tape's stand-in for an infinite derivative is above this
# Nothing can stop the clock inside a Hessian or its factorisation, so one beyond these limits is not used.
_MOST_PRODUCTS = 3e7
_MOST_ENTRIES = 1e6
_MOST_FLOPS = 8e7
_MOST_DENSE = 1000  # columns of a Hessian whose eigenvectors are found
_FARTHEST = 1e4  # along a flat direction, a point this far out is no excuse for a slope


class Ending(Enum):
    """What a solver says of its answer. Only a model that cannot be certified goes by it."""

    CONVERGED = "converged"
    INFEASIBLE = "infeasible"
    DIVERGED = "diverged"
    UNFINISHED = "unfinished"


class Attempt(NamedTuple):
    """A solver's answer. A multiplier is positive where its row is held by its upper side."""

    x: Floats
    multipliers: Floats
    ending: Ending = Ending.UNFINISHED


class Plane(NamedTuple):
    """An affine function that lies under the objective: its least value on a box, and its slopes."""

    bound: float
    slopes: Floats
    ceiling: float = math.inf  # it lies under the objective only where that is below this


@dataclass
class Program:
    """Minimise sign·functions[0] with the other functions between the rows' sides, inside the box."""

    functions: Sequence[Function]
    tape: Tape
    sign: float
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    forcing: Forcing | None = None

    @classmethod
    def of(cls, evaluator: Evaluator) -> "Program":
        problem = evaluator.problem
        functions = [problem.objective, *(constraint.body for constraint in problem.constraints)]
        sides = evaluator.row_lower.copy(), evaluator.row_upper.copy()
        return cls(functions, evaluator.tape, evaluator.sign, *sides, evaluator.lower, evaluator.upper)

    @cached_property
    def has_hessian(self) -> bool:
        cost = self.tape.hessian_cost
        entries = min(cost, len(self.lower) ** 2) / 2
        if cost > _MOST_PRODUCTS or entries > _MOST_ENTRIES:
            return False
        if entries**1.5 <= _MOST_FLOPS / 3:
            return True
        rows, columns = self.tape.hessian_pattern
        degrees = np.bincount(np.concatenate((rows, columns)))
        return bool(np.minimum(degrees[rows], degrees[columns]).sum() <= _MOST_FLOPS)

    def objective(self, x: Floats) -> float:
        return self.sign * self.tape.values(x).item(0)

    def is_defined(self, x: Floats) -> bool:
        return bool(np.isfinite(self.tape.values(x)).all())

    def excess(self, x: Floats) -> Floats:
        """How far each row is above its upper side, or (negative) below its lower."""
        values = self.tape.values(x)[1:]
        return values - np.minimum(np.maximum(values, self.row_lower), self.row_upper)

    def violation(self, x: Floats) -> float:
        if not self.is_defined(x):
            return math.inf
        return float((np.abs(self.excess(x)) - ROW_ROUNDING * self.tape.magnitudes(x)[1:]).max(initial=0.0))

    def weights(self, multipliers: Floats, objective: float = 1.0) -> Floats:
        """The Lagrangian's weight on each function."""
        return np.concatenate(((objective * self.sign,), multipliers))

    def plane(self, x: Floats, multipliers: Floats, lower: Floats, upper: Floats, objective: float = 1.0) -> Plane:
        """The Lagrangian's tangent at x. If the program is convex, any x and any multipliers give a valid bound.

        With `objective` 0 the tangent is at most 0 at every feasible point, so a positive bound shows there is none.
        """
        tape = self.tape
        sides = np.where(multipliers > 0, self.row_upper, self.row_lower)
        held = np.isfinite(sides)
        weights = self.weights(np.where(held, multipliers, 0.0), objective)
        values = tape.values(x)
        height = weights[0] * values[0] + weights[1:] @ (values[1:] - np.where(held, sides, 0.0))
        if not objective:
            height -= CONTRADICTION / 100 + ROW_ROUNDING * (np.abs(weights) @ tape.magnitudes(x))
        columns, entries = tape.pattern()[1], tape.entries(x)
        terms = weights[tape.rows] * entries
        slopes = np.bincount(columns, terms, len(x)).astype(float, copy=False)
        sizes = np.bincount(columns, np.abs(terms), len(x)).astype(float, copy=False)
        if not (math.isfinite(height) and np.isfinite(slopes).all()):
            return Plane(-math.inf, np.full(len(x), np.nan))
        steep = tape.rough_columns(x, weights)
        if (lower[steep] < upper[steep]).any():
            return Plane(-math.inf, np.full(len(x), np.nan))

        # What is rounding error is judged on the program's own box, so that it holds for a wing's tail too.
        given, is_noise = slopes.copy(), np.abs(slopes) <= NOISE * sizes
        slopes[is_noise] = 0.0
        room = np.where(slopes > 0, x - self.lower, self.upper - x)
        costly = np.abs(slopes) * np.where(slopes != 0, room, 0.0) > LEAST_GAP
        if (costly & (np.abs(slopes) < 1e-3) & (lower < upper)).any() and self.has_hessian:
            is_slight = costly & (np.abs(slopes) <= NOISE * self._sensitivity(x, weights))
            is_free = is_slight | (is_noise & (lower < upper))
            if is_slight.any() and not self._falls_along_a_flat(x, weights, is_free, given, sizes):
                slopes[is_slight] = 0.0
        hidden = np.maximum(np.abs(given) * is_noise, SUM_ERROR * sizes)
        loss = self._rounding(x, weights, hidden, height) if weights[1:].any() else 0.0

        moving, ceiling = slopes != 0, math.inf
        corner = np.where(slopes > 0, lower, upper)
        if self.forcing is not None and (endless := moving & np.isinf(corner)).any():
            # Any other slope is charged, out to where the rows and the objective let its variable go.
            ceiling, box = self.forcing.below(height if objective else math.inf)
            if box is not None:
                corner = np.where(endless, np.where(slopes > 0, box[0][: len(x)], box[1][: len(x)]), corner)
        steps = slopes[moving] * (corner - x)[moving]
        bound = float(height + steps.sum() - loss - SUM_ERROR * np.abs(steps).sum())
        slopes[steep] = np.nan
        return Plane(-math.inf if math.isnan(bound) else min(bound, ceiling), slopes, ceiling)

    def _rounding(self, x: Floats, weights: Floats, hidden: Floats, height: float) -> float:
        """What the rows' rounding may add to a tangent. Vast multipliers that cancel can leave real slopes `hidden`."""
        tape, reach = self.tape, np.maximum(x - self.lower, self.upper - x)
        is_vast = reach > LARGEST_BOUND
        loss = hidden @ np.where(is_vast, np.abs(x), reach) + SUM_ERROR * (np.abs(weights) @ tape.magnitudes(x))
        if not is_vast.any():
            return float(loss)
        if loss > LARGEST_LOSS * (1.0 + abs(height)):
            return math.inf
        usual = np.bincount(tape.pattern()[1], np.abs(tape.entries(x)), len(x)) + 1.0
        excess = hidden - SLIGHTEST_SLOPE * (1.0 + abs(height)) * usual
        return float(loss + LARGEST_BOUND * excess[is_vast].max(initial=0.0))

    def _falls_along_a_flat(self, x: Floats, weights: Floats, is_free: Bools, slopes: Floats, sizes: Floats) -> bool:
        """Whether there is a slope where there is no curvature to explain it, as between nearly equal features."""
        columns = np.flatnonzero(is_free).astype(np.int32)
        if not 1 < len(columns) <= _MOST_DENSE:
            return False
        hessian = self.tape.hessian(x, weights, columns)
        roots = np.sqrt(np.abs(hessian.diagonal()))
        curved = (roots > 0) & (roots < _STEEP**0.5) & np.isfinite(hessian).all(axis=0)
        columns, roots = columns[curved], roots[curved]
        curvatures, directions = np.linalg.eigh(hessian[np.ix_(curved, curved)] / roots / roots[:, np.newaxis])
        flat = directions[:, curvatures < EIGENVALUE].T
        # By Cauchy–Schwarz, the terms that cancel in a slope add up to about √(value·curvature).
        inner = math.sqrt(1.0 + np.abs(weights) @ np.abs(self.tape.values(x)))
        errors = NOISE * sizes[columns] / roots + RESIDUAL * inner
        return bool((np.abs(flat @ (slopes[columns] / roots)) > np.abs(flat) @ errors).any())

    def _sensitivity(self, x: Floats, weights: Floats) -> Floats:
        """|Hessian|·|x|: rounding x to the machine's precision moves each slope by that precision times this."""
        rows, columns = self.tape.hessian_pattern
        sizes = np.abs(self.tape.hessian_entries(x, weights))
        sizes[sizes > _STEEP] = 0.0
        reach = np.minimum(np.abs(x), _FARTHEST)
        sums = np.bincount(rows, sizes * reach[columns], len(x)) + np.bincount(columns, sizes * reach[rows], len(x))
        return sums.astype(float)
