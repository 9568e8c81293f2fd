cimport cython

from wingbound.kernels.node.relax cimport Relaxed
from wingbound.kernels.node.splitting cimport Splitter
from wingbound.kernels.lp.starts cimport WarmStarts


@cython.final
cdef class Brancher:
    cdef Relaxed relaxed
    cdef readonly WarmStarts starts
    cdef readonly Splitter splitter
    cdef readonly bint is_spatial
    cdef double[::1] salt
    cdef readonly object statistics
    cdef double[::1] gain, trials, inferences, visits, rejections, score, point
    cdef int[::1] order, priority
    cdef double total_gain, total_trials, total_inferences, total_visits, total_rejections
    cdef readonly long long probing_effort, solves
    cdef public int reliable
    cdef int lookahead, probe_pivots
    cdef double probing_share
    cdef readonly int variable, direction
    cdef readonly double value, left, right, lower, upper, left_bound, right_bound, tail, bound

    cpdef int solve(
        self, const double[::1] lower, const double[::1] upper,
        int code=*, double distance=*, double parent=*, double after=*,
    ) except -1
    cdef double key_of(self, const double[::1] lower, const double[::1] upper, int variable) noexcept
    cdef void observe(self, int code, double distance, double rise, bint rejected, int inferences) noexcept
    cdef double unit_gain(self, int code) noexcept
    cdef double merit(self, int j, double left, double right) noexcept
    cdef double estimate(self, int j) noexcept
    cdef double probe(self, int code, double value, double distance) except? -1.0
    cdef int choose(self) except -1
    cdef void take_split(self) noexcept
    cdef int most_fractional(self) noexcept
    cdef void settle(self, int j) noexcept
