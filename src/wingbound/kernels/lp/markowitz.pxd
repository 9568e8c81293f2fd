cimport cython


@cython.final
cdef class Elimination:
    cdef int n, most_entries, rank, lower_count, upper_count, column_end, row_end
    cdef long long capped
    cdef int[::1] start, index, pivot_row, pivot_column, row_position, column_position
    cdef double[::1] value, pivot
    cdef int[::1] lower_start, lower_row, upper_row, upper_column
    cdef double[::1] lower_value, upper_value
    cdef int[::1] first, count, space, head, next, previous, column_entry, row_entry, seen
    cdef double[::1] column_value, multiplier, largest

    cdef int run(self) except -1
    cdef int reserve(self) except -1
    cdef void peel(self) noexcept
    cdef bint take_singleton(self, int column, int row) noexcept
    cdef void load(self) noexcept
    cdef void link(self, int line) noexcept
    cdef void unlink(self, int line) noexcept
    cdef double column_maximum(self, int column) noexcept
    cdef bint choose(self, int* row, int* column) noexcept
    cdef void record(self, int row, int column, double pivot) noexcept
    cdef int eliminate(self, int row, int column) except -1
    cdef int fill_in(self, int column, double factor, int begin, int end) except -1
    cdef int make_room(self, int line, int extra) except -1
