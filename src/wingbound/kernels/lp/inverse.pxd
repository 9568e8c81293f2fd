cimport cython

from wingbound.kernels.lp.program cimport LinearProgram
from wingbound.kernels.lp.vector cimport Vector


@cython.final
cdef class Inverse:
    cdef int n, count, updates, saved_count, saved_updates, journal_size
    cdef long long work
    cdef double[:, ::1] lines, saved_lines
    cdef int[:, ::1] tables, saved_tables
    cdef int[::1] held, owner, order, line_of, bound_slot
    cdef int[::1] journal, is_journaled, side_of, missing, is_held, kept
    cdef double[::1] total

    cdef void solve(self, Vector rhs, Vector out) noexcept
    cdef void solve_transposed(self, Vector rhs, Vector out) noexcept
    cdef double* writable(self, int line) noexcept
    cdef void update(self, int slot, int entering, Vector alpha, Vector move) noexcept
    cdef void start_afresh(self) noexcept
    cdef bint reach(self, LinearProgram lp, int* side, Vector rhs, Vector alpha, Vector move) noexcept
    cdef void save(self) noexcept
    cdef void restore(self) noexcept
