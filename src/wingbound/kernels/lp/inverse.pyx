"""The explicit inverse of a small basis. Its dense loops cost less than the LU's unpredictable branches.

A variable off its bounds has a *line*: how it moves with each slot. One that holds a slot moves with that slot alone.
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from wingbound.kernels.lp.dense cimport add_multiple, dot, take_above
from wingbound.kernels.lp.program cimport FIXED, load_normal
from wingbound.kernels.lp.vector cimport clear, floats, ints, put

cdef double TINY = 1e-13
cdef double SMALLEST_PIVOT = 1e-11
cdef double STABLE = 1e-4  # of its vector's largest entry, for a pivot on the way from one basis to another


cdef object aligned(int lines, int width):
    block = floats(lines * width + 8)
    first = -block.__array_interface__["data"][0] % 64 // 8
    return block[first : first + lines * width].reshape(lines, width)


@cython.final
@cython.auto_pickle(True)
cdef class Inverse:
    """`order` lists the lines, with the `count` in use first. `held` is set by whoever changes members outside `update`."""

    def __init__(self, int n, int constraints):
        cdef int width = 8 * ((n + 7) // 8 | 1)  # an odd number of cache lines, so that a column does not evict itself
        self.n = n
        self.lines, self.saved_lines, self.total = aligned(n + 1, width), aligned(n + 1, width), aligned(1, width)[0]
        tables = ints(5 * (n + 1)).reshape(5, n + 1)
        self.held, self.owner, self.order, self.line_of, self.bound_slot = tables
        self.tables, self.saved_tables = tables, tables.copy()
        self.journal, self.is_journaled = ints(n + 1), ints(n + 1)
        self.missing, self.is_held, self.kept = ints(n), ints(n), ints(n + 1)
        self.side_of = ints(constraints)
        self.start_afresh()

    cdef void start_afresh(self) noexcept:
        """Every variable's bound holds the slot of its own number."""
        cdef int j
        for j in range(self.n + 1):
            self.held[j] = self.bound_slot[j] = self.order[j] = j
        self.count = self.updates = 0

    cdef void solve(self, Vector rhs, Vector out) noexcept:
        """Write rhs (by variable; cleared) in terms of the basis (by slot)."""
        cdef int k, j, n = self.n, blocks = (n + 7) >> 3, count = 0, lines = 0
        cdef double* total = &self.total[0]
        cdef double* value = &out.value[0]
        cdef int* index = &out.index[0]
        for k in range(rhs.count):
            j = rhs.index[k]
            if self.bound_slot[j] >= 0:
                total[self.bound_slot[j]] += rhs.value[j]
            else:
                add_multiple(total, &self.lines[self.line_of[j], 0], rhs.value[j], blocks)
                lines += 1
        clear(rhs)
        take_above(value, total, TINY, blocks)
        for k in range(n):
            index[count] = k
            count += fabs(value[k]) > 0.0
        out.count = count
        self.work += 20 + blocks * (4 + lines)

    cdef void solve_transposed(self, Vector rhs, Vector out) noexcept:
        """Find the move (by variable) that changes the slots by rhs (cleared)."""
        cdef int k, e, j, found = 0, slot = 0, count = 0, given = rhs.count, used = self.count, blocks = (self.n + 7) >> 3
        cdef Py_ssize_t width = self.lines.shape[1]
        cdef double v
        cdef double* line
        cdef double* lines = &self.lines[0, 0]
        cdef double* amounts = &rhs.value[0]
        cdef double* value = &out.value[0]
        cdef int* index = &out.index[0]
        cdef int* order = &self.order[0]
        cdef int* owner = &self.owner[0]
        cdef int* kept = &self.kept[0]
        cdef double* total = &self.total[0]
        clear(out)
        for e in range(given):
            slot = rhs.index[e]
            j = self.held[slot]
            if j < self.n:
                index[count], value[j] = j, rhs.value[slot]
                count += 1
        if given == 1:
            v = amounts[slot]
            for k in range(used):
                total[k] = v * lines[order[k] * width + slot]
        else:
            for k in range(used):
                line, v = lines + order[k] * width, 0.0
                if given > blocks:
                    v = dot(amounts, line, blocks)
                else:
                    for e in range(given):
                        v += amounts[rhs.index[e]] * line[rhs.index[e]]
                total[k] = v
        for k in range(used):
            kept[found] = k
            found += fabs(total[k]) > TINY
        for e in range(found):
            j = index[count + e] = owner[order[kept[e]]]
            value[j] = total[kept[e]]
        count += found
        memset(total, 0, used * sizeof(double))
        clear(rhs)
        out.count = count
        self.work += 20 + used * (2 + min(given, blocks)) // 2

    cdef inline double* writable(self, int line) noexcept:
        if not self.is_journaled[line]:
            self.is_journaled[line], self.journal[self.journal_size] = True, line
            self.journal_size += 1
            memcpy(&self.saved_lines[line, 0], &self.lines[line, 0], self.n * sizeof(double))
        return &self.lines[line, 0]

    cdef void update(self, int slot, int entering, Vector alpha, Vector move) noexcept:
        """Give a slot to the constraint whose normal was solved into `alpha`. `move` is that of the slot alone."""
        cdef int n = self.n, blocks = (n + 7) >> 3, leaving = self.held[slot], k, e, j, line
        cdef double factor, inverse = 1.0 / alpha.value[slot]
        cdef double* row
        cdef bint is_sparse = alpha.count < blocks
        if leaving < n:
            line = self.line_of[leaving] = self.order[self.count]
            self.owner[line], self.bound_slot[leaving] = leaving, -1
            self.count += 1
            memset(self.writable(line), 0, n * sizeof(double))
        if entering < n:
            line, self.bound_slot[entering] = self.line_of[entering], slot
            self.count -= 1
            k = self.count
            while self.order[k] != line:
                k -= 1
            self.order[k], self.order[self.count] = self.order[self.count], line
        for k in range(move.count):
            j = move.index[k]
            if j != entering:
                row, factor = self.writable(self.line_of[j]), move.value[j] * inverse
                if is_sparse:
                    for e in range(alpha.count):
                        row[alpha.index[e]] -= factor * alpha.value[alpha.index[e]]
                else:
                    add_multiple(row, &alpha.value[0], -factor, blocks)
                row[slot] = factor
        self.held[slot] = entering
        self.updates += 1
        self.work += 20 + move.count * (4 + min(alpha.count, blocks))

    cdef bint reach(self, LinearProgram lp, int* side, Vector rhs, Vector alpha, Vector move) noexcept:
        """Pivot from the basis in `held` to the LP's members, whose slots and sides are then put in the order here.

        From the bounds alone this succeeds, with a bound left in the place of each dependent row. From another basis
        it gives up at an unstable pivot, or if the way from the bounds is shorter.
        """
        cdef int n = self.n, slot, k, e, c, best, missing = 0
        cdef double size, most, largest
        cdef bint is_fresh = self.updates == 0 and self.count == 0
        for slot in range(n):
            if lp.slot_of[self.held[slot]] >= 0:
                self.is_held[lp.slot_of[self.held[slot]]] = True
        for slot in range(n):
            c = self.missing[missing] = lp.member[slot]
            missing += not self.is_held[slot]
            self.side_of[c], self.is_held[slot] = side[slot], False
        if not is_fresh and missing > self.count:
            return False
        for k in range(missing):
            c = self.missing[k]
            load_normal(lp, c, rhs)
            self.solve(rhs, alpha)
            best, most, largest = -1, SMALLEST_PIVOT, 0.0
            for e in range(alpha.count):
                slot = alpha.index[e]
                size = fabs(alpha.value[slot])
                largest = max(largest, size)
                if size * (lp.slot_of[self.held[slot]] < 0) > most:
                    best, most = slot, size
            if not is_fresh and (best < 0 or most < STABLE * largest):
                return False
            if best >= 0:
                put(rhs, best, 1.0)
                self.solve_transposed(rhs, move)
                self.update(best, c, alpha, move)
        for slot in range(n):
            side[slot] = self.side_of[self.held[slot]] if lp.slot_of[self.held[slot]] >= 0 else FIXED
        for slot in range(n):
            lp.slot_of[lp.member[slot]] = -1
        for slot in range(n):
            lp.member[slot], lp.slot_of[self.held[slot]] = self.held[slot], slot
        if is_fresh:
            self.updates = 0
        return True

    cdef void save(self) noexcept:
        """From here on, a line is copied before it first changes."""
        memcpy(&self.saved_tables[0, 0], &self.tables[0, 0], 5 * (self.n + 1) * sizeof(int))
        self.saved_count, self.saved_updates = self.count, self.updates
        while self.journal_size:
            self.journal_size -= 1
            self.is_journaled[self.journal[self.journal_size]] = False

    cdef void restore(self) noexcept:
        cdef int line
        memcpy(&self.tables[0, 0], &self.saved_tables[0, 0], 5 * (self.n + 1) * sizeof(int))
        self.count, self.updates = self.saved_count, self.saved_updates
        self.work += self.journal_size * self.n // 8
        while self.journal_size:
            self.journal_size -= 1
            line = self.journal[self.journal_size]
            self.is_journaled[line] = False
            memcpy(&self.lines[line, 0], &self.saved_lines[line, 0], self.n * sizeof(double))
