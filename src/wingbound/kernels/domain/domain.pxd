from wingbound.kernels.terms.curves cimport Curves
from wingbound.kernels.domain.trail cimport Trail

cdef enum:
    LONGEST_NOGOOD = 32


cdef class Domain(Trail):
    cdef Curves curves
    cdef int[::1] curve_start, curve_list
    cdef int[:, ::1] nogood_code
    cdef double[:, ::1] nogood_value
    cdef int[::1] nogood_size, nogood_credit, watch_head, watch_next
    cdef int fresh_nogood, failure, failed_code

    cdef bint propagate(self) noexcept
    cdef bint deduce(self, int code, double value, int reason) noexcept
    cdef bint propagate_row(self, int row) noexcept
    cdef bint propagate_curve(self, int curve) noexcept
    cdef bint propagate_nogoods(self, int code) noexcept
    cdef bint deny(self, int nogood, int place) noexcept
    cdef bint check_nogood(self, int nogood) noexcept
