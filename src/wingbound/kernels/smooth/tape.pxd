from libc.math cimport copysign, isinf
from libc.stdint cimport int64_t


cdef inline double finite(double slope) noexcept:
    """1e30 stands for an infinite derivative at the edge of a domain, so that 0·∞ never arises."""
    return copysign(1e30, slope) if isinf(slope) else slope


cdef class Recording:
    cdef readonly list opaque
    cdef readonly int width
    cdef readonly bint steep  # some derivative is infinite
    cdef int size
    cdef bint has_apex  # `order` is that of the last point
    cdef double[::1] order
    cdef int[::1] op, start, argument, root
    cdef double[::1] constant, value, partial, scratch
    # Gradients. A sum used only by another sum is folded into it, so a long chain of additions stays linear.
    cdef bint planned
    cdef unsigned char[::1] folded
    cdef int[::1] link_start, link_edge, column
    cdef int64_t[::1] gradient_start
    cdef double[::1] link_factor, gradient, work

    cdef object at_roots(self, double[::1] by_node)
    cdef double compute(self, int k) noexcept
    cdef double log_of(self, int k, int depth) noexcept
    cdef void resolve_poles(self) noexcept
    cdef bint takes_nan(self, int k) noexcept
    cdef void linearise(self, int k) noexcept
    cdef int link(self) except -1
    cdef int plan(self, check) except -1
