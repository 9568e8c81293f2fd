"""For a small discrete model with a black box: nothing bounds a node, so the search evaluates every point."""

from wingbound.arrays import Floats
from wingbound.protocol import FullRelaxation, NodeStatus, Outcome, Step


class Enumeration(FullRelaxation):
    exact = False

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        return Outcome(NodeStatus.FAILED)
