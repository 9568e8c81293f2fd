"""Which sums of rows to round: rows of the simplex tableau (Gomory), and short paths through tight rows."""

from libc.math cimport fabs

from wingbound.kernels.lp.program cimport POOL_CUT
from wingbound.kernels.node.relax cimport Relaxed
from wingbound.kernels.root.rounding cimport Rounding
from wingbound.kernels.lp.basis cimport express
from wingbound.kernels.lp.simplex cimport Simplex
from wingbound.kernels.lp.vector cimport Vector, clear, put

cdef int LONGEST_PATH = 6


def round_tableau(Rounding rounding, int most):
    """Cut with the tableau rows of the most fractional columns. Return how many cuts reached the pool."""
    cdef Relaxed r = rounding.relaxed
    cdef Simplex lp = r.lp
    cdef int k, j, slot, rows, count = 0
    cdef double x
    rounding.prepare()
    ranked = []
    for k in range(r.find_fractional(1e-3)):
        j = r.fractional[k]
        x = lp.value[j]
        if lp.slot_of[j] < 0 and rounding.is_whole[j]:
            ranked.append((-(x - r.below[j]) * (r.above[j] - x) / lp.weight[j] * (1.0 + 0.2 * lp.uniform()), j))
    for _, j in sorted(ranked)[:most]:
        put(lp.rhs, j, 1.0)
        express(lp, lp.alpha, False)
        clear(rounding.equation)
        rows = 0
        for k in range(lp.alpha.count):
            slot = lp.alpha.index[k]
            if lp.member[slot] >= lp.n and fabs(lp.alpha.value[slot]) > 1e-9:
                rounding.add_row(lp.member[slot], lp.alpha.value[slot])
                rows += 1
        if rows <= 3 * rounding.longest:
            count += rounding.separate(1.0) + rounding.separate(-1.0)
    return count


def round_paths(Rounding rounding, long long budget):
    """From each tight row, add rows that cancel a continuous column far from its bounds, until a cut comes."""
    cdef Simplex lp = rounding.lp
    cdef int k, row, step, found, count = 0, first = <int>(lp.uniform() * lp.m)
    rounding.prepare()
    budget += lp.work
    for k in range(lp.m):
        row = lp.n + (first + k) % lp.m
        if lp.work > budget:
            break
        if not is_usable(rounding, row):
            continue
        clear(rounding.equation)
        rounding.add_row(row, 1.0)
        for step in range(LONGEST_PATH):
            found = rounding.separate(1.0) + rounding.separate(-1.0)
            count += found
            if found or not extend_path(rounding):
                break
    return count


cdef inline bint is_usable(Rounding rounding, int row) noexcept:
    return rounding.lp.tag[row] != POOL_CUT and min(rounding.distance[2 * row], rounding.distance[2 * row + 1]) < 1e-6


cdef bint extend_path(Rounding rounding) noexcept:
    cdef Simplex lp = rounding.lp
    cdef Vector equation = rounding.equation
    cdef int k, e, j, row, best = -1
    cdef double distance, farthest = 1e-6, merit, best_merit = 0.0, multiplier = 0.0, ratio
    for k in range(equation.count):
        j = equation.index[k]
        if j >= lp.n or rounding.is_whole[j] or fabs(equation.value[j]) < 1e-9:
            continue
        distance = min(rounding.distance[2 * j], rounding.distance[2 * j + 1]) * fabs(equation.value[j])
        if distance <= farthest:
            continue
        best_merit = 0.0
        lp.work += 2 * lp.column_count[j]
        for e in range(lp.column_first[j], lp.column_first[j] + lp.column_count[j]):
            row, ratio = lp.column_row[e], -equation.value[j] / lp.column_entry[e]
            if equation.value[row] == 0.0 and 1e-4 < fabs(ratio) < 1e4 and is_usable(rounding, row):
                merit = (1.0 + lp.uniform()) * (3.0 if lp.slot_of[row] >= 0 else 1.0)
                merit /= 4 + lp.start[row - lp.n + 1] - lp.start[row - lp.n]
                if merit > best_merit:
                    best, best_merit, multiplier, farthest = row, merit, ratio, distance
    if best >= 0:
        rounding.add_row(best, multiplier)
    return best >= 0
