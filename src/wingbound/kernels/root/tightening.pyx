"""Bound tightening by linear programs: minimise and maximise each column over the relaxation, under the cutoff."""

from libc.math cimport INFINITY, fabs, isfinite

from wingbound.kernels.domain.domain cimport Domain
from wingbound.kernels.domain.trail cimport DEDUCED
from wingbound.kernels.lp cimport simplex
from wingbound.kernels.lp.program cimport OTHER_CUT
from wingbound.kernels.lp.simplex cimport Simplex
from wingbound.kernels.node.relax cimport Relaxed

import numpy as np

cdef int PIVOTS = 500
cdef int PATIENCE = 16  # programs, after which the mean gain must be worth going on for
cdef double LEAST_GAIN = 0.004
cdef double NEAR = 0.02  # of a column's width: a point this near a bound shows that it cannot gain much


def tighten(Relaxed r, const int[::1] columns, long long budget):
    """Work on the box just solved. Return the shares of their widths gained, added up, or −1 if it is empty."""
    cdef Simplex lp = r.lp
    cdef Domain d = r.domain
    cdef double[::1] cost = np.array(lp.cost)
    cdef int[::1] open_codes = (2 * np.asarray(columns)[:, None] + np.arange(2)).ravel().astype(np.intc)
    cdef int count = open_codes.shape[0], code, verdict, j, solved = 0
    cdef double old, width, gained = 0.0
    add_cutoff(r)
    budget += r.effort()
    while r.effort() < budget and not lp.out_of_time() and d.has_room():
        count = sift(r, open_codes, count)
        if count == 0 or gained < LEAST_GAIN * (solved - PATIENCE):
            break
        count, solved = count - 1, solved + 1
        code = open_codes[count]
        lp.cost[:] = 0.0
        lp.cost[code >> 1], lp.shifted = -1.0 if code & 1 else 1.0, True
        r.sync()
        verdict = lp.solve(INFINITY, PIVOTS)
        old, width = d.bound[code], -d.bound[code ^ 1] - d.bound[code]
        if verdict == simplex.INFEASIBLE or not (d.tighten(code, lp.bound, DEDUCED) and r.propagate()):
            gained = -1.0
            break
        if d.bound[code] > old:
            gained += (d.bound[code] - old) / width if isfinite(width) else 1.0
            r.sync()
            r.cut_terms()
        elif verdict == simplex.UNBOUNDED:
            lp.cost[:] = cost
            lp.restart(True)
    lp.cost[:] = cost
    lp.shifted = True
    for j in range(lp.n + lp.permanent, lp.n + lp.m):
        if lp.tag[j] == OTHER_CUT and lp.upper[j] < INFINITY:
            lp.age[j] = 1000
    return gained


cdef int add_cutoff(Relaxed r) except -1:
    cdef int[::1] index = np.flatnonzero(r.lp.cost).astype(np.intc)
    cdef double[::1] entry = np.asarray(r.lp.cost)[index]
    if r.cutoff < INFINITY and index.shape[0]:
        r.lp.add_row(index.shape[0], &index[0], &entry[0], -INFINITY, r.cutoff, OTHER_CUT)
    return 0


cdef int sift(Relaxed r, int[::1] codes, int count) noexcept:
    """Drop the bounds that the LP's point is near, and put the nearest of the others last. Return how many are left."""
    cdef Domain d = r.domain
    cdef int k, code, kept = 0, best = -1
    cdef double x, width, distance, nearest = INFINITY
    for k in range(count):
        code = codes[k]
        x, width = r.lp.value[code >> 1], -d.bound[code ^ 1] - d.bound[code]
        distance = (-x if code & 1 else x) - d.bound[code]
        distance = distance / width if isfinite(width) else 1.0 if distance > NEAR * (1.0 + fabs(x)) else 0.0
        if distance > NEAR and width > 1e-7:
            if distance < nearest:
                best, nearest = kept, distance
            codes[kept] = code
            kept += 1
    if kept:
        codes[best], codes[kept - 1] = codes[kept - 1], codes[best]
    r.lp.work += 5 * count + r.lp.n
    return kept
