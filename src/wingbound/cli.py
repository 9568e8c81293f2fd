"""The `wingbound` command."""

import os
import sys
from collections.abc import Sequence
from importlib import import_module

from wingbound.clock import Clock
from wingbound.commands import process
from wingbound.errors import WingboundError

_COMMANDS = ("solve", "inspect", "explain")


def main(argv: Sequence[str] | None = None) -> int:
    clock = Clock()  # before the solver loads, since the time limit includes start-up
    words = list(sys.argv[1:] if argv is None else argv)
    with process.graceful_signals(clock), process.plain_messages(), process.lean_runtime():
        try:
            status = _run(words, clock)
            sys.stdout.flush()
            return status
        except WingboundError as error:
            process.complain(str(error))
            return 2
        except BrokenPipeError:
            return process.reader_left()
        except MemoryError:
            pass  # leaving this block frees what the solve held
        process.complain("there is not enough memory; memory_limit makes the search fit a given size")
        return 1


def _speaks_ampl(words: list[str]) -> bool:
    first = words[0] if words else _COMMANDS[0]
    if "-AMPL" in words or first in ("-=", "-?", "-e", "-s", "--") or first.startswith("-of"):
        return first != "--" or not set(words[1:2]) & set(_COMMANDS)
    return first not in _COMMANDS and (first.lower().endswith(".nl") or os.path.isfile(first + ".nl"))


def _run(words: list[str], clock: Clock) -> int:
    if _speaks_ampl(words):
        from wingbound.commands import ampl

        return ampl.run(words, clock)

    from wingbound.commands.arguments import parser

    arguments = parser().parse_args(words)
    return import_module(f"wingbound.commands.{arguments.command}").run(arguments, clock)
