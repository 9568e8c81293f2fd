"""Bound propagation through rows, curves and learned nogoods. Row 0 is the objective against the cutoff."""

cimport cython
from libc.math cimport INFINITY, fabs

from wingbound.kernels.terms.curves cimport ARGUMENT, HEIGHT, SCALE
from wingbound.kernels.terms.shapes cimport height_at, level_end, lowest_at
from wingbound.kernels.domain.trail cimport FROM_CURVE, FROM_NOGOOD
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np


@cython.auto_pickle(True)
cdef class Domain(Trail):
    def __init__(self, lower, upper, kind, catalogues, start, literal, entry, side, Curves curves, int nogoods):
        Trail.__init__(self, lower, upper, kind, catalogues, start, literal, entry, side)
        self.curves = curves
        column = np.asarray(curves.column)
        plain = np.flatnonzero((column[:, SCALE] < 0) & (column[:, ARGUMENT] >= 0))
        plain = plain[np.asarray(curves.offset)[plain, SCALE] > 0]
        users = np.concatenate([column[plain, ARGUMENT], column[plain, HEIGHT]])
        order = np.argsort(users, kind="stable")
        self.curve_start = np.searchsorted(users[order], np.arange(self.n + 1)).astype(np.intc)
        self.curve_list = np.tile(plain, 2)[order].astype(np.intc)
        self.nogood_code = ints(nogoods * LONGEST_NOGOOD).reshape(nogoods, -1)
        self.nogood_value = floats(nogoods * LONGEST_NOGOOD).reshape(nogoods, -1)
        self.nogood_size, self.nogood_credit = ints(nogoods), ints(nogoods)
        self.watch_head, self.watch_next = ints(2 * self.n, -1), ints(2 * nogoods, -1)
        self.fresh_nogood = -1

    cdef bint propagate(self) noexcept:
        """Return False if the box is empty. `failure` is then the reason, and `failed_code` the bound it ran into."""
        cdef int code, k, row
        if self.fresh_nogood >= 0 and not self.check_nogood(self.fresh_nogood):
            return False
        while True:
            while self.propagated < self.size:
                code = self.code[self.propagated]
                self.propagated += 1
                if self.watch_head[code] >= 0 and not self.propagate_nogoods(code):
                    return False
                for k in range(self.curve_start[code >> 1], self.curve_start[(code >> 1) + 1]):
                    if not self.propagate_curve(self.curve_list[k]):
                        return False
            if self.queue_size == 0:
                if self.level == 0:
                    self.size = self.propagated = 0
                return True
            row = self.queue[self.queue_head]
            self.queue_head = self.queue_head + 1 if self.queue_head + 1 < self.row_count else 0
            self.queue_size -= 1
            self.is_queued[row] = 0
            if not self.propagate_row(row):
                return False

    cdef bint deduce(self, int code, double value, int reason) noexcept:
        if self.tighten(code, value, reason):
            return True
        self.failure, self.failed_code = reason, code ^ 1
        return False

    cdef bint propagate_row(self, int row) noexcept:
        cdef int k, code, unbounded = -1, first = self.start[row], last = self.start[row + 1]
        cdef double low, top, slack, total = 0.0, size = fabs(self.side[row])
        cdef bint is_tight
        if self.side[row] == INFINITY:
            return True
        self.work += 6 + 3 * (last - first)
        for k in range(first, last):
            low = self.bound[self.literal[k]]
            if low > -INFINITY:
                total += self.entry[k] * low
                size += fabs(self.entry[k] * low)
            elif unbounded >= 0:
                return True
            else:
                unbounded = k
        self.activity[row] = total
        slack = self.side[row] - total
        if unbounded >= 0:
            return self.deduce(self.literal[unbounded] ^ 1, -(slack + 1e-9 + 1e-13 * size) / self.entry[unbounded], row)
        if slack < -1e-6 - 1e-12 * size:
            self.failure, self.failed_code = row, -1
            return False
        is_tight, slack = slack == 0.0, max(slack, 0.0) + 1e-9 + 1e-13 * size
        for k in range(first, last):
            code = self.literal[k]
            low, top = self.bound[code], -self.bound[code ^ 1]
            if self.entry[k] * (top - low) > slack:
                # A tight row fixes a variable exactly, unless its term could be lost in the rounding of the others.
                top = low if is_tight and self.entry[k] >= 1e-4 * size else low + slack / self.entry[k]
                self.tighten(code ^ 1, -top, row)
        return True

    cdef bint propagate_curve(self, int curve) noexcept:
        cdef int shape = self.curves.shape[curve], reason = FROM_CURVE - 2 * curve, argument, height = -1
        cdef double p = self.curves.exponent[curve], scale = self.curves.offset[curve, SCALE], least, end
        cdef double factor = self.curves.factor[curve, ARGUMENT], offset = self.curves.offset[curve, ARGUMENT]
        cdef double rise = self.curves.factor[curve, HEIGHT], top = self.curves.offset[curve, HEIGHT]
        argument = 2 * self.curves.column[curve, ARGUMENT] + (factor < 0.0)
        factor = fabs(factor)
        cdef double low = (offset + factor * self.bound[argument]) / scale
        cdef double high = (offset - factor * self.bound[argument ^ 1]) / scale
        self.work += 40
        if self.curves.column[curve, HEIGHT] >= 0:
            height = 2 * self.curves.column[curve, HEIGHT] + (rise < 0.0)
            least = scale * height_at(shape, p, min(max(lowest_at(shape, p), low), high))
            if fabs(least) < INFINITY:
                if not self.deduce(height, (least - 1e-10 * fabs(least) - top) / fabs(rise), reason):
                    return False
            top -= fabs(rise) * self.bound[height ^ 1]
        if top == INFINITY:
            return True
        top = (top + 1e-9 * (1.0 + fabs(top))) / scale
        end = level_end(shape, p, top, -1.0)
        if end > low and not self.deduce(argument, (scale * end - offset) / factor, reason):
            return False
        end = level_end(shape, p, top, 1.0)
        return end >= high or self.deduce(argument ^ 1, (offset - scale * end) / factor, reason)

    # A nogood is a set of bounds on discrete literals that cannot all hold. Its first two are watched.

    cdef bint propagate_nogoods(self, int code) noexcept:
        cdef int watch = self.watch_head[code], before = -1, following, nogood, own, k, other
        cdef double value
        while watch >= 0:
            following = self.watch_next[watch]
            nogood, own = watch >> 1, watch & 1
            self.work += 8
            other = self.nogood_code[nogood, own ^ 1]
            if (
                self.bound[code] >= self.nogood_value[nogood, own]
                and -self.bound[other ^ 1] >= self.nogood_value[nogood, own ^ 1]
            ):
                for k in range(2, self.nogood_size[nogood]):
                    other, value = self.nogood_code[nogood, k], self.nogood_value[nogood, k]
                    if self.bound[other] < value:
                        self.nogood_code[nogood, k], self.nogood_value[nogood, k] = code, self.nogood_value[nogood, own]
                        self.nogood_code[nogood, own], self.nogood_value[nogood, own] = other, value
                        if before < 0:
                            self.watch_head[code] = following
                        else:
                            self.watch_next[before] = following
                        self.watch_next[watch], self.watch_head[other] = self.watch_head[other], watch
                        watch = before
                        break
                else:
                    if not self.deny(nogood, own ^ 1):
                        return False
            before, watch = watch, following
        return True

    cdef bint deny(self, int nogood, int place) noexcept:
        """All of a nogood holds but one bound, so that one does not."""
        cdef int code = self.nogood_code[nogood, place]
        cdef double value = self.nogood_value[nogood, place]
        self.nogood_credit[nogood] = 2
        if self.bound[code] >= value:
            self.failure, self.failed_code = FROM_NOGOOD - 2 * nogood, -1
            return False
        return self.deduce(code ^ 1, self.denial(code, value), FROM_NOGOOD - 2 * nogood)

    cdef bint check_nogood(self, int nogood) noexcept:
        """The newest nogood may apply already, with no watched bound left to change."""
        cdef int k, open_place = -1
        self.fresh_nogood = -1
        for k in range(self.nogood_size[nogood]):
            if self.bound[self.nogood_code[nogood, k]] < self.nogood_value[nogood, k]:
                if open_place >= 0:
                    return True
                open_place = k
        return self.deny(nogood, max(open_place, 0))
