"""The order in which solvers are tried on one nonlinear node."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.protocol import NodeStatus, Outcome, Step
from wingbound.relaxations.nlp import bundle, ipopt, newton
from wingbound.relaxations.nlp.evidence import Evidence, Trust
from wingbound.relaxations.nlp.program import Attempt, Ending, Program
from wingbound.relaxations.nlp.quasi_newton import QuasiNewton
from wingbound.relaxations.nlp.starts import Starts
from wingbound.tolerances import FEASIBILITY

_NEWTON_RESTARTS = 20


class Form:
    """One form of the model, and where its last solve ended."""

    def __init__(self, program: Program, trust: Trust, start: Floats, clock: Clock) -> None:
        self.program, self.trust, self.clock = program, trust, clock
        self.starts = Starts(program, clock)
        self.x = np.concatenate((start, np.ones(len(program.lower) - len(start))))
        self.multipliers: Floats | None = None
        # With no smooth form to turn to, a model with kinks is treated like a black box.
        self.rugged = program.tape.opaque or (program.tape.kinked and trust is Trust.HEURISTIC)
        self.curved = program.tape.degrees()[1:] > 1
        program.tape.pattern(clock.check)
        program.tape.interrupt_by(clock.check)


class Node:
    """Tries ever more costly ways to settle one box: `begin`, and while the outcome is FAILED, `carry_on`, `insist`."""

    def __init__(
        self, form: Form, lower: Floats, upper: Floats, cutoff: float, step: Step | None, tangent_test: bool
    ) -> None:
        program, self.size = form.program, len(lower)
        self.form, self.program, self.cutoff, self.step = form, program, cutoff, step
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        np.maximum(self.lower[: self.size], lower, out=self.lower[: self.size])
        np.minimum(self.upper[: self.size], upper, out=self.upper[: self.size])
        # Derived bounds can cross by rounding error. The node's own stay exact.
        crossed = np.flatnonzero((self.lower > self.upper) & (self.lower <= self.upper + 1e-9))
        self.lower[crossed] = self.upper[crossed]
        own = crossed[crossed < self.size]
        self.lower[own] = self.upper[own] = np.clip(self.upper[own], lower[own], upper[own])
        self.evidence = Evidence(program, self.lower, self.upper, step, form.trust, tangent_test)
        self._x, self._restarts = form.x, 0

    def begin(self, start: Floats | None, multipliers: Floats | None, restarts: int) -> Outcome:
        """What can be had without Ipopt."""
        form, lower, upper = self.form, self.lower, self.upper
        if (lower > upper).any():
            return Outcome(NodeStatus.INFEASIBLE, math.inf, None, self._tail_of_empty_box())
        x = form.x if start is None else np.concatenate((start, form.x[self.size :]))
        self._x = x = np.minimum(np.maximum(x, lower), upper)
        self._restarts = restarts
        if (lower == upper).all():
            return self._evaluate(x)
        if self.program.tape.is_doomed(x, lower < upper):
            return Outcome(NodeStatus.INFEASIBLE, math.inf)
        if multipliers is not None:
            form.multipliers = multipliers
            self.evidence.weigh(Attempt(x, multipliers))
        return self._try(self._newton_from_start, self._cut_black_box, self._newton_from_best)

    def carry_on(self) -> Outcome:
        return self._try(self._find_start, self._quick_solve, self._scatter, self._push, self._least_violation)

    def insist(self) -> Outcome:
        return self._try(self._newton_from_best, self._careful_solve, self._cut_kinks)

    def _try(self, *ways: Callable[[], None]) -> Outcome:
        form, evidence = self.form, self.evidence
        for way in ways:
            if not self._is_settled():
                way()
        if evidence.best is not None and not evidence.diverged:
            form.x, form.multipliers = evidence.best.x, evidence.best.multipliers
        return evidence.outcome(self.cutoff, self.size)

    def _is_settled(self) -> bool:
        evidence = self.evidence
        return evidence.infeasible or evidence.is_solved() or evidence.bound >= self.cutoff or self.form.clock.expired()

    @cached_property
    def _start(self) -> Floats | None:
        """Inside the box and the functions' domains, as an interior-point method needs."""
        return self.form.starts.near(self._x, self.lower, self.upper)

    def _newton_from_start(self) -> None:
        if newton.suits(self.program, self.lower, self.upper):
            x = self.form.starts.tamed(self._x, self.lower, self.upper)
            start = x if self.program.is_defined(x) else self._start
            if start is not None:
                self._newton(start, self.form.multipliers)

    def _newton_from_best(self) -> None:
        """Where a solver's word was not taken, the evidence has found a better point."""
        for _ in range(3):
            best = self.evidence.best
            doubted = best is not None and best.ending is Ending.UNFINISHED and self.form.trust is Trust.STATIONARY
            if best and doubted and not self._is_settled() and newton.suits(self.program, self.lower, self.upper):
                self._newton(best.x, None)

    def _cut_black_box(self) -> None:
        """Steps on a black box mostly fail at a kink, where Ipopt would only do worse."""
        last = self.evidence.last
        if self.form.rugged and last is not None and self.form.trust is not Trust.STATIONARY:
            self._cut(last.x)

    def _cut_kinks(self) -> None:
        last = self.evidence.best or self.evidence.last
        if self.program.tape.kinked and last is not None and self.form.trust is Trust.CERTIFIED:
            self._cut(last.x)

    def _cut(self, x: Floats) -> None:
        evidence, lower, upper = self.evidence, self.lower, self.upper
        if np.count_nonzero(lower < upper) > bundle.MOST_FREE:
            return
        for point, plane, contradict in bundle.Bundle(self.program, lower, upper).rounds(x):
            evidence.weigh(Attempt(point, np.zeros(len(self.program.row_lower))), optimising=False)
            if not evidence.convex:
                if plane.bound >= evidence.value - 1e-6 * max(1.0, abs(evidence.value)):
                    break
            elif not contradict:
                evidence.support(plane)
            elif evidence.best is None:
                evidence.contradict(plane)
            if self._is_settled():
                break
        if evidence.best is not None and not evidence.convex:
            evidence.weigh(evidence.best)

    def _find_start(self) -> None:
        if self._start is not None:
            self._refute_fixed_rows(self._start)
        elif self.form.trust is Trust.HEURISTIC and not self.form.clock.expired():
            self.evidence.bound = math.inf

    def _quick_solve(self) -> None:
        if self._start is not None:
            attempt = self._run(ipopt.Task(self.program, self.lower, self.upper), self._start, ipopt.QUICK)
            if self.form.trust is Trust.HEURISTIC and attempt.ending is Ending.INFEASIBLE and not self._restarts:
                self.evidence.give_up(attempt)

    def _scatter(self) -> None:
        for seed in range(self._restarts if self.form.trust is Trust.HEURISTIC else 0):
            self._restart(self._x, seed)

    def _least_violation(self) -> None:
        if self.evidence.best is None and self._start is not None:
            task = ipopt.Task(self.program, self.lower, self.upper, elastic=True)
            attempt = self._run(task, self._start, {}, optimising=False)
            heuristic = self.form.trust is Trust.HEURISTIC and not self.form.clock.expired()
            if attempt.ending is Ending.CONVERGED or heuristic:
                self.evidence.give_up(attempt)

    def _careful_solve(self) -> None:
        best, start = self.evidence.best, self._start
        if best is not None and not self.evidence.diverged:
            start = self.form.starts.near(best.x, self.lower, self.upper, 1e-4)
        if start is not None:
            self._run(ipopt.Task(self.program, self.lower, self.upper), start, ipopt.CAREFUL)

    def _restart(self, x: Floats, seed: int) -> None:
        """Newton steps from several random points, which are cheap, and then Ipopt from the last of them."""
        starts, lower, upper = self.form.starts, self.lower, self.upper
        tries = _NEWTON_RESTARTS if newton.suits(self.program, lower, upper, most_free=30) else 1
        for turn in range(tries):
            scattered = starts.scattered(x, lower, upper, seed * tries + turn)
            start = starts.near(np.rint(scattered) if turn % 2 else scattered, lower, upper, 1e-6)
            if start is None or self._is_settled():
                return
            if turn + 1 < tries:
                self._newton(start, None)
            else:
                self._run(ipopt.Task(self.program, lower, upper), start, {})

    def _run(self, task: ipopt.Task, start: Floats, settings: ipopt.Settings, optimising: bool = True) -> Attempt:
        attempt = task.solve(start, settings, self._watch if optimising else lambda _: not self.form.clock.expired())
        self.evidence.weigh(attempt, optimising)
        evidence = self.evidence
        # An interior point stops just short of the bounds, and a few Newton steps finish the job.
        rough = optimising and evidence.best is not None and not evidence.is_solved(1e-11)
        if rough and evidence.bound < self.cutoff and newton.suits(self.program, self.lower, self.upper):
            self._newton(attempt.x, attempt.multipliers)
        return attempt

    def _newton(self, x: Floats, multipliers: Floats | None) -> None:
        evidence, form = self.evidence, self.form
        method = QuasiNewton if form.rugged else newton.Newton
        attempt = Attempt(x, np.zeros(len(self.program.row_lower)))
        for attempt in method(self.program, self.lower, self.upper).steps(x, multipliers):
            if attempt.ending is Ending.INFEASIBLE:
                linear = evidence.convex or not attempt.multipliers[form.curved].any()
                if linear and evidence.best is None:
                    evidence.refute(attempt.x, attempt.multipliers)
            elif attempt.ending is Ending.CONVERGED:
                evidence.weigh(attempt)
            elif evidence.convex and self.program.objective(attempt.x) >= self.cutoff:
                evidence.weigh(attempt)
                if evidence.is_cut_off(self.cutoff):
                    return
            if form.clock.expired():
                break
        if attempt.ending is Ending.UNFINISHED:
            evidence.weigh(attempt, optimising=False)

    def _watch(self, iterate: Callable[[], Attempt] | None) -> bool:
        """The early stop: any iterate's multipliers may already prove enough."""
        evidence = self.evidence
        if iterate is not None and evidence.convex:
            attempt = iterate()
            beyond = self.cutoff < math.inf and self.program.objective(attempt.x) >= self.cutoff
            if beyond or np.abs(attempt.multipliers).max(initial=0.0) > 1e6:
                evidence.weigh(attempt)
                if evidence.infeasible or evidence.is_cut_off(self.cutoff):
                    return False
        return not self.form.clock.expired()

    def _push(self) -> None:
        """Push the branching variable from the parent's value toward this node's.

        If it stops short, the multipliers that stopped it refute the node and its wing.
        """
        step, lower, upper = self.step, self.lower.copy(), self.upper.copy()
        if step is None or self.evidence.best is not None or not self.evidence.convex:
            return
        column, program = step.variable, self.program
        parent = self._x.copy()
        parent[column] = min(max(step.parent_value, program.lower[column]), program.upper[column])
        if step.direction > 0:
            lower[column], upper[column] = max(parent[column] - 1.0, program.lower[column]), lower[column]
        else:
            lower[column], upper[column] = upper[column], min(parent[column] + 1.0, program.upper[column])
        start = self.form.starts.near(parent, lower, upper) if lower[column] < upper[column] else None
        if start is None:
            return
        cost = np.zeros(len(lower))
        cost[column] = -step.direction
        attempt = ipopt.Task(program, lower, upper, cost).solve(start, {}, lambda _: not self.form.clock.expired())
        x = np.minimum(np.maximum(attempt.x, program.lower), program.upper)
        self.evidence.refute(x, attempt.multipliers)
        if not self.evidence.infeasible:
            self.evidence.weigh(attempt, optimising=False)

    def _refute_fixed_rows(self, x: Floats) -> None:
        """Solvers see only rows that hold a free variable."""
        tape, excess = self.program.tape, self.program.excess(x)
        moving = tape.rows[(self.lower < self.upper)[tape.pattern()[1]]]
        excess[moving[moving > 0] - 1] = 0.0
        if np.abs(excess).max(initial=0.0) > FEASIBILITY:
            self.evidence.refute(x, excess)

    def _evaluate(self, x: Floats) -> Outcome:
        """With nothing free the node's value is known whatever the model. Only its wing's tail needs a tangent."""
        program, evidence = self.program, self.evidence
        violation = program.violation(x)
        feasible = violation <= FEASIBILITY
        if self.step is not None and self.step.after is not None and violation < math.inf:
            excess = program.excess(x)
            attempt = Attempt(x, 0.0 * excess if feasible else excess, Ending.CONVERGED)
            evidence.weigh(attempt)
            evidence.give_up(attempt)
        if not feasible and program.tape.overflows(x):
            return Outcome(NodeStatus.FAILED)
        if not feasible:
            return Outcome(NodeStatus.INFEASIBLE, math.inf, None, evidence.tail)
        return Outcome(NodeStatus.SOLVED, program.objective(x), x[: self.size], evidence.tail)

    def _tail_of_empty_box(self) -> float:
        step = self.step
        if step is None:
            return -math.inf
        crossed = self.lower > self.upper
        if step.direction > 0:
            crossed[step.variable] &= self.lower[step.variable] > self.program.upper[step.variable]
        else:
            crossed[step.variable] &= self.upper[step.variable] < self.program.lower[step.variable]
        return math.inf if crossed.any() else -math.inf
