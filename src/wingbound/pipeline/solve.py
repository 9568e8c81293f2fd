"""The pipeline: expand → analyse → presolve → relax → search → verify → report."""

from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

from wingbound.clock import Clock, Stopped
from wingbound.errors import ModelError
from wingbound.interrupts import stopping_on_ctrl_c
from wingbound.options import Options
from wingbound.pipeline.prepare import Prepared, prepare
from wingbound.pipeline.run import Run
from wingbound.problem.problem import Problem
from wingbound.result import Result
from wingbound.search.events import Listener

if TYPE_CHECKING:
    from wingbound.modelling.model import Model

__all__ = ["Prepared", "prepare", "solve", "solve_problem", "stopped_result"]


def solve(model: "Model", **options: Any) -> Result:
    """Solve a model. docs/reference.md lists the options and the result's attributes."""
    if not isinstance(getattr(model, "problem", None), Problem):
        raise ModelError(f"solve takes a wingbound.Model, not {type(model).__name__}; wingbound.read opens a file")
    checked = Options.from_mapping(options)
    clock = Clock(checked.time_limit)
    listeners: Sequence[Listener] = ()
    if checked.progress or checked.trace or checked.plot is not None:
        from wingbound.report.listeners import listeners_for

        listeners = listeners_for(checked)
    return solve_problem(model.problem, checked, clock, listeners)


def solve_problem(
    problem: Problem, options: Options, clock: Clock | None = None, listeners: Sequence[Listener] = ()
) -> Result:
    """Whenever the clock stops, the result has the incumbent and a valid bound."""
    clock = clock or Clock(options.time_limit)
    with stopping_on_ctrl_c(clock), ExitStack() as cleanup:
        for listener in listeners:
            cleanup.callback(listener.close)
        run = Run(problem, options, clock, listeners, cleanup)
        with suppress(Stopped):
            prepared = run.prepare()
            if prepared.selected is not None:
                search = run.begin(prepared)
                if not run.proves_unbounded(prepared, search, solve_problem):
                    run.search(prepared, search)
                    run.polish(prepared, search)
        return run.finish()


def stopped_result(clock: Clock) -> Result:
    """The result of a solve that stopped before it had a model."""
    return Result(
        status=clock.reason or "time_limit",
        objective=None,
        bound=None,
        x=None,
        nodes=0,
        peak_stored_nodes=0,
        stored_node_limit=1,
        convexity="unknown",
        seconds=clock.elapsed(),
        reasons=["the solve stopped before the model was read"],
    )
