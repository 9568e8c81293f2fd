"""The linear relaxation of one box: propagation, the LP, and cuts until they stop paying."""

cimport cython
from libc.math cimport INFINITY, fabs, floor

from wingbound.kernels.lp cimport simplex
from codes.role cimport HEIGHT
from wingbound.kernels.lp.program cimport AT_LOWER, AT_UPPER
from codes.kind cimport CONTINUOUS, INTEGER
from wingbound.kernels.domain.trail cimport DECIDED, DEDUCED
from wingbound.kernels.terms.envelopes cimport note_move
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np

from wingbound import tolerances

cdef double LARGEST_BOUND = tolerances.LARGEST_BOUND
cdef int MOST_ROUNDS = 300
cdef int KEPT_CUTS = 3  # the newest of each curve in the objective
cdef int IDLE = 10  # nodes after which a tight cut with no dual goes
cdef double SLIGHT = 1e-3  # a violation that is left alone at a fractional point


cdef inline double tame(double bound, double declared) noexcept:
    """What the simplex is given for a literal's bound: a vast derived one would only spoil its arithmetic."""
    return declared if bound < -LARGEST_BOUND else min(bound, max(declared, LARGEST_BOUND))


@cython.final
@cython.auto_pickle(True)
cdef class Relaxed:
    """`boxed` lists the columns whose bounds the caller sets.

    An integral point is cut until no curve is violated by more than `precision` and its objective is true to
    `accuracy`, relative to |objective + offset| + floor. At a fractional one, a round must promise `patience` times
    what is left to prove, and takes the cuts within `share` of the best.
    """

    def __init__(self, Simplex lp, Domain domain, CutPool pool, Conflicts conflicts, discrete, boxed, tuning):
        self.lp, self.domain, self.pool, self.conflicts = lp, domain, pool, conflicts
        self.curves = <Curves?>domain.curves
        self.envelopes = Envelopes(domain.terms, lp.n)
        self.envelope_rounds, self.envelope_share = tuning.envelope_rounds, tuning.envelope_share
        self.discrete, self.boxed = discrete, boxed
        # Reduced costs tighten the arguments of exact terms too, since their envelopes gain from that.
        is_argument = np.array(self.envelopes.is_argument)
        is_argument[discrete] = 0
        self.priced = np.append(discrete, np.flatnonzero(is_argument)).astype(np.intc)
        self.fractional, self.below, self.above = ints(lp.n), floats(lp.n), floats(lp.n)
        self.root_reduced, self.kept = floats(lp.n), ints(self.curves.count)
        self.declared = np.array(domain.root)
        self.cutoff, self.root_is_stale, self.is_empty = INFINITY, True, not domain.settle()
        self.precision, self.accuracy, self.floor, self.most_pivots = 2e-7, 1e-5, 1e-3, 20000 + 20 * lp.n
        self.share, self.patience = tuning.share, tuning.patience
        self.oldest, self.rounds = tuning.oldest, tuning.rounds

    cpdef long long effort(self) noexcept:
        return self.lp.effort() + self.domain.work

    cpdef void lower_cutoff(self, double cutoff) noexcept:
        if cutoff < self.cutoff:
            self.cutoff = self.domain.side[0] = cutoff
            self.root_is_stale = True

    def keep_root_proof(self):
        """Remember the root's reduced costs, to fix variables with each later incumbent."""
        self.has_root_proof = self.lp.certify() > -INFINITY
        self.root_constant = self.lp.proof_constant
        self.root_reduced[:] = self.lp.reduced

    def adopt(self, const int[::1] raised, const double[::1] bounds, sizes, codes, values):
        """Take over the root's bounds and the nogoods that a copy has found under a cutoff no lower than this one."""
        cdef int k
        self.domain.backtrack(0)
        for k in range(raised.shape[0]):
            self.is_empty |= not self.domain.tighten(raised[k], bounds[k], DEDUCED)
        self.is_empty |= not self.conflicts.adopt(sizes, codes, values)
        self.root_is_stale = True

    cdef bint refresh_root(self) noexcept:
        """Draw what follows for the whole search from a new cutoff and from nogoods of one bound."""
        cdef Domain d = self.domain
        cdef int j, k, code
        cdef double slack = self.cutoff - self.root_constant
        d.backtrack(0)
        self.root_is_stale = False
        for k in range(self.conflicts.unit_count):
            code = self.conflicts.unit_code[k]
            self.is_empty |= not d.tighten(code ^ 1, d.denial(code, self.conflicts.unit_value[k]), DEDUCED)
        self.conflicts.unit_count = 0
        if self.has_root_proof and self.cutoff < INFINITY:
            for j in range(d.n):
                if self.root_reduced[j] != 0.0:
                    slack -= fabs(self.root_reduced[j]) * d.bound[2 * j + (self.root_reduced[j] < 0.0)]
            slack += 1e-9 * (1.0 + fabs(self.cutoff))
            self.is_empty |= slack < 0.0
            for j in range(d.n):
                if fabs(self.root_reduced[j]) > 1e-7 and not self.is_empty:
                    code = 2 * j + (self.root_reduced[j] < 0.0)
                    d.tighten(code ^ 1, -(d.bound[code] + slack / fabs(self.root_reduced[j])), DEDUCED)
        d.measure_rows()
        self.is_empty = self.is_empty or not d.propagate()
        self.sync()
        return not self.is_empty

    cpdef bint enter(self, const double[::1] lower, const double[::1] upper) noexcept:
        """Go to a box, keeping the levels of the trail that it lies within. Return False if it is rejected."""
        cdef Domain d = self.domain
        cdef int level, at, code, k, j
        self.bound = self.cutoff
        if self.is_empty or ((self.root_is_stale or self.conflicts.unit_count) and not self.refresh_root()):
            return False
        if not d.has_room():
            d.backtrack(0)
        for level in range(1, d.level + 1):
            at = d.level_start[level]
            while at < d.size and d.reason[at] == DECIDED and (level == d.level or at < d.level_start[level + 1]):
                code = d.code[at]
                if (-upper[code >> 1] if code & 1 else lower[code >> 1]) < d.new[at]:
                    d.backtrack(level - 1)
                    break
                at += 1
            if level > d.level:
                break
        level = d.level
        for k in range(self.boxed.shape[0]):
            j = self.boxed[k]
            if lower[j] > d.bound[2 * j] or -upper[j] > d.bound[2 * j + 1]:
                if d.level == level:
                    d.open_level()
                if not (d.tighten(2 * j, lower[j], DECIDED) and d.tighten(2 * j + 1, -upper[j], DECIDED)):
                    d.backtrack(level)
                    return False
        self.bound = -INFINITY
        if self.propagate():
            return True
        self.leave()
        return False

    cdef bint propagate(self) noexcept:
        if self.domain.propagate():
            return True
        self.conflicts.from_failure()
        self.bound = self.cutoff
        return False

    cdef bint decide(self, int code, double value) noexcept:
        """Open a level with one decision on it, and propagate."""
        self.domain.open_level()
        return self.domain.tighten(code, value, DECIDED) and self.propagate()

    cpdef void leave(self) noexcept:
        """Take back the deepest level, which has been rejected."""
        if self.domain.level == 0:
            self.is_empty = True
        else:
            self.domain.backtrack(self.domain.level - 1)

    cdef void sync(self) noexcept:
        cdef Domain d = self.domain
        cdef int k, j
        cdef double lower, upper
        for k in range(d.changed_count):
            j = d.changed[k]
            d.is_changed[j] = 0
            note_move(self.envelopes, j)
            lower, upper = d.bound[2 * j], -d.bound[2 * j + 1]
            if d.kind[j] == CONTINUOUS and LARGEST_BOUND < max(fabs(lower), fabs(upper)):
                self.lp.set_bounds(j, tame(lower, self.declared[2 * j]), -tame(-upper, self.declared[2 * j + 1]))
                self.lp.least[j], self.lp.most[j] = lower, upper
            else:
                self.lp.set_bounds(j, lower, upper)
            if d.level == 0:
                self.curves.lower[j], self.curves.upper[j] = d.root[2 * j], -d.root[2 * j + 1]
        d.changed_count = 0
        self.envelopes.refresh(self.lp)

    cdef int solve_lp(self, int most_pivots) except -1:
        """Solve the LP on the present bounds, and learn from a rejection."""
        cdef int verdict
        self.sync()
        verdict = self.lp.solve(self.cutoff, most_pivots)
        if verdict == simplex.INFEASIBLE:
            self.conflicts.from_proof(self.lp, self.lp.contradiction - 1e-7)
        elif verdict == simplex.CUTOFF:
            self.conflicts.from_proof(self.lp, self.lp.bound - self.cutoff)
        return verdict

    cpdef int optimise(self, int rounds) except -1:
        """Return a State. A fractional point gets at most `rounds` of cuts, and an integral one all it needs.

        An INTEGRAL point may still miss exact terms, which `envelopes.violated` counts.
        """
        cdef int verdict = 0, added, turn, spent = 0, enveloped = 0
        cdef double before = -INFINITY
        for turn in range(MOST_ROUNDS):
            verdict = self.solve_lp(self.most_pivots)
            self.bound = max(self.bound, self.lp.bound)
            if verdict == simplex.INFEASIBLE or verdict == simplex.CUTOFF:
                self.bound = self.cutoff
                return REJECTED
            if verdict == simplex.UNBOUNDED:
                # The point lies on an artificial bound. Cut it off if the curves do, or else look farther.
                self.curves.inspect(self.lp, self.precision)
                if self.curves.add_cuts(self.lp, -1.0, -1.0) + self.cut_terms() == 0 or turn % 20 == 19:
                    if not self.lp.widen():
                        return UNBOUNDED
                continue
            if verdict != simplex.OPTIMAL:
                return UNSOLVED
            added = self.fix_by_reduced_cost()
            if added < 0:
                return REJECTED
            if added:
                continue
            if self.lp.most_rows - self.lp.m < self.curves.count + self.domain.terms.count + 8:
                self.age_rows(1)
            elif turn >= 2:
                self.age_rows(3 + turn // 2)  # ever fewer go, or the same cuts could come and go for ever
            self.envelopes.inspect(self.lp, self.precision)
            added = 0
            if enveloped < self.envelope_rounds:
                added = self.envelopes.add_cuts(self.lp, self.precision, self.envelope_share)
            enveloped += added > 0
            if self.find_fractional(1e-6) == 0 and not self.envelopes.violated:
                if added + self.cut_integral() == 0:
                    return INTEGRAL
            elif spent < rounds and self.cut_fractional(self.bound - before, spent):
                spent += 1
            elif not added:
                return FRACTIONAL if self.fractional_count else INTEGRAL
            before = self.bound
        if verdict != simplex.OPTIMAL:
            return UNBOUNDED
        return FRACTIONAL if self.find_fractional(1e-6) else INTEGRAL

    cdef double objective_size(self) noexcept:
        return fabs(self.bound + self.offset) + self.floor

    cdef int cut_terms(self) except -1:
        self.envelopes.inspect(self.lp, self.precision)
        return self.envelopes.add_cuts(self.lp, self.precision, self.envelope_share)

    cdef int cut_integral(self) except -1:
        """Cut until the point is feasible, and its true objective is close to the LP's."""
        cdef Curves curves = self.curves
        cdef double enough = self.accuracy * self.objective_size()
        curves.inspect(self.lp, self.precision)
        if curves.worst == 0.0 and curves.worth <= enough:
            return 0
        enough = max(0.01 * curves.best_worth, 0.5 * enough / curves.violated)
        return curves.add_cuts(self.lp, 0.01 * curves.worst, enough)

    cdef int cut_fractional(self, double gain, int spent) except -1:
        """Cut only while that promises a fair share of what is left to prove."""
        cdef Curves curves = self.curves
        cdef int added = 0
        cdef double enough = self.patience * min(self.cutoff - self.bound, 0.05 * self.objective_size())
        curves.inspect(self.lp, 10.0 * self.precision)
        if curves.worth > enough:
            added = curves.add_cuts(self.lp, max(self.share * curves.worst, SLIGHT), self.share * curves.best_worth)
        elif curves.worst > SLIGHT and gain > enough:
            added = curves.add_cuts(self.lp, max(self.share * curves.worst, SLIGHT), INFINITY)
        if spent == 0 and self.pool.count:
            added += self.pool.separate(self.lp, 10, 1e-2)
        return added

    cdef int find_fractional(self, double tolerance) noexcept:
        """List the discrete columns that are off their values, with the values `below` and `above` each."""
        cdef Domain d = self.domain
        cdef int k, j
        cdef double x, low, high
        self.fractional_count = 0
        for k in range(self.discrete.shape[0]):
            j = self.discrete[k]
            x = self.lp.value[j]
            if x <= d.bound[2 * j] or x >= -d.bound[2 * j + 1]:
                continue
            if d.kind[j] == INTEGER:
                low = floor(x)
                high = low + 1.0
            else:
                low, high = -d.rounded(2 * j + 1, -x), d.rounded(2 * j, x)
            if high > low and min(x - low, high - x) > tolerance * (high - low):
                self.fractional[self.fractional_count] = j
                self.below[j], self.above[j] = low, high
                self.fractional_count += 1
        self.lp.work += 3 * self.discrete.shape[0]
        return self.fractional_count

    cdef int fix_by_reduced_cost(self) noexcept:
        """Return −1 if that rejects the box, and 1 if it cuts off the LP's point."""
        cdef Domain d = self.domain
        cdef int k, j, code, size = d.size
        cdef double slack = self.cutoff - self.lp.bound, cost, x
        if not slack < INFINITY:
            return 0
        slack += 1e-9 * (1.0 + fabs(self.cutoff))
        for k in range(self.priced.shape[0]):
            j = self.priced[k]
            cost = fabs(self.lp.reduced[j])
            if cost > 1e-7 and cost * (self.lp.upper[j] - self.lp.lower[j]) > slack:
                code = 2 * j + (self.lp.reduced[j] < 0.0)
                d.tighten(code ^ 1, -(d.bound[code] + slack / cost), DEDUCED)
        if d.size == size:
            return 0
        if not self.propagate():
            return -1
        for k in range(d.changed_count):
            j = d.changed[k]
            x = self.lp.value[j]
            if x < d.bound[2 * j] - 1e-7 or -x < d.bound[2 * j + 1] - 1e-7:
                return 1
        return 0

    cdef inline bint is_priced(self, int curve) noexcept:
        cdef int j = self.curves.column[curve, HEIGHT]
        return j >= 0 and self.lp.cost[j] != 0.0

    cpdef int age_rows(self, int oldest) except -1:
        """Count a turn against each cut that is slack, and drop the old ones once there are enough to pay for it."""
        cdef Simplex lp = self.lp
        cdef int row, curve, side, old = 0
        cdef bint released = False
        for curve in range(self.curves.count):
            self.kept[curve] = 0
        for row in range(lp.n + lp.m - 1, lp.n + lp.permanent - 1, -1):
            curve = lp.tag[row]
            if curve >= 0 and self.kept[curve] < KEPT_CUTS and self.is_priced(curve):
                # With no cut at all a curve in the objective looks free, and the LP runs to it again and again.
                self.kept[curve] += 1
                lp.age[row] = 0
            elif lp.slot_of[row] < 0:
                lp.age[row] += 1
                old += lp.age[row] >= oldest
            elif curve < 0 or not self.curves.private[curve] or fabs(lp.dual[lp.slot_of[row]]) > 1e-12:
                lp.age[row] = 0
            else:
                # An idle cut stays tight for ever, since nothing else holds its height, and slows every pivot.
                lp.age[row] += 1
                side = AT_LOWER if self.curves.factor[curve, HEIGHT] > 0.0 else AT_UPPER
                if lp.age[row] > IDLE and lp.release(row, self.curves.column[curve, HEIGHT], side):
                    lp.age[row], released = 1000, True
        if released or (old and (oldest <= 1 or old > 4 + lp.m // 25)):
            lp.drop_rows(oldest)
        elif lp.index.shape[0] - lp.start[lp.m] < 4 * (self.curves.count + self.domain.terms.count):
            lp.drop_rows(1)
        return 0
