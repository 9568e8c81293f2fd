cimport cython


@cython.final
cdef class Knapsack:
    cdef int count
    cdef int[::1] origin, flipped, order
    cdef double[::1] weight, span, at, result, sums
    cdef double side, slack, slack_squares, result_side, slack_factor

    cdef void flip(self, int k) noexcept
    cdef double depth_with(self, double divisor) noexcept
    cdef double round_down(self) noexcept
    cdef double lift_cover(self) noexcept
