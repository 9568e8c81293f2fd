"""From typed options and a file to a result: the steps that the commands share."""

from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

from wingbound.clock import Clock, Stopped
from wingbound.commands.flags import FLAGS
from wingbound.options import Options
from wingbound.problem.problem import Problem
from wingbound.questions.answers import solve_with_answers
from wingbound.report.listeners import listeners_for
from wingbound.report.monitor import Monitor
from wingbound.result import Result
from wingbound.search.incumbent import Incumbent
from wingbound.search.standing import Standing

_POINT_FILES = ("start", "debug_solution")


def checked_options(given: Mapping[str, Any], clock: Clock) -> Options:
    """Sets the clock's deadline too. Points are left out until there is a model to match their names to."""
    chosen = {name: given.get(name) for name in FLAGS if name not in _POINT_FILES}
    if chosen["progress"] is None:
        chosen["progress"] = not chosen["trace"]
    options = Options.from_mapping(chosen)
    if options.time_limit is not None:
        clock.deadline = clock.started + options.time_limit
    return options


def load_points(given: Mapping[str, Any], options: Options, problem: Problem, clock: Clock) -> None:
    for name in _POINT_FILES:
        if given.get(name) is not None:
            from wingbound.formats.solutions import read_solution

            names = [variable.name for variable in problem.variables if not variable.helper]
            setattr(options, name, read_solution(given[name], names, clock))


def solve_file(read: Callable[[], Problem], given: Mapping[str, Any], clock: Clock) -> Result:
    options = checked_options(given, clock)
    listeners = listeners_for(options)
    clock.started = monotonic()  # `seconds` counts from opening the file; the deadline stays where it is
    try:
        with clock.phase("read"):
            problem = read()
        load_points(given, options, problem, clock)
    except Stopped:
        standing = Standing(1, reasons=("the solve stopped before the model was read",))
        nothing = Incumbent(Problem(), lambda point: None, options)
        return Monitor([], options, clock, ()).finish(standing, nothing)
    return solve_with_answers(problem, options, clock, listeners)
