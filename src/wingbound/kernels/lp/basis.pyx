"""A vertex of a linear program, as the n constraints that are tight there.

Each tight constraint holds a slot, and their normals are the columns that get factored. Rows that are not tight
are no part of the basis, so cuts come and go without a new factorisation.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from wingbound.kernels.lp.dense cimport step_all
from wingbound.kernels.lp.markowitz cimport Elimination
from wingbound.kernels.lp.program cimport AT_LOWER, AT_UPPER, FIXED, FREE, enlist
from wingbound.kernels.lp.vector cimport add, clear, floats, grown, ints, put

cdef double FIRST_REACH = 1e4
cdef int SWEEP = 3  # constraints that a sweep handles in the time of one that is listed
cdef long long LEAST_FILL = 400_000, FILL = 3  # the factors' cap: so many entries, and so many for each of the model's


cdef class Basis(LinearProgram):
    def __init__(self, cost, lower, upper, rows, int spare_rows, int spare_entries, bint is_explicit):
        LinearProgram.__init__(self, cost, lower, upper, rows, spare_rows, spare_entries)
        cdef int n = self.n, size = n + self.most_rows
        self.factor = Factor(n)
        self.most_factor_entries = min(<long long>n * n, LEAST_FILL + FILL * (<long long>self.start[self.m] + n), 2**30)
        self.factor.matrix.most_entries = self.most_factor_entries
        self.inverse, self.is_explicit = Inverse(n if is_explicit else 0, size if is_explicit else 0), is_explicit
        # The inverse reads whole blocks of eight.
        self.rhs, self.shift, self.alpha, self.move, self.tau = [Vector(n + 8) for _ in range(5)]
        self.side, self.dual, self.working_cost = ints(n + 1), floats(n), floats(n)
        self.touched, self.rate = ints(size + 1), floats(size)
        self.saved_member, self.saved_side, self.saved_slot_of = ints(n), ints(n), ints(size)
        self.saved_dual, self.saved_lower, self.saved_upper, self.saved_cost = [floats(n) for _ in range(4)]
        self.saved_value, self.saved_weight = floats(size), floats(size)
        self.tolerance = 1e-7
        self.reset()

    @property
    def capped_factors(self):
        return self.factor.matrix.capped

    cdef int reset(self) except -1:
        """Start again with every variable on a bound."""
        cdef int j
        for j in range(self.n + self.m):
            self.slot_of[j], self.weight[j], self.value[j] = -1, 1.0, 0.0
        for j in range(self.n):
            self.slot_of[j] = self.member[j] = j
            self.side[j] = AT_LOWER
        self.reach = FIRST_REACH
        return self.restart(True)

    cdef int restart(self, bint afresh) except -1:
        """Go on from the members of the slots as they stand, with the true cost."""
        cdef int j
        for j in range(self.n):
            self.working_cost[j] = self.cost[j]
        self.shifted = False
        if afresh or not self.is_explicit or self.has_drifted:
            return self.refactor()
        if not self.inverse.reach(self, &self.side[0], self.rhs, self.alpha, self.move):
            return self.refactor()
        self.recompute()
        return 0

    cdef void before_jump(self) noexcept:
        """The members are about to be replaced, and `restart` can then pivot from these to the new ones."""
        if self.is_explicit:
            memcpy(&self.inverse.held[0], &self.member[0], self.n * sizeof(int))

    cdef void place(self, int slot) noexcept:
        """Put a slot on the side that its dual asks for. A side with no bound gets an artificial one."""
        cdef int c = self.member[slot], side = self.side[slot]
        cdef double lower = self.lower[c], upper = self.upper[c], dual = self.dual[slot], target
        if lower == upper:
            side = FIXED
        elif dual > 1e-9 and (lower > -INFINITY or dual > 1e-7 or side == AT_LOWER):
            side = AT_LOWER
        elif dual < -1e-9 and (upper < INFINITY or dual < -1e-7 or side == AT_UPPER):
            side = AT_UPPER
        elif lower == -INFINITY:
            side = FREE if upper == INFINITY else AT_UPPER
        elif upper == INFINITY:
            side = AT_LOWER
        elif side == FIXED or side == FREE:
            side = AT_LOWER if self.value[c] - lower <= upper - self.value[c] else AT_UPPER
        self.side[slot] = side
        if side == FREE:
            target = self.value[c] if fabs(self.value[c]) < FIRST_REACH else 0.0
        elif side == AT_UPPER:
            target = upper if upper < INFINITY else max(lower, 0.0) + self.reach
        else:
            target = lower if lower > -INFINITY else min(upper, 0.0) - self.reach
        if target != self.value[c]:
            add(self.shift, slot, target - self.value[c])
            self.value[c] = target

    cdef bint is_artificial(self, int slot) noexcept:
        if self.side[slot] == AT_LOWER:
            return self.lower[self.member[slot]] == -INFINITY
        return self.side[slot] == AT_UPPER and self.upper[self.member[slot]] == INFINITY

    cdef void set_bounds(self, int variable, double lower, double upper) noexcept:
        if variable < self.n:  # else it is a row
            self.least[variable], self.most[variable] = lower, upper
        if lower == self.lower[variable] and upper == self.upper[variable]:
            return
        self.lower[variable], self.upper[variable] = lower, upper
        if self.slot_of[variable] >= 0:
            self.place(self.slot_of[variable])
        else:
            enlist(self, variable)

    cdef int refactor(self) except -1:
        """Factor afresh, and recompute the duals and the vertex."""
        if self.is_explicit:
            self.inverse.start_afresh()
            self.inverse.reach(self, &self.side[0], self.rhs, self.alpha, self.move)
        else:
            self.factor_members()
        self.builds += 1
        self.update_work, self.has_drifted = 0, False
        self.recompute()
        return 0

    cdef int factor_members(self) except -1:
        cdef Elimination matrix = self.factor.matrix
        cdef int n = self.n, slot, c, k, at, j = 0, room = n + self.start[self.m]
        if room > matrix.index.shape[0]:
            room = n + self.index.shape[0]
            matrix.index, matrix.value = grown(matrix.index, room), grown(matrix.value, room)
        while True:
            at = 0
            for slot in range(n):
                c = self.member[slot]
                if c < n:
                    matrix.index[at], matrix.value[at] = c, 1.0
                    at += 1
                else:
                    for k in range(self.start[c - n], self.start[c - n + 1]):
                        matrix.index[at], matrix.value[at] = self.index[k], self.entry[k]
                        at += 1
                matrix.start[slot + 1] = at
            if self.factor.build() == n:
                return 0
            # Singular: the variables left without a pivot take the slots of the dependent rows.
            j = 0
            for slot in range(n):
                if matrix.column_position[slot] < 0:
                    while matrix.row_position[j] >= 0:
                        j += 1
                    self.slot_of[self.member[slot]], self.weight[self.member[slot]] = -1, 1.0
                    self.member[slot], self.slot_of[j], self.side[slot] = j, slot, FIXED
                    j += 1

    cdef void recompute(self) noexcept:
        cdef int slot
        self.compute_duals()
        for slot in range(self.n):
            # A slightly wrong sign is rounding error: shifting the cost is cheaper than moving the vertex.
            if self.side[slot] == AT_LOWER or self.side[slot] == AT_UPPER:
                if -1e-7 < self.side[slot] * self.dual[slot] < -1e-9:
                    self.shift_cost(slot, -self.dual[slot])
            self.place(slot)
        self.compute_values()

    cdef void compute_duals(self) noexcept:
        cdef int j
        for j in range(self.n):
            if self.working_cost[j] != 0.0:
                put(self.rhs, j, self.working_cost[j])
        express(self, self.alpha, False)
        for j in range(self.n):
            self.dual[j] = self.alpha.value[j]

    cdef void compute_values(self) noexcept:
        cdef int n = self.n, i, k
        cdef double total
        clear(self.shift)
        for k in range(n):
            if self.value[self.member[k]] != 0.0:
                put(self.rhs, k, self.value[self.member[k]])
        find_move(self, self.rhs, self.move, False)
        self.objective = 0.0
        for i in range(n + self.m):
            if self.slot_of[i] < 0:
                if i < n:
                    total = self.move.value[i]
                else:
                    total = 0.0
                    for k in range(self.start[i - n], self.start[i - n + 1]):
                        total += self.entry[k] * self.value[self.index[k]]
                self.value[i] = total
                if total < self.lower[i] or total > self.upper[i]:
                    enlist(self, i)
            if i < n:
                self.objective += self.working_cost[i] * self.value[i]
        self.work += 2 * self.start[self.m]

    cdef void apply_shift(self) noexcept:
        """Move the vertex after `place` has changed what tight constraints are held at."""
        if self.shift.count:
            find_move(self, self.shift, self.move, False)
            self.spread(True)
            self.advance(1.0)

    cdef void spread(self, bint may_sweep) noexcept:
        """Find the rate at which each constraint changes along `move`.

        Those that do are listed in `touched`, unless they are so many that a sweep over all costs less.
        """
        cdef int k, e, j, row, count = 0, first, last, entries = 0
        cdef double v, old
        cdef double* rate = &self.rate[0]
        cdef double* entry = &self.column_entry[0]
        cdef int* rows = &self.column_row[0]
        cdef int* touched = &self.touched[0]
        for k in range(self.move.count):
            entries += self.column_count[self.move.index[k]]
        self.is_swept = may_sweep and SWEEP * (entries + self.move.count) > self.n + self.m
        for k in range(self.move.count):
            j = touched[count] = self.move.index[k]
            v = rate[j] = self.move.value[j]
            count += 1
            first = self.column_first[j]
            last = first + self.column_count[j]
            if self.is_swept:
                for e in range(first, last):
                    rate[rows[e]] += v * entry[e]
                continue
            for e in range(first, last):
                row = touched[count] = rows[e]
                old = rate[row]
                count += not fabs(old) > 0.0
                rate[row] = old + v * entry[e] + 1e-100
        self.touched_count = count
        self.work += entries // 2 + self.n + self.m if self.is_swept else entries + 3 * count

    cdef void advance(self, double step) noexcept:
        """Step along the last `spread`."""
        cdef int k, c, count = 0, size = self.n + self.m
        cdef double v, gain = 0.0, tolerance = self.tolerance
        cdef int* listed = &self.listed[0]
        cdef int* is_listed = &self.is_listed[0]
        for k in range(self.move.count):
            c = self.move.index[k]
            gain += self.working_cost[c] * self.move.value[c]
        self.objective += step * gain
        if self.is_swept:
            step_all(
                &self.value[0], &self.rate[0], is_listed, &self.slot_of[0],
                &self.lower[0], &self.upper[0], step, tolerance, size,
            )
            for c in range(size):
                listed[count] = c
                count += is_listed[c]
            self.listed_count = count
            return
        for k in range(self.touched_count):
            c = self.touched[k]
            if self.slot_of[c] < 0:
                v = self.value[c] = self.value[c] + step * self.rate[c]
                if v < self.lower[c] - tolerance or v > self.upper[c] + tolerance:
                    enlist(self, c)
            self.rate[c] = 0.0

    cdef void shift_cost(self, int slot, double amount) noexcept:
        """Change one dual alone, by changing the cost along its constraint's normal."""
        cdef int k, c = self.member[slot]
        self.dual[slot] += amount
        self.objective += amount * self.value[c]
        self.shifted = True
        if c < self.n:
            self.working_cost[c] += amount
        else:
            for k in range(self.start[c - self.n], self.start[c - self.n + 1]):
                self.working_cost[self.index[k]] += amount * self.entry[k]

    cdef int exchange(self, int slot, int entering, int side, double dual) except -1:
        """Give a slot to the constraint whose normal was solved into `alpha`."""
        cdef int leaving = self.member[slot]
        if self.is_explicit:
            self.inverse.update(slot, entering, self.alpha, self.move)
        else:
            self.factor.update(slot, self.alpha.value[slot])
            self.update_work += self.factor.growth()
        self.slot_of[leaving], self.slot_of[entering], self.member[slot] = -1, slot, entering
        self.side[slot] = FIXED if self.lower[entering] == self.upper[entering] else side
        self.value[entering] = self.lower[entering] if side == AT_LOWER else self.upper[entering]
        self.dual[slot] = dual
        self.age[leaving] = self.age[entering] = 0
        enlist(self, leaving)
        return 0

    cdef int save(self) except -1:
        """Remember an optimal vertex. The rows must not change before `restore`."""
        cdef size_t n = self.n, size = self.n + self.m
        memcpy(&self.saved_member[0], &self.member[0], n * sizeof(int))
        memcpy(&self.saved_side[0], &self.side[0], n * sizeof(int))
        memcpy(&self.saved_slot_of[0], &self.slot_of[0], size * sizeof(int))
        memcpy(&self.saved_dual[0], &self.dual[0], n * sizeof(double))
        memcpy(&self.saved_cost[0], &self.working_cost[0], n * sizeof(double))
        memcpy(&self.saved_lower[0], &self.lower[0], n * sizeof(double))
        memcpy(&self.saved_upper[0], &self.upper[0], n * sizeof(double))
        memcpy(&self.saved_value[0], &self.value[0], size * sizeof(double))
        memcpy(&self.saved_weight[0], &self.weight[0], size * sizeof(double))
        self.saved_updates, self.saved_builds = self.factor.updates, self.builds
        self.inverse.save()
        self.saved_objective, self.saved_shifted = self.objective, self.shifted
        return 0

    cdef int restore(self) except -1:
        cdef size_t n = self.n, size = self.n + self.m
        memcpy(&self.member[0], &self.saved_member[0], n * sizeof(int))
        memcpy(&self.side[0], &self.saved_side[0], n * sizeof(int))
        memcpy(&self.slot_of[0], &self.saved_slot_of[0], size * sizeof(int))
        memcpy(&self.dual[0], &self.saved_dual[0], n * sizeof(double))
        memcpy(&self.working_cost[0], &self.saved_cost[0], n * sizeof(double))
        memcpy(&self.lower[0], &self.saved_lower[0], n * sizeof(double))
        memcpy(&self.upper[0], &self.saved_upper[0], n * sizeof(double))
        memcpy(&self.value[0], &self.saved_value[0], size * sizeof(double))
        memcpy(&self.weight[0], &self.saved_weight[0], size * sizeof(double))
        self.objective, self.shifted = self.saved_objective, self.saved_shifted
        clear(self.shift)
        self.work += 2 * size
        if self.is_explicit:
            self.inverse.restore()
        elif self.builds == self.saved_builds:
            self.factor.rewind(self.saved_updates)
        else:
            self.refactor()
            self.saved_updates, self.saved_builds = 0, self.builds
        return 0
