"""The LU factors of a basis, with Forrest–Tomlin updates.

Solves work on pivot positions. An update retires one position and appends another, and changes nothing already
stored, so updates can be taken back. A bit for each position marks the nonzeros, which skips long runs of zeros.
Marking costs more than the arithmetic, so where recent solves came out dense, all positions are marked beforehand.
"""

cimport cython
from libc.math cimport fabs

from wingbound.kernels.lp.vector cimport clear, floats, grown, ints, put

import numpy as np

cdef extern from *:
    """
    #ifdef _MSC_VER
    #include <intrin.h>
    static int lowest_bit(unsigned long long w) { unsigned long b; _BitScanForward64(&b, w); return b; }
    static int highest_bit(unsigned long long w) { unsigned long b; _BitScanReverse64(&b, w); return b; }
    #else
    #define lowest_bit(w) __builtin_ctzll(w)
    #define highest_bit(w) (63 - __builtin_clzll(w))
    #endif
    #define BIT(p) (1ULL << ((p) & 63))
    #define TINY 1e-14
    """
    int lowest_bit(unsigned long long) noexcept
    int highest_bit(unsigned long long) noexcept
    unsigned long long BIT(int) noexcept
    const double TINY

cdef double DENSE = 2.0  # entries that a solve meets for each position, from which it marks nothing


cdef inline void scatter(
    double* x, unsigned long long* bits, int* index, double* value, int first, int last, double v
) noexcept:
    """Take v times a column from x. `bits` may be NULL."""
    cdef int k
    if bits == NULL:
        for k in range(first, last):
            x[index[k]] -= v * value[k]
    else:
        for k in range(first, last):
            x[index[k]] -= v * value[k]
            bits[index[k] >> 6] |= BIT(index[k])


