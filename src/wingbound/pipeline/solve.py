"""The pipeline: rescale → expand → analyse → presolve → relax → search → verify → report."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress

from wingbound.clock import Clock, Stopped
from wingbound.collector import collecting_rarely
from wingbound.interrupts import stopping_on_ctrl_c
from wingbound.options import Options
from wingbound.pipeline.prepare import analyse_run, prepare
from wingbound.pipeline.run import begin
from wingbound.pipeline.searching import join_cluster, polish, search
from wingbound.pipeline.settling import settle
from wingbound.problem.problem import Problem
from wingbound.result import Result
from wingbound.search.events import Listener


def solve_problem(
    problem: Problem, options: Options, clock: Clock | None = None, listeners: Sequence[Listener] = ()
) -> Result:
    """Whenever the clock stops, the result has the incumbent and a valid bound."""
    clock = clock or Clock(options.time_limit)
    with stopping_on_ctrl_c(clock), collecting_rarely(), ExitStack() as cleanup:
        run = begin(problem, options, clock, listeners, cleanup)
        standing, incumbent = run.standing(), run.incumbent
        with suppress(Stopped):
            cluster = join_cluster(run)
            analysed = analyse_run(run)
            standing = analysed.standing
            prepared = prepare(run, analysed, None if cluster is None else cluster.slots)
            standing, incumbent = search(run, prepared, cluster, solve_problem)
            polish(run, prepared, standing, incumbent)
            standing = settle(run, prepared, standing, incumbent)
        return run.monitor.finish(standing, incumbent)
