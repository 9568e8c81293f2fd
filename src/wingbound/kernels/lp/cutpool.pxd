cimport cython

from wingbound.kernels.lp.program cimport LinearProgram


@cython.final
cdef class CutPool:
    cdef readonly int count
    cdef readonly long long refused
    cdef int[::1] start, index, idle, order
    cdef double[::1] entry, side, norm, depth, dense

    cdef bint add(self, int count, int* index, double* entry, double side) noexcept
    cpdef void purge(self, int oldest) noexcept
    cpdef int separate(self, LinearProgram lp, int most, double least_depth) except -1
