"""Odd-cycle cuts for products, of which the triangle cuts are the shortest.

Scale each factor to [0, 1], and give the product of x and y the edge x + y − 2xy, which for binaries is 1 just where
they differ. Each factor also has an edge x to a hub. No cycle differs on an odd number of its edges, and that holds
between the corners of the box too, since it is linear in each factor. A shortest path finds the cycle most violated.
"""

cimport cython
from libc.math cimport NAN, fabs

from codes.op cimport MULTIPLY
from codes.role cimport ARGUMENT, HEIGHT, SCALE
from wingbound.kernels.lp.vector cimport Vector, add, clear, floats, ints
from wingbound.kernels.node.relax cimport Relaxed
from wingbound.kernels.terms.table cimport TermTable

import numpy as np

from wingbound import tolerances

cdef double MARGIN = tolerances.MARGIN
cdef double LONGEST = 0.98  # a path must be this much shorter than 1 to give a cut
cdef double HOP = 1e-3  # added to each edge, so that short cycles come first


@cython.final
@cython.auto_pickle(True)
cdef class Cycles:
    """The last node is the hub. A state is a node and the parity of the path to it."""

    cdef Relaxed relaxed
    cdef int nodes, turn
    cdef int[::1] column, term, start, neighbour, edge_of, came_by, came_from, heap, index
    cdef int[:, ::1] ends
    cdef double[::1] differs, distance, key, entry
    cdef Vector cut

    def __init__(self, Relaxed relaxed):
        cdef TermTable t = relaxed.domain.terms
        roles = np.asarray(t.column)
        plain = (np.asarray(t.shape) == MULTIPLY) & ~np.asarray(t.offset).any(axis=1)
        products = np.flatnonzero(plain)
        column, places = np.unique(roles[products][:, [ARGUMENT, SCALE]], return_inverse=True)
        self.relaxed, self.column, self.nodes = relaxed, column.astype(np.intc), len(column) + 1
        spokes = np.column_stack([np.arange(len(column)), np.full(len(column), len(column))])
        ends = np.concatenate([places.reshape(-1, 2), spokes]).astype(np.intc)
        self.ends, self.term = ends, np.append(products, np.full(len(column), -1)).astype(np.intc)
        order = np.argsort(ends.ravel(), kind="stable")
        self.start = np.searchsorted(ends.ravel()[order], np.arange(self.nodes + 1)).astype(np.intc)
        self.neighbour, self.edge_of = ends.ravel()[order ^ 1], (order // 2).astype(np.intc)
        self.differs, self.distance = floats(len(ends)), floats(2 * self.nodes)
        self.came_by, self.came_from = ints(2 * self.nodes), ints(2 * self.nodes)
        self.heap, self.key = ints(8 * len(ends) + 2), floats(8 * len(ends) + 2)
        self.cut, self.index, self.entry = Vector(relaxed.lp.n), ints(relaxed.lp.n + 1), floats(relaxed.lp.n + 1)

    def separate(self, long long budget):
        """Put violated cuts in the pool, and return how many. They hold within the root's bounds."""
        cdef int k, edge, count = 0
        cdef double value
        budget += self.relaxed.lp.work
        for edge in range(self.term.shape[0]):
            clear(self.cut)
            value = self.add_edge(edge, 1.0)
            for k in range(self.cut.count):
                value += self.cut.value[self.cut.index[k]] * self.relaxed.lp.value[self.cut.index[k]]
            self.differs[edge] = value
        self.relaxed.lp.work += 30 * self.term.shape[0]
        for _ in range(self.nodes - 1):
            if self.relaxed.lp.work > budget:
                break
            self.turn = (self.turn + 1) % (self.nodes - 1)
            if self.search(self.turn):
                count += self.emit(self.turn)
        return count

    cdef double add_edge(self, int edge, double weight) noexcept:
        """Add weight times the edge to the cut, and return the constant of that: NaN if a factor has no range."""
        cdef TermTable t = self.relaxed.domain.terms
        cdef double[::1] root = self.relaxed.domain.root
        cdef int i = self.column[self.ends[edge, 0]], j, term = self.term[edge]
        cdef double a = root[2 * i], width = -root[2 * i + 1] - a, b, other, both
        if not 1e-6 * (1.0 + fabs(a)) < width < 1e6:
            return NAN
        add(self.cut, i, weight / width)
        if term < 0:
            return -weight * a / width
        j = self.column[self.ends[edge, 1]]
        b = root[2 * j]
        other = -root[2 * j + 1] - b
        if not 1e-6 * (1.0 + fabs(b)) < other < 1e6:
            return NAN
        both = -2.0 * weight / (width * other)
        cdef double unit = t.factor[term, HEIGHT] / (t.factor[term, ARGUMENT] * t.factor[term, SCALE])
        add(self.cut, t.column[term, HEIGHT], both * unit)
        add(self.cut, i, -both * b)
        add(self.cut, j, weight / other - both * a)
        return both * a * b - weight * (a / width + b / other)

    cdef bint search(self, int node) noexcept:
        """Dijkstra's method, from the node to itself at the other parity."""
        cdef int size = 1, state, k, other, flip, at, child
        cdef double reached, length
        self.distance[:] = LONGEST
        self.distance[2 * node], self.heap[1], self.key[1] = 0.0, 2 * node, 0.0
        self.relaxed.lp.work += self.nodes
        while size:
            state, reached = self.heap[1], self.key[1]
            size, at = size - 1, 1
            while 2 * at <= size:
                child = 2 * at + (2 * at < size and self.key[2 * at + 1] < self.key[2 * at])
                if self.key[child] >= self.key[size + 1]:
                    break
                self.heap[at], self.key[at], at = self.heap[child], self.key[child], child
            self.heap[at], self.key[at] = self.heap[size + 1], self.key[size + 1]
            if state == 2 * node + 1:
                return True
            if reached > self.distance[state]:
                continue
            self.relaxed.lp.work += 10 + 3 * (self.start[(state >> 1) + 1] - self.start[state >> 1])
            for k in range(self.start[state >> 1], self.start[(state >> 1) + 1]):
                for flip in range(2):
                    length = 1.0 - self.differs[self.edge_of[k]] if flip else self.differs[self.edge_of[k]]
                    length = reached + HOP + (0.0 if length < 0.0 else length)
                    other = 2 * self.neighbour[k] + ((state & 1) ^ flip)
                    if length < self.distance[other]:
                        self.distance[other] = length
                        self.came_by[other], self.came_from[other] = self.edge_of[k], state
                        size += 1
                        at = size
                        while at > 1 and self.key[at >> 1] > length:
                            self.heap[at], self.key[at], at = self.heap[at >> 1], self.key[at >> 1], at >> 1
                        self.heap[at], self.key[at] = other, length
        return False

    cdef bint emit(self, int node) noexcept:
        """Σ (1 − edge) over the flips + Σ edge over the rest ≥ 1, along the path just found."""
        cdef int state = 2 * node + 1, k, j, count = 0
        cdef double side = -1.0, size = 1.0, constant
        cdef bint flips
        clear(self.cut)
        while state != 2 * node:
            flips = (state ^ self.came_from[state]) & 1
            constant = self.add_edge(self.came_by[state], 1.0 if flips else -1.0)
            side, size, state = side + flips - constant, size + 1.0 + fabs(constant), self.came_from[state]
        for k in range(self.cut.count):
            j = self.cut.index[k]
            if fabs(self.cut.value[j]) > 1e-50:
                self.index[count], self.entry[count] = j, self.cut.value[j]
                count += 1
        return self.relaxed.pool.add(count, &self.index[0], &self.entry[0], side + 10.0 * MARGIN * size)
