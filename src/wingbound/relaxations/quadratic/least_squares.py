"""Integer least squares: a positive definite quadratic over the integers of a box, walked in compiled code.

A box whose walk would be short is walked to its end. Any other gets its continuous bound and is branched on, so that
limits, checkpoints and workers see an ordinary search.
"""

import math
from dataclasses import dataclass

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.quadratic.lattice import Walk, best_determined_last
from wingbound.protocol import Choice, FullRelaxation, NodeStatus, Outcome, Step
from wingbound.relaxations.quadratic.active_set import ActiveSet
from wingbound.relaxations.quadratic.lattice import Lattice, log_cells

_SLICE = 200_000  # nodes between two looks at the clock
_GLANCE = 3_000  # nodes of a first walk, which settles a small box without any reduction
_BOXED_BUDGET = 1_000_000  # small, because branching moves the centre to a better place
_REDUCED_BUDGET = 3_000_000_000  # large, because branching on a variable loses part of the reduction
_SCOUTS = ((2.0, 1e-3), (1.4, 3e-3), (1.0, 1e-2), (0.8, 3e-2), (0.6, 5e-2))  # narrowness, and share of the full walk
_LARGEST = 1e12  # of a coordinate, so that integers stay exact
_KEPT_LATTICES = 8


@dataclass
class Route:
    """A way to walk a box: the objective is `base` plus the walk's value, at the point `origin + change·walk.point`."""

    base: float
    factor: Floats
    centre: Floats
    origin: Floats
    change: Floats
    box: tuple[Floats, Floats, Floats] | tuple[()] = ()  # pull, lower and upper

    def expected_nodes(self, cutoff: float) -> float:
        """At each depth, the volume of the ball over that of a cell of the lattice, and no more than the box holds."""
        depths = np.arange(1, len(self.centre) + 1)
        counts = log_cells(self.factor) + depths / 2 * math.log(max(cutoff - self.base, 1e-300))
        if self.box:
            counts = np.minimum(counts, np.cumsum(np.log1p(self.box[2] - self.box[1])[::-1]))
        return 2 * float(np.exp(np.minimum(counts, 200.0)).sum())


