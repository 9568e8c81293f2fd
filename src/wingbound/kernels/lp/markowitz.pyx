"""Sparse Gaussian elimination with Markowitz's pivot rule and threshold pivoting.

Columns and rows of the active matrix are both "lines": column c is line c and row r is line n + r.
"""

cimport cython
from libc.math cimport fabs

from wingbound.kernels.lp.vector cimport floats, grown, ints

cdef double THRESHOLD = 0.1
cdef double SMALLEST_PIVOT = 1e-11


@cython.final
@cython.auto_pickle(True)
cdef class Elimination:
    """Takes the columns in `start`, `index` and `value`. Leaves L by columns and U as triplets."""

    def __init__(self, int n):
        cdef int room = 8 * n + 64
        self.n, self.most_entries = n, 2**31 - 1
        self.start, self.index, self.value = ints(n + 1), ints(room), floats(room)
        self.pivot_row, self.pivot_column, self.pivot = ints(n), ints(n), floats(n)
        self.row_position, self.column_position = ints(n), ints(n)
        self.lower_start, self.lower_row, self.lower_value = ints(n + 1), ints(room), floats(room)
        self.upper_row, self.upper_column, self.upper_value = ints(room), ints(room), floats(room)
        self.first, self.count, self.space = ints(2 * n), ints(2 * n), ints(2 * n)
        self.head, self.next, self.previous = ints(2 * n + 4), ints(2 * n), ints(2 * n)
        self.column_entry, self.column_value, self.row_entry = ints(room), floats(room), ints(room)
        self.seen, self.multiplier, self.largest = ints(n), floats(n), floats(n)

    cdef int run(self) except -1:
        """Return the rank. Rows and columns left without a pivot keep position −1."""
        cdef int row = 0, column = 0
        self.reserve()
        self.peel()
        self.load()
        while self.rank < self.n and self.choose(&row, &column):
            if self.lower_count + self.upper_count > self.most_entries:  # the rest counts as singular
                self.capped += 1
                break
            self.eliminate(row, column)
        return self.rank

    cdef int reserve(self) except -1:
        cdef int room = self.start[self.n] + 4 * self.n
        if room > self.column_entry.shape[0]:
            self.column_entry, self.column_value = grown(self.column_entry, room), grown(self.column_value, room)
        if room > self.row_entry.shape[0]:
            self.row_entry = grown(self.row_entry, room)
        if room > self.upper_row.shape[0]:
            self.upper_row, self.upper_column = grown(self.upper_row, room), grown(self.upper_column, room)
            self.upper_value = grown(self.upper_value, room)
        if room > self.lower_row.shape[0]:
            self.lower_row, self.lower_value = grown(self.lower_row, room), grown(self.lower_value, room)
        return 0

    cdef void peel(self) noexcept:
        """Pivot on the columns and then the rows that have one entry left. They are most, and make no fill."""
        cdef int n = self.n, c, r, k, at = 0, waiting = 0, begin
        cdef int* count = &self.count[0]
        cdef int* first = &self.first[0]
        cdef int* row_position = &self.row_position[0]
        cdef int* queue = &self.next[0]
        cdef int* only = &self.previous[0]  # the exclusive or of a line's entries, which names its last one
        self.rank = self.lower_count = self.upper_count = 0
        for c in range(n):
            row_position[c] = self.column_position[c] = -1
            count[c] = count[n + c] = only[c] = only[n + c] = 0
        for c in range(n):  # the bounds
            k = self.start[c]
            if self.start[c + 1] == k + 1 and row_position[self.index[k]] < 0:
                self.record(self.index[k], c, self.value[k])
        for c in range(n):
            for k in range(self.start[c], self.start[c + 1]):
                r = self.index[k]
                if row_position[r] < 0:
                    count[c], count[n + r] = count[c] + 1, count[n + r] + 1
                    only[c], only[n + r] = only[c] ^ r, only[n + r] ^ c
            queue[waiting] = c
            waiting += count[c] == 1
        for r in range(n, 2 * n):
            at = first[r] = at + count[r]
        for c in range(n):
            for k in range(self.start[c], self.start[c + 1]):
                r = self.index[k]
                if row_position[r] < 0:
                    first[n + r] -= 1
                    self.row_entry[first[n + r]] = c
        while waiting:
            waiting -= 1
            c, r = queue[waiting], only[queue[waiting]]
            if count[c] == 1 and self.take_singleton(c, r):
                for k in range(first[n + r], first[n + r] + count[n + r]):
                    c = queue[waiting] = self.row_entry[k]
                    count[c], only[c] = count[c] - 1, only[c] ^ r
                    waiting += count[c] == 1
        for r in range(n):
            queue[waiting] = r
            waiting += (count[n + r] == 1) & (row_position[r] < 0)
        while waiting:
            waiting -= 1
            r, c, begin = queue[waiting], only[n + queue[waiting]], self.lower_count
            if count[n + r] == 1 and self.take_singleton(c, r):
                for k in range(begin, self.lower_count):
                    r = queue[waiting] = self.lower_row[k]
                    count[n + r], only[n + r] = count[n + r] - 1, only[n + r] ^ c
                    waiting += count[n + r] == 1

    cdef inline bint take_singleton(self, int column, int row) noexcept:
        """Say whether the entry is large enough to be a pivot."""
        cdef int k, r, lower = self.lower_count, upper = self.upper_count
        cdef double pivot = 0.0
        for k in range(self.start[column], self.start[column + 1]):
            r = self.index[k]
            if r == row:
                pivot = self.value[k]
            elif self.row_position[r] >= 0:
                self.upper_row[upper], self.upper_column[upper], self.upper_value[upper] = r, column, self.value[k]
                upper += 1
            else:
                self.lower_row[lower], self.lower_value[lower] = r, self.value[k]
                lower += 1
        if not fabs(pivot) >= SMALLEST_PIVOT:
            return False
        for k in range(self.lower_count, lower):
            self.lower_value[k] /= pivot
        self.lower_count, self.upper_count = lower, upper
        self.record(row, column, pivot)
        return True

    cdef void load(self) noexcept:
        """Make the active matrix of what is left."""
        cdef int n = self.n, c, r, k, at
        self.column_end = self.row_end = 0
        for r in range(n, 2 * n):
            self.count[r] = 0
        for k in range(2 * (n - self.rank) + 4):
            self.head[k] = -1
        for c in range(n):
            if self.column_position[c] >= 0:
                continue
            at = self.first[c] = self.column_end
            for k in range(self.start[c], self.start[c + 1]):
                r = self.index[k]
                if self.row_position[r] >= 0:
                    self.upper_row[self.upper_count] = r
                    self.upper_column[self.upper_count] = c
                    self.upper_value[self.upper_count] = self.value[k]
                    self.upper_count += 1
                else:
                    self.column_entry[at] = r
                    self.column_value[at] = self.value[k]
                    self.count[n + r] += 1
                    at += 1
            self.count[c] = at - self.first[c]
            self.space[c] = self.count[c] + 4
            self.column_end = at + 4
            self.largest[c] = -1.0
            self.link(c)
        for r in range(n, 2 * n):
            if self.row_position[r - n] < 0:
                self.first[r] = self.row_end
                self.space[r] = self.count[r] + 4
                self.row_end += self.space[r]
                self.count[r] = 0
        for c in range(n):
            if self.column_position[c] < 0:
                for k in range(self.first[c], self.first[c] + self.count[c]):
                    r = n + self.column_entry[k]
                    self.row_entry[self.first[r] + self.count[r]] = c
                    self.count[r] += 1
        for r in range(n):
            if self.row_position[r] < 0:
                self.link(n + r)

    cdef inline void link(self, int line) noexcept:
        cdef int bucket = 2 * self.count[line] + (line >= self.n), other = self.head[bucket]
        self.next[line] = other
        self.previous[line] = -1 - bucket
        if other >= 0:
            self.previous[other] = line
        self.head[bucket] = line

    cdef inline void unlink(self, int line) noexcept:
        cdef int before = self.previous[line], after = self.next[line]
        if before >= 0:
            self.next[before] = after
        else:
            self.head[-1 - before] = after
        if after >= 0:
            self.previous[after] = before

    cdef inline double column_maximum(self, int column) noexcept:
        cdef int k
        cdef double most = self.largest[column]
        if most < 0.0:
            most = 0.0
            for k in range(self.first[column], self.first[column] + self.count[column]):
                most = max(most, fabs(self.column_value[k]))
            self.largest[column] = most
        return most

    cdef bint choose(self, int* row, int* column) noexcept:
        cdef int n = self.n, size, line, k, e, c, searched = 0
        cdef double least, merit, best = 1e300
        for size in range(1, n - self.rank + 1):
            line = self.head[2 * size]
            while line >= 0:
                least = max(THRESHOLD * self.column_maximum(line), SMALLEST_PIVOT)
                for k in range(self.first[line], self.first[line] + size):
                    merit = (size - 1.0) * (self.count[n + self.column_entry[k]] - 1.0)
                    if merit < best and fabs(self.column_value[k]) >= least:
                        best, row[0], column[0] = merit, self.column_entry[k], line
                searched += 1
                if best <= (size - 1.0) * (size - 1.0) or (searched >= 4 and best < 1e300):
                    return True
                line = self.next[line]
            line = self.head[2 * size + 1]
            while line >= 0:
                for e in range(self.first[line], self.first[line] + size):
                    c = self.row_entry[e]
                    merit = (size - 1.0) * (self.count[c] - 1.0)
                    if merit >= best:
                        continue
                    k = self.first[c]
                    while self.column_entry[k] != line - n:
                        k += 1
                    # A row's only entry changes no other column, so it need not be large.
                    least = SMALLEST_PIVOT if size == 1 else max(THRESHOLD * self.column_maximum(c), SMALLEST_PIVOT)
                    if fabs(self.column_value[k]) >= least:
                        best, row[0], column[0] = merit, line - n, c
                searched += 1
                if best <= size * (size - 1.0) or (searched >= 4 and best < 1e300):
                    return True
                line = self.next[line]
        return best < 1e300

    cdef inline void record(self, int row, int column, double pivot) noexcept:
        self.pivot_row[self.rank] = row
        self.pivot_column[self.rank] = column
        self.pivot[self.rank] = pivot
        self.row_position[row] = self.column_position[column] = self.rank
        self.rank += 1
        self.lower_start[self.rank] = self.lower_count

    cdef int eliminate(self, int row, int column) except -1:
        cdef int n = self.n, k, e, r, c, last, begin = self.lower_count
        cdef double pivot = 0.0, factor
        if begin + n > self.lower_row.shape[0]:
            self.lower_row, self.lower_value = grown(self.lower_row, 0), grown(self.lower_value, 0)
        if self.upper_count + n > self.upper_row.shape[0]:
            self.upper_row, self.upper_column = grown(self.upper_row, 0), grown(self.upper_column, 0)
            self.upper_value = grown(self.upper_value, 0)
        self.unlink(column)
        for k in range(self.first[column], self.first[column] + self.count[column]):
            r = self.column_entry[k]
            self.unlink(n + r)
            e = self.first[n + r]
            while self.row_entry[e] != column:
                e += 1
            self.count[n + r] -= 1
            self.row_entry[e] = self.row_entry[self.first[n + r] + self.count[n + r]]
            if r == row:
                pivot = self.column_value[k]
            elif self.column_value[k] != 0.0:
                self.lower_row[self.lower_count] = r
                self.lower_value[self.lower_count] = self.column_value[k]
                self.lower_count += 1
            else:
                self.link(n + r)
        for k in range(begin, self.lower_count):
            self.lower_value[k] /= pivot
            self.multiplier[self.lower_row[k]] = self.lower_value[k]
        for e in range(self.count[n + row]):
            c = self.row_entry[self.first[n + row] + e]
            self.unlink(c)
            k = self.first[c]
            while self.column_entry[k] != row:
                k += 1
            factor = self.column_value[k]
            self.count[c] -= 1
            last = self.first[c] + self.count[c]
            self.column_entry[k] = self.column_entry[last]
            self.column_value[k] = self.column_value[last]
            self.largest[c] = -1.0
            if fabs(factor) > 1e-15:
                self.upper_row[self.upper_count] = row
                self.upper_column[self.upper_count] = c
                self.upper_value[self.upper_count] = factor
                self.upper_count += 1
                if self.lower_count > begin:
                    self.fill_in(c, factor, begin, self.lower_count)
            self.link(c)
        for k in range(begin, self.lower_count):
            self.multiplier[self.lower_row[k]] = 0.0
            self.link(n + self.lower_row[k])
        self.record(row, column, pivot)
        return 0

    cdef int fill_in(self, int column, double factor, int begin, int end) except -1:
        """Subtract factor times the pivot column, whose multipliers are L's entries begin to end."""
        cdef int k, r, at, missing = end - begin
        for k in range(self.first[column], self.first[column] + self.count[column]):
            r = self.column_entry[k]
            if self.multiplier[r] != 0.0:
                self.column_value[k] -= factor * self.multiplier[r]
                self.seen[r] = 1
                missing -= 1
        if self.count[column] + missing > self.space[column]:
            self.make_room(column, missing)
        for k in range(begin, end):
            r = self.lower_row[k]
            if self.seen[r]:
                self.seen[r] = 0
                continue
            at = self.first[column] + self.count[column]
            self.column_entry[at] = r
            self.column_value[at] = -factor * self.lower_value[k]
            self.count[column] += 1
            r += self.n
            if self.count[r] == self.space[r]:
                self.make_room(r, 1)
            self.row_entry[self.first[r] + self.count[r]] = column
            self.count[r] += 1
        return 0

    cdef int make_room(self, int line, int extra) except -1:
        cdef int k, old = self.first[line], room = 2 * (self.count[line] + extra)
        self.space[line] = room
        if line < self.n:
            if self.column_end + room > self.column_entry.shape[0]:
                self.column_entry = grown(self.column_entry, self.column_end + room)
                self.column_value = grown(self.column_value, self.column_end + room)
            for k in range(self.count[line]):
                self.column_entry[self.column_end + k] = self.column_entry[old + k]
                self.column_value[self.column_end + k] = self.column_value[old + k]
            self.first[line] = self.column_end
            self.column_end += room
        else:
            if self.row_end + room > self.row_entry.shape[0]:
                self.row_entry = grown(self.row_entry, self.row_end + room)
            for k in range(self.count[line]):
                self.row_entry[self.row_end + k] = self.row_entry[old + k]
            self.first[line] = self.row_end
            self.row_end += room
        return 0
