"""The integer cuts: rounds of them at the root, and in the tree for as long as they pay. All hold at every node."""

import math
from functools import cached_property
from typing import Any

from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.kernels.root.aggregation import round_paths, round_tableau
from wingbound.kernels.root.flows import Flows
from wingbound.kernels.root.rounding import Rounding
from wingbound.lifting.lifted import Lifted
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.norms import Norm, binary_norms, cut_norms
from wingbound.tuning import RootTuning

_LEAST_CLOSED = 0.35  # of the gap, by the root's cuts, for more to be worth looking for
_CALL = 20_000  # the effort of a separation outside the kernels
_FORGOTTEN = 1000  # separations in which a cut has not been chosen


class IntegerCuts:
    def __init__(self, engine: Engine, lifted: Lifted, clock: Clock, tuning: RootTuning) -> None:
        self._engine, self._lifted, self._clock, self._tuning = engine, lifted, clock, tuning
        self._first = self._last = 0.0  # the root's bound before its cuts, and after
        self._began = self._spent = 0
        self._success = 1.0  # how often a separation in the tree has lately found a cut

    def __getstate__(self) -> dict[str, Any]:
        """The separators hold only scratch space."""
        return {name: value for name, value in vars(self).items() if name != "_separators"}

    @cached_property
    def _separators(self) -> tuple[Rounding, Flows, list[Norm]]:
        rounding = Rounding(self._engine.relaxed, self._engine.implications)
        return rounding, Flows(rounding), binary_norms(self._lifted)

    def at_root(self, cutoff: float) -> int:
        """Go on while a round gains a fair share of what the rounds before it did. Returns the State."""
        relaxed, lp, tuning = self._engine.relaxed, self._engine.lp, self._tuning
        state = relaxed.optimise(1)
        first = last = relaxed.bound
        budget = 10 * relaxed.effort() + 100_000_000
        idle = 0
        for _ in range(tuning.cut_rounds):
            if state != State.FRACTIONAL or last >= cutoff or self._clock.expired() or relaxed.effort() > budget:
                break
            if not self._separate(30 + int(tuning.cut_share * lp.permanent), 1e-4, tuning.gomory_rows):
                break
            state = relaxed.optimise(3)
            relaxed.age_rows(2)
            gain, last = relaxed.bound - last, relaxed.bound
            idle = 0 if gain > tuning.least_gain * (last - first) + 1e-5 * (abs(last) + 1e-3) else idle + 1
            if idle == tuning.idle_rounds:
                break
        self._first, self._last, self._began = first, last, relaxed.effort()
        return state

    def due(self) -> float:
        """The effort from which the tree's share allows more. Never, with local rows, which a cut could add up."""
        share, gap = self._tuning.tree_share, self._engine.relaxed.cutoff - self._first
        pays = self._last - self._first > (_LEAST_CLOSED * gap if gap < math.inf else 0.0)
        return self._began + self._spent / share if pays and share and not self._lifted.terms else math.inf

    def at_node(self) -> None:
        """At a fractional point."""
        relaxed, tuning = self._engine.relaxed, self._tuning
        began = relaxed.effort()
        found = self._separate(tuning.tree_cuts, tuning.tree_depth, 0)
        self._success = 0.9 * self._success + 0.1 * (found > 0)
        self._spent += int((relaxed.effort() - began + _CALL) / max(self._success, 0.1))

    def _separate(self, most: int, least_depth: float, gomory_rows: int) -> int:
        engine, tuning, (rounding, flows, norms) = self._engine, self._tuning, self._separators
        cut_norms(engine, norms)
        engine.implications.separate()
        round_paths(rounding, tuning.path_effort)
        flows.separate(tuning.flow_effort)
        if gomory_rows:
            round_tableau(rounding, gomory_rows)
        added = engine.pool.separate(engine.lp, most, least_depth)
        engine.pool.purge(_FORGOTTEN)
        return added
