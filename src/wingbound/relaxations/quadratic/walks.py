"""Walks through the integer points of a box that could beat the cutoff, in its own basis or a reduced one."""

import math
from dataclasses import dataclass

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.quadratic.lattice import Walk
from wingbound.kernels.quadratic.sweep import Sweep, widening
from wingbound.protocol import FullRelaxation
from wingbound.relaxations.quadratic.form import QuadraticForm
from wingbound.relaxations.quadratic.lattice import log_nodes, typical_radius

_SLICE = 200_000  # nodes between two looks at the clock
_BUSY = 2_000  # nodes at one level, from which a sweep pays
_MOST_WIDENING = 0.9  # times the levels; the nodes grow by about e to half of this
_MOST_STRAYS = 100  # points that a sweep may find outside its radius, which happens in bulk where values tie
_QUIET = 0.05  # of the busiest level's nodes
_SCOUTS = ((2.0, 1e-3), (1.4, 3e-3), (1.0, 1e-2), (0.8, 3e-2), (0.6, 5e-2))  # narrowness, and share of the full walk


@dataclass
class Route:
    """A way to walk a box: the objective is `base` plus the walk's value, at the point `origin + change·walk.point`.

    With no `box` the walk ignores the bounds, and each point that it finds is checked.
    """

    base: float
    factor: Floats
    centre: Floats
    origin: Floats
    change: Floats
    box: tuple[Floats, Floats, Floats] | None = None  # pull, lower and upper

    def expected_nodes(self, cutoff: float) -> float:
        """At each depth, the volume of the ball over that of a cell of the lattice, and no more than the box holds."""
        counts = log_nodes(self.factor, cutoff - self.base)
        if self.box:
            counts = np.minimum(counts, np.cumsum(np.log1p(self.box[2] - self.box[1])[::-1]))
        return 2 * float(np.exp(np.minimum(counts, 200.0)).sum())

    def reach(self) -> float:
        """The squared radius that should hold a thousand points."""
        return typical_radius(self.factor) * math.pow(1e3, 2 / len(self.centre))

    def walk(self, shares: Floats | None) -> Walk:
        pull, lower, upper = self.box or (None, None, None)
        return Walk(self.factor, self.centre, pull, lower, upper, shares)

    def sweep(self, radius: float, shares: Floats | None) -> Sweep | None:
        """The faster form of a long walk, unless the nodes that its wider radius adds would undo the gain."""
        if self.box or not 0 < radius < math.inf:
            return None
        counts = log_nodes(self.factor, radius)[::-1]
        if counts.max() < math.log(_BUSY) or not len(counts) * widening(self.factor, radius) < _MOST_WIDENING:
            return None
        quiet = int(np.argmax(counts >= counts.max() + math.log(_QUIET)))
        return Sweep(self.factor, self.centre, radius, quiet, shares)

    def length(self, point: Floats) -> float:
        """The walk's value at one of its points, if it has no box."""
        return float(np.sum((self.factor @ (point - self.centre)) ** 2))


class Walker(FullRelaxation):
    """A relaxation that makes walks. `error` bounds the relative rounding error of their values."""

    exact = True

    def __init__(self, form: QuadraticForm, error: float, clock: Clock) -> None:
        self.form, self.error, self.clock = form, error, clock
        self.first: Floats | None = None  # a solution that was found before the search began

    def offer_first(self, cutoff: float) -> float:
        if self.first is not None and self.offer is not None:
            cutoff, self.first = min(cutoff, self.offer(self.first)), None
        return cutoff


class Visit:
    """The walks made on one box, and the best point that they have met."""

    def __init__(self, owner: Walker, lower: Floats, upper: Floats, cutoff: float) -> None:
        self._owner = owner
        self.lower, self.upper, self.free, self.cutoff = lower, upper, np.flatnonzero(lower < upper), cutoff
        self.nodes = 0
        self.best: Floats | None = None
        self.value = math.inf
        self.has_left_box = False

    def is_over(self) -> bool:
        return self.nodes >= self._owner.node_budget or self._owner.clock.expired()

    def walk(self, route: Route, budget: float, shares: Floats | None = None, reach: float = math.inf) -> float | None:
        """The least objective in the box, or a bound on it that reaches the cutoff. None if the walk was cut short.

        `shares` and `reach` narrow the walk, which then proves nothing.
        """
        error, strays, end = self._owner.error, 0, self.nodes + budget

        def radius() -> float:
            return min(reach, (self.cutoff - route.base) * (1 + 2 * error))

        walk = route.sweep(radius(), shares) or route.walk(shares)
        while not walk.finished:
            if self.nodes >= end or self.is_over():
                return None
            before, allowance = walk.nodes, min(_SLICE, end - self.nodes + 1, self._owner.node_budget - self.nodes)
            found = walk.advance(radius(), int(allowance))
            self.nodes += walk.nodes - before
            if found:
                strays += isinstance(walk, Sweep) and route.length(walk.point) > radius()
                self.meet(route.origin + route.change @ walk.point)
                end -= 300  # about what a visit to Python costs
            elif walk.nodes == before and not walk.finished:  # a sweep's next turn is more than is left
                return None
            if strays > _MOST_STRAYS:
                walk, strays = route.walk(shares), 0
        rejected = route.base + (1 - error) * walk.least_rejected if isinstance(walk, Walk) else -math.inf
        return min(self.value, max(self.cutoff, rejected))

    def scout(self, route: Route, most: float) -> None:
        """Walk only the likeliest paths for a good incumbent, since the full walk grows fast with its radius.

        The effort is a share of the full walk's, or of `most` nodes if that is less.
        """
        count = len(route.centre)
        depths = np.arange(count, 0, -1) / count
        for power, share in _SCOUTS:
            budget = share * min(route.expected_nodes(self.cutoff), most)
            if budget > 20 * count:
                self.walk(route, budget, np.minimum(1.0, depths**power + 0.05), route.reach())

    def meet(self, values: Floats) -> None:
        point = self.lower.copy()
        point[self.free] = values
        if (point < self.lower).any() or (point > self.upper).any():
            self.has_left_box = True
            return
        form, offer = self._owner.form, self._owner.offer
        value = form.value(point)
        if value < self.value:
            self.best, self.value = form.restore(point), value
        self.cutoff = min(self.cutoff, value if offer is None else offer(form.restore(point)))
