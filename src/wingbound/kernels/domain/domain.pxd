from wingbound.kernels.domain.trail cimport Trail
from wingbound.kernels.terms.functions cimport Span
from wingbound.kernels.terms.table cimport TermTable

cdef enum:
    LONGEST_NOGOOD = 32


cdef class Domain(Trail):
    cdef TermTable curves, terms
    cdef int[::1] user_start, users
    cdef int[:, ::1] switches
    cdef long long last_work
    cdef int[:, ::1] nogood_code
    cdef double[:, ::1] nogood_value
    cdef int[::1] nogood_size, nogood_credit, watch_head, watch_next, blocker
    cdef double[::1] blocker_value
    cdef int fresh_nogood, failure, failed_code

    cpdef bint settle(self) noexcept
    cdef bint propagate(self) noexcept
    cdef bint deduce(self, int code, double value, int reason) noexcept
    cdef bint propagate_row(self, int row) noexcept
    cdef bint is_exact(self, int row) noexcept
    cdef bint propagate_user(self, int user) noexcept
    cdef bint propagate_switch(self, int switch, int column) noexcept
    cdef Span span_of(self, TermTable table, int number, int role) noexcept
    cdef bint confine(self, int curve, int role, double sign, double end) noexcept
    cdef bint limit(self, TermTable table, int number, int role, double sign, double end, int reason) noexcept
    cdef bint restrict(self, int term, int role, Span now, Span allowed) noexcept
    cdef bint propagate_term(self, int term) noexcept
    cdef bint propagate_indicator(self, int term) noexcept
    cdef bint propagate_apex(self, int curve, double scale, double argument) noexcept
    cdef bint propagate_curve(self, int curve) noexcept
    cdef bint propagate_nogoods(self, int code) noexcept
    cdef bint deny(self, int nogood, int place) noexcept
    cdef bint check_nogood(self, int nogood) noexcept
