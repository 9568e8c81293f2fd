"""A whole node in one call: its relaxation, then reliability branching with strong branching on the same factors.

Statistics are kept by literal: code 2j raises column j, and code 2j + 1 lowers it.
"""

cimport cython
from libc.math cimport INFINITY

from wingbound.kernels.lp cimport simplex
from wingbound.kernels.domain.conflicts cimport Conflicts
from wingbound.kernels.node.relax cimport FRACTIONAL, INTEGRAL, REJECTED
from wingbound.kernels.domain.trail cimport DEDUCED
from wingbound.kernels.node.splitting cimport CHOSEN, EMPTY, NOTHING, TIGHTENED
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np

cdef int MOST_TIGHTENINGS = 5  # of one node by its spatial probes, each of which only halves a range


cdef inline double against(double left, double right, double usual) noexcept:
    """A product on a scale from 0 to 1, where two usual values make a half."""
    return left * right / (left * right + usual * usual)


@cython.final
@cython.auto_pickle(True)
cdef class Brancher:
    def __init__(self, Relaxed relaxed, WarmStarts starts, Splitter splitter, priority, tuning):
        cdef int n = relaxed.lp.n
        self.relaxed, self.splitter, self.priority = relaxed, splitter, priority
        self.statistics = np.full((5, 2 * n), 0.0)
        self.gain, self.trials, self.inferences, self.visits, self.rejections = self.statistics
        self.score, self.point = floats(n), floats(n)
        self.order, self.starts, self.salt = ints(n), starts, 1.0 + np.sqrt(np.arange(2.0 * n) + np.pi) % 1.0
        self.reliable, self.lookahead = tuning.reliable, tuning.lookahead
        self.probe_pivots, self.probing_share = tuning.probe_pivots, tuning.probing_share

    @property
    def solution(self):
        """The last node's LP point, which the next overwrites."""
        return np.asarray(self.point)

    def recount(self):
        """After `statistics` has been changed from outside."""
        totals = self.statistics.sum(axis=1)
        self.total_gain, self.total_trials, self.total_inferences, self.total_visits, self.total_rejections = totals

    cpdef int solve(
        self,
        const double[::1] lower,
        const double[::1] upper,
        int code=-1,
        double distance=0.0,
        double parent=-INFINITY,
        double after=INFINITY,
    ) except -1:
        """Return a State. The node is `distance` along literal `code` (−1 for none) from a parent with bound `parent`.

        `tail` then bounds the part of the box where that literal is at least `after`.
        """
        cdef Relaxed r = self.relaxed
        cdef int state = REJECTED, turn, inferences = 0, j
        cdef double slope
        self.solves += 1
        self.variable, self.tail, self.is_spatial = -1, -INFINITY, False
        if r.enter(lower, upper):
            if r.domain.level:
                inferences = r.domain.size - r.domain.level_start[r.domain.level]
            if code >= 0 and self.starts.recall(self.key_of(lower, upper, code >> 1)):
                r.envelopes.all_moved = True  # its cuts come back with the sides of another box
            state = r.optimise(r.rounds)
            if state == REJECTED:
                r.leave()
        if code >= 0 and parent > -INFINITY and state <= REJECTED:
            self.observe(code, distance, r.bound - parent, state == REJECTED, inferences)
            self.splitter.observe(code, parent, r.bound)
        if code >= 0 and state <= INTEGRAL and after < INFINITY:
            j = code >> 1
            slope = -r.lp.reduced[j] if code & 1 else r.lp.reduced[j]
            if slope > 0.0:
                self.tail = r.lp.bound + slope * max(after + (r.lp.upper[j] if code & 1 else -r.lp.lower[j]), 0.0)
        for turn in range(1000):
            if state == FRACTIONAL:
                j = self.choose()
            elif state == INTEGRAL and r.envelopes.violated:
                self.point[:] = r.lp.value[: r.lp.n]
                j = self.splitter.choose(turn < MOST_TIGHTENINGS)
                if j == CHOSEN:
                    self.take_split()
                    state = FRACTIONAL
            else:
                break
            if j == CHOSEN or j == NOTHING:
                break
            state = REJECTED if j == EMPTY else r.optimise(1)
            if state == REJECTED:
                r.leave()
        if state == INTEGRAL and r.find_fractional(0.0):
            # A big-M row can turn the slightest fraction into a real violation.
            self.left_bound = self.right_bound = r.bound
            self.settle(self.most_fractional())
        self.bound = r.cutoff if state == REJECTED else r.bound
        if state != REJECTED and not self.is_spatial:
            for j in range(r.lp.n):
                self.point[j] = r.lp.value[j]
        r.age_rows(r.oldest)
        if state == FRACTIONAL:
            self.starts.keep(self.key_of(lower, upper, self.variable))
        return state

    cdef double key_of(self, const double[::1] lower, const double[::1] upper, int variable) noexcept:
        """A number that a node shares with its children: a hash of its box but for the branching variable."""
        cdef int k, j
        cdef double key = variable
        for k in range(self.relaxed.boxed.shape[0]):
            j = self.relaxed.boxed[k]
            if j != variable:
                key += max(lower[j], -1e6) * self.salt[2 * j] + min(upper[j], 1e6) * self.salt[2 * j + 1]
        return key

    cdef void observe(self, int code, double distance, double rise, bint rejected, int inferences) noexcept:
        self.visits[code] += 1.0
        self.total_visits += 1.0
        self.inferences[code] += inferences
        self.total_inferences += inferences
        self.rejections[code] += rejected
        self.total_rejections += rejected
        if rise < INFINITY and distance > 1e-6:
            rise = max(rise, 0.0) / max(distance, 1e-2)
            self.gain[code] += rise
            self.total_gain += rise
            self.trials[code] += 1.0
            self.total_trials += 1.0

    cdef double unit_gain(self, int code) noexcept:
        if self.trials[code] > 0.0:
            return self.gain[code] / self.trials[code]
        return self.total_gain / self.total_trials if self.total_gain > 0.0 else 1.0

    cdef double merit(self, int j, double left, double right) noexcept:
        """The product of the two gains and of the two conflict scores. Inferences and rejections break ties."""
        cdef Conflicts conflicts = self.relaxed.conflicts
        cdef int up = 2 * j, down = 2 * j + 1
        cdef double usual = max(self.total_gain / max(self.total_trials, 1.0), 1e-9), result
        cdef double ups = 1.0 + self.visits[up], downs = 1.0 + self.visits[down], visits = 1.0 + self.total_visits
        result = against(max(left, 1e-4 * usual), max(right, 1e-4 * usual), usual)
        usual = 5.0 * conflicts.bump
        result += 0.7 * against(conflicts.score[up] + 0.01 * usual, conflicts.score[down] + 0.01 * usual, usual)
        usual = 1.0 + self.total_inferences / visits
        result += 1e-4 * against(1.0 + self.inferences[up] / ups, 1.0 + self.inferences[down] / downs, usual)
        usual = 0.01 + self.total_rejections / visits
        result += 1e-4 * against(0.01 + self.rejections[up] / ups, 0.01 + self.rejections[down] / downs, usual)
        return result + 2.0 * self.priority[j]

    cdef double estimate(self, int j) noexcept:
        cdef double x = self.relaxed.lp.value[j]
        return self.merit(
            j,
            self.unit_gain(2 * j + 1) * (x - self.relaxed.below[j]),
            self.unit_gain(2 * j) * (self.relaxed.above[j] - x),
        )

    cdef double probe(self, int code, double value, double distance) except? -1.0:
        """A bound for one child, from a few pivots."""
        cdef Relaxed r = self.relaxed
        cdef int level = r.domain.level, size = r.domain.size if level else 0, verdict
        cdef double parent = r.bound, bound = INFINITY
        if r.decide(code, value):
            verdict = r.solve_lp(self.probe_pivots)
            if verdict != simplex.INFEASIBLE and verdict != simplex.CUTOFF:
                bound = max(r.lp.bound, parent)
            size = r.domain.size - size
            r.domain.backtrack(level)
            r.lp.restore()
        else:
            size = r.domain.size - size
            r.domain.backtrack(level)
        r.sync()
        r.bound = parent
        self.observe(code, distance, min(bound, r.cutoff) - parent, bound == INFINITY, size)
        return bound

    cdef int choose(self) except -1:
        """Pick a variable. A rejected child tightens the node instead."""
        cdef Relaxed r = self.relaxed
        cdef int count = r.fractional_count, k, j, top, best = -1, idle = 0, tightened = 0
        cdef long long began = r.effort()
        cdef double x, left, right, merit, best_merit = -INFINITY, floor = r.bound
        cdef bint saved = False, is_unknown
        cdef bint may_probe = self.probing_effort < self.probing_share * began + 2e7 and r.domain.has_room()
        for k in range(count):
            j = self.order[k] = r.fractional[k]
            self.score[j], self.point[j] = self.estimate(j), r.lp.value[j]  # new factors may move it past `above`
        r.lp.work += 25 * count
        while count and idle < self.lookahead:
            top = 0
            for k in range(1, count):
                if self.score[self.order[k]] > self.score[self.order[top]]:
                    top = k
            j = self.order[top]
            count -= 1
            self.order[top] = self.order[count]
            x, merit, left, right = self.point[j], self.score[j], r.bound, r.bound
            k = <int>min(self.visits[2 * j], self.visits[2 * j + 1])
            is_unknown = k < (self.reliable if may_probe else 1 if self.probing_effort < 0.7 * began else 0)
            if is_unknown and r.domain.has_room() and (best >= 0 or count) and not r.lp.out_of_time():
                if not saved:
                    r.sync()
                    r.lp.apply_shift()
                    if r.lp.factor.updates > 10 or r.lp.inverse.updates > 120:
                        r.lp.refactor()
                    r.lp.save()
                    saved = True
                right = self.probe(2 * j, r.above[j], r.above[j] - x)
                if right < INFINITY:
                    left = self.probe(2 * j + 1, -r.below[j], x - r.below[j])
                if right == INFINITY or left == INFINITY:
                    self.probing_effort += r.effort() - began
                    if right == INFINITY:
                        tightened = r.domain.tighten(2 * j + 1, -r.below[j], DEDUCED)
                    else:
                        tightened = r.domain.tighten(2 * j, r.above[j], DEDUCED)
                    if not (tightened and r.propagate()):
                        return EMPTY
                    if r.domain.bound[2 * j] > x or -r.domain.bound[2 * j + 1] < x:
                        return TIGHTENED
                    left, right, count, best_merit = min(left, r.cutoff), min(right, r.cutoff), 0, -INFINITY
                else:
                    floor = max(floor, min(left, right))
                    merit = self.merit(j, left - r.bound, right - r.bound)
            elif best >= 0 and not saved:
                idle += 1
            idle += 1
            if merit > best_merit or best < 0:
                best, best_merit, idle = j, merit, 0
                self.left_bound, self.right_bound = left, right
        if saved:
            self.probing_effort += r.effort() - began
        self.left_bound, self.right_bound = max(self.left_bound, floor), max(self.right_bound, floor)
        self.settle(best)
        return CHOSEN

    def split_widest(self):
        """Choose a spatial branching for a node that is still open, and say whether there is one."""
        if self.splitter.choose_widest(self.point):
            self.take_split()
        return self.is_spatial

    cdef void take_split(self) noexcept:
        cdef Splitter s = self.splitter
        cdef int j = s.variable
        self.variable, self.value, self.left, self.right, self.is_spatial = j, s.left, s.left, s.right, True
        self.lower, self.upper = self.relaxed.domain.bound[2 * j], -self.relaxed.domain.bound[2 * j + 1]
        self.left_bound, self.right_bound = s.left_bound, s.right_bound
        if (self.lower == -INFINITY) != (self.upper == INFINITY):
            self.direction = 1 if self.upper < INFINITY else -1
        elif s.left_bound != s.right_bound:
            self.direction = 1 if s.right_bound < s.left_bound else -1
        else:
            self.direction = 1 if self.point[j] > 0.5 * (s.left + s.right) else -1

    cdef int most_fractional(self) noexcept:
        cdef Relaxed r = self.relaxed
        cdef int k, j, best = r.fractional[0]
        for k in range(r.fractional_count):
            j = r.fractional[k]
            self.point[j] = r.lp.value[j]
            self.score[j] = min(r.lp.value[j] - r.below[j], r.above[j] - r.lp.value[j])
            if self.score[j] > self.score[best]:
                best = j
        return best

    cdef void settle(self, int j) noexcept:
        cdef Relaxed r = self.relaxed
        cdef double x = self.point[j], middle
        self.variable, self.value, self.left, self.right = j, x, r.below[j], r.above[j]
        self.lower, self.upper = r.domain.bound[2 * j], -r.domain.bound[2 * j + 1]
        # Switching a binary on settles more than switching it off, so that side is favoured.
        middle = 0.3 if self.upper - self.lower == 1.0 else 0.5
        self.direction = 1 if x - r.below[j] >= middle * (r.above[j] - r.below[j]) else -1
