"""The k best solutions that differ in the user's discrete variables, and the nodes that can add nothing to them."""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Iterable

import numpy as np

from wingbound.arrays import Floats
from wingbound.options import Options
from wingbound.problem.problem import Problem
from wingbound.protocol import Choice, Space
from wingbound.search.box import LARGEST, Box
from wingbound.search.incumbent import Incumbent, Kept, Verifier

_SPARE_GAP = 0.01  # the share of the gap that the cutoff leaves unused


class Shortlist(Incumbent):
    """An incumbent whose cutoff follows from the k-th best solution, and not from the best."""

    def __init__(self, problem: Problem, verify: Verifier, options: Options, size: float = 1.0) -> None:
        super().__init__(problem, verify, options, size)
        self._keep = options.keep
        self._telling = _telling(problem)
        self._by_key: dict[bytes, Kept] = {}
        self._order: list[tuple[float, bytes]] = []
        self._floor = math.inf  # no node that was closed against a listed solution holds anything better

    def kept(self) -> list[Kept]:
        return [self._by_key[key] for _, key in self._order]

    def take_in(self, solutions: Iterable[Kept]) -> None:
        for value, point in solutions:
            if value < self._to_beat(self._key(point)):
                self.accept(point)

    def lower_to(self, value: float) -> None:
        self.value = min(self.value, value)

    def strengthen(self, bound: float) -> float:
        return super().strengthen(min(bound, self._floor))

    def polish(self, improve: Callable[[Floats], Floats | None], bound: float) -> None:
        for value, point in self.kept():
            candidate = improve(point)
            verified = None if candidate is None else self.verify(self.passage.solution(candidate, math.inf))
            if verified is not None and verified[0] < min(value + _SPARE_GAP * self._gap_at(value), self.wanted):
                self._list(self._key(verified[1]), Kept(float(verified[0]), verified[1]))
        self.value, self.point = self.kept()[0]

    def covers(self, candidate: Floats, bound: float) -> bool:
        """Whether a listed solution has the candidate's discrete values, and is within the gap of this bound."""
        listed = self._by_key.get(self._key(self.passage.outward(candidate)))
        return listed is not None and bound >= self._cutoff_for(listed.value)

    def deciding(self, expanded: Problem) -> list[int]:
        """The variables of the expanded problem that settle the user's discrete values once they are fixed."""
        own = [j for j in self._telling if expanded.variables[j].discrete]
        return own if len(own) == len(self._telling) else own + list(range(self._size, len(expanded.variables)))

    def _note(self, value: float, point: Floats) -> None:
        key = self._key(point)
        if value < self._to_beat(key):
            self._list(key, Kept(value, point))
            self._floor = min(self._floor, self._cutoff_for(value))

    def _worst(self) -> float:
        return self._to_beat(b"none")

    def _key(self, point: Floats) -> bytes:
        return (point[self._telling] + 0.0).tobytes()

    def _to_beat(self, key: bytes) -> float:
        if key in self._by_key:
            return self._by_key[key].value
        return self._order[-1][0] if len(self._order) == self._keep else self.wanted

    def _list(self, key: bytes, solution: Kept) -> None:
        order = self._order
        if key in self._by_key:
            del order[bisect_left(order, (self._by_key[key].value, key))]
        elif len(order) == self._keep:
            del self._by_key[order.pop()[1]]
        self._by_key[key] = solution
        insort(order, (solution.value, key))
        if len(order) == self._keep:
            self.cutoff = min(self.cutoff, self._cutoff_for(order[-1][0]))


class Leaves:
    """A node whose best point is listed may hold other solutions, until the user's discrete values are all fixed."""

    def __init__(self, shortlist: Shortlist, expanded: Problem, space: Space, box: Box) -> None:
        self._shortlist, self._restore, self._box = shortlist, space.restore, box
        self._columns = box.discrete[np.isin(space.origin, shortlist.deciding(expanded))]

    def is_spent(self, point: Floats | None, bound: float) -> bool:
        """Whether the box allows only one set of discrete values, whose best solution is listed."""
        box, columns = self._box, self._columns
        return bool((box.lower[columns] == box.upper[columns]).all()) and self._covers(point, bound)

    def around(self, point: Floats | None, bound: float) -> Choice | None:
        """A branching that leads away from the point, if it is a listed solution."""
        box, columns = self._box, self._columns
        free = columns[box.lower[columns] < box.upper[columns]]
        if point is None or not len(free) or not self._covers(point, bound):
            return None
        column = int(free[np.abs(point[free]).argmax()])  # fixing what is on tends to settle what is off
        value = box.nearest(column, min(max(point.item(column), -LARGEST), LARGEST))
        return Choice(column, value, box.lower.item(column), box.upper.item(column))

    def _covers(self, point: Floats | None, bound: float) -> bool:
        if point is None or not np.isfinite(point).all():
            return False
        return self._shortlist.covers(self._restore(point), bound)


def _telling(problem: Problem) -> list[int]:
    """The variables by which solutions are told apart."""
    return [j for j, variable in enumerate(problem.variables) if variable.discrete and not variable.helper]
