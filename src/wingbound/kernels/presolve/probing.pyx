"""Presolve's bound propagation through rows and curves, and probing on binaries. Work is counted in matrix entries."""

import numpy as np

from libc.math cimport INFINITY, M_E, exp, fabs, floor, isfinite, log, pow

cdef enum:  # as in model.lifted.Shape; a square is the power 2
    EXP = 2
    NEGATIVE_LOG = 3
    ENTROPY = 4

cdef enum:
    ARGUMENT = 0
    HEIGHT = 1
    SCALE = 2

cdef double TOLERANCE = 1e-7  # a row may be broken by this much, well inside what solutions are checked to
cdef double ROUNDING = 1e-13  # relative to the terms of a sum
cdef double LARGEST = 1e9
cdef long long PROBE_WORK = 20000

ctypedef (double, double) Span


cdef inline double times(double a, double b) noexcept:
    return 0.0 if a == 0 or b == 0 else a * b


cdef Span product(Span a, Span b) noexcept:
    """For b ≥ 0."""
    return min(times(a[0], b[0]), times(a[0], b[1])), max(times(a[1], b[0]), times(a[1], b[1]))


cdef double value_of(int shape, double p, double w) noexcept:
    if shape == EXP:
        return exp(w)
    if shape < EXP and p > 1:
        return w * w if p == 2 else pow(fabs(w), p)
    w = w if w > 0 else 0.0
    if shape == NEGATIVE_LOG:
        return -log(w)
    if shape == ENTROPY:
        return w * log(w) if w > 0 else 0.0
    return pow(w, p) if p < 0 else -pow(w, p)


cdef Span image(int shape, double p, Span w) noexcept:
    cdef double a = value_of(shape, p, w[0]), b = value_of(shape, p, w[1])
    if shape < EXP and p > 1 and w[0] <= 0 <= w[1]:
        return 0.0, max(a, b)
    if shape == ENTROPY and w[0] <= 1 / M_E <= w[1]:
        return -1 / M_E, max(a, b)
    return min(a, b), max(a, b)


cdef Span preimage(int shape, double p, double top) noexcept:
    """A range that holds every w with f(w) ≤ top."""
    cdef double root
    if shape == EXP:
        return -INFINITY, log(max(top, TOLERANCE))
    if shape == NEGATIVE_LOG:
        return exp(-top), INFINITY
    if shape == ENTROPY:
        return 0.0, 1.0 + max(top, 0.0)
    if p > 1:
        root = pow(max(top, 0.0), 1 / p)
        return -root, root
    if p < 0:
        return pow(top, 1 / p) if top > 0 else 0.0, INFINITY
    return pow(max(-top, 0.0), 1 / p), INFINITY


