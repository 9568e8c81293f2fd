"""One search: the parts put together, and run a slice of time at a time."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from time import monotonic
from typing import Protocol

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock, Stopped
from wingbound.options import Options
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import FullRelaxation, Space
from wingbound.search.best_first import BestFirst
from wingbound.search.box import LARGEST, Box
from wingbound.search.branching import Branching
from wingbound.search.events import NodeSolved
from wingbound.search.heuristics import ReducedProblems
from wingbound.search.incumbent import Incumbent
from wingbound.search.nodes import Nodes
from wingbound.search.plan import Plan
from wingbound.search.pool import Pool
from wingbound.search.shortlist import Leaves, Shortlist
from wingbound.search.subtrees import Frontier, Ledger, Subtree
from wingbound.search.trace import Tracer
from wingbound.search.tree import Method, Tree


class Searcher(Protocol):
    """One search, or a team of them, as reports and checkpoints see it."""

    def advance(self, seconds: float) -> bool:
        """Search for about this long; False once nothing is open."""

    def ledger(self) -> Ledger: ...

    def least_bound(self) -> float:
        """Over all that is open."""

    def storage(self) -> tuple[int, int]:
        """The nodes stored now, and the most there have been."""

    def frontier(self) -> Frontier: ...


class Search:
    def __init__(
        self,
        problem: Problem,
        relaxation: FullRelaxation,
        space: Space,
        incumbent: Incumbent,
        plan: Plan,
        options: Options,
        clock: Clock,
    ) -> None:
        self.space, self.incumbent, self.plan, self.options, self.clock = space, incumbent, plan, options, clock
        self.box = Box(space)
        branching = Branching(self.box, space, problem, options.branching, options.tuning.tree)
        shortlist = incumbent if isinstance(incumbent, Shortlist) else None
        leaves = None if shortlist is None else Leaves(shortlist, problem, space, self.box)
        self.nodes = Nodes(relaxation, space, self.box, branching, incumbent, clock, leaves)
        self.node_limit = math.inf if options.node_limit is None else options.node_limit
        relaxation.connect(incumbent.offer_from_within, None if shortlist is None else shortlist.covers)
        self.until = 0.0  # when the present slice ends
        self.pool = self.new_pool(plan.pool)
        self.method: Method = Tree(
            self.nodes, self.pool, plan.lean, plan.shared_pool if plan.parks else 0, options.tuning.tree
        )
        if options.method == "best-first":
            self.method = BestFirst(self.nodes, plan.stored_node_limit)
        root = [] if self.box.is_empty() else [Subtree(self.box.root, -math.inf)]
        self.method.load(Frontier.of(len(self.box.root), *root))

    def new_pool(self, capacity: int) -> Pool:
        return Pool(capacity, len(self.box.root), self.box.row_type)

    def try_trivial_points(self, evaluator: Evaluator) -> None:
        """All at 0, or all at their lower or upper bounds. Such a point is no guide for the relaxation's heuristics."""
        incumbent, is_news = self.incumbent, self.incumbent.is_news
        for ends in (np.zeros(evaluator.size), evaluator.lower, evaluator.upper):
            with np.errstate(all="ignore"):
                if (verified := evaluator.verify(evaluator.snap(np.where(np.isfinite(ends), ends, 0.0)))) is not None:
                    incumbent.offer(verified[1])
        incumbent.is_news = is_news

    def solve_root(self, start: Floats | None) -> None:
        """The root, then the heuristics. `start` is the user's, in the problem's variables, with NaN for no value."""
        nodes = self.nodes
        self._pass_on_news()
        with suppress(Stopped):
            if not self._may_go_on() or not self.method.step() or self.least_bound() >= self.incumbent.cutoff:
                return
            point = None if nodes.point is None else np.array(nodes.point)
            heuristics = ReducedProblems(nodes, self.options.tuning.heuristics.steps)
            if start is not None and not np.isnan(given := self.space.extended(start)[self.space.origin]).all():
                heuristics.complete(given)
            if self.options.heuristics and point is not None and np.abs(point).max(initial=0.0) < LARGEST:
                values, value = heuristics.round(point)
                if value < math.inf:
                    heuristics.improve(values, value)

    def resume(self, frontier: Frontier, ledger: Ledger) -> None:
        """Take over from another search. The relaxation still sees the root first, to do its work there."""
        self.nodes.ledger = ledger
        self.method.load(frontier)
        if frontier:
            self.warm_up()

    def warm_up(self) -> None:
        row = self.box.row()
        self.box.load(self.box.root)
        self.nodes.relaxation.limit(1)
        self._pass_on_news()
        with suppress(Stopped):
            self.nodes.probe(None)
        self.box.load(row)

    def advance(self, seconds: float) -> bool:
        self.until = monotonic() + seconds
        self._pass_on_news()
        hurry, step, clock = self.method.hurry, self.method.step, self.clock
        limited = self.node_limit < math.inf
        with suppress(Stopped):
            going = self._may_go_on()
            while going:
                hurry(self.node_limit)
                if not step():
                    return False
                going = monotonic() < self.until and (self._may_go_on() if limited else not clock.expired())
        return self.least_bound() < math.inf

    def _pass_on_news(self) -> None:
        if self.incumbent.is_news and self.incumbent.point is not None:
            self.incumbent.is_news = False
            self.nodes.relaxation.suggest(self.incumbent.passage.inward(self.incumbent.point))

    def _may_go_on(self) -> bool:
        left = self.node_limit - self.nodes.ledger.nodes
        self.nodes.relaxation.limit(left)
        return left > 0 and not self.clock.expired()

    @contextmanager
    def tracing(self, emit: Callable[[NodeSolved], bool]) -> Iterator[None]:
        """Tell `emit` of each node, for as long as it returns true."""
        method = self.method

        def tell(event: NodeSolved) -> None:
            if not emit(event):
                method.tracer = None

        method.tracer = Tracer(self.nodes, self.space, tell)
        try:
            yield
        finally:
            method.tracer = None

    def close_as_infeasible(self) -> None:
        """Something else has proven that there is no solution."""
        self.method.load(self.nothing())
        self.nodes.ledger.unsettled = math.inf

    def nothing(self) -> Frontier:
        return Frontier.of(len(self.box.root))

    def ledger(self) -> Ledger:
        ledger = self.nodes.ledger
        return replace(ledger, pruned=min(ledger.pruned, self.nodes.relaxation.least_pruned()))

    def least_bound(self) -> float:
        return self.method.least_bound()

    def storage(self) -> tuple[int, int]:
        return self.method.stored, self.method.peak

    def frontier(self) -> Frontier:
        return self.method.frontier()
