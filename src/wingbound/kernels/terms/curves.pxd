cimport cython

from wingbound.kernels.lp.basis cimport Basis
from wingbound.kernels.terms.table cimport TermTable


cdef struct Cut:
    # Σ entry·x ≥ side, with the largest entry 1
    int count
    int[4] index
    double[4] entry
    double side, violation, conditioning, rise, harm, worth


@cython.final
cdef class Curves(TermTable):
    cdef int[::1] switch, whole, private, limits, owner
    cdef double[::1] off_value, lower, upper, strain
    cdef int violated
    cdef double worst, worth, best_worth
    cdef Cut[::1] found

    cdef double value_at(self, int curve, double x) noexcept
    cdef void add_term(self, Cut* cut, int curve, int part, double weight) noexcept
    cdef bint tangent(self, int curve, double ratio, double* x, Cut* cut) noexcept
    cdef bint secant(self, int curve, double at, double* x, Cut* cut) noexcept
    cdef bint finish(self, int curve, double slope, double intercept, double* x, Cut* cut) noexcept
    cdef bint deepest(self, int curve, double* x, double tolerance, Cut* cut) noexcept
    cdef void inspect(self, Basis lp, double tolerance) noexcept
    cdef void weigh(self, Basis lp) noexcept
    cdef int add_cuts(self, Basis lp, double harm, double worth) except -1
