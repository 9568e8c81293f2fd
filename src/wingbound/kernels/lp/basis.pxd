from wingbound.kernels.lp.factor cimport Factor
from wingbound.kernels.lp.inverse cimport Inverse
from wingbound.kernels.lp.program cimport LinearProgram
from wingbound.kernels.lp.vector cimport Vector


cdef class Basis(LinearProgram):
    cdef Factor factor
    cdef Inverse inverse
    cdef bint is_explicit, has_drifted, is_swept
    cdef Vector rhs, shift, alpha, move, tau
    cdef int[::1] side, touched
    cdef readonly double[::1] dual
    cdef double[::1] working_cost, rate
    cdef int touched_count, saved_updates, builds, saved_builds
    cdef public double tolerance
    cdef double objective, reach, saved_objective
    cdef bint shifted, saved_shifted
    cdef long long update_work
    cdef readonly long long most_factor_entries
    cdef int[::1] saved_member, saved_side, saved_slot_of
    cdef double[::1] saved_dual, saved_value, saved_weight, saved_lower, saved_upper, saved_cost

    cdef int reset(self) except -1
    cdef int restart(self, bint afresh) except -1
    cdef void before_jump(self) noexcept
    cdef void place(self, int slot) noexcept
    cdef bint is_artificial(self, int slot) noexcept
    cdef void set_bounds(self, int variable, double lower, double upper) noexcept
    cdef int refactor(self) except -1
    cdef int factor_members(self) except -1
    cdef void recompute(self) noexcept
    cdef void compute_duals(self) noexcept
    cdef void compute_values(self) noexcept
    cdef void apply_shift(self) noexcept
    cdef void spread(self, bint may_sweep) noexcept
    cdef void advance(self, double step) noexcept
    cdef void shift_cost(self, int slot, double amount) noexcept
    cdef int exchange(self, int slot, int entering, int side, double dual) except -1
    cdef int save(self) except -1
    cdef int restore(self) except -1


cdef inline void express(Basis lp, Vector out, bint keep) noexcept:
    """Write `rhs` (by variable; cleared) in terms of the basis (by slot). `keep` is for the solves of a pivot."""
    if lp.is_explicit:
        lp.inverse.solve(lp.rhs, out)
    else:
        lp.factor.solve(lp.rhs, out, keep)


cdef inline void find_move(Basis lp, Vector change, Vector out, bint keep) noexcept:
    """Find the move (by variable) that changes the slots by `change` (cleared)."""
    if lp.is_explicit:
        lp.inverse.solve_transposed(change, out)
    else:
        lp.factor.solve_transposed(change, out, keep)


cdef inline int updates_of(Basis lp) noexcept:
    return lp.inverse.updates if lp.is_explicit else lp.factor.updates
