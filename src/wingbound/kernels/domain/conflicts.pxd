cimport cython

from wingbound.kernels.domain.domain cimport Domain
from wingbound.kernels.lp.program cimport LinearProgram


cdef struct Cause:
    double weight
    int position


@cython.final
cdef class Conflicts:
    cdef Domain domain
    cdef int[::1] marked, code, unit_code, is_news
    cdef double[::1] value, unit_value, score
    cdef Cause[::1] causes
    cdef int marks, cause_count, unit_count, hand
    cdef readonly long long learned
    cdef double bump

    cdef void from_failure(self) noexcept
    cdef void from_proof(self, LinearProgram lp, double excess) noexcept
    cdef int position_before(self, int code, int limit) noexcept
    cdef void mark(self, int position) noexcept
    cdef void mark_term(self, int term, bint with_result, int limit) noexcept
    cdef void add_cause(self, int position, double weight) noexcept
    cdef void mark_causes(self, double excess) noexcept
    cdef bint explain(self, int reason, int code, double value, int limit) noexcept
    cdef void resolve(self) noexcept
    cdef bint adopt(self, const int[::1] sizes, const int[::1] codes, const double[::1] values) noexcept
    cdef void store(self, int size, bint is_news) noexcept
    cdef void unwatch(self, int watch) noexcept
