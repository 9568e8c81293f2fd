cdef enum:
    OPTIMAL, INFEASIBLE, CUTOFF, STALLED


cdef class DenseQP:
    cdef int n, m, count, updates
    cdef readonly long iterations
    cdef double[:, ::1] hessian, origin, basis, triangle
    cdef int[::1] start, index, active
    cdef signed char[::1] side, ignored
    cdef double[::1] entry, norm, linear, lower, upper, x, dual, ray, raised, d, z, r, work

    cdef void reset(self) noexcept
    cdef double activity(self, int c, double[::1] x) noexcept
    cdef double target(self, int c, int side) noexcept
    cdef double project(self, int c, int side) noexcept
    cdef void back_substitute(self, double[::1] given, double[::1] out) noexcept
    cdef void append(self, int c, int side, double length) noexcept
    cdef void drop(self, int k) noexcept
    cdef void refine(self) noexcept
    cdef void restore(self) noexcept
    cdef int most_violated(self) noexcept
    cdef int enter(self, int c, double* value) noexcept
    cdef double curvature(self, int k) noexcept
    cdef double objective(self) noexcept
    cdef int run(self, double cutoff) noexcept
