"""Integer least squares: a positive definite quadratic over the integers of a box, walked in compiled code.

A box whose walk would be short is walked to its end. Any other gets its continuous bound and is branched on, so that
limits, checkpoints and workers see an ordinary search.
"""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.kernels.quadratic.lattice import best_determined_last
from wingbound.protocol import Basis, Choice, NodeStatus, Outcome, Step
from wingbound.relaxations.quadratic.active_set import ActiveSet
from wingbound.relaxations.quadratic.lattice import Lattice, is_unimodular, log_nodes, typical_radius
from wingbound.relaxations.quadratic.rebased import Rebased
from wingbound.relaxations.quadratic.walks import Route, Visit, Walker
from wingbound.tolerances import INTEGRALITY

_GLANCE = 3_000  # nodes of a first walk, which settles a small box without any reduction
_BOXED_BUDGET = 1_000_000  # small, because branching moves the centre to a better place
_REDUCED_BUDGET = 1_000_000_000  # large, because branching on a variable loses part of the reduction
_LONG = 50_000_000  # nodes of a reduced walk, from which the search changes its basis and splits the walk
_BEARABLE = 3_000_000_000  # nodes of a reduced walk that is taken even if the bounds are tight
_SWEEP_GAIN = 3  # nodes of a long reduced walk in the time of one in the box
_LARGEST = 1e12  # of a coordinate, so that integers stay exact
_KEPT_LATTICES = 8


class LeastSquares(Walker):
    """Its nodes are boxes in the problem's own variables."""

    def __init__(self, continuous: ActiveSet, error: float, clock: Clock) -> None:
        super().__init__(continuous.form, error, clock)
        self._continuous = continuous
        self._lattices: dict[bytes, Lattice] = {}
        self._scouted = False
        self._too_many = math.inf  # free variables, for a walk in the box to end within its budget

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        cutoff = self.offer_first(cutoff)
        outcome = self._continuous.solve(lower, upper, cutoff, step)
        free, point = np.flatnonzero(lower < upper), outcome.point
        if outcome.status is not NodeStatus.SOLVED or point is None or outcome.bound >= cutoff:
            return outcome
        if not len(free):
            outcome.bound = self.form.value(point)
        if not len(free) or np.abs(point).max() > _LARGEST:
            return outcome
        lattice = self._lattice(free)
        visit = Visit(self, lower, upper, cutoff)
        bound = self._walk(visit, lattice, point.copy())
        outcome.nodes, outcome.candidate = max(1, visit.nodes), visit.best
        if bound is not None:
            outcome.bound = max(outcome.bound, bound)
        else:
            column = int(free[lattice.order[-1]])
            if lower[column] < point[column] < upper[column]:
                outcome.choice = Choice(column, point.item(column), lower.item(column), upper.item(column))
        return outcome

    def rebased(self, lower: Floats, upper: Floats, stored: Basis | None) -> Rebased | None:
        """The root's box in the stored basis, or else in a reduced one if the best walk is there and is long."""
        lower, upper = np.ceil(lower - INTEGRALITY), np.floor(upper + INTEGRALITY)
        visit = Visit(self, lower, upper, math.inf)
        if not len(visit.free) or (lower > upper).any():
            return None
        lattice, variables = self._lattice(visit.free), self.form.columns[visit.free]
        if stored is None and not _may_be_long(lattice):
            return None
        outcome = self._continuous.solve(lower, upper, math.inf, None)
        point = outcome.point
        if outcome.status is not NodeStatus.SOLVED or point is None or np.abs(point).max() > _LARGEST:
            return None
        around = point[visit.free], self.form.value(point), self.form.gradient(point)[visit.free]
        if stored is None:
            reduced = _reduced(lattice, lattice.reduced, *around)
            if not (self._pays(visit, self._boxed(visit, lattice, *around), reduced) and is_unimodular(reduced.change)):
                self.first = visit.best
                return None
            change = lattice.best_change(reduced.expected_nodes(visit.cutoff), self.clock)
            basis = Basis(variables, reduced.origin, change)
        elif np.array_equal(stored.variables, variables) and is_unimodular(stored.change):
            basis = stored
        else:
            raise OptionError("the checkpoint's basis does not fit the model's free variables")
        route = _reduced(lattice, (lattice.factor_in(basis.change), basis.change), *around, basis.origin)
        return Rebased(self, visit, basis, route, outcome.bound)

    def _pays(self, visit: Visit, boxed: Route, reduced: Route) -> bool:
        """Whether the reduced walk is long, and yet the best way. It looks for a good point to judge by."""
        if visit.walk(boxed, _GLANCE) is not None or visit.walk(reduced, _GLANCE) is not None:
            return False
        for effort in (_LONG, _REDUCED_BUDGET):
            visit.scout(reduced, effort)
            nodes = reduced.expected_nodes(visit.cutoff)
            self._scouted = nodes <= effort or effort == _REDUCED_BUDGET
            # Bounds that cut off nearly all the near points also hide the optimum, which branching on them finds.
            is_loose = not visit.has_left_box or visit.cutoff - reduced.base < reduced.reach()
            if not _LONG < nodes < (_SWEEP_GAIN if is_loose else 1) * boxed.expected_nodes(visit.cutoff):
                return False
            if is_loose or nodes < _BEARABLE:
                return True
        return False

    def _lattice(self, free: np.ndarray) -> Lattice:
        key = free.tobytes()
        lattice = self._lattices.pop(key, None) or Lattice(self.form.hessian[free][:, free] / 2)
        if len(self._lattices) >= _KEPT_LATTICES:
            del self._lattices[next(iter(self._lattices))]
        self._lattices[key] = lattice
        return lattice

    def _walk(self, visit: Visit, lattice: Lattice, point: Floats) -> float | None:
        """The box's bound, if some walk reaches its end."""
        count, value, slope = len(visit.free), self.form.value(point), self.form.gradient(point)[visit.free]
        boxed = self._boxed(visit, lattice, point[visit.free], value, slope)
        bound = visit.walk(boxed, _GLANCE)
        if bound is not None or visit.is_over():
            return bound
        reduced = _reduced(lattice, lattice.reduced, point[visit.free], value, slope)
        if not self._scouted:
            self._scouted = True
            visit.scout(reduced, _REDUCED_BUDGET)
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

    def _boxed(self, visit: Visit, lattice: Lattice, centre: Floats, value: float, slope: Floats) -> Route:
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


def _reduced(
    lattice: Lattice,
    basis: tuple[Floats, Floats],
    point: Floats,
    value: float,
    slope: Floats,
    origin: Floats | None = None,
) -> Route:
    """Around the minimum with no bounds. `basis` is a factor and its change."""
    factor, change = basis
    shift, origin = lattice.inverse @ slope / 2, np.rint(point) if origin is None else origin
    centre = np.asarray(np.linalg.solve(change, point - origin - shift), dtype=float)
    return Route(value - float(slope @ shift) / 2, factor, centre, origin, change)


def _may_be_long(lattice: Lattice) -> bool:
    """Judged without a reduction, and with a wide margin, since a box can make the radius far larger than usual."""
    factor = lattice.factor(lattice.order)
    return bool(log_nodes(factor, 2 * typical_radius(factor)).max() > math.log(_LONG))
