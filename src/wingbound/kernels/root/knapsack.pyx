"""Cuts for one mixed knapsack, Σ weight·y − s ≤ side, with whole y in [0, span] and s ≥ 0.

Each leaves Σ result·y − slack_factor·s ≤ result_side, and returns its depth at y = `at` and s = `slack`.
"""

cimport cython
from libc.math cimport fabs, floor, sqrt

from wingbound.kernels.lp.vector cimport floats, ints

cdef int MOST_ABSENT = 8  # items at 0 in a cover; each takes from its violation


cdef inline double rounded(double weight, double fraction) noexcept:
    cdef double whole = <long long>weight if fabs(weight) < 1e15 else floor(weight)  # far quicker than `floor`
    whole -= whole > weight
    return whole + max(weight - whole - fraction, 0.0) / (1.0 - fraction)


@cython.final
cdef class Knapsack:
    def __init__(self, int size):
        self.origin, self.flipped, self.order = ints(size), ints(size), ints(size)
        self.weight, self.span, self.at, self.result, self.sums = [floats(size) for _ in range(5)]

    cdef void flip(self, int k) noexcept:
        """Measure y from its other bound."""
        self.side -= self.weight[k] * self.span[k]
        self.weight[k], self.at[k] = -self.weight[k], self.span[k] - self.at[k]
        self.flipped[k] ^= 1

    cdef double depth_with(self, double divisor) noexcept:
        cdef int k
        cdef double inverse = 1.0 / divisor, side = self.side * inverse, fraction = side - floor(side), entry
        if not (0.02 < fraction < 0.98 and fabs(side) < 1e7):
            return 0.0
        cdef double factor = inverse / (1.0 - fraction)
        cdef double violation = -floor(side) - factor * self.slack, squares = factor * factor * self.slack_squares
        for k in range(self.count):
            if self.at[k] == 0.0 and self.weight[k] >= 0.0:
                continue
            entry = rounded(self.weight[k] * inverse, fraction)
            violation += entry * self.at[k]
            if self.at[k] > 1e-6 or entry < 0.0:
                squares += entry * entry
        return violation / sqrt(squares + 1e-12)

    cdef double round_down(self) noexcept:
        """Mixed-integer rounding, with Marchand and Wolsey's search for a divisor and for bounds to measure from."""
        cdef int k, e, tried = 0
        cdef double best = 1e-5, divisor = 0.0, trial, depth, fraction
        for k in range(-1, self.count):
            if k >= 0 and not 1e-6 < self.at[k] < self.span[k] - 1e-6:
                continue
            trial = fabs(self.weight[k]) if k >= 0 else 1.0
            for e in range(tried):
                if fabs(self.sums[e] - trial) < 1e-6 * trial:
                    break
            else:
                if trial > 1e-6 and tried < 8:
                    self.sums[tried] = trial
                    tried += 1
                    depth = self.depth_with(trial)
                    if depth > best:
                        best, divisor = depth, trial
        if divisor == 0.0:
            return 0.0
        trial = divisor
        for k in range(3):
            trial *= 0.5
            depth = self.depth_with(trial)
            if depth > 1.001 * best:
                best, divisor = depth, trial
        tried = 0
        for k in range(self.count):
            if self.at[k] > 1e-6 and self.span[k] < 1e6 and tried < 20:
                tried += 1
                self.flip(k)
                depth = self.depth_with(divisor)
                if depth > 1.001 * best:
                    best = depth
                else:
                    self.flip(k)
        self.result_side = floor(self.side / divisor)
        fraction = self.side / divisor - self.result_side
        self.slack_factor = 1.0 / (divisor * (1.0 - fraction))
        for k in range(self.count):
            self.result[k] = rounded(self.weight[k] / divisor, fraction)
        return best

    cdef double lift_cover(self) noexcept:
        """A lifted cover, for binaries. After variable bounds have been substituted it is a flow cover."""
        cdef int k, e, size = 0, best, other, large = 0, absent = 0
        cdef double excess, violation, squares, weight
        for k in range(self.count):
            if self.span[k] != 1.0:
                return 0.0
        for k in range(self.count):
            if self.weight[k] < 0.0:
                self.flip(k)
            self.order[k] = k
        excess = -self.side
        if excess > -1e-6:
            return 0.0
        for k in range(self.count):  # those at 1 come first, in any order
            if self.at[k] > 1.0 - 1e-9 and excess + self.weight[k] <= 1e-5 * (1.0 + self.side):
                self.order[size], self.order[k] = k, self.order[size]
                excess += self.weight[k]
                size += 1
        while excess <= 1e-5 * (1.0 + self.side):
            if size == self.count or absent > MOST_ABSENT:
                return 0.0
            best = size
            for e in range(size, self.count):
                k, other = self.order[e], self.order[best]
                if self.at[k] + 1e-9 * self.weight[k] > self.at[other] + 1e-9 * self.weight[other]:
                    best = e
            self.order[size], self.order[best] = self.order[best], self.order[size]
            excess += self.weight[self.order[size]]
            absent += self.at[self.order[size]] < 1e-9
            size += 1
        self.result_side, self.slack_factor = -excess, 1.0
        for e in range(size):
            k = self.order[e]
            weight = self.weight[k]
            self.result[k] = min(weight, excess)
            self.result_side += self.result[k]
            if weight > excess:
                best = large
                while best and self.sums[best - 1] < weight:
                    self.sums[best] = self.sums[best - 1]
                    best -= 1
                self.sums[best] = weight
                large += 1
        if large == 0:
            return 0.0
        for e in range(1, large):
            self.sums[e] += self.sums[e - 1]
        for e in range(size, self.count):
            k = self.order[e]
            weight, best = self.weight[k], 0
            while best < large - 1 and weight > self.sums[best]:
                best += 1
            self.result[k] = best * excess + max(weight - self.sums[best] + excess, 0.0)
        violation, squares = -self.result_side - self.slack, self.slack_squares
        for k in range(self.count):
            violation += self.result[k] * self.at[k]
            squares += self.result[k] * self.result[k]
        return violation / sqrt(squares + 1e-12)
