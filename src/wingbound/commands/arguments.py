"""The grammar of the command line."""

from argparse import ArgumentParser, BooleanOptionalAction
from typing import NoReturn

from wingbound.commands.flags import FLAGS, GROUPS, ON_BY_DEFAULT
from wingbound.report.text import printable
from wingbound.version import VERSION

_SKIPPED = {
    "inspect": ("progress", "trace", "plot", "checkpoint", "checkpoint_every", "debug_solution"),
    "explain": tuple(name for name in FLAGS if name not in ("time_limit", "node_limit")),
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"wingbound: {printable(message)}\nSee `{self.prog} --help`.\n")

    def _parse_optional(self, word: str):  # type: ignore[no-untyped-def]
        try:
            float(word)  # argparse would take the -1e5 of `--cutoff -1e5` for a flag
        except ValueError:
            return super()._parse_optional(word)
        return None


def parser() -> ArgumentParser:
    main = _Parser(
        prog="wingbound",
        description="Solves mixed-integer nonlinear programs, convex or not, in memory known before the search.",
        epilog="As an AMPL solver: wingbound STUB -AMPL [key=value ...]. `wingbound -=` lists the keys.",
        allow_abbrev=False,
    )
    main.add_argument("-v", "--version", action="version", version=f"Wingbound {VERSION}")
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND", prog="wingbound")
    for name, summary in (
        ("solve", "solve a model"),
        ("inspect", "show a model's sizes, its convexity and the memory its search needs"),
        ("explain", "show which constraints and bounds of an infeasible model conflict"),
    ):
        usage = "%(prog)s MODEL [options]"
        command = commands.add_parser(name, help=summary, description=summary, usage=usage, allow_abbrev=False)
        command.add_argument("model", metavar="MODEL", help="an .nl, .osil, .lp or .mps file, gzipped or not")
        command.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
        if name == "solve":
            command.add_argument("--output", metavar="FILE", help="write the solution by name, as .json or .csv")
            command.add_argument(
                "--statistics", action="store_true", help="say how it was solved, and how long each phase took"
            )
            command.add_argument(
                "-q", "--quiet", dest="progress", action="store_false", default=None, help="no progress"
            )
        _add_flags(command, _SKIPPED.get(name, ()))
    return main


def _add_flags(command: ArgumentParser, skip: tuple[str, ...]) -> None:
    for title, flags in GROUPS.items():
        group = command.add_argument_group(title)
        for name, flag in flags.items():
            spelling = "--" + name.replace("_", "-")
            if name in skip:
                continue
            if flag.parse:
                group.add_argument(spelling, type=flag.parse, metavar=flag.placeholder, help=flag.help)
            elif name in ON_BY_DEFAULT:
                group.add_argument(spelling, action=BooleanOptionalAction, help=flag.help)
            else:
                group.add_argument(spelling, action="store_true", default=None, help=flag.help)
