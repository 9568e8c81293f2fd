"""Presolve's probing: what follows from each value of a binary, on the propagator's trail."""

from libc.math cimport fabs, floor, isfinite

from wingbound.kernels.domain.domain cimport Domain
from wingbound.kernels.domain.trail cimport DECIDED, DEDUCED

import numpy as np

from wingbound import tolerances

cdef double MARGIN = tolerances.MARGIN
cdef long long PROBE_WORK = 60000


cdef class Prober:
    """Changes the workspace's coefficients and sides in place. The domain keeps the old rows, which still hold."""

    cdef Domain domain
    cdef int[::1] start, row, index, first, place, seen, touched, literal
    cdef double[::1] value, row_lower, row_upper, off, both
    cdef unsigned char[:, ::1] conflicts
    cdef object clock
    cdef readonly int changes

    def __init__(self, space, Domain domain):
        self.domain, self.clock = domain, space.clock
        self.start, self.row, self.index, self.value = space.starts(), space.row, space.index, space.value
        self.row_lower, self.row_upper = space.row_lower, space.row_upper
        # Column j's entries are place[first[j]:first[j + 1]].
        self.place = np.argsort(space.index, kind="stable").astype(np.intc)
        self.first = np.append(0, np.cumsum(space.column_counts())).astype(np.intc)
        self.seen, self.touched = np.zeros((2, 2 * domain.n), np.intc)
        self.literal = np.full(domain.n, -1, np.intc)
        self.off, self.both = np.zeros((2, 2 * domain.n))

    cdef int _strengthen(self, int b, int side) except -1:
        """Take up the slack that each inequality of b has when b = side. Its other case stays as it is."""
        cdef Domain d = self.domain
        cdef int u, i, k, j, entry
        cdef double sign, most, rest, size, a, term, own
        for u in range(self.first[b], self.first[b + 1]):
            entry = self.place[u]
            i = self.row[entry]
            if isfinite(self.row_lower[i]) == isfinite(self.row_upper[i]):
                continue
            sign = 1.0 if isfinite(self.row_upper[i]) else -1.0
            most = self.row_upper[i] if sign > 0 else -self.row_lower[i]
            own, rest, size = sign * self.value[entry], 0, 0
            d.work += self.start[i + 1] - self.start[i]
            for k in range(self.start[i], self.start[i + 1]):
                a, j = sign * self.value[k], self.index[k]
                if k != entry and a != 0:
                    term = a * (-d.bound[2 * j + 1] if a > 0 else d.bound[2 * j])
                    rest += term
                    size += fabs(term)
            if size > 1e6:
                rest += MARGIN * size
            if not most - rest - own * side > 1e-3 * fabs(own) + 1e-6 * (size + fabs(most)) + 1e-9:
                continue
            size += fabs(most)
            if side:
                a = most - rest
            else:
                a, most = rest - (most - own), rest
            if size > 1e6 and a != floor(a):
                a -= 4e-16 * size
            if fabs(a) > fabs(own):
                continue  # a larger coefficient of the other sign trades a weak row for a badly scaled one
            self.value[entry] = sign * a
            if sign > 0:
                self.row_upper[i] = most
            else:
                self.row_lower[i] = -most
            self.changes += 1
        return 0

    cdef int _note_conflicts(self, int b, int side) except -1:
        cdef Domain d = self.domain
        cdef int at, code, mine = self.literal[b] + side, other
        if self.literal[b] < 0:
            return 0
        for at in range(1, d.size):
            code = d.code[at]
            if self.literal[code >> 1] >= 0:
                other = self.literal[code >> 1] + (code & 1)
                self.conflicts[mine, other >> 3] |= 1 << (other & 7)
                self.conflicts[other, mine >> 3] |= 1 << (mine & 7)
        return 0

    cdef bint _try(self, int b, int side) except -1:
        """Open a level on which b = side. If that is infeasible, go back to the root."""
        cdef Domain d = self.domain
        d.open_level()
        d.last_work = d.work + PROBE_WORK
        if not (d.tighten(2 * b + 1 - side, side, DECIDED) and d.propagate()):
            d.backtrack(0)
            return False
        self._strengthen(b, side)
        self._note_conflicts(b, side)
        return True

    cdef bint _probe(self, int b, list ties) except -1:
        """False if neither value is feasible."""
        cdef Domain d = self.domain
        cdef int at, code, j, touches = 0
        if not self._try(b, 0):
            return d.tighten(2 * b, 1.0, DEDUCED)
        for at in range(1, d.size):
            for code in range(d.code[at] & ~1, (d.code[at] | 1) + 1):
                self.seen[code], self.off[code] = b + 1, d.bound[code]
        d.backtrack(0)
        if not self._try(b, 1):
            return d.tighten(2 * b + 1, 0.0, DEDUCED)
        for at in range(1, d.size):
            code = d.code[at] & ~1
            if self.seen[code] != b + 1:
                continue
            self.seen[code] = 0
            if d.bound[code] == -d.bound[code + 1] != self.off[code] == -self.off[code + 1]:
                ties.append((code >> 1, b, self.off[code] + 0.0, d.bound[code] - self.off[code]))
            for j in range(code, code + 2):
                self.touched[touches], self.both[touches] = j, min(self.off[j], d.bound[j])
                touches += 1
        d.backtrack(0)
        for at in range(touches):  # what holds in both cases holds
            d.tighten(self.touched[at], self.both[at], DEDUCED)
        return True

    def probe(self, const int[::1] binaries, unsigned char[:, ::1] conflicts, long long budget):
        """Try both values of each binary in turn. None if there is no feasible point.

        Otherwise returns ties (j, b, offset, factor), each x[j] = offset + factor·x[b]. Literal 2k + v is
        binaries[k] = v, and `conflicts` gets a bit for each pair of its literals that cannot both hold.
        """
        cdef Domain d = self.domain
        cdef int k, b
        cdef list ties = []
        if not d.settle():
            return None
        budget += d.work
        self.conflicts = conflicts
        for k in range(min(binaries.shape[0], conflicts.shape[0] // 2)):
            self.literal[binaries[k]] = 2 * k
        for k in range(binaries.shape[0]):
            b = binaries[k]
            if d.work > budget:
                break
            if k & 31 == 0:
                self.clock.check()
            if d.bound[2 * b] < -d.bound[2 * b + 1]:
                if not self._probe(b, ties):
                    return None
                d.last_work = d.work + 100 * PROBE_WORK
                if not d.propagate():
                    return None
        return ties
