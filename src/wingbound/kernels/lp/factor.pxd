cimport cython

from wingbound.kernels.lp.markowitz cimport Elimination
from wingbound.kernels.lp.vector cimport Vector

cdef enum:
    MOST_UPDATES = 192


@cython.final
cdef class Factor:
    cdef Elimination matrix
    cdef int n, updates, spike_end, eta_end, fresh_size, trivial
    cdef double filled, moved
    cdef long long work
    cdef int[::1] slot_at, position_of, replaced, replaced_slot
    cdef double[::1] x, inverse, found
    cdef unsigned long long[::1] bits, has_column, has_row
    cdef int[::1] l_start, l_index, lt_start, lt_index, u_start, u_index, ut_start, ut_index, eta_start, eta_index
    cdef double[::1] l_value, lt_value, u_value, ut_value, eta_value

    cdef int build(self) except -1
    cdef void mark_from(self, int first) noexcept
    cdef void solve(self, Vector rhs, Vector out, bint keep) noexcept
    cdef void solve_transposed(self, Vector rhs, Vector out, bint keep) noexcept
    cdef int update(self, int slot, double pivot) except -1
    cdef int reserve(self) except -1
    cdef void rewind(self, int updates) noexcept
    cdef int growth(self) noexcept
