cimport cython

from wingbound.kernels.lp.certifier cimport Certifier

cpdef enum Verdict:
    OPTIMAL = 0
    INFEASIBLE = 1
    CUTOFF = 2
    UNBOUNDED = 3
    UNFINISHED = 4
    FAILED = 5


@cython.final
cdef class Simplex(Certifier):
    cdef object clock
    cdef readonly double bound
    cdef double least_score
    cdef readonly long long pivots
    cdef long long next_look
    cdef unsigned long long random
    cdef int[::1] candidate
    cdef double[::1] ratio, size, score
    cdef bint stopped, is_steepest

    cpdef int solve(self, double cutoff, int most_pivots) except -1
    cdef int run(self, double cutoff, int most_pivots) except -1
    cpdef bint widen(self) except -1
    cdef int out_of_time(self) except -1
    cdef long long effort(self) noexcept
    cdef int choose_violated(self) noexcept
    cdef void list_violated(self) noexcept
    cdef int best_listed(self) noexcept
    cdef int choose_slot(self, double sign, double violation) noexcept
    cdef int pivot(self, int entering, double sign, int slot) except -1
    cdef int exchange_at(self, int slot, int entering, int side, double dual) except -1
    cdef void update_weights(self, int entering, int slot) noexcept
    cdef bint is_drifting(self, int slot) noexcept
    cdef void perturb(self) noexcept
    cdef int clean_up(self, double tolerance) except -1
    cdef int primal_step(self, int slot) except -1
    cdef int release(self, int row, int variable, int side) except -1
    cpdef void set_tolerance(self, double tolerance) noexcept
    cdef double uniform(self) noexcept
