"""Diving: round one variable, solve again, and go on until the point is integral or a dead end is met twice."""

from libc.math cimport INFINITY

from wingbound.kernels.domain.domain cimport Domain
from wingbound.kernels.domain.trail cimport DECIDED
from wingbound.kernels.node.branching cimport Brancher
from wingbound.kernels.node.relax cimport FRACTIONAL, INTEGRAL, REJECTED, Relaxed

import numpy as np

cpdef enum Rule:
    UPWARD = 1  # the variable nearest to its value above, which settles choose-one sets
    PSEUDOCOST = 2  # the one whose two directions differ most in cost, in the cheaper
    GUIDED = 3  # the one nearest to a guide, toward it
    LOCKS = 4  # the way that the fewest rows object to


cdef double SMALL_SWEEP = 1e6  # columns times fractional variables, up to which each is decided by a solve of its own
cdef long long PATIENCE = 30_000_000  # effort, and half its budget, after which a dive also fixes what is whole
cdef double SHARE_FIXED = 0.15


def dive(Brancher brancher, int rule, const double[::1] guide, long long budget):
    """Dive from the node just solved. Return whether `brancher.solution` is now an integral point.

    Every solve sweeps the whole model, so a large one takes many decisions between two.
    """
    cdef Relaxed r = brancher.relaxed
    cdef int level = r.domain.level, state, code, j, batch, most = r.lp.n, before, steps = 0
    cdef long long began
    cdef double value, other
    cdef bint is_long
    budget += r.effort()
    state = r.optimise(0)
    began = r.effort()
    while state == FRACTIONAL and r.effort() < budget and r.domain.has_room():
        code, before, steps = pick(brancher, rule, guide), r.domain.level, steps + 1
        batch = min(most, <int>(r.fractional_count * min(0.33 if r.cutoff == INFINITY else 0.083, r.lp.n / SMALL_SWEEP)))
        is_long = steps > 20 and r.effort() - began > max(PATIENCE, (budget - began) // 2)
        if batch > 1 or (most > 1 and is_long):
            state = r.optimise(1) if decide_many(brancher, max(batch, 1), is_long) else REJECTED
            if state == REJECTED:
                r.domain.backtrack(before)
                r.bound, most = -INFINITY, batch // 4
                state = r.optimise(0)
        else:
            j = code >> 1
            value, other = (-r.below[j], r.above[j]) if code & 1 else (r.above[j], -r.below[j])
            state = r.optimise(1) if r.decide(code, value) else REJECTED
            if state == REJECTED:
                r.leave()
                r.bound = -INFINITY
                state = r.optimise(1) if r.decide(code ^ 1, other) else REJECTED
        r.age_rows(r.oldest)
    return finish(brancher, state, level)


cdef int decide_many(Brancher brancher, int count, bint with_whole) except -1:
    """Round the best of what `pick` has weighed, each the other way if propagation says so. False at a dead end."""
    cdef Relaxed r = brancher.relaxed
    cdef int k, j, code
    cdef double x
    merits = np.asarray(brancher.score)[np.asarray(r.fractional)[: r.fractional_count]]
    for k in np.argsort(merits)[::-1][:count].tolist():
        code = brancher.order[k]
        j = code >> 1
        if r.domain.has_room() and not r.decide(code, -r.below[j] if code & 1 else r.above[j]):
            r.leave()
            if not r.decide(code ^ 1, r.above[j] if code & 1 else -r.below[j]):
                return False
    if not (with_whole and r.domain.has_room()):
        return True
    r.domain.open_level()
    for k in range(r.discrete.shape[0]):
        j = r.discrete[k]
        x = r.lp.value[j]
        if r.lp.slot_of[j] >= 0 and r.domain.bound[2 * j] <= x <= -r.domain.bound[2 * j + 1]:
            if r.lp.uniform() < SHARE_FIXED and (x == r.lp.lower[j] or x == r.lp.upper[j]):
                r.domain.tighten(2 * j, x, DECIDED)
                r.domain.tighten(2 * j + 1, -x, DECIDED)
    return r.propagate()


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
        brancher.score[j], brancher.order[k] = merit, 2 * j + (not rise)
        if merit > best_merit or best < 0:
            best, best_merit = 2 * j + (not rise), merit
    return best


def round_all(Brancher brancher):
    """Round every variable of the node just solved, with propagation alone between them. Answers as `dive` does."""
    cdef Relaxed r = brancher.relaxed
    cdef Domain d = r.domain
    cdef int level = d.level, state = r.optimise(0), k, j
    cdef double x
    if state == FRACTIONAL and r.fractional_count * <double>r.lp.n > SMALL_SWEEP:  # else a dive is as quick
        pick(brancher, UPWARD, brancher.point)
        state = INTEGRAL if decide_many(brancher, r.fractional_count, False) else REJECTED
        for k in range(2 * r.discrete.shape[0] if state == INTEGRAL else 0):
            j = r.discrete[k >> 1]
            x = -d.rounded(2 * j + 1, -r.lp.value[j]) if k & 1 else d.rounded(2 * j, r.lp.value[j])
            x = min(max(x, d.bound[2 * j]), -d.bound[2 * j + 1]) * (-1.0 if k & 1 else 1.0)
            if x > d.bound[2 * j + (k & 1)] and d.has_room() and not r.decide(2 * j + (k & 1), x):
                r.leave()
        if state == INTEGRAL:
            r.bound = -INFINITY
            state = r.optimise(0)
    return finish(brancher, state, level)


cdef bint finish(Brancher brancher, int state, int level) noexcept:
    cdef Relaxed r = brancher.relaxed
    if state == INTEGRAL:
        brancher.point[:] = r.lp.value[: r.lp.n]
    r.domain.backtrack(level)
    r.bound = -INFINITY
    return state == INTEGRAL
