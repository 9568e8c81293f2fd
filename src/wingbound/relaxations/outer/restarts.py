"""Presolves again once most variables are fixed for good, so that nodes cost what is left of the model.

The search does not notice: it keeps its space and its tree, and its boxes are carried over to the smaller model.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Stopped
from wingbound.kernels.codes import Role
from wingbound.presolve.pipeline import chained
from wingbound.protocol import IsListed, Lessons, Loop, NodeStatus, Offer, Outcome, Step, Wrapped
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.relaxation import OuterApproximation

_LEAST_COLUMNS = 150  # a smaller LP is quick as it is
_NO_WIDTH = 1e-9
_NEVER = 2**62
_PERIOD = 16  # nodes between looks at the root's bounds, at first

Map = Callable[[Floats], Floats]


class Restarting(Wrapped):
    """It restarts once `share` of the columns are fixed, and never if that is None."""

    def __init__(self, first: OuterApproximation, share: float | None) -> None:
        super().__init__(first)
        self._current, self._share = first, share
        self.space, self.bytes = first.space, 5 * first.engine.bytes // 4  # the next is built beside it
        self._first_unit = first.engine.scaled.unit
        self._counts, self._is_empty = Counter[str](), False
        first.loop.last_solve = 1  # before the next look
        # After a restart: the search's discrete columns that are left, their places here, and the others' values.
        self._back: Map | None = None
        self._left, self._fixed, self._values = self.space.discrete, self.space.discrete[:0], np.empty(0)
        self._place: dict[int, int] = {}
        self._column: dict[int, int] = {}

    @property
    def engine(self) -> Engine:
        return self._current.engine

    def connect(self, offer: Offer, is_listed: IsListed | None = None) -> None:
        self.offer, self.is_listed = offer, is_listed
        self._current.connect(offer, is_listed)

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        loop = self._current.loop
        solves = loop.solves + 1
        if solves > loop.last_solve:
            if self._share is not None:
                self._restart_if_it_pays(self._share, cutoff)
            loop = self._current.loop
            loop.last_solve = _NEVER if self._share is None else solves + _PERIOD + solves // 50
        loop.solves = solves
        if self._back is None:
            return self._current.solve(lower, upper, cutoff, step)
        current, fixed, values = self._current, self._fixed, self._values
        if self._is_empty or (lower[fixed] > values).any() or (upper[fixed] < values).any():
            return Outcome(NodeStatus.CUTOFF, current.least_pruned())
        space = current.space
        low, high = space.lower.copy(), space.upper.copy()
        low[space.discrete], high[space.discrete] = lower[self._left], upper[self._left]
        place = -1 if step is None else self._place.get(step.variable, -1)
        if step is not None:
            step = Step(place, step.direction, step.target, step.after, step.parent_value, step.parent_bound)
        outcome = current.solve(low, high, cutoff, None if place < 0 else step)
        if outcome.point is not None:
            outcome.point = self._back(outcome.point * current.engine.scaled.unit) / self._first_unit
        if outcome.choice is not None:
            outcome.choice.variable = self._column[outcome.choice.variable]
        return outcome

    def node_loop(self, cutoff: float) -> Loop | None:
        return None if self._is_empty else self._current.node_loop(cutoff)

    def _restart_if_it_pays(self, share: float, cutoff: float) -> None:
        old = self._current
        if old.engine.lp.n < _LEAST_COLUMNS:
            self._share = None
            return
        (lower, upper), discrete = old.engine.root_box, old.space.discrete
        is_free = upper - lower > _NO_WIDTH
        is_free[old.engine.scaled.column[:, Role.HEIGHT]] &= is_free[old.engine.scaled.column[:, Role.ARGUMENT]]
        if not is_free[discrete].any() or is_free.mean() > 1 - share:
            return
        try:
            after, whole = old.presolved_within(lower, upper)
            new = None if after.infeasible else old.copy_for(whole)
        except Stopped:
            return
        self._back = after.space.restore if self._back is None else partial(chained, after.space.restore, self._back)
        if new is None:
            self._is_empty, self._share = True, None
            return
        is_left = np.isin(discrete, after.space.origin)
        self._fixed = np.append(self._fixed, self._left[~is_left])
        self._values, self._left = np.append(self._values, lower[discrete[~is_left]]), self._left[is_left]
        self._place = dict(zip(self._left.tolist(), new.space.discrete.tolist(), strict=True))
        self._column = {place: column for column, place in self._place.items()}
        self._counts += Counter({name: old.counts()[name] for name in ("pivots", "nogoods")} | {"restarts": 1})
        self._relaxation = self._current = new
        columns, box = (self._left, new.space.discrete), (new.space.lower, new.space.upper)
        new.loop.map_from(len(self.space.lower), *columns, self._fixed, self._values, *box)
        new.solve(*box, cutoff, None)

    def join_team(self, seed: int) -> Lessons | None:
        self._share = None  # the copies' lessons are in the columns that they have now
        return self._current.join_team(seed)

    def counts(self) -> dict[str, int]:
        counts = self._current.counts()
        return counts | {name: counts.get(name, 0) + count for name, count in self._counts.items()}
