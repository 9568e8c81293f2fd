"""Holds every claim of a relaxation against a solution that the user knows."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.protocol import FullRelaxation, NodeStatus, Outcome, Space, Step, Wrapped


class WrongRejection(AssertionError):
    """A claim that the known solution refutes."""


class Watched(Wrapped):
    """A relaxation that raises at its first claim to cut the solution off wrongly."""

    def __init__(self, relaxation: FullRelaxation, space: Space, solution: Floats, value: float) -> None:
        super().__init__(relaxation)
        self._columns, origin, unit = space.boxed
        self._values = np.round(space.extended(solution)[origin] / unit, 12)
        self._by_column = dict(zip(self._columns.tolist(), self._values.tolist(), strict=True))
        self._value = value
        self._highest = value + 1e-5 * max(1.0, abs(value))  # the solution itself is feasible only to a tolerance
        self._calls = 0

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        outcome = self._relaxation.solve(lower, upper, cutoff, step)
        self._calls += 1
        if self._highest >= min(cutoff, self.least_pruned()):
            return outcome
        outside = (self._values < lower[self._columns] - 1e-9) | (self._values > upper[self._columns] + 1e-9)
        if not outside.any():
            self._check(math.inf if outcome.status is NodeStatus.INFEASIBLE else outcome.bound, "the node")
            if (choice := outcome.choice) is not None:
                value = self._by_column[choice.variable]
                self._check(choice.left_bound if value <= choice.value else choice.right_bound, "a wing of the node")
                if not choice.lower - 1e-9 <= value <= choice.upper + 1e-9:
                    self._check(math.inf, "a range of the branching variable")
        elif step is not None and step.after is not None and self._columns[outside].tolist() == [step.variable]:
            in_tail = (self._by_column[step.variable] - step.after) * step.direction >= -1e-9
            self._check(outcome.tail if in_tail else -math.inf, "the wing's tail")
        return outcome

    def _check(self, bound: float, what: str) -> None:
        if bound > self._highest:
            raise WrongRejection(
                f"solve {self._calls} of the relaxation gave {what} the bound {bound:.10g}, but it holds "
                f"debug_solution, whose minimised objective is {self._value:.10g}"
            )
