"""What is left to search, as plain data: the one description for the pool, for checkpoints and for workers.

A *row* is a box on the variables that are branched on: their lower bounds, then their upper. A *place* indexes them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats


@dataclass(slots=True)
class Ledger:
    """The account of what has been searched. Each bound is the least over all that it covers."""

    nodes: int = 0
    pruned: float = math.inf  # discarded against a cutoff
    unsettled: float = math.inf  # could be neither solved nor branched on
    dropped: float = math.inf  # given up to keep a cap on storage

    def add(self, other: "Ledger") -> None:
        self.nodes += other.nodes
        self.pruned = min(self.pruned, other.pruned)
        self.unsettled = min(self.unsettled, other.unsettled)
        self.dropped = min(self.dropped, other.dropped)


class Tail(NamedTuple):
    """What is left of a wing."""

    direction: int
    lower: float
    upper: float
    bound: float


class Rung(NamedTuple):
    """A level of a stack: its open wings, and the range in which the levels below it hold its variable."""

    place: int
    tails: tuple[Tail, ...]
    value: float | None  # None on the deepest level
    end: float | None  # the same as `value` for a discrete variable


@dataclass(slots=True)
class Subtree:
    """A box with its bound. With rungs it is a stack, and only their wings are left of the box."""

    row: Floats
    bound: float
    rungs: tuple[Rung, ...] = ()

    @classmethod
    def of_stack(cls, row: Floats, rungs: list[Rung]) -> "Subtree | None":
        """The stack without the finished levels at its bottom; None if nothing is left of it."""
        while rungs and not rungs[-1].tails:
            rungs.pop()
        if not rungs:
            return None
        rungs[-1] = rungs[-1]._replace(value=None, end=None)
        return cls(row, min(tail.bound for rung in rungs for tail in rung.tails), tuple(rungs))

    @property
    def stored(self) -> int:
        return max(1, len(self.rungs) - 1)

    @property
    def wings(self) -> int:
        return sum(len(rung.tails) for rung in self.rungs) or 1

    def boxes(self) -> Iterator["Subtree"]:
        """Its open wings as boxes, the shallowest first."""
        if not self.rungs:
            yield self
        row, size = self.row.copy(), len(self.row) // 2
        for place, tails, value, end in self.rungs:
            for tail in tails:
                row[place], row[size + place] = tail.lower, tail.upper
                yield Subtree(row.copy(), tail.bound)
            if value is not None:
                row[place], row[size + place] = value, end

    def split(self) -> "tuple[Subtree, Subtree] | None":
        """The shallowest open wing, and the rest; None if there is no rest."""
        if self.wings < 2:
            return None
        rungs = list(self.rungs)
        top = next(depth for depth, rung in enumerate(rungs) if rung.tails)
        rungs[top] = rungs[top]._replace(tails=rungs[top].tails[1:])
        rest = Subtree.of_stack(self.row, rungs)
        assert rest is not None
        return next(self.boxes()), rest


@dataclass(slots=True)
class Frontier:
    """Open subtrees: many boxes in bulk, and a few stacks."""

    rows: np.ndarray
    bounds: Floats
    stacks: list[Subtree] = field(default_factory=list)
    notes: Floats | None = None  # how the search reached each box: a help to it, which checkpoints leave out

    @classmethod
    def of(cls, width: int, *stacks: Subtree) -> "Frontier":
        return cls(np.empty((0, width), dtype=np.int8), np.empty(0), list(stacks))

    @classmethod
    def joined(cls, parts: "list[Frontier]") -> "Frontier":
        rows = np.concatenate([part.rows for part in parts])
        bounds = np.concatenate([part.bounds for part in parts])
        return cls(rows, bounds, [stack for part in parts for stack in part.stacks])

    def copy(self) -> "Frontier":
        notes = None if self.notes is None else self.notes.copy()
        return Frontier(self.rows.copy(), self.bounds.copy(), list(self.stacks), notes)

    def __bool__(self) -> bool:
        return bool(len(self.bounds) or self.stacks)

    @property
    def stored(self) -> int:
        return len(self.bounds) + sum(stack.stored for stack in self.stacks)

    def least_bound(self) -> float:
        return min([float(self.bounds.min(initial=math.inf)), *(stack.bound for stack in self.stacks)])
