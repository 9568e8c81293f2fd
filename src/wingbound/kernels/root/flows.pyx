"""Cuts for fixed-charge networks and lot sizing: what a set of rows needs must come in by a flow that is switched on.

A sum of rows reads Σ weight·flow ≥ need, with each flow measured from a bound and those that leave left out. A flow
may be replaced by need·switch. Along a path whose needs rise, a switch answers only for the rises in which its flow
took part, which is the mixing of Günlük and Pochet. Only the root's bounds are used.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from wingbound.kernels.lp.simplex cimport Simplex
from wingbound.kernels.lp.vector cimport Vector, add, clear, floats, ints
from wingbound.kernels.root.implications cimport Implications, truth
from wingbound.kernels.root.rounding cimport Rounding

from wingbound import tolerances

cdef double NOISE = tolerances.NOISE, MARGIN = tolerances.MARGIN
cdef int LONGEST_PATH = 12


@cython.final
cdef class Flows:
    """Everything is kept by literal, of a column or a row."""

    cdef Rounding rounding
    cdef Simplex lp
    cdef int[::1] side, closer  # the literal by which each is measured, and the binary literal that holds it at 0
    cdef double[::1] flow, opening, weight
    cdef Vector charge
    cdef double need

    def __init__(self, Rounding rounding):
        cdef int size = rounding.lp.n + rounding.lp.most_rows
        self.rounding, self.lp = rounding, rounding.lp
        self.side, self.closer, self.charge = ints(size), ints(size), Vector(size)
        self.flow, self.opening, self.weight = floats(size), floats(size), floats(size)

    def separate(self, long long budget):
        """Follow a path each way from each tight row. Return how many cuts reached the pool."""
        cdef Simplex lp = self.lp
        cdef int k, row, count = 0, first = <int>(lp.uniform() * lp.permanent)
        if not self.measure():
            return 0
        budget += lp.work
        for k in range(2 * lp.permanent):
            row = lp.n + (first + k // 2) % lp.permanent
            if lp.work < budget and self.is_usable(row):
                if lp.lower[row] == lp.upper[row] or self.side[row] == 2 * row + (k & 1):
                    count += self.follow(row, -1.0 if k & 1 else 1.0)
        return count

    cdef bint measure(self) noexcept:
        """Choose each flow's bound and switch. Say whether any continuous flow has a switch that is half open."""
        cdef Rounding r = self.rounding
        cdef Implications found = r.implications
        cdef double* x = &self.lp.value[0]
        cdef int c, code, k
        cdef double opening
        cdef bint is_worth = False
        for c in range(self.lp.n + self.lp.m):
            self.side[c] = 2 * c + (-x[c] - r.least(2 * c + 1) < x[c] - r.least(2 * c) and c >= self.lp.n)
            if r.least(2 * c) == -INFINITY:
                self.side[c] = 2 * c + 1
            self.closer[c], self.opening[c] = -1, INFINITY
            for code in range(2 * c, 2 * c + 2 * (c < self.lp.n and not r.is_whole[c])):
                for k in range(found.start[code ^ 1], found.start[(code ^ 1) + 1]):
                    opening = 1.0 - truth(x, found.source[k])
                    if -found.value[k] <= r.least(code) and opening < self.opening[c]:
                        self.side[c], self.closer[c], self.opening[c] = code, found.source[k], opening
            self.flow[c] = (-x[c] if self.side[c] & 1 else x[c]) - r.least(self.side[c])
            is_worth |= 1e-4 < self.opening[c] < 1.0 - 1e-4
            if r.is_whole[c] and c < self.lp.n:  # it is its own switch
                self.opening[c] = self.flow[c]
        self.lp.work += 3 * found.count + 10 * (self.lp.n + self.lp.m)
        return is_worth

    cdef inline bint is_usable(self, int row) noexcept:
        """A tight row of the model's that is more than a flow's switch."""
        cdef Simplex lp = self.lp
        cdef int first = lp.start[row - lp.n]
        if row >= lp.n + lp.permanent or self.flow[row] > 1e-6:
            return False
        if lp.start[row - lp.n + 1] - first != 2:
            return True
        return not (self.rounding.is_whole[lp.index[first]] or self.rounding.is_whole[lp.index[first + 1]])

    cdef int follow(self, int row, double sign) noexcept:
        cdef int step
        clear(self.rounding.equation)
        self.forget()
        self.rounding.add_row(row, sign)
        for step in range(LONGEST_PATH):
            if self.mix() and self.cut():
                return 1
            if not self.extend():
                break
        return 0

    cdef void forget(self) noexcept:
        cdef int k
        for k in range(self.charge.count):
            self.weight[self.charge.index[k]] = 0.0
        clear(self.charge)
        self.need = 0.0

    cdef inline double inward(self, int c) noexcept:
        """The equation's weight on a flow; 0 for what a cancellation left on one with no bound."""
        cdef double weight = self.rounding.equation.value[c]
        if fabs(weight) <= NOISE * self.rounding.equation_mass[c]:
            return 0.0
        return -weight if self.side[c] & 1 else weight

    cdef bint mix(self) noexcept:
        """Take the equation as it stands into the path's inequality, if it needs more than those before it."""
        cdef Rounding r = self.rounding
        cdef int k, c
        cdef double need = 0.0, weight, term
        self.lp.work += 8 * r.equation.count
        for k in range(r.equation.count):
            c = r.equation.index[k]
            weight = self.inward(c)
            if weight != 0.0:
                term = weight * r.least(self.side[c])
                need -= term + MARGIN * fabs(term)
        if not 1.001 * self.need + 1e-6 < need < INFINITY:
            return False
        for k in range(r.equation.count):
            c = r.equation.index[k]
            weight = self.inward(c)
            if weight > 0.0 and r.least(2 * c) < -r.least(2 * c + 1):
                self.weight[c] = max(self.weight[c], weight)
                add(self.charge, c, need - self.need)
        self.need = need
        return True

    cdef inline bint is_charged(self, int c) noexcept:
        return self.charge.value[c] * self.opening[c] < self.weight[c] * self.flow[c] + 1e-9 * self.need

    cdef bint cut(self) noexcept:
        cdef Rounding r = self.rounding
        cdef int k, c
        cdef double total = 0.0
        for k in range(self.charge.count):
            c = self.charge.index[k]
            total += self.charge.value[c] * self.opening[c] if self.is_charged(c) else self.weight[c] * self.flow[c]
        if not total < 0.99 * self.need:
            return False
        clear(r.cut)
        r.cut_side = -self.need
        for k in range(self.charge.count):
            c = self.charge.index[k]
            if not self.is_charged(c):
                r.add_literal(self.side[c], -self.weight[c])
            elif self.closer[c] < 0:
                r.add_literal(self.side[c], -min(self.charge.value[c], self.weight[c]))
            else:
                r.add_truth(self.closer[c] ^ 1, -self.charge.value[c])
        return r.submit()

    cdef bint extend(self) noexcept:
        """Add a row that cancels the continuous flow which most keeps the cut from being violated."""
        cdef Simplex lp = self.lp
        cdef Vector equation = self.rounding.equation
        cdef int k, e, c, row, best = -1, length
        cdef double weight, harm, worst = 1e-6, ratio, multiplier = 0.0, merit, best_merit
        cdef bint is_inflow = False
        for k in range(equation.count):
            c = equation.index[k]
            weight = self.inward(c)
            if c >= lp.n or self.rounding.is_whole[c] or weight == 0.0:
                continue
            harm = fabs(weight) * self.flow[c] * (1.0 + 0.3 * lp.uniform())
            if weight > 0.0 and self.opening[c] < 1.0 - 1e-4:
                continue
            if harm <= worst:
                continue
            best_merit = 0.0
            lp.work += 2 * lp.column_count[c]
            for e in range(lp.column_first[c], lp.column_first[c] + lp.column_count[c]):
                row, ratio = lp.column_row[e], -equation.value[c] / lp.column_entry[e]
                if equation.value[row] == 0.0 and self.is_usable(row):
                    length = lp.start[row - lp.n + 1] - lp.start[row - lp.n]
                    merit = (1.0 + lp.uniform()) * (4.0 if lp.lower[row] == lp.upper[row] else 1.0) / (4 + length)
                    if 1e-4 < fabs(ratio) < 1e4 and merit > best_merit:
                        best, best_merit, multiplier, worst, is_inflow = row, merit, ratio, harm, weight > 0.0
        if best < 0:
            return False
        if is_inflow:  # it would stay in the path's inequality
            self.forget()
        self.rounding.add_row(best, multiplier)
        return True
