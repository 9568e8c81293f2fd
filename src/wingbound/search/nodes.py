"""Rules 1 to 3: solve a node, and reject it, take its solution, or accept it and say where to branch."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock, Stopped
from wingbound.protocol import Choice, FullRelaxation, NodeStatus, Outcome, Space, Step
from wingbound.search.box import LARGEST, Box
from wingbound.search.branching import Branching
from wingbound.search.incumbent import Incumbent
from wingbound.search.shortlist import Leaves
from wingbound.search.subtrees import Ledger
from wingbound.search.wings import Side, Wing
from wingbound.tolerances import INTEGRALITY

_SOLVED, _INFEASIBLE, _FAILED = NodeStatus.SOLVED, NodeStatus.INFEASIBLE, NodeStatus.FAILED


class Nodes:
    """Solves the box as it stands. `bound`, `tail`, `point` and `number` describe the latest node."""

    def __init__(
        self,
        relaxation: FullRelaxation,
        space: Space,
        box: Box,
        branching: Branching,
        incumbent: Incumbent,
        clock: Clock,
        leaves: Leaves | None,
    ) -> None:
        self.relaxation = relaxation
        self.exact = relaxation.exact
        self.box = box
        self.branching = branching
        self.incumbent = incumbent
        self.clock = clock
        self.ledger = Ledger()
        self.bound = self.tail = -math.inf
        self.point: Floats | None = None
        self.number = 0
        self.leaves = leaves  # when several solutions are kept
        self._restore = space.restore

    def solve(self, step: Step | None, bound: float) -> Choice | None:
        """Where to branch, or None if nothing is left of the node. `bound` is what is known of it already.

        If this raises Stopped, the node is still open.
        """
        incumbent, ledger = self.incumbent, self.ledger
        self.number = ledger.nodes
        self.bound = bound
        outcome = self._relax(step)
        ledger.nodes += 1
        if self.bound >= incumbent.cutoff:
            self.prune(self.bound)
            return None
        if self.leaves is not None and self.leaves.is_spent(self.point, self.bound):
            return None
        advice = outcome.choice
        if advice is not None and advice.spatial:
            return self._branch_anyhow(advice)
        if advice is not None and self.branching.takes_advice and self._is_fractional(advice):
            return advice
        if step is not None and outcome.status is _SOLVED:
            self.branching.observe(step, self.bound)
        while (point := self.keep_point()) is not None:
            choice = self.branching.among_fractional(point, self.bound, incumbent.cutoff, advice, self.probe)
            if choice is not None:
                return choice
            # A discrete point closes nothing by itself: the node's bound has to meet the cutoff.
            cutoff = incumbent.cutoff
            incumbent.offer(self._restore(point))
            if self.exact or self.bound >= incumbent.cutoff or incumbent.cutoff == cutoff:
                break
            advice = self._relax(step).choice
            if self.bound >= incumbent.cutoff or (advice is not None and advice.spatial):
                break
        if self.bound < incumbent.cutoff:
            return self._branch_anyhow(advice)
        self.prune(self.bound)
        return None

    def sides(self, choice: Choice) -> tuple[Side, Side]:
        """The two sides of a branching at the latest node, the one to start with first. Neither is empty."""
        box, variable, value, bound = self.box, choice.variable, choice.value, self.bound
        lower, upper = box.least[variable], box.most[variable]
        left_bound = choice.left_bound if choice.left_bound > bound else bound
        right_bound = choice.right_bound if choice.right_bound > bound else bound
        if variable in box.ranged:
            left = right = value
            lower, upper = max(lower, choice.lower), min(upper, choice.upper)
        elif lower + 1.0 == upper and lower <= value < upper and variable not in box.sets:
            left, right = lower, upper
        else:
            least = box.at_or_above(variable, max(lower, choice.lower - INTEGRALITY))
            most = box.at_or_below(variable, min(upper, choice.upper + INTEGRALITY))
            if least < most:  # else the relaxation has fixed the variable, and the box has not
                lower, upper = least, most
            left = box.at_or_below(variable, value)
            if not lower <= left < upper:
                left = max(lower, min(left, box.neighbour(variable, upper, -1)))
                left_bound = right_bound = bound
            right = box.neighbour(variable, left, 1)
        if choice.direction > 0 or (not choice.direction and right - value < value - left):
            return (1, right, upper, right_bound), (-1, left, lower, left_bound)
        return (-1, left, lower, left_bound), (1, right, upper, right_bound)

    def wings(self, choice: Choice) -> tuple[Wing, Wing]:
        near, far = self.sides(choice)
        start = self.keep_point() if self.exact else None
        return (
            Wing(choice.variable, near, choice.value, self.bound, self.number, start, not self.exact),
            Wing(choice.variable, far, choice.value, self.bound, self.number, start, not self.exact),
        )

    def probe(self, step: Step | None) -> float:
        """A bound on the box as it stands, outside the count of nodes."""
        return -math.inf if self.clock.expired() else self.attempt(step)[0]

    def attempt(self, step: Step | None) -> tuple[float, Floats | None]:
        """A bound and a point for the box as it stands, outside the count of nodes. A discrete point is offered."""
        outcome = self.relaxation.solve(self.box.lower, self.box.upper, self.incumbent.cutoff, step)
        if outcome.candidate is not None:
            self.incumbent.offer(outcome.candidate)
        if outcome.status is _INFEASIBLE:
            return math.inf, None
        point = _usable(outcome.point)
        if point is not None and outcome.bound < self.incumbent.value:
            values, below, above = self.box.neighbours(point)
            if (np.minimum(values - below, above - values) <= INTEGRALITY).all():
                self.incumbent.offer(self._restore(point))
        return (outcome.bound if outcome.bound > -math.inf else -math.inf), point

    def prune(self, bound: float) -> None:
        """What the cutoff discards stays in the result's bound."""
        if bound < self.ledger.pruned:
            self.ledger.pruned = bound

    def _relax(self, step: Step | None) -> Outcome:
        outcome = self.relaxation.solve(self.box.lower, self.box.upper, self.incumbent.cutoff, step)
        if outcome.nodes > 1:
            self.ledger.nodes += outcome.nodes - 1
        self.point, self.tail = outcome.point, outcome.tail
        if outcome.status is _INFEASIBLE:
            self.bound = math.inf
        elif outcome.bound > self.bound:
            self.bound = outcome.bound
        if outcome.candidate is not None:
            self.incumbent.offer(outcome.candidate)
        if outcome.status is _FAILED and self.bound < self.incumbent.cutoff:
            self.clock.check()
        return outcome

    def _is_fractional(self, advice: Choice) -> bool:
        variable, value, box = advice.variable, advice.value, self.box
        if not (box.least[variable] < value < box.most[variable] and -LARGEST < value < LARGEST):
            return False
        if variable in box.sets:
            return abs(value - box.nearest(variable, value)) > INTEGRALITY
        return INTEGRALITY < value % 1.0 < 1.0 - INTEGRALITY

    def keep_point(self) -> Floats | None:
        """The latest point, safe from the next solve."""
        self.point = _usable(self.point)
        return self.point

    def _branch_anyhow(self, advice: Choice | None) -> Choice | None:
        """A node that is not settled is branched on; if it cannot be, its bound stays in the result."""
        box = self.box
        if self.leaves is not None:
            if self.leaves.is_spent(self.point, self.bound):
                return None
            advice = self.leaves.around(self.point, self.bound) or advice
        if (
            advice is not None
            and abs(advice.value) < LARGEST
            and box.lower[advice.variable] < box.upper[advice.variable]
        ):
            return advice
        choice = self.branching.among_unfixed(self.point)
        if choice is None:
            if self.clock.expired():
                raise Stopped
            if self.incumbent.passage.is_discrete and (box.lower == box.upper)[box.discrete].all():
                # The box holds one point of the model, so evaluating that settles it.
                with np.errstate(invalid="ignore"):
                    point = self._restore(np.nan_to_num(box.lower, neginf=0.0))
                    if self.incumbent.offer(point) or not self.incumbent.passage.overflows(point):
                        return None
            self.ledger.unsettled = min(self.ledger.unsettled, self.bound)
        return choice


def _usable(point: Floats | None) -> Floats | None:
    return np.array(point, dtype=float) if point is not None and np.isfinite(point).all() else None
