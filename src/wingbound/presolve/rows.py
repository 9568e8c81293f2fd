"""Removes rows that are empty, hold one column, can never be broken, or repeat another."""

import numpy as np

from wingbound.presolve import hashing
from wingbound.presolve.bounds import snap_to_sets
from wingbound.presolve.workspace import Infeasible, Workspace
from wingbound.tolerances import CONTRADICTION, ROW_ROUNDING

_LARGE_SIDE = 1e4  # of a row's first weight. Scaling such a side rounds it by more than later margins allow for


def scale_up_rows(work: Workspace) -> None:
    """Rows of small coefficients grow by a power of two, so that one absolute tolerance suits every row."""
    size = work.row_sums(np.abs(work.value))
    factor = np.ldexp(1.0, np.clip(-np.frexp(size)[1], 0, 200))
    work.value *= factor[work.row]
    work.row_lower *= factor
    work.row_upper *= factor


def remove_needless_rows(work: Workspace) -> None:
    lengths = work.lengths()
    empty = lengths == 0
    if (work.row_lower[empty] > 1e-6).any() or (work.row_upper[empty] < -1e-6).any():
        raise Infeasible
    single = lengths[work.row] == 1
    if single.any():
        rows = work.row[single]
        work.confine(work.index[single], work.row_lower[rows], work.row_upper[rows], work.value[single])
        snap_to_sets(work)
    least, most = work.extremes()
    # The margins of derived bounds must not keep a row that only restates them.
    play = np.minimum(1e-12 * work.row_sums(np.abs(work.value)), 1e-9)
    loose_below = work.row_sums(least + 1e-15 * -np.abs(least)) >= work.row_lower - play
    loose_above = work.row_sums(most + 1e-15 * np.abs(most)) <= work.row_upper + play
    ranged = work.row_lower < work.row_upper
    work.row_lower[loose_below & ranged] = -np.inf
    work.row_upper[loose_above & ranged] = np.inf
    work.drop_rows((lengths <= 1) | (loose_below & loose_above))


def merge_duplicate_rows(work: Workspace) -> None:
    if work.height < 2 or not len(work.index):
        return
    start, lengths = work.starts(), work.lengths()
    order = np.argsort(work.row.astype(np.int64) * len(work.lower) + work.index, kind="stable")
    index, value = work.index[order], work.value[order]
    lead = value[np.minimum(start[:-1], len(value) - 1)]
    ratio = value / lead[work.row]
    hashes = hashing.summed(work.row, hashing.hashed(index, ratio.astype(np.float32).astype(float)), work.height)
    ranked = np.lexsort((-np.abs(lead), hashes))  # the largest copy stays, since a tolerance is strictest on it
    fresh = np.append(True, hashes[ranked[1:]] != hashes[ranked[:-1]])
    if fresh.all():
        return
    first = np.empty(work.height, np.intp)
    first[ranked] = ranked[fresh][np.cumsum(fresh) - 1]
    twin = np.minimum(np.arange(len(index)) + (start[first] - start[:-1])[work.row], len(index) - 1)
    differs = (index != index[twin]) | (np.abs(ratio - ratio[twin]) > 1e-15 * np.abs(ratio))
    copies = (first != np.arange(work.height)) & (lengths == lengths[first]) & (lengths > 0)
    copies &= work.row_sums(differs) == 0
    kept = first[copies]
    ends = np.array([work.row_lower[copies], work.row_upper[copies]]) * (lead[kept] / lead[copies])
    ends.sort(axis=0)
    is_large = work.is_careful | (np.abs(ends) > _LARGE_SIDE * np.abs(lead[kept]))
    play = np.where(is_large & (np.abs(lead[kept]) != np.abs(lead[copies])), 2 * ROW_ROUNDING * np.abs(ends), 0.0)
    lower, upper = work.row_lower.copy(), work.row_upper.copy()
    np.maximum.at(lower, kept, ends[0] - play[0])
    np.minimum.at(upper, kept, ends[1] + play[1])
    crossing = lower - upper - 1e-14 * np.abs(lower)
    if (crossing > CONTRADICTION).any():
        raise Infeasible
    # Copies that just miss each other stay apart: in the user's units they may miss by much.
    merged = ~(crossing > 0)
    work.row_lower[merged], work.row_upper[merged] = np.minimum(lower, upper)[merged], upper[merged]
    work.drop_rows(copies & merged[first])
