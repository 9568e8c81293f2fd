"""A fixed number of slots for open subtrees, allocated once."""

import math

import numpy as np

from wingbound.kernels.tree.walk import NOTE_BYTES, Slots
from wingbound.search.subtrees import Frontier

_CHUNK = 1024  # rows moved at a time, so that no large temporary is made


def slot_bytes(width: int, dtype: np.dtype) -> int:
    return width * dtype.itemsize + 8 + NOTE_BYTES


class Pool(Slots):
    """What is done with many slots at once. A `Walk` parks and takes single subtrees."""

    def touch(self) -> None:
        """Claim every page now, so that resident memory does not creep up as the pool fills."""
        for slab in (self.rows, self.bounds, self.notes):
            slab[self.count :] = 0

    def add(self, frontier: Frontier) -> None:
        """Take in the frontier's boxes, but not its stacks."""
        slots = slice(self.count, self.count + len(frontier.bounds))
        self.rows[slots], self.bounds[slots] = frontier.rows, frontier.bounds
        self.notes[slots] = 0.0 if frontier.notes is None else frontier.notes
        self.count = self.recent = slots.stop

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
