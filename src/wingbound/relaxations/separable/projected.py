"""Many small blocks that only binaries tie together. The LP holds the binaries, and a cost for each group of blocks.

The blocks' Lagrangian gives its cuts, as in Benders' decomposition, and their continuous variables follow at a point.
"""

import math
from dataclasses import replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.kernels.separable.blocks import Blocks
from wingbound.lifting.analysis import Analysis
from wingbound.lifting.lifted import Lifted, Rows
from wingbound.options import Options
from wingbound.presolve.pipeline import Presolved
from wingbound.presolve.workspace import Row
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import Space
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.relaxation import OuterApproximation
from wingbound.relaxations.separable.form import Separable, separable
from wingbound.tolerances import MARGIN

_LEAVES_PER_SWITCH = 8  # with fewer, a cut for each leaf is the stronger for its cost
_GROUPS = 20
_ROOT_ROUNDS = 300
_ROOT_GAP = 2e-5


def in_blocks(lifted: Lifted) -> Separable | None:
    masters = np.count_nonzero(lifted.integer)
    form = separable(lifted, lifted.integer.copy()) if 0 < _LEAVES_PER_SWITCH * masters <= len(lifted.curves) else None
    return form if form is not None and np.count_nonzero(form.switch >= 0) >= _LEAVES_PER_SWITCH * masters else None


class Projection:
    """A point here is the masters, and then each group's cost."""

    def __init__(self, form: Separable, presolved: Presolved) -> None:
        self.form, self._presolved = form, presolved
        self.count = len(form.masters)
        blocks = len(form.row_lower)
        groups = np.arange(blocks) * min(_GROUPS, max(1, blocks - 1)) // blocks
        self.blocks = Blocks(form, groups.astype(np.int32), self.count)
        self._solved_at = b""

    def cuts(self, point: Floats) -> tuple[Floats, Floats]:
        """Constants and slopes that bound each group's cost, and meet it at these masters."""
        on, blocks = np.clip(point[: self.count], 0.0, 1.0), self.blocks
        on[on < 1e-9] = 0.0
        if on.tobytes() != self._solved_at:
            blocks.solve(self.form.lower, self.form.upper, on)
            self._solved_at = on.tobytes()
        return np.asarray(blocks.constant), np.asarray(blocks.slope)

    def restore(self, point: Floats) -> Floats:
        self.cuts(point)
        full = self.form.point(np.asarray(self.blocks.x), len(self._presolved.lifted.cost))
        full[self.form.masters] = point[: self.count]
        return self._presolved.space.restore(full)

    def extend(self, x: Floats) -> Floats:
        masters = self._presolved.extend(x)[self.form.masters]
        constant, slope = self.cuts(masters)
        return np.append(masters, constant + slope @ masters)

    def master(self) -> Presolved:
        form, whole, count = self.form, self._presolved.lifted, self.count
        rows = [*self._own_rows(), *self._reach_rows()]
        constant, slope = self.cuts(np.ones(count))
        for group, (side, slopes) in enumerate(zip(constant.tolist(), slope.tolist(), strict=True)):
            rows.append(({count + group: 1.0} | {j: -a for j, a in enumerate(slopes) if a}, side, math.inf))
        free = np.full(len(constant), math.inf)
        lower, upper = np.append(whole.lower[form.masters], -free), np.append(whole.upper[form.masters], free)
        cost = np.append(whole.cost[form.masters], np.ones(len(free)))
        lifted = Lifted(lower, upper, np.arange(len(cost)) < count, cost, form.constant, Rows.of(rows))
        space = Space(lower, upper, np.arange(count, dtype=np.int32), self._presolved.space.origin, {}, self.restore)
        return replace(self._presolved, lifted=lifted, space=space, extend=self.extend, witness=None)

    def _own_rows(self) -> list[Row]:
        rows, found = self._presolved.lifted.rows, []
        for row in np.flatnonzero(self.form.master_rows).tolist():
            span = slice(rows.start[row], rows.start[row + 1])
            places = np.searchsorted(self.form.masters, rows.index[span]).tolist()
            found.append((dict(zip(places, rows.value[span].tolist(), strict=True)), rows.lower[row], rows.upper[row]))
        return found

    def _reach_rows(self) -> list[Row]:
        """A block can meet its row just where the leaves that are on reach far enough each way."""
        form, found = self.form, {}
        ends = form.entry * form.lower, form.entry * form.upper
        for sign, reach, sides in ((1, np.maximum(*ends), form.row_lower), (-1, np.minimum(*ends), form.row_upper)):
            for block in np.flatnonzero(np.isfinite(sides)).tolist():
                span = slice(form.start[block], form.start[block + 1])
                weights = sign * np.bincount(form.switch[span] + 1, reach[span], self.count + 1)
                side = sign * sides[block] - weights[0]
                if np.minimum(weights[1:], 0.0).sum() < side:
                    found[weights.tobytes(), side] = (
                        {j: a for j, a in enumerate(weights[1:].tolist()) if a},
                        side,
                        math.inf,
                    )
        return list(found.values())


class ProjectedCuts:
    def __init__(self, projection: Projection, engine: Engine) -> None:
        self._projection, self._engine = projection, engine

    def separate(self, point: Floats, tolerance: float, at: Floats | None = None) -> int:
        """Add the cuts, taken at the point or else `at` other masters, that it violates. Returns how many."""
        projection, lp, count = self._projection, self._engine.lp, self._projection.count
        work, unit = projection.blocks.work, self._engine.scaled.unit[count:]
        constant, slope = projection.cuts(point if at is None else at)
        lp.work += projection.blocks.work - work
        largest = np.maximum(np.abs(slope).max(axis=1), unit)
        sides = (constant - MARGIN * (np.abs(constant) + np.abs(slope).sum(axis=1))) / largest
        added = 0
        for group in np.flatnonzero(sides + (slope @ point[:count] - unit * point[count:]) / largest > tolerance):
            index = np.flatnonzero(slope[group])
            entries = np.append(-slope[group, index], unit[group]) / largest[group]
            added += lp.append_row(np.append(index, count + group).astype(np.int32), entries, sides[group], math.inf)
        return added


class Projected(OuterApproximation):
    def __init__(
        self,
        form: Separable,
        presolved: Presolved,
        problem: Problem,
        analysis: Analysis,
        evaluator: Evaluator,
        options: Options,
        clock: Clock,
    ) -> None:
        self._projection = Projection(form, presolved)
        super().__init__(self._projection.master(), problem, analysis, evaluator, options, clock)
        self._surfaces = self._projected = ProjectedCuts(self._projection, self.engine)
        self.engine.bytes += 300 * len(form.column)

    def _begin_root(self, lower: Floats, upper: Floats) -> bool:
        """Cuts taken between the LP's point and an inner one close in far sooner than those at the point itself."""
        relaxed, lp, count = self._relaxed, self.engine.lp, self._projection.count
        inner = np.clip(1.0, lower, upper)[:count]
        for _ in range(_ROOT_ROUNDS if relaxed.enter(lower, upper) else 0):
            if self._noted(relaxed.optimise(0)) > State.INTEGRAL or self._clock.expired():
                break
            point = np.array(lp.value[: lp.n])
            relaxed.age_rows(5)
            inner = (inner + point[:count]) / 2
            self._projected.separate(point, relaxed.precision, inner)
            constant, slope = self._projection.cuts(inner)
            value = self._presolved.lifted.cost[:count] @ inner + (constant + slope @ inner).sum()
            best = value + self._presolved.lifted.offset
            if abs(best - self._root_bound) <= _ROOT_GAP * abs(best):
                break
        return super()._begin_root(lower, upper)
