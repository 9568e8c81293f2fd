"""A local solve from a given point, which gives candidates and proves nothing."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.lifting.forcing import Forcing
from wingbound.problem.evaluation import Evaluator
from wingbound.relaxations.nlp import ipopt, newton
from wingbound.relaxations.nlp.program import Attempt, Ending, Program
from wingbound.relaxations.nlp.quasi_newton import QuasiNewton
from wingbound.relaxations.nlp.starts import Starts
from wingbound.tolerances import FEASIBILITY

_MOST_FREE = 60  # for Newton's method, whose dense steps are slow where the model is not convex
_NEWTON_STEPS = 25
_SETTINGS: ipopt.Settings = {**ipopt.QUICK, "max_iter": 120, "tol": 1e-8}
_STEP_EFFORT = 60_000  # of one iteration in Python, beside its arithmetic


class LocalSolver:
    """`effort` counts its work as the kernels count theirs."""

    def __init__(self, evaluator: Evaluator, forcing: Forcing, clock: Clock) -> None:
        self._evaluator, self._forcing, self._clock = evaluator, forcing, clock
        self.effort = 0
        self.limit = math.inf  # the effort at which a solve is given up

    @cached_property
    def program(self) -> Program:
        program = Program.of(self._evaluator)
        program.tape.pattern(self._clock.check)
        return program

    @cached_property
    def starts(self) -> Starts:
        return Starts(self.program, self._clock)

    def box_of(self, x: Floats) -> tuple[Floats, Floats] | None:
        """What is left to the continuous variables by the discrete values at x. None if that is nothing."""
        evaluator = self._evaluator
        lower, upper = (np.where(evaluator.discrete, x, side) for side in (evaluator.lower, evaluator.upper))
        self.effort += _STEP_EFFORT + 100 * len(x)
        box = self._forcing.within(lower, upper)
        if box is None:
            return None
        low, high = (np.clip(side[: len(x)], lower, upper) for side in box)
        with np.errstate(invalid="ignore"):
            # A derived bound only cramps an interior point, unless it leaves no room at all.
            fixed = high - low <= 1e-9 * np.minimum(1.0, np.abs(low) + 1e-3)
        return np.where(fixed, low, lower), np.where(fixed, low, upper)

    def with_discrete_fixed(self, x: Floats, thorough: bool = True) -> Floats | None:
        x = self._evaluator.snap(x)
        box = self.box_of(x) if np.isfinite(x).all() else None
        return None if box is None else self.within(x, *box, thorough)

    def within(self, x: Floats, lower: Floats, upper: Floats, thorough: bool = True) -> Floats | None:
        """A point that is feasible or nearly so. Unless `thorough`, a small model is left to Newton's method."""
        attempt = self.attempt(x, lower, upper, thorough)
        return None if attempt is None else attempt.x

    def attempt(self, x: Floats, lower: Floats, upper: Floats, thorough: bool = True) -> Attempt | None:
        """The same, with its multipliers."""
        x = np.minimum(np.maximum(x, lower), upper)
        if (lower == upper).all():
            return Attempt(x, np.zeros(len(self._evaluator.row_lower)))
        program, best = self.program, None
        with np.errstate(all="ignore"):
            if newton.suits(program, lower, upper, _MOST_FREE):
                best, converged = self._newton(x, lower, upper)
                # Where steps on differences have stalled, as at a jump, Ipopt would only do worse.
                if converged or not thorough or (best is not None and program.tape.opaque):
                    return best
            start = self.starts.near(x, lower, upper, 1e-4)
            if start is None or self._clock.expired():
                return best
            self.effort += 5 * _STEP_EFFORT
            task = ipopt.Task(program, lower, upper)
            attempt = task.solve(start, _SETTINGS, partial(self._count, len(task.jacobian_pattern[0])))
            if program.violation(attempt.x) > 100 * FEASIBILITY:
                return best
            return best if best is not None and program.objective(best.x) < program.objective(attempt.x) else attempt

    def _newton(self, x: Floats, lower: Floats, upper: Floats) -> tuple[Attempt | None, bool]:
        program, best, free = self.program, None, int(np.count_nonzero(lower < upper))
        start = x if program.is_defined(x) else self.starts.near(x, lower, upper)
        if start is None:
            return None, False
        self.effort += _STEP_EFFORT
        method = QuasiNewton if program.tape.opaque else newton.Newton
        for attempt in method(program, lower, upper).steps(start, None, None if program.tape.opaque else _NEWTON_STEPS):
            self.effort += _STEP_EFFORT + free * free * (free + len(program.row_lower))
            if program.violation(attempt.x) <= FEASIBILITY:
                if attempt.ending is Ending.CONVERGED:
                    return attempt, True
                if best is None or program.objective(attempt.x) < program.objective(best.x):
                    best = attempt
            if self._clock.expired():
                break
        return best, False

    def _count(self, entries: int, iterate: Callable[[], Attempt] | None) -> bool:
        self.effort += _STEP_EFFORT + 5 * len(self.program.tape.rows) + int(entries * (200 + 8 * math.sqrt(entries)))
        return self.effort < self.limit and not self._clock.expired()
