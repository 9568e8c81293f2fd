"""`wingbound solve`."""

import json
import os
from argparse import Namespace
from contextlib import nullcontext
from typing import Any

from wingbound.clock import Clock
from wingbound.commands import process
from wingbound.commands.running import solve_file
from wingbound.formats import read_problem
from wingbound.formats.writing import check_destination
from wingbound.report.text import printable
from wingbound.result import VARIABLES_SHOWN, Result

_CHANGES_SHOWN = 8


def run(arguments: Namespace, clock: Clock) -> int:
    if arguments.output is not None:
        check_destination(arguments.output, "output", (".json", ".csv"))
    with process.output_reserved() if arguments.json else nullcontext():
        result = solve_file(lambda: read_problem(arguments.model, clock), vars(arguments), clock)
    if arguments.output is not None:
        _save(result, arguments.output, arguments.start)
    if arguments.json:
        extra: dict[str, Any] = {"statistics": result.statistics} if arguments.statistics else {}
        if arguments.keep is not None:
            extra["solutions"] = [{"objective": s.objective, "x": list(s.values.values())} for s in result.solutions]
        print(json.dumps(result.to_dict() | extra, allow_nan=False))
    else:
        print(result, "", printable(result.message), sep="\n")
        if result.x is not None and len(result.x) > VARIABLES_SHOWN:
            shown = f"Only {VARIABLES_SHOWN} of {len(result.x):,} variables are shown"
            print(f"{shown}: --output FILE.csv or --json gives all.")
        if len(result.solutions) > 1:
            print("", *_runners_up(result), sep="\n")
        if arguments.statistics:
            print("", *_described(result.statistics), sep="\n")
    return 0


def _runners_up(result: Result) -> list[str]:
    """Each further solution, by the values in which it differs from the best."""
    lines, best = [], result.values
    for rank, solution in enumerate(result.solutions[1:], 2):
        changes = [f"{name} = {value:.10g}" for name, value in solution.values.items() if value != best[name]]
        more = f", and {len(changes) - _CHANGES_SHOWN} more (see --json)" if len(changes) > _CHANGES_SHOWN else ""
        shown = printable(", ".join(changes[:_CHANGES_SHOWN]))
        lines.append(f"solution {rank}: objective {solution.objective:.10g}, with {shown}{more}")
    return lines


def _described(statistics: dict[str, Any]) -> list[str]:
    rows = [("relaxation", f"{statistics['relaxation'] or 'none'}: {statistics['why'] or 'the solve stopped first'}")]
    rows += [(phase, f"{seconds:.3f} s") for phase, seconds in statistics["seconds"].items()]
    rows += [(name, f"{count:,}") for name, count in statistics["counts"].items()]
    return [f"{label:>12}  {printable(text)}" for label, text in rows]


def _save(result: Result, path: str, start: str | None) -> None:
    from wingbound.formats.solutions import write_solution

    try:
        if result.x is None and start and os.path.exists(path) and os.path.samefile(path, start):
            process.complain(f"warning: there is no solution, so {path} keeps the starting point")
        else:
            write_solution(path, result.values)
    except OSError as error:  # the result is still printed
        process.complain(f"warning: cannot write {path}: {error.strerror}")
