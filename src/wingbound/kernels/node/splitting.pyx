"""Spatial branching: which of the problem's own variables to split, and where, when exact terms are violated."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite, pow, sqrt

from codes.kind cimport CONTINUOUS
from codes.side cimport ABOVE, BELOW
from wingbound.kernels.domain.domain cimport Domain
from wingbound.kernels.domain.trail cimport DEDUCED
from wingbound.kernels.lp.vector cimport floats, ints
from wingbound.kernels.node.relax cimport REJECTED
from wingbound.kernels.terms.envelopes cimport Envelopes

from wingbound import tolerances

cdef double LEAST_WIDTH = tolerances.LEAST_WIDTH, LARGEST_BOUND = tolerances.LARGEST_BOUND
cdef double EDGE = 0.2  # the least share of a range that each half gets
cdef double RUNG = 16.0  # between the points at which a range with no end is split


@cython.final
@cython.auto_pickle(True)
cdef class Splitter:
    """Term t depends on the columns source[source_start[t]:source_start[t + 1]], which the search can branch on.

    A literal's history is the share of the gap that its halves have closed.
    """

    def __init__(self, Relaxed relaxed, source_start, source, tuning):
        cdef int n = relaxed.lp.n
        self.relaxed, self.source_start, self.source = relaxed, source_start, source
        self.order, self.score, self.at, self.first_width = ints(n), floats(n), floats(n), floats(n)
        self.gain, self.trials = floats(2 * n), floats(2 * n)
        self.pull, self.dual_weight, self.history_weight = tuning.pull, tuning.dual_weight, tuning.history_weight
        self.reliable, self.lookahead, self.probing_share = tuning.reliable, tuning.lookahead, tuning.probing_share
        self.width_weight = tuning.width_weight
        self.probes = True

    cdef double share_of(self, int j) noexcept:
        """How much of its first finite range a column has left. It is 0 for one that cannot be split."""
        cdef Domain d = self.relaxed.domain
        cdef double low = d.bound[2 * j], high = -d.bound[2 * j + 1], size = min(fabs(low), fabs(high))
        if not high > low or (size >= LARGEST_BOUND and high - low > size):
            return 0.0
        if high - low > LARGEST_BOUND:
            return 10.0
        self.first_width[j] = max(self.first_width[j], high - low)
        if d.kind[j] == CONTINUOUS and high - low <= LEAST_WIDTH * max(min(self.first_width[j], 1.0), 1e-3 * size):
            return 0.0
        return (high - low) / self.first_width[j]

    cdef int list_candidates(self) noexcept:
        """Each violated term credits its variables, the more for its price and for their width."""
        cdef Envelopes e = self.relaxed.envelopes
        cdef int k, s, j, term, count = 0
        cdef double weight, widest, share, usual = 1e-9
        e.weigh(self.relaxed.lp)
        for k in range(e.wrong_count):
            usual += e.price[e.wrong[k]] / e.wrong_count
        for k in range(e.wrong_count):
            term = e.wrong[k]
            if not e.terms.flags[term] & (BELOW if e.excess[term] > 0.0 else ABOVE) and fabs(e.excess[term]) < 1e9:
                continue
            weight = fabs(e.excess[term]) * (1.0 - self.dual_weight + self.dual_weight * e.price[term] / usual)
            widest = 0.0
            for s in range(self.source_start[term], self.source_start[term + 1]):
                widest = max(widest, self.share_of(self.source[s]))
            for s in range(self.source_start[term], self.source_start[term + 1]):
                j = self.source[s]
                share = self.share_of(j)
                if share > 0.0:
                    if self.score[j] == 0.0:
                        self.order[count] = j
                        count += 1
                    self.score[j] += weight * pow(share / widest, self.width_weight) + 1e-300
            self.relaxed.lp.work += 25 * (self.source_start[term + 1] - self.source_start[term])
        return count

    cdef void observe(self, int code, double parent, double bound) noexcept:
        cdef Relaxed r = self.relaxed
        cdef double gap = min(r.cutoff - parent, fabs(parent + r.offset) + r.floor)
        if isfinite(parent) and gap > 0.0:
            gap = min(max(bound - parent, 0.0) / gap, 1.0)
            self.gain[code] += gap
            self.trials[code] += 1.0
            self.total_gain += gap
            self.total_trials += 1.0

    cdef double usual_gain(self, int code) noexcept:
        cdef double usual = (self.total_gain + 1e-6) / (self.total_trials + 1.0)
        return (self.gain[code] + usual) / (self.trials[code] + 1.0)

    cdef void place(self, int j, double x) noexcept:
        """Set `left` and `right`: the upper end of one half, and the lower end of the other."""
        cdef Domain d = self.relaxed.domain
        cdef double low = d.bound[2 * j], high = -d.bound[2 * j + 1], width = high - low
        if width > LARGEST_BOUND:
            x = 0.0 if low < 0.0 < high else max(RUNG * low, RUNG) if low >= 0.0 else min(RUNG * high, -RUNG)
            x = x if low < x < high else low + 0.5 * width
        elif d.kind[j] == CONTINUOUS:
            x = min(max(x + self.pull * (low + 0.5 * width - x), low + EDGE * width), high - EDGE * width)
            if low + EDGE * width <= 0.0 <= high - EDGE * width and fabs(x) < EDGE * width:
                x = 0.0  # where most kinks, poles and bends are
        self.left = self.right = x
        if d.kind[j] != CONTINUOUS:
            self.left = min(max(d.rounded(2 * j, x), low), high)
            if self.left - low > high - self.left:
                self.right, self.left = self.left, -d.rounded(2 * j + 1, d.denial(2 * j, self.left))
            else:
                self.right = d.rounded(2 * j, d.denial(2 * j + 1, -self.left))

    cdef double probe(self, int code, double value) except? -1.0:
        """A half's bound, with its own envelopes. The LP is left wherever that takes it."""
        cdef Relaxed r = self.relaxed
        cdef int level = r.domain.level, rounds = r.envelope_rounds
        cdef double parent = r.bound, bound = INFINITY
        r.envelope_rounds = min(rounds, 3)
        if r.decide(code, value) and r.optimise(1) != REJECTED:
            bound = r.bound
        r.domain.backtrack(level)
        r.bound, r.envelope_rounds = parent, rounds
        self.observe(code, parent, bound)
        return bound

    cdef int choose(self, bint may_tighten) except -1:
        """Pick a variable, and leave its halves in `left` and `right`. A rejected half tightens the node instead."""
        cdef Relaxed r = self.relaxed
        cdef int count = self.list_candidates(), listed = count, k, j, top, best = -1, idle = 0, result = CHOSEN
        cdef long long began = r.effort()
        cdef double left, right, merit, best_merit = -1.0, floor = r.bound, slight
        cdef bint is_new, probes = self.probes and count > 1 and isfinite(r.bound)
        probes &= self.probing_effort < self.probing_share * began
        slight = 1e-4 * min(r.cutoff - r.bound, fabs(r.bound + r.offset) + r.floor)
        for k in range(count):
            j = self.order[k]
            self.at[j] = r.lp.value[j]
            self.score[j] *= pow(sqrt(self.usual_gain(2 * j) * self.usual_gain(2 * j + 1)), self.history_weight)
        self.left_bound = self.right_bound = r.bound
        while count and idle < self.lookahead:
            top = 0
            for k in range(1, count):
                if self.score[self.order[k]] > self.score[self.order[top]]:
                    top = k
            count -= 1
            j = self.order[top]
            self.order[top], self.order[count] = self.order[count], j
            is_new = min(self.trials[2 * j], self.trials[2 * j + 1]) < self.reliable
            if not (probes and r.domain.has_room() and (best >= 0 or is_new)):
                best = j if best < 0 else best
                break
            self.place(j, self.at[j])
            left = self.probe(2 * j + 1, -self.left)
            right = self.probe(2 * j, self.right)
            if left == INFINITY and right == INFINITY:
                result = EMPTY
                break
            if may_tighten and max(left, right) == INFINITY:
                k, merit = (2 * j, self.right) if left == INFINITY else (2 * j + 1, -self.left)
                result = TIGHTENED if r.domain.tighten(k, merit, DEDUCED) and r.propagate() else EMPTY
                break
            left, right = min(left, r.cutoff), min(right, r.cutoff)
            floor, idle = max(floor, min(left, right)), idle + 1
            merit = max(left - r.bound, slight) * max(right - r.bound, slight)
            if merit > 1.1 * best_merit:
                best, best_merit, idle, self.left_bound, self.right_bound = j, merit, 0, left, right
        self.probing_effort += r.effort() - began
        for k in range(listed):
            self.score[self.order[k]] = 0.0
        if result != CHOSEN:
            return result
        if best < 0:
            return NOTHING
        self.variable = best
        self.left_bound, self.right_bound = max(self.left_bound, floor), max(self.right_bound, floor)
        self.place(best, self.at[best])
        return CHOSEN

    cdef bint choose_widest(self, const double[::1] point) noexcept:
        """For a node that the LP does not settle, perhaps since it is unbounded."""
        cdef Envelopes e = self.relaxed.envelopes
        cdef int s, k
        cdef double share, widest = 0.0
        for k in range(e.wrong_count):
            for s in range(self.source_start[e.wrong[k]], self.source_start[e.wrong[k] + 1]):
                share = self.share_of(self.source[s])
                if share > widest:
                    self.variable, widest = self.source[s], share
        for s in range(0 if widest > 1.0 else self.source.shape[0]):
            share = self.share_of(self.source[s])
            if share > widest:
                self.variable, widest = self.source[s], share
        if widest > 0.0:
            self.left_bound = self.right_bound = self.relaxed.bound
            self.place(self.variable, point[self.variable])
        return widest > 0.0
