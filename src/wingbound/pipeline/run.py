"""The stages of one solve, and the state that they share."""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from wingbound.checkpoints.keeper import Keeper
from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.lifting.analysis import Analysis
from wingbound.options import Options
from wingbound.pipeline.prepare import Prepared, prepare
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.points import extended, read_point, starts, with_start
from wingbound.problem.problem import Function, Problem
from wingbound.relaxations.nlp.newton import newton_polish
from wingbound.result import Result
from wingbound.search.events import Listener, Started
from wingbound.search.incumbent import Incumbent
from wingbound.search.monitor import Monitor
from wingbound.search.search import Search, Searcher
from wingbound.search.trace import Tracer

if TYPE_CHECKING:
    from wingbound.parallel.cluster import Cluster

_SLICE = 0.1  # seconds between looks at the state of the search
_SHARING = 1.0  # seconds after which a solve is worth starting workers for
_CLAIMING = 5.0  # and worth claiming all its memory for


class Run:
    def __init__(
        self, problem: Problem, options: Options, clock: Clock, listeners: Sequence[Listener], cleanup: ExitStack
    ) -> None:
        if options.method == "best-first" and (options.workers > 1 or options.on_cluster):
            warnings.warn("best-first has no stack to share, so it runs in one process", stacklevel=4)
            options = replace(options, workers=1, scheduler=None, client=None)
        self.start = None if options.start is None else read_point(problem, options.start, "start")
        self.problem = problem if self.start is None else with_start(problem, self.start)
        self.options, self.clock, self.cleanup = options, clock, cleanup
        self.evaluator = Evaluator(self.problem)
        self.incumbent = Incumbent(self.problem, self.evaluator.verify, options)
        names = [variable.name for variable in problem.variables]
        self.monitor = Monitor(names, self.incumbent, options, clock, listeners)
        self.cluster: Cluster | None = None
        if self.start is not None:
            self.incumbent.accept(self.start)
        self.keeper = None if options.checkpoint is None else Keeper(problem, options, self.incumbent, clock)
        self.saved = None if self.keeper is None else self.keeper.saved
        if self.saved is not None:
            self.monitor.ledger, self.monitor.open_bound = copy(self.saved.ledger), self.saved.frontier.least_bound()
            self.monitor.convexity, self.monitor.reasons = self.saved.convexity, []

    def prepare(self) -> Prepared:
        options, monitor = self.options, self.monitor
        if options.on_cluster:
            from wingbound.parallel.cluster import Cluster

            self.cluster = self.cleanup.enter_context(Cluster(options, self.clock))
        prepared = prepare(
            self.problem,
            options,
            self.clock,
            evaluator=self.evaluator,
            saved=self.saved,
            slots=None if self.cluster is None else self.cluster.slots,
            on_analysis=self._note_verdict,
        )
        monitor.stored_node_limit = prepared.plan.stored_node_limit
        if prepared.selected is None:
            monitor.open_bound = math.inf
        return prepared

    def _note_verdict(self, analysis: Analysis) -> None:
        self.monitor.convexity, self.monitor.reasons = str(analysis.verdict), list(analysis.reasons)

    def begin(self, prepared: Prepared) -> Search:
        """Solve the root and run the heuristics, or take up the checkpoint."""
        options, monitor = self.options, self.monitor
        monitor.searcher = search = prepared.search(self.incumbent, options, self.clock)
        self.incumbent.on_improvement = monitor.improved
        self.cleanup.callback(search.close)
        if monitor.listeners:
            self._announce(prepared, search)
        if self.keeper is not None:
            self.keeper.watch(prepared, search.box)
        if prepared.resumed is not None:
            search.resume(prepared.resumed, monitor.ledger)
        elif self.start is not None:
            search.solve_root(extended(self.problem, self.start, options.binary_expansion))
        else:
            if options.heuristics and all(variable.start is not None for variable in self.problem.variables):
                self.incumbent.accept(starts(self.problem))
            search.solve_root(None)
        return search

    def _announce(self, prepared: Prepared, search: Search) -> None:
        monitor = self.monitor
        started = Started(
            names=[variable.name for variable in prepared.problem.variables],
            discrete=search.space.origin.tolist(),
            maximize=self.problem.maximize,
            method=self.options.method,
            convexity=monitor.convexity,
            reasons=monitor.reasons,
            stored_node_limit=monitor.stored_node_limit,
        )
        for listener in monitor.listeners:
            listener.started(started)
        if monitor.wants_nodes:
            search.method.tracer = Tracer(search.nodes, search.space, monitor.node_solved)

    def proves_unbounded(
        self, prepared: Prepared, search: Search, solve: Callable[[Problem, Options, Clock], Result]
    ) -> bool:
        """If the root left no bound, look for a ray, and then for a solution from which to follow it."""
        lifted, problem = prepared.analysis.lifted, prepared.problem
        unbounded_root = min(search.least_bound(), search.ledger().unsettled) == -math.inf
        if not unbounded_root or lifted is None or not self.monitor.proves or self.clock.expired():
            return False
        from wingbound.pipeline.rays import find_ray, holds_along

        ray = find_ray(lifted, self.clock)
        if ray is None:
            return False
        variables = list(problem.variables)
        needed = [switch for switch, switched in problem.switches if ray[switched]]
        for switch in needed:
            variables[switch] = replace(variables[switch], lower=1.0)
        options = Options(assume=self.options.assume, node_limit=self.options.node_limit, seed=self.options.seed)
        found = solve(replace(problem, variables=variables, objective=Function()), options, self.clock)
        if found.status == "infeasible" and not needed:
            search.method.load(search.nothing())
            search.nodes.ledger.unsettled = math.inf
        if found.x is None:
            return False
        self.incumbent.offer(found.x)

        def verify(point: np.ndarray) -> tuple[float, np.ndarray] | None:
            return self.incumbent.verify(prepared.analysis.repair(point))

        self.monitor.has_ray = holds_along(found.x, ray[: len(variables)], verify)
        return self.monitor.has_ray

    def search(self, prepared: Prepared, search: Search) -> None:
        """Search to the end or to a limit. A worker that is refused ends the run, but its checkpoint is written."""
        try:
            self._search_in_slices(prepared, search)
        except OptionError:
            self._write_checkpoint()
            raise
        self._write_checkpoint()

    def _write_checkpoint(self) -> None:
        if self.keeper is not None and self.monitor.searcher is not None:
            self.keeper.write(self.monitor.searcher)

    def _search_in_slices(self, prepared: Prepared, search: Search) -> None:
        monitor, keeper = self.monitor, self.keeper
        searcher: Searcher = search
        shares_at, claims_at = _SHARING, _CLAIMING
        seconds = _SLICE if keeper is None else min(_SLICE, self.options.checkpoint_every)
        while searcher.advance(seconds) and not self.clock.expired() and searcher.ledger().nodes < search.node_limit:
            monitor.progressed()
            if not monitor.wants_nodes:
                search.method.tracer = None
            if keeper is not None and keeper.is_due():
                keeper.write(searcher)
            if self.clock.elapsed() >= claims_at:
                claims_at = math.inf
                search.pool.touch()
            if self.clock.elapsed() >= shares_at:
                shares_at = math.inf
                monitor.searcher = searcher = self._shared(prepared, search)

    def _shared(self, prepared: Prepared, search: Search) -> Searcher:
        if search.plan.slots == 1 and self.cluster is None:
            return search
        from wingbound.parallel.job import Job
        from wingbound.parallel.local import LocalWorkers
        from wingbound.parallel.team import Team

        job = Job.of(prepared, search)
        if self.cluster is not None:
            self.cluster.begin(job)
        return Team(search, self.cluster or self.cleanup.enter_context(LocalWorkers(search, job)))

    def polish(self, prepared: Prepared, search: Search) -> None:
        """Cutting planes leave continuous values less accurate than the objective. A few Newton steps mend that."""
        problem, incumbent = prepared.problem, self.incumbent
        if search.nodes.exact or not incumbent.exists or self.clock.expired():
            return
        if prepared.evaluator is None or prepared.evaluator.discrete.all():
            return
        point = newton_polish(prepared.evaluator, problem, incumbent.expanded(len(problem.variables)))
        if point is not None:
            incumbent.refine(point, self.monitor.bound())

    def finish(self) -> Result:
        return self.monitor.finish()
