"""The bounds at the present node, and the trail of changes that led to them from the root's.

Every bound is a lower bound on a literal: code 2j is x[j] and code 2j + 1 is −x[j]. Every row is
Σ entry·literal ≤ side with positive entries, so no loop needs to branch on a sign.
"""

from libc.math cimport INFINITY, ceil, fabs

from codes.kind cimport CATALOGUE, CONTINUOUS, INTEGER
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np

from wingbound import tolerances

cdef double INTEGRALITY = tolerances.INTEGRALITY, ON_VALUE = tolerances.ON_VALUE
cdef double CROSSING = tolerances.CROSSING, LARGEST_BOUND = tolerances.LARGEST_BOUND
cdef double VAST = 1e150  # a bound whose products still do not overflow


def one_sided(rows, cost):
    """The objective, then each finite side of each row, as positive entries on literals."""
    lengths, priced = np.diff(rows.start), np.flatnonzero(cost)
    counts, columns, values, sides = [[0, len(priced)]], [priced], [cost[priced]], [[INFINITY]]
    for sign, side in ((1.0, rows.upper), (-1.0, rows.lower)):
        finite = np.isfinite(side)
        inside = np.repeat(finite, lengths)
        counts.append(lengths[finite])
        columns.append(rows.index[inside])
        values.append(sign * rows.value[inside])
        sides.append(sign * side[finite])
    value = np.concatenate(values)
    literal = (2 * np.concatenate(columns) + (value < 0)).astype(np.intc)
    return np.concatenate(counts).cumsum().astype(np.intc), literal, np.abs(value), np.concatenate(sides)


