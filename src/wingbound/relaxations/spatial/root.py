"""What makes the root's envelopes tighter: smaller ranges, and cuts that tie products to each other."""

import numpy as np

from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.kernels.root.cycles import Cycles
from wingbound.kernels.root.tightening import tighten
from wingbound.lifting.lifted import Lifted
from wingbound.presolve.workspace import Row
from wingbound.relaxations.outer.engine import Engine
from wingbound.tuning import SpatialTuning


class Strengthening:
    """Each step works on the box just entered, and returns the State that it leaves."""

    def __init__(self, engine: Engine, lifted: Lifted, cuts: list[Row], clock: Clock, tuning: SpatialTuning) -> None:
        self._engine, self._relaxed, self._clock, self._tuning = engine, engine.relaxed, clock, tuning
        self._cuts = cuts
        parts = {part.column for term in lifted.terms if term.sources for part in (term.argument, term.second)}
        is_binary = lifted.integer & (lifted.upper - lifted.lower <= 1)
        self.arguments = np.array([j for j in sorted(parts) if j >= 0 and not is_binary[j]], np.int32)

    def narrow(self, budget: int, rounds: int) -> int:
        """Bound tightening by linear programs, for as long as it gains."""
        relaxed, limit = self._relaxed, self._relaxed.effort() + budget
        state = relaxed.optimise(3)
        for _ in range(rounds if len(self.arguments) else 0):
            if state == State.REJECTED or state == State.UNSOLVED or relaxed.effort() >= limit:
                break
            gained = tighten(relaxed, self.arguments, limit - relaxed.effort())
            if gained < 0:
                return State.REJECTED
            relaxed.age_rows(2)
            state = relaxed.optimise(3)
            if gained < self._tuning.least_narrowing * len(self.arguments):
                break
        return state

    def cut(self) -> int:
        """Rounds of products of rows and odd cycles, until they stall."""
        engine, relaxed, tuning = self._engine, self._relaxed, self._tuning
        self._pool_products()
        cycles = Cycles(relaxed) if tuning.cycles else None
        state, idle = relaxed.optimise(3), 0
        first, limit = relaxed.bound, relaxed.effort() + tuning.cut_effort
        for _ in range(tuning.cut_rounds):
            if state > State.INTEGRAL or self._clock.expired() or relaxed.effort() > limit:
                break
            if cycles is not None:
                cycles.separate(tuning.cycle_effort)
            last = relaxed.bound
            added = engine.pool.separate(engine.lp, 100 + engine.lp.n // 3, 1e-4)
            engine.pool.purge(1000)  # all but those that have been chosen
            if not added:
                break
            state = relaxed.optimise(3)
            relaxed.age_rows(2)
            enough = 0.003 * min(relaxed.bound - first, relaxed.cutoff - relaxed.bound) + 1e-6 * abs(last)
            idle = 0 if relaxed.bound - last > enough else idle + 1
            if idle == tuning.idle_rounds:
                break
        return state

    def _pool_products(self) -> None:
        unit = self._engine.scaled.unit
        for weights, _, side in self._cuts:
            index = np.fromiter(weights, np.int32, len(weights))
            self._engine.pool.append(index, np.fromiter(weights.values(), float) * unit[index], side, True)
