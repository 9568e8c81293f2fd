cimport cython

from wingbound.kernels.node.relax cimport Relaxed

cdef enum:
    CHOSEN
    TIGHTENED
    EMPTY
    NOTHING


@cython.final
cdef class Splitter:
    cdef Relaxed relaxed
    cdef int[::1] source_start, source, order
    cdef double[::1] score, at, gain, trials, first_width
    cdef double total_gain, total_trials, pull, dual_weight, history_weight, probing_share, width_weight
    cdef int reliable, lookahead, variable
    cdef public bint probes
    cdef readonly long long probing_effort
    cdef double left, right, left_bound, right_bound

    cdef double share_of(self, int j) noexcept
    cdef int list_candidates(self) noexcept
    cdef void observe(self, int code, double parent, double bound) noexcept
    cdef double usual_gain(self, int code) noexcept
    cdef void place(self, int j, double x) noexcept
    cdef double probe(self, int code, double value) except? -1.0
    cdef int choose(self, bint may_tighten) except -1
    cdef bint choose_widest(self, const double[::1] point) noexcept
