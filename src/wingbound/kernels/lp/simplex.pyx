"""The dual simplex method, with steepest-edge or Devex pricing and a bound-flipping ratio test.

It keeps its factors and weights from one solve to the next. `bound` and INFEASIBLE always come from a proof
recomputed on the rows, never from the state of the iteration.
"""

cimport cython
from libc.math cimport INFINITY, fabs

from wingbound.kernels.lp.basis cimport express, find_move, updates_of
from wingbound.kernels.lp.dense cimport fade_all
from wingbound.kernels.lp.factor cimport MOST_UPDATES
from wingbound.kernels.lp.program cimport AT_LOWER, AT_UPPER, FREE, OTHER_CUT, enlist, load_normal
from wingbound.kernels.lp.vector cimport floats, ints, put

cdef double DUAL_TOLERANCE = 1e-9, LEAST_DUAL = 1e-15
cdef double SMALLEST_PIVOT = 1e-9
cdef double FARTHEST_REACH = 1e15
cdef double DRIFT = 1e-9
cdef int STALL = 100
cdef int LONG_LIST = 400, SHORT_LIST = 128  # violated constraints, and about how many of them are then kept
cdef int LARGE = 1200  # columns from which steepest edge saves more pivots than its extra solve costs


@cython.final
@cython.auto_pickle(True)
cdef class Simplex(Certifier):
    def __init__(
        self, cost, lower, upper, rows, clock, int spare_rows=0, int spare_entries=0, int seed=0, bint is_explicit=False
    ):
        Certifier.__init__(self, cost, lower, upper, rows, spare_rows, spare_entries, is_explicit)
        self.clock = clock
        self.is_steepest = True
        self.candidate, self.ratio, self.size = ints(self.n + 1), floats(self.n + 1), floats(self.n + 1)
        self.score = floats(self.listed.shape[0])
        self.random = 88172645463325252ULL + <unsigned int>seed

    def change_bounds(self, const int[::1] variables, const double[::1] lower, const double[::1] upper):
        cdef int k
        for k in range(variables.shape[0]):
            self.set_bounds(variables[k], lower[k], upper[k])

    def leave_root(self):
        """From here on, solves are short."""
        self.is_steepest = self.n >= LARGE

    def append_row(self, int[::1] index, double[::1] entry, double lower, double upper):
        return index.shape[0] > 0 and self.add_row(index.shape[0], &index[0], &entry[0], lower, upper, OTHER_CUT) >= 0

    cdef double uniform(self) noexcept:
        self.random ^= self.random << 13
        self.random ^= self.random >> 7
        self.random ^= self.random << 17
        return (self.random >> 11) / 9007199254740992.0

    cdef long long effort(self) noexcept:
        """A deterministic measure of the work done, in units of a few nanoseconds."""
        return self.work + self.factor.work + self.inverse.work

    cdef int out_of_time(self) except -1:
        if self.effort() >= self.next_look:
            self.next_look = self.effort() + 1000000
            self.stopped = self.clock.expired()
        return self.stopped

    cpdef void set_tolerance(self, double tolerance) noexcept:
        if tolerance < self.tolerance:
            self.list_violated()
        self.tolerance = tolerance

    cpdef int solve(self, double cutoff, int most_pivots) except -1:
        """Return a Verdict. Whichever it is, `bound` holds."""
        cdef int verdict
        if self.stopped:
            self.stopped = self.clock.expired()
        verdict = self.run(cutoff, most_pivots)
        if verdict == FAILED:
            self.reset()
            verdict = self.run(cutoff, most_pivots)
        if verdict >= UNBOUNDED:
            self.bound = self.certify()
            if self.bound >= cutoff:
                return CUTOFF
        return verdict

    cpdef bint widen(self) except -1:
        """After UNBOUNDED, move the artificial bounds out. If they are at their farthest, start afresh and say no."""
        if self.reach >= FARTHEST_REACH:
            self.reset()
            return False
        self.reach *= 100.0
        self.refactor()
        return True

    cdef int run(self, double cutoff, int most_pivots) except -1:
        cdef int entering, slot, pivots = 0, stalled = 0, troubles = 0, clean_ups = 0
        cdef double sign, violation, before, trigger = cutoff
        cdef bint is_artificial
        self.apply_shift()
        while troubles < 12:
            if troubles > 3 and self.is_explicit:
                self.is_explicit = False  # for good: the factors are the more accurate
                self.refactor()
            if updates_of(self) >= MOST_UPDATES - 1 or self.update_work > 12 * self.factor.fresh_size + 2000:
                self.refactor()
            elif self.has_drifted:
                self.refactor()
            if self.objective >= trigger:
                self.bound = self.certify()
                if self.bound >= cutoff:
                    return CUTOFF
                trigger = self.objective + max(min(cutoff - self.bound, 1e-3 * fabs(cutoff)), 1e-9)
            entering = self.choose_violated()
            if entering < 0:
                if self.shifted:
                    clean_ups += 1
                    if self.clean_up(0.5 * DUAL_TOLERANCE) and clean_ups < 6:
                        continue
                self.bound = self.certify()
                if self.bound >= cutoff:
                    return CUTOFF
                if self.bound >= self.objective - 1e-7 * (1.0 + fabs(self.objective)):
                    return OPTIMAL
                is_artificial = False
                for slot in range(self.n):
                    is_artificial |= self.is_artificial(slot) and fabs(self.dual[slot]) > DUAL_TOLERANCE
                if is_artificial:
                    return UNBOUNDED
                if troubles and self.bound > -INFINITY:
                    return OPTIMAL
                troubles += 1
                # A proof drops a dual of the wrong sign, however slight, and a column with no bound cannot take that.
                if not (self.doubts and self.clean_up(LEAST_DUAL)):
                    self.refactor()
                    self.shifted = True
                continue
            if pivots >= most_pivots or self.out_of_time():
                return UNFINISHED
            sign = 1.0 if self.value[entering] < self.lower[entering] else -1.0
            violation = max(self.lower[entering] - self.value[entering], self.value[entering] - self.upper[entering])
            load_normal(self, entering, self.rhs)
            express(self, self.alpha, True)
            slot = self.choose_slot(sign, violation)
            if slot < 0:
                if self.certify_ray(entering, sign):
                    self.bound = INFINITY
                    return INFEASIBLE
                if updates_of(self) == 0 and violation < 10.0 * self.tolerance + 1e-13 * fabs(self.value[entering]):
                    # Too slight to prove, so it is rounding error.
                    self.value[entering] += sign * violation
                else:
                    troubles += 1
                    self.refactor()
                pivots += 1
                continue
            before = self.objective
            if not self.pivot(entering, sign, slot):
                troubles += 1
                self.refactor()
                continue
            pivots += 1
            if pivots & 255 == 0 and troubles:
                troubles -= 1
            stalled = stalled + 1 if self.objective <= before + 1e-12 * fabs(before) else 0
            if stalled >= STALL:
                self.perturb()
                stalled = -4 * STALL
        return FAILED

    cdef int choose_violated(self) noexcept:
        """A long list keeps only what reaches `least_score`. A score that changes is listed again, so none is missed."""
        cdef int k, best = self.best_listed()
        if best < 0 and self.least_score > 0.0:
            self.least_score = 0.0
            self.list_violated()
            best = self.best_listed()
        if self.listed_count > LONG_LIST + (self.n + self.m) // SHORT_LIST and self.least_score == 0.0:
            for k in range(0, self.listed_count, SHORT_LIST):
                self.least_score = max(self.least_score, self.score[k])
        return best

    cdef void list_violated(self) noexcept:
        cdef int c
        for c in range(self.n + self.m):
            if self.value[c] < self.lower[c] or self.value[c] > self.upper[c]:
                enlist(self, c)
        self.work += self.n + self.m

    cdef int best_listed(self) noexcept:
        cdef int k, c, kept = 0, best = -1, stays
        cdef double violation, most = 0.0, tolerance = self.tolerance, least = self.least_score
        cdef double* score = &self.score[0]
        cdef int* listed = &self.listed[0]
        for k in range(self.listed_count):
            c = listed[kept] = listed[k]
            violation = max(self.lower[c] - self.value[c], self.value[c] - self.upper[c])
            score[kept] = violation * violation / self.weight[c]
            stays = self.is_listed[c] = (violation > tolerance) & (self.slot_of[c] < 0) & (not score[kept] < least)
            kept += stays
        for k in range(kept):
            best = k if score[k] > most else best
            most = max(most, score[k])
        best = listed[best] if best >= 0 else -1
        self.work += 2 * self.listed_count
        self.listed_count = kept
        return best

    cdef int choose_slot(self, double sign, double violation) noexcept:
        """The ratio test. Slots passed on the way flip to their other bound."""
        cdef int k, slot, side, c, count = 0, passed = 0, group, best = -1, earlier = -1, earlier_passed = 0
        cdef double a, limit, largest, drop, earlier_size = 0.0
        cdef int* candidate = &self.candidate[0]
        cdef int* sides = &self.side[0]
        cdef int* index = &self.alpha.index[0]
        cdef double* alpha = &self.alpha.value[0]
        cdef double* size = &self.size[0]
        for k in range(self.alpha.count):
            slot = candidate[count] = index[k]
            side = sides[slot]
            a = size[count] = fabs(alpha[slot]) if side == FREE else sign * alpha[slot] * side
            count += a > SMALLEST_PIVOT
        for k in range(count):
            slot = candidate[k]
            self.ratio[k] = 0.0 if sides[slot] == FREE else sides[slot] * self.dual[slot] / size[k]
        self.work += 3 * self.alpha.count
        while passed < count:
            # Harris: among the ratios that are tied within the tolerance, take the largest pivot.
            limit = INFINITY
            for k in range(passed, count):
                limit = min(limit, self.ratio[k] + DUAL_TOLERANCE / self.size[k])
            limit = max(limit, 0.0)
            group, largest, drop = passed, 0.0, 0.0
            for k in range(passed, count):
                if self.ratio[k] <= limit:
                    slot, a = self.candidate[k], self.size[k]
                    self.candidate[k], self.size[k] = self.candidate[group], self.size[group]
                    self.ratio[k] = self.ratio[group]
                    self.candidate[group] = slot
                    group += 1
                    c = self.member[slot]
                    drop += a * (self.upper[c] - self.lower[c])
                    if a > largest:
                        best, largest = slot, a
            self.work += 2 * (count - passed)
            if group == passed:
                return -1
            if drop >= violation - self.tolerance:
                if largest < 1e-3 * earlier_size:
                    best, passed = earlier, earlier_passed
                for k in range(passed):
                    slot = self.candidate[k]
                    c = self.member[slot]
                    self.side[slot] = -self.side[slot]
                    a = self.lower[c] if self.side[slot] == AT_LOWER else self.upper[c]
                    put(self.shift, slot, a - self.value[c])
                    self.value[c] = a
                return best
            if largest > 0.1 * earlier_size:
                earlier, earlier_size, earlier_passed = best, largest, passed
            violation -= drop
            passed = group
        return -1

    cdef int pivot(self, int entering, double sign, int slot) except -1:
        """Make a violated constraint tight. Return False if the factors have lost their accuracy."""
        cdef int k
        cdef double alpha = self.alpha.value[slot], step
        self.apply_shift()
        put(self.rhs, slot, 1.0)
        find_move(self, self.rhs, self.move, True)
        self.spread(not self.is_steepest)
        if updates_of(self) and fabs(self.rate[entering] - alpha) > 1e-7 * fabs(alpha):
            self.advance(0.0)
            return False
        if self.is_explicit and self.inverse.updates & 3 == 3:
            self.has_drifted = self.is_drifting(slot)
        if sign * self.dual[slot] / alpha < 0.0:
            if fabs(self.dual[slot]) > 1e-13:
                self.shift_cost(slot, -self.dual[slot])
            self.dual[slot] = 0.0
        step = self.dual[slot] / alpha
        if step != 0.0:
            for k in range(self.alpha.count):
                self.dual[self.alpha.index[k]] -= step * self.alpha.value[self.alpha.index[k]]
        self.update_weights(entering, slot)
        self.exchange_at(slot, entering, AT_LOWER if sign > 0.0 else AT_UPPER, step)
        return True

    cdef bint is_drifting(self, int slot) noexcept:
        """Whether the move for one slot disturbs the others, which an exact inverse would leave alone."""
        cdef int other
        cdef double most = 0.0, own = self.rate[self.member[slot]]
        self.rate[self.member[slot]] = own - 1.0
        for other in range(self.n):
            most = max(most, fabs(self.rate[self.member[other]]))
        self.rate[self.member[slot]] = own
        return most > DRIFT

    cdef int exchange_at(self, int slot, int entering, int side, double dual) except -1:
        cdef double target = self.lower[entering] if side == AT_LOWER else self.upper[entering]
        cdef double step = (target - self.value[entering]) / self.alpha.value[slot]
        self.advance(step)
        self.value[self.member[slot]] += step
        self.pivots += 1
        return self.exchange(slot, entering, side, dual)

    cdef void update_weights(self, int entering, int slot) noexcept:
        cdef int n = self.n, k, e, c
        cdef double a, product, own = entering >= n, inverse = 1.0 / self.alpha.value[slot]
        cdef double* weight = &self.weight[0]
        cdef double* rate = &self.rate[0]
        for k in range(self.alpha.count):
            c = self.alpha.index[k]
            a = self.alpha.value[c] * (self.member[c] >= n)
            own += a * a
        if not self.is_steepest:
            # Devex, with weights that fade: it leaves out the term that takes a solve.
            product = own * inverse * inverse
            if self.is_swept:
                fade_all(weight, rate, product, n + self.m)
            else:
                for k in range(self.touched_count):
                    c = self.touched[k]
                    weight[c] = max(0.9 * weight[c], rate[c] * rate[c] * product, 1.0)
            self.weight[self.member[slot]] = max(own * inverse * inverse, 1e-4)
            self.work += 2 * self.touched_count
            return
        for k in range(self.alpha.count):
            c = self.alpha.index[k]
            if self.member[c] >= n:
                put(self.rhs, c, self.alpha.value[c])
        find_move(self, self.rhs, self.tau, False)
        for k in range(self.touched_count):
            c = self.touched[k]
            a = self.rate[c] * inverse
            if self.slot_of[c] >= 0 or fabs(a) < 1e-12:
                continue
            if c < n:
                product = self.tau.value[c]
            else:
                product = 0.0
                for e in range(self.start[c - n], self.start[c - n + 1]):
                    product += self.entry[e] * self.tau.value[self.index[e]]
                self.work += self.start[c - n + 1] - self.start[c - n]
            self.weight[c] = max(self.weight[c] + a * (a * own - 2.0 * product), 1.0 if c >= n else 1e-4)
        self.weight[self.member[slot]] = max(own * inverse * inverse, 1e-4)
        self.work += 4 * self.touched_count

    cdef void perturb(self) noexcept:
        """Break the ties among the duals that stall the method."""
        cdef int slot
        for slot in range(self.n):
            if self.side[slot] == AT_LOWER or self.side[slot] == AT_UPPER:
                self.shift_cost(slot, self.side[slot] * 5e-7 * (1.0 + self.uniform()))

    cdef int clean_up(self, double tolerance) except -1:
        """Go back to the true cost, and regain optimality by primal steps. Return how many it took."""
        cdef int j, slot, best, steps = 0
        cdef double wrong, most
        self.objective = 0.0
        for j in range(self.n):
            self.working_cost[j] = self.cost[j]
            self.objective += self.cost[j] * self.value[j]
        self.shifted = False
        self.compute_duals()
        while steps < 100 + self.n and not self.out_of_time():
            best, most = -1, tolerance
            for slot in range(self.n):
                wrong = fabs(self.dual[slot]) if self.side[slot] == FREE else -self.side[slot] * self.dual[slot]
                if wrong > most:
                    best, most = slot, wrong
            self.work += self.n
            if best < 0:
                return steps
            steps += 1
            if updates_of(self) >= MOST_UPDATES - 2 or not self.primal_step(best):
                break
        self.refactor()
        return steps + 1

    cdef int primal_step(self, int slot) except -1:
        """Leave a constraint whose dual has the wrong sign. Return False if nothing stops the move."""
        cdef int k, c, blocking = -1, own = self.member[slot]
        cdef double sign = -1.0 if self.dual[slot] > 0.0 else 1.0, a, room, largest = 0.0, step
        cdef double span = self.upper[own] - self.value[own] if sign > 0.0 else self.value[own] - self.lower[own]
        cdef double limit = span
        put(self.rhs, slot, 1.0)
        find_move(self, self.rhs, self.move, True)
        self.spread(False)
        for k in range(2 * self.touched_count):
            c = self.touched[k if k < self.touched_count else k - self.touched_count]
            a = sign * self.rate[c]
            if self.slot_of[c] >= 0 or fabs(a) < SMALLEST_PIVOT:
                continue
            room = max(self.upper[c] - self.value[c] if a > 0.0 else self.value[c] - self.lower[c], 0.0)
            if k < self.touched_count:
                limit = min(limit, (room + 0.5 * self.tolerance) / fabs(a))
            elif room < INFINITY and room <= limit * fabs(a) and fabs(a) > largest:
                blocking, largest = c, fabs(a)
        if blocking < 0 or limit == span:
            self.advance(sign * span if span < INFINITY else 0.0)
            if span == INFINITY:
                return False
            self.side[slot] = AT_UPPER if sign > 0.0 else AT_LOWER
            self.value[own] = self.upper[own] if sign > 0.0 else self.lower[own]
            return True
        a = self.rate[blocking]
        load_normal(self, blocking, self.rhs)
        express(self, self.alpha, True)
        if fabs(self.alpha.value[slot] - a) > 1e-6 * fabs(a):
            self.advance(0.0)
            return False
        step = self.dual[slot] / self.alpha.value[slot]
        for k in range(self.alpha.count):
            self.dual[self.alpha.index[k]] -= step * self.alpha.value[self.alpha.index[k]]
        self.update_weights(blocking, slot)
        self.exchange_at(slot, blocking, AT_UPPER if sign * a > 0.0 else AT_LOWER, step)
        return True

    cdef int release(self, int row, int variable, int side) except -1:
        """Give the slot of a tight row with no dual to a variable's bound, which leaves the duals as they are."""
        cdef int slot = self.slot_of[row]
        if self.slot_of[variable] >= 0 or updates_of(self) >= MOST_UPDATES - 2:
            return False
        if fabs(self.lower[variable] if side == AT_LOWER else self.upper[variable]) > 1e9:
            return False
        put(self.rhs, variable, 1.0)
        express(self, self.alpha, True)
        if fabs(self.alpha.value[slot]) < 1e-3:
            return False
        self.apply_shift()
        put(self.rhs, slot, 1.0)
        find_move(self, self.rhs, self.move, True)
        self.spread(False)
        self.update_weights(variable, slot)
        self.exchange_at(slot, variable, side, 0.0)
        return True
