"""Holds the cuts and the root's deductions against `debug_solution`, for as long as it beats the cutoff."""

import numpy as np

from wingbound.arrays import Floats
from wingbound.lifting.lifted import Lifted
from wingbound.relaxations.outer.engine import Engine


class Witness:
    def __init__(self, point: Floats, lifted: Lifted, engine: Engine) -> None:
        self._engine = engine
        self._point = point / engine.scaled.unit
        value = float(lifted.cost @ point) + lifted.offset
        self._highest = value + 1e-5 * max(1.0, abs(value))  # the solution itself is feasible only to a tolerance
        engine.lp.watch(self._point)

    def check(self, cutoff: float) -> None:
        if self._highest >= cutoff:
            self._engine.lp.watch(None)
            return
        lower, upper = self._engine.root_box
        outside = np.maximum(lower - self._point, self._point - upper) > 1e-4 * (1 + np.abs(self._point))
        if outside.any():
            j = int(outside.argmax())
            raise AssertionError(
                f"a deduction at the root cuts off debug_solution: column {j} is {self._point[j]:.10g}, "
                f"outside [{lower[j]:.10g}, {upper[j]:.10g}]"
            )
