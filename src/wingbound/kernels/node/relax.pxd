cimport cython

from wingbound.kernels.domain.conflicts cimport Conflicts
from wingbound.kernels.terms.curves cimport Curves
from wingbound.kernels.terms.envelopes cimport Envelopes
from wingbound.kernels.lp.cutpool cimport CutPool
from wingbound.kernels.domain.domain cimport Domain
from wingbound.kernels.lp.simplex cimport Simplex

cpdef enum State:
    FRACTIONAL = 0
    INTEGRAL = 1
    REJECTED = 2
    UNBOUNDED = 3
    UNSOLVED = 4


@cython.final
cdef class Relaxed:
    cdef readonly Simplex lp
    cdef readonly Domain domain
    cdef readonly Curves curves
    cdef readonly Envelopes envelopes
    cdef readonly CutPool pool
    cdef readonly Conflicts conflicts
    cdef int[::1] discrete, boxed, priced, fractional, kept
    cdef double[::1] below, above, root_reduced, declared
    cdef readonly int fractional_count
    cdef readonly double cutoff, bound
    cdef double root_constant
    cdef bint has_root_proof, root_is_stale, is_empty
    cdef public double precision, share, patience, accuracy, offset, floor
    cdef public int oldest, rounds, most_pivots, envelope_rounds
    cdef public double envelope_share

    cpdef long long effort(self) noexcept
    cpdef void lower_cutoff(self, double cutoff) noexcept
    cpdef bint enter(self, const double[::1] lower, const double[::1] upper) noexcept
    cdef bint refresh_root(self) noexcept
    cdef bint propagate(self) noexcept
    cdef bint decide(self, int code, double value) noexcept
    cpdef void leave(self) noexcept
    cdef void sync(self) noexcept
    cdef int solve_lp(self, int most_pivots) except -1
    cpdef int optimise(self, int rounds) except -1
    cdef double objective_size(self) noexcept
    cdef int cut_terms(self) except -1
    cdef int cut_integral(self) except -1
    cdef int cut_fractional(self, double gain, int spent) except -1
    cdef int find_fractional(self, double tolerance) noexcept
    cdef int fix_by_reduced_cost(self) noexcept
    cdef bint is_priced(self, int curve) noexcept
    cpdef int age_rows(self, int oldest) except -1
