"""Sequential quadratic programming on dense matrices, for small programs and good starts. It needs only numpy."""

import math
from collections.abc import Iterator

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.quadratic.dense_qp import DenseQP
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.relaxations.nlp.program import Attempt, Ending, Program
from wingbound.relaxations.nlp.starts import inside
from wingbound.tolerances import FEASIBILITY

_MOST_FREE = 160  # beyond this, Ipopt's sparse factors are quicker
_MOST_FREE_TO_POLISH = 400  # a good start needs few steps, and spares loading Ipopt
_MOST_ENTRIES = 500_000
_LEAST_DAMPING = 1e-7
_MOST_STUMBLES = 6  # steps cut to a small part of their length, as at a kink


def suits(program: Program, lower: Floats, upper: Floats, most_free: int = _MOST_FREE) -> bool:
    free = np.count_nonzero(lower < upper)
    return bool(
        0 < free <= most_free
        and free * len(program.row_lower) <= _MOST_ENTRIES
        and (program.has_hessian or program.tape.opaque)
    )


def newton_polish(evaluator: Evaluator, problem: Problem, x: Floats, steps: int = 12) -> Floats | None:
    """Fix the discrete variables near x, and move the rest to the minimum nearby. None if no feasible point is met."""
    program = Program.of(evaluator)
    x = np.where(evaluator.discrete, evaluator.snap(x), np.clip(x[: evaluator.size], program.lower, program.upper))
    if not np.isfinite(x).all():
        return None
    lower, upper = np.where(evaluator.discrete, x, program.lower), np.where(evaluator.discrete, x, program.upper)
    for switch, column in problem.switches:
        if x[switch] == 0:
            x[column] = lower[column] = upper[column] = 0.0
    best, least = None, math.inf
    with np.errstate(all="ignore"):
        _bound_by_rows(program, x, lower, upper)
        x = np.minimum(np.maximum(x, lower), upper)
        if program.tape.opaque or not suits(program, lower, upper, _MOST_FREE_TO_POLISH):
            return x if (lower == upper).all() and program.violation(x) <= FEASIBILITY else None
        for attempt in Newton(program, lower, upper).steps(x, None, steps):
            better = attempt.ending is Ending.CONVERGED or program.objective(attempt.x) < least
            if better and program.violation(attempt.x) <= FEASIBILITY / 2:
                best, least = attempt.x, program.objective(attempt.x)
    return best


def _bound_by_rows(program: Program, x: Floats, lower: Floats, upper: Floats) -> None:
    """Turn each linear row with one free variable into its bounds. With the binaries fixed, that switches much off."""
    tape = program.tape
    if np.count_nonzero(lower < upper) < 20:
        return
    rows, columns = tape.rows, tape.pattern()[1]
    linear = np.array([False, *(function.nonlinear is None for function in program.functions[1:])])
    usable, entries = linear[rows] & (tape.entries(x) != 0), tape.entries(x)
    for _ in range(6):
        free = usable & (lower < upper)[columns]
        alone = free & (np.bincount(rows[free], minlength=len(linear)) == 1)[rows]
        row, column, slope = rows[alone], columns[alone], entries[alone]
        point = np.minimum(np.maximum(x, lower), upper)
        rest = tape.values(point)[row] - slope * point[column]
        ends = (program.row_lower[row - 1] - rest) / slope, (program.row_upper[row - 1] - rest) / slope
        before, most = np.count_nonzero(lower < upper), upper.copy()
        np.minimum.at(upper, column, np.maximum(np.maximum(*ends), lower[column]))
        np.maximum.at(lower, column, np.minimum(np.minimum(*ends), most[column]))
        np.copyto(lower, upper, where=upper - lower < 1e-11)
        if np.count_nonzero(lower < upper) == before:
            return


