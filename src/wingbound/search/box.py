"""The one box that the search changes in place, and the values that its discrete variables may take."""

import math
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np

from wingbound.arrays import Floats
from wingbound.protocol import Space
from wingbound.search.wings import Wing
from wingbound.tolerances import INTEGRALITY, ON_VALUE

LARGEST = 2.0**52  # beyond this, floats cannot step by one


class Box:
    """Bounds on every variable. A *row* holds those that are branched on: their lower bounds, then their upper."""

    def __init__(self, space: Space) -> None:
        size = len(space.lower)
        self.both = np.concatenate([space.lower, space.upper]).astype(float)
        self.lower, self.upper = self.both[:size], self.both[size:]
        # The same memory, for reading and writing single entries at a third of the cost.
        self.least: Any = self.lower.data
        self.most: Any = self.upper.data
        self.discrete = np.asarray(space.discrete, dtype=np.intp)
        self.ranged = set(space.ranges.columns.tolist())
        self.boxed = space.boxed.columns.astype(np.intp)
        self.place = {column: place for place, column in enumerate(self.boxed.tolist())}
        self.row_index = np.concatenate([self.boxed, self.boxed + size])
        self.sets: dict[int, list[float]] = {column: values.tolist() for column, values in space.values.items()}
        self._round_inward()
        self.root = self.row()

    def _round_inward(self) -> None:
        integers = [column for column in self.discrete.tolist() if column not in self.sets]
        self.lower[integers] = np.ceil(self.lower[integers] - INTEGRALITY) + 0.0  # never −0.0
        self.upper[integers] = np.floor(self.upper[integers] + INTEGRALITY)
        for column, values in self.sets.items():
            inside = [v for v in values if self.lower[column] - ON_VALUE <= v <= self.upper[column] + ON_VALUE]
            self.lower[column], self.upper[column] = (inside[0], inside[-1]) if inside else (1.0, 0.0)

    @property
    def row_type(self) -> np.dtype:
        """The narrowest type that holds every row under the root's exactly."""
        largest = np.abs(self.root).max(initial=0.0)
        if self.sets or self.ranged or largest >= 2**31:
            return np.dtype(np.float64)
        return np.dtype(np.int8 if largest < 2**7 else np.int16 if largest < 2**15 else np.int32)

    def row(self) -> Floats:
        return self.both.take(self.row_index)

    def load(self, row: np.ndarray) -> None:
        self.both[self.row_index] = row.astype(float)

    def is_empty(self) -> bool:
        return bool((self.lower[self.discrete] > self.upper[self.discrete]).any())

    def enter(self, wing: Wing) -> None:
        """Restrict the wing's variable to its next node: the cursor, or the whole tail."""
        self.restrict(wing.variable, wing.cursor, wing.end if wing.whole else wing.cursor)

    def restrict(self, variable: int, one_end: float, other_end: float) -> None:
        if one_end < other_end:
            self.least[variable], self.most[variable] = one_end, other_end
        else:
            self.least[variable], self.most[variable] = other_end, one_end

    def at_or_below(self, variable: int, value: float) -> float:
        """The greatest allowed value up to `value`, the box aside; −∞ if there is none."""
        values = self.sets.get(variable)
        if values is None:
            return value // 1.0 if -math.inf < value < math.inf else value
        place = bisect_right(values, value)
        return values[place - 1] if place else -math.inf

    def at_or_above(self, variable: int, value: float) -> float:
        values = self.sets.get(variable)
        if values is None:
            return 0.0 - (-value // 1.0) if -math.inf < value < math.inf else value
        place = bisect_left(values, value)
        return values[place] if place < len(values) else math.inf

    def neighbour(self, variable: int, value: float, direction: int) -> float:
        """The allowed value next to this one."""
        if variable not in self.sets:
            return value + direction
        beyond = math.nextafter(value, direction * math.inf)
        return self.at_or_above(variable, beyond) if direction > 0 else self.at_or_below(variable, beyond)

    def nearest(self, variable: int, value: float) -> float:
        below, above = self.at_or_below(variable, value), self.at_or_above(variable, value)
        return below if value - below <= above - value else above

    def neighbours(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The discrete variables' values, clipped to the box, and the allowed values at or below and above them."""
        values = np.minimum(np.maximum(point[self.discrete], self.lower[self.discrete]), self.upper[self.discrete])
        below, above = np.floor(values), np.ceil(values)
        for column in self.sets:
            place = self.place[column]
            below[place] = self.at_or_below(column, values[place])
            above[place] = self.at_or_above(column, values[place])
        return values, below, above
