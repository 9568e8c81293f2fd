"""The paper's first two heuristics: rounding, and a search by single steps. The third is best-first with a cap."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.search.nodes import Nodes


class ReducedProblems:
    """Works under the root's box, and leaves the search's box as it found it."""

    def __init__(self, nodes: Nodes, steps: int) -> None:
        self._steps = steps if nodes.exact else 0  # an inexact relaxation has heuristics of its own
        self.nodes = nodes
        self.box = nodes.box
        self._lower, self._upper = self.box.root.reshape(2, -1)[:, : len(self.box.discrete)]

    def round(self, point: Floats) -> tuple[Floats, float]:
        """Fix each discrete variable at its nearest allowed value, and optimise the rest."""
        values = self._nearest(point[self.box.discrete])
        return values, self._reduced(values)

    def improve(self, values: Floats, value: float) -> None:
        """Move one variable a step at a time while the reduced problem improves, until no single step helps."""
        moves = [(place, direction) for place in range(len(values)) for direction in (-1, 1)]
        tried = {values.tobytes()}
        turn = failures = 0
        while failures < len(moves) and len(tried) <= self._steps and not self.nodes.clock.expired():
            moved = self._moved(values, *moves[turn % len(moves)])
            if moved is not None and moved.tobytes() not in tried:
                tried.add(moved.tobytes())
                if (moved_value := self._reduced(moved)) < value:
                    values, value, failures = moved, moved_value, 0
                    continue
            turn, failures = turn + 1, failures + 1

    def complete(self, given: Floats) -> None:
        """Make a solution of the user's values for the discrete variables. NaN marks those not given."""
        known = ~np.isnan(given)
        values = self._nearest(np.where(known, given, 0.0))
        if not known.all():
            _, point = self._solve(np.where(known, values, self._lower), np.where(known, values, self._upper))
            if point is None:
                return
            values = self._nearest(point[self.box.discrete])
        self._reduced(values)

    def _nearest(self, values: Floats) -> Floats:
        inside = np.clip(values, self._lower, self._upper)
        nearest = np.round(inside) + 0.0
        for column in self.box.sets:
            place = self.box.place[column]
            nearest[place] = self.box.nearest(column, inside[place])
        return nearest

    def _moved(self, values: Floats, place: int, direction: int) -> Floats | None:
        moved = values.copy()
        moved[place] = self.box.neighbour(int(self.box.discrete[place]), values[place], direction)
        return moved if self._lower[place] <= moved[place] <= self._upper[place] else None

    def _reduced(self, values: Floats) -> float:
        """The value of the reduced problem; +∞ if it has no solution that beats the cutoff."""
        incumbent = self.nodes.incumbent
        before = incumbent.value
        self._solve(values, values)
        return incumbent.value if incumbent.value < before else math.inf

    def _solve(self, lower: Floats, upper: Floats) -> tuple[float, Floats | None]:
        if self.nodes.clock.expired():
            return -math.inf, None
        row = self.box.row()
        self.box.load(self.box.root)
        self.box.lower[self.box.discrete], self.box.upper[self.box.discrete] = lower, upper
        try:
            return self.nodes.attempt(None)
        finally:
            self.box.load(row)
