"""The dual active-set method of Goldfarb and Idnani, which keeps its factors from one solve to the next.

It minimises ½xᵀHx + linear·x. Constraints 0 to n−1 are the bounds, and the rows follow. With H = L·Lᵀ and N the
active normals, `basis` holds the columns of J = L⁻ᵀ·Q as rows, and JᵀN is `triangle` (stored by columns) over zeros.
"""

import numpy as np

from libc.math cimport INFINITY, copysign, fabs, isfinite, sqrt

cdef double FEASIBLE = 1e-10  # of a constraint scaled to unit length, relative to its side
cdef double DEPENDENT = 1e-22  # the share of a normal's squared length that lies outside the active ones
cdef int REFRESH = 2000  # updates of the factors before they are made anew


cdef inline double dot(double[:, ::1] matrix, int row, double[::1] vector, int size) noexcept:
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i, whole = size - size % 4
    for i in range(0, whole, 4):
        a += matrix[row, i] * vector[i]
        b += matrix[row, i + 1] * vector[i + 1]
        c += matrix[row, i + 2] * vector[i + 2]
        d += matrix[row, i + 3] * vector[i + 3]
    for i in range(whole, size):
        a += matrix[row, i] * vector[i]
    return (a + b) + (c + d)


cdef inline void add_row(double[::1] vector, double factor, double[:, ::1] matrix, int row, int size) noexcept:
    cdef Py_ssize_t i
    if factor != 0:
        for i in range(size):
            vector[i] += factor * matrix[row, i]


cdef inline void add_to_row(double[:, ::1] matrix, int row, double factor, double[::1] vector, int size) noexcept:
    cdef Py_ssize_t i
    if factor != 0:
        for i in range(size):
            matrix[row, i] += factor * vector[i]


