"""The search stage: the root, a look for a ray, and then the tree, a slice of time at a time."""

import math
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from wingbound.arrays import Floats
from wingbound.checkpoints.keeper import Keeper
from wingbound.clock import Clock, Stopped
from wingbound.errors import OptionError
from wingbound.options import Options
from wingbound.pipeline.prepare import Prepared
from wingbound.pipeline.run import Run
from wingbound.problem.points import starts
from wingbound.problem.problem import Problem
from wingbound.problem.units import Units
from wingbound.relaxations.nlp.newton import newton_polish
from wingbound.result import Result
from wingbound.search.events import NodeSolved, Started
from wingbound.search.incumbent import Incumbent
from wingbound.search.search import Searcher
from wingbound.search.standing import Standing

if TYPE_CHECKING:
    from wingbound.parallel.cluster import Cluster

Solver = Callable[[Problem, Options, Clock], Result]

_SLICE = 0.1  # seconds between looks at the state of the search
_SLICES_FAR_OUT = 10  # with no bound and an incumbent on its way to infinity, after which a nonconvex search ends
_SHARING = 0.25  # seconds after which a solve is worth starting workers for
_CLAIMING = 5.0  # and worth claiming all its memory for
# The proof of a nonconvex model with no limit gets about a minute: as effort, or with workers by the clock.
DEFAULT_EFFORT, _NODE_EFFORT, _SHARED_SECONDS = 25_000_000_000, 20_000, 60.0


def join_cluster(run: Run) -> "Cluster | None":
    if not run.options.on_cluster:
        return None
    from wingbound.parallel.cluster import Cluster

    return run.cleanup.enter_context(Cluster(run.options, run.clock))


def search(run: Run, prepared: Prepared, cluster: "Cluster | None", solve: Solver) -> tuple[Standing, Incumbent]:
    """Search to the end or to a limit. `solve` is for the smaller problem that a proof of `unbounded` needs."""
    if prepared.selected is None:
        return prepared.standing, run.incumbent
    searching = _Searching(run, prepared, cluster)
    incumbent, has_ray = searching.search.incumbent, False
    with ExitStack() as watching, suppress(Stopped):
        searching.announce(watching)
        with run.clock.phase("root"):
            searching.begin()
            has_ray = searching.proves_unbounded(solve)
        if not has_ray:
            with run.clock.phase("search"):
                searching.finish()
    return replace(searching.standing(), has_ray=has_ray, counts=prepared.selected.relaxation.counts()), incumbent


def polish(run: Run, prepared: Prepared, standing: Standing, incumbent: Incumbent) -> None:
    """Cutting planes leave continuous values less accurate than the objective. A few Newton steps mend that."""
    problem, evaluator = prepared.analysed.problem, prepared.analysed.evaluator
    if prepared.selected is None or prepared.selected.relaxation.exact or evaluator.discrete.all():
        return
    if not incumbent.exists or standing.has_ray or run.clock.expired():
        return

    def improve(point: Floats) -> Floats | None:
        return None if run.clock.expired() else newton_polish(evaluator, problem, incumbent.passage.inward(point))

    with run.clock.phase("verify"), incumbent.watched_by(lambda: run.monitor.improved(standing, incumbent)):
        incumbent.polish(improve, standing.bound(incumbent))


def _outward(event: NodeSolved, units: Units) -> NodeSolved:
    if not units.moves_variables:
        return event
    j, target = event.variable, event.target
    if j is not None and target is not None and j < len(units.unit):
        target = float(units.origin[j] + units.unit[j] * target)
    return replace(event, target=target, point=None if event.point is None else units.outward(event.point))


