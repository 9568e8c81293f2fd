"""Integer least squares whose search branches on the coordinates of a reduced basis.

The search fixes them from the last down, as one long walk would, and a compiled walk finishes each subtree that is
short. So the tree is that walk's, while limits, checkpoints and workers see an ordinary search.
"""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.protocol import Basis, Choice, NodeStatus, Outcome, Space, Step
from wingbound.relaxations.quadratic.walks import Route, Visit, Walker

_PART = 40_000_000  # nodes to expect of a subtree that is walked, which take a few tenths of a second at most
_OVERRUN = 5  # times as many, after which the subtree is branched on after all
_SCOUTED = 1_000_000_000  # nodes of the full walk, beyond which the scouts get no more


class Rebased(Walker):
    """`root` holds the problem's box, and a point in it, without which the coordinates' wings might have no end."""

    def __init__(self, plain: Walker, root: Visit, basis: Basis, route: Route, floor: float) -> None:
        super().__init__(plain.form, plain.error, plain.clock)
        self._lower, self._upper, self._free, self.first = root.lower, root.upper, root.free, root.best
        self._route, self._floor = route, floor
        count, size = len(root.free), len(self.form.padded(root.lower))
        columns, far = np.arange(count, dtype=np.int32), np.full(count, math.inf)
        self.space = Space(-far, far, columns, size + columns, {}, self.restore, basis=basis)

    def restore(self, coordinates: Floats) -> Floats:
        point = self._lower.copy()
        point[self._free] = self._route.origin + self._route.change @ coordinates
        return self.form.restore(point)

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        """It gives no point, so that the search takes its choice whatever the rule for branching."""
        cutoff = self.offer_first(cutoff)
        visit = Visit(self, self._lower, self._upper, cutoff)
        count = int(np.flatnonzero(lower < upper).max(initial=-1)) + 1  # of coordinates left to the subtree
        if not count:
            visit.meet(self._route.origin + self._route.change @ lower)
            return Outcome(NodeStatus.SOLVED if visit.value < math.inf else NodeStatus.INFEASIBLE, visit.value)
        route = self._under(lower[count:])
        least, most, middle = lower.item(count - 1), upper.item(count - 1), route.centre.item(-1)
        value = min(max(middle, least), most)
        rise = (1 - self.error) * (route.factor.item(-1) * (round(value) - middle)) ** 2
        bound = max(self._floor, route.base + rise)
        if bound < cutoff and -least == most == math.inf:
            if count == len(lower):
                visit.scout(route, _SCOUTED)
            if route.expected_nodes(visit.cutoff) < _PART and (end := visit.walk(route, _OVERRUN * _PART)) is not None:
                bound = max(bound, end)
        status = NodeStatus.CUTOFF if bound >= visit.cutoff else NodeStatus.SOLVED
        return Outcome(status, bound, choice=Choice(count - 1, value, least, most), nodes=max(1, visit.nodes))

    def _under(self, fixed: Floats) -> Route:
        """What is left of the walk once the last coordinates have these values."""
        whole = self._route
        count = len(whole.centre) - len(fixed)
        moved = whole.factor[:, count:] @ (fixed - whole.centre[count:])
        base = whole.base + (1 - self.error) * float(moved[count:] @ moved[count:])
        factor = whole.factor[:count, :count]
        centre = whole.centre[:count] - np.linalg.solve(factor, moved[:count])
        return Route(base, factor, centre, whole.origin + whole.change[:, count:] @ fixed, whole.change[:, :count])
