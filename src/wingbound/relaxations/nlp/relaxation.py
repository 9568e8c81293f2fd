"""Exact nodes: each is a nonlinear program, as in the paper. Solvers propose, and `Evidence` decides."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.lifting.analysis import Analysis
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import FullRelaxation, NodeStatus, Outcome, Step
from wingbound.relaxations.nlp import newton
from wingbound.relaxations.nlp.evidence import Trust
from wingbound.relaxations.nlp.linearised import proposals
from wingbound.relaxations.nlp.node import Form, Node
from wingbound.relaxations.nlp.program import Program
from wingbound.relaxations.nlp.smooth import smooth_program
from wingbound.relaxations.switches import switched
from wingbound.tolerances import FEASIBILITY

_ROOT_RESTARTS = 6  # of a model that is not convex, before its root is called infeasible
_ENTRY_BYTES, _MOST_COUNTED = 300, 1e6  # a larger Hessian is never formed
_PATIENCE = 12  # solves of such a model with no incumbent, before linear models of it are asked for one


class NonlinearRelaxation(FullRelaxation):
    """Works in the problem's own variables. Without `early_stop` a rejected node is still solved to the end."""

    exact = True

    def __init__(
        self,
        problem: Problem,
        analysis: Analysis,
        evaluator: Evaluator,
        clock: Clock,
        tangent_test: bool = True,
        early_stop: bool = True,
    ) -> None:
        self._problem, self._analysis, self._evaluator, self._clock = problem, analysis, evaluator, clock
        self._tangent_test, self._early_stop = tangent_test, early_stop
        self._size = len(problem.variables)
        self._switches = np.array(problem.switches, dtype=int).reshape(-1, 2)
        self._convex = analysis.verdict in ("proven", "declared")
        self._at_root = True
        self._root: Floats | None = None
        self._patience = _PATIENCE

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        outcome = self.solve_from(None if step is None else step.start, lower, upper, cutoff, step)
        if not self._convex and cutoff == math.inf:
            if self._root is None and outcome.point is not None:
                self._root = outcome.point.copy()
            self._patience -= 1
            if not self._patience and self._root is not None:
                outcome.candidate = self._find_solution(self._root)
        return outcome

    def solve_from(
        self,
        start: Floats | None,
        lower: Floats,
        upper: Floats,
        cutoff: float,
        step: Step | None,
        multipliers: Floats | None = None,
    ) -> Outcome:
        lower, upper = switched(self._switches, lower, upper)
        outcome = Outcome(NodeStatus.FAILED)
        with np.errstate(all="ignore"):
            for later in self._outcomes(start, lower, upper, cutoff, step, multipliers):
                later.bound, later.tail = max(later.bound, outcome.bound), max(later.tail, outcome.tail)
                if later.point is None and later.status is NodeStatus.FAILED:
                    later.point = outcome.point
                outcome = later
                if outcome.status is not NodeStatus.FAILED or outcome.bound >= cutoff or self._clock.expired():
                    break
            if outcome.point is not None and self._convex:
                outcome.point = self._analysis.repair(outcome.point.copy())
                if outcome.status is NodeStatus.SOLVED and self._evaluator.violation(outcome.point) > FEASIBILITY:
                    outcome.point = self._made_feasible(outcome.point, lower, upper)
        return outcome

    def polish(self, x: Floats) -> Floats | None:
        """Fix the discrete variables near x and optimise the rest, starting from x."""
        evaluator = self._evaluator
        x = np.where(evaluator.discrete, evaluator.snap(x), x[: self._size])
        if not np.isfinite(x).all():
            return None
        lower, upper = (np.where(evaluator.discrete, x, side) for side in (evaluator.lower, evaluator.upper))
        at_root, self._at_root = self._at_root, False
        point = self.solve_from(x, lower, upper, math.inf, None).point
        self._at_root = at_root
        return point if point is not None and evaluator.violation(point) <= FEASIBILITY else None

    @cached_property
    def program(self) -> Program:
        """The model's own functions, on the box and with the sides that make them convex."""
        program, analysis = Program.of(self._evaluator), self._analysis
        if not self._convex:
            return program
        for row, sides in analysis.relaxed.items():
            program.row_lower[row], program.row_upper[row] = sides
        lower, upper = np.maximum(program.lower, analysis.lower), np.minimum(program.upper, analysis.upper)
        return replace(program, lower=lower, upper=upper, forcing=analysis.forcing)

    def _outcomes(
        self,
        start: Floats | None,
        lower: Floats,
        upper: Floats,
        cutoff: float,
        step: Step | None,
        multipliers: Floats | None,
    ) -> Iterator[Outcome]:
        """Each form of the model gets its cheap attempts before either gets its costly ones."""
        restarts, self._at_root = _ROOT_RESTARTS * self._at_root, False
        nodes, own = [], self._own.program
        if self._own.trust is Trust.NOTHING and own.tape.is_doomed(np.clip(self._own.x, lower, upper), lower < upper):
            yield Outcome(NodeStatus.INFEASIBLE, math.inf)  # at a pole, which the lifted form does not have
        discrete = self._evaluator.discrete
        is_leaf = self._convex and not discrete.all() and (lower == upper)[discrete].all()
        if is_leaf:
            yield from self._within_what_is_forced(start, lower, upper, cutoff)
        for form in self._forms():
            nodes.append(Node(form, lower, upper, cutoff if self._early_stop else math.inf, step, self._tangent_test))
            yield nodes[-1].begin(start, multipliers if form is self._own else None, restarts)
        yield from (node.carry_on() for node in nodes)
        if self._convex and self._analysis.forcing.within(lower, upper) is None:
            yield Outcome(NodeStatus.INFEASIBLE, math.inf)
        if self._convex and not is_leaf:
            yield from self._within_what_is_forced(start, lower, upper, cutoff)
        yield from (node.insist() for node in nodes)

    def _within_what_is_forced(
        self, start: Floats | None, lower: Floats, upper: Floats, cutoff: float
    ) -> Iterator[Outcome]:
        """Solvers stall where rows hold a variable at the edge of its domain. This box bounds no wing's tail."""
        box = self._analysis.forcing.within(lower, upper)
        if box is not None and ((box[0] == box[1])[: self._size] & (lower < upper)).any():
            for form in self._forms():
                least, most = (side[: len(form.x)] for side in box)
                node = Node(form, least, most, cutoff, None, self._tangent_test)
                first = None if start is None else np.concatenate((start, form.x[self._size :]))
                for attempt in (partial(node.begin, first, None, 0), node.carry_on):
                    outcome = attempt()
                    yield replace(outcome, point=None if outcome.point is None else outcome.point[: self._size])

    def _made_feasible(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """The lifted form's rows have scales of their own, so its solution can miss the model's tolerance."""
        program = self.program
        if program.has_hessian and newton.suits(program, lower, upper):
            for attempt in newton.Newton(program, lower, upper).steps(x, None, most=6, damping=1e6):
                if self._evaluator.violation(point := self._analysis.repair(attempt.x.copy())) <= FEASIBILITY:
                    return point
        return x

    def _find_solution(self, x: Floats) -> Floats | None:
        integer = np.array([variable.integer for variable in self._problem.variables])
        with np.errstate(all="ignore"):
            points = map(self.polish, proposals(self.program, integer, x, self._clock))
            return next((point for point in points if point is not None), None)

    def _forms(self) -> Iterator[Form]:
        own = self._own
        if own.trust is Trust.NOTHING or (own.trust is Trust.CERTIFIED and own.program.tape.kinked):
            yield from filter(None, (self._lifted, own))
        else:
            yield own
            if own.trust is Trust.CERTIFIED and self._lifted is not None:
                yield self._lifted

    @cached_property
    def _own(self) -> Form:
        analysis, program = self._analysis, self.program
        if not self._convex:
            trust = Trust.HEURISTIC
        elif analysis.verdict == "declared" and not analysis.convex_functions and analysis.lifted is None:
            trust = Trust.STATIONARY
        elif program.tape.opaque:
            trust = Trust.BLACK_BOX
        else:
            trust = Trust.CERTIFIED if analysis.convex_functions else Trust.NOTHING
        return Form(program, trust, self._first_point, self._clock)

    @cached_property
    def _lifted(self) -> Form | None:
        program = None if self._analysis.lifted is None else smooth_program(self._analysis.lifted)
        return (
            None
            if program is None
            else Form(replace(program, forcing=self._analysis.forcing), Trust.CERTIFIED, self._first_point, self._clock)
        )

    @property
    def _first_point(self) -> Floats:
        return np.nan_to_num(np.array([variable.start or 0.0 for variable in self._problem.variables], dtype=float))


def nlp_bytes(evaluator: Evaluator) -> int:
    """For its derivatives, and for Ipopt's factors of them or Newton's dense matrices."""
    entries = len(evaluator.tape.pattern()[1]) + min(evaluator.tape.hessian_cost, evaluator.size**2, _MOST_COUNTED)
    return int(_ENTRY_BYTES * entries) + 3000 * (evaluator.size + len(evaluator.row_lower))