@cython.final
@cython.auto_pickle(True)
cdef class Factor:
    """Factors the matrix whose column `slot` is loaded into `matrix`."""

    def __init__(self, int n):
        cdef int size = n + MOST_UPDATES, room = 8 * n + 64
        self.n = n
        self.matrix = Elimination(n)
        self.slot_at, self.position_of = ints(size), ints(n)
        self.replaced, self.replaced_slot = ints(MOST_UPDATES), ints(MOST_UPDATES)
        self.x, self.inverse, self.found = floats(size), floats(size), floats(size)
        self.bits, self.has_column, self.has_row = np.zeros((3, size // 64 + 1), np.ulonglong)
        self.l_start, self.l_index, self.l_value = ints(n + 2), ints(room), floats(room)
        self.lt_start, self.lt_index, self.lt_value = ints(n + 2), ints(room), floats(room)
        self.u_start, self.u_index, self.u_value = ints(size + 2), ints(room), floats(room)
        self.ut_start, self.ut_index, self.ut_value = ints(n + 2), ints(room), floats(room)
        self.eta_start, self.eta_index, self.eta_value = ints(MOST_UPDATES + 1), ints(room), floats(room)

    cdef int build(self) except -1:
        """Return the rank. The factors are usable only if it is full."""
        cdef Elimination m = self.matrix
        cdef int n = self.n, p, q, k, at
        if m.run() < n:
            return m.rank
        if m.lower_count > self.l_index.shape[0]:
            self.l_index, self.l_value = grown(self.l_index, m.lower_count), grown(self.l_value, m.lower_count)
            self.lt_index, self.lt_value = grown(self.lt_index, m.lower_count), grown(self.lt_value, m.lower_count)
        if m.upper_count > self.u_index.shape[0]:
            self.u_index, self.u_value = grown(self.u_index, m.upper_count), grown(self.u_value, m.upper_count)
        if m.upper_count > self.ut_index.shape[0]:
            self.ut_index, self.ut_value = grown(self.ut_index, m.upper_count), grown(self.ut_value, m.upper_count)
        for k in range(self.bits.shape[0]):
            self.has_column[k] = self.has_row[k] = 0
        for p in range(n + 2):
            self.lt_start[p] = self.u_start[p] = self.ut_start[p] = 0
        for p in range(n):
            self.slot_at[p] = m.pivot_column[p]
            self.position_of[m.pivot_column[p]] = p
            self.inverse[p] = 1.0 / m.pivot[p]
            self.l_start[p + 1] = m.lower_start[p + 1]
            for k in range(m.lower_start[p], m.lower_start[p + 1]):
                q = self.l_index[k] = m.row_position[m.lower_row[k]]
                self.l_value[k] = m.lower_value[k]
                self.lt_start[q + 2] += 1
                self.has_column[p >> 6] |= BIT(p)
                self.has_row[q >> 6] |= BIT(q)
        for k in range(m.upper_count):
            self.u_start[m.column_position[m.upper_column[k]] + 2] += 1
            self.ut_start[m.row_position[m.upper_row[k]] + 2] += 1
        for p in range(n):
            self.lt_start[p + 2] += self.lt_start[p + 1]
            self.u_start[p + 2] += self.u_start[p + 1]
            self.ut_start[p + 2] += self.ut_start[p + 1]
        for p in range(n):
            for k in range(self.l_start[p], self.l_start[p + 1]):
                at = self.lt_start[self.l_index[k] + 1]
                self.lt_start[self.l_index[k] + 1] = at + 1
                self.lt_index[at], self.lt_value[at] = p, self.l_value[k]
        for k in range(m.upper_count):
            p, q = m.row_position[m.upper_row[k]], m.column_position[m.upper_column[k]]
            at = self.u_start[q + 1]
            self.u_start[q + 1] = at + 1
            self.u_index[at], self.u_value[at] = p, m.upper_value[k]
            at = self.ut_start[p + 1]
            self.ut_start[p + 1] = at + 1
            self.ut_index[at], self.ut_value[at] = q, m.upper_value[k]
        self.trivial = 0  # the first positions, mostly those of bounds, which pass nothing on
        while self.trivial < n and self.u_start[self.trivial + 1] == 0 and self.l_start[self.trivial + 1] == 0:
            self.trivial += 1
        self.updates = 0
        self.fresh_size = n + m.lower_count + m.upper_count
        self.work += 10 * self.fresh_size
        self.reserve()
        return n

    cdef int reserve(self) except -1:
        """Make room for the next update's spike and row eta, so that solves never allocate."""
        cdef int room = self.u_start[self.n + self.updates] + self.x.shape[0]
        if room > self.u_index.shape[0]:
            self.u_index, self.u_value = grown(self.u_index, room), grown(self.u_value, room)
        room = self.eta_start[self.updates] + self.x.shape[0]
        if room > self.eta_index.shape[0]:
            self.eta_index, self.eta_value = grown(self.eta_index, room), grown(self.eta_value, room)
        return 0

    cdef inline void mark_from(self, int first) noexcept:
        cdef int w
        for w in range(first >> 6, (self.n + 63) >> 6):
            self.bits[w] = ~0ULL
        if self.n & 63 and first >> 6 <= self.n >> 6:
            self.bits[self.n >> 6] &= BIT(self.n) - 1

    cdef void solve(self, Vector rhs, Vector out, bint keep) noexcept:
        """Write rhs (by variable; cleared) in terms of the basis (by slot). `keep` saves the spike for an update."""
        cdef int n = self.n, words = (n + self.updates + 63) >> 6, w, k, p, q, at
        cdef unsigned long long pending
        cdef double v
        cdef bint is_dense = self.filled * self.fresh_size > DENSE * n * n
        cdef int lowest = self.trivial >> 6 if is_dense else 0, count
        cdef double* x = &self.x[0]
        cdef unsigned long long* marks = NULL if is_dense else &self.bits[0]
        for k in range(rhs.count):
            q = rhs.index[k]
            p = self.matrix.row_position[q]
            self.x[p] = rhs.value[q]
            self.bits[p >> 6] |= BIT(p)
        clear(rhs)
        clear(out)
        if is_dense:
            self.mark_from(self.trivial)
        for w in range(words):
            pending = self.bits[w] & self.has_column[w]
            while pending:
                p = 64 * w + lowest_bit(pending)
                v = self.x[p]
                if fabs(v) > TINY:
                    scatter(x, marks, &self.l_index[0], &self.l_value[0], self.l_start[p], self.l_start[p + 1], v)
                pending = self.bits[w] & self.has_column[w] & ~(2 * BIT(p) - 1)
        for at in range(self.updates):
            p = self.replaced[at]
            v = self.x[p]
            self.x[p] = 0.0
            for k in range(self.eta_start[at], self.eta_start[at + 1]):
                v -= self.eta_value[k] * self.x[self.eta_index[k]]
            if fabs(v) > TINY:
                self.x[n + at] = v
                self.bits[(n + at) >> 6] |= BIT(n + at)
        if keep:
            at = self.u_start[n + self.updates]
            for w in range(words):
                pending = self.bits[w]
                while pending:
                    p = 64 * w + lowest_bit(pending)
                    pending &= pending - 1
                    self.u_index[at], self.u_value[at] = p, x[p]
                    at += fabs(x[p]) > TINY
            self.spike_end = at
        if is_dense:  # a spike may reach any update
            for p in range(n, n + self.updates):
                self.bits[p >> 6] |= BIT(p)
        for w in range(words - 1, lowest - 1, -1):
            while self.bits[w]:
                p = 64 * w + highest_bit(self.bits[w])
                self.bits[w] ^= BIT(p)
                v = self.x[p]
                self.x[p] = 0.0
                if fabs(v) > TINY and self.slot_at[p] >= 0:
                    v *= self.inverse[p]
                    put(out, self.slot_at[p], v)
                    scatter(x, marks, &self.u_index[0], &self.u_value[0], self.u_start[p], self.u_start[p + 1], v)
        count = out.count
        for p in range(64 * lowest):
            k = out.index[count] = self.slot_at[p]
            self.found[count], v, x[p] = x[p] * self.inverse[p], x[p], 0.0
            count += (fabs(v) > TINY) & (k >= 0)
        for k in range(out.count, count):
            out.value[out.index[k]] = self.found[k]
        for w in range(lowest):
            self.bits[w] = 0
        out.count = count
        self.filled += 0.1 * (count - self.filled)
        self.work += 30 + self.eta_start[self.updates] + out.count * (4 + self.fresh_size // (n + 1))

    cdef void solve_transposed(self, Vector rhs, Vector out, bint keep) noexcept:
        """Find the move (by variable) that changes the slots by rhs (cleared). `keep` saves the row eta."""
        cdef int n = self.n, words = (n + self.updates + 63) >> 6, w, k, p, q, at, eta = self.eta_start[self.updates]
        cdef unsigned long long pending
        cdef double v
        cdef int first, last, rest = n - self.trivial
        cdef int entries = self.l_start[n] + self.ut_start[n] - self.ut_start[self.trivial]
        cdef bint is_dense = self.moved * entries > DENSE * rest * rest
        cdef double* x = &self.x[0]
        cdef unsigned long long* marks = NULL if is_dense else &self.bits[0]
        for k in range(rhs.count):
            q = rhs.index[k]
            p = self.position_of[q]
            self.x[p] = rhs.value[q]
            if p < n:
                self.bits[p >> 6] |= BIT(p)
        clear(rhs)
        clear(out)
        if is_dense:
            self.mark_from(self.trivial)
        for w in range(words):
            pending = self.bits[w]
            while pending:
                p = 64 * w + lowest_bit(pending)
                v = self.x[p]
                if fabs(v) > TINY and self.slot_at[p] >= 0:
                    v = self.x[p] = v * self.inverse[p]
                    if keep:
                        self.eta_index[eta], self.eta_value[eta] = p, v
                        eta += 1
                    first, last = self.ut_start[p], self.ut_start[p + 1]
                    scatter(x, marks, &self.ut_index[0], &self.ut_value[0], first, last, v)
                else:
                    self.x[p] = 0.0
                pending = self.bits[w] & ~(2 * BIT(p) - 1)
        for p in range(n, n + self.updates):
            if self.slot_at[p] < 0:
                continue
            v = self.x[p]
            for k in range(self.u_start[p], self.u_start[p + 1]):
                v -= self.u_value[k] * self.x[self.u_index[k]]
            if fabs(v) > TINY:
                v = self.x[p] = v * self.inverse[p]
                if keep:
                    self.eta_index[eta], self.eta_value[eta] = p, v
                    eta += 1
            else:
                self.x[p] = 0.0
        if keep:
            self.eta_end = eta
        for at in range(self.updates - 1, -1, -1):
            v = self.x[n + at]
            if v != 0.0:
                self.x[n + at] = 0.0
                p = self.replaced[at]
                self.x[p] = v
                self.bits[p >> 6] |= BIT(p)
                for k in range(self.eta_start[at], self.eta_start[at + 1]):
                    q = self.eta_index[k]
                    self.x[q] -= v * self.eta_value[k]
                    self.bits[q >> 6] |= BIT(q)
        for w in range(words - 1, -1, -1):
            while self.bits[w]:
                p = 64 * w + highest_bit(self.bits[w])
                self.bits[w] ^= BIT(p)
                v = self.x[p]
                self.x[p] = 0.0
                if fabs(v) > TINY:
                    put(out, self.matrix.pivot_row[p], v)
                    if self.has_row[w] & BIT(p):
                        first, last = self.lt_start[p], self.lt_start[p + 1]
                        scatter(x, marks, &self.lt_index[0], &self.lt_value[0], first, last, v)
        self.moved += 0.1 * (out.count - self.moved)
        self.work += 30 + self.u_start[n + self.updates] - self.u_start[n]
        self.work += out.count * (4 + self.fresh_size // (n + 1))

    cdef int update(self, int slot, double pivot) except -1:
        """Replace a slot's column by the last kept solve's. The last kept transposed solve was of this slot alone."""
        cdef int p = self.position_of[slot], new = self.n + self.updates, k, at
        cdef double diagonal = 1.0 / self.inverse[p]
        at = self.eta_start[self.updates]
        for k in range(at, self.eta_end):
            if self.eta_index[k] != p:
                self.eta_index[at], self.eta_value[at] = self.eta_index[k], -diagonal * self.eta_value[k]
                at += 1
        self.eta_start[self.updates + 1] = at
        self.u_start[new + 1] = self.spike_end
        self.inverse[new] = 1.0 / (diagonal * pivot)
        self.replaced[self.updates], self.replaced_slot[self.updates] = p, slot
        self.slot_at[p], self.slot_at[new], self.position_of[slot] = -1, slot, new
        self.updates += 1
        return self.reserve()

    cdef void rewind(self, int updates) noexcept:
        while self.updates > updates:
            self.updates -= 1
            self.slot_at[self.replaced[self.updates]] = self.replaced_slot[self.updates]
            self.position_of[self.replaced_slot[self.updates]] = self.replaced[self.updates]

    cdef int growth(self) noexcept:
        """The entries that the updates have added to every solve."""
        return self.u_start[self.n + self.updates] - self.u_start[self.n] + self.eta_start[self.updates]
