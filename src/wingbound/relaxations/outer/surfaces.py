"""Tangent planes for the convex functions that do not come apart into curves."""

import math
from typing import Protocol

import numpy as np

from wingbound.arrays import Floats
from wingbound.lifting.lifted import Surface
from wingbound.problem.evaluation import Tape
from wingbound.relaxations.outer.engine import Engine

_STEEPEST = 1e9


class Separator(Protocol):
    def separate(self, point: Floats, tolerance: float) -> int: ...


class Surfaces:
    def __init__(self, surfaces: list[Surface], engine: Engine) -> None:
        self._engine = engine
        self._parts = []
        for surface in surfaces:
            columns, factors, offsets = np.array([*surface.arguments, surface.height]).T
            columns = columns.astype(np.int32)
            self._parts.append((Tape([surface.function]), columns, factors * engine.scaled.unit[columns], offsets))

    def separate(self, point: Floats, tolerance: float) -> int:
        """Add the tangents at the point that it violates by more than the tolerance. Returns how many."""
        return sum(self._cut(*part, point, tolerance) for part in self._parts)

    def _cut(
        self, tape: Tape, columns: np.ndarray, factors: Floats, offsets: Floats, point: Floats, tolerance: float
    ) -> bool:
        scaled = self._engine.scaled
        # Convexity is known only within the bounds, and a slope may be infinite on them.
        lower, upper = scaled.lower[columns], scaled.upper[columns]
        at = np.clip(point[columns], lower, upper)
        margin = np.minimum(upper - lower, 2.0) / 2
        inner = np.clip(0.0, lower + margin, upper - margin)
        for pull in (0.0, 1e-8, 1e-5, 1e-2, 0.5, 0.99, 0.9999, 1.0):
            terms = offsets + factors * (at + pull * (inner - at))
            value, slopes = float(tape.values(terms[:-1])[0]), tape.gradient(terms[:-1])
            weights = np.append(-slopes, 1.0)
            largest = np.abs(weights * factors).max()
            if math.isfinite(value) and largest < _STEEPEST * (abs(factors[-1]) or 1.0):
                break
        else:
            return False
        side = value - slopes @ terms[:-1] - weights @ offsets
        side -= 1e-15 * (abs(value) + np.abs(slopes) @ np.abs(terms[:-1]))
        merged, places = np.unique(columns, return_inverse=True)
        entries = np.bincount(places, weights * factors)
        index, entries = merged[entries != 0], entries[entries != 0]
        if not len(index) or side - entries @ point[index] <= tolerance * largest:
            return False
        return self._engine.lp.append_row(index, entries / largest, side / largest, math.inf)
