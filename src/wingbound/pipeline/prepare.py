"""The stages before the first node: expand and analyse, then presolve, relax and plan the storage."""

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.checkpoints.contents import Checkpoint
from wingbound.errors import OptionError
from wingbound.lifting.analysis import Analysis, analyse
from wingbound.pipeline.run import Run
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.expand import expand, fails_gcd_test, has_empty_domain
from wingbound.problem.points import read_point
from wingbound.problem.problem import Problem
from wingbound.problem.units import rescaled
from wingbound.protocol import Space
from wingbound.relaxations.outer.formulation import in_lighter_form
from wingbound.relaxations.selection import Selected, rebased, select
from wingbound.relaxations.weighted import Weighted
from wingbound.search.passage import Passage
from wingbound.search.plan import Plan, make_plan
from wingbound.search.search import Search
from wingbound.search.shortlist import Shortlist
from wingbound.search.standing import Standing
from wingbound.search.subtrees import Frontier


@dataclass(frozen=True)
class Analysed:
    problem: Problem  # rescaled and expanded
    evaluator: Evaluator  # of that problem
    analysis: Analysis
    passage: Passage
    is_empty: bool  # infeasible at a glance
    standing: Standing


@dataclass(frozen=True)
class Prepared:
    analysed: Analysed
    selected: Selected | None  # None if the model is infeasible without a search
    plan: Plan
    standing: Standing
    resumed: Frontier | None = None  # a checkpoint's open subtrees, in the relaxation's space

    def search(self, run: Run) -> Search:
        assert self.selected is not None
        incumbent = run.incumbent.through(self.analysed.passage)
        relaxation, space = self.selected.relaxation, self.selected.space
        return Search(self.analysed.problem, relaxation, space, incumbent, self.plan, run.options, run.clock)


def analyse_run(run: Run) -> Analysed:
    """Raises Stopped if the clock expires, as `prepare` does."""
    options, clock = run.options, run.clock
    clock.check()
    with clock.phase("expand"):
        scaled = rescaled(run.problem, run.measured.units)
        expanded = expand(scaled, options.binary_expansion)
        empty = has_empty_domain(expanded)
    with clock.phase("analyse"):
        factoring = options.tuning.lifting if options.searches_globally else None
        analysis = analyse(
            Problem() if empty else expanded, options.assume, clock, factoring
        )  # the empty set is convex
    evaluator = run.evaluator if expanded is run.problem else Evaluator(expanded)
    units, digits = run.measured.units, options.binary_expansion
    standing = replace(run.standing(), convexity=analysis.verdict, reasons=tuple(analysis.reasons))
    standing = replace(standing, proves=analysis.proves)
    repair, forcing = analysis.repair, analysis.forcing
    passage = Passage(run.evaluator, units, scaled, evaluator, digits, repair, forcing, standing.is_convex)
    return Analysed(expanded, evaluator, analysis, passage, empty or fails_gcd_test(run.problem), standing)


def prepare(run: Run, analysed: Analysed, slots: int | None = None) -> Prepared:
    """`slots` is how many tasks may run at once; by default, `workers`."""
    problem, options, saved = analysed.problem, run.options, _resumable(run, analysed)
    with run.clock.phase("relax"):
        selected = None if analysed.is_empty else _select(run, analysed, saved)
    if selected is None:
        plan = make_plan(problem, _no_space(), 0, options)
        standing = replace(analysed.standing, stored_node_limit=plan.stored_node_limit, open_bound=math.inf)
        return Prepared(analysed, None, plan, replace(standing, why="no solution was left to search for"))
    resumed = None if saved is None else saved.frontier_in(selected.space)
    slots, is_exact = slots or options.workers, selected.relaxation.exact
    plan = make_plan(problem, selected.space, selected.bytes, options, slots, resumed, is_exact)
    limit = plan.stored_node_limit
    standing = replace(analysed.standing, stored_node_limit=limit, relaxation=selected.name, why=selected.why)
    if saved is not None:
        standing = replace(standing, ledger=saved.ledger)
    return Prepared(analysed, selected, plan, standing, resumed)


def _resumable(run: Run, analysed: Analysed) -> Checkpoint | None:
    """A proof takes nothing from a local search but its incumbent, since that closed nodes on local values."""
    saved, proves = run.saved, analysed.analysis.proves
    if saved is not None:
        saved.check_proof(proves)
    return saved if saved is not None and saved.proves == proves else None


def _select(run: Run, analysed: Analysed, saved: Checkpoint | None) -> Selected | None:
    problem, analysis, evaluator = analysed.problem, analysed.analysis, analysed.evaluator
    options = run.options
    if options.debug_solution is not None:
        options = copy(options)
        known = read_point(run.problem, options.debug_solution, "debug_solution")
        if run.evaluator.verify(known) is None and not run.evaluator.violation(known) <= 1e-4:
            raise OptionError("debug_solution must give every variable a value, and satisfy the model")
        options.debug_solution = analysed.passage.inward(known)
    trial_bytes = 0
    if options.presolve and options.relaxation in ("auto", "outer") and options.tuning.selection.big_m_forms:
        analysis, trial_bytes = in_lighter_form(problem, analysis, options, run.clock)
    # Dual reductions discard solutions that are no better than others, which a shortlist may want.
    deciding = run.incumbent.deciding(problem) if isinstance(run.incumbent, Shortlist) else []
    if saved is None:
        selected = select(problem, analysis, evaluator, options, run.clock, dual=options.keep == 1, keep=deciding)
    else:
        # A new dual reduction could discard the very optimum that the earlier ones kept.
        reduced = replace(analysis, lifted=saved.reduce(analysis.lifted), factored=saved.reduce(analysis.factored))
        kept = sorted({*([] if saved.basis else saved.variables), *deciding})
        selected = select(problem, reduced, evaluator, options, run.clock, dual=False, keep=kept)
        selected = selected and replace(selected, reductions=saved.reductions)
    if selected is not None and options.keep == 1 and (saved is None or saved.basis or not saved.variables):
        selected = rebased(selected, None if saved is None else saved.basis)
    if selected is not None:
        selected.bytes = max(selected.bytes, trial_bytes)
    if selected is not None and options.debug_solution is not None:
        selected = _watched(selected, options.debug_solution, evaluator)
    if selected is not None and (weight := run.measured.units.weight) != 1:
        selected = replace(selected, relaxation=Weighted(selected.relaxation, weight))
    return selected


def _watched(selected: Selected, known: Floats, evaluator: Evaluator) -> Selected:
    """Check the search against a known solution, unless a reduction has rightly traded it for one as good."""
    from wingbound.search.debug import Watched

    if not all(r.lower - 1e-6 <= known[r.variables] @ r.weights <= r.upper + 1e-6 for r in selected.reductions):
        return selected
    return replace(selected, relaxation=Watched(selected.relaxation, selected.space, known, evaluator.objective(known)))


def _no_space() -> Space:
    none = np.empty(0, np.int32)
    return Space(np.empty(0), np.empty(0), none, none, {}, np.array)
