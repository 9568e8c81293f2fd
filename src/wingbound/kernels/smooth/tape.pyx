"""Expressions flattened into arrays, with their values and gradients.

Each node keeps its gradient as a sparse vector. At a kink the gradient is that of one active piece, or zero.
"""

import numpy as np

from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, NAN, atan2, exp, fabs, hypot, isfinite, isinf, isnan, log, log1p, pow, sqrt
from libc.stdint cimport int64_t

from codes.op cimport (
    ABS, ATAN2, ATANH, CONSTANT, DIVIDE, ERF1P, ERFC, EXP, LOG, MAX, MIN, MULTIPLY, NORM, OPAQUE, POWER,
    RELATIVE_ENTROPY, SQRT, SUM, VARIABLE,
)
from wingbound.kernels.smooth.recorder cimport CONSTANT_POWER, TIMES_OWN_LOG, Recorder
from wingbound.kernels.terms.functions cimport power, slope_of, value_of

cdef int LOG_DEPTH = 4  # of the sums within sums that `log_of` looks into


cdef class Recording:
    """Call `evaluate`, then `differentiate` if derivatives are wanted; the other methods read what those left."""

    def __init__(self, functions):
        cdef Recorder recorder = Recorder()
        self.root = np.array([recorder.function(function) for function in functions], np.int32)
        self.op = np.array(recorder.op, np.int32)
        self.start = np.array(recorder.start, np.int32)
        self.argument = np.array(recorder.argument, np.int32)
        self.partial = np.array(recorder.weight, np.float64)
        self.constant = np.array(recorder.constant, np.float64)
        self.size = len(recorder.op)
        self.value, self.scratch, self.order = np.zeros((3, self.size))
        self.opaque = recorder.opaque
        self.width = max(recorder.columns, default=-1) + 1

    def operations(self):
        """The codes of the operations in use."""
        return set(np.flatnonzero(np.bincount(self.op)).tolist())

    def numbers(self):
        """Every weight and constant, but for exponents."""
        op = np.asarray(self.op)
        weighted = np.repeat(op == SUM, np.diff(self.start))
        return np.append(np.asarray(self.partial)[weighted], np.asarray(self.constant)[(op == SUM) | (op == CONSTANT)])

    def degrees(self):
        """Each function's degree as it is written; infinite if it is not a polynomial."""
        cdef int k, e, op
        cdef double[::1] degree = self.scratch
        cdef double most, total
        for k in range(self.size):
            op, most, total = self.op[k], 0, 0
            for e in range(self.start[k], self.start[k + 1]):
                most, total = max(most, degree[self.argument[e]]), total + degree[self.argument[e]]
            if op == VARIABLE: degree[k] = 1
            elif op == SUM or (most == 0 and op != OPAQUE): degree[k] = most
            elif op == MULTIPLY: degree[k] = total
            elif op == DIVIDE and degree[self.argument[self.start[k] + 1]] == 0: degree[k] = most
            elif op == CONSTANT_POWER and self.constant[k] in (1, 2): degree[k] = most * self.constant[k]
            else: degree[k] = INFINITY
        return self.at_roots(degree)

    def set_value(self, int node, double value):
        self.constant[node] = value

    def set_partials(self, int node, const double[:] partials):
        self.partial[self.start[node]:self.start[node + 1]] = partials

    def evaluate(self, const double[:] x):
        cdef int k
        if x.shape[0] < self.width:
            raise ValueError(f"the point has {x.shape[0]} values, and the functions take {self.width}")
        for k in range(self.size):
            self.value[k] = x[<int>self.constant[k]] if self.op[k] == VARIABLE else self.compute(k)
        self.has_apex = False
        for k in range(self.root.shape[0]):
            if isnan(self.value[self.root[k]]):
                self.resolve_poles()
                break
        return self.at_roots(self.value)

    cdef void resolve_poles(self) noexcept:
        """Make a perspective 0 at its apex, as x²/s and s·g(x/s) are where x = s = 0.

        A node's order says how fast it vanishes: 1 for x, −1 for 1/x, and 0 for x/s, which has no value but stays
        bounded. What is undefined in any other way has the order NaN.
        """
        cdef int k, e, op, first, last
        cdef double order, least, total, value
        for k in range(self.size):
            op, first, last = self.op[k], self.start[k], self.start[k + 1]
            value = self.value[k] if op == VARIABLE else self.compute(k)
            least, total = INFINITY, 0.0
            for e in range(first, last):
                least, total = min(least, self.order[self.argument[e]]), total + self.order[self.argument[e]]
            if op == MULTIPLY or op == DIVIDE or op == CONSTANT_POWER or op == SQRT:
                order = total * (self.constant[k] if op == CONSTANT_POWER else 0.5 if op == SQRT else 1.0)
                order -= 2 * self.order[self.argument[last - 1]] if op == DIVIDE else 0.0
            elif value == 0.0:
                order = least if (op == SUM or op == ABS or op == NORM) and 0.0 < least < INFINITY else 1.0
            else:
                order = 0.0 if least >= 0.0 else NAN
                order += 0.0 * total
            if isfinite(value):
                order = 0.0 if value != 0.0 else order if order > 0.0 else 1.0
            elif order > 0.0:
                value, self.has_apex = 0.0, True
            elif order == 0.0 and not (op == DIVIDE or op == MULTIPLY or self.takes_nan(k)):
                order = NAN
            elif order == 0.0 and op == MULTIPLY and least == 0.0 and not self.takes_nan(k):
                order = NAN  # an overflow
            self.value[k], self.order[k] = value, order

    cdef bint takes_nan(self, int k) noexcept:
        cdef int e
        for e in range(self.start[k], self.start[k + 1]):
            if isnan(self.value[self.argument[e]]):
                return True
        return False

    cdef object at_roots(self, double[::1] by_node):
        result = np.empty(self.root.shape[0])
        cdef double[::1] out = result
        cdef int i
        for i in range(self.root.shape[0]):
            out[i] = by_node[self.root[i]]
        return result

    cdef double compute(self, int k) noexcept:
        cdef int op = self.op[k], first = self.start[k], last = self.start[k + 1], e
        cdef double a, b, total = 0
        if op == CONSTANT or op == OPAQUE:
            return self.constant[k]
        if op == SUM:
            for e in range(first, last):
                total += self.partial[e] * self.value[self.argument[e]]
            return total + self.constant[k]
        if op == NORM:
            for e in range(first, last):
                total += power(self.value[self.argument[e]], 2)
            if DBL_MIN / DBL_EPSILON < total < INFINITY:
                return sqrt(total)
            total = 0.0  # the squares have overflowed or lost digits
            for e in range(first, last):
                total = hypot(total, self.value[self.argument[e]])
            return total
        a, b = self.value[self.argument[first]], self.value[self.argument[last - 1]]
        if op == MAX or op == MIN:
            for e in range(first + 1, last):
                b = self.value[self.argument[e]]
                if isnan(b) or (b > a if op == MAX else b < a):
                    a = b
            return a
        if op == MULTIPLY: return a * b
        if op == CONSTANT_POWER: return power(a, self.constant[k])
        if op == DIVIDE: return a / b if b != 0 else NAN
        if op == TIMES_OWN_LOG: return a * b if a != 0 else 0
        if op == POWER: return pow(a, b)
        if op == RELATIVE_ENTROPY: return NAN if a < 0 or not b >= 0 else 0 if a == 0 else a * log(a / b)
        if op == ATAN2: return atan2(a, b)
        if op == LOG and (a == 0 or a == INFINITY): return self.log_of(self.argument[first], LOG_DEPTH)
        return value_of(op, 0.0, a)

    cdef double log_of(self, int k, int depth) noexcept:
        """The logarithm of a node, which holds even where exponentials in it overflow or vanish."""
        cdef int e
        cdef double total, term
        if self.op[k] == EXP:
            return self.value[self.argument[self.start[k]]]
        if self.op[k] != SUM or depth == 0 or self.constant[k] < 0 or 0 < self.value[k] < INFINITY:
            return log(self.value[k])
        total = log(self.constant[k])
        for e in range(self.start[k], self.start[k + 1]):
            term = log(self.partial[e]) + self.log_of(self.argument[e], depth - 1)
            if isnan(term) or term == INFINITY:
                return log(self.value[k])
            if term > -INFINITY:
                total = max(total, term) + log1p(exp(-fabs(total - term)))
        return total

    def overflows(self):
        """Whether a value is infinite, or 0, only because floating point cannot hold it."""
        cdef int k, e, op
        cdef bint is_lost
        for k in range(self.size):
            op = self.op[k]
            if self.value[k] == 0:
                is_lost = op in (EXP, ERFC, ERF1P, MULTIPLY, DIVIDE, POWER, CONSTANT_POWER)
            else:
                is_lost = isinf(self.value[k]) and self.start[k] < self.start[k + 1] and op != ATANH and op != OPAQUE
            for e in range(self.start[k], self.start[k + 1] if is_lost else 0):
                is_lost &= isfinite(self.value[self.argument[e]]) and (self.value[self.argument[e]] != 0 or op == SUM)
            if is_lost:
                return True
        return False

    def magnitudes(self):
        """The size of the terms that were added up in each function, which bounds its rounding error."""
        cdef int k, e
        cdef double[::1] size = self.scratch
        for k in range(self.size):
            size[k] = fabs(self.value[k])
            if self.op[k] == SUM:
                size[k] = fabs(self.constant[k])
                for e in range(self.start[k], self.start[k + 1]):
                    size[k] += fabs(self.partial[e]) * size[self.argument[e]]
        return self.at_roots(size)

    def divisors(self):
        """The least size of anything divided by, and its greatest relative rounding error. `differentiate` first."""
        cdef int k, e, op
        cdef double[::1] error = self.scratch
        cdef double worst = 0.0, least = INFINITY
        for k in range(self.size):
            op = self.op[k]
            error[k] = 1e-16 * fabs(self.value[k]) if self.start[k] < self.start[k + 1] else 0.0
            for e in range(self.start[k], self.start[k + 1]):
                if fabs(self.partial[e]) < 1e29:  # else it stands for an infinite slope
                    error[k] += fabs(self.partial[e]) * error[self.argument[e]]
            if op == DIVIDE or (op == CONSTANT_POWER and self.constant[k] < 0):
                e = self.argument[self.start[k + 1] - 1]
                if self.value[e] != 0.0:
                    least, worst = min(least, fabs(self.value[e])), max(worst, error[e] / fabs(self.value[e]))
        return least, worst

    cdef void linearise(self, int k) noexcept:
        """Set the partial derivatives of node k by its arguments."""
        cdef int op = self.op[k], first = self.start[k], last = self.start[k + 1], e
        cdef double v = self.value[k], c = self.constant[k], da = 0, db = 0, a, b
        cdef bint taken = False
        if op == NORM or op == MAX or op == MIN:
            for e in range(first, last):
                a = self.value[self.argument[e]]
                self.partial[e] = (a / v if v != 0 else 0) if op == NORM else a == v and not taken
                taken = taken or a == v
            return
        a, b = self.value[self.argument[first]], self.value[self.argument[last - 1]]
        if op == MULTIPLY or op == TIMES_OWN_LOG: da, db = b, a
        elif op == CONSTANT_POWER: da = slope_of(POWER, c, a, v)
        elif op == DIVIDE: da, db = 1 / b, -v / b
        elif op == POWER: da, db = b * pow(a, b - 1) if b != 0 else 0, v * log(a) if a > 0 else 0
        elif op == RELATIVE_ENTROPY: da, db = (log(a / b) + 1, -a / b) if b != 0 else (1.0, -1.0)
        elif op == ATAN2: da, db = b / (a * a + b * b), -a / (a * a + b * b)
        elif op == LOG and a == INFINITY: da = INFINITY  # `log_of` gave a value, but there is no tangent
        else: da = slope_of(op, 0.0, a, v)
        if 0.0 < fabs(a) < DBL_MIN and fabs(da) > 1e30:  # the argument has lost its digits, and so has this slope
            da = copysign(INFINITY, da)
        if self.has_apex and not (isfinite(da) and isfinite(db)):  # no tangent at an apex, and no slope under it
            da = db = INFINITY if isfinite(v) else 0.0
        self.steep |= isinf(da) or isinf(db)
        self.partial[last - 1] = finite(db)
        self.partial[first] = finite(da)

    cdef int link(self) except -1:
        """List, for each node that is not folded, the edges that its gradient comes through."""
        cdef int k, e, node, top, count = 0
        cdef double factor
        cdef int[::1] uses = np.zeros(self.size, np.int32), stack = np.empty(self.size, np.int32)
        self.folded = np.zeros(self.size, np.uint8)
        self.link_start = np.zeros(self.size + 1, np.int32)
        self.link_edge = np.empty(self.argument.shape[0], np.int32)
        self.link_factor = np.empty(self.argument.shape[0])
        for k in range(self.size):
            for e in range(self.start[k], self.start[k + 1]):
                uses[self.argument[e]] += 1 if self.op[k] == SUM else 2
        for k in range(self.size):
            self.folded[k] = self.op[k] == SUM and uses[k] == 1
            stack[0], self.scratch[0], top = k, 1, 0 if self.folded[k] else 1
            while top:
                top -= 1
                node, factor = stack[top], self.scratch[top]
                for e in range(self.start[node], self.start[node + 1]):
                    if self.folded[self.argument[e]]:
                        stack[top], self.scratch[top] = self.argument[e], factor * self.partial[e]
                        top += 1
                    else:
                        self.link_edge[count], self.link_factor[count] = e, factor
                        count += 1
            self.link_start[k + 1] = count
        return 0

    cdef int plan(self, check) except -1:
        """Find the columns of each node's gradient."""
        cdef int k, link, source
        cdef int64_t p, count = 0
        cdef int[::1] owner = np.full(self.width, -1, np.int32)
        self.link()
        self.gradient_start = np.zeros(self.size + 1, np.int64)
        self.column = np.empty(2 * self.size + self.width, np.int32)
        for k in range(self.size):
            if check is not None and k % 1024 == 0:
                check()
            if count + self.width > self.column.shape[0]:
                self.column = np.concatenate([self.column, self.column])
            if self.op[k] == VARIABLE:
                self.column[count] = <int>self.constant[k]
                count += 1
            for link in range(self.link_start[k], self.link_start[k + 1]):
                source = self.argument[self.link_edge[link]]
                for p in range(self.gradient_start[source], self.gradient_start[source + 1]):
                    if owner[self.column[p]] != k:
                        owner[self.column[p]] = k
                        self.column[count] = self.column[p]
                        count += 1
            self.gradient_start[k + 1] = count
        self.gradient, self.work = np.ones(count), np.zeros(self.width)
        self.planned = True
        return 0

    def pattern(self, check=None):
        """The Jacobian's compressed rows: where each starts, and the columns."""
        if not self.planned:
            self.plan(check)
        roots, starts = np.asarray(self.root), np.asarray(self.gradient_start)
        lengths = starts[roots + 1] - starts[roots]
        start = np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)
        places = np.repeat(starts[roots] - start[:len(roots)], lengths) + np.arange(start[len(roots)])
        return start, np.asarray(self.column)[places]

    def differentiate(self, double[::1] out):
        """Fill in the Jacobian's entries, in the order of `pattern`."""
        cdef int k, link, source, count = 0
        cdef int64_t p
        cdef double slope
        self.steep = False
        for k in range(self.size):
            if self.link_start[k] == self.link_start[k + 1]:
                continue
            if self.op[k] != SUM and self.op[k] != OPAQUE:
                self.linearise(k)
            for link in range(self.link_start[k], self.link_start[k + 1]):
                source = self.argument[self.link_edge[link]]
                slope = self.link_factor[link] * self.partial[self.link_edge[link]]
                for p in range(self.gradient_start[source], self.gradient_start[source + 1]):
                    self.work[self.column[p]] += slope * self.gradient[p]
            for p in range(self.gradient_start[k], self.gradient_start[k + 1]):
                self.gradient[p] = self.work[self.column[p]]
                self.work[self.column[p]] = 0
        for k in range(self.root.shape[0]):
            for p in range(self.gradient_start[self.root[k]], self.gradient_start[self.root[k] + 1]):
                out[count] = self.gradient[p]
                count += 1

    def steep_columns(self, const double[::1] weights):
        """The variables under an infinite derivative, in the functions that have weight."""
        cdef int k, e
        cdef unsigned char[::1] mark = np.zeros(self.size, np.uint8)  # 1 if reached, 3 if under one
        for k in range(self.root.shape[0]):
            mark[self.root[k]] = weights[k] != 0
        for k in range(self.size - 1, -1, -1):
            if mark[k]:
                for e in range(self.start[k], self.start[k + 1]):
                    mark[self.argument[e]] |= 3 if fabs(self.partial[e]) == finite(INFINITY) else mark[k]
        under = (np.asarray(mark) == 3) & (np.asarray(self.op) == VARIABLE)
        return np.asarray(self.constant)[under].astype(np.int32)

    def is_doomed(self, const unsigned char[::1] free):
        """Whether some function is undefined, whatever values the free variables take."""
        cdef int k, e, op, source
        cdef unsigned char[::1] moves = np.zeros(self.size, np.uint8), doomed = np.zeros(self.size, np.uint8)
        for k in range(self.size):
            op = self.op[k]
            moves[k] = op == VARIABLE and free[<int>self.constant[k]]
            for e in range(self.start[k], self.start[k + 1]):
                source = self.argument[e]
                moves[k] |= moves[source]
                doomed[k] |= doomed[source] and (op == SUM or op == MULTIPLY or isnan(self.value[source]))
            doomed[k] = (doomed[k] or not moves[k]) and (isnan(self.value[k]) or isinf(self.value[k]))
            # A pole of fixed variables may still be the apex of a perspective in free ones.
            doomed[k] &= not (op == MULTIPLY and moves[k])
        return bool(np.asarray(doomed)[self.root].any())
