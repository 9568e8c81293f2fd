"""Hessians on the tape.

A Hessian is a sum of outer products of the nodes' sparse gradients: one for each second partial derivative of a node,
weighted by the node's adjoint.
"""

import numpy as np

from libc.math cimport isnan, log, pow
from libc.stdint cimport int64_t, uint64_t

from codes.op cimport ABS, ATAN2, DIVIDE, MAX, MIN, MULTIPLY, NORM, OPAQUE, POWER, RELATIVE_ENTROPY, SUM
from wingbound.kernels.smooth.recorder cimport CONSTANT_POWER, TIMES_OWN_LOG
from wingbound.kernels.smooth.tape cimport Recording, finite
from wingbound.kernels.terms.functions cimport curvature_of, power

cdef enum:  # where a sweep puts the Hessian's entries
    COUNT, PATTERN, SPARSE, DENSE


cdef inline double bend(double curvature) noexcept:
    """Curvature only guides steps, so where it is undefined none will do."""
    return 0 if isnan(curvature) else finite(curvature)


cdef class CurvedRecording(Recording):
    """Call `differentiate` before asking for a Hessian."""

    # The Hessian's entries, by open addressing.
    cdef int64_t[::1] keys
    cdef int[::1] slots
    cdef int entries, sink
    cdef double products
    cdef double[::1] sparse
    cdef double[:, ::1] dense
    cdef const int[::1] place

    def hessian_cost(self):
        """How many products one Hessian takes."""
        self.products = 0
        self.sweep(COUNT, None)
        return self.products

    def hessian_pattern(self):
        """Rows and columns of the lower triangle's entries."""
        self.keys, self.slots, self.entries = np.full(64, -1, np.int64), np.zeros(64, np.int32), 0
        self.sweep(PATTERN, None)
        used = np.asarray(self.keys) >= 0
        keys = np.empty(self.entries, np.int64)
        keys[np.asarray(self.slots)[used]] = np.asarray(self.keys)[used]
        return (keys >> 32).astype(np.int32), (keys & 0xFFFFFFFF).astype(np.int32)

    def sparse_hessian(self, const double[::1] weights):
        """The Hessian of Σ weights·functions, in the order of `hessian_pattern`."""
        result = np.zeros(self.entries)
        self.sparse = result
        self.sweep(SPARSE, weights)
        return result

    def dense_hessian(self, const double[::1] weights, const int[::1] place, int order):
        """The lower triangle, with variable j in row `place[j]`, or left out where that is negative."""
        result = np.zeros((order, order))
        self.dense, self.place = result, place
        self.sweep(DENSE, weights)
        return result

    cdef int sweep(self, int sink, const double[::1] weights) except -1:
        cdef int k, e
        cdef double[::1] adjoint = self.scratch
        cdef bint numeric = sink == SPARSE or sink == DENSE
        self.sink = sink
        adjoint[:] = 0 if numeric else 1
        if numeric:
            for k in range(self.root.shape[0]):
                adjoint[self.root[k]] = weights[k]
        for k in range(self.size - 1, -1, -1):
            if adjoint[k] == 0:
                continue
            if numeric:
                for e in range(self.start[k], self.start[k + 1]):
                    adjoint[self.argument[e]] += adjoint[k] * self.partial[e]
            if self.op[k] > SUM and self.start[k] < self.start[k + 1]:
                self.curve(k, adjoint[k])
        return 0

    cdef int curve(self, int k, double adjoint) except -1:
        """Add what the second partial derivatives of node k give to the Hessian."""
        cdef int op = self.op[k], first = self.start[k], last = self.start[k + 1], e
        cdef int i = self.argument[first], j = self.argument[last - 1]
        cdef double a = self.value[i], b = self.value[j], v = self.value[k], c = self.constant[k]
        cdef double slope = self.partial[first], aa = 0, ab = 0, bb = 0, r
        if op == ABS or op == MAX or op == MIN or op == OPAQUE:
            return 0
        if op == NORM:
            r = adjoint / v if v != 0 else 0
            for e in range(first, last):
                self.outer(self.argument[e], self.argument[e], r)
            return self.outer(k, k, -r)
        if op == MULTIPLY or op == TIMES_OWN_LOG:
            self.outer(i, j, adjoint)
            return self.outer(j, i, adjoint)
        if op == CONSTANT_POWER: aa = curvature_of(POWER, c, a, v, slope)
        elif op == DIVIDE: ab, bb = -1 / (b * b), 2 * v / (b * b)
        elif op == POWER:
            r = log(a) if a > 0 else 0
            aa, ab, bb = b * (b - 1) * pow(a, b - 2), pow(a, b - 1) * (1 + b * r), v * r * r
        elif op == RELATIVE_ENTROPY: aa, ab, bb = 1 / a, -1 / b, a / (b * b)
        elif op == ATAN2:
            r = power(a * a + b * b, 2)
            aa, ab, bb = -2 * a * b / r, (a * a - b * b) / r, 2 * a * b / r
        else: aa = curvature_of(op, 0.0, a, v, slope)
        if op != DIVIDE:
            self.outer(i, i, adjoint * bend(aa))
        if last - first == 2:
            self.outer(i, j, adjoint * bend(ab))
            self.outer(j, i, adjoint * bend(ab))
            self.outer(j, j, adjoint * bend(bb))
        return 0

    cdef int outer(self, int i, int j, double factor) except -1:
        """Add the lower triangle of factor·∇i·∇jᵀ."""
        cdef int64_t p, q, key, first = self.gradient_start[j], last = self.gradient_start[j + 1]
        cdef int row, column
        cdef double scaled
        if self.sink == COUNT:
            self.products += <double>(self.gradient_start[i + 1] - self.gradient_start[i]) * (last - first)
            return 0
        for p in range(self.gradient_start[i], self.gradient_start[i + 1]):
            row, scaled = self.column[p], factor * self.gradient[p]
            if self.sink == DENSE:
                row = self.place[row]
                if row >= 0:
                    for q in range(first, last):
                        column = self.place[self.column[q]]
                        if 0 <= column <= row:
                            self.dense[row, column] += scaled * self.gradient[q]
                continue
            for q in range(first, last):
                if self.column[q] <= row:
                    key = (<int64_t>row << 32) | self.column[q]
                    if self.sink == SPARSE:
                        self.sparse[self.slots[self.find(key)]] += scaled * self.gradient[q]
                    else:
                        self.insert(key)
        return 0

    cdef inline int64_t find(self, int64_t key) noexcept:
        cdef int64_t mask = self.keys.shape[0] - 1
        cdef int64_t at = <int64_t>((<uint64_t>key * 0x9E3779B97F4A7C15ULL) >> 32) & mask
        while self.keys[at] != key and self.keys[at] >= 0:
            at = (at + 1) & mask
        return at

    cdef int insert(self, int64_t key) except -1:
        cdef int64_t at = self.find(key)
        if self.keys[at] < 0:
            self.keys[at], self.slots[at] = key, self.entries
            self.entries += 1
            if 2 * self.entries > self.keys.shape[0]:
                self.grow()
        return 0

    cdef int grow(self) except -1:
        cdef int64_t[::1] keys = self.keys
        cdef int[::1] slots = self.slots
        cdef int64_t old, at
        self.keys, self.slots = np.full(4 * keys.shape[0], -1, np.int64), np.zeros(4 * keys.shape[0], np.int32)
        for old in range(keys.shape[0]):
            if keys[old] >= 0:
                at = self.find(keys[old])
                self.keys[at], self.slots[at] = keys[old], slots[old]
        return 0
