"""The outer approximation with envelopes. Local solves give it points, and never a bound."""

import math
from dataclasses import replace
from itertools import chain

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.lifting.analysis import Analysis
from wingbound.options import Options
from wingbound.presolve.pipeline import Presolved
from wingbound.presolve.workspace import Row
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.problem.steps import Steps
from wingbound.protocol import Choice, NodeStatus, Outcome, Step
from wingbound.relaxations.nlp.local import LocalSolver
from wingbound.relaxations.outer.heuristics import Heuristics
from wingbound.relaxations.outer.relaxation import OuterApproximation
from wingbound.relaxations.outer.root import tighten_curves
from wingbound.relaxations.spatial.heuristics import SpatialHeuristics
from wingbound.relaxations.spatial.products import with_product_rows
from wingbound.relaxations.spatial.root import Strengthening
from wingbound.tolerances import INTEGRALITY

_REMEMBERED = 2000  # sets of discrete values from which a local solve has been made


class SpatialRelaxation(OuterApproximation):
    def __init__(
        self,
        presolved: Presolved,
        problem: Problem,
        analysis: Analysis,
        evaluator: Evaluator,
        options: Options,
        clock: Clock,
    ) -> None:
        tuning, lifted = options.tuning.spatial, presolved.lifted
        cuts: list[Row] = []
        if options.cuts and tuning.product_rows:
            lifted, cuts = with_product_rows(lifted)
        super().__init__(replace(presolved, lifted=lifted), problem, analysis, evaluator, options, clock)
        self._local = LocalSolver(evaluator, analysis.forcing, clock)
        self._strengthening = Strengthening(self.engine, lifted, cuts, clock, tuning)
        self._is_spatial = bool(lifted.spatial())
        self._narrows = options.presolve and tuning.narrowing_rounds > 0
        self._narrowed_at = math.inf  # the cutoff
        self._narrowing = 0  # the effort spent on it
        self._steps = Steps(evaluator)
        self._box = self.space.lower, self.space.upper
        self._descents: dict[int, int] = {}

    def _new_heuristics(self, options: Options) -> Heuristics:
        lifted, discrete = self._presolved.lifted, self.space.discrete
        return SpatialHeuristics(self.engine, lifted, discrete, self._clock, options, self._submit, self)

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        self._lower_cutoff(cutoff)
        self._box = lower, upper
        if self._brancher.solves and self._cutoff < self._narrowed_at:
            self._narrow_again()
        return super().solve(lower, upper, cutoff, step)

    def counts(self) -> dict[str, int]:
        return super().counts() | {"terms": len(self._presolved.lifted.terms), "effort": self._relaxed.effort()}

    def _prepare_root(self, lower: Floats, upper: Floats) -> None:
        engine, relaxed, heuristics, tuning = self.engine, self._relaxed, self._heuristics, self._tuning
        if not self._begin_root(lower, upper) or self._noted(tighten_curves(engine, tuning.root)) == State.REJECTED:
            return
        steps = [self._narrow] if self._narrows else []
        steps += [self._strengthening.cut, self._cut_integers] if self._cuts else []
        for step in [*steps, self._narrow_if_improved]:
            if not relaxed.enter(lower, upper):
                return
            if self._noted(step()) == State.REJECTED:
                relaxed.leave()
                return
            if heuristics is not None and step != self._cut_integers:
                heuristics.at_root(lower, upper)
        if relaxed.enter(lower, upper) and relaxed.optimise(1) <= State.INTEGRAL:
            relaxed.keep_root_proof()

    def _narrow(self) -> int:
        tuning, began = self._tuning.spatial, self._relaxed.effort()
        self._narrowed_at = self._cutoff
        state = self._strengthening.narrow(tuning.narrowing_effort + began // 2, tuning.narrowing_rounds)
        self._narrowing += self._relaxed.effort() - began
        return state

    def _narrow_if_improved(self) -> int:
        return self._narrow() if self._narrows and self._cutoff < self._narrowed_at else self._relaxed.optimise(1)

    def _narrow_again(self) -> None:
        """A better incumbent leaves less of the root's box."""
        relaxed = self._relaxed
        if not self._narrows or self._narrowing > self._tuning.spatial.narrowing_share * relaxed.effort():
            return
        if relaxed.enter(self.space.lower, self.space.upper) and self._narrow() == State.REJECTED:
            relaxed.leave()

    def _outcome(self, state: int) -> Outcome:
        outcome = super()._outcome(state)
        if outcome.choice is not None and outcome.choice.spatial and len(self._switches):
            switches, (lower, upper) = self._switches[:, 0], self._box
            on, value = self.engine.point[self._switches.T]
            leaks = np.where((on < 0.5) & (lower < upper)[switches], np.abs(value), 0.0)
            if leaks.max() > INTEGRALITY:  # no split would ever mend that
                outcome.choice = Choice(int(switches[leaks.argmax()]), 0.0, 0.0, 1.0, spatial=True)
        if state == State.FRACTIONAL and self._brancher.is_spatial and self._evaluator.discrete.all():
            self._offer(self.engine.point)
        return outcome

    def _solve_exactly(self, outcome: Outcome, lower: Floats, upper: Floats) -> Outcome:
        """No envelope shows what keeps the node open, so try its point, and then split its widest range."""
        brancher = self._brancher
        if outcome.point is not None:
            self.descend(outcome.point, False)
        state = self._resolve(lower, upper)
        if outcome.bound >= self._cutoff or state == State.REJECTED:
            return Outcome(NodeStatus.CUTOFF, self._cutoff)
        if brancher.variable < 0 and not brancher.split_widest():
            return replace(outcome, choice=None)
        split = self._outcome(state)
        split.bound = max(split.bound, outcome.bound)
        return split

    def _submit(self) -> bool:
        cutoff, point = self._cutoff, self.engine.point.copy()
        if not self._is_spatial:
            return super()._submit()
        self._offer(point)
        if not self._evaluator.discrete.all() and self._is_worth_descending(point):
            self.descend(point, False)
        return self._cutoff < cutoff

    def _is_worth_descending(self, point: Floats) -> bool:
        """The same discrete values are tried again ever more rarely."""
        if len(self._descents) >= _REMEMBERED:
            self._descents.clear()
        key = hash(tuple(np.round(point[self.space.discrete], 4).tolist()))
        count = self._descents[key] = self._descents.get(key, 0) + 1
        return not count & (count - 1)

    def descend(self, point: Floats, relaxed: bool) -> None:
        """A local solve. If `relaxed`, the discrete variables are free at first, and then rounded."""
        local, evaluator = self._local, self._evaluator
        began, x = local.effort, self.space.restore(np.clip(point, -1e12, 1e12))
        thorough = (
            self._heuristics is None
            or self._heuristics.best is None
            or self._brancher.solves > self._tuning.spatial.quick_nodes
        )
        local.limit = began + self._tuning.spatial.local_effort + self._relaxed.effort() // 4
        if relaxed and (free := local.within(x, evaluator.lower, evaluator.upper, thorough)) is not None:
            x = free
        found = local.with_discrete_fixed(x, thorough)
        self.engine.lp.work += local.effort - began
        if found is not None and self._offer_restored(found):
            self.suggest(found)

    def flip_and_swap(self, point: Floats, budget: int) -> None:
        """Move one or two discrete variables at a time, with the others held, for as long as that gains."""
        evaluator, lp, repair = self._evaluator, self.engine.lp, self._analysis.repair
        x = repair(evaluator.snap(self.space.restore(point)))
        value, limit, cost = evaluator.objective(x), lp.work + budget, 8000 + 20 * len(evaluator.tape.rows)
        while lp.work < limit and not self._clock.expired():
            lp.work += 500 * len(self.space.discrete)
            for moved in map(repair, chain(self._steps.singles(x), self._steps.swaps(x))):
                lp.work += cost
                if lp.work >= limit:
                    break
                if evaluator.objective(moved) < value - 1e-9 * abs(value) and evaluator.verify(moved) is not None:
                    x, value = moved, evaluator.objective(moved)
                    break
            else:
                break
        if value < self._cutoff and self._offer_restored(x):
            self.suggest(x)