cdef class Prober:
    """Changes the workspace's bounds in place, and `probe` its coefficients and sides too.

    Constraints are numbered rows first, then curves, then switches.
    """

    cdef int[::1] start, index, shape, first, user, place, queue, trail, seen, touched, literal
    cdef int[:, ::1] term_column, switches
    cdef double[::1] value, row_lower, row_upper, lower, upper, exponent
    cdef double[::1] old_lower, old_upper, off_lower, off_upper
    cdef double[:, ::1] term_factor, term_offset
    cdef unsigned char[::1] integer, defining, queued, on_trail
    cdef unsigned char[:, ::1] conflicts
    cdef int rows, curves, count, head, waiting, depth, touches
    cdef bint failed, probing
    cdef long long next_look
    cdef object clock
    cdef readonly long long work
    cdef readonly int changes

    def __init__(self, space, clock):
        curves = space.curves
        self.start, self.index, self.value = space.starts(), space.index, space.value
        self.row_lower, self.row_upper = space.row_lower, space.row_upper
        self.lower, self.upper, self.integer = space.lower, space.upper, space.integer.view(np.uint8)
        self.shape, self.exponent, self.defining = curves.shape, curves.exponent, curves.defining.view(np.uint8)
        self.term_column, self.term_factor, self.term_offset = curves.column, curves.factor, curves.offset
        self.switches = space.switches
        self.clock = clock
        self.rows, self.curves = self.row_lower.shape[0], self.shape.shape[0]
        self.count = self.rows + self.curves + self.switches.shape[0]
        size = self.lower.shape[0]
        self.queue, self.queued = np.zeros(self.count + 1, np.int32), np.zeros(self.count + 1, np.uint8)
        self.on_trail = np.zeros(size, np.uint8)
        self.trail, self.seen, self.touched, self.literal = np.zeros((4, size), np.int32)
        self.old_lower, self.old_upper, self.off_lower, self.off_upper = np.zeros((4, size))
        self.first = np.zeros(size + 2, np.int32)
        self.user, self.place = np.zeros((2, self.index.shape[0] + 3 * (self.count - self.rows)), np.int32)
        self._index_columns()

    cdef int _index_columns(self) except -1:
        """Column j's constraints are user[first[j]:first[j + 1]]; `place` has its entry in those that are rows."""
        cdef int i, j, k, fill
        for fill in range(2):
            for i in range(self.rows):
                for k in range(self.start[i], self.start[i + 1]):
                    self._enter(fill, self.index[k], i, k)
            for i in range(self.curves):
                for k in range(3):
                    if self.term_column[i, k] >= 0:
                        self._enter(fill, self.term_column[i, k], self.rows + i, -1)
            for i in range(self.switches.shape[0]):
                for k in range(2):
                    self._enter(fill, self.switches[i, k], self.rows + self.curves + i, -1)
            if not fill:
                for j in range(2, self.first.shape[0]):
                    self.first[j] += self.first[j - 1]
        return 0

    cdef inline int _enter(self, bint fill, int j, int constraint, int entry) except -1:
        if fill:
            self.user[self.first[j + 1]], self.place[self.first[j + 1]] = constraint, entry
            self.first[j + 1] += 1
        else:
            self.first[j + 2] += 1
        return 0

    cdef inline int _push(self, int constraint) except -1:
        if not self.queued[constraint]:
            self.queued[constraint] = True
            self.queue[(self.head + self.waiting) % self.count] = constraint
            self.waiting += 1
        return 0

    cdef int _set(self, int j, double low, double high) except -1:
        cdef int k
        if not self.probing:
            self.changes += 1
        elif not self.on_trail[j]:
            self.on_trail[j] = True
            self.old_lower[j], self.old_upper[j] = self.lower[j], self.upper[j]
            self.trail[self.depth] = j
            self.depth += 1
        self.lower[j], self.upper[j] = low, high
        self.work += self.first[j + 1] - self.first[j]
        for k in range(self.first[j], self.first[j + 1]):
            self._push(self.user[k])
        return 0

    cdef int _limit(self, int j, double weight, double most, double error) except -1:
        """weight·x[j] ≤ most, which is known to within `error`. Steps too small to matter are not taken."""
        cdef double size = fabs(weight), bound = most / size, step
        cdef double near = self.lower[j] if weight > 0 else -self.upper[j]
        cdef double far = self.upper[j] if weight > 0 else -self.lower[j]
        cdef double play = (error + TOLERANCE) / size
        if not bound < far:
            return 0
        if bound + play < near:
            self.failed = isfinite(bound) or self.failed
            return 0
        if self.integer[j]:
            bound = floor(bound + play)
        elif error > 1e-8 * min(size, 1.0) or bound * 1024 != floor(bound * 1024):  # a round figure stays round
            bound += error / size
        bound = max(bound, near)
        if not fabs(bound) <= LARGEST or bound >= far:
            return 0
        if isfinite(far) and bound > near:
            step = 1e-3 * min(far - near, max(fabs(far), 1.0))
            if far - bound < (step if self.integer[j] else max(step, 1e-6)):
                return 0
        if weight > 0:
            return self._set(j, self.lower[j], bound + 0.0)
        return self._set(j, 0.0 - bound, self.upper[j])

    cdef int _row_side(self, int i, double sign, double most) except -1:
        """sign·row ≤ most."""
        cdef int k, j, unbounded = 0, which = -1
        cdef double a, term, least = 0, size = fabs(most), widest = 0, error
        for k in range(self.start[i], self.start[i + 1]):
            a, j = sign * self.value[k], self.index[k]
            if a == 0:
                continue
            term = a * (self.lower[j] if a > 0 else self.upper[j])
            if isfinite(term):
                least += term
                size += fabs(term)
                widest = max(widest, fabs(a) * (self.upper[j] - self.lower[j]))
            else:
                unbounded += 1
                which = k
                if unbounded > 1:
                    return 0
        error = ROUNDING * size
        if unbounded:
            return self._limit(self.index[which], sign * self.value[which], most - least, error)
        if least - most > error + TOLERANCE:
            self.failed = True
        elif widest > most - least:
            for k in range(self.start[i], self.start[i + 1]):
                a, j = sign * self.value[k], self.index[k]
                if a != 0 and self.lower[j] < self.upper[j]:
                    term = a * (self.lower[j] if a > 0 else self.upper[j])
                    self._limit(j, a, max(most - least, 0.0) + term, error)
        return 0

    cdef Span _term(self, int c, int role) except *:
        cdef int j = self.term_column[c, role]
        cdef double factor = self.term_factor[c, role], offset = self.term_offset[c, role], a, b
        if j < 0:
            return offset, offset
        a, b = factor * self.lower[j] + offset, factor * self.upper[j] + offset
        return min(a, b), max(a, b)

    cdef int _confine(self, int c, int role, Span span) except -1:
        cdef int j = self.term_column[c, role]
        cdef double factor = self.term_factor[c, role], offset = self.term_offset[c, role]
        if j < 0:
            if max(span[0] - offset, offset - span[1]) > 1e-6 * (1 + fabs(offset)) and isfinite(span[0]):
                self.failed = True
            return 0
        if isfinite(span[0]):
            self._limit(j, -factor, offset - span[0], 1e-11 * (fabs(span[0]) + fabs(offset)))
        if isfinite(span[1]):
            self._limit(j, factor, span[1] - offset, 1e-11 * (fabs(span[1]) + fabs(offset)))
        return 0

    cdef int _curve(self, int c) except -1:
        cdef int shape = self.shape[c]
        cdef double p = self.exponent[c], top
        cdef Span w = self._term(c, ARGUMENT), s = self._term(c, SCALE), inverse, span
        self.work += 20
        if s[0] > 1e-9:
            inverse = 1 / s[1], 1 / s[0]
            span = product(image(shape, p, product(w, inverse)), s)
            self._confine(c, HEIGHT, (span[0], span[1] if self.defining[c] else INFINITY))
            top = self._term(c, HEIGHT)[1]
            if top < span[1] and not self.failed:
                top += 1e-14 * fabs(self.term_offset[c, HEIGHT])
                self._confine(c, ARGUMENT, product(preimage(shape, p, product((top, top), inverse)[1]), s))
        elif shape < EXP and p > 1:
            top = self._term(c, HEIGHT)[1]
            if top >= 0:
                self._confine(c, ARGUMENT, preimage(shape, p, times(top, pow(max(s[1], 0.0), p - 1))))
            self._confine(c, HEIGHT, (0.0, INFINITY))
        return 0

    cdef int _switch(self, int z, int x) except -1:
        if self.upper[z] < 0.5:
            self._limit(x, 1, 0, 0)
            self._limit(x, -1, 0, 0)
        elif self.lower[x] > TOLERANCE or self.upper[x] < -TOLERANCE:
            self._limit(z, -1, -1, 0)
        return 0

    cdef bint _settle(self, long long budget) except -1:
        """Work through the queue. False if the box turns out to be empty."""
        cdef int i
        cdef long long end = self.work + budget
        while self.waiting:
            i = self.queue[self.head]
            self.head = (self.head + 1) % self.count
            self.waiting -= 1
            self.queued[i] = False
            if self.failed or self.work > end:
                continue
            if self.work > self.next_look:
                self.next_look = self.work + 500000
                self.clock.check()
            if i < self.rows:
                self.work += 4 + self.start[i + 1] - self.start[i]
                if self.row_upper[i] < INFINITY:
                    self._row_side(i, 1, self.row_upper[i])
                if self.row_lower[i] > -INFINITY:
                    self._row_side(i, -1, -self.row_lower[i])
            elif i < self.rows + self.curves:
                self._curve(i - self.rows)
            else:
                i -= self.rows + self.curves
                self._switch(self.switches[i, 0], self.switches[i, 1])
        return not self.failed

    cdef long long _sweep(self):
        return 100000 + 30 * (<long long> self.user.shape[0] + 10 * self.count)

    def propagate(self):
        """Tighten all bounds. False if there is no feasible point."""
        cdef int i
        for i in range(self.count):
            self._push(i)
        return self._settle(self._sweep())

    cdef int _undo(self) except -1:
        cdef int j
        while self.depth:
            self.depth -= 1
            j = self.trail[self.depth]
            self.on_trail[j] = False
            self.lower[j], self.upper[j] = self.old_lower[j], self.old_upper[j]
        self.probing = self.failed = False
        return 0

    cdef int _strengthen(self, int b, int side) except -1:
        """Take up the slack that each inequality of b has when b = side. Its other case stays as it is."""
        cdef int u, i, k, j, entry
        cdef double sign, most, rest, size, a, term, own
        for u in range(self.first[b], self.first[b + 1]):
            i, entry = self.user[u], self.place[u]
            if entry < 0 or isfinite(self.row_lower[i]) == isfinite(self.row_upper[i]):
                continue
            sign = 1.0 if isfinite(self.row_upper[i]) else -1.0
            most = self.row_upper[i] if sign > 0 else -self.row_lower[i]
            own, rest, size = sign * self.value[entry], 0, 0
            self.work += self.start[i + 1] - self.start[i]
            for k in range(self.start[i], self.start[i + 1]):
                a, j = sign * self.value[k], self.index[k]
                if k != entry and a != 0:
                    term = a * (self.upper[j] if a > 0 else self.lower[j])
                    rest += term
                    size += fabs(term)
            if size > 1e6:
                rest += ROUNDING * size
            if not most - rest - own * side > 1e-3 * fabs(own) + 1e-6 * (size + fabs(most)) + 1e-9:
                continue
            size += fabs(most)
            if side:
                a = most - rest
            else:
                a, most = rest - (most - own), rest
            if size > 1e6 and a != floor(a):
                a -= 4e-16 * size
            if fabs(a) > fabs(own):
                continue  # a larger coefficient of the other sign trades a weak row for a badly scaled one
            self.value[entry] = sign * a
            if sign > 0:
                self.row_upper[i] = most
            else:
                self.row_lower[i] = -most
            self.changes += 1
        return 0

    cdef int _note_conflicts(self, int b, int side) except -1:
        cdef int k, j, mine = self.literal[b] + side, other
        if self.literal[b] < 0:
            return 0
        for k in range(1, self.depth):
            j = self.trail[k]
            if self.literal[j] >= 0:
                other = self.literal[j] + (self.upper[j] < 0.5)
                self.conflicts[mine, other >> 3] |= 1 << (other & 7)
                self.conflicts[other, mine >> 3] |= 1 << (mine & 7)
        return 0

    cdef bint _try(self, int b, int side) except -1:
        self.probing = True
        self._set(b, side, side)
        if not self._settle(PROBE_WORK):
            self._undo()
            self._set(b, 1 - side, 1 - side)
            return False
        self._strengthen(b, side)
        self._note_conflicts(b, side)
        return True

    cdef int _probe(self, int b, list ties) except -1:
        cdef int k, j
        if not self._try(b, 0):
            return 0
        for k in range(1, self.depth):
            j = self.trail[k]
            self.seen[j], self.off_lower[j], self.off_upper[j] = b + 1, self.lower[j], self.upper[j]
        self._undo()
        if not self._try(b, 1):
            return 0
        self.touches = 0
        for k in range(1, self.depth):
            j = self.trail[k]
            if self.seen[j] != b + 1:
                continue
            if self.lower[j] == self.upper[j] != self.off_lower[j] == self.off_upper[j]:
                ties.append((j, b, self.off_lower[j], self.lower[j] - self.off_lower[j]))
            self.off_lower[j] = min(self.off_lower[j], self.lower[j])
            self.off_upper[j] = max(self.off_upper[j], self.upper[j])
            self.touched[self.touches] = j
            self.touches += 1
        self._undo()
        for k in range(self.touches):  # what holds in both cases holds
            j = self.touched[k]
            self._limit(j, 1, self.off_upper[j], 0)
            self._limit(j, -1, -self.off_lower[j], 0)
        return 0

    def probe(self, const int[::1] binaries, unsigned char[:, ::1] conflicts, long long budget):
        """Try both values of each binary in turn. None if there is no feasible point.

        Otherwise returns ties (j, b, offset, factor), each x[j] = offset + factor·x[b]. Literal 2k + v is
        binaries[k] = v, and `conflicts` gets a bit for each pair of its literals that cannot both hold.
        """
        cdef int k, b
        cdef list ties = []
        cdef long long end = self.work + budget
        self.conflicts = conflicts
        self.literal[:] = -1
        self.seen[:] = 0
        for k in range(min(binaries.shape[0], conflicts.shape[0] // 2)):
            self.literal[binaries[k]] = 2 * k
        for k in range(binaries.shape[0]):
            b = binaries[k]
            if self.work > end:
                break
            if self.lower[b] < self.upper[b]:
                self._probe(b, ties)
                if not self._settle(self._sweep()):
                    return None
        return ties
