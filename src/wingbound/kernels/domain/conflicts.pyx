"""Conflict learning: trace a rejection back along the trail to a few discrete bounds, and keep them as a nogood."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport qsort

from codes.role cimport ARGUMENT, HEIGHT
from wingbound.kernels.domain.domain cimport LONGEST_NOGOOD
from codes.kind cimport CONTINUOUS, INTEGER
from wingbound.kernels.domain.trail cimport DECIDED, DEDUCED, FROM_CURVE, FROM_NOGOOD
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np


cdef int lighter(const void* a, const void* b) noexcept nogil:
    cdef const Cause* first = <const Cause*>a
    cdef const Cause* second = <const Cause*>b
    if first.weight != second.weight:
        return -1 if first.weight < second.weight else 1
    return second.position - first.position


@cython.final
@cython.auto_pickle(True)
cdef class Conflicts:
    def __init__(self, Domain domain):
        self.domain = domain
        self.marked = ints(domain.code.shape[0])
        self.code, self.value = ints(LONGEST_NOGOOD + 1), floats(LONGEST_NOGOOD + 1)
        self.unit_code, self.unit_value = ints(64), floats(64)
        self.is_news = ints(domain.nogood_size.shape[0])
        layout = np.dtype([("weight", float), ("position", np.intc)], align=True)
        self.causes = np.zeros(2 * domain.n + 1, layout)
        self.score, self.bump = floats(2 * domain.n), 1.0

    cdef void from_failure(self) noexcept:
        """Learn from the failure of the last propagation."""
        cdef Domain d = self.domain
        if d.level == 0 or d.failure == DECIDED or d.failure == DEDUCED:
            return
        if d.failed_code >= 0:
            self.mark(d.latest[d.failed_code])
        self.explain(d.failure, -1, 0.0, d.size)
        self.resolve()

    cdef void from_proof(self, LinearProgram lp, double excess) noexcept:
        """Learn from the LP's last proof, which rejects its box with `excess` to spare."""
        cdef int j, code, position
        cdef double used
        if self.domain.level == 0:
            return
        for j in range(lp.n):
            if lp.reduced[j] != 0.0:
                code = 2 * j + (lp.reduced[j] < 0.0)
                used = -lp.most[j] if code & 1 else lp.least[j]
                if used > self.domain.root[code]:
                    position = self.domain.latest[code]
                    excess += fabs(lp.reduced[j]) * (self.domain.bound[code] - used)
                    self.add_cause(position, fabs(lp.reduced[j]))
        for j in range(lp.local_count):  # the side of an envelope's row rests on the bounds of its arguments
            self.mark_term(lp.local_terms[j], False, self.domain.size)
        self.mark_causes(0.999 * excess)
        self.resolve()

    cdef inline int position_before(self, int code, int limit) noexcept:
        cdef int position = self.domain.latest[code]
        while position >= limit:
            position = self.domain.earlier[position]
        return position

    cdef inline void mark(self, int position) noexcept:
        if position >= 0 and not self.marked[position]:
            self.marked[position] = 1
            self.marks += 1

    cdef void mark_term(self, int term, bint with_result, int limit) noexcept:
        cdef int k, j
        for k in range(6):
            j = self.domain.terms.column[term, k >> 1]
            if j >= 0 and (with_result or k >> 1 != HEIGHT):
                self.mark(self.position_before(2 * j + (k & 1), limit))

    cdef inline void add_cause(self, int position, double weight) noexcept:
        if position < 0 or self.marked[position]:
            return
        cdef Cause* cause = &self.causes[self.cause_count]
        cause.position = position
        cause.weight = weight * (self.domain.new[position] - self.domain.root[self.domain.code[position]])
        self.cause_count += 1

    cdef void mark_causes(self, double excess) noexcept:
        """Mark the causes, but for the slightest ones, whose whole weight the excess can spare."""
        cdef int k, count = 0
        for k in range(self.cause_count):
            if self.causes[k].weight > excess:
                self.mark(self.causes[k].position)
            else:
                self.causes[count] = self.causes[k]
                count += 1
        if count > 1:
            qsort(&self.causes[0], count, sizeof(Cause), lighter)
        for k in range(count):
            if self.causes[k].weight <= excess:
                excess -= self.causes[k].weight
            else:
                self.mark(self.causes[k].position)
        self.domain.work += 10 * self.cause_count
        self.cause_count = 0

    cdef bint explain(self, int reason, int code, double value, int limit) noexcept:
        """Mark the bounds before `limit` from which a reason gave a literal its value, or failed if code is −1."""
        cdef Domain d = self.domain
        cdef int k, other, position, number
        cdef double excess, size = 1.0, term
        if reason == DECIDED or reason == DEDUCED:
            return False
        if reason >= 0:
            excess = -d.side[reason]
            for k in range(d.start[reason], d.start[reason + 1]):
                other = d.literal[k]
                if other == code ^ 1:
                    # Only an integer has room: the row need rule out no more than its next value.
                    term = d.entry[k] * (1.0 - value) if d.kind[other >> 1] == INTEGER else -INFINITY
                else:
                    position = self.position_before(other, limit)
                    term = d.entry[k] * (d.new[position] if position >= 0 else d.root[other])
                    self.add_cause(position, d.entry[k])
                excess += term
                size += fabs(term)
            self.mark_causes(excess - 2e-6 - 1e-11 * size)
        elif reason & 1 and (FROM_CURVE - reason) >> 1 >= d.curves.count:
            self.mark_term(((FROM_CURVE - reason) >> 1) - d.curves.count, True, limit)
        elif reason & 1:
            number = (FROM_CURVE - reason) >> 1
            for k in range(4):
                other = d.curves.column[number, ARGUMENT if k < 2 else HEIGHT]
                # A height's lower bound is never a premise.
                if other >= 0 and (k < 2 or (k & 1) == (d.curves.factor[number, HEIGHT] > 0.0)):
                    if other != code >> 1 or other == d.curves.column[number, HEIGHT if k < 2 else ARGUMENT]:
                        self.mark(self.position_before(2 * other + (k & 1), limit))
        else:
            number = (FROM_NOGOOD - reason) >> 1
            for k in range(d.nogood_size[number]):
                other = d.nogood_code[number, k]
                position = self.position_before(other, limit)
                if position >= 0 and d.new[position] >= d.nogood_value[number, k]:
                    self.mark(position)
        return True

    cdef void resolve(self) noexcept:
        """Replace marked bounds by their causes until all are discrete and one is left on the deepest level."""
        cdef Domain d = self.domain
        cdef int position, code, k, size = 0, level = d.level
        cdef bint usable = True, alone
        for position in range(d.size - 1, -1, -1):
            if self.marks == 0:
                break
            if not self.marked[position]:
                continue
            self.marked[position] = 0
            self.marks -= 1
            if not usable:
                continue
            code = d.code[position]
            if d.kind[code >> 1] == CONTINUOUS:
                usable = self.explain(d.reason[position], code, d.new[position], position)
                continue
            self.score[code] += self.bump
            alone = True
            if size == 0:
                while d.level_start[level] > position:
                    level -= 1
                for k in range(position - 1, d.level_start[level] - 1, -1):
                    if self.marked[k]:
                        alone = False
                        break
            if not alone and self.explain(d.reason[position], code, d.new[position], position):
                continue
            for k in range(size):
                if self.code[k] == code:
                    break
            else:
                self.code[size], self.value[size] = code, d.new[position]
                size += 1
                usable = size <= LONGEST_NOGOOD
        self.bump *= 1.01
        if self.bump > 1e30:
            for k in range(2 * d.n):
                self.score[k] /= self.bump
            self.bump = 1.0
        if usable and size:
            self.learned += 1
            self.store(size, True)

    def news(self, int most):
        """The sizes, literals and values of the shortest nogoods learned here since the last call."""
        sizes, is_news = np.asarray(self.domain.nogood_size), np.asarray(self.is_news)
        chosen = np.flatnonzero(is_news)
        chosen = chosen[np.argsort(sizes[chosen], kind="stable")[:most]]
        is_news[:] = 0
        used = np.arange(LONGEST_NOGOOD) < sizes[chosen, np.newaxis]
        codes, values = np.asarray(self.domain.nogood_code), np.asarray(self.domain.nogood_value)
        return sizes[chosen], codes[chosen][used], values[chosen][used]

    cdef bint adopt(self, const int[::1] sizes, const int[::1] codes, const double[::1] values) noexcept:
        """At the root: store nogoods without the bounds that always hold. Return False if nothing is left of one."""
        cdef int nogood, k, size, at = 0
        for nogood in range(sizes.shape[0]):
            size = 0
            for k in range(at, at + sizes[nogood]):
                if self.domain.bound[codes[k]] < values[k]:
                    self.code[size], self.value[size] = codes[k], values[k]
                    size += 1
            at += sizes[nogood]
            if size == 0:
                return False
            self.store(size, False)
        return True

    cdef void store(self, int size, bint is_news) noexcept:
        cdef Domain d = self.domain
        cdef int k, nogood = -1, capacity = d.nogood_size.shape[0]
        if size == 1 and self.unit_count < self.unit_code.shape[0]:
            self.unit_code[self.unit_count], self.unit_value[self.unit_count] = self.code[0], self.value[0]
            self.unit_count += 1
        if size == 1:
            return
        # The hand goes round and takes the first nogood that has not been of use for two turns.
        while nogood < 0:
            self.hand = (self.hand + 1) % capacity
            if d.nogood_credit[self.hand] <= 0:
                nogood = self.hand
            d.nogood_credit[self.hand] -= 1
        if d.nogood_size[nogood]:
            self.unwatch(2 * nogood)
            self.unwatch(2 * nogood + 1)
            for k in range(d.size):
                if d.reason[k] == FROM_NOGOOD - 2 * nogood:
                    d.reason[k] = DEDUCED
        d.nogood_size[nogood], d.nogood_credit[nogood], d.fresh_nogood = size, size <= 5, nogood
        self.is_news[nogood] = is_news
        for k in range(size):
            d.nogood_code[nogood, k], d.nogood_value[nogood, k] = self.code[k], self.value[k]
        for k in range(2):
            d.blocker[2 * nogood + k], d.blocker_value[2 * nogood + k] = self.code[k ^ 1], self.value[k ^ 1]
            d.watch_next[2 * nogood + k], d.watch_head[self.code[k]] = d.watch_head[self.code[k]], 2 * nogood + k

    cdef void unwatch(self, int watch) noexcept:
        cdef Domain d = self.domain
        cdef int code = d.nogood_code[watch >> 1, watch & 1], before = d.watch_head[code]
        if before == watch:
            d.watch_head[code] = d.watch_next[watch]
            return
        while d.watch_next[before] != watch:
            before = d.watch_next[before]
        d.watch_next[before] = d.watch_next[watch]
