"""Progress on standard error: one live line in a terminal, and plain lines anywhere else."""

import math
import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING

from wingbound.report.text import figure, printable
from wingbound.result import Result
from wingbound.search.events import Listener, Progress, Started

if TYPE_CHECKING:
    from rich.live import Live

_ROW = "{:>7} {:>13} {:>13} {:>8} {:>10} {:>8} {:>14}"
TITLES = _ROW.format("seconds", "incumbent", "bound", "gap", "nodes", "nodes/s", "stored/limit")
LIVE_AFTER = 0.3  # seconds; loading Rich would double the time of a quick solve


def progress_listener(live: bool) -> Listener:
    terminal = sys.stderr is not None and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    return LiveProgress() if live and terminal else PlainProgress()


class PlainProgress(Listener):
    """A line for a new incumbent, at most five a second, and otherwise one every few seconds."""

    def __init__(self) -> None:
        self.first: Progress | None = None
        self.latest: Progress | None = None
        self.printed: Progress | None = None

    def started(self, event: Started) -> None:
        limit = "no limit on" if event.stored_node_limit is None else f"at most {event.stored_node_limit:,}"
        self.say(f"Convexity {event.convexity}; method {event.method}; {limit} stored nodes.")
        for warning in event.warnings:
            self.say(f"Warning: {printable(warning)}.")

    def progressed(self, event: Progress) -> None:
        self.first = self.first or event
        self.latest = event
        waited = event.seconds - self.printed.seconds if self.printed else math.inf
        improved = self.printed is not None and event.objective != self.printed.objective
        if waited >= (0.2 if improved else self.interval(event.seconds)):
            self.print_row(event)

    def finished(self, result: Result) -> None:
        if self.latest is not None and self.latest is not self.printed:
            self.print_row(self.latest)

    def interval(self, seconds: float) -> float:
        return min(60.0, max(1.0, seconds / 10))

    def print_row(self, event: Progress) -> None:
        if self.printed is None:
            self.say(TITLES)
        self.printed = event
        self.say(self.row(event))

    def row(self, event: Progress) -> str:
        first = self.first or event  # a resumed search does not start at 0 nodes
        rate = (event.nodes - first.nodes) / (event.seconds - first.seconds) if event.seconds > first.seconds else None
        gap = event.gap
        return _ROW.format(
            f"{event.seconds:.1f}",
            figure(event.objective, 7),
            figure(event.bound, 7),
            "-" if gap is None else f"{gap:.2%}" if gap < 10 else ">1000%",
            event.nodes,
            "-" if rate is None else round(rate),
            f"{event.stored_nodes}/{event.stored_node_limit or '-'}",
        )

    def say(self, line: str) -> None:
        with suppress(OSError):  # a closed log must not cost the result
            print(line, file=sys.stderr, flush=True)


class LiveProgress(PlainProgress):
    """Incumbents scroll up as plain lines, above a line that is redrawn."""

    live: "Live | None" = None

    def progressed(self, event: Progress) -> None:
        drawn = self.latest
        super().progressed(event)
        if event.seconds >= LIVE_AFTER and (drawn is None or int(20 * event.seconds) > int(20 * drawn.seconds)):
            self.draw(event)

    def finished(self, result: Result) -> None:
        self.close()
        super().finished(result)

    def close(self) -> None:
        if self.live is not None:
            self.live.stop()
            self.live = None

    def interval(self, seconds: float) -> float:
        return math.inf

    def draw(self, event: Progress) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self.live is None:
            console = Console(stderr=True, markup=False, highlight=False, emoji=False)
            self.live = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False, redirect_stderr=False
            )
            self.live.start()
            console.show_cursor(True)  # a second Ctrl-C would leave it hidden
        self.live.update(Text(self.row(event), style="bold", no_wrap=True), refresh=True)

    def say(self, line: str) -> None:
        if self.live is None:
            super().say(line)
        else:
            self.live.console.print(line, soft_wrap=True)
