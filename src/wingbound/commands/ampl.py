"""The AMPL solver protocol (D. M. Gay, "Hooking Your Solver to AMPL"), which Pyomo and JuMP speak too."""

import math
import os
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from wingbound.clock import Clock, Stopped
from wingbound.commands.keywords import joined, keyword_list, parse_keywords
from wingbound.errors import FormatError, OptionError
from wingbound.formats.nl import peek_header, read_nl
from wingbound.formats.sol import sol_message, sol_text
from wingbound.formats.source import Source
from wingbound.formats.writing import check_destination, write_file
from wingbound.report.text import printable
from wingbound.result import Result
from wingbound.version import VERSION

USAGE = """\
usage: wingbound [options] STUB [-AMPL] [key=value ...]

Reads STUB.nl. With -AMPL or -s, it writes STUB.sol.

  -=        list the keywords
  -?        show this text
  -e        do not echo the keywords
  -of FILE  write the .sol file under this name
  -s        write the .sol file
  -v        show the version
  --        end the options

`wingbound --help` describes the other commands."""

_WRITE, _VALUES, _DUALS, _SILENT = 1, 2, 4, 8  # the parts of `wantsol`
# Nobody says whether duals are wanted, so they get this share of the solve's time, or these seconds if that is more.
_DUALS_SHARE, _DUALS_SECONDS = 0.1, 1.0


@dataclass
class _Call:
    words: list[str] = field(default_factory=list)  # the stub, and then the keywords
    writes: bool = False
    echoes: bool = True
    destination: str | None = None
    answer: str | None = None  # of an option that only asks


def run(words: list[str], clock: Clock) -> int:
    call = _parse(words)
    if call.answer is not None:
        print(call.answer)
        return 0
    if not call.words:
        raise OptionError(USAGE.partition("\n")[0])

    from wingbound.commands.running import solve_file

    stub, *phrases = call.words
    given = parse_keywords([os.environ.get("wingbound_options", ""), joined(phrases)], call.echoes)  # noqa: SIM112
    wanted = _whole(given, "wantsol", 0, 15) | call.writes
    named_in_full = stub.lower().endswith(".nl") and not os.path.exists(stub + ".nl")
    source = Source(stub if named_in_full else stub + ".nl")
    destination = call.destination or source.path[:-3] + ".sol"
    if wanted & _WRITE:
        check_destination(destination, "the solution file", (".sol",))
    header = peek_header(source)  # needed for the answer even if the clock stops the reading
    objective = _whole(given, "objno", 1, header.objectives) - 1
    source.clock = clock
    result = solve_file(lambda: read_nl(source, objective), given, clock)
    choice = given.get("duals", True if wanted & _DUALS else None)
    duals = _duals(result, header.constraints, choice, clock) if wanted & (_WRITE | _DUALS) else []
    if wanted & _WRITE:
        try:
            write_file(destination, sol_text(result, header, objective, duals).encode())
        except OSError as error:
            print(result)
            raise FormatError(f"cannot write {destination}: {error.strerror}") from None
    if not wanted & _SILENT:
        print(sol_message(result))
    if wanted & _VALUES:
        _print_table("variable", "value", list(result.values.items()))
    if wanted & _DUALS and duals:
        _print_table("constraint", "dual value", list(zip(result.sensitivity.names, duals, strict=False)))
    return 0


def _parse(words: list[str]) -> _Call:
    call, rest = _Call(), iter(words)
    for word in rest:
        if word == "--":
            after = list(rest)
            call.writes |= "-AMPL" in after[1:]
            call.words += after[:1] + [each for each in after[1:] if each != "-AMPL"]
        elif word in ("-AMPL", "-s"):
            call.writes = True
        elif word == "-e":
            call.echoes = False
        elif call.words or not word.startswith("-"):
            call.words.append(word)
        elif word.startswith("-of"):
            call.destination, call.writes = word[3:] or next(rest, None), True
        elif word in ("-=", "-?", "-v"):
            call.answer = {"-=": keyword_list(), "-?": USAGE, "-v": f"Wingbound {VERSION}"}[word]
        else:
            raise OptionError(f"unknown option {word!r}; `wingbound -?` lists them")
    return call


def _whole(given: dict[str, Any], name: str, default: int, most: int) -> int:
    if name in given and given[name] not in range(most + 1):
        raise OptionError(f"{name} must be a whole number from 0 to {most}, not {given[name]:g}")
    return int(given.get(name, default))


def _duals(result: Result, count: int, choice: bool | None, clock: Clock) -> list[float]:
    """All or none, since the file cannot leave one out. They are never waited for past the time limit."""
    if result.x is None or not count or choice is False or result.status == "unbounded":
        return []
    if choice is None:
        allowed = clock.elapsed() + max(_DUALS_SECONDS, _DUALS_SHARE * result.seconds)
        clock.deadline = min(clock.deadline, clock.started + allowed)
    with suppress(Stopped):
        clock.check()
        duals = result.sensitivity.rates_within(clock).duals[:count].tolist()
        return duals if all(map(math.isfinite, duals)) else []
    return []


def _print_table(left: str, right: str, rows: list[tuple[str, float]]) -> None:
    width = max([len(left), *(len(name) for name, _ in rows)])
    print(
        "", f"{left:{width}}  {right}", *(f"{printable(name):{width}}  {value:.15g}" for name, value in rows), sep="\n"
    )
