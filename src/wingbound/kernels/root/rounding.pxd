cimport cython

from wingbound.kernels.root.implications cimport Implications
from wingbound.kernels.root.knapsack cimport Knapsack
from wingbound.kernels.node.relax cimport Relaxed
from wingbound.kernels.lp.simplex cimport Simplex
from wingbound.kernels.lp.vector cimport Vector


@cython.final
cdef class Rounding:
    cdef double[::1] equation_mass, cut_mass
    cdef Relaxed relaxed
    cdef Simplex lp
    cdef Implications implications
    cdef Knapsack knapsack
    cdef Vector equation, whole, cut
    cdef int[::1] is_whole, best_implication, slack_code, slack_implication, index
    cdef double[::1] distance, slack_weight, entry
    cdef int slack_count
    cdef public int longest
    cdef double cut_side

    cdef void prepare(self) noexcept
    cdef double least(self, int code) noexcept
    cdef void add_row(self, int constraint, double multiplier) noexcept
    cdef bint to_knapsack(self, double sign) noexcept
    cdef bint take_slack(self, int c, double weight) noexcept
    cdef void add_literal(self, int code, double weight) noexcept
    cdef void add_truth(self, int code, double weight) noexcept
    cdef bint emit(self) noexcept
    cdef bint submit(self) noexcept
    cdef int separate(self, double sign) noexcept
