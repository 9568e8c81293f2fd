"""A proximal cutting-plane method, for convex functions with kinks that the lifted form cannot take apart."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.quadratic.dense_qp import DenseQP
from wingbound.relaxations.nlp.program import Plane, Program
from wingbound.tolerances import FEASIBILITY

MOST_FREE = 40
_MOST_CUTS = 1500
_NOISE = 1e-7  # of the terms in a slope, which differences give no better


class Round(NamedTuple):
    """A new point, and what the cuts prove. If they `contradict`, the plane is at most 0 wherever the rows hold."""

    x: Floats
    plane: Plane
    contradict: bool


class Bundle:
    """Each cut is slopes·x + offset, which is at most the objective or, for a row's cut, at most 0."""

    def __init__(self, program: Program, lower: Floats, upper: Floats) -> None:
        self.program, self.lower, self.upper = program, lower, upper
        self.free = lower < upper
        self._slopes, self._offsets, self._of_objective = np.empty((0, len(lower))), np.empty(0), np.empty(0)
        self._rough = np.zeros(len(lower), dtype=bool)  # fixed variables in which some cut's slope means nothing
        self._rng = np.random.default_rng(0)

    def rounds(self, x: Floats) -> Iterator[Round]:
        program, centre, best = self.program, x, math.inf
        if not self._cut_near(x):
            return
        reach = np.maximum(1.0, np.abs(x[self.free]))
        scale = np.abs(self._slopes[0, self.free] * reach).max() or 1.0
        weight = 1.0
        for _ in range(60 + 12 * len(reach)):
            feasible, trial, multipliers = self._step(centre, weight / reach**2, scale)
            if feasible is None or len(self._offsets) > _MOST_CUTS:
                return
            plane = self._combined(multipliers, centre, feasible)
            for _ in range(20):
                if program.is_defined(trial):
                    break
                trial = (trial + centre) / 2
            yield Round(trial, plane, not feasible)
            modelled = (self._slopes @ trial + self._offsets)[self._of_objective > 0].max()
            value, allowed = program.objective(trial), program.violation(trial) <= FEASIBILITY
            if not (feasible and self._cut_near(trial)):
                return
            if value - modelled <= 0.5 * abs(program.objective(centre) - modelled) + 1e-9 * scale:
                weight = max(weight / 4, 1e-8)  # the cuts were right, so the next step may be longer
            if (allowed and value < best) or best == math.inf:
                centre, best = trial, value if allowed else math.inf

    def _cut_near(self, x: Floats) -> bool:
        """A difference across a kink is no tangent, so such a point is traded for one beside it."""
        program, tape, point = self.program, self.program.tape, x
        broken = program.excess(x)
        for distance in (1e-4, 2e-4, 5e-4, 2e-3, 1e-2, 0.1):
            if program.is_defined(point) and not self.free[tape.rough_columns(point)].any():
                break
            moved = x + distance * np.maximum(1.0, np.abs(x)) * self._rng.normal(size=len(x))
            point = np.minimum(np.maximum(moved, self.lower), self.upper)
        else:
            return False
        rows = np.flatnonzero(broken)
        functions, signs = np.append(0, rows + 1), np.append(program.sign, np.sign(broken[rows]))
        sides = np.append(0.0, np.where(broken > 0, program.row_upper, program.row_lower)[rows])
        slopes = signs[:, np.newaxis] * np.array([tape.gradient(point, function) for function in functions])
        offsets = signs * (tape.values(point)[functions] - sides) - slopes @ point
        self._slopes, self._offsets = np.vstack((self._slopes, slopes)), np.append(self._offsets, offsets)
        self._of_objective = np.append(self._of_objective, functions == 0)
        self._rough[tape.rough_columns(point)] = True
        return bool(np.isfinite(offsets).all())

    def _step(self, centre: Floats, weights: Floats, scale: float) -> tuple[bool | None, Floats, Floats]:
        """Minimise the cuts' height plus the weighted distance from the centre. The last variable is that height."""
        free, heights = self.free, self._slopes @ centre + self._offsets
        heights -= self._of_objective * heights[self._of_objective > 0].max()
        qp = DenseQP(np.column_stack((self._slopes[:, free], -scale * self._of_objective)))
        diagonal = np.append(weights, 1e-3 * weights.min())
        qp.factor(np.diag(diagonal), 0 * diagonal, diagonal)
        lower = np.concatenate(((self.lower - centre)[free], np.full(len(heights) + 1, -np.inf)))
        qp.load(np.append(0 * weights, 1.0), lower, np.concatenate(((self.upper - centre)[free], [np.inf], -heights)))
        feasible, step, multipliers = qp.solve()
        trial = centre.copy()
        trial[free] += step[:-1] if feasible else 0.0
        return feasible, np.minimum(np.maximum(trial, self.lower), self.upper), np.maximum(multipliers[len(step) :], 0)

    def _combined(self, multipliers: Floats, x: Floats, feasible: bool) -> Plane:
        multipliers = multipliers if feasible else multipliers * (1 - self._of_objective)
        multipliers = multipliers / (multipliers @ self._of_objective if feasible else multipliers.max())
        slopes = multipliers @ self._slopes
        bound = float(multipliers @ (self._slopes @ x + self._offsets)) - (0.0 if feasible else 1e-9)
        noise = (_NOISE if self.program.tape.opaque else 1e-9) * (multipliers @ np.abs(self._slopes))
        slopes[np.abs(slopes) <= noise] = 0.0
        moving = slopes != 0
        bound += float(slopes[moving] @ (np.where(slopes > 0, self.lower, self.upper) - x)[moving])
        slopes[self._rough] = np.nan
        return Plane(-math.inf if math.isnan(bound) else bound, slopes)
