"""Exact nodes of a convex quadratic program, by a warm dense active-set method."""

import math
from collections.abc import Callable

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.quadratic.qp_nodes import QuadraticNodes, SubtreeWalk
from wingbound.protocol import Choice, FullRelaxation, NodeStatus, Outcome, Space, Step
from wingbound.relaxations.quadratic.form import QuadraticForm

_WALK_NODES = 4000
_WALK_EFFORT = 5e6  # nodes times the size of the matrices, so that a walk takes a few hundredths of a second


class ActiveSet(FullRelaxation):
    """`fallback` works in the problem's variables, on `whole`, and takes any node that is not certified here."""

    exact = True

    def __init__(
        self,
        form: QuadraticForm,
        space: Space,
        fallback: FullRelaxation,
        whole: tuple[Floats, Floats],
        clock: Clock,
        tangent_test: bool,
    ) -> None:
        self.form, self.space, self._clock = form, space, clock
        self._fallback, self._whole, self._tangent_test = fallback, whole, tangent_test
        self._integers = np.array([j for j in space.discrete.tolist() if j not in space.values], dtype=np.int32)
        size = len(space.lower)
        affordable = min(_WALK_NODES, _WALK_EFFORT / (size * (size + len(form.rows))))
        self._walk_budget = affordable if tangent_test and not space.values else 0
        self._reach = math.inf  # a node is walked if its bound is nearer than this to the cutoff
        self.nodes = nodes = QuadraticNodes(form.matrix())
        centre = np.clip(0.0, space.lower, space.upper)
        reach = np.maximum(1.0, np.abs(centre))
        unit = (np.abs(form.gradient(centre) * reach).max() or 1.0) / (reach * reach)
        self._factored = nodes.factor(form.hessian, np.zeros(len(centre)), 1e-6 * unit)
        if self._factored:
            self._centre_at(centre)
            if nodes.node(space.lower, space.upper, math.inf):
                self._centre_at(nodes.point)

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        if not self._factored:
            return self._fall_back(lower, upper, cutoff, step)
        nodes = self.nodes
        solved = nodes.node(lower, upper, cutoff)
        bound = nodes.bound
        rise = -math.inf if step is None or step.after is None else self._rise(lower, upper, step, step.after)
        if bound == math.inf:
            return Outcome(NodeStatus.INFEASIBLE, bound, None, bound if nodes.value + rise > 0 else -math.inf)
        tail = bound + (rise if self._tangent_test or rise < 0 else 0.0) if bound > -math.inf else bound
        if solved:
            outcome = Outcome(NodeStatus.SOLVED, bound, nodes.point, tail)
            outcome.choice = self._choice(lower, upper) if bound < cutoff else None
            if outcome.choice is not None and self.offer is not None and cutoff - bound <= self._reach:
                self._walk(outcome, lower, upper, cutoff, self.offer)
            return outcome
        if bound >= cutoff:
            return Outcome(NodeStatus.CUTOFF, bound, None, tail)
        return self._fall_back(lower, upper, cutoff, step)

    def _walk(
        self, outcome: Outcome, lower: Floats, upper: Floats, cutoff: float, offer: Callable[[Floats], float]
    ) -> None:
        """Search the node's subtree in compiled code. If that is cut short, the node is branched on as usual."""
        budget, restore = int(min(self._walk_budget, self.node_budget - 1)), self.form.restore
        if budget <= 0:
            return
        outcome.point = self.nodes.point.copy()
        walk = SubtreeWalk(
            self.nodes, self._integers, lower, upper, cutoff, budget, lambda x: offer(restore(x)), self._clock.expired
        )
        if walk.descend():
            outcome.bound = max(outcome.bound, walk.least_rejected)
            self._reach *= 1.02
        else:
            self._reach = min(0.8 * (walk.cutoff - outcome.bound), 1e300)
        outcome.nodes += walk.count
        self.node_budget -= walk.count

    def _centre_at(self, x: Floats) -> None:
        form, space = self.form, self.space
        self.nodes.prepare(x, form.value(x), form.gradient(x), *form.room(x), space.lower, space.upper)

    def _rise(self, lower: Floats, upper: Floats, step: Step, after: float) -> float:
        """The least that the certificate gains between this node and anywhere in the rest of its wing."""
        column = step.variable
        slope = self.nodes.slopes.item(column)
        if not slope:
            return 0.0
        if slope * step.direction < 0:
            after = (self.space.upper if step.direction > 0 else self.space.lower).item(column)
        return slope * (after - (lower if slope > 0 else upper).item(column))

    def _choice(self, lower: Floats, upper: Floats) -> Choice | None:
        """Curvature says what a branch will cost. Where some is missing, the search's own pseudocosts do better."""
        column = self.nodes.stiffest(self._integers) if self.nodes.definite else -1
        if column < 0:
            return None
        return Choice(column, self.nodes.point.item(column), lower.item(column), upper.item(column))

    def _fall_back(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        columns = self.form.columns
        least, most = (side.copy() for side in self._whole)
        least[columns], most[columns] = lower, upper
        if step is not None:
            column = int(columns[step.variable])
            step = Step(column, step.direction, step.target, step.after, step.parent_value, step.parent_bound)
        outcome = self._fallback.solve(least, most, cutoff, step)
        if outcome.point is not None:
            outcome.point = outcome.point[columns]
        return outcome
