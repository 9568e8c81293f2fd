"""A linear program of fixed capacity, whose rows come and go, and the proofs drawn from its rows.

Bounds and rows are both "constraints": variable j is constraint j, and row i is constraint n + i.
A proof holds the variables within `least` and `most`, which may be bounds too large for the simplex to be given.
"""

from libc.math cimport INFINITY, fabs, isfinite

from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np

from wingbound import tolerances

cdef double RESIDUAL = tolerances.RESIDUAL, LARGEST_BOUND = tolerances.LARGEST_BOUND, SUM_ERROR = tolerances.SUM_ERROR
cdef double SLIGHTEST_SLOPE = tolerances.SLIGHTEST_SLOPE, LARGEST_LOSS = tolerances.LARGEST_LOSS
cdef double MARGIN = tolerances.MARGIN


cdef class LinearProgram:
    def __init__(self, cost, lower, upper, rows, int spare_rows, int spare_entries):
        cdef int n = len(cost), m = len(rows), size = n + m + spare_rows, entries = rows.start[m] + spare_entries
        self.n, self.m, self.permanent, self.most_rows = n, m, m, m + spare_rows
        self.cost = np.array(cost, float)
        self.lower = np.concatenate([lower, rows.lower, floats(spare_rows)])
        self.upper = np.concatenate([upper, rows.upper, floats(spare_rows)])
        self.start = np.concatenate([rows.start, ints(spare_rows)]).astype(np.intc)
        self.index = np.concatenate([rows.index, ints(spare_entries)]).astype(np.intc)
        self.entry = np.concatenate([rows.value, floats(spare_entries)])
        self.value, self.weight, self.reduced = floats(size), floats(size, 1.0), floats(n)
        self.column_first, self.column_count, self.column_space = ints(n), ints(n), ints(n)
        self.column_row, self.column_entry = ints(2 * entries + 8 * n), floats(2 * entries + 8 * n)
        self.slot_of, self.member = ints(size, -1), ints(n)
        self.age, self.tag, self.renumbered = ints(size), ints(size, -1), ints(size)
        self.listed, self.is_listed, self.serial = ints(size + 1), ints(size), ints(size)
        self.least, self.most, self.mass = np.array(lower, float), np.array(upper, float), floats(n)
        self.local_terms = ints(spare_rows + 1)
        self.watch(None)
        self.index_columns()

    cdef int index_columns(self) except -1:
        cdef int i, j, k, at
        for j in range(self.n):
            self.column_count[j] = 0
        for k in range(self.start[self.m]):
            self.column_count[self.index[k]] += 1
        self.column_end = 0
        for j in range(self.n):
            self.column_first[j] = self.column_end
            self.column_space[j] = self.column_count[j] + self.column_count[j] // 4 + 4
            self.column_end += self.column_space[j]
            self.column_count[j] = 0
        for i in range(self.m):
            for k in range(self.start[i], self.start[i + 1]):
                j = self.index[k]
                at = self.column_first[j] + self.column_count[j]
                self.column_row[at], self.column_entry[at] = self.n + i, self.entry[k]
                self.column_count[j] += 1
        self.work += 3 * self.start[self.m]
        return 0

    cdef int add_row(self, int count, int* index, double* entry, double lower, double upper, int tag) except -2:
        """Return the new constraint, or −1 if there is no room. The basis stays as it is."""
        cdef int k, first = self.start[self.m], row = self.n + self.m
        cdef double activity = 0.0
        if self.m == self.most_rows or first + count > self.index.shape[0]:
            self.refused += 1
            return -1
        if self.is_watched and tag > LOCAL_CUT:
            self.check_row(count, index, entry, lower, upper, tag)
        for k in range(count):
            self.index[first + k], self.entry[first + k] = index[k], entry[k]
            activity += entry[k] * self.value[index[k]]
        self.m += 1
        self.start[self.m] = first + count
        self.lower[row], self.upper[row], self.value[row] = lower, upper, activity
        self.slot_of[row], self.age[row], self.tag[row], self.weight[row] = -1, 0, tag, 1.0
        self.serial[row] = self.rows_added = (self.rows_added + 1) & 0x3FFFFFFF
        enlist(self, row)
        for k in range(count):
            if not self.add_to_column(index[k], row, entry[k]):
                self.index_columns()
                break
        return row

    def watch(self, witness):
        """Hold every row that is added against a known solution; None stops that."""
        self.is_watched, self.witness = witness is not None, witness

    cdef int check_row(self, int count, int* index, double* entry, double lower, double upper, int tag) except -1:
        cdef int k
        cdef double activity = 0.0, play = 1e-4
        for k in range(count):
            activity += entry[k] * self.witness[index[k]]
            play += 1e-5 * fabs(entry[k] * self.witness[index[k]])
        if lower - play <= activity <= upper + play:
            return 0
        kind = f"a cut for curve {tag}" if tag >= 0 else "an integer cut" if tag == POOL_CUT else "a tangent plane"
        columns = [index[k] for k in range(count)]
        raise AssertionError(f"{kind} on columns {columns} cuts off debug_solution: {lower} <= {activity} <= {upper}")

    cdef int add_to_column(self, int column, int row, double entry) except -1:
        cdef int k, count = self.column_count[column], old = self.column_first[column]
        if count == self.column_space[column]:
            if self.column_end + 2 * count > self.column_row.shape[0]:
                return False
            for k in range(count):
                self.column_row[self.column_end + k] = self.column_row[old + k]
                self.column_entry[self.column_end + k] = self.column_entry[old + k]
            self.column_first[column], self.column_space[column] = self.column_end, 2 * count
            self.column_end += 2 * count
        k = self.column_first[column] + count
        self.column_row[k], self.column_entry[k] = row, entry
        self.column_count[column] += 1
        return True

    cdef int drop_rows(self, int oldest) except -1:
        """Remove the added rows outside the basis whose age is at least `oldest`. Return how many went."""
        cdef int n = self.n, i, k, row, new, first, last, kept = self.permanent, at = self.start[self.permanent]
        for k in range(at, self.start[self.m]):  # each column has its added rows last, and gets the kept ones back
            self.column_count[self.index[k]] -= 1
        self.work += 4 * (self.start[self.m] - at)
        last = at
        for i in range(self.permanent, self.m):
            row, new = n + i, n + kept
            first, last = last, self.start[i + 1]
            if self.slot_of[row] < 0 and self.age[row] >= oldest:
                self.renumbered[row] = -1
                continue
            self.renumbered[row] = new
            for k in range(first, last):
                self.index[at], self.entry[at] = self.index[k], self.entry[k]
                self.add_to_column(self.index[at], new, self.entry[at])
                at += 1
            self.lower[new], self.upper[new], self.value[new] = self.lower[row], self.upper[row], self.value[row]
            self.weight[new], self.age[new], self.tag[new] = self.weight[row], self.age[row], self.tag[row]
            self.slot_of[new], self.serial[new] = self.slot_of[row], self.serial[row]
            if self.slot_of[new] >= 0:
                self.member[self.slot_of[new]] = new
            kept += 1
            self.start[kept] = at
        if kept == self.m:
            return 0
        last, self.listed_count = self.listed_count, 0
        for k in range(last):
            self.is_listed[self.listed[k]] = 0
        for k in range(last):
            row = self.listed[k]
            new = row if row < n + self.permanent else self.renumbered[row]
            if new >= 0:
                enlist(self, new)
        kept, self.m = self.m - kept, kept
        return kept

    # A proof is the inequality weight·cost·x ≥ proof_constant + reduced·x, which holds wherever the rows do,
    # whatever multipliers it was made from. So a wrong factorisation can weaken a bound and never falsify it.

    cdef void begin_proof(self, double weight) noexcept:
        cdef int j
        for j in range(self.n):
            self.reduced[j] = weight * self.cost[j]
            self.mass[j] = fabs(self.reduced[j])
        self.proof_constant, self.proof_weight, self.proof_mass = 0.0, weight, 0.0
        self.local_count = 0

    cdef void add_to_proof(self, int constraint, double multiplier) noexcept:
        cdef int k, row = constraint - self.n
        cdef double term, side = self.lower[constraint] if multiplier > 0.0 else self.upper[constraint]
        if row < 0 or multiplier == 0.0 or fabs(side) == INFINITY:
            return
        if self.tag[constraint] <= LOCAL_CUT:
            self.local_terms[self.local_count] = LOCAL_CUT - self.tag[constraint]
            self.local_count += 1
        self.proof_constant += multiplier * side - fabs(multiplier) * MARGIN  # presolve has rounded the row
        self.proof_mass += fabs(multiplier * side)
        for k in range(self.start[row], self.start[row + 1]):
            term = multiplier * self.entry[k]
            self.reduced[self.index[k]] -= term
            self.mass[self.index[k]] += fabs(term)

    cdef inline bint is_doubtful(self, int column) noexcept:
        """Whether a residual points to a side with no bound, or a vast one, and is more than rounding error."""
        cdef double d = self.reduced[column]
        cdef double reach = -self.least[column] if d > 0.0 else self.most[column]
        return reach > LARGEST_BOUND and fabs(d) > RESIDUAL * self.mass[column]

    cdef double end_proof(self) noexcept:
        """The least that the proof's right side takes within the bounds, less its rounding error."""
        cdef int j
        cdef double d, side, reach, size, total = 0.0, mass = self.proof_mass, slope = 0.0, loss = 0.0
        self.doubts = 0
        for j in range(self.n):
            if self.mass[j] == 0.0:
                continue
            d = self.reduced[j]
            side = self.least[j] if d > 0.0 else self.most[j]
            reach = fabs(side)
            if (-side if d > 0.0 else side) > LARGEST_BOUND:
                if self.is_doubtful(j):
                    self.doubts += 1
                else:  # only the rounding error of the terms that cancelled
                    d = fabs(d) + SUM_ERROR * self.mass[j]
                    slope, loss = max(slope, d), loss + d * fabs(self.value[j])
                    d = side = reach = self.reduced[j] = 0.0
            elif fabs(d) <= SUM_ERROR * self.mass[j]:  # even its sign is unknown
                reach = max(-self.least[j], self.most[j])
                if reach > LARGEST_BOUND:
                    slope, reach = max(slope, SUM_ERROR * self.mass[j]), fabs(side)
                    loss += SUM_ERROR * self.mass[j] * fabs(self.value[j])
            total += d * side
            mass += self.mass[j] * reach
        # Vast multipliers that cancel, or vast values, could hide a real slope in their rounding error.
        size = 1.0 + fabs(total + self.proof_constant)
        self.proof_constant -= SUM_ERROR * mass + loss + LARGEST_BOUND * max(slope - SLIGHTEST_SLOPE * size, 0.0)
        if loss > LARGEST_LOSS * size:
            self.proof_constant = -INFINITY
        self.work += 4 * self.n
        total += self.proof_constant
        return total if isfinite(total) else -INFINITY
