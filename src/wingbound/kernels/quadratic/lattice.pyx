"""Bounded Branch and Bound on a triangular factor, where a node costs O(n): Schnorr and Euchner's enumeration."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, copysign, fabs, hypot

cdef double ROUNDER = 6755399441055744.0  # 1.5·2⁵²: adding and subtracting it rounds to the nearest integer


cdef inline double nearest(double value) noexcept nogil:
    return (value + ROUNDER) - ROUNDER


@cython.final
cdef class Walk:
    """Visits the integer points of a box where ‖R·(x − centre)‖² + pull·(x − centre) is within a radius.

    R is upper triangular, so the last variable is fixed first. Each pull·(x − centre) must be nonnegative on the box.
    With `shares` below 1, a level may use only that share of the radius, and points can be missed.
    """

    cdef int n, level
    cdef bint plain
    cdef double[:, ::1] coupling, sums
    cdef double[::1] weight, centre, pull, shift, lower, upper, shares, x, offset, middle, step, spent
    cdef int[::1] stale
    cdef readonly object point
    cdef readonly long long nodes
    cdef readonly double least_rejected

    def __init__(self, factor, centre, pull=None, lower=None, upper=None, shares=None):
        cdef int n = len(centre)
        diagonal = factor.diagonal()
        self.n, self.plain = n, pull is None
        self.coupling = np.ascontiguousarray(factor / diagonal[:, None])
        self.weight, self.centre = diagonal * diagonal, np.array(centre)
        self.shares = np.ones(n) if shares is None else shares
        if not self.plain:
            self.pull, self.shift, self.lower, self.upper = pull, pull / (2 * diagonal * diagonal), lower, upper
        self.point = np.zeros(n)
        self.x = self.point
        self.offset, self.middle, self.step, self.spent = np.zeros((4, n + 1))
        # sums[k, j] is the centre of level k given the levels from j on; stale[k] is the highest that has moved since.
        self.sums = np.repeat(np.asarray(centre)[:, None], n + 1, axis=1)
        self.stale = np.full(n + 1, n - 1, np.int32)
        self.level, self.least_rejected = n - 1, INFINITY
        self.open(n - 1, self.centre[n - 1])

    @property
    def finished(self):
        return self.level == self.n

    def advance(self, double radius, long long budget):
        """Go on for at most `budget` nodes. True if it stopped at a `point` within the radius."""
        cdef bint found
        with nogil:
            found = self.run(radius, budget)
        return found

    cdef inline void open(self, Py_ssize_t k, double middle) noexcept nogil:
        """Start a level at the value nearest its minimum."""
        self.middle[k] = middle
        if self.plain:
            self.x[k] = nearest(middle)
        else:
            middle -= self.shift[k]
            self.x[k] = min(max(nearest(middle), self.lower[k]), self.upper[k])
        self.step[k] = copysign(1, middle - self.x[k])

    cdef inline bint move(self, Py_ssize_t k) noexcept nogil:
        """Take the next node of the two wings, in turn. False if both have ended."""
        cdef int tries
        for tries in range(2):
            self.x[k] += self.step[k]
            self.step[k] = -self.step[k] - copysign(1, self.step[k])
            if self.plain or self.lower[k] <= self.x[k] <= self.upper[k]:
                return True
        return False

    cdef bint run(self, double radius, long long budget) noexcept nogil:
        cdef Py_ssize_t k = self.level, j, top, n = self.n
        cdef long long count = 0
        cdef double value, least = self.least_rejected
        cdef bint found = False
        cdef double[:, ::1] coupling = self.coupling, sums = self.sums
        cdef double[::1] offset = self.offset
        if k < 0:  # it stopped at a point
            k = 0
            while k < n and not self.move(k):
                k += 1
        while k < n and count < budget:
            count += 1
            value = self.x[k] - self.middle[k]
            value = self.spent[k + 1] + self.weight[k] * value * value
            if not self.plain:
                value += self.pull[k] * (self.x[k] - self.centre[k])
            if not value < radius * self.shares[k]:  # no other node of this level is better
                least = min(least, value)
                k += 1
                while k < n and not self.move(k):
                    k += 1
            elif k == 0:
                k, found = -1, True
                break
            else:
                self.spent[k], offset[k] = value, self.x[k] - self.centre[k]
                top = self.stale[k]
                self.stale[k] = k
                k -= 1
                self.stale[k] = max(self.stale[k], top)
                value = sums[k, top + 1]
                for j in range(top, k, -1):
                    value -= coupling[k, j] * offset[j]
                    sums[k, j] = value
                self.open(k, value)
        self.level, self.least_rejected = k, least
        self.nodes += count
        return found


def best_determined_last(inverse, const double[::1] pull):
    """An order in which each variable is, of those up to it, the dearest to move. `inverse` is (RᵀR)⁻¹."""
    cdef double[:, ::1] spread = np.array(inverse, order="C")
    cdef int n = spread.shape[0], place, best, p, i, j
    cdef double factor
    result = np.arange(n, dtype=np.int32)
    cdef int[::1] order = result
    for place in range(n - 1, 0, -1):
        best = 0
        for p in range(1, place + 1):
            i, j = order[p], order[best]
            if 1 / spread[i, i] + fabs(pull[i]) > 1 / spread[j, j] + fabs(pull[j]):
                best = p
        order[place], order[best] = order[best], order[place]
        for p in range(place):
            i = order[p]
            factor = spread[i, order[place]] / spread[order[place], order[place]]
            for j in range(n):
                spread[i, j] -= factor * spread[order[place], j]
    return result


def reduce_basis(factor, double effort):
    """A unimodular Z that makes the columns of R·Z short and nearly orthogonal: LLL with deep insertions.

    It gives up after about `effort` operations, and Z is unimodular all the same.
    """
    cdef double[:, ::1] vectors = np.array(factor.T, order="C")
    cdef int n = vectors.shape[0], k = 1, i, j, depth
    cdef double[:, ::1] change = np.eye(n)
    cdef double length, multiple
    with nogil:
        for depth in range(2):  # neighbours first, which is quick and leaves the deep pass little to do
            k = 1
            while k < n and effort > 0:
                effort -= 4 * k
                for j in range(k - 1, -1, -1):
                    multiple = nearest(vectors[k, j] / vectors[j, j])
                    if multiple != 0:
                        effort -= n
                        for i in range(j + 1):
                            vectors[k, i] -= multiple * vectors[j, i]
                        for i in range(n):
                            change[k, i] -= multiple * change[j, i]
                length, i = vectors[k, k] * vectors[k, k], k
                for j in range(k - 1, -1 if depth else k - 2, -1):
                    length += vectors[k, j] * vectors[k, j]
                    if length < 0.99 * vectors[j, j] * vectors[j, j]:
                        i = j
                for j in range(k, i, -1):
                    swap(vectors, change, j)
                    effort -= 4 * n
                k = k + 1 if i == k else max(i, 1)
    return np.asarray(change).T


cdef void swap(double[:, ::1] vectors, double[:, ::1] change, int k) noexcept nogil:
    """Exchange vectors k − 1 and k, and rotate the factor back to a triangle."""
    cdef int i, n = vectors.shape[0]
    cdef double a = vectors[k, k - 1], b = vectors[k, k], length = hypot(a, b), cosine = a / length, sine = b / length
    for i in range(k + 1):
        vectors[k, i], vectors[k - 1, i] = vectors[k - 1, i], vectors[k, i]
    for i in range(n):
        change[k, i], change[k - 1, i] = change[k - 1, i], change[k, i]
    for i in range(k - 1, n):
        a, b = vectors[i, k - 1], vectors[i, k]
        vectors[i, k - 1], vectors[i, k] = cosine * a + sine * b, cosine * b - sine * a
    vectors[k - 1, k] = 0
