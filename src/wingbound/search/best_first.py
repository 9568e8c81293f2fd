"""Best-first search (Land and Doig), the paper's comparison. With a cap on storage it is the third heuristic."""

import math
from bisect import insort
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Stopped
from wingbound.protocol import Choice, Step
from wingbound.search.nodes import Nodes
from wingbound.search.subtrees import Frontier, Subtree
from wingbound.search.trace import Tracer
from wingbound.search.wings import Wing


class _Open(NamedTuple):
    """A wing whose next node is not yet solved, in the box of its parent. Without a wing, the box itself."""

    row: Floats
    wing: Wing | None
    bound: float
    depth: int


class _Stored(NamedTuple):
    """An accepted node: its two wings, and the rest of its own."""

    bound: float
    wings: list[_Open]


class BestFirst:
    """Takes the stored node of least value, and solves its two first children and its successor in the wing."""

    def __init__(self, nodes: Nodes, cap: int | None) -> None:
        self.nodes = nodes
        self.box = nodes.box
        self.tracer: Tracer | None = None
        self.peak = 1
        self._cap = math.inf if cap is None else cap
        self._stored: list[_Stored] = []  # the worst first
        self._due: list[_Open] = []  # what is left of the node being expanded; the last is next

    @property
    def stored(self) -> int:
        return len(self._stored)

    def hurry(self, node_limit: float) -> None:
        """Every node takes a step."""

    def step(self) -> bool:
        nodes = self.nodes
        while not self._due or self._due[-1].bound >= nodes.incumbent.cutoff:
            if self._due:
                nodes.prune(self._due.pop().bound)
            elif self._stored:
                self._due = self._stored.pop().wings
            else:
                return False
        row, wing, bound, depth = self._due[-1]
        step = self._enter(row, wing)
        if self.tracer is not None:
            parent, previous = (None, None) if wing is None else (wing.parent, wing.previous)
            self.tracer.begin(step, parent, previous, depth)
        try:
            choice = nodes.solve(step, bound)
        except Stopped:
            if wing is None:
                self._due[-1] = _Open(row, None, nodes.bound, depth)
            raise
        self._due.pop()
        rest = [] if wing is None or step is None else self._rest_of(row, wing, step.after, depth, choice is None)
        if choice is None:
            self._due += rest
        else:
            self._store(choice, rest, depth)
        self._drop()
        if self.tracer is not None:
            self.tracer.end(choice is not None, self.stored, [])
        return True

    def _enter(self, row: Floats, wing: Wing | None) -> Step | None:
        self.box.load(row)
        if wing is None:
            return None
        self.box.enter(wing)
        last = wing.whole or wing.cursor == wing.end
        after = None if last else self.box.neighbour(wing.variable, wing.cursor, wing.direction)
        return Step(wing.variable, wing.direction, wing.cursor, after, wing.parent_value, wing.parent_bound, wing.start)

    def _rest_of(self, row: Floats, wing: Wing, after: float | None, depth: int, rejected: bool) -> list[_Open]:
        """After a rejection the wing closes on its tail's bound, or else is solved as a range."""
        if after is None:
            return []
        wing.cursor, wing.whole, wing.previous = after, rejected, self.nodes.number
        if self.nodes.tail > wing.bound:
            wing.bound = self.nodes.tail
        return [_Open(row, wing, wing.bound, depth)]

    def _store(self, choice: Choice, rest: list[_Open], depth: int) -> None:
        row = self.box.row()
        wings = rest + [_Open(row, wing, wing.bound, depth + 1) for wing in reversed(self.nodes.wings(choice))]
        insort(self._stored, _Stored(self.nodes.bound, wings), key=lambda node: -node.bound)

    def _drop(self) -> None:
        """Drop the worst nodes while the cutoff rejects them or the cap is passed. Their bounds stay in the result."""
        ledger, cutoff = self.nodes.ledger, self.nodes.incumbent.cutoff
        while self._stored:
            least = min(entry.bound for entry in self._stored[0].wings)
            if least >= cutoff:
                self.nodes.prune(least)
            elif len(self._stored) > self._cap:
                ledger.dropped = min(ledger.dropped, least)
            else:
                break
            del self._stored[0]
        self.peak = max(self.peak, len(self._stored))

    def _open(self) -> list[_Open]:
        return self._due + [entry for node in self._stored for entry in node.wings]

    def least_bound(self) -> float:
        return min((entry.bound for entry in self._open()), default=math.inf)

    def frontier(self) -> Frontier:
        entries, size = self._open(), len(self.box.boxed)
        rows = np.array([entry.row for entry in entries]).reshape(len(entries), 2 * size)
        for row, (_, wing, _, _) in zip(rows, entries, strict=True):
            if wing is not None:
                place = self.box.place[wing.variable]
                row[place], row[size + place] = sorted((wing.cursor, wing.end))
        return Frontier(rows, np.array([entry.bound for entry in entries]))

    def load(self, frontier: Frontier) -> None:
        boxes = [Subtree(row.astype(float), float(b)) for row, b in zip(frontier.rows, frontier.bounds, strict=True)]
        boxes += [box for stack in frontier.stacks for box in stack.boxes()]
        boxes.sort(key=lambda box: -box.bound)
        self._stored = [_Stored(box.bound, [_Open(box.row, None, box.bound, 0)]) for box in boxes]
        self._due = []
        self._drop()
