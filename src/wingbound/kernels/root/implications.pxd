cimport cython

from wingbound.kernels.node.relax cimport Relaxed


@cython.final
cdef class Implications:
    cdef Relaxed relaxed
    cdef readonly int count, unprobed
    cdef int[::1] start, source, target, conflicts, members, index, open_places
    cdef double[::1] value, other_side, entry

    cdef int probe_column(self, int j) except -1
    cdef void find_switches(self) noexcept
    cdef bint cut_for(self, int code) noexcept


cdef inline double truth(double* x, int code) noexcept:
    """How far a binary literal is on: code 2j is z = 1 and code 2j + 1 is z = 0."""
    return 1.0 - x[code >> 1] if code & 1 else x[code >> 1]
