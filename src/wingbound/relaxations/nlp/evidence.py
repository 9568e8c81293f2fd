"""What the attempts on one node add up to."""

import math
from enum import Enum

import numpy as np

from wingbound.arrays import Floats
from wingbound.protocol import NodeStatus, Outcome, Step
from wingbound.relaxations.nlp.program import Attempt, Ending, Plane, Program
from wingbound.tolerances import FEASIBILITY

_MOST_PROBES = 30


class Trust(Enum):
    """What a node's bound rests on."""

    CERTIFIED = "certified"  # convex functions: the Lagrangian's tangent alone
    BLACK_BOX = "black box"  # declared convex: the tangent, or a solver that says it converged
    STATIONARY = "stationary"  # declared pseudoconvex: a solver that says it converged
    HEURISTIC = "heuristic"  # any feasible point; the result claims no bound
    NOTHING = "nothing"  # convex, but in no form whose tangents are known to be valid


class Evidence:
    """The best bound, tail and feasible point so far. Where they are certified, no attempt can make them false."""

    def __init__(
        self, program: Program, lower: Floats, upper: Floats, step: Step | None, trust: Trust, tangent_test: bool
    ) -> None:
        self.program, self.lower, self.upper, self.step = program, lower, upper, step
        self.trust, self.tangent_test = trust, tangent_test
        self.convex = trust in (Trust.CERTIFIED, Trust.BLACK_BOX)
        self.bound = self.tail = -math.inf
        self.value = math.inf
        self.best: Attempt | None = None  # feasible
        self.last: Attempt | None = None
        self.diverged = False

    @property
    def infeasible(self) -> bool:
        return self.bound == math.inf

    def is_solved(self, tolerance: float = 1e-6) -> bool:
        return self.best is not None and self.value - self.bound <= tolerance * max(1.0, abs(self.value))

    def is_cut_off(self, cutoff: float) -> bool:
        """The node is rejected, and so is the rest of its wing."""
        return self.bound >= cutoff and (self.step is None or self.step.after is None or self.tail >= cutoff)

    def weigh(self, attempt: Attempt, optimising: bool = True) -> None:
        """Take in an attempt to minimise the objective, or else one to reach the feasible set."""
        program = self.program
        if not (np.isfinite(attempt.x).all() and np.isfinite(attempt.multipliers).all()):
            return
        x = np.minimum(np.maximum(attempt.x, self.lower), self.upper)
        violation = program.violation(x)
        if violation == math.inf:
            return
        self.last = attempt = attempt._replace(x=x)
        self.diverged |= attempt.ending is Ending.DIVERGED
        if violation > FEASIBILITY:
            if self.convex and self.best is None:
                self.refute(x, attempt.multipliers)
        elif (value := program.objective(x)) < self.value + 1e-7 * max(1.0, abs(value)):
            self.value, self.best = value, attempt
        if optimising and not self.infeasible:
            self._bound(attempt, violation <= FEASIBILITY)

    def refute(self, x: Floats, multipliers: Floats) -> None:
        """See whether these multipliers combine the rows into one that no point of the box satisfies."""
        largest = np.abs(multipliers).max(initial=0.0)
        if not largest:
            return
        ray = multipliers / largest
        for candidate in (ray, np.where(np.abs(ray) > 1e-7, ray, 0.0)):
            plane = self.program.plane(x, candidate, self.lower, self.upper, objective=0.0)
            if self.contradict(plane):
                return

    def contradict(self, plane: Plane) -> bool:
        """Take in a plane that is at most 0 at every feasible point, and say whether that leaves none."""
        if plane.bound > 0:
            self.bound = math.inf
            if self._rise(plane.slopes) + plane.bound > 0:
                self.tail = math.inf
        return plane.bound > 0

    def give_up(self, attempt: Attempt) -> None:
        """Take the solver's word that the least violation is positive, where its word is all there is."""
        if self.trust in (Trust.CERTIFIED, Trust.NOTHING) or self.best is not None:
            return
        self.bound = math.inf
        if self._rise(self._local_plane(attempt, 0.0).slopes) >= 0:
            self.tail = math.inf

    def outcome(self, cutoff: float, size: int) -> Outcome:
        """Points are cut to the first `size` variables."""
        if self.infeasible:
            return Outcome(NodeStatus.INFEASIBLE, math.inf, None, self.tail)
        attempt = self.best or self.last
        point = None if attempt is None else attempt.x[:size]
        if self.is_solved():
            return Outcome(NodeStatus.SOLVED, self.bound, point, self.tail)
        if self.bound >= cutoff:
            return Outcome(NodeStatus.CUTOFF, self.bound, None, self.tail)
        status = NodeStatus.UNBOUNDED if self.diverged and self.bound == -math.inf else NodeStatus.FAILED
        return Outcome(status, self.bound, point, self.tail)

    def _bound(self, attempt: Attempt, feasible: bool) -> None:
        if self.convex:
            x, multipliers, _ = attempt
            self.support(self.program.plane(x, multipliers, self.lower, self.upper))
            slight = np.abs(multipliers) < 1e-8 * np.abs(multipliers).max(initial=1.0)
            if self.bound == -math.inf and multipliers[slight].any():  # an interior point leaves none at zero
                self.support(self.program.plane(x, np.where(slight, 0.0, multipliers), self.lower, self.upper))
        if not feasible or self.trust in (Trust.CERTIFIED, Trust.NOTHING) or self.diverged:
            return
        if self.trust is Trust.HEURISTIC or (attempt.ending is Ending.CONVERGED and self._is_credible(attempt)):
            if self.bound > self.value:  # a better local minimum has come since
                self.bound = self.tail = -math.inf
            self.support(Plane(self.value, self._local_plane(attempt, 1.0).slopes))

    def _is_credible(self, attempt: Attempt) -> bool:
        """A solver also stops on a kink, and on a plateau where the slope is merely tiny."""
        free = self.lower < self.upper
        if free[self.program.tape.rough_columns(attempt.x)].any() and self.convex:
            return False
        slopes = np.nan_to_num(self.program.tape.gradient(attempt.x)) * self.program.sign * free
        level = np.flatnonzero(free & (slopes == 0))[:_MOST_PROBES]
        directions = [-slopes / np.abs(slopes).max()] if slopes.any() else []
        directions += [sign * (np.arange(len(free)) == column) for column in level for sign in (1.0, -1.0)]
        for direction in directions:
            if (better := self._downhill(attempt.x, direction)) is not None:
                self.value, self.best = self.program.objective(better), Attempt(better, attempt.multipliers)
                return False
        return True

    def _downhill(self, x: Floats, direction: Floats) -> Floats | None:
        """The best point of ever longer steps, if it is clearly better than x. They end where the objective rises."""
        program, best = self.program, x
        value = least = program.objective(x)
        allowed = max(program.violation(x), 0.0) + 1e-12
        for length in 1e-3 * max(1.0, np.abs(x[direction != 0]).max()) * 1.7 ** np.arange(36):
            trial = np.minimum(np.maximum(x + length * direction, self.lower), self.upper)
            if program.violation(trial) > allowed or program.objective(trial) > least + 1e-15 * abs(least):
                break
            if program.objective(trial) < least:
                best, least = trial, program.objective(trial)
        return best if least < value - 1e-7 * abs(value) - 1e-9 else None

    def _local_plane(self, attempt: Attempt, objective: float) -> Plane:
        return self.program.plane(attempt.x, attempt.multipliers, attempt.x, attempt.x, objective)

    def support(self, plane: Plane) -> None:
        """Take in a plane that lies under the objective at every feasible point."""
        rise = self._rise(plane.slopes)
        if not self.convex:  # a slope tells only which way the value goes
            rise = 0.0 if rise > -1e-7 * max(1.0, abs(plane.bound)) else -math.inf
        self.bound = max(self.bound, plane.bound)
        self.tail = max(self.tail, min(plane.bound + (rise if self.tangent_test else min(rise, 0.0)), plane.ceiling))

    def _rise(self, slopes: Floats) -> float:
        """The least that a plane gains between this node and anywhere in the rest of its wing."""
        step = self.step
        if step is None or step.after is None:
            return -math.inf
        slope = slopes.item(step.variable)
        if not slope or math.isnan(slope):
            return -math.inf if slope else 0.0
        here = (self.lower if slope > 0 else self.upper).item(step.variable)
        end = (self.program.upper if step.direction > 0 else self.program.lower).item(step.variable)
        return min(slope * (step.after - here), slope * (end - here) if slope * step.direction < 0 else math.inf)