cdef class DenseQP:
    def __init__(self, const double[:, :] rows):
        cdef int i, j, count = 0, m = rows.shape[0], n = rows.shape[1]
        self.n, self.m = n, m
        self.start, self.index = np.zeros(m + 1, np.int32), np.empty(np.count_nonzero(rows), np.int32)
        self.entry = np.empty(self.index.shape[0])
        self.norm, self.lower, self.upper, self.ray = np.ones((4, n + m))
        for i in range(m):
            self.norm[n + i] = 1e-300
            for j in range(n):
                if rows[i, j] != 0:
                    self.index[count], self.entry[count] = j, rows[i, j]
                    self.norm[n + i] += rows[i, j] * rows[i, j]
                    count += 1
            self.start[i + 1], self.norm[n + i] = count, sqrt(self.norm[n + i])
        self.hessian, self.origin, self.basis, self.triangle = np.zeros((4, n, n))
        self.linear, self.x, self.dual, self.raised, self.d, self.z, self.r, self.work = np.zeros((8, n))
        self.side, self.ignored = np.zeros((2, n + m), np.int8)
        self.active = np.zeros(n, np.int32)

    def factor(self, const double[:, ::1] hessian, const double[::1] tiny, const double[::1] floor):
        """Take the Hessian, raising each pivot below `tiny` to `floor`. False if it is indefinite."""
        cdef int i, k, n = self.n
        cdef double pivot
        cdef double[:, ::1] half = self.triangle
        self.hessian[...] = hessian
        half[...] = hessian
        for k in range(n - 1, -1, -1):  # H = Uᵀ·U with U lower triangular, so that every update runs along a row
            pivot, self.raised[k] = half[k, k], 0
            if not pivot >= -1e-9 * fabs(hessian[k, k]) - tiny[k] or not isfinite(pivot):
                return False
            if pivot <= tiny[k] + 1e-11 * hessian[k, k]:
                self.raised[k] = floor[k] + 1e-9 * fabs(hessian[k, k]) - pivot
                self.hessian[k, k] += self.raised[k]
            pivot = sqrt(pivot + self.raised[k])
            for i in range(k):
                half[k, i] /= pivot
                self.work[i] = half[k, i]
            half[k, k] = pivot
            for i in range(k):
                add_to_row(half, i, -self.work[i], self.work, i + 1)
        for k in range(n):  # the rows of U⁻¹, which are the columns of `origin`
            self.work[:] = 0
            self.work[k] = 1
            for i in range(k):
                add_row(self.work, -half[k, i], self.basis, i, i + 1)
            for i in range(n):
                self.basis[k, i] = self.origin[i, k] = self.work[i] / half[k, k]
        self.reset()
        return True

    def load(self, const double[:] linear, const double[:] lower, const double[:] upper):
        """Set the linear term, and the sides of the bounds and then the rows."""
        self.linear[:], self.lower[:], self.upper[:] = linear, lower, upper

    def guess(self, const double[:] multipliers):
        """Start from the constraints that these multipliers hold."""
        cdef int c, side
        cdef double length
        for c in range(self.n + self.m):
            side = -1 if multipliers[c] > 0 else 1
            if multipliers[c] != 0 and not self.side[c] and isfinite(self.target(c, side)):
                length = self.project(c, side)
                if length > 0:
                    self.dual[self.count] = 0
                    self.append(c, side, length)

    def solve(self):
        """Whether it is feasible (None if unknown), x, and multipliers that are positive at an upper side.

        If it is infeasible, the multipliers combine the constraints into a contradiction.
        """
        cdef int k, status = self.run(INFINITY)
        if status == INFEASIBLE:
            return False, np.array(self.x), np.array(self.ray)
        multipliers = np.zeros(self.n + self.m)
        cdef double[::1] out = multipliers
        for k in range(self.count):
            out[self.active[k]] = -self.side[self.active[k]] * self.dual[k]
        return True if status == OPTIMAL else None, np.array(self.x), multipliers

    cdef void reset(self) noexcept:
        self.basis[...] = self.origin
        self.side[:] = 0
        self.x[:] = 0
        self.count = self.updates = 0

    cdef double activity(self, int c, double[::1] x) noexcept:
        cdef double total = 0
        cdef int p
        if c < self.n:
            return x[c]
        for p in range(self.start[c - self.n], self.start[c - self.n + 1]):
            total += self.entry[p] * x[self.index[p]]
        return total

    cdef double target(self, int c, int side) noexcept:
        """Side +1 is the lower one, where the normal points up."""
        return self.lower[c] if side > 0 else self.upper[c]

    cdef double project(self, int c, int side) noexcept:
        """Set d = Jᵀ·normal and the primal direction z. Returns z·normal, or 0 if the normal is dependent."""
        cdef int k, p
        cdef double total, inner = 0, outer = 0
        for k in range(self.n):
            if c < self.n:
                total = self.basis[k, c]
            else:
                total = 0
                for p in range(self.start[c - self.n], self.start[c - self.n + 1]):
                    total += self.entry[p] * self.basis[k, self.index[p]]
            self.d[k] = side * total
            if k < self.count:
                inner += total * total
            else:
                outer += total * total
        self.z[:] = 0
        if not outer > DEPENDENT * inner:
            return 0
        for k in range(self.count, self.n):
            add_row(self.z, self.d[k], self.basis, k, self.n)
        return outer

    cdef void back_substitute(self, double[::1] given, double[::1] out) noexcept:
        cdef int k
        for k in range(self.count):
            out[k] = given[k]
        for k in range(self.count - 1, -1, -1):
            out[k] /= self.triangle[k, k]
            add_row(out, -out[k], self.triangle, k, k)

    cdef void append(self, int c, int side, double length) noexcept:
        """Make the constraint just projected active, by one reflection of the free columns of J."""
        cdef int k, q = self.count
        cdef double top = -copysign(sqrt(length), self.d[q]), scale = 1 / (top * self.d[q] - length)
        add_row(self.z, -top, self.basis, q, self.n)
        self.d[q] -= top
        for k in range(q, self.n):
            add_to_row(self.basis, k, scale * self.d[k], self.z, self.n)
        for k in range(q):
            self.triangle[q, k] = self.d[k]
        self.triangle[q, q], self.active[q], self.side[c] = top, c, side
        self.count += 1
        self.updates += 1

    cdef void drop(self, int k) noexcept:
        cdef Py_ssize_t i, j
        cdef double a, b, length, cosine, sine
        cdef double[:, ::1] basis = self.basis, triangle = self.triangle
        self.side[self.active[k]] = 0
        self.count -= 1
        self.updates += 1
        for j in range(k, self.count):
            self.active[j], self.dual[j] = self.active[j + 1], self.dual[j + 1]
            for i in range(j + 2):
                triangle[j, i] = triangle[j + 1, i]
        for j in range(k, self.count):
            a, b = triangle[j, j], triangle[j, j + 1]
            length = sqrt(a * a + b * b)
            cosine, sine = a / length, b / length
            for i in range(j, self.count):
                a, b = triangle[i, j], triangle[i, j + 1]
                triangle[i, j], triangle[i, j + 1] = cosine * a + sine * b, cosine * b - sine * a
            for i in range(self.n):
                a, b = basis[j, i], basis[j + 1, i]
                basis[j, i], basis[j + 1, i] = cosine * a + sine * b, cosine * b - sine * a

    cdef void refine(self) noexcept:
        """One Newton step to the minimum on the active constraints, from residuals taken on the data itself."""
        cdef int k, c, p, n = self.n
        cdef double weight
        cdef double[::1] residual = self.work, d = self.d
        for k in range(n):
            residual[k] = self.linear[k] + self.curvature(k)
        for k in range(self.count):
            c = self.active[k]
            weight = self.side[c] * self.dual[k]
            if c < n:
                residual[c] -= weight
            else:
                for p in range(self.start[c - n], self.start[c - n + 1]):
                    residual[self.index[p]] -= weight * self.entry[p]
            d[k] = self.side[c] * (self.target(c, self.side[c]) - self.activity(c, self.x))
            d[k] = (d[k] - dot(self.triangle, k, d, k)) / self.triangle[k, k]
        for k in range(n):
            weight = dot(self.basis, k, residual, n)
            if k < self.count:
                add_row(self.x, d[k], self.basis, k, n)
                d[k] += weight
            else:
                add_row(self.x, -weight, self.basis, k, n)
        self.back_substitute(d, self.r)
        for k in range(self.count):
            self.dual[k] += self.r[k]

    cdef void restore(self) noexcept:
        """After the data have changed, drop constraints until the multipliers all have the right sign."""
        cdef int k, c
        cdef bint dropped = True
        for k in range(self.count - 1, -1, -1):
            if not isfinite(self.target(self.active[k], self.side[self.active[k]])):
                self.drop(k)
        while dropped:
            self.refine()
            dropped = False
            for k in range(self.count - 1, -1, -1):
                c = self.active[k]
                if self.dual[k] < 0 and self.lower[c] < self.upper[c]:
                    self.drop(k)
                    dropped = True

    cdef int most_violated(self) noexcept:
        cdef int c, worst = -1
        cdef double value, gap, most = 0
        for c in range(self.n + self.m):
            if not (self.side[c] or self.ignored[c]):
                value = self.activity(c, self.x)
                gap = max(self.lower[c] - value, value - self.upper[c])
                if gap > most * self.norm[c] and gap > FEASIBLE * min(self.norm[c], 100.0) + 1e-14 * fabs(value):
                    worst, most = c, gap / self.norm[c]
        return worst

    cdef int enter(self, int c, double* value) noexcept:
        """Move until constraint c holds, dropping those in the way. `value` follows the objective."""
        cdef int k, leaving, side = 1 if self.activity(c, self.x) < self.lower[c] else -1
        cdef double length, gap, step, full, noise, gained = 0
        while True:
            self.iterations += 1
            length = self.project(c, side)
            self.back_substitute(self.d, self.r)
            leaving, step, noise = -1, INFINITY, 1e-11 * self.norm[c]
            for k in range(self.count):
                if self.r[k] * self.norm[self.active[k]] > noise and self.dual[k] < step * self.r[k]:
                    if self.lower[self.active[k]] < self.upper[self.active[k]]:
                        leaving, step = k, max(self.dual[k], 0.0) / self.r[k]
            gap = side * (self.target(c, side) - self.activity(c, self.x))
            if length == 0 and gained == 0 and gap < 1e-8 * min(self.norm[c], 10.0):
                self.ignored[c] = True  # implied by the active constraints, but for rounding error
                return OPTIMAL
            full = gap / length if length > 0 else INFINITY
            if full <= step:
                leaving, step = -1, full
            if not step < INFINITY:
                self.ray[:] = 0
                self.ray[c] = -side
                for k in range(self.count):
                    if fabs(self.r[k]) * self.norm[self.active[k]] > noise:
                        self.ray[self.active[k]] = self.side[self.active[k]] * self.r[k]
                return INFEASIBLE
            for k in range(self.n):
                self.x[k] += step * self.z[k]
            for k in range(self.count):
                self.dual[k] -= step * self.r[k]
            value[0] += step * length * (gained + step / 2)
            gained += step
            if leaving < 0:
                self.dual[self.count] = gained
                self.append(c, side, length)
                return OPTIMAL
            self.drop(leaving)

    cdef double curvature(self, int k) noexcept:
        return dot(self.hessian, k, self.x, self.n)

    cdef double objective(self) noexcept:
        cdef int k
        cdef double total = 0
        for k in range(self.n):
            total += self.x[k] * (self.linear[k] + self.curvature(k) / 2)
        return total

    cdef int run(self, double cutoff) noexcept:
        """The objective only rises, so the solve may stop when it reaches the cutoff."""
        cdef int c, steps, settled = 0
        cdef double value
        if self.updates > REFRESH or not isfinite(self.x[0]):
            self.reset()
        self.ignored[:] = 0
        self.restore()
        value = self.objective() if cutoff < INFINITY else 0
        for steps in range(1, 5 * (self.n + self.m) + 50):
            c = self.most_violated()
            if c < 0 and settled == steps - 1:
                return OPTIMAL if isfinite(self.x[0]) else STALLED
            if c < 0:  # the way here may have led through huge values, and lost digits
                self.refine()
                settled = steps
            elif value >= cutoff:
                return CUTOFF
            elif self.enter(c, &value) == INFEASIBLE:
                return INFEASIBLE
        return STALLED
