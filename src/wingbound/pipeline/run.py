"""What every stage of one solve is given."""

import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

from wingbound.arrays import Floats
from wingbound.checkpoints.contents import Checkpoint
from wingbound.checkpoints.keeper import Store, open_store, take_up
from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.options import Options
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.measuring import Measured, measure
from wingbound.problem.points import read_point, with_start
from wingbound.problem.problem import Problem
from wingbound.problem.units import Units
from wingbound.report.monitor import Monitor
from wingbound.search.events import Listener
from wingbound.search.incumbent import Incumbent
from wingbound.search.shortlist import Shortlist
from wingbound.search.standing import Standing


@dataclass(frozen=True)
class Run:
    problem: Problem  # the user's, with the start as its initial values
    options: Options
    clock: Clock
    evaluator: Evaluator
    measured: Measured
    start: Floats | None
    incumbent: Incumbent  # from the start or the checkpoint
    store: Store | None
    monitor: Monitor
    cleanup: ExitStack

    @property
    def saved(self) -> Checkpoint | None:
        return None if self.store is None else self.store.saved

    def standing(self) -> Standing:
        """What is known before any work."""
        limit, saved = None if self.options.method == "best-first" else 1, self.saved
        standing = Standing(limit, warnings=self.measured.warnings)
        if saved is None or not saved.proves:
            return standing
        standing, bound = replace(standing, proves=True), saved.frontier.least_bound()
        return replace(standing, convexity=saved.convexity, reasons=(), ledger=saved.ledger, open_bound=bound)


def begin(
    problem: Problem,
    options: Options,
    clock: Clock,
    listeners: Sequence[Listener] = (),
    cleanup: ExitStack | None = None,
) -> Run:
    """Take in the start and the checkpoint. `cleanup` is closed by the caller when the solve is over."""
    cleanup = ExitStack() if cleanup is None else cleanup
    for listener in listeners:
        cleanup.callback(listener.close)
    if options.method == "best-first" and (options.workers > 1 or options.on_cluster):
        warnings.warn("best-first has no stack to share, so it runs in one process", stacklevel=4)
        options = replace(options, workers=1, scheduler=None, client=None)
    start = None if options.start is None else read_point(problem, options.start, "start")
    started = problem if start is None else with_start(problem, start)
    store = open_store(problem, options)
    with clock.phase("expand"):
        evaluator = Evaluator(started)
        measured = measure(evaluator, None if store is None or store.saved is None else store.saved.units(problem))
        if callable(options.relaxation):
            measured = replace(measured, units=_own_units(problem, store))
        evaluator = evaluator.holding_rows_to(options.feasibility_tolerance, measured.row_sizes)
    size = min(1.0, 1 / measured.units.weight)
    incumbent = (Incumbent if options.keep == 1 else Shortlist)(started, evaluator.verify, options, size)
    if start is not None:
        incumbent.accept(start)
    store = None if store is None else take_up(store, problem, options, incumbent)
    monitor = Monitor([variable.name for variable in problem.variables], options, clock, listeners)
    return Run(started, options, clock, evaluator, measured, start, incumbent, store, monitor, cleanup)


def _own_units(problem: Problem, store: Store | None) -> Units:
    """A user's relaxation works in the user's units."""
    if store is not None and store.saved is not None and store.saved.moved:
        raise OptionError(f"{store.path}: the checkpoint is in rescaled variables, which your relaxation does not have")
    return Units.same(problem)
