"""The Relaxation: an LP at every node, and more exact work only where an integral point does not settle it."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.kernels.tree.loop import NodeLoop
from wingbound.lifting.analysis import Analysis
from wingbound.options import Options
from wingbound.presolve.pipeline import Presolved, presolve
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import Choice, FullRelaxation, NodeStatus, Outcome, Step
from wingbound.relaxations.nlp.forward import forward_selection
from wingbound.relaxations.nlp.local import LocalSolver
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation
from wingbound.relaxations.outer.cuts import IntegerCuts
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.heuristics import Heuristics, snapped
from wingbound.relaxations.outer.lessons import Notebook
from wingbound.relaxations.outer.root import tighten_curves
from wingbound.relaxations.outer.surfaces import Separator, Surfaces
from wingbound.relaxations.outer.witness import Witness
from wingbound.relaxations.switches import switched
from wingbound.tolerances import LARGEST_BOUND, LP_TOLERANCES

_FRACTIONAL, _INTEGRAL, _REJECTED = int(State.FRACTIONAL), int(State.INTEGRAL), int(State.REJECTED)
_SPARED = 0.9  # of the gap
_RARE = 10  # nodes for each LP that the simplex cannot settle
_SOLVED, _CUTOFF = NodeStatus.SOLVED, NodeStatus.CUTOFF


class OuterApproximation(FullRelaxation):
    """It deduces from the cutoff and remembers, so the cutoff must never rise."""

    exact = False

    def __init__(
        self,
        presolved: Presolved,
        problem: Problem,
        analysis: Analysis,
        evaluator: Evaluator,
        options: Options,
        clock: Clock,
    ) -> None:
        self._presolved, self._problem, self._analysis, self._evaluator = presolved, problem, analysis, evaluator
        self._clock, self._probes, self._cuts = clock, options.presolve or options.cuts, options.cuts
        lifted, space = presolved.lifted, presolved.space
        priority = np.zeros(len(lifted.cost), np.int32)
        priorities = [problem.variables[j].priority for j in space.origin]
        priority[space.discrete] = np.unique(priorities, return_inverse=True)[1]
        self.engine = engine = Engine(lifted, space.discrete, priority, clock, options.seed, options.tuning)
        self._tuning = options.tuning
        self._options = Options(
            presolve=options.presolve,
            gap=options.gap,
            cuts=options.cuts,
            heuristics=options.heuristics,
            seed=options.seed,
            tuning=options.tuning,
        )
        self._relaxed, self._brancher = engine.relaxed, engine.brancher
        unit, restore = engine.scaled.unit, space.restore
        ranges = space.ranges._replace(unit=unit[space.ranges.columns])
        self.space = replace(
            space,
            lower=space.lower / unit,
            upper=space.upper / unit,
            restore=lambda x: restore(x * unit),
            ranges=ranges,
        )
        self._cutoff = math.inf  # whatever was deduced from it discards nothing better
        self._surfaces: Separator | None = Surfaces(lifted.surfaces, engine) if lifted.surfaces else None
        self._switches = np.array(lifted.switches, dtype=int).reshape(-1, 2)
        self._heuristics = self._new_heuristics(options) if options.heuristics else None
        self._integer_cuts = IntegerCuts(engine, lifted, clock, options.tuning.root)
        spares = options.heuristics and options.tuning.heuristics.spares_gap and not lifted.terms
        self._spared_gap = _SPARED * options.gap if spares else 0.0
        self._is_root_done, self._failures = False, 0
        self.loop = NodeLoop(engine.brancher, engine.scaled.weight, lifted.offset, options.tuning.heuristics.period)
        self._root_bound = -math.inf  # kept, since the clock may stop the root's last LP at a far lower one
        self._set_tolerance(LP_TOLERANCES[0])
        self._witness = None if presolved.witness is None else Witness(presolved.witness, lifted, engine)

    def _new_heuristics(self, options: Options) -> Heuristics:
        return Heuristics(self.engine, self.space.discrete, self._clock, options, self._submit)

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        self._lower_cutoff(cutoff)
        lower, upper = switched(self._switches, lower, upper)
        brancher = self._brancher
        if self.loop.state >= 0:
            state, self.loop.state = self.loop.state, -1
        elif step is None:
            if not brancher.solves:
                self._prepare_root(lower, upper)
                self.engine.lp.leave_root()
            self._is_root_done = True
            self._pass_on_cutoff()
            state = brancher.solve(lower, upper)
        else:
            direction, after = step.direction, step.after
            state = brancher.solve(
                lower,
                upper,
                2 * step.variable + (direction < 0),
                abs(step.target - step.parent_value),
                self.engine.inward(step.parent_bound),
                math.inf if after is None else direction * after,
            )
        if self._witness is not None:
            self._witness.check(self._cutoff)
        if state == _REJECTED:
            return Outcome(_CUTOFF, self._cutoff)
        tail = brancher.tail
        state = self._cut_surfaces(state, lower, upper)
        outcome = self._outcome(state) if state == _FRACTIONAL else self._settle(state, lower, upper)
        outcome.tail, outcome.bound = self.engine.outward(tail), max(outcome.bound, self._root_bound)
        if state == _FRACTIONAL and self.loop.has_chores():
            outcome.point = self.engine.point.copy()
            self._do_chores(lower, upper)
        return outcome

    def _do_chores(self, lower: Floats, upper: Floats) -> None:
        cuts, heuristics, effort = self._integer_cuts, self._heuristics, self._relaxed.effort
        if cuts.due() <= effort():
            cuts.at_node()
        if heuristics is not None and heuristics.due() <= effort():
            heuristics.at_node(lower, upper)
        self.loop.due = min(cuts.due(), math.inf if heuristics is None else heuristics.due())

    def node_loop(self, cutoff: float) -> NodeLoop | None:
        if self._surfaces or self._witness or len(self._switches) or self._presolved.lifted.terms:
            return None
        self.loop.cutoff, self.loop.root_bound = self._lower_cutoff(cutoff), self._root_bound
        return self.loop

    def least_pruned(self) -> float:
        return self._cutoff

    def counts(self) -> dict[str, int]:
        lp = self.engine.lp
        learned = self._relaxed.conflicts.learned
        return {
            "columns": lp.n,
            "rows": lp.permanent,
            "pivots": lp.pivots,
            "refinements": lp.refinements,
            "nogoods": learned,
            **self._presolved.caps,
            **self.engine.caps(),
        }

    def suggest(self, point: Floats) -> None:
        if self._heuristics is not None:
            self._heuristics.best = self._extended(point)

    def presolved_within(self, lower: Floats, upper: Floats) -> tuple[Presolved, Presolved]:
        """What is left in a box of the engine's: with the ways to these columns, and with those to the problem's."""
        before, unit, discrete = self._presolved, self.engine.scaled.unit, self.space.discrete
        lower, upper = (
            np.where(np.abs(new * unit) > LARGEST_BOUND, old, new * unit)
            for new, old in ((lower, before.lifted.lower), (upper, before.lifted.upper))
        )
        lifted, kept = replace(before.lifted, lower=lower, upper=upper), discrete[(lower < upper)[discrete]].tolist()
        after = presolve(lifted, len(lower), self._clock, dual=False, keep=kept, tuning=self._tuning.presolve)
        return after, before.then(after)

    def copy_for(self, presolved: Presolved) -> "OuterApproximation":
        """The relaxation of a part of this model, with the same cutoff and incumbent."""
        other = OuterApproximation(
            presolved, self._problem, self._analysis, self._evaluator, self._options, self._clock
        )
        other.offer, other.is_listed = self.offer, self.is_listed
        other._lower_cutoff(self._cutoff)
        if self._heuristics is not None and self._heuristics.best is not None:
            other.suggest(self.space.restore(self._heuristics.best))
        return other

    def join_team(self, seed: int) -> Notebook:
        if self._heuristics is not None:
            self._heuristics.reseed(seed)
        return Notebook(self.engine, self._lower_cutoff)

    def _begin_root(self, lower: Floats, upper: Floats) -> bool:
        """Probe, and look for a first incumbent. Says whether anything is left of the root."""
        engine, relaxed, heuristics, tuning = self.engine, self._relaxed, self._heuristics, self._tuning.root
        if heuristics is not None and engine.is_dense:
            local = LocalSolver(self._evaluator, self._analysis.forcing, self._clock)
            for point in forward_selection(self._evaluator, local, self._tuning.heuristics.forward_effort):
                if self._offer_restored(point):
                    self.suggest(point)
        if not relaxed.enter(lower, upper):
            return False
        if self._probes:
            engine.implications.probe(tuning.probing_effort)
        if self._surfaces is not None:
            self._surfaces.separate(np.zeros(len(lower)), -math.inf)
        if heuristics is not None:
            # Any feasible point will do for now, however far its objective is from the LP's.
            accuracy, relaxed.accuracy = relaxed.accuracy, math.inf
            heuristics.begin(lower, upper)
            relaxed.accuracy = accuracy
        return relaxed.enter(lower, upper)

    def _prepare_root(self, lower: Floats, upper: Floats) -> None:
        engine, relaxed, heuristics, tuning = self.engine, self._relaxed, self._heuristics, self._tuning.root
        if not self._begin_root(lower, upper) or self._noted(tighten_curves(engine, tuning)) != _FRACTIONAL:
            return
        if heuristics is not None:
            heuristics.at_root(lower, upper)
        if self._cuts and relaxed.enter(lower, upper) and self._noted(self._cut_integers()) != _FRACTIONAL:
            return
        relaxed.keep_root_proof()
        if heuristics is not None:
            heuristics.at_root(lower, upper)

    def _cut_integers(self) -> int:
        return self._integer_cuts.at_root(self.engine.inward(self._cutoff))

    def _noted(self, state: int) -> int:
        """After a step on the root's box."""
        self._root_bound = max(self._root_bound, min(self.engine.outward(self._relaxed.bound), self._cutoff))
        if self._root_bound < self._cutoff:
            return state
        self._pass_on_cutoff()
        return _REJECTED

    def _outcome(self, state: int) -> Outcome:
        if state == _REJECTED:
            return Outcome(_CUTOFF, self._cutoff)
        brancher, outward, choice = self._brancher, self.engine.outward, None
        if brancher.variable >= 0:
            bounds = outward(brancher.left_bound), outward(brancher.right_bound)
            place = brancher.variable, brancher.value, brancher.lower, brancher.upper
            choice = Choice(*place, *bounds, brancher.direction, brancher.is_spatial)
        return Outcome(_SOLVED, outward(brancher.bound), self.engine.point, -math.inf, choice)

    def _resolve(self, lower: Floats, upper: Floats) -> int:
        return self._cut_surfaces(self._brancher.solve(lower, upper), lower, upper)

    def _cut_surfaces(self, state: int, lower: Floats, upper: Floats) -> int:
        if self._surfaces is None:
            return state
        turn, rounds = 0, (self._tuning.node.fractional_surface_rounds, self._tuning.node.integral_surface_rounds)
        while state <= _INTEGRAL and turn < rounds[state] and not self._clock.expired():
            if not self._surfaces.separate(self.engine.point, self._relaxed.precision):
                break
            state = self._brancher.solve(lower, upper)
            turn += 1
        return state

    def _settle(self, state: int, lower: Floats, upper: Floats) -> Outcome:
        """Work on a node that gave no variable to branch on, until its bound meets the cutoff or nothing more helps."""
        try:
            for tolerance in (*LP_TOLERANCES[1:], None):
                if state != _INTEGRAL:
                    break
                self._offer(self.engine.point)
                outcome = self._outcome(state)
                if outcome.bound >= self._cutoff or self._is_switch_broken():
                    return outcome
                if self.is_listed is not None and self.is_listed(self.space.restore(self.engine.point), outcome.bound):
                    return outcome
                if tolerance is None:
                    outcome.point = self.engine.point.copy()
                    if outcome.choice is not None and self._submit():
                        return outcome
                    return self._solve_exactly(outcome, lower, upper)
                self._set_tolerance(tolerance)
                state = self._resolve(lower, upper)
        finally:
            self._set_tolerance(LP_TOLERANCES[0])
        if state <= _REJECTED:
            return self._outcome(state)
        return self._fall_back(state, lower, upper)

    def _fall_back(self, state: int, lower: Floats, upper: Floats) -> Outcome:
        outcome = Outcome(NodeStatus.FAILED, self.engine.outward(self._brancher.bound))
        if self._clock.expired():
            return outcome
        if state == State.UNBOUNDED:
            outcome.status = NodeStatus.UNBOUNDED
        else:
            from wingbound.relaxations.outer.fallback import solve_with_highs

            bound, outcome.point = solve_with_highs(self.engine.lp, self._clock)
            outcome.bound = max(outcome.bound, min(self.engine.outward(bound), self._cutoff))
            self._failures += 1
            if outcome.point is not None and self._failures * _RARE < self._brancher.solves:
                values = outcome.point[self.space.discrete]
                if (snapped(values) % 1.0).any() and not self.space.values:
                    return outcome  # the children's LPs are likely to go well, and cost far less than an NLP
        return outcome if outcome.bound >= self._cutoff else self._solve_exactly(outcome, lower, upper)

    def _solve_exactly(self, outcome: Outcome, lower: Floats, upper: Floats) -> Outcome:
        """An NLP node, where cuts converge slowly or not at all. Its tangents stay in the LP."""
        space = self.space
        start = None
        if outcome.point is not None:
            start = space.restore(outcome.point)
            if (polished := self._nlp.polish(start)) is not None:
                self._offer_restored(polished)
                self._touch(polished)
                if outcome.bound >= self._cutoff or self._resolve(lower, upper) == _REJECTED:
                    return Outcome(_CUTOFF, self._cutoff)
            if outcome.choice is not None:
                return outcome
        exact = self._nlp.solve_from(start, *self._own_box(lower, upper), self._cutoff, None)
        outcome.bound = math.inf if exact.status is NodeStatus.INFEASIBLE else max(outcome.bound, exact.bound)
        if exact.status is _SOLVED and exact.point is not None:
            self._offer_restored(exact.point)
            self._touch(exact.point)
            if outcome.point is None:
                outcome.status, outcome.point = _SOLVED, self._extended(exact.point)
        return outcome

    def _own_box(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """A node's box in the problem's variables, with the discrete ones that presolve has fixed or tied to others."""
        space, least, most = self.space, np.array(self._analysis.lower), np.array(self._analysis.upper)
        with np.errstate(invalid="ignore"):
            low, high = space.restore(lower), space.restore(upper)
        fixed = self._evaluator.discrete & (low == high)
        least[fixed] = most[fixed] = self._evaluator.snap(np.where(fixed, low, 0.0))[fixed]
        least[space.origin], most[space.origin] = lower[space.discrete], upper[space.discrete]
        return least, most

    @cached_property
    def _nlp(self) -> NonlinearRelaxation:
        return NonlinearRelaxation(self._problem, self._analysis, self._evaluator, self._clock)

    def _submit(self) -> bool:
        """Make an incumbent of the engine's integral point, with its values fixed and closer cuts if need be."""
        point, brancher, cutoff = self.engine.point, self._brancher, self._cutoff
        if self._offer(point) or self._is_switch_broken():
            return self._cutoff < cutoff
        lower, upper = self.engine.root_box
        discrete = self.space.discrete
        lower[discrete] = upper[discrete] = snapped(point[discrete])
        for tolerance in LP_TOLERANCES[1:]:
            self._set_tolerance(tolerance)
            if self._resolve(lower, upper) != _INTEGRAL or self._offer(point):
                break
            if self.engine.outward(brancher.bound) >= self._cutoff:
                break
        self._set_tolerance(LP_TOLERANCES[0])
        return self._cutoff < cutoff

    def _offer(self, point: Floats) -> bool:
        improved = self._offer_restored(self.space.restore(point))
        if improved and self._heuristics is not None:
            self._heuristics.best = point.copy()
        return improved

    def _offer_restored(self, point: Floats) -> bool:
        before = self._cutoff
        return self.offer is not None and self._lower_cutoff(self.offer(point)) < before

    def _lower_cutoff(self, cutoff: float) -> float:
        if cutoff < self._cutoff:
            self._cutoff, self.loop.due = cutoff, 0.0
            self._pass_on_cutoff()
            if self._witness is not None:
                self._witness.check(cutoff)
        return self._cutoff

    def _pass_on_cutoff(self) -> None:
        """A solution within the gap of the root's bound ends the search, so the kernels must not discard those.

        It may gain less than the gap on the incumbent, and be far easier to find than one that gains more.
        """
        cutoff = self._cutoff
        if self._root_bound < cutoff < math.inf:
            reach = self._root_bound if self._is_root_done else cutoff
            cutoff = max(cutoff, reach + self._spared_gap * abs(cutoff))
        self._relaxed.lower_cutoff(self.engine.inward(cutoff))

    def _set_tolerance(self, tolerance: float) -> None:
        self.engine.lp.set_tolerance(tolerance)
        self._relaxed.precision, self._relaxed.accuracy = 2 * tolerance, 100 * tolerance

    def _extended(self, point: Floats) -> Floats:
        return self._presolved.extend(point) / self.engine.scaled.unit

    def _touch(self, point: Floats) -> None:
        extended = self._extended(point)
        if np.isfinite(extended).all():
            self.engine.curves.touch(self.engine.lp, extended)
            if self._surfaces is not None:
                self._surfaces.separate(extended, -math.inf)

    def _is_switch_broken(self) -> bool:
        switch, value = self.engine.point[self._switches.T]
        return bool(((switch < 0.5) & (np.abs(value) > 1e-9)).any())