class _Searching:
    def __init__(self, run: Run, prepared: Prepared, cluster: "Cluster | None") -> None:
        assert prepared.selected is not None
        self._run, self._prepared, self._selected, self._cluster = run, prepared, prepared.selected, cluster
        self.search = prepared.search(run)
        self._searcher: Searcher = self.search  # until a team takes over
        standing, reductions = prepared.standing, prepared.selected.reductions
        self._is_spent = False
        self._slices_far_out = 0
        self._keeper = (
            None if run.store is None else Keeper(run.store, self.search, standing, reductions, run.measured.units)
        )

    def standing(self) -> Standing:
        standing = self._prepared.standing.after(self._searcher)
        return replace(standing, is_spent=self._is_spent, has_run_away=self._slices_far_out > _SLICES_FAR_OUT)

    def _has_spent_its_effort(self, standing: Standing) -> bool:
        options, clock = self._run.options, self._run.clock
        point = self.search.incumbent.point
        if not standing.is_convex and point is not None and self.search.incumbent.passage.is_running_away(point):
            self._slices_far_out += standing.bound(self.search.incumbent) == -math.inf
            if self._slices_far_out > _SLICES_FAR_OUT:
                return True
        has_limit = options.time_limit is not None or options.node_limit is not None or clock.deadline < math.inf
        if has_limit or standing.is_convex or not standing.proves:
            return False
        if self._searcher is not self.search:
            return clock.elapsed() > _SHARED_SECONDS
        nodes = standing.ledger.nodes - self._prepared.standing.ledger.nodes
        return self._selected.relaxation.counts().get("effort", 0) + _NODE_EFFORT * nodes > DEFAULT_EFFORT

    def announce(self, watching: ExitStack) -> None:
        run, search, standing = self._run, self.search, self._prepared.standing
        monitor, incumbent = run.monitor, search.incumbent
        names = [variable.name for variable in self._prepared.analysed.problem.variables]
        if search.space.basis is not None:
            names += [f"basis[{j}]" for j in range(len(search.space.origin))]
        started = Started(
            names=names,
            discrete=search.space.origin.tolist(),
            maximize=run.problem.maximize,
            method=run.options.method,
            convexity=standing.convexity,
            reasons=list(standing.reasons),
            stored_node_limit=standing.stored_node_limit,
            warnings=standing.warnings,
        )
        monitor.started(started)
        watching.enter_context(incumbent.watched_by(lambda: monitor.improved(self.standing(), incumbent)))
        if monitor.wants_nodes:
            watching.enter_context(
                search.tracing(lambda event: monitor.node_solved(_outward(event, run.measured.units)))
            )

    def begin(self) -> None:
        """Solve the root and run the heuristics, or take up the checkpoint."""
        run, search, problem = self._run, self.search, self._run.problem
        if self._prepared.resumed is not None:
            search.resume(self._prepared.resumed, replace(self._prepared.standing.ledger))
        elif run.start is not None:
            search.solve_root(search.incumbent.passage.inward(run.start))
        else:
            if run.options.heuristics and all(variable.start is not None for variable in problem.variables):
                search.incumbent.accept(starts(problem))
            if run.options.heuristics and not (search.nodes.exact or run.evaluator.tape.opaque):
                search.try_trivial_points(self._prepared.analysed.evaluator)
            search.solve_root(None)

    def proves_unbounded(self, solve: Solver) -> bool:
        standing = self.standing()
        if min(standing.open_bound, standing.ledger.unsettled) > -math.inf or not standing.proves:
            return False
        from wingbound.pipeline.rays import proves_unbounded

        return proves_unbounded(self._prepared.analysed, self.search, solve)

    def finish(self) -> None:
        """A worker that is refused ends the run, but its checkpoint is written."""
        try:
            self._search_in_slices()
        except OptionError:
            self._write_checkpoint()
            raise
        self._write_checkpoint()

    def _write_checkpoint(self) -> None:
        if self._keeper is not None:
            self._keeper.write(self._searcher)

    def _search_in_slices(self) -> None:
        search, keeper, clock = self.search, self._keeper, self._run.clock
        shares_at, claims_at = _SHARING, _CLAIMING
        seconds = _SLICE if keeper is None else min(_SLICE, search.options.checkpoint_every)
        while self._searcher.advance(seconds) and not clock.expired():
            standing = self.standing()
            if standing.ledger.nodes >= search.node_limit:
                break
            if self._has_spent_its_effort(standing):
                self._is_spent = True
                break
            self._run.monitor.progressed(standing, search.incumbent)
            if keeper is not None and keeper.is_due():
                keeper.write(self._searcher)
            if clock.elapsed() >= claims_at:
                claims_at = math.inf
                search.pool.touch()
            if clock.elapsed() >= shares_at:
                shares_at = math.inf
                self._searcher = self._shared()

    def _shared(self) -> Searcher:
        search, cluster = self.search, self._cluster
        if search.plan.slots == 1 and cluster is None:
            return search
        from wingbound.parallel.job import Job
        from wingbound.parallel.local import LocalWorkers
        from wingbound.parallel.team import Team

        job = Job.of(search, self._selected, self._prepared.analysed.evaluator)
        if cluster is not None:
            cluster.begin(job)
        return Team(search, cluster or self._run.cleanup.enter_context(LocalWorkers(search, job)))
