"""The methods `auto`, `bbb` and `bbb-lean`: a pool while it has room, and a stack when it has none."""

import math
from typing import Protocol

from wingbound.clock import Stopped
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
    peak: int

    @property
    def stored(self) -> int: ...

    def step(self) -> bool:
        """Solve one node; False if none is left."""

    def least_bound(self) -> float: ...

    def frontier(self) -> Frontier: ...

    def load(self, frontier: Frontier) -> None:
        """Replace all that is open."""


class Tree:
    """While the pool holds fewer than `room`, it dives on the near side and parks the far side as a range."""

    def __init__(self, nodes: Nodes, pool: Pool, lean: bool, room: int, tuning: TreeTuning) -> None:
        self._tuning = tuning
        self.nodes = nodes
        self.box = nodes.box
        self.pool = pool
        self.stack = Stack(nodes, lean)
        self.tracer: Tracer | None = None
        self.peak = 1
        self._room = room
        self._waiting: list[Subtree] = []  # stacks from a checkpoint
        self._cutoff = math.inf  # the last one that stored nodes were held against
        self._floor = -math.inf  # the least bound in the pool when the dive began
        self._dive_began = self._improved_at = 0
        # The node in hand, outside any stack: the box as it stands.
        self._in_hand = False
        self._bound = -math.inf
        self._step: Step | None = None
        self._parent: int | None = None
        self._depth = 0

    @property
    def stored(self) -> int:
        return self.pool.count + self.stack.stored + self._in_hand + sum(stack.stored for stack in self._waiting)

    def step(self) -> bool:
        stack = self.stack
        if self.nodes.incumbent.cutoff < self._cutoff:
            self._drop_all()
        while not (stack.levels or self._in_hand):
            if not self._take_next():
                return False
        if self._in_hand:
            self._solve_in_hand()
        elif self.tracer is None:
            stack.visit(stack.next_wing())
        else:
            self._visit_traced(self.tracer)
        stored = self.stored if self._waiting else self.pool.count + stack.stored + self._in_hand
        if stored > self.peak:
            self.peak = stored
        if stack.levels:
            stack.climb()
        return True

    def _solve_in_hand(self) -> None:
        nodes, step, parent, depth = self.nodes, self._step, self._parent, self._depth
        if self.tracer is not None:
            self.tracer.begin(step, parent, None, depth)
        try:
            choice = nodes.solve(step, self._bound)
        except Stopped:
            self._bound = nodes.bound
            raise
        self._in_hand = False
        if self._floor == -math.inf:
            self._floor = nodes.bound
        if choice is not None:
            if self.pool.count < self._room:
                self._dive(choice)
            else:
                self.stack.begin(choice)
        if self.tracer is not None:
            self.tracer.end(choice is not None, self.stored, self.stack.levels)

    def _dive(self, choice: Choice) -> None:
        nodes, box, variable = self.nodes, self.box, choice.variable
        cutoff = nodes.incumbent.cutoff
        near, far = nodes.sides(choice)
        if near[3] >= cutoff:
            near, far = far, near
        self._depth += 1
        direction, cursor, end, bound = far
        if bound < cutoff:
            box.restrict(variable, cursor, end)
            step = variable, direction, cursor, choice.value, nodes.bound
            self.pool.park(box.row(), bound, step, nodes.number, self._depth)
        else:
            nodes.prune(bound)
        direction, cursor, end, bound = near
        if bound < cutoff:
            box.restrict(variable, cursor, end)
            start = nodes.keep_point() if nodes.exact else None
            self._in_hand, self._bound, self._parent = True, bound, nodes.number
            self._step = Step(variable, direction, cursor, None, choice.value, nodes.bound, start)
        else:
            nodes.prune(bound)

    def _visit_traced(self, tracer: Tracer) -> None:
        stack = self.stack
        wing = stack.next_wing()
        step = Step(wing.variable, wing.direction, wing.cursor, None, wing.parent_value, wing.parent_bound)
        self.box.enter(wing)
        tracer.begin(step, wing.parent, wing.previous, self._depth + len(stack.levels))
        accepted = stack.visit(wing)
        if self.nodes.incumbent.cutoff < self._cutoff:
            stack.drop_all()
        tracer.end(accepted, self.stored, stack.levels)

    def _take_next(self) -> bool:
        if self._waiting:
            self._take_up(self._waiting.pop())
            return True
        pool = self.pool
        if not pool.count:
            return False
        slot = pool.latest_within(self._dive_limit())
        if slot is None:
            slot = pool.best()
            self._floor, self._dive_began, pool.recent = pool.bounds.item(slot), self.nodes.ledger.nodes, pool.count
        self.box.load(pool.rows[slot])
        variable, direction, target, value, parent_bound, parent, depth = pool.notes[slot].tolist()
        self._in_hand, self._bound, self._depth = True, pool.bounds.item(slot), int(depth)
        self._step = Step(int(variable), int(direction), target, None, value, parent_bound) if direction else None
        self._parent = int(parent) if direction else None
        pool.remove(slot)
        return True

    def _dive_limit(self) -> float:
        """The greatest bound at which the dive goes on to a subtree that it parked, and does not jump."""
        if self.pool.count > self._tuning.crowded * self._room:
            return math.inf
        nodes, tuning = self.nodes.ledger.nodes, self._tuning
        # Once incumbents have stopped coming, the order hardly changes the tree, and depth-first nodes cost least.
        turn = (nodes - self._improved_at) // tuning.turn
        if self._cutoff < math.inf and turn % tuning.turns:
            return math.inf if nodes - self._dive_began < 2 * tuning.turn else -math.inf
        if nodes - self._dive_began > tuning.dive:
            return -math.inf
        gap = self._cutoff - self._floor
        return self._floor + self._tuning.near * gap if gap < math.inf else math.inf

    def _take_up(self, subtree: Subtree) -> None:
        self._step, self._parent, self._depth = None, None, 0
        if subtree.rungs:
            self.stack.resume(subtree)
        elif subtree.bound >= self.nodes.incumbent.cutoff:
            self.nodes.prune(subtree.bound)
        else:
            self.box.load(subtree.row)
            self._in_hand, self._bound = True, subtree.bound

    def _drop_all(self) -> None:
        self._cutoff = cutoff = self.nodes.incumbent.cutoff
        self._improved_at = self.nodes.ledger.nodes
        self.nodes.prune(self.pool.purge(cutoff))
        self.stack.drop_all()
        self.stack.climb()
        if self._in_hand and self._bound >= cutoff:
            self._in_hand = False
            self.nodes.prune(self._bound)

    def least_bound(self) -> float:
        bounds = [self.pool.least_bound(), self.stack.least_bound(), *(subtree.bound for subtree in self._waiting)]
        return min(*bounds, self._bound if self._in_hand else math.inf)

    def frontier(self) -> Frontier:
        frontier = self.pool.frontier()
        current = Subtree(self.box.row(), self._bound) if self._in_hand else self.stack.subtree()
        frontier.stacks = [*self._waiting, current] if current is not None else list(self._waiting)
        return frontier

    def load(self, frontier: Frontier) -> None:
        self.stack = Stack(self.nodes, self.stack.lean)
        self.pool.count = 0
        self.pool.add(frontier)
        self._waiting = list(frontier.stacks)
        self._in_hand, self._cutoff = False, math.inf
        self._floor, self._dive_began = frontier.least_bound(), self.nodes.ledger.nodes
        self.peak = max(1, self.stored)
