"""A relaxation of a problem whose objective has been weighted, answering in the user's units."""

from dataclasses import replace
from functools import partial

from wingbound.arrays import Floats
from wingbound.protocol import FullRelaxation, IsListed, Loop, Offer, Outcome, Step, Wrapped


class Weighted(Wrapped):
    def __init__(self, relaxation: FullRelaxation, weight: float) -> None:
        super().__init__(relaxation)
        self._weight = weight

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        weight = self._weight
        step = None if step is None else replace(step, parent_bound=weight * step.parent_bound)
        outcome = self._relaxation.solve(lower, upper, weight * cutoff, step)
        outcome.bound, outcome.tail = outcome.bound / weight, outcome.tail / weight
        if (choice := outcome.choice) is not None:
            choice.left_bound, choice.right_bound = choice.left_bound / weight, choice.right_bound / weight
        return outcome

    def node_loop(self, cutoff: float) -> Loop | None:
        if (loop := self._relaxation.node_loop(self._weight * cutoff)) is not None:
            loop.scale = self._weight
        return loop

    def connect(self, offer: Offer, is_listed: IsListed | None = None) -> None:
        listed = None if is_listed is None else partial(self._is_listed, is_listed)
        self._relaxation.connect(partial(self._offer, offer), listed)

    def least_pruned(self) -> float:
        return self._relaxation.least_pruned() / self._weight

    def _offer(self, offer: Offer, point: Floats) -> float:
        return self._weight * offer(point)

    def _is_listed(self, is_listed: IsListed, point: Floats, bound: float) -> bool:
        return is_listed(point, bound / self._weight)
