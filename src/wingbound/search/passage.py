"""The way between the variables that the search works in and the user's."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.lifting.forcing import Forcing
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.mending import mended
from wingbound.problem.points import extended
from wingbound.problem.problem import Problem
from wingbound.problem.units import Units
from wingbound.tolerances import LARGEST_BOUND, MARGIN

_FORCED = 1e-4  # of a variable's range: what may be left of it, for rounding, once it is forced to one value
_COARSE = 5e-6  # of a row's terms: a point that misses by more, and cannot be mended, is not taken
_NEAR_OVERFLOW = 1e25  # where a power of a variable may be all that stops it


class Passage:
    """`scaled` is the user's problem in `units`, and `inner` evaluates that after its expansion."""

    def __init__(
        self,
        user: Evaluator,
        units: Units,
        scaled: Problem,
        inner: Evaluator,
        binary_expansion: bool,
        repair: Callable[[Floats], Floats],
        forcing: Forcing,
        is_convex: bool = True,
    ) -> None:
        self._user, self._units, self._scaled, self._inner = user, units, scaled, inner
        self._binary_expansion, self._repair, self._forcing = binary_expansion, repair, forcing
        self.is_discrete = bool(inner.discrete.all())
        self._is_mixed = bool(inner.discrete.any()) and not self.is_discrete
        self._forced_widths = _FORCED * np.nan_to_num(inner.upper - inner.lower, posinf=0.0)
        self._may_climb_noise = not (is_convex or self.is_discrete or inner.tape.opaque)

    def inward(self, point: Floats) -> Floats:
        """With values for the variables that the expansion adds."""
        point = self._units.inward(point)
        return point if len(point) == self._inner.size else extended(self._scaled, point, self._binary_expansion)

    def is_far_out(self, point: Floats) -> bool:
        """Whether a user's point has run off on a side where a variable has no bound."""
        return bool(self._far(self.inward(point)).any())

    def is_running_away(self, point: Floats) -> bool:
        """Whether it is far out, and twice as far is feasible and no worse."""
        x, user = self.inward(point), self._user
        far = self._far(x)
        if not far.any():
            return False
        if (np.abs(x[far]) > _NEAR_OVERFLOW).any():
            return True
        for moved in (np.where(far, 2 * x, x), 2 * x):
            with suppress(Exception if user.tape.opaque else OverflowError), np.errstate(all="ignore"):
                verified = user.verify(self.solution(moved, np.inf))
                if verified is not None and verified[0] <= user.objective(point):
                    return True
        return False

    def _far(self, x: Floats) -> Bools:
        return (np.where(x > 0, self._inner.upper, -self._inner.lower) == np.inf) & (np.abs(x) >= LARGEST_BOUND)

    def overflows(self, candidate: Floats) -> bool:
        """Whether the point may be a solution, though it cannot be evaluated."""
        return self._user.tape.overflows(self.outward(candidate))

    def outward(self, candidate: Floats) -> Floats:
        """The user's point, with the discrete variables on their values and the defined ones repaired to match."""
        return self._outward(self._inner.snap(candidate))

    def solution(self, candidate: Floats, to_beat: float) -> Floats:
        """The same, with all that the discrete values force exactly so, and mended if it then just misses the model."""
        inner, user = self._inner, self._user
        point, box = inner.snap(candidate), None
        if self._is_mixed and np.isfinite(point).all():
            box = self._forcing.within(*(np.where(inner.discrete, point, side) for side in (inner.lower, inner.upper)))
        bounds = user.lower, user.upper
        if box is not None:
            lower, upper = box[0][: inner.size], box[1][: inner.size]
            is_forced = upper - lower <= self._forced_widths
            least = np.where(is_forced | (np.abs(lower) < MARGIN), lower, -np.inf)
            most = np.where(is_forced | (np.abs(upper) < MARGIN), upper, np.inf)
            point = np.minimum(np.maximum(point, least), most)
            least, most = (self._units.outward(side)[: user.size] for side in (least, most))
            bounds = np.maximum(user.lower, least), np.minimum(user.upper, most)
        if (self._is_mixed and box is None) or (self._may_climb_noise and inner.is_noise(point)):
            return np.full(user.size, np.nan)
        plain = self._outward(point)
        with np.errstate(all="ignore"):
            if user.discrete.all() or user.objective(plain) >= to_beat:
                return plain
            if user.verify(plain) is None:
                inside = plain if box is None else self._outward(np.clip(point, lower, upper))
                better = inside if user.verify(inside) is not None else mended(user, plain, self._units.unit, bounds)
                if better is None:
                    return plain
                plain = better
            return self._strictly(plain, bounds)

    def _strictly(self, point: Floats, bounds: tuple[Floats, Floats]) -> Floats:
        """The floor on a row's size is for terms that vanish. Where it need not be used, it is not."""
        user = self._user
        if (strict := user.stricter_at(point)) is None:
            return point
        better = mended(strict, point, self._units.unit, bounds)
        if better is not None and strict.verify(better) is not None:
            return better
        return point if user.stricter_at(point, _COARSE) is None else np.full(user.size, np.nan)

    def _outward(self, point: Floats) -> Floats:
        return self._user.snap(self._units.outward(self._repair(point)))
