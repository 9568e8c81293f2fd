"""A task is one stack, with its share of the pool, and a slice of time. It comes back in the same form."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from time import monotonic
from typing import Protocol

from wingbound.arrays import Floats
from wingbound.parallel.letters import Letter, Letters
from wingbound.search.incumbent import Kept
from wingbound.search.search import Search
from wingbound.search.subtrees import Frontier, Ledger
from wingbound.search.tree import Tree


@dataclass(slots=True)
class Task:
    frontier: Frontier
    point: Floats | None  # the incumbent
    value: float
    seconds: float
    node_limit: float
    time_left: float  # in the whole run
    letters: tuple[Letter, ...] = ()
    kept: Sequence[Kept] = ()  # the shortlist


@dataclass(slots=True)
class Report:
    frontier: Frontier  # what is left of the task
    ledger: Ledger
    peak: int
    # The best point this worker has ever found, since its pruning rests on it even if an earlier report was lost.
    point: Floats | None
    value: float  # the best that it knows of
    letter: Letter | None = None
    kept: Sequence[Kept] = ()  # its whole shortlist, for the same reason


class Workers(Protocol):
    """Runs tasks somewhere else. Each task in flight is known by its slot."""

    long_slice: float  # seconds, while every worker has work
    short_slice: float  # while some wait for it

    def vacancies(self) -> int:
        """How many more tasks it can take now."""

    def send(self, slot: int, task: Task) -> None: ...

    def collect(self, timeout: float) -> list[tuple[int, Report | None]]:
        """What has come back, with None for a task that was lost."""

    def announce(self, value: float) -> None:
        """Tell the tasks in flight of a new incumbent, if that can be done."""

    def recall(self, slot: int) -> None:
        """Ask for a task to come back early, if that can be done."""


class Runner:
    """Runs tasks on a search, whose own tree it replaces."""

    def __init__(self, search: Search, remote: bool = True) -> None:
        plan = search.plan
        self.search, self._remote = search, remote
        search.method = Tree(search.nodes, search.new_pool(plan.room), plan.lean, plan.room, search.options.tuning.tree)
        self._news = self._given = math.inf
        self._ends = 0.0
        self._letters = Letters(search.nodes.relaxation)

    def hear(self, value: float) -> None:
        """Another process has an incumbent. This and `recall` may be called from any thread."""
        self._news = min(self._news, value)
        self.search.until = 0.0

    def recall(self) -> None:
        self._ends = self.search.until = 0.0

    def run(self, task: Task) -> Report:
        # Another process goes back with each new incumbent, so that the others hear of it at once.
        with self.search.incumbent.watched_by(self.recall) if self._remote else nullcontext():
            return self._run(task)

    def _run(self, task: Task) -> Report:
        search, incumbent = self.search, self.search.incumbent
        if task.point is not None and task.value <= incumbent.value and task.value < self._given:
            incumbent.point, incumbent.is_news, self._given = task.point, True, task.value
        self._ends = monotonic() + task.seconds
        search.nodes.ledger, search.node_limit = Ledger(), task.node_limit
        search.method.load(task.frontier)
        self._letters.read(task.letters)
        incumbent.lower_to(task.value)
        incumbent.take_in(task.kept)
        while True:
            incumbent.lower_to(min(task.value, self._news))
            remains = search.advance(self._ends - monotonic())
            spent = monotonic() >= self._ends or search.nodes.ledger.nodes >= task.node_limit
            if not remains or spent or search.clock.expired():
                break
        left = search.frontier().copy()
        peak = search.storage()[1]
        letter, kept = self._letters.write(), incumbent.kept()
        return Report(left, search.ledger(), peak, incumbent.point, incumbent.value, letter, kept)
