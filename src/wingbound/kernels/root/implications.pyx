"""What each binary implies, found by probing at the root, and the clique and implied-bound cuts that follow."""

cimport cython
from libc.math cimport INFINITY, fabs

from codes.role cimport ARGUMENT, SCALE
from wingbound.kernels.terms.curves cimport Curves
from wingbound.kernels.domain.domain cimport Domain
from codes.kind cimport INTEGER
from wingbound.kernels.domain.trail cimport DECIDED, DEDUCED
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np


@cython.final
@cython.auto_pickle(True)
cdef class Implications:
    """Binary literal `source` implies that literal `target` is at least `value`. Sorted by target."""

    def __init__(self, Relaxed relaxed, int capacity):
        cdef int n = relaxed.lp.n
        self.relaxed = relaxed
        self.source, self.target = np.empty((2, capacity), np.intc)
        self.value = np.empty(capacity)
        self.start, self.other_side = ints(2 * n + 1), floats(2 * n, -INFINITY)
        self.conflicts, self.members, self.open_places = ints(2 * n), ints(2 * n), ints(2 * n)
        self.index, self.entry = ints(2 * n + 1), floats(2 * n + 1)

    def probe(self, long long budget):
        """Try both values of each binary, at the root."""
        cdef Relaxed r = self.relaxed
        cdef Domain d = r.domain
        cdef int k, j
        budget += d.work
        for k in range(r.discrete.shape[0]):
            j = r.discrete[k]
            if r.is_empty or (k & 15 == 0 and r.lp.clock.expired()):
                break
            if d.kind[j] == INTEGER and d.bound[2 * j] == 0.0 and d.bound[2 * j + 1] == -1.0:
                self.unprobed += d.work > budget or self.count == self.source.shape[0]
                r.is_empty = d.work <= budget and not self.probe_column(j)
        r.sync()
        order = np.argsort(self.target[: self.count], kind="stable")
        self.source, self.target = np.asarray(self.source)[order], np.asarray(self.target)[order]
        self.value = np.asarray(self.value)[order]
        self.start = np.searchsorted(self.target, np.arange(2 * d.n + 1)).astype(np.intc)
        self.find_switches()

    cdef int probe_column(self, int j) except -1:
        cdef Domain d = self.relaxed.domain
        cdef int code, at, target, first = self.count, middle = self.count
        cdef bint feasible
        for code in range(2 * j, 2 * j + 2):
            d.open_level()
            feasible = d.tighten(code, 0.0 if code & 1 else 1.0, DECIDED) and d.propagate()
            for at in range(1, d.size if feasible else 0):
                target = d.code[at]
                if d.latest[target] == at and self.count < self.source.shape[0] and self.count < middle + 400:
                    self.source[self.count], self.target[self.count], self.value[self.count] = code, target, d.new[at]
                    self.count += 1
            d.backtrack(0)
            if not feasible:
                self.count = first
                return d.tighten(code ^ 1, 1.0 if code & 1 else 0.0, DEDUCED) and d.propagate()
            if not code & 1:
                middle = self.count
        for at in range(first, middle):
            self.other_side[self.target[at]] = self.value[at]
        for at in range(middle, self.count):
            d.tighten(self.target[at], min(self.value[at], self.other_side[self.target[at]]), DEDUCED)
        for at in range(first, middle):
            self.other_side[self.target[at]] = -INFINITY
        return d.propagate()

    cdef void find_switches(self) noexcept:
        """Give each curve a binary literal that fixes its argument, if it has one."""
        cdef Curves curves = self.relaxed.curves
        cdef Domain d = self.relaxed.domain
        cdef int curve, j, code, k, e
        cdef double top
        for curve in range(curves.count):
            j = curves.column[curve, ARGUMENT]
            if j < 0 or curves.column[curve, SCALE] >= 0 or curves.offset[curve, SCALE] <= 0.0:
                continue
            for code in range(2 * j, 2 * j + 2):
                for k in range(self.start[code], self.start[code + 1]):
                    top = -d.root[code ^ 1]
                    for e in range(self.start[code ^ 1], self.start[(code ^ 1) + 1]):
                        if self.source[e] == self.source[k]:
                            top = min(top, -self.value[e])
                    if top - self.value[k] <= 1e-12 * fabs(top) and curves.switch[curve] < 0:
                        top = -top if code & 1 else top
                        if fabs(curves.value_at(curve, top)) < 1e12:
                            curves.switch[curve], curves.off_value[curve] = self.source[k], top

    def separate(self):
        """Put violated cuts in the pool, and return how many."""
        cdef int code, count = 0
        for code in range(2 * self.relaxed.lp.n):
            if self.start[code + 1] > self.start[code]:
                count += self.cut_for(code)
        return count

    cdef bint cut_for(self, int code) noexcept:
        """literal ≥ root + Σ rise·source, over sources that exclude one another. On a binary it is a clique."""
        cdef Relaxed r = self.relaxed
        cdef double* x = &r.lp.value[0]
        cdef double root = r.domain.root[code], total = 0.0, weight, most, side, largest = 1.0
        cdef double needed = (-x[code >> 1] if code & 1 else x[code >> 1]) - root
        cdef int k, e, best, size = 0, source, places = 0, kept
        if root == -INFINITY:
            return False
        for k in range(self.start[code], self.start[code + 1]):
            source = self.source[k]
            if self.value[k] > root + 1e-6 and r.domain.root[source] < -r.domain.root[source ^ 1]:
                total += (self.value[k] - root) * truth(x, source)
                self.open_places[places] = k
                places += 1
        r.lp.work += 4 * places
        if total <= needed + 1e-4:
            return False
        total = 0.0
        while places:
            best, most = self.open_places[0], -1.0
            for e in range(places):
                k = self.open_places[e]
                weight = (self.value[k] - root) * (truth(x, self.source[k]) + 1e-6)
                if weight > most:
                    best, most = k, weight
            source = self.source[best]
            if truth(x, source) < 1e-6 and total <= needed:
                break
            total += (self.value[best] - root) * truth(x, source)
            largest = max(largest, self.value[best] - root)
            self.members[size] = best
            size += 1
            for k in range(self.start[source ^ 1], self.start[(source ^ 1) + 1]):
                self.conflicts[self.source[k]] = 1
            kept = 0
            for e in range(places):
                if self.conflicts[self.source[self.open_places[e]]]:
                    self.open_places[kept] = self.open_places[e]
                    kept += 1
            for k in range(self.start[source ^ 1], self.start[(source ^ 1) + 1]):
                self.conflicts[self.source[k]] = 0
            r.lp.work += 6 * places + 2 * (self.start[(source ^ 1) + 1] - self.start[source ^ 1])
            places = kept
        if total <= needed + 1e-4 * largest or largest > 1e6:
            return False
        side = -root
        self.index[size], self.entry[size] = code >> 1, 1.0 if code & 1 else -1.0
        for e in range(size):
            k = self.members[e]
            weight = self.value[k] - root
            self.index[e], self.entry[e] = self.source[k] >> 1, -weight if self.source[k] & 1 else weight
            side -= weight if self.source[k] & 1 else 0.0
            if self.index[e] == code >> 1:
                return False
        return r.pool.add(size + 1, &self.index[0], &self.entry[0], side)
