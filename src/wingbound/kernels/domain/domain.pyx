"""The one propagator: bounds through rows, curves, exact terms, switches and nogoods. Row 0 is the objective."""

cimport cython
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, fabs, fma, nextafter, pow

from codes.kind cimport CONTINUOUS
from codes.op cimport MULTIPLY
from codes.role cimport ARGUMENT, HEIGHT, SCALE
from codes.shape cimport ENTROPY, EXP, NEGATIVE_LOG, POWER
from codes.special cimport INDICATOR
from wingbound.kernels.domain.trail cimport DECIDED, DEDUCED, FROM_CURVE, FROM_NOGOOD
from wingbound.kernels.lp.vector cimport floats, ints
from wingbound.kernels.terms.ranges cimport image, preimage, product, quotient, times
from wingbound.kernels.terms.table cimport term_span
from wingbound.kernels.terms.shapes cimport height_at, is_one_sided, level_end, lowest_at

import numpy as np

from wingbound import tolerances
from wingbound.kernels.terms.table import empty_table

cdef double CONTRADICTION = tolerances.CONTRADICTION, MARGIN = tolerances.MARGIN, INTEGRALITY = tolerances.INTEGRALITY
cdef double UNDERFLOW = tolerances.UNDERFLOW
cdef double SWAMPED = 1e-5  # a term this small beside its row's others could be lost in the rounding of their data


cdef inline double least_product(double a, Span positive) noexcept:
    return times(a, positive[0] if a > 0.0 else positive[1])


cdef inline double most_product(double a, Span positive) noexcept:
    return times(a, positive[1] if a > 0.0 else positive[0])


cdef inline double quotient_above(double top, double bottom) noexcept:
    cdef double result = top / bottom
    return result if fma(result, bottom, -top) >= 0.0 else nextafter(result, INFINITY)


