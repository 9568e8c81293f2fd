cimport cython

from wingbound.kernels.lp.basis cimport Basis
from wingbound.kernels.terms.functions cimport Span
from wingbound.kernels.terms.table cimport TermTable


@cython.final
cdef class Envelopes:
    cdef TermTable terms
    cdef int[::1] is_argument, moved_at, wrong
    cdef double[::1] excess, price
    cdef int moves, wrong_count
    cdef readonly int violated
    cdef bint has_moved, all_moved
    cdef readonly long long added

    cdef Span span_of(self, Basis lp, int term, int role) noexcept
    cdef double side_of(self, Basis lp, int term, int count, int* index, double* entry) noexcept
    cdef void refresh(self, Basis lp) noexcept
    cdef void inspect(self, Basis lp, double tolerance) noexcept
    cdef int add_cuts(self, Basis lp, double tolerance, double share) except -1
    cdef int cut(self, Basis lp, int term, double tolerance, double share) except -1
    cdef void weigh(self, Basis lp) noexcept


cdef inline void note_move(Envelopes envelopes, int column) noexcept:
    if envelopes.is_argument[column]:
        envelopes.moved_at[column], envelopes.has_moved = envelopes.moves, True
