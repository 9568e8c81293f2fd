"""A fixed number of slots for open subtrees, allocated once."""

import math
import struct

import numpy as np

from wingbound.arrays import Floats
from wingbound.search.subtrees import Frontier

_NOTES = 7  # how the search reached the subtree: see `park`
_NOTE = struct.Struct(f"{_NOTES}d")
_CHUNK = 1024  # rows moved at a time, so that no large temporary is made


def slot_bytes(width: int, dtype: np.dtype) -> int:
    return width * dtype.itemsize + 8 * (1 + _NOTES)


class Pool:
    """The first `count` slots are in use. Those from `recent` on were parked by the current dive."""

    def __init__(self, capacity: int, width: int, dtype: np.dtype) -> None:
        self.capacity = capacity
        self.count = 0
        self.recent = 0
        self.rows = np.empty((capacity, width), dtype)
        self.bounds = np.empty(capacity)
        self.notes = np.empty((capacity, _NOTES))
        self._note_bytes = self.notes.reshape(-1).data

    def touch(self) -> None:
        """Claim every page now, so that resident memory does not creep up as the pool fills."""
        for slab in (self.rows, self.bounds, self.notes):
            slab[self.count :] = 0

    def park(
        self, row: Floats, bound: float, step: tuple[int, int, float, float, float], parent: int, depth: int
    ) -> None:
        """`step` is the variable, direction, target, and the parent's value and bound."""
        slot = self.count
        self.rows[slot] = row
        self.bounds[slot] = bound
        _NOTE.pack_into(self._note_bytes, slot * _NOTE.size, *step, parent, depth)
        self.count = slot + 1

    def add(self, frontier: Frontier) -> None:
        """Take in the frontier's boxes, but not its stacks."""
        slots = slice(self.count, self.count + len(frontier.bounds))
        self.rows[slots], self.bounds[slots] = frontier.rows, frontier.bounds
        self.notes[slots] = 0.0 if frontier.notes is None else frontier.notes
        self.count = self.recent = slots.stop

    def remove(self, slot: int) -> None:
        self.count = last = self.count - 1
        if slot != last:
            self.rows[slot], self.bounds[slot], self.notes[slot] = self.rows[last], self.bounds[last], self.notes[last]
        if self.recent > last:
            self.recent = last

    def latest_within(self, limit: float) -> int | None:
        """The current dive's last slot with a bound up to `limit`."""
        if self.count > self.recent and self.bounds.item(self.count - 1) <= limit:
            return self.count - 1
        within = (self.bounds[self.recent : self.count] <= limit).nonzero()[0]
        return self.recent + int(within[-1]) if len(within) else None

    def best(self) -> int:
        return int(self.bounds[: self.count].argmin())

    def least_bound(self) -> float:
        return float(self.bounds[: self.count].min(initial=math.inf))

    def purge(self, cutoff: float) -> float:
        """Free the slots that the cutoff rejects, and give the least of their bounds."""
        bounds = self.bounds[: self.count]
        rejected = bounds >= cutoff
        if not rejected.any():
            return math.inf
        least = float(bounds[rejected].min())
        kept = np.flatnonzero(~rejected)
        for first in range(0, len(kept), _CHUNK):
            chunk = kept[first : first + _CHUNK]
            for slab in (self.rows, self.bounds, self.notes):
                slab[first : first + len(chunk)] = slab[chunk]
        self.count, self.recent = len(kept), int(np.searchsorted(kept, self.recent))
        return least

    def take_best(self, wanted: int) -> Frontier:
        """Remove and give the subtrees of least bound."""
        wanted = min(wanted, self.count)
        slots = np.argpartition(self.bounds[: self.count], wanted - 1)[:wanted] if wanted else np.empty(0, np.intp)
        taken = Frontier(self.rows[slots], self.bounds[slots], notes=self.notes[slots])
        left = self.count - wanted
        stays = np.ones(wanted, bool)  # of the last slots, which fill the holes
        stays[slots[slots >= left] - left] = False
        holes, movers = slots[slots < left], left + np.flatnonzero(stays)
        for slab in (self.rows, self.bounds, self.notes):
            slab[holes] = slab[movers]
        self.count = self.recent = left
        return taken

    def frontier(self) -> Frontier:
        """A view, valid until the pool next changes."""
        return Frontier(self.rows[: self.count], self.bounds[: self.count], notes=self.notes[: self.count])
