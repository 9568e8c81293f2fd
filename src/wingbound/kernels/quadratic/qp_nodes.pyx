"""Nodes of a convex quadratic program: a warm solve, the bound that its multipliers prove, and where to branch."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, floor, isfinite

from wingbound.kernels.quadratic.dense_qp cimport CUTOFF, INFEASIBLE, OPTIMAL, STALLED, DenseQP

from wingbound import tolerances

cdef double CONTRADICTION = tolerances.CONTRADICTION
cdef double NOISE = tolerances.NOISE
cdef int PROXIMAL_STEPS = 60


@cython.auto_pickle(True)
cdef class QuadraticNodes(DenseQP):
    """Works in offsets from a centre near the solution, so that no digits are lost to a large constant."""

    cdef double[::1] centre, gradient, anchor, least, most, weights, slope, out
    cdef double constant
    cdef readonly bint definite
    cdef readonly double value, bound
    cdef readonly object point, slopes

    def __init__(self, rows):
        DenseQP.__init__(self, rows)
        self.centre = self.gradient = self.anchor = self.least = self.most = self.weights = self.slope = self.out = None

    def prepare(self, centre, double constant, gradient, row_lower, row_upper, least, most):
        """Give the objective's value and gradient at the centre, the rows' sides less their values, and the box."""
        self.centre, self.gradient, self.constant = np.array(centre), np.array(gradient), constant
        self.least, self.most = least - centre, most - centre
        self.load(gradient, np.concatenate((self.least, row_lower)), np.concatenate((self.most, row_upper)))
        self.point, self.slopes, self.anchor = np.zeros((3, self.n))
        self.out, self.slope, self.weights = self.point, self.slopes, np.zeros(self.m)
        self.definite = not np.any(self.raised)
        self.reset()

    def node(self, const double[:] lower, const double[:] upper, double cutoff):
        """Sets `bound` (infinite if the box is infeasible) and `slopes`. True if `point` and `value` are a minimum."""
        return self.solve_box(lower, upper, cutoff)

    cdef bint solve_box(self, const double[:] lower, const double[:] upper, double cutoff) noexcept:
        cdef int j, attempt, status = STALLED
        for j in range(self.n):
            self.lower[j], self.upper[j] = lower[j] - self.centre[j], upper[j] - self.centre[j]
        for attempt in range(2):
            status = self.settle(cutoff)
            if status != STALLED:
                break
            self.anchor[:] = 0
            self.reset()
        for j in range(self.n):
            self.out[j] = min(max(self.x[j] + self.centre[j], lower[j]), upper[j])
        return status == OPTIMAL

    cdef int settle(self, double cutoff) noexcept:
        """Directions without curvature are tied to an anchor, which follows the solution until it stops moving."""
        cdef int j, repeat, status = STALLED
        for repeat in range(PROXIMAL_STEPS):
            for j in range(self.n):
                self.linear[j] = self.gradient[j] - self.raised[j] * self.anchor[j]
            status = self.run(cutoff - self.constant if self.definite and not repeat else INFINITY)
            if status == INFEASIBLE:
                self.bound = INFINITY if self.refute() else -INFINITY
                return INFEASIBLE if self.bound > 0 else STALLED
            self.certify()
            if status == OPTIMAL and self.value - self.bound <= 1e-9 + 1e-12 * fabs(self.value):
                return OPTIMAL
            if self.bound >= cutoff:
                return CUTOFF
            if status == STALLED or (self.definite and repeat > 1):
                break
            self.anchor[:] = self.x
        if status == OPTIMAL and self.value - self.bound <= 1e-7 * max(1.0, fabs(self.value)):
            return OPTIMAL
        return STALLED

    cdef void certify(self) noexcept:
        cdef int j, k, c
        cdef double curved, total = 0
        for j in range(self.n):
            curved = self.curvature(j) - self.raised[j] * self.x[j]
            self.slope[j] = self.gradient[j] + curved
            total += self.x[j] * (self.gradient[j] + curved / 2)
        self.value = self.constant + total
        self.weights[:] = 0
        for k in range(self.count):
            c = self.active[k]
            if c >= self.n:
                self.weights[c - self.n] = -self.side[c] * self.dual[k]
        self.bound = self.value + self.plane(True)
        if not isfinite(self.bound):
            self.bound = -INFINITY

    cdef bint refute(self) noexcept:
        cdef int i
        cdef double largest = 1e-300
        for i in range(self.m):
            largest = max(largest, fabs(self.ray[self.n + i]))
        for i in range(self.m):
            self.weights[i] = self.ray[self.n + i] / largest
        self.slope[:] = 0
        self.value = self.plane(False) - CONTRADICTION / 100
        return self.value > 0

    cdef double plane(self, bint with_objective) noexcept:
        """Add the weighted rows to the slopes, and give the least that they and the box add to the value at x."""
        cdef int i, j, p
        cdef double weight, side, room, noise, total = 0
        cdef double[::1] size = self.work
        size[:] = 0
        for i in range(self.m):
            weight = self.weights[i]
            side = self.upper[self.n + i] if weight > 0 else self.lower[self.n + i]
            if weight != 0 and isfinite(side):
                total += weight * (self.activity(self.n + i, self.x) - side) - 1e-15 * fabs(weight * side)
                for p in range(self.start[i], self.start[i + 1]):
                    self.slope[self.index[p]] += weight * self.entry[p]
                    size[self.index[p]] += fabs(weight * self.entry[p])
        for j in range(self.n):
            room = self.x[j] - self.least[j] if self.slope[j] > 0 else self.most[j] - self.x[j]
            if fabs(self.slope[j]) < 1e-3 and fabs(self.slope[j]) * room > 1e-11:
                noise = 0
                if with_objective:
                    size[j] += fabs(self.gradient[j])
                    for i in range(self.n if self.definite else 0):  # along a flat direction, a slope may be real
                        noise += NOISE * fabs(self.hessian[j, i] * self.x[i])
                noise += NOISE * size[j]
                if fabs(self.slope[j]) <= noise:
                    self.slope[j] = 0
            if self.slope[j] != 0:
                total += self.slope[j] * ((self.lower[j] if self.slope[j] > 0 else self.upper[j]) - self.x[j])
        return total

    cpdef int stiffest(self, const int[::1] integers) noexcept:
        """The fractional variable whose rounding costs most on the present active set, or −1."""
        cdef int place, j, k, best = -1
        cdef double part, give, score, top = 0
        for place in range(integers.shape[0]):
            j = integers[place]
            part = self.out[j] - floor(self.out[j])
            if 1e-6 < part < 1 - 1e-6:
                give = 1e-300
                for k in range(self.count, self.n):
                    give += self.basis[k, j] * self.basis[k, j]
                score = part * (1 - part) / give
                if score > top:
                    best, top = j, score
        return best


cdef class SubtreeWalk:
    """Bounded Branch and Bound below the node that `nodes` has just solved, for as many nodes as the budget allows.

    `offer` takes an integer point and returns the cutoff that holds from then on. It may have the effect that
    `stopped` returns true.
    """

    cdef QuadraticNodes nodes
    cdef const int[::1] integers
    cdef double[:] lower, upper
    cdef object offer, stopped
    cdef long budget
    cdef readonly long count
    cdef readonly double cutoff, least_rejected

    def __init__(self, nodes, integers, lower, upper, double cutoff, long budget, offer, stopped):
        self.nodes, self.integers, self.lower, self.upper = nodes, integers, np.array(lower), np.array(upper)
        self.cutoff, self.budget, self.least_rejected = cutoff, budget, INFINITY
        self.offer, self.stopped = offer, stopped

    cpdef bint descend(self) except -1:
        """True if all below the latest node was rejected. Its depth of recursion is the number of integers at most."""
        cdef int k, j = self.nodes.stiffest(self.integers)
        cdef double bound = self.nodes.bound
        if j < 0:
            self.cutoff = min(self.cutoff, self.offer(self.nodes.point))
            return self.rejects(bound) and not self.stopped()
        cdef double lower = self.lower[j], upper = self.upper[j], slope, left = floor(self.nodes.out[j])
        cdef double[2] target = [left, left + 1]
        cdef double[2] tail = [bound, bound]
        cdef bint solved
        k = self.nodes.out[j] - left > 0.5
        while tail[0] < INFINITY or tail[1] < INFINITY:
            if not lower <= target[k] <= upper or self.rejects(tail[k]):
                tail[k], k = INFINITY, 1 - k
                continue
            if self.count >= self.budget:
                return False
            self.count += 1
            self.lower[j] = self.upper[j] = target[k]
            solved = self.nodes.solve_box(self.lower, self.upper, self.cutoff)
            slope = self.nodes.slope[j] * (2 * k - 1)
            if slope >= 0:  # the tangent test
                tail[k] = max(tail[k], self.nodes.bound + slope)
            if not self.rejects(self.nodes.bound) and not (solved and self.descend()):
                return False
            target[k] += 2 * k - 1
            k = 1 - k
        self.lower[j], self.upper[j] = lower, upper
        return True

    cdef bint rejects(self, double bound) noexcept:
        if bound >= self.cutoff:
            self.least_rejected = min(self.least_rejected, bound)
        return bound >= self.cutoff