cdef class Trail:
    """A `thorough` trail takes far slighter gains, which pays before the search and not at its nodes."""

    def __init__(self, lower, upper, integer, catalogues, model_rows, cost, bint thorough):
        start, literal, entry, side = one_sided(model_rows, cost)
        cdef int n = len(lower), rows = len(side), room = 20 * n + 2000
        kind = np.where(integer, INTEGER, CONTINUOUS).astype(np.intc)
        kind[list(catalogues)] = CATALOGUE
        self.n, self.row_count, self.kind, self.is_thorough = n, rows, kind, thorough
        self.node_step, self.least_step = 0.1, 1e-6  # a share of the width, and an amount, for a continuous gain
        self.bound = np.column_stack([lower, -upper]).ravel()
        self.root = np.array(self.bound)
        lengths = ints(2 * n + 1)
        for j, values in catalogues.items():
            lengths[2 * j + 1] = lengths[2 * j + 2] = len(values)
        self.catalogue_start = np.cumsum(lengths, dtype=np.intc)
        both_ways = [np.r_[values, -values[::-1]] for _, values in sorted(catalogues.items())]
        self.catalogue = np.concatenate([floats(0), *both_ways])
        self.latest, self.level_start = ints(2 * n, -1), ints(room)
        self.changed, self.is_changed = ints(n), ints(n)
        self.code, self.earlier, self.reason = ints(room), ints(room), ints(room)
        self.old, self.new = floats(room), floats(room)
        self.start, self.literal, self.entry, self.side = start, literal, entry, side
        order = np.argsort(literal, kind="stable")
        self.watch_start = np.searchsorted(literal[order], np.arange(2 * n + 1)).astype(np.intc)
        self.watch_row = np.repeat(np.arange(rows, dtype=np.intc), np.diff(start))[order]
        self.watch_entry = entry[order]
        self.activity, self.reach = floats(rows), floats(rows)
        self.queue, self.is_queued = ints(rows), ints(rows)
        self.measure_rows()

    cdef void measure_rows(self) noexcept:
        """At the root: find each row's least activity, and the slack above which it cannot tighten anything."""
        cdef int row, k, code
        cdef double low, share
        for row in range(self.row_count):
            self.activity[row] = self.reach[row] = 0.0
            for k in range(self.start[row], self.start[row + 1]):
                code = self.literal[k]
                low = self.bound[code]
                if low > -INFINITY:
                    self.activity[row] += self.entry[k] * low
                share = 1.0 if self.kind[code >> 1] != CONTINUOUS or self.is_thorough else 0.9
                self.reach[row] = max(self.reach[row], self.entry[k] * (-self.bound[code ^ 1] - low) * share)
            if self.side[row] - self.activity[row] < self.reach[row]:
                self.enqueue(row)
        self.work += 3 * self.start[self.row_count]

    cdef void enqueue(self, int row) noexcept:
        cdef int at = self.queue_head + self.queue_size
        if not self.is_queued[row]:
            self.is_queued[row] = 1
            self.queue[at if at < self.row_count else at - self.row_count] = row
            self.queue_size += 1

    cdef double rounded(self, int code, double value) noexcept:
        """The least allowed value of a discrete literal that is not clearly below `value`."""
        cdef int low, high, middle
        if self.kind[code >> 1] == INTEGER:
            return ceil(value - INTEGRALITY - 1e-12 * fabs(value))
        low, high = self.catalogue_start[code], self.catalogue_start[code + 1]
        while low < high:
            middle = (low + high) >> 1
            if self.catalogue[middle] < value - ON_VALUE * fabs(value):
                low = middle + 1
            else:
                high = middle
        return self.catalogue[low] if low < self.catalogue_start[code + 1] else INFINITY

    cdef double denial(self, int code, double value) noexcept:
        """The bound on the opposite literal that says that a discrete literal is below `value`."""
        return (1.0 if self.kind[code >> 1] == INTEGER else 4.0 * ON_VALUE * fabs(value) + 1e-300) - value

    cdef inline bint is_slight(self, int code, double old, double value, double top) noexcept:
        """Whether a gain is too small to take: such gains could go round a cycle of rows for ever."""
        cdef bint is_continuous = self.kind[code >> 1] == CONTINUOUS
        if old <= 0.0 <= value and (self.is_thorough or old < 0.0):  # a sign is always worth knowing
            return False
        if self.is_thorough:
            return value - old < max(1e-3 * min(top - old, max(fabs(old), 1.0)), 1e-6 * is_continuous)
        if top == INFINITY:
            return value - old < 0.1 * fabs(old) + 1e-3
        if is_continuous:
            return value - old < (self.node_step if self.level else 0.01) * (top - old) + self.least_step
        return value - old < 0.001 * (top - old)

    cdef bint tighten(self, int code, double value, int reason) noexcept:
        """Raise a literal's bound. Return False, and change nothing, if that empties its range."""
        cdef int j = code >> 1, k, row, at = self.size
        cdef double old = self.bound[code], top = -self.bound[code ^ 1], rise
        if not value > old:
            return True
        if self.kind[j] != CONTINUOUS and reason != DECIDED:
            value = self.rounded(code, value)
            if value <= old:
                return True
        if value > top:
            if self.kind[j] != CONTINUOUS or value > top + CROSSING * (1.0 + fabs(top)):
                return False
            value = top
            if value == old:
                return True
        if reason != DECIDED:
            if fabs(value) > (VAST if self.kind[j] != INTEGER else LARGEST_BOUND):
                return True
            if at + 2 * self.n + 2 >= self.code.shape[0]:
                return True
            if old > -INFINITY and value < top and self.is_slight(code, old, value, top):
                return True
        self.code[at], self.old[at], self.new[at] = code, old, value
        self.earlier[at], self.reason[at] = self.latest[code], reason
        self.size += 1
        self.bound[code] = value
        if self.level:
            self.latest[code] = at
        else:
            self.root[code] = value
        if not self.is_changed[j]:
            self.is_changed[j] = 1
            self.changed[self.changed_count] = j
            self.changed_count += 1
        rise = value - old if old > -INFINITY else value
        for k in range(self.watch_start[code], self.watch_start[code + 1]):
            row = self.watch_row[k]
            self.activity[row] += rise * self.watch_entry[k]
            if self.side[row] - self.activity[row] < self.reach[row]:
                self.enqueue(row)
        self.work += 10 + 3 * (self.watch_start[code + 1] - self.watch_start[code])
        return True

    cdef bint has_room(self) noexcept:
        """Whether a whole box of decisions still fits, with deductions to spare."""
        return self.size + 4 * self.n + 100 < self.code.shape[0] and self.level + 4 < self.level_start.shape[0]

    cdef void open_level(self) noexcept:
        if self.level == 0:
            self.size = self.propagated = 0
        self.level += 1
        self.level_start[self.level] = self.size

    cdef void backtrack(self, int level) noexcept:
        cdef int at, code, k
        cdef double rise
        if level >= self.level:
            return
        for at in range(self.size - 1, self.level_start[level + 1] - 1, -1):
            code = self.code[at]
            self.bound[code], self.latest[code] = self.old[at], self.earlier[at]
            rise = self.new[at] - self.old[at] if self.old[at] > -INFINITY else self.new[at]
            for k in range(self.watch_start[code], self.watch_start[code + 1]):
                self.activity[self.watch_row[k]] -= rise * self.watch_entry[k]
            if not self.is_changed[code >> 1]:
                self.is_changed[code >> 1] = 1
                self.changed[self.changed_count] = code >> 1
                self.changed_count += 1
        self.size = self.propagated = self.level_start[level + 1]
        self.level = level
        while self.queue_size:
            self.queue_size -= 1
            self.is_queued[self.queue[(self.queue_head + self.queue_size) % self.row_count]] = 0
