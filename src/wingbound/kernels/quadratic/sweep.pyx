"""The walk of a lattice with no box, on hundreds of nodes of a level at once.

One node at a time, each step waits for the one before it and branches unpredictably. Here the loops have no branches,
and work in single precision, for which the radius is widened.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, copysignf, sqrt

# A second copy of a turn, for processors with wider vectors. It fuses no multiply-adds, so it rounds the same.
cdef extern from *:
    """
    static void sweep_turn(void *, float);
    #if defined(__GNUC__) && defined(__x86_64__) && defined(__linux__)
    __attribute__((target("avx2"), flatten)) static void wide_turn(void *sweep, float r) { sweep_turn(sweep, r); }
    #define fastest_turn (__builtin_cpu_supports("avx2") ? wide_turn : sweep_turn)
    #else
    #define fastest_turn sweep_turn
    #endif
    """
    void fastest_turn(void *sweep, float radius) noexcept nogil

cdef enum:
    BATCH = 256  # nodes of one level
    BLOCK = 8  # levels from one whose nodes hold the centres of all the levels below to the next.
    # The nodes between hold only those down to the end of their block

cdef struct Level:
    # The nodes that still have a value to try for the level's variable. All are at the same `turn` of their zigzag.
    Py_ssize_t live
    float turn
    float x[BATCH]
    float middle[BATCH]  # the variable's centre
    float below[BATCH]  # the next variable's, before this one moves it
    float spent[BATCH]  # by the levels above
    int slot[BATCH]
    # By slot, which stays as it is until all below the batch is finished.
    int parent[BATCH]
    float chosen[BATCH]  # for the variable above
    float *centres  # of `width` levels from the `lowest` up
    Py_ssize_t lowest, width

cdef struct Turn:  # for each live node
    float value[BATCH]
    float child_middle[BATCH]
    float child_value[BATCH]
    float next_value[BATCH]


cdef inline float nearest(float value) noexcept nogil:
    """Adding and subtracting 1.5·2²³ rounds to the nearest integer, up to 2²²."""
    return (value + <float> 12582912.0) - <float> 12582912.0


def widening(factor, double radius):
    """By what share of its length a sweep must widen this squared radius, to lose no point by rounding.

    A centre is a sum of at most n products, each with a coordinate that the ball bounds. Its error is at most n + 8
    roundings of their sizes, and so is that of the sum of squares.
    """
    size, error = np.abs(factor), 1.01 * (len(factor) + 8) * 2.0**-24
    reach = 1 + sqrt(radius) * np.linalg.norm(np.linalg.inv(factor), axis=1)  # of a coordinate and its centre together
    if not (size @ reach / size.diagonal()).max() < 2.0**20:
        return INFINITY
    return error + (1 + error) * error * np.linalg.norm(size @ reach) / sqrt(radius)


def sweep_bytes(Py_ssize_t size):
    """The most that a sweep holds."""
    blocks = (size // BLOCK + 1) * (size // 2 + BLOCK)
    return (size + 1) * sizeof(Level) + 4 * BATCH * ((size + 1) * BLOCK + blocks)


@cython.final
cdef class Sweep:
    """Visits the integer points where ‖R·(x − centre)‖² is within a radius, as `Walk` does, and some just outside it.

    `radius` is the largest that it will be given, and its `widening` must be below 1. Level k chooses variable k − 1,
    so the nodes of level 0 are points. Few nodes are expected to reach level `quiet`, so the centres below it are left
    until one does.
    """

    cdef Py_ssize_t n, k, floor
    cdef double unit, margin
    cdef Level *levels
    cdef object origin, storage
    cdef float[:, ::1] coupling  # how each level's variable moves the centres of the levels below
    cdef float[::1] weight, centre, shares, x
    cdef readonly long long nodes

    def __init__(self, factor, centre, double radius, Py_ssize_t quiet, shares=None):
        cdef Py_ssize_t n = len(centre), k, used = 0, size = n + 1 + BLOCK
        cdef Level *level
        diagonal = factor.diagonal()
        coupling, (weight, centres, limits) = np.zeros((size, size), np.float32), np.zeros((3, size), np.float32)
        coupling[1 : n + 1, 1 : n + 1] = (factor / diagonal[:, None]).T
        self.origin = np.rint(centre)  # x counts from here, so that the sums lose no digits
        weight[1 : n + 1] = diagonal * diagonal / radius
        centres[1 : n + 1] = factor @ (centre - self.origin) / diagonal
        limits[1 : n + 1] = 1.0 if shares is None else shares
        limits[0] = limits[1]
        self.coupling, self.weight, self.centre, self.shares = coupling, weight, centres, limits
        self.unit, self.margin = radius, widening(factor, radius)
        self.n = self.k = n
        self.x, self.floor = np.zeros(n, np.float32), quiet // BLOCK * BLOCK
        cdef unsigned char[::1] raw = np.empty((n + 1) * sizeof(Level), np.uint8)
        self.levels = <Level *> &raw[0]
        for k in range(n + 1):
            level = &self.levels[k]
            level.live = 0
            level.lowest = k // BLOCK * BLOCK if k % BLOCK else self.floor if k > self.floor else 0
            level.width = (k - level.lowest + 1) // 2 * 2  # whole pairs
            used += BATCH * level.width
        cdef float[::1] room = np.empty(used + 1, np.float32)
        self.storage = raw, room
        for k in range(n):
            used -= BATCH * self.levels[k].width
            self.levels[k].centres = &room[used]
        cdef Level *top = &self.levels[n]
        top.live, top.turn = 1, 0
        top.centres, top.lowest, top.width = &self.centre[0], 0, 0  # every slot leads to the one root
        top.middle[0], top.below[0], top.spent[0] = self.centre[n], self.centre[n - 1], 0

    @property
    def finished(self):
        return self.k > self.n

    @property
    def point(self):
        return self.origin + np.asarray(self.x)

    def advance(self, double radius, long long budget):
        """Go on for at most `budget` nodes, in whole turns. True if it stopped at a `point`."""
        cdef bint found
        cdef double length = sqrt(max(radius, 0.0) / self.unit) + self.margin
        with nogil:
            found = self.run(<float> (length * length), self.nodes + budget)
        return found

    cdef bint run(self, float radius, long long most) noexcept nogil:
        cdef Level *level
        cdef Level *child
        while self.k <= self.n:
            if self.k == 0:
                if self.take_point(radius):
                    return True
                self.k = 1
            level, child = &self.levels[self.k], &self.levels[self.k - 1]
            if level.live and level.live + child.live <= BATCH:
                if self.nodes + 2 * level.live > most:
                    break
                self.nodes += 2 * level.live
                fastest_turn(<void *> self, radius)
            elif child.live:
                self.k -= 1
                child.turn = 0
            else:
                self.k += 1
        return False

    cdef bint take_point(self, float radius) noexcept nogil:
        """The best that is left at level 0."""
        cdef Level *points = self.levels
        cdef Py_ssize_t i, k, best = 0
        for i in range(points.live):
            if points.spent[i] < points.spent[best]:
                best = i
        if not points.spent[best] < radius:
            points.live = 0
            return False
        points.spent[best] = INFINITY
        for k in range(self.n):
            self.x[k], best = self.levels[k].chosen[best], self.levels[k].parent[best]
        return True

    cdef void take_turn(self, Py_ssize_t k, float radius) noexcept nogil:
        """Each live node takes its value. It passes a child down if that has a value to try, and lives on likewise."""
        cdef Level *level = &self.levels[k]
        cdef Py_ssize_t i, j, live = level.live, children = 0, kept = 0
        cdef float weight = self.weight[k], child_weight = self.weight[k - 1]
        cdef float coupling = self.coupling[k, k - 1], turn = level.turn + 1, off, middle
        cdef float limit = radius * self.shares[k], child_limit = radius * self.shares[k - 1]
        cdef Turn now
        cdef int fertile[BATCH]
        cdef int lasting[BATCH]
        cdef bint is_fertile, lasts
        if turn == 1:
            for i in range(live):
                level.x[i], level.slot[i] = nearest(level.middle[i]), i
        for i in range(live):
            off = level.x[i] - level.middle[i]
            now.value[i] = level.spent[i] + weight * off * off
            middle = level.below[i] - coupling * level.x[i]
            now.child_middle[i] = middle
            middle = nearest(middle) - middle
            now.child_value[i] = now.value[i] + child_weight * middle * middle
            off = level.x[i] - copysignf(turn, off) - level.middle[i]
            now.next_value[i] = level.spent[i] + weight * off * off
        for i in range(live):
            is_fertile, lasts = now.child_value[i] < child_limit, now.next_value[i] < limit
            fertile[children], lasting[kept] = i, i
            children += is_fertile
            kept += lasts
        self.pass_down(k, &now, fertile, children)
        for j in range(kept):
            i = lasting[j]
            level.x[j] = level.x[i] - copysignf(turn, level.x[i] - level.middle[i])
            level.middle[j], level.below[j] = level.middle[i], level.below[i]
            level.spent[j], level.slot[j] = level.spent[i], level.slot[i]
        level.live, level.turn = kept, turn

    cdef void pass_down(self, Py_ssize_t k, const Turn *now, const int *fertile, Py_ssize_t count) noexcept nogil:
        cdef Level *level = &self.levels[k]
        cdef Level *child = level - 1
        cdef Py_ssize_t j, first = child.live, width = child.width
        cdef const float *coupling = &self.coupling[k, child.lowest]
        cdef const float *below = child.centres + k - 2 - child.lowest
        if (k - 1) % BLOCK == 0:
            add_children(level, now, fertile, count, coupling, 0)
            if k > 1:
                self.begin_block(k - 1, first)
        elif width == 2:  # a width that the compiler knows takes no loop
            add_children(level, now, fertile, count, coupling, 2)
        elif width == 4:
            add_children(level, now, fertile, count, coupling, 4)
        elif width == 6:
            add_children(level, now, fertile, count, coupling, 6)
        else:
            add_children(level, now, fertile, count, coupling, BLOCK)
        if k > 1:
            for j in range(first, child.live):
                child.below[j] = below[j * width]

    cdef void begin_block(self, Py_ssize_t k, Py_ssize_t first) noexcept nogil:
        """Give the new nodes of level k their centres: a block above, their ancestors hold them, or else the root."""
        cdef Level *level = &self.levels[k]
        cdef Py_ssize_t i, up, start = k, width = level.width, stride = self.coupling.shape[1]
        cdef Py_ssize_t top = self.n if k == self.floor else min(k + BLOCK, self.n)
        cdef Level *holder = &self.levels[top]
        cdef Level *passed
        cdef const float *held = holder.centres + level.lowest - holder.lowest
        cdef const float *coupling
        cdef float *target
        cdef float path[BLOCK][BATCH]
        cdef int slots[BATCH]
        for i in range(first, level.live):
            slots[i] = i
        while start < top:
            for up in range(BLOCK):
                if start + up < top:
                    passed = &self.levels[start + up]
                    for i in range(first, level.live):
                        path[up][i], slots[i] = passed.chosen[slots[i]], passed.parent[slots[i]]
                else:
                    for i in range(first, level.live):
                        path[up][i] = 0
            coupling = &self.coupling[start + 1, level.lowest]
            for i in range(first, level.live):
                target = level.centres + i * width
                move(target, held + slots[i] * holder.width if start == k else target, width, coupling, stride, path, i)
            start += BLOCK


cdef void sweep_turn "sweep_turn"(void *sweep, float radius) noexcept nogil:
    (<Sweep> sweep).take_turn((<Sweep> sweep).k, radius)


cdef inline void add_children(
    Level *level, const Turn *now, const int *fertile, Py_ssize_t count, const float *coupling, Py_ssize_t width
) noexcept nogil:
    cdef Level *child = level - 1
    cdef Py_ssize_t i, j, lane, slot, first = child.live, stride = level.width
    cdef const float *source = level.centres + child.lowest - level.lowest
    cdef float *target = child.centres + first * width
    cdef float x, middle, spent
    cdef float rates[BLOCK]
    cdef float centres[BLOCK]
    for lane in range(width):
        rates[lane] = coupling[lane]
    for j in range(count):
        i = fertile[j]
        slot, x, middle, spent = level.slot[i], level.x[i], now.child_middle[i], now.value[i]
        for lane in range(width):
            centres[lane] = source[slot * stride + lane] - rates[lane] * x
        for lane in range(width):
            target[j * width + lane] = centres[lane]
        child.parent[first + j], child.chosen[first + j] = slot, x
        child.middle[first + j], child.spent[first + j] = middle, spent
    child.live += count


cdef inline void move(
    float *target, const float *source, Py_ssize_t width, const float *coupling, Py_ssize_t stride,
    float path[BLOCK][BATCH], Py_ssize_t node,
) noexcept nogil:
    """Move a node's centres by the values of a block of variables."""
    cdef Py_ssize_t lane, up, part
    cdef float total
    cdef float sums[BLOCK]
    for part in range(width // BLOCK):
        for lane in range(BLOCK):
            total = source[lane]
            for up in range(BLOCK):
                total -= coupling[up * stride + lane] * path[up][node]
            sums[lane] = total
        for lane in range(BLOCK):
            target[lane] = sums[lane]
        target, source, coupling = target + BLOCK, source + BLOCK, coupling + BLOCK
