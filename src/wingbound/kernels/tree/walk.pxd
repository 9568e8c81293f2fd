cimport cython


cdef struct Note:
    double variable, direction, target, value, parent_bound, parent, depth


cdef class Slots:
    cdef readonly int capacity
    cdef public int count, recent
    cdef readonly object rows, bounds, notes
    cdef char* row_bytes
    cdef double* bound_of
    cdef Note* note_of
    cdef int width, item_size

    cdef void store(self, int slot, double* box, Py_ssize_t* places) noexcept
    cdef void fetch(self, int slot, double* box, Py_ssize_t* places) noexcept
    cdef void remove(self, int slot) noexcept


@cython.final
cdef class Walk:
    cdef Slots pool
    cdef double[::1] box
    cdef Py_ssize_t[::1] places
    cdef int size
    cdef readonly int room
    cdef public bint in_hand
    cdef public double bound, cutoff, floor
    cdef public long long began, improved_at
    cdef public int peak
    cdef Note note
    cdef double near, crowded
    cdef int dive, turn, turns

    cpdef bint take_next(self, long long nodes) noexcept
    cdef double dive_limit(self, long long nodes) noexcept
    cpdef void solved(self, double bound) noexcept
    cpdef double descend(
        self, int variable, double value, double bound, long long number, double cutoff,
        (int, double, double, double) near, (int, double, double, double) far,
    ) noexcept
    cdef void restrict(self, int variable, double one_end, double other_end) noexcept
