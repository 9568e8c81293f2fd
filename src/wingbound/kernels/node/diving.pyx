"""Diving: round one variable, solve again, and go on until the point is integral or a dead end is met twice."""

from libc.math cimport INFINITY

from wingbound.kernels.node.branching cimport Brancher
from wingbound.kernels.node.relax cimport FRACTIONAL, INTEGRAL, REJECTED, Relaxed

cpdef enum Rule:
    UPWARD = 1  # the variable nearest to its value above, which settles choose-one sets
    PSEUDOCOST = 2  # the one whose two directions differ most in cost, in the cheaper
    GUIDED = 3  # the one nearest to a guide, toward it
    LOCKS = 4  # the way that the fewest rows object to


def dive(Brancher brancher, int rule, const double[::1] guide, long long budget):
    """Dive from the node just solved. Return whether `brancher.solution` is now an integral point."""
    cdef Relaxed r = brancher.relaxed
    cdef int level = r.domain.level, state, code, j
    cdef double value, other
    budget += r.effort()
    state = r.optimise(0)
    while state == FRACTIONAL and r.effort() < budget and r.domain.has_room():
        code = pick(brancher, rule, guide)
        j = code >> 1
        value, other = (-r.below[j], r.above[j]) if code & 1 else (r.above[j], -r.below[j])
        state = r.optimise(1) if r.decide(code, value) else REJECTED
        if state == REJECTED:
            r.leave()
            r.bound = -INFINITY
            state = r.optimise(1) if r.decide(code ^ 1, other) else REJECTED
        r.age_rows(r.oldest)
    if state == INTEGRAL:
        for j in range(r.lp.n):
            brancher.point[j] = r.lp.value[j]
    r.domain.backtrack(level)
    r.bound = -INFINITY
    return state == INTEGRAL


cdef int pick(Brancher brancher, int rule, const double[::1] guide) noexcept:
    cdef Relaxed r = brancher.relaxed
    cdef int k, j, best = -1, up_locks, down_locks
    cdef double x, fraction, merit, best_merit = -INFINITY, down, up
    cdef bint rise
    for k in range(r.fractional_count):
        j = r.fractional[k]
        x = r.lp.value[j]
        fraction = (x - r.below[j]) / (r.above[j] - r.below[j])
        if rule == PSEUDOCOST:
            down = brancher.unit_gain(2 * j + 1) * fraction + 1e-9
            up = brancher.unit_gain(2 * j) * (1.0 - fraction) + 1e-9
            rise = fraction > 0.7 or (fraction > 0.3 and up < down)
            merit = down / up if rise else up / down
        elif rule == LOCKS:
            up_locks = r.domain.watch_start[2 * j + 1] - r.domain.watch_start[2 * j]
            down_locks = r.domain.watch_start[2 * j + 2] - r.domain.watch_start[2 * j + 1]
            rise = up_locks < down_locks or (up_locks == down_locks and fraction > 0.5)
            merit = -min(up_locks, down_locks) - (1.0 - fraction if rise else fraction)
        else:
            rise = rule == UPWARD or guide[j] > x
            merit = fraction if rise else 1.0 - fraction
        merit += 1e-3 * r.lp.uniform()
        if merit > best_merit or best < 0:
            best, best_merit = 2 * j + (not rise), merit
    return best
