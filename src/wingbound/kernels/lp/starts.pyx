"""The bases of recent nodes, so that a jump in the tree starts from the parent's vertex.

They lie in a ring of fixed size, and a forgotten one costs only pivots. A record has a word for each slot, a weight
for each model constraint, and a copy of each tight cut, since that may have left the LP by the time it is wanted.
"""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy, memset

from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np

cdef int CUT = -1
cdef int RECENT_CUTS = 4096
cdef int FEW_PIVOTS = 4  # about the cost of a new factorisation
cdef long long SETTLED = 100000000  # effort after which the whole ring is made resident


@cython.final
cdef class WarmStarts:
    def __init__(self, Simplex lp, int words):
        cdef int cells = words // (2 * lp.n + lp.permanent + 1) + 1
        self.lp = lp
        self.words = np.empty(words, np.intc)
        self.keys, self.entry = floats(4 * min(cells, 50000), INFINITY), floats(lp.n)
        self.places, self.pivots = np.empty((2, self.keys.shape[0]), np.longlong)
        self.row_of = ints(RECENT_CUTS)

    def __reduce__(self):
        """A copy starts empty: the ring is large, and holds the bases of nodes that others will take."""
        return WarmStarts, (self.lp, self.words.shape[0])

    cdef int cell(self, double key) noexcept:
        cdef unsigned long long bits
        memcpy(&bits, &key, 8)
        return ((bits * 11400714819323198485ULL) >> 33) % self.keys.shape[0]

    cdef void keep(self, double key) noexcept:
        cdef Simplex lp = self.lp
        cdef int size = self.words.shape[0], model = lp.n + lp.permanent, slot, c, count, at = self.end % size, cell
        cdef int longest = lp.n + model + 7 * (lp.m - lp.permanent) + 3 * (lp.start[lp.m] - lp.start[lp.permanent])
        cdef float weight
        if longest > size // 4:
            self.refused += 1
            return
        if not self.is_resident and lp.effort() > SETTLED:
            self.is_resident = True
            if self.end < size:
                memset(&self.words[at], 0, (size - at) * sizeof(int))
            for cell in range(self.keys.shape[0]):
                if self.keys[cell] == INFINITY:
                    self.places[cell] = self.pivots[cell] = 0
        if at + longest > size:
            self.end += size - at
            at = 0
        cell = self.cell(key)
        self.keys[cell], self.places[cell], self.pivots[cell] = key, self.end, lp.pivots
        self.end -= at
        for c in range(model):
            weight = <float>min(lp.weight[c], 1e30)
            memcpy(&self.words[at + c], &weight, 4)
        at += model
        for slot in range(lp.n):
            c = lp.member[slot]
            if c < model:
                self.words[at] = 4 * c + lp.side[slot] + 1
                at += 1
                continue
            count = lp.start[c - lp.n + 1] - lp.start[c - lp.n]
            self.words[at], self.words[at + 1] = CUT - (lp.lower[c] > -INFINITY), lp.serial[c]
            self.words[at + 2], self.words[at + 3] = lp.tag[c], count
            memcpy(&self.words[at + 4], &lp.lower[c] if lp.lower[c] > -INFINITY else &lp.upper[c], 8)
            memcpy(&self.words[at + 6], &lp.index[lp.start[c - lp.n]], 4 * count)
            memcpy(&self.words[at + 6 + count], &lp.entry[lp.start[c - lp.n]], 8 * count)
            at += 6 + 3 * count
        self.end += at
        lp.work += 2 * model

    cdef int recall(self, double key) except -1:
        """Go back to a kept basis, if the present one has moved far from it. Say whether the LP has changed."""
        cdef Simplex lp = self.lp
        cdef int size = self.words.shape[0], model = lp.n + lp.permanent, cell = self.cell(key), slot, c, at, count
        cdef double side
        cdef float weight
        cdef bint is_lower, complete = True
        if self.keys[cell] != key or self.places[cell] < self.end - size:
            return False
        if lp.pivots - self.pivots[cell] <= FEW_PIVOTS:
            return False
        at = self.places[cell] % size
        lp.before_jump()
        for c in range(model):
            memcpy(&weight, &self.words[at + c], 4)
            lp.slot_of[c], lp.weight[c] = -1, weight
        at += model
        for c in range(model, lp.n + lp.m):
            lp.slot_of[c], lp.weight[c] = -1, 1.0
            self.row_of[lp.serial[c] % RECENT_CUTS] = c
        for slot in range(lp.n):
            if self.words[at] >= 0:
                c, lp.side[slot] = self.words[at] >> 2, (self.words[at] & 3) - 1
                at += 1
            else:
                is_lower, count = self.words[at] < CUT, self.words[at + 3]
                c, lp.side[slot] = self.row_of[self.words[at + 1] % RECENT_CUTS], 1 if is_lower else -1
                if not model <= c < lp.n + lp.m or lp.serial[c] != self.words[at + 1] or lp.slot_of[c] >= 0:
                    memcpy(&side, &self.words[at + 4], 8)
                    memcpy(&self.entry[0], &self.words[at + 6 + count], 8 * count)
                    c = lp.add_row(
                        count,
                        &self.words[at + 6],
                        &self.entry[0],
                        side if is_lower else -INFINITY,
                        INFINITY if is_lower else side,
                        self.words[at + 2],
                    )
                    if c < 0:
                        complete = False
                        break
                    lp.serial[c] = self.words[at + 1]
                lp.age[c] = 0
                at += 6 + 3 * count
            lp.member[slot], lp.slot_of[c] = c, slot
        if not complete:
            lp.reset()
            return True
        lp.restart(False)
        return True
