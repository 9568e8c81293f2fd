"""The node loop of outer approximation: one ordinary node after another, with no Python between them.

An ordinary node is rejected, or has a fractional integer to branch on. Any other is left in hand, with its `state`,
for the Python search. The two make the same tree, and tests/search/test_loop.py holds them to that.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor

from codes.kind cimport INTEGER
from wingbound.kernels.lp.vector cimport ints
from wingbound.kernels.node.branching cimport Brancher
from wingbound.kernels.node.relax cimport FRACTIONAL, REJECTED
from wingbound.kernels.tree.walk cimport Note, Walk

import numpy as np

from wingbound import tolerances

cdef double INTEGRALITY = tolerances.INTEGRALITY
cdef long long BURST = 1_000_000  # effort after which the search gets to look at its clock


@cython.final
@cython.auto_pickle(True)
cdef class NodeLoop:
    """The engine's objective, over `weight` and plus `offset`, is the relaxation's. That over `scale` is the search's.

    `cutoff` and `root_bound` are the relaxation's. It has chores, such as heuristics, at every `period`-th fractional
    node once the effort has reached `due`.
    """

    cdef Brancher brancher
    cdef double weight, offset
    cdef public double scale, cutoff, root_bound, due
    cdef public int state, countdown
    cdef public long long solves, last_solve
    cdef readonly double pruned
    cdef int period
    cdef bint is_mapped
    cdef int[::1] columns, sources, fixed, place_of, source_of
    cdef double[::1] values, lower, upper

    def __init__(self, Brancher brancher, double weight, double offset, int period):
        self.brancher, self.weight, self.offset, self.period = brancher, weight, offset, period
        self.scale, self.state, self.last_solve = 1.0, -1, 2**62
        self.columns = self.sources = self.fixed = self.place_of = self.source_of = None
        self.values = self.lower = self.upper = None

    def map_from(self, int size, sources, columns, fixed, values, lower, upper):
        """The search has `size` columns of its own: its `sources` are these `columns`, and its `fixed` are gone."""
        place_of, source_of = ints(size, -1), ints(len(lower), -1)
        place_of[sources], source_of[columns] = columns, sources
        self.sources, self.columns, self.fixed = [np.array(each, np.intc) for each in (sources, columns, fixed)]
        self.values, self.lower, self.upper = np.array(values), np.array(lower), np.array(upper)
        self.place_of, self.source_of, self.is_mapped = place_of, source_of, True

    cpdef bint has_chores(self) noexcept:
        """Count a fractional node."""
        self.countdown -= 1
        if self.countdown >= 0:
            return False
        self.countdown = self.period
        return self.brancher.relaxed.effort() >= self.due

    def run(self, Walk walk, long long nodes, double limit, double cutoff):
        """Go on from a count of `nodes` and stay below `limit`. Return the new count, and leave a bound in `pruned`."""
        cdef Brancher b = self.brancher
        cdef long long last = b.relaxed.effort() + BURST
        cdef double[::1] lower = walk.box[: walk.size], upper = walk.box[walk.size :]
        cdef double bound
        cdef int state, j
        self.pruned = INFINITY
        while nodes + 1 < limit and self.solves < self.last_solve and b.relaxed.effort() < last:
            if not (walk.in_hand or walk.take_next(nodes)) or walk.note.direction == 0.0:
                break
            j = <int>walk.note.variable
            if not self.is_mapped:
                state = self.solve(lower, upper, j, &walk.note)
            elif not self.carry_over(lower, upper):
                state = REJECTED
            elif self.place_of[j] >= 0:
                state = self.solve(self.lower, self.upper, self.place_of[j], &walk.note)
            else:
                break
            j = self.source_of[b.variable] if self.is_mapped and state == FRACTIONAL and b.variable >= 0 else b.variable
            if state != REJECTED and not (state == FRACTIONAL and self.is_ordinary(walk, j)):
                self.state = state
                break
            if state == REJECTED:
                bound = self.cutoff / self.scale
            else:
                self.has_chores()
                bound = max(self.outward(b.bound), self.root_bound / self.scale)
            bound = max(bound, walk.bound)
            walk.solved(bound)
            if state == REJECTED or bound >= cutoff:
                self.pruned = min(self.pruned, bound)
            else:
                self.branch(walk, j, bound, nodes, cutoff)
                walk.peak = max(walk.peak, walk.pool.count + walk.in_hand)
            nodes += 1
            self.solves += 1
        return nodes

    cdef inline double outward(self, double objective) noexcept:
        return (objective / self.weight + self.offset) / self.scale

    cdef inline int solve(self, double[::1] lower, double[::1] upper, int j, Note* note) except -1:
        cdef double parent = (self.scale * note.parent_bound - self.offset) * self.weight
        return self.brancher.solve(lower, upper, 2 * j + (note.direction < 0.0), fabs(note.target - note.value), parent)

    cdef bint carry_over(self, double[::1] lower, double[::1] upper) noexcept:
        """Put the search's box into the engine's columns. Return False if it leaves out a fixed value."""
        cdef int k
        for k in range(self.fixed.shape[0]):
            if not lower[self.fixed[k]] <= self.values[k] <= upper[self.fixed[k]]:
                return False
        for k in range(self.sources.shape[0]):
            self.lower[self.columns[k]], self.upper[self.columns[k]] = lower[self.sources[k]], upper[self.sources[k]]
        return True

    cdef bint is_ordinary(self, Walk walk, int j) noexcept:
        cdef Brancher b = self.brancher
        if j < 0 or b.relaxed.domain.kind[b.variable] != INTEGER or walk.pool.count >= walk.room:
            return False
        if self.countdown <= 0 and b.relaxed.effort() >= self.due:
            return False
        if not max(walk.box[j], b.lower) < b.value < min(walk.box[walk.size + j], b.upper):
            return False
        return INTEGRALITY < b.value - floor(b.value) < 1.0 - INTEGRALITY

    cdef void branch(self, Walk walk, int j, double bound, long long number, double cutoff) noexcept:
        cdef Brancher b = self.brancher
        cdef (int, double, double, double) left, right
        left = -1, floor(b.value), max(walk.box[j], b.lower), max(bound, self.outward(b.left_bound))
        right = 1, left[1] + 1.0, min(walk.box[walk.size + j], b.upper), max(bound, self.outward(b.right_bound))
        if b.direction > 0:
            left, right = right, left
        self.pruned = min(self.pruned, walk.descend(j, b.value, bound, number, cutoff, left, right))