class LeastSquares(FullRelaxation):
    """`error` bounds the relative rounding error of a walk's values."""

    exact = True

    def __init__(self, continuous: ActiveSet, error: float, clock: Clock) -> None:
        self._continuous, self.form, self.error, self.clock = continuous, continuous.form, error, clock
        self._lattices: dict[bytes, Lattice] = {}
        self._scouted = False
        self._too_many = math.inf  # free variables, for a walk in the box to end within its budget

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        outcome = self._continuous.solve(lower, upper, cutoff, step)
        free, point = np.flatnonzero(lower < upper), outcome.point
        if outcome.status is not NodeStatus.SOLVED or point is None or outcome.bound >= cutoff:
            return outcome
        if not len(free):
            outcome.bound = self.form.value(point)
        if not len(free) or np.abs(point).max() > _LARGEST:
            return outcome
        lattice = self._lattice(free)
        visit = Visit(self, lower, upper, free, cutoff)
        bound = self._walk(visit, lattice, point.copy())
        outcome.nodes, outcome.candidate = max(1, visit.nodes), visit.best
        if bound is not None:
            outcome.bound = max(outcome.bound, bound)
        else:
            column = int(free[lattice.order[-1]])
            if lower[column] < point[column] < upper[column]:
                outcome.choice = Choice(column, point.item(column), lower.item(column), upper.item(column))
        return outcome

    def _lattice(self, free: np.ndarray) -> Lattice:
        key = free.tobytes()
        lattice = self._lattices.pop(key, None) or Lattice(self.form.hessian[free][:, free] / 2)
        if len(self._lattices) >= _KEPT_LATTICES:
            del self._lattices[next(iter(self._lattices))]
        self._lattices[key] = lattice
        return lattice

    def _walk(self, visit: "Visit", lattice: Lattice, point: Floats) -> float | None:
        """The box's bound, if some walk reaches its end."""
        count, value, slope = len(visit.free), self.form.value(point), self.form.gradient(point)[visit.free]
        boxed = self._boxed(visit, lattice, point[visit.free], value, slope)
        bound = visit.walk(boxed, _GLANCE)
        if bound is not None or visit.is_over():
            return bound
        reduced = self._reduced(lattice, point[visit.free], value, slope)
        if not self._scouted:
            self._scouted = True
            self._scout(visit, reduced)
        expected = reduced.expected_nodes(visit.cutoff)
        if expected < boxed.expected_nodes(visit.cutoff):
            return visit.walk(reduced, 2 * _REDUCED_BUDGET) if expected < _REDUCED_BUDGET else None
        if count >= self._too_many:
            return None
        bound = visit.walk(boxed, _BOXED_BUDGET)
        if bound is None:
            self._too_many = count
        elif visit.nodes < _BOXED_BUDGET / 3:
            self._too_many = max(self._too_many, count + 2)
        return bound

    def _boxed(self, visit: "Visit", lattice: Lattice, centre: Floats, value: float, slope: Floats) -> Route:
        """Around the box's minimum. There the slope on a variable at a bound only adds, as the variable leaves it."""
        lower, upper = visit.lower[visit.free], visit.upper[visit.free]
        near = 1e-9 * (1 + np.abs(centre))
        edge = np.where(slope > 0, lower, upper)
        pull = np.where(np.abs(centre - edge) <= near, slope, 0.0)
        # What is left of the slope is rounding error. Moving the centre by it keeps the expansion exact.
        shift = lattice.inverse @ (slope - pull) / 2
        centre, value = centre - shift, value - float((slope + pull) @ shift) / 2
        slack = np.abs(pull[pull != 0]) @ np.abs(edge - centre)[pull != 0]
        order = best_determined_last(lattice.inverse, pull) if pull.any() else lattice.order
        box = pull[order], lower[order], upper[order]
        change = np.eye(len(order))[:, order]
        return Route(value - slack, lattice.factor(order), centre[order], np.zeros(len(order)), change, box)

    def _reduced(self, lattice: Lattice, point: Floats, value: float, slope: Floats) -> Route:
        """Around the minimum with no bounds. The walk ignores them, and each point that it finds is checked."""
        factor, change = lattice.reduced
        shift, origin = lattice.inverse @ slope / 2, np.rint(point)
        centre = np.asarray(np.linalg.solve(change, point - origin - shift), dtype=float)
        return Route(value - float(slope @ shift) / 2, factor, centre, origin, change)

    def _scout(self, visit: "Visit", route: Route) -> None:
        """Walk only the likeliest paths for a good incumbent, since the full walk grows fast with its radius."""
        count = len(route.centre)
        depths = np.arange(count, 0, -1) / count
        typical = math.exp(-2 * log_cells(route.factor)[-1] / count)  # the radius that should hold one point
        for power, share in _SCOUTS:
            budget = share * min(route.expected_nodes(visit.cutoff), _REDUCED_BUDGET)
            if budget > 20 * count:
                shares = np.minimum(1.0, depths**power + 0.05)
                visit.walk(route, budget, shares, reach=typical * 1e3 ** (2 / count))


class Visit:
    """The walks made on one box, and the best point that they have met."""

    def __init__(self, owner: LeastSquares, lower: Floats, upper: Floats, free: np.ndarray, cutoff: float) -> None:
        self._owner = owner
        self.lower, self.upper, self.free, self.cutoff = lower, upper, free, cutoff
        self.nodes = 0
        self.best: Floats | None = None
        self._value = math.inf

    def is_over(self) -> bool:
        return self.nodes >= self._owner.node_budget or self._owner.clock.expired()

    def walk(self, route: Route, budget: float, shares: Floats | None = None, reach: float = math.inf) -> float | None:
        """The least objective in the box, or a bound on it that reaches the cutoff. None if the walk was cut short.

        `shares` and `reach` narrow the walk, which then proves nothing.
        """
        pull, lower, upper = route.box or (None, None, None)
        walk, error = Walk(route.factor, route.centre, pull, lower, upper, shares), self._owner.error
        while not walk.finished:
            if walk.nodes >= budget or self.is_over():
                return None
            before = walk.nodes
            allowance = min(_SLICE, budget - before + 1, self._owner.node_budget - self.nodes)
            found = walk.advance(min(reach, (self.cutoff - route.base) * (1 + 2 * error)), int(allowance))
            self.nodes += walk.nodes - before
            if found:
                self._meet(route.origin + route.change @ walk.point)
                budget -= 300  # about what a visit to Python costs
        return min(self._value, max(self.cutoff, route.base + (1 - error) * walk.least_rejected))

    def _meet(self, values: Floats) -> None:
        point = self.lower.copy()
        point[self.free] = values
        if (point < self.lower).any() or (point > self.upper).any():
            return
        form, offer = self._owner.form, self._owner.offer
        value = form.value(point)
        if value < self._value:
            self.best, self._value = form.restore(point), value
        self.cutoff = min(self.cutoff, value if offer is None else offer(form.restore(point)))
