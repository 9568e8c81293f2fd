cimport cython

from wingbound.kernels.lp.simplex cimport Simplex


@cython.final
cdef class WarmStarts:
    cdef Simplex lp
    cdef int[::1] words, row_of
    cdef double[::1] keys, entry
    cdef long long[::1] places, pivots
    cdef long long end
    cdef readonly long long refused
    cdef bint is_resident

    cdef int cell(self, double key) noexcept
    cdef void keep(self, double key) noexcept
    cdef int recall(self, double key) except -1
