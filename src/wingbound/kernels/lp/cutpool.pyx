"""A store of fixed capacity for integer cuts Σ entry·x ≤ side, which enter the LP only while they are of use."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from wingbound.kernels.lp.program cimport POOL_CUT
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np

cdef double MOST_PARALLEL = 0.85


@cython.final
@cython.auto_pickle(True)
cdef class CutPool:
    def __init__(self, int n, int cuts, int entries):
        self.start, self.index, self.entry = ints(cuts + 1), ints(entries), floats(entries)
        self.idle, self.order = ints(cuts), ints(cuts)
        self.side, self.norm, self.depth, self.dense = floats(cuts), floats(cuts), floats(cuts), floats(n)

    def append(self, int[::1] index, double[::1] entry, double side, bint lasting=False):
        """A `lasting` cut is kept though it is not chosen at once."""
        if not (index.shape[0] and self.add(index.shape[0], &index[0], &entry[0], side)):
            return False
        if lasting:
            self.idle[self.count - 1] = 0
        return True

    def cuts(self):
        """Each cut as its columns, entries and side."""
        index, entry = np.array(self.index), np.array(self.entry)
        spans = [slice(self.start[cut], self.start[cut + 1]) for cut in range(self.count)]
        return [(index[span], entry[span], side) for span, side in zip(spans, self.side)]

    cdef bint add(self, int count, int* index, double* entry, double side) noexcept:
        cdef int k, at = self.start[self.count]
        cdef double largest = 0.0, squares = 0.0
        if count == 0 or self.count == self.side.shape[0] or at + count > self.index.shape[0]:
            self.refused += count > 0
            return False
        for k in range(count):
            largest = max(largest, fabs(entry[k]))
        for k in range(count):
            self.index[at + k], self.entry[at + k] = index[k], entry[k] / largest
            squares += self.entry[at + k] * self.entry[at + k]
        self.side[self.count], self.norm[self.count] = side / largest, sqrt(squares)
        self.idle[self.count] = 1000000  # until it is first chosen
        self.count += 1
        self.start[self.count] = at + count
        return True

    cpdef void purge(self, int oldest) noexcept:
        """Forget the cuts not chosen in the last `oldest` separations."""
        cdef int cut, k, kept = 0, at = 0, first, last = 0
        for cut in range(self.count):
            first, last = last, self.start[cut + 1]
            if self.idle[cut] > oldest:
                continue
            for k in range(first, last):
                self.index[at], self.entry[at] = self.index[k], self.entry[k]
                at += 1
            self.side[kept], self.norm[kept], self.idle[kept] = self.side[cut], self.norm[cut], self.idle[cut]
            kept += 1
            self.start[kept] = at
        self.count = kept

    cpdef int separate(self, LinearProgram lp, int most, double least_depth) except -1:
        """Move the deepest violated cuts into the LP, but none nearly parallel to another. Return how many."""
        cdef int cut, k, e, best, other, count = 0, added = 0, kept
        cdef double total
        for cut in range(self.count):
            total = -self.side[cut]
            for k in range(self.start[cut], self.start[cut + 1]):
                total += self.entry[k] * lp.value[self.index[k]]
            self.idle[cut] += self.idle[cut] < 1000000
            if total > least_depth * self.norm[cut]:
                # Dense cuts slow every pivot.
                self.depth[cut] = total / self.norm[cut] / (1.0 + 0.01 * (self.start[cut + 1] - self.start[cut]))
                self.order[count] = cut
                count += 1
        lp.work += self.start[self.count] + 2 * self.count
        while count and added < most:
            best = self.order[0]
            for k in range(count):
                if self.depth[self.order[k]] > self.depth[best]:
                    best = self.order[k]
            k, e = self.start[best], self.start[best + 1]
            if lp.add_row(e - k, &self.index[k], &self.entry[k], -INFINITY, self.side[best], POOL_CUT) < 0:
                break
            self.idle[best] = 0
            added += 1
            for k in range(self.start[best], self.start[best + 1]):
                self.dense[self.index[k]] = self.entry[k] / self.norm[best]
            kept = 0
            for k in range(count):
                other, total = self.order[k], 0.0
                for e in range(self.start[other], self.start[other + 1]):
                    total += self.entry[e] * self.dense[self.index[e]]
                lp.work += self.start[other + 1] - self.start[other]
                if total < MOST_PARALLEL * self.norm[other]:
                    self.order[kept] = other
                    kept += 1
            count = kept
            for k in range(self.start[best], self.start[best + 1]):
                self.dense[self.index[k]] = 0.0
        return added