@cython.auto_pickle(True)
cdef class Domain(Trail):
    """A column's *users* are its curves, exact terms and switches, which are numbered in that order.

    Switches and perspectives give no short reason for a nogood. Only a `thorough` domain follows the latter
    away from their apex at every node.
    """

    def __init__(
        self, lower, upper, integer, catalogues, rows, cost=None, TermTable curves=None, switches=None,
        int nogoods=0, bint thorough=False, TermTable terms=None,
    ):
        Trail.__init__(self, lower, upper, integer, catalogues, rows, floats(0) if cost is None else cost, thorough)
        self.curves, self.terms = curves or empty_table(), terms or empty_table()
        self.switches = np.empty((0, 2), np.intc) if switches is None else switches
        self.last_work = LLONG_MAX
        enforced = np.asarray(self.terms.flags)[:, None] != 0
        switched = np.pad(np.asarray(self.switches), ((0, 0), (0, 1)), constant_values=-1)
        column = np.concatenate([self.curves.column, np.where(enforced, self.terms.column, -1), switched])
        role, user = np.nonzero(column.T >= 0)
        order = np.argsort(column[user, role], kind="stable")
        self.user_start = np.searchsorted(column[user, role][order], np.arange(self.n + 1)).astype(np.intc)
        self.users = user[order].astype(np.intc)
        self.nogood_code = ints(nogoods * LONGEST_NOGOOD).reshape(nogoods, LONGEST_NOGOOD)
        self.nogood_value = floats(nogoods * LONGEST_NOGOOD).reshape(nogoods, LONGEST_NOGOOD)
        self.nogood_size, self.nogood_credit = ints(nogoods), ints(nogoods)
        self.watch_head, self.watch_next = ints(2 * self.n, -1), ints(2 * nogoods, -1)
        self.blocker, self.blocker_value = ints(2 * nogoods), floats(2 * nogoods)
        self.fresh_nogood = -1

    def box(self):
        """The bounds that hold at the root."""
        root = np.asarray(self.root)
        return root[::2] + 0.0, 0.0 - root[1::2]

    def present(self):
        """The bounds at the present node."""
        bound = np.asarray(self.bound)
        return bound[::2] + 0.0, 0.0 - bound[1::2]

    cpdef bint settle(self) noexcept:
        """Draw all that follows at the root, within a budget. Return False if the box is empty."""
        cdef int user
        self.last_work = self.work + 300000 + 50 * (<long long>self.literal.shape[0] + 10 * self.n)
        for user in range(self.curves.count + self.terms.count + self.switches.shape[0]):
            if not self.propagate_user(user):
                return False
        feasible = self.propagate()
        self.last_work = LLONG_MAX
        return feasible

    def implied(self, const double[::1] lower, const double[::1] upper, double cutoff=INFINITY):
        """The box that follows from bounds on the first columns and on the objective. None if it is empty."""
        cdef int j
        cdef bint feasible = True
        self.open_level()
        self.side[0] = cutoff
        self.enqueue(0)
        for j in range(lower.shape[0]):
            feasible = feasible and self.tighten(2 * j, lower[j], DECIDED)
            feasible = feasible and self.tighten(2 * j + 1, -upper[j], DECIDED)
        feasible = feasible and self.propagate()
        box = self.present() if feasible else None
        self.backtrack(0)
        return box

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
                for k in range(self.user_start[code >> 1], self.user_start[(code >> 1) + 1]):
                    if self.work < self.last_work and not self.propagate_user(self.users[k]):
                        return False
            if self.queue_size == 0:
                if self.level == 0:
                    self.size = self.propagated = 0
                return True
            row = self.queue[self.queue_head]
            self.queue_head = self.queue_head + 1 if self.queue_head + 1 < self.row_count else 0
            self.queue_size -= 1
            self.is_queued[row] = 0
            if self.work < self.last_work and not self.propagate_row(row):
                return False

    cdef bint deduce(self, int code, double value, int reason) noexcept:
        if self.tighten(code, value, reason):
            return True
        self.failure, self.failed_code = reason, code ^ 1
        return False

    cdef bint propagate_row(self, int row) noexcept:
        cdef int k, code, unbounded = -1, exact = -1, first = self.start[row], last = self.start[row + 1]
        cdef double low, top, room, slack, entry, total = 0.0, size = fabs(self.side[row])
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
            first, last = unbounded, unbounded + 1
        elif slack < -CONTRADICTION - MARGIN * size:
            self.failure, self.failed_code = row, -1
            return False
        else:
            slack = max(slack, 0.0)
        for k in range(first, last):
            code, entry = self.literal[k], self.entry[k]
            low = self.bound[code]
            if not entry * (-self.bound[code ^ 1] - low) > slack:
                continue
            room = slack if unbounded >= 0 else slack + entry * low
            if self.kind[code >> 1] != CONTINUOUS:
                top = (room + MARGIN * size + CONTRADICTION) / entry
            else:
                top = (room + MARGIN * size) / entry
                if top < -self.bound[code ^ 1] and max(entry, fabs(room)) >= SWAMPED * size:
                    # Where nothing was rounded there is no margin: a switch that is off leaves exactly 0.
                    exact = self.is_exact(row) if exact < 0 else exact
                    if exact and (unbounded >= 0 or (room - slack == entry * low and room - entry * low == slack)):
                        top = low if slack == 0.0 and unbounded < 0 else quotient_above(room, entry)
            if not self.deduce(code ^ 1, -top, row):
                return False
        return True

    cdef bint is_exact(self, int row) noexcept:
        """Whether the row's slack, over its finite bounds, is computed without any rounding."""
        cdef int k
        cdef double low, term, total = 0.0, after
        for k in range(self.start[row], self.start[row + 1] + 1):
            if k == self.start[row + 1]:
                term = -self.side[row]
            else:
                low = self.bound[self.literal[k]]
                if low == 0.0 or low == -INFINITY:
                    continue
                term = self.entry[k] * low
                if fabs(low) != 1.0 and fma(self.entry[k], low, -term) != 0.0:
                    return False
            after = total + term
            if after - total != term or after - term != total:
                return False
            total = after
        return True

    cdef inline bint propagate_user(self, int user) noexcept:
        if user < self.curves.count:
            return self.propagate_curve(user)
        user -= self.curves.count
        if user < self.terms.count:
            return self.terms.flags[user] == 0 or self.propagate_term(user)
        user -= self.terms.count
        return self.propagate_switch(self.switches[user, 0], self.switches[user, 1])

    cdef bint propagate_switch(self, int switch, int column) noexcept:
        if self.bound[2 * switch + 1] >= 0.0:
            return self.deduce(2 * column, 0.0, DEDUCED) and self.deduce(2 * column + 1, 0.0, DEDUCED)
        if max(self.bound[2 * column], self.bound[2 * column + 1]) > CONTRADICTION:
            return self.deduce(2 * switch, 1.0, DEDUCED)
        return True

    cdef inline Span span_of(self, TermTable table, int number, int role) noexcept:
        cdef int j = table.column[number, role]
        if j < 0:
            return table.offset[number, role], table.offset[number, role]
        return term_span(table, number, role, self.bound[2 * j], -self.bound[2 * j + 1], MARGIN)

    cdef bint limit(self, TermTable table, int number, int role, double sign, double end, int reason) noexcept:
        """One of a term's roles is at least `end` for sign 1, and at most `end` for sign −1."""
        cdef int j = table.column[number, role]
        cdef double factor = sign * table.factor[number, role], offset = table.offset[number, role]
        if j < 0 or not fabs(end) < INFINITY:
            return True
        end = sign * (offset - end) + (MARGIN * (fabs(end) + fabs(offset)) if end != 0.0 else 0.0)
        return self.deduce(2 * j + (factor < 0.0), -quotient_above(end, fabs(factor)), reason)

    cdef inline bint confine(self, int curve, int role, double sign, double end) noexcept:
        cdef int reason = FROM_CURVE - 2 * curve if self.curves.column[curve, SCALE] < 0 else DEDUCED
        return self.limit(self.curves, curve, role, sign, end, reason)

    cdef bint restrict(self, int term, int role, Span now, Span allowed) noexcept:
        cdef int reason = FROM_CURVE - 2 * (self.curves.count + term)
        return (allowed[0] <= now[0] or self.limit(self.terms, term, role, 1.0, allowed[0], reason)) and (
            allowed[1] >= now[1] or self.limit(self.terms, term, role, -1.0, allowed[1], reason)
        )

    cdef bint propagate_term(self, int term) noexcept:
        """Forward to the result, and from that back to the arguments."""
        cdef int op = self.terms.shape[term]
        if op == INDICATOR:
            return self.propagate_indicator(term)
        cdef Span x = self.span_of(self.terms, term, ARGUMENT), y = self.span_of(self.terms, term, SCALE)
        cdef Span w = self.span_of(self.terms, term, HEIGHT)
        cdef Span values = product(x, y) if op == MULTIPLY else image(op, self.terms.exponent[term], x)
        self.work += 15 if op == MULTIPLY else 50
        if values[0] == INFINITY or values[1] == -INFINITY:  # undefined all over the range
            self.failure, self.failed_code = FROM_CURVE - 2 * (self.curves.count + term), -1
            return False
        if not self.restrict(term, HEIGHT, w, values):
            return False
        if w[0] <= values[0] and values[1] <= w[1]:
            return True
        if op == MULTIPLY:
            return self.restrict(term, ARGUMENT, x, quotient(w, y)) and self.restrict(term, SCALE, y, quotient(w, x))
        return self.restrict(term, ARGUMENT, x, preimage(op, self.terms.exponent[term], w, x))

    cdef bint propagate_indicator(self, int term) noexcept:
        cdef int x = 2 * self.terms.column[term, ARGUMENT], w = 2 * self.terms.column[term, HEIGHT], code
        cdef int reason = FROM_CURVE - 2 * (self.curves.count + term)
        cdef double value = self.terms.exponent[term], unit = self.terms.factor[term, HEIGHT]
        self.work += 5
        if not self.bound[x] <= value <= -self.bound[x + 1]:
            return self.deduce(w + 1, 0.0, reason)
        if unit * self.bound[w] > INTEGRALITY:
            return self.deduce(x, value, reason) and self.deduce(x + 1, -value, reason)
        if unit * self.bound[w + 1] > -1.0 + INTEGRALITY:
            for code in range(x, x + 2):
                if self.bound[code] == (-value if code & 1 else value):
                    return self.deduce(code, self.denial(code ^ 1, -self.bound[code]), reason)
        return True

    cdef bint propagate_apex(self, int curve, double scale, double argument) noexcept:
        """A perspective whose scale may be 0, given the greatest values of that and of its argument."""
        cdef int shape = self.curves.shape[curve]
        cdef double p = self.curves.exponent[curve], top, end
        if shape == EXP:
            return scale > 0.0 or (self.confine(curve, HEIGHT, 1.0, 0.0) and self.confine(curve, ARGUMENT, -1.0, 0.0))
        if is_one_sided(shape, p):
            if scale <= 0.0:
                return self.confine(curve, HEIGHT, 1.0, 0.0) and (
                    shape != ENTROPY or self.confine(curve, ARGUMENT, -1.0, 0.0)
                )
            if argument > 0.0:
                return True
            is_pole = shape == NEGATIVE_LOG or (shape == POWER and p < 0.0)
            return self.confine(curve, HEIGHT, 1.0, 0.0) and (not is_pole or self.confine(curve, SCALE, -1.0, 0.0))
        if scale > 0.0 and not self.is_thorough and self.level:  # at the root, it gives proofs the bounds they need
            return True
        top = max(self.span_of(self.curves, curve, HEIGHT)[1], 0.0)
        end = level_end(shape, p, times(top, pow(max(scale, 0.0), p - 1.0)), 1.0)
        return (
            self.confine(curve, HEIGHT, 1.0, 0.0)
            and self.confine(curve, ARGUMENT, 1.0, -end)
            and self.confine(curve, ARGUMENT, -1.0, end)
        )

    cdef bint propagate_curve(self, int curve) noexcept:
        cdef int shape = self.curves.shape[curve]
        cdef double p = self.curves.exponent[curve], low, high, top, end
        cdef Span w = self.span_of(self.curves, curve, ARGUMENT), scale = self.span_of(self.curves, curve, SCALE)
        cdef Span inverse
        self.work += 8
        if not scale[0] > 0.0 or (self.curves.column[curve, SCALE] >= 0 and not self.is_thorough):
            return self.propagate_apex(curve, scale[1], w[1])
        self.work += 32
        inverse = 1.0 / scale[1], 1.0 / scale[0]
        low, high = least_product(w[0], inverse), most_product(w[1], inverse)
        end = least_product(height_at(shape, p, min(max(lowest_at(shape, p), low), high)), scale)
        if not self.confine(curve, HEIGHT, 1.0, end - MARGIN * 1e3 * fabs(end)):  # a steep curve magnifies errors
            return False
        if self.curves.flags[curve]:
            end = most_product(max(height_at(shape, p, low), height_at(shape, p, high)), scale)
            end = max(end, UNDERFLOW) if shape == EXP else end
            if not self.confine(curve, HEIGHT, -1.0, end + MARGIN * 1e3 * fabs(end)):
                return False
        top = most_product(self.span_of(self.curves, curve, HEIGHT)[1], inverse)
        if top == INFINITY:
            return True
        top += MARGIN * fabs(top)
        end = level_end(shape, p, top, -1.0)
        if end > low and not self.confine(curve, ARGUMENT, 1.0, least_product(end, scale)):
            return False
        end = level_end(shape, p, top, 1.0)
        return end >= high or self.confine(curve, ARGUMENT, -1.0, most_product(end, scale))

    # A nogood is a set of bounds on discrete literals that cannot all hold. Its first two are watched.
    # A watch keeps a copy of another, its blocker. While that cannot hold, the nogood need not be fetched.

    cdef bint propagate_nogoods(self, int code) noexcept:
        cdef int watch = self.watch_head[code], before = -1, following, nogood, own, k, other
        cdef double value
        while watch >= 0:
            following = self.watch_next[watch]
            self.work += 2
            if -self.bound[self.blocker[watch] ^ 1] < self.blocker_value[watch]:
                before, watch = watch, following
                continue
            nogood, own = watch >> 1, watch & 1
            self.work += 10
            other = self.blocker[watch] = self.nogood_code[nogood, own ^ 1]
            self.blocker_value[watch] = self.nogood_value[nogood, own ^ 1]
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
