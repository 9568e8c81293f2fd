"""All that happens before the first node: expand, analyse, presolve, relax, and plan the storage."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.checkpoints.contents import Checkpoint
from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.lifting.analysis import Analysis, analyse
from wingbound.options import Options
from wingbound.presolve.workspace import Reduction
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.expand import expand, fails_gcd_test, has_empty_domain
from wingbound.problem.points import extended, read_point
from wingbound.problem.problem import Problem
from wingbound.protocol import Space
from wingbound.relaxations.selection import Selected, select
from wingbound.search.incumbent import Incumbent
from wingbound.search.plan import Plan, make_plan
from wingbound.search.search import Search
from wingbound.search.subtrees import Frontier


@dataclass
class Prepared:
    problem: Problem  # expanded
    analysis: Analysis
    selected: Selected | None  # None if the model is infeasible at a glance
    plan: Plan
    reductions: list[Reduction] = field(default_factory=list)  # those that may discard an optimum
    evaluator: Evaluator | None = None  # of the expanded problem
    resumed: Frontier | None = None  # a checkpoint's open subtrees, in the relaxation's space

    def search(self, incumbent: Incumbent, options: Options, clock: Clock) -> Search:
        assert self.selected is not None
        incumbent.repair = self.analysis.repair
        relaxation, space = self.selected.relaxation, self.selected.space
        return Search(self.problem, relaxation, space, incumbent, self.plan, options, clock)


def prepare(
    problem: Problem,
    options: Options,
    clock: Clock,
    *,
    evaluator: Evaluator | None = None,
    saved: Checkpoint | None = None,
    slots: int | None = None,
    on_analysis: Callable[[Analysis], None] = lambda analysis: None,
) -> Prepared:
    """Raises Stopped if the clock expires. `slots` is how many tasks may run at once; by default, `workers`."""
    clock.check()
    expanded = expand(problem, options.binary_expansion)
    empty = has_empty_domain(expanded)
    analysis = analyse(Problem() if empty else expanded, options.assume, clock)  # the empty set is convex
    on_analysis(analysis)
    if empty or fails_gcd_test(problem):
        return Prepared(expanded, analysis, None, make_plan(expanded, _no_space(), 0, options))
    if evaluator is None or expanded is not problem:
        evaluator = Evaluator(expanded)
    if options.debug_solution is not None:
        options = copy(options)
        known = read_point(problem, options.debug_solution, "debug_solution")
        options.debug_solution = extended(problem, known, options.binary_expansion)

    if saved is None:
        selected = select(expanded, analysis, evaluator, options, clock)
    else:
        # A new dual reduction could discard the very optimum that the earlier ones kept.
        saved.check_verdict(analysis.verdict)
        reduced = replace(analysis, lifted=saved.reduce(analysis.lifted))
        selected = select(expanded, reduced, evaluator, options, clock, dual=False, keep=saved.variables)
    if selected.infeasible:
        return Prepared(expanded, analysis, None, make_plan(expanded, _no_space(), 0, options))
    reductions = selected.reductions if saved is None else saved.reductions
    if options.debug_solution is not None:
        selected = _watched(selected, reductions, options.debug_solution, evaluator)
    resumed = None if saved is None else saved.frontier_in(selected.space)
    plan = make_plan(expanded, selected.space, selected.bytes, options, slots or options.workers, resumed)
    return Prepared(expanded, analysis, selected, plan, reductions, evaluator, resumed)


def _watched(selected: Selected, reductions: list[Reduction], known: Floats, evaluator: Evaluator) -> Selected:
    """Check the search against a known solution, unless a reduction has rightly traded it for one as good."""
    from wingbound.search.debug import Watched

    if not evaluator.violation(known) <= 1e-4:
        raise OptionError("debug_solution must give every variable a value, and satisfy the model")
    if not all(r.lower - 1e-6 <= known[r.variables] @ r.weights <= r.upper + 1e-6 for r in reductions):
        return selected
    return replace(selected, relaxation=Watched(selected.relaxation, selected.space, known, evaluator.objective(known)))


def _no_space() -> Space:
    none = np.empty(0, np.int32)
    return Space(np.empty(0), np.empty(0), none, none, {}, np.array)
