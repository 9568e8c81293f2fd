"""Which discrete variables to fix for a small search: each neighbourhood returns a centre and the ones to free."""

import random
from functools import cached_property

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.lifting.lifted import Rows


class Neighbourhoods:
    """`share` is the part of the discrete variables that should be free."""

    def __init__(self, rows: Rows, discrete: Ints, size: int, seed: int) -> None:
        self._rows, self._discrete, self._size = rows, discrete, size
        self.random = random.Random(seed)

    def around_point(self, point: Floats, share: float) -> Bools:
        """RENS: free what is fractional in the LP's point."""
        return self._widened(np.abs(point - np.round(point))[self._discrete] > 1e-6, share)

    def between(self, point: Floats, best: Floats, share: float) -> Bools:
        """RINS: free where the LP's point and the incumbent differ, the largest differences first."""
        differences = np.abs(point - best)[self._discrete]
        most = max(2, int(2 * share * len(differences)))
        if np.count_nonzero(differences > 1e-3) > most:
            return differences * (1 + self._noise()) > np.sort(differences)[-most] * 1.5
        return self._widened(differences > 1e-3, share)

    def linked(self, share: float) -> Bools:
        """Free all that shares a row with a few columns: one machine, one period or one room at a time."""
        return self._widened(np.zeros(len(self._discrete), bool), share)

    def some_ones(self, best: Floats, share: float) -> Bools:
        """Keep most of the incumbent's nonzeros and free the rest, which reopens a few choose-one sets."""
        return (np.abs(best[self._discrete]) < 1e-6) | (self._noise() < share)

    def _widened(self, free: Bools, share: float) -> Bools:
        hubs, start, rows_of = self._columns
        marked = np.zeros(self._size, bool)
        marked[self._discrete[free]] = True
        for _ in range(200 if len(hubs) else 0):
            if np.count_nonzero(free) >= share * len(free):
                break
            hub = self.random.choice(hubs)
            for row in rows_of[start[hub] : start[hub + 1]].tolist()[:200]:
                marked[self._rows.index[self._rows.start[row] : self._rows.start[row + 1]]] = True
            free = marked[self._discrete]
        return free

    def _noise(self) -> Floats:
        return np.frombuffer(self.random.randbytes(2 * len(self._discrete)), np.uint16) / 2**16

    @cached_property
    def _columns(self) -> tuple[list[int], Ints, Ints]:
        """The columns to grow from, continuous if enough of those meet discrete ones; and each column's rows."""
        rows = self._rows
        row_of = np.repeat(np.arange(len(rows)), np.diff(rows.start))
        is_discrete = np.zeros(self._size, bool)
        is_discrete[self._discrete] = True
        mixed = np.bincount(row_of, is_discrete[rows.index], len(rows)) > 0
        meets = np.bincount(rows.index, mixed[row_of], self._size) > 0
        hubs = meets & ~is_discrete if np.count_nonzero(meets & ~is_discrete) >= 4 else meets
        order = np.argsort(rows.index, kind="stable")
        start = np.searchsorted(rows.index[order], np.arange(self._size + 1))
        return np.flatnonzero(hubs).tolist(), start.astype(np.int32), row_of[order].astype(np.int32)
