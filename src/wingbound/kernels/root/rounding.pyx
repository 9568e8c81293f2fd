"""From a sum of rows to an integer cut: substitute bounds to get a knapsack, cut that, and substitute back.

Rows count as variables here, so a sum of rows is an exact equation whatever its multipliers are. Only the root's
bounds are used, so every cut holds in the whole tree.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor, sqrt

from wingbound.kernels.root.implications cimport truth
from codes.kind cimport INTEGER
from wingbound.kernels.lp.vector cimport add, clear, floats, ints

from wingbound import tolerances

cdef double NOISE = tolerances.NOISE


cdef inline void add_weighed(Vector vector, double* mass, int i, double amount) noexcept:
    """Also add up the sizes of an entry's terms, which tell a slight weight from what a cancellation left."""
    mass[i] = fabs(amount) + (mass[i] if vector.value[i] != 0.0 else 0.0)
    add(vector, i, amount)


@cython.final
cdef class Rounding:
    def __init__(self, Relaxed relaxed, Implications implications):
        cdef Simplex lp = relaxed.lp
        cdef int n = lp.n, size = n + lp.most_rows, row, k
        self.relaxed, self.lp, self.implications = relaxed, lp, implications
        self.knapsack = Knapsack(size + 8)
        self.equation, self.whole, self.cut = Vector(size), Vector(size), Vector(n)
        self.is_whole, self.best_implication, self.distance = ints(size), ints(2 * size, -1), floats(2 * size)
        self.slack_code, self.slack_implication, self.slack_weight = ints(size), ints(size), floats(size)
        self.index, self.entry = ints(n), floats(n)
        self.equation_mass, self.cut_mass = floats(size), floats(n)
        self.longest = 40 + n // 8
        for k in range(n):
            self.is_whole[k] = relaxed.domain.kind[k] == INTEGER
        for row in range(n, n + lp.permanent):
            self.is_whole[row] = lp.lower[row] == floor(lp.lower[row]) and lp.upper[row] == floor(lp.upper[row])
            for k in range(lp.start[row - n], lp.start[row - n + 1]):
                self.is_whole[row] &= self.is_whole[lp.index[k]] and lp.entry[k] == floor(lp.entry[k])

    cdef inline double least(self, int code) noexcept:
        """The root's bound on a literal of a column or a row."""
        if code < 2 * self.lp.n:
            return self.relaxed.domain.root[code]
        return -self.lp.upper[code >> 1] if code & 1 else self.lp.lower[code >> 1]

    cdef void prepare(self) noexcept:
        """For each literal, find the nearest bound at the LP's point, plain or varying with a binary."""
        cdef Implications found = self.implications
        cdef int code, k, source
        cdef double* x = &self.lp.value[0]
        cdef double root, plain, distance
        for code in range(2 * (self.lp.n + self.lp.m)):
            root = self.least(code)
            plain = self.distance[code] = (-x[code >> 1] if code & 1 else x[code >> 1]) - root
            self.best_implication[code] = -1
            if code >= 2 * self.lp.n or self.is_whole[code >> 1] or root == -INFINITY:
                continue
            for k in range(found.start[code], found.start[code + 1]):
                source = found.source[k]
                if 1e-6 < found.value[k] - root < 1e6 and self.least(source) < -self.least(source ^ 1):
                    # On a tie, the bound that can rise most.
                    distance = plain - (found.value[k] - root) * (truth(x, source) + 1e-9)
                    if distance < self.distance[code]:
                        self.distance[code], self.best_implication[code] = distance, k
        self.lp.work += 3 * found.count + 10 * self.lp.m

    cdef void add_row(self, int constraint, double multiplier) noexcept:
        cdef int k, row = constraint - self.lp.n
        add_weighed(self.equation, &self.equation_mass[0], constraint, -multiplier)
        for k in range(self.lp.start[row], self.lp.start[row + 1]):
            add_weighed(self.equation, &self.equation_mass[0], self.lp.index[k], multiplier * self.lp.entry[k])
        self.lp.work += 3 * (self.lp.start[row + 1] - self.lp.start[row])

    cdef bint take_slack(self, int c, double weight) noexcept:
        """Write a continuous term as its nearest bound plus a slack."""
        cdef Knapsack sack = self.knapsack
        cdef int code = 2 * c, k, source
        cdef double below = max(self.distance[code], 0.0), above = max(self.distance[code + 1], 0.0), rise
        if fabs(below - above) > 1e-7:
            code += above < below
        elif (self.best_implication[code] >= 0) != (self.best_implication[code + 1] >= 0):
            code += self.best_implication[code] < 0
        else:
            code += weight < 0.0
        if self.least(code) == -INFINITY:
            return False
        weight = -weight if code & 1 else weight
        sack.side -= weight * self.least(code)
        k = self.best_implication[code]
        if k >= 0:
            source, rise = self.implications.source[k], weight * (self.implications.value[k] - self.least(code))
            add(self.whole, source >> 1, -rise if source & 1 else rise)
            sack.side -= rise if source & 1 else 0.0
        if weight < 0.0:
            self.slack_code[self.slack_count], self.slack_implication[self.slack_count] = code, k
            self.slack_weight[self.slack_count] = -weight
            self.slack_count += 1
            sack.slack -= weight * max(self.distance[code], 0.0)
            sack.slack_squares += weight * weight
        return True

    cdef bint to_knapsack(self, double sign) noexcept:
        cdef Knapsack sack = self.knapsack
        cdef int k, c, code
        cdef double weight, low
        cdef bint fractional = False
        clear(self.whole)
        sack.count = self.slack_count = 0
        sack.side = sack.slack = sack.slack_squares = 0.0
        for k in range(self.equation.count):
            c = self.equation.index[k]
            weight = sign * self.equation.value[c]
            low = self.least(2 * c + (weight < 0.0))
            if low < -1e4 and fabs(weight) <= NOISE * self.equation_mass[c]:
                continue
            if self.least(2 * c) == -self.least(2 * c + 1) or (fabs(weight) < 1e-9 and low > -1e4):
                sack.side -= fabs(weight) * low
            elif self.is_whole[c]:
                add(self.whole, c, weight)
            elif not self.take_slack(c, weight):
                return False
        for k in range(self.whole.count):
            c = self.whole.index[k]
            code = 2 * c + (self.distance[2 * c + 1] < self.distance[2 * c])
            if self.least(code) == -INFINITY:
                return False
            weight = -self.whole.value[c] if code & 1 else self.whole.value[c]
            sack.origin[k], sack.flipped[k], sack.weight[k] = c, code & 1, weight
            sack.at[k], sack.span[k] = self.distance[code], -self.least(code ^ 1) - self.least(code)
            sack.side -= weight * self.least(code)
            fractional |= fabs(sack.at[k] - floor(sack.at[k] + 0.5)) > 1e-4
        sack.count = self.whole.count
        self.lp.work += 10 * self.equation.count + 60 * sack.count * fractional
        return fractional

    cdef void add_literal(self, int code, double weight) noexcept:
        """Add weight·(literal − its bound) to the cut."""
        cdef int k, c = code >> 1, n = self.lp.n
        self.cut_side += weight * self.least(code)
        weight = -weight if code & 1 else weight
        if c < n:
            add_weighed(self.cut, &self.cut_mass[0], c, weight)
        else:
            for k in range(self.lp.start[c - n], self.lp.start[c - n + 1]):
                add_weighed(self.cut, &self.cut_mass[0], self.lp.index[k], weight * self.lp.entry[k])

    cdef void add_truth(self, int code, double weight) noexcept:
        """Add a weight to the cut for when a binary literal holds."""
        add_weighed(self.cut, &self.cut_mass[0], code >> 1, -weight if code & 1 else weight)
        self.cut_side -= weight if code & 1 else 0.0

    cdef bint emit(self) noexcept:
        """Submit the knapsack's cut, in the LP's own columns."""
        cdef Knapsack sack = self.knapsack
        cdef int k, e
        cdef double weight
        clear(self.cut)
        self.cut_side = sack.result_side
        for k in range(sack.count):
            if sack.result[k] != 0.0:
                self.add_literal(2 * sack.origin[k] + sack.flipped[k], sack.result[k])
        for k in range(self.slack_count):
            weight, e = sack.slack_factor * self.slack_weight[k], self.slack_implication[k]
            self.add_literal(self.slack_code[k], -weight)
            if e >= 0:
                weight *= self.implications.value[e] - self.least(self.slack_code[k])
                self.add_truth(self.implications.source[e], weight)
        return self.submit()

    cdef bint submit(self) noexcept:
        """Put cut ≤ cut_side in the pool, if it is sound and deep."""
        cdef int k, j, count = 0
        cdef double weight, largest = 0.0, violation = 0.0, squares = 0.0, highest = 0.0, low
        for k in range(self.cut.count):
            largest = max(largest, fabs(self.cut.value[self.cut.index[k]]))
        self.lp.work += 15 * self.cut.count
        for k in range(self.cut.count):
            j = self.cut.index[k]
            weight = self.cut.value[j]
            low = self.least(2 * j + (weight < 0.0))
            if fabs(weight) < 1e-5 * largest or self.least(2 * j) == -self.least(2 * j + 1):
                if low > -INFINITY:
                    self.cut_side -= fabs(weight) * low
                elif fabs(weight) > NOISE * self.cut_mass[j]:
                    return False
                continue
            self.index[count], self.entry[count] = j, weight
            count += 1
            highest -= fabs(weight) * self.least(2 * j + (weight > 0.0))
        if count > self.longest or largest < 1e-6 or fabs(self.cut_side) > 1e7 * largest:
            return False
        self.cut_side += 1e-10 * (largest + fabs(self.cut_side))
        highest -= self.cut_side
        for k in range(count):
            j, weight = self.index[k], self.entry[k]
            # One step of this integer makes the cut redundant, so it can take a smaller entry.
            if self.is_whole[j] and fabs(weight) > highest > 1e-5 * largest:
                self.cut_side += (fabs(weight) - highest) * self.least(2 * j + (weight > 0.0))
                weight = self.entry[k] = highest if weight > 0.0 else -highest
            violation += weight * self.lp.value[j]
            squares += weight * weight
        if violation - self.cut_side < 1e-4 * sqrt(squares):
            return False
        return self.relaxed.pool.add(count, &self.index[0], &self.entry[0], self.cut_side)

    cdef int separate(self, double sign) noexcept:
        """Cut with sign·equation ≤ 0. Return how many cuts reached the pool."""
        cdef int count = 0
        cdef double depth
        if not self.to_knapsack(sign):
            return 0
        depth = self.knapsack.round_down()
        if depth > 0.0:
            count += self.emit()
        if self.knapsack.lift_cover() > 0.9 * depth + 1e-4:
            count += self.emit()
        return count
