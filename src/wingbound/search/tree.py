"""The methods `auto`, `bbb` and `bbb-lean`: a pool while it has room, and a stack when it has none."""

import math
from typing import Protocol

from wingbound.arrays import Floats
from wingbound.clock import Stopped
from wingbound.kernels.tree.walk import Walk
from wingbound.protocol import Choice, Step
from wingbound.search.nodes import Nodes
from wingbound.search.pool import Pool
from wingbound.search.stack import Stack
from wingbound.search.subtrees import Frontier, Subtree
from wingbound.search.trace import Tracer
from wingbound.tuning import TreeTuning


class Method(Protocol):
    """A way through the tree. Between steps, and during a solve, all that is open is accounted for."""

    tracer: Tracer | None

    @property
    def peak(self) -> int: ...

    @property
    def stored(self) -> int: ...

    def step(self) -> bool:
        """Solve one node; False if none is left."""

    def hurry(self, node_limit: float) -> None:
        """Solve some nodes in compiled code, if that can be done. `step` must follow, and has a node left for it."""

    def least_bound(self) -> float: ...

    def frontier(self) -> Frontier: ...

    def load(self, frontier: Frontier) -> None:
        """Replace all that is open."""


class Tree:
    """While the pool holds fewer than `room`, it dives on the near side and parks the far side as a range."""

    def __init__(self, nodes: Nodes, pool: Pool, lean: bool, room: int, tuning: TreeTuning) -> None:
        self.nodes = nodes
        self.box = nodes.box
        self.pool = pool
        self.stack = Stack(nodes, lean)
        self.tracer: Tracer | None = None
        self._walk = Walk(pool, self.box.both, self.box.row_index, room, tuning)
        self._waiting: list[Subtree] = []  # stacks from a checkpoint
        self._start: Floats | None = None  # for the node in hand
        self._may_hurry = tuning.compiled and room > 0 and nodes.leaves is None and nodes.branching.takes_advice

    @property
    def stored(self) -> int:
        return self.pool.count + self.stack.stored + self._walk.in_hand + sum(stack.stored for stack in self._waiting)

    @property
    def peak(self) -> int:
        return self._walk.peak

    def hurry(self, node_limit: float) -> None:
        nodes, cutoff = self.nodes, self.nodes.incumbent.cutoff
        if not self._may_hurry or self.stack.levels or self._waiting or cutoff < self._walk.cutoff:
            return
        if self.tracer is None and (loop := nodes.relaxation.node_loop(cutoff)) is not None:
            nodes.ledger.nodes = loop.run(self._walk, nodes.ledger.nodes, node_limit, cutoff)
            nodes.prune(loop.pruned)

    def step(self) -> bool:
        stack, walk = self.stack, self._walk
        if self.nodes.incumbent.cutoff < walk.cutoff:
            self._drop_all()
        while not (stack.levels or walk.in_hand):
            self._start = None
            if self._waiting:
                self._take_up(self._waiting.pop())
            elif not walk.take_next(self.nodes.ledger.nodes):
                return False
        if walk.in_hand:
            self._solve_in_hand()
        elif self.tracer is None:
            stack.visit(stack.next_wing())
        else:
            self._visit_traced(self.tracer)
        stored = self.stored if self._waiting else self.pool.count + stack.stored + walk.in_hand
        if stored > walk.peak:
            walk.peak = stored
        if stack.levels:
            stack.climb()
        return True

    def _solve_in_hand(self) -> None:
        nodes, walk = self.nodes, self._walk
        step = None if (reached := walk.step()) is None else Step(*reached, self._start)
        if self.tracer is not None:
            parent, depth = walk.lineage()
            self.tracer.begin(step, parent, None, depth)
        try:
            choice = nodes.solve(step, walk.bound)
        except Stopped:
            walk.bound = nodes.bound
            raise
        walk.solved(nodes.bound)
        if choice is not None:
            if self.pool.count < walk.room:
                self._dive(choice)
            else:
                self.stack.begin(choice)
        if self.tracer is not None:
            self.tracer.end(choice is not None, self.stored, self.stack.levels)

    def _dive(self, choice: Choice) -> None:
        nodes, place = self.nodes, (choice.variable, choice.value)
        nodes.prune(self._walk.descend(*place, nodes.bound, nodes.number, nodes.incumbent.cutoff, *nodes.sides(choice)))
        self._start = nodes.keep_point() if nodes.exact else None

    def _visit_traced(self, tracer: Tracer) -> None:
        stack = self.stack
        wing = stack.next_wing()
        step = Step(wing.variable, wing.direction, wing.cursor, None, wing.parent_value, wing.parent_bound)
        self.box.enter(wing)
        tracer.begin(step, wing.parent, wing.previous, self._walk.lineage()[1] + len(stack.levels))
        accepted = stack.visit(wing)
        if self.nodes.incumbent.cutoff < self._walk.cutoff:
            stack.drop_all()
        tracer.end(accepted, self.stored, stack.levels)

    def _take_up(self, subtree: Subtree) -> None:
        self._walk.forget_step()
        if subtree.rungs:
            self.stack.resume(subtree)
        elif subtree.bound >= self.nodes.incumbent.cutoff:
            self.nodes.prune(subtree.bound)
        else:
            self.box.load(subtree.row)
            self._walk.in_hand, self._walk.bound = True, subtree.bound

    def _drop_all(self) -> None:
        self._walk.cutoff = cutoff = self.nodes.incumbent.cutoff
        self._walk.improved_at = self.nodes.ledger.nodes
        self.nodes.prune(self.pool.purge(cutoff))
        self.stack.drop_all()
        self.stack.climb()
        if self._walk.in_hand and self._walk.bound >= cutoff:
            self._walk.in_hand = False
            self.nodes.prune(self._walk.bound)

    def least_bound(self) -> float:
        bounds = [self.pool.least_bound(), self.stack.least_bound(), *(subtree.bound for subtree in self._waiting)]
        return min(*bounds, self._walk.bound if self._walk.in_hand else math.inf)

    def frontier(self) -> Frontier:
        frontier = self.pool.frontier()
        current = Subtree(self.box.row(), self._walk.bound) if self._walk.in_hand else self.stack.subtree()
        frontier.stacks = [*self._waiting, current] if current is not None else list(self._waiting)
        return frontier

    def load(self, frontier: Frontier) -> None:
        self.stack = Stack(self.nodes, self.stack.lean)
        self.pool.count = 0
        self.pool.add(frontier)
        self._waiting = list(frontier.stacks)
        self._walk.in_hand, self._walk.cutoff = False, math.inf
        self._walk.floor, self._walk.began = frontier.least_bound(), self.nodes.ledger.nodes
        self._walk.peak = max(1, self.stored)
