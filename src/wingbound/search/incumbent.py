"""The best solution so far, and the cutoff that follows from it."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import copy
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats
from wingbound.options import Options
from wingbound.problem.problem import Problem
from wingbound.search.passage import Passage
from wingbound.tolerances import LEAST_GAP

Verifier = Callable[[Floats], tuple[float, Floats] | None]

_LARGEST_INTEGER = 2.0**53  # every float beyond this is whole, which says nothing
_TRIFLE = 1e-6  # relative
_GRID_MARGIN = 1e-4  # of a grid step


class Kept(NamedTuple):
    value: float  # for minimising
    point: Floats  # in the user's variables


class Incumbent:
    """Keeps the best point that satisfies the user's own model."""

    passage: Passage

    def __init__(self, problem: Problem, verify: Verifier, options: Options, size: float = 1.0) -> None:
        """`size` is the objective's if that is below 1. The absolute gaps shrink with it, unless the user set one."""
        self.sign = -1.0 if problem.maximize else 1.0
        self.wanted = math.inf if options.cutoff is None else self.sign * options.cutoff
        self.cutoff = self.wanted  # a node whose bound reaches this is rejected; it never rises
        self.value = math.inf
        self.point: Floats | None = None  # kept even if it misses the user's cutoff, since it shows what is attainable
        self.is_news = False  # the relaxation has not seen the point
        self.verify = verify
        self._watchers: list[Callable[[], None]] = []
        self._gap, self._absolute_gap = options.gap, options.absolute_gap
        self._size_of_objective = size
        if options.absolute_gap == Options.absolute_gap:
            self._absolute_gap *= size
        self._size = len(problem.variables)
        self._integers = [j for j, variable in enumerate(problem.variables) if variable.integer]
        self._grid = 0.0 if options.textbook else _grid(problem)
        self._origin = self.sign * problem.objective.constant

    def __getstate__(self) -> dict[str, object]:
        """Those who listen stay in their process."""
        return vars(self) | {"_watchers": []}

    def through(self, passage: Passage) -> "Incumbent":
        """A copy that takes offers, in the search's variables."""
        other = copy(self)
        other.passage = passage
        return other

    @contextmanager
    def watched_by(self, watcher: Callable[[], None]) -> Iterator[None]:
        """Call it, and it alone, at each improvement."""
        self._watchers.append(watcher)
        try:
            yield
        finally:
            self._watchers.pop()

    @property
    def exists(self) -> bool:
        return self.value < self.wanted

    @property
    def x(self) -> Floats | None:
        """A copy of the solution, in the user's variables."""
        return self.point.copy() if self.point is not None and self.exists else None

    def kept(self) -> list[Kept]:
        """The solutions that count, best first."""
        return [Kept(self.value, self.point)] if self.point is not None and self.exists else []

    def take_in(self, solutions: Iterable[Kept]) -> None:
        """Hear of the other solutions that another process keeps. Only a shortlist has a use for them."""

    def offer(self, candidate: Floats) -> bool:
        """Keep a relaxation's point if, once repaired, it is feasible and the best so far. Say whether it was."""
        return bool(np.isfinite(candidate).all()) and self.accept(self.passage.solution(candidate, self._worst()))

    def _worst(self) -> float:
        """The value from which a solution is of no use."""
        return self.value

    def offer_from_within(self, candidate: Floats) -> float:
        """The same for a relaxation in the middle of a solve, which needs the cutoff that is now in force."""
        if self.offer(candidate):
            self.is_news = False
        return self.cutoff

    def accept(self, point: Floats) -> bool:
        """Like `offer`, for a point that is to be taken as it is."""
        verified = self.verify(np.array(point[: self._size], dtype=float))
        if verified is None or not math.isfinite(verified[0]):
            return False
        if np.abs(verified[1][self._integers]).max(initial=0.0) > _LARGEST_INTEGER:
            return False
        self._note(float(verified[0]), verified[1])
        if verified[0] >= self.value:
            return False
        self.point, self.is_news = verified[1], True
        self.lower_to(float(verified[0]))
        if self.exists and self._watchers:
            self._watchers[-1]()
        return True

    def polish(self, improve: Callable[[Floats], Floats | None], bound: float) -> None:
        """Once the search is over, let `improve` make the continuous values more accurate."""
        if self.point is not None and (candidate := improve(self.point)) is not None:
            self.refine(candidate, bound)

    def refine(self, candidate: Floats, bound: float) -> None:
        """Take a more accurate form of the point. It may be a trifle worse, since the old one used up its tolerance."""
        verified = None if self.offer(candidate) else self.verify(self.passage.solution(candidate, math.inf))
        if verified is None or not verified[0] <= self.value + _TRIFLE * max(self._size_of_objective, abs(self.value)):
            return
        if verified[0] < self.wanted and (bound < self.cutoff or verified[0] - bound <= self._gap_at(verified[0])):
            self.value, self.point = float(verified[0]), verified[1]

    def lower_to(self, value: float) -> None:
        """Take note that a solution of this value exists, here or in another process."""
        if value < self.value:
            self.value = value
            self.cutoff = min(self.cutoff, self._cutoff_for(value))

    def strengthen(self, bound: float) -> float:
        """Raise a bound to the next value that the objective can take, but not past what is attained or wanted."""
        if self._grid and math.isfinite(bound):
            steps = math.ceil((bound - self._origin) / self._grid - _GRID_MARGIN / 2)
            bound = max(bound, self._origin + steps * self._grid)
        return min(bound, self.value, self.wanted)

    def clearly_better(self, unit: float) -> float:
        """The value below which a gain is more than what the tolerances allow any point."""
        size = max(min(unit, self._size_of_objective), abs(self.value))
        return math.inf if self.point is None else self.value - _TRIFLE * size

    def _note(self, value: float, point: Floats) -> None:
        """Called with every solution, whether it is the best or not."""

    def _gap_at(self, value: float) -> float:
        return max(self._absolute_gap, self._gap * abs(value), LEAST_GAP * max(self._size_of_objective, abs(value)))

    def _cutoff_for(self, value: float) -> float:
        # A little of the gap is kept back for rounding error and for `refine`.
        return value - max(0.99 * self._gap_at(value), self._grid * (1 - _GRID_MARGIN))


def _grid(problem: Problem) -> float:
    """The spacing of the objective's values, if it is linear in integers alone; else 0."""
    terms = {j: weight for j, weight in problem.objective.linear.items() if weight}
    if problem.objective.nonlinear is not None or not all(problem.variables[j].integer for j in terms):
        return 0.0
    weights = {weight: Fraction(weight).limit_denominator(1000) for weight in set(terms.values())}
    if not weights or any(float(fraction) != weight for weight, fraction in weights.items()):
        return 0.0
    fractions = weights.values()
    return math.gcd(*(f.numerator for f in fractions)) / math.lcm(*(f.denominator for f in fractions))
