"""Presolves again once most variables are fixed for good, so that nodes cost what is left of the model.

The search does not notice: it keeps its space and its tree, and its boxes are carried over to the smaller model.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock, Stopped
from wingbound.options import Options
from wingbound.presolve.pipeline import Presolved, presolve
from wingbound.protocol import IsListed, Lessons, NodeStatus, Offer, Outcome, Step, Wrapped
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.relaxation import OuterApproximation

_LEAST_COLUMNS = 150  # a smaller LP is quick as it is
_PERIOD = 16  # nodes between looks at the root's bounds

Map = Callable[[Floats], Floats]


class Restarting(Wrapped):
    """`make` builds the relaxation of a presolved model."""

    def __init__(
        self, presolved: Presolved, make: Callable[[Presolved], OuterApproximation], options: Options, clock: Clock
    ) -> None:
        self._current = first = make(presolved)
        super().__init__(first)
        self.space, self.bytes = first.space, 5 * first.engine.bytes // 4  # the next is built beside it
        self._presolved, self._make, self._options, self._clock = presolved, make, options, clock
        self._first_unit = first.engine.scaled.unit
        self._may_restart = options.presolve and options.debug_solution is None
        self._solves, self._counts = 0, Counter[str]()
        self._is_empty = False
        # After a restart: the search's discrete columns that are left, their places here, and the others' values.
        self._back: Map | None = None
        self._left, self._fixed, self._values = self.space.discrete, self.space.discrete[:0], np.empty(0)
        self._place: dict[int, int] = {}
        self._column: dict[int, int] = {}

    def __getstate__(self) -> dict[str, object]:
        """A worker's copy never restarts, and the options may hold what cannot be copied."""
        return vars(self) | {"_make": None, "_options": None, "_may_restart": False}

    @property
    def engine(self) -> Engine:
        return self._current.engine

    def connect(self, offer: Offer, is_listed: IsListed | None = None) -> None:
        self.offer, self.is_listed = offer, is_listed
        self._current.connect(offer, is_listed)

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        self._solves += 1
        if self._may_restart and self._solves % _PERIOD == 2:
            self._restart_if_it_pays(cutoff)
        if self._back is None:
            return self._current.solve(lower, upper, cutoff, step)
        current, fixed, values = self._current, self._fixed, self._values
        if self._is_empty or (lower[fixed] > values).any() or (upper[fixed] < values).any():
            return Outcome(NodeStatus.CUTOFF, current.least_pruned())
        space = current.space
        low, high = space.lower.copy(), space.upper.copy()
        low[space.discrete], high[space.discrete] = lower[self._left], upper[self._left]
        place = -1 if step is None else self._place.get(step.variable, -1)
        outcome = current.solve(low, high, cutoff, None if step is None or place < 0 else replace(step, variable=place))
        if outcome.point is not None:
            outcome.point = self._back(outcome.point * current.engine.scaled.unit) / self._first_unit
        if outcome.choice is not None:
            outcome.choice.variable = self._column[outcome.choice.variable]
        return outcome

    def _restart_if_it_pays(self, cutoff: float) -> None:
        old, before, tuning = self._current, self._presolved, self._options.tuning
        lower, upper = old.engine.root_box
        discrete = old.space.discrete
        is_free = (lower < upper)[discrete]
        if len(lower) < _LEAST_COLUMNS or not 0 < is_free.sum() <= (1 - tuning.root.restart_share) * len(discrete):
            return
        try:
            kept = discrete[is_free].tolist()
            after = presolve(old.what_is_left(), len(lower), self._clock, dual=False, keep=kept, tuning=tuning.presolve)
        except Stopped:
            return
        is_free |= np.isin(discrete, after.space.origin)  # a switch stays a column though it is fixed
        self._back = after.space.restore if self._back is None else partial(_both, after.space.restore, self._back)
        self._fixed = np.append(self._fixed, self._left[~is_free])
        self._values, self._left = np.append(self._values, lower[discrete[~is_free]]), self._left[is_free]
        if after.infeasible:
            self._is_empty, self._may_restart = True, False
            return
        restore = partial(_both, after.space.restore, before.space.restore)
        space = replace(after.space, origin=before.space.origin[is_free], restore=restore)
        self._presolved = replace(after, space=space, extend=partial(_both, before.extend, after.extend))
        self._place = dict(zip(self._left.tolist(), space.discrete.tolist(), strict=True))
        self._column = {place: column for column, place in self._place.items()}
        self._counts += Counter({name: old.counts()[name] for name in ("pivots", "nogoods")} | {"restarts": 1})
        best, cutoff = old.best(), min(cutoff, old.least_pruned())
        self._relaxation = self._current = new = self._make(self._presolved)
        new.offer, new.is_listed = self.offer, self.is_listed
        if best is not None:
            new.suggest(best)
        new.solve(new.space.lower, new.space.upper, cutoff, None)

    def join_team(self, seed: int) -> Lessons | None:
        self._may_restart = False  # the copies' lessons are in the columns that they have now
        return self._current.join_team(seed)

    def counts(self) -> dict[str, int]:
        counts = self._current.counts()
        return counts | {name: counts.get(name, 0) + count for name, count in self._counts.items()}


def _both(first: Map, second: Map, point: Floats) -> Floats:
    return second(first(point))