class Newton:
    """Steps on one box. Directions with no curvature are damped, less and less while full steps succeed."""

    def __init__(self, program: Program, lower: Floats, upper: Floats) -> None:
        self.program, self.lower, self.upper = program, lower, upper
        tape, free = program.tape, lower < upper
        self.free = np.flatnonzero(free).astype(np.int32)
        columns = tape.pattern()[1]
        self._live = np.flatnonzero(free[columns])
        self._places = tape.rows[self._live], (np.cumsum(free) - 1)[columns[self._live]]
        self.most_steps = 40
        self.first_scale = 0.0  # of the objective's gradient at the start
        self._damping = 1.0
        self._wary = False  # a step has been cut back, so slight curvature is damped too
        self._stumbles = 0
        self._penalties = np.zeros(len(program.row_lower))

    def steps(
        self, x: Floats, multipliers: Floats | None, most: int | None = None, damping: float = 1.0
    ) -> Iterator[Attempt]:
        """Each iterate. If the linearised rows have no solution, the last is INFEASIBLE, with the ray that shows it."""
        program, count = self.program, len(self.free)
        for push in (1e-8, 1e-2):
            if not self._is_smooth(x):
                x = inside(x, self.lower, self.upper, push)
        if not self._is_smooth(x):
            return
        known = multipliers is not None
        duals = np.concatenate((np.zeros(count), self._penalties if multipliers is None else multipliers))
        self._damping, self._penalties = damping / 100 if known else damping, np.abs(duals[count:])
        self._wary = damping > 1
        stale = True  # the multipliers are from another point or another box
        for _ in range(most or self.most_steps):
            model = self._model(x, duals)
            if model is None:
                return
            qp, jacobian = model
            values = program.tape.values(x)[1:]
            feasible, step, new = self._solve(qp, jacobian, x, values, duals)
            if not feasible:
                if feasible is not None:
                    yield Attempt(x, new[count:], Ending.INFEASIBLE)
                return
            duals = new
            size = (np.abs(step) / (np.abs(x[self.free]) + 1e-2)).max()
            if self._has_converged(x, step, size) and self._is_smooth(last := self._moved(x, step)):
                yield Attempt(last, duals[count:], Ending.CONVERGED)
                return
            self._penalties = np.maximum(1.5 * np.abs(duals[count:]), (self._penalties + np.abs(duals[count:])) / 2)
            limit = self._merit(x, 1e-13)
            trial = self._moved(x, step)
            if not (size <= 1e-6 and self._is_smooth(trial)) and not self._merit(trial) <= limit:
                trial = self._corrected(qp, jacobian, x, step, trial)
                if not self._merit(trial) <= limit:
                    if stale and duals[count:].any():
                        stale = False
                        continue
                    shorter = self._backtracked(x, step, limit)
                    if shorter is None or self._stumbles > _MOST_STUMBLES:
                        return
                    trial = shorter
            x, stale, self._damping = trial, True, max(self._damping / 100, _LEAST_DAMPING)
            yield Attempt(x, duals[count:])

    def _model(self, x: Floats, duals: Floats) -> tuple[DenseQP, Floats] | None:
        """The factored quadratic model at x, and the Jacobian with the objective's gradient as its first row."""
        program, count = self.program, len(self.free)
        jacobian = np.zeros((len(program.functions), count))
        jacobian[self._places] = program.tape.entries(x)[self._live]
        jacobian[0] *= program.sign
        if not np.isfinite(jacobian).all():
            return None
        reach = np.maximum(1.0, np.abs(x[self.free]))
        steepness = float(np.abs(jacobian[0] * reach).max())
        self.first_scale = self.first_scale or steepness
        unit = (steepness or 1.0) / (reach * reach)
        hessian = self._hessian(x, duals[count:], jacobian, unit)
        floor = self._damping * unit
        qp = DenseQP(jacobian[1:])
        if qp.factor(hessian, floor if self._wary else np.minimum(floor, 1e-10 * unit), floor):
            return qp, jacobian
        # Curvature across the active constraints changes no step that stays on them, so add that first.
        normals = np.concatenate((np.eye(count), jacobian[1:]))[duals != 0]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
        across, scale = normals.T @ normals, np.abs(hessian).max()
        for stiffness, shift in ((10, 0), (1e3, 0), (10, 1e-4), (10, 1e-2), (1, 1), (0, count + 1)):
            if qp.factor(hessian + scale * (stiffness * across + shift * np.eye(count)), floor, floor):
                return qp, jacobian
        return None

    def _hessian(self, x: Floats, multipliers: Floats, jacobian: Floats, unit: Floats) -> Floats:
        """`unit` is the curvature that would make a step about as long as x."""
        return self.program.tape.hessian(x, self.program.weights(multipliers), self.free)

    def _has_converged(self, x: Floats, step: Floats, size: float) -> bool:
        return size <= 1e-7 and size * self._damping <= 1e-12

    def _solve(
        self, qp: DenseQP, jacobian: Floats, x: Floats, values: Floats, duals: Floats | None = None
    ) -> tuple[bool | None, Floats, Floats]:
        program, free = self.program, self.free
        below, above = program.row_lower - values, program.row_upper - values
        # A row that no free variable moves holds if it is within the tolerance.
        idle = (below <= FEASIBILITY) & (above >= -FEASIBILITY) & ~jacobian[1:].any(axis=1)
        below[idle], above[idle] = -np.inf, np.inf
        lower, upper = np.concatenate(((self.lower - x)[free], below)), np.concatenate(((self.upper - x)[free], above))
        qp.load(jacobian[0], lower, upper)
        if duals is not None:
            qp.guess(duals)
        return qp.solve()

    def _corrected(self, qp: DenseQP, jacobian: Floats, x: Floats, step: Floats, trial: Floats) -> Floats:
        """The step again, allowing for how far the rows curved away under it."""
        values = self.program.tape.values(trial)[1:] - jacobian[1:] @ step
        if not np.isfinite(values).all():
            return trial
        feasible, corrected, _ = self._solve(qp, jacobian, x, values)
        return self._moved(x, corrected) if feasible else trial

    def _backtracked(self, x: Floats, step: Floats, limit: float) -> Floats | None:
        for length in (0.9, 0.5, 0.2, 0.05, *10.0 ** -np.arange(2, 10)):
            trial = self._moved(x, length * step)
            if self._merit(trial) < limit:
                self._wary |= length < 0.1
                self._stumbles += length < 0.1
                self._damping *= 100 / length
                return trial
        return None

    def _moved(self, x: Floats, step: Floats) -> Floats:
        moved = x.copy()
        moved[self.free] += step
        return np.minimum(np.maximum(moved, self.lower), self.upper)

    def _merit(self, x: Floats, rounding: float = 0.0) -> float:
        if not self._is_smooth(x):
            return math.inf
        objective, penalty = self.program.objective(x), float(self._penalties @ np.abs(self.program.excess(x)))
        return objective + penalty + rounding * (abs(objective) + penalty)

    def _is_smooth(self, x: Floats) -> bool:
        if not self.program.is_defined(x):
            return False
        steep = self.program.tape.steep_columns(x)
        return not (len(steep) and (self.lower[steep] < self.upper[steep]).any())
