"""Removes rows that are empty, hold one column, can never be broken, or repeat another."""

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.presolve import hashing
from wingbound.presolve.bounds import snap_to_sets
from wingbound.presolve.workspace import Infeasible, Row, Workspace
from wingbound.tolerances import CONTRADICTION, NOISE

_LONG = 8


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


def _copies(work: Workspace, entries: Bools | slice, noise: float) -> tuple[Bools, np.ndarray, Floats]:
    """The rows whose chosen entries are a multiple of another row's, that row for each, and each row's first entry."""
    row, index, value = work.row[entries], work.index[entries], work.value[entries]
    if work.height < 2 or not len(index):
        return np.zeros(work.height, bool), np.arange(work.height), np.ones(work.height)
    lengths = np.bincount(row, minlength=work.height)
    start = np.cumsum(lengths) - lengths
    order = np.argsort(row.astype(np.int64) * len(work.lower) + index, kind="stable")
    index, value = index[order], value[order]
    lead = value[np.minimum(start, len(value) - 1)]
    ratio = value / lead[row]
    hashes = hashing.summed(row, hashing.hashed(index, ratio.astype(np.float32).astype(float)), work.height)
    ranked = np.lexsort((-np.abs(lead), hashes))  # the largest copy stays, since a tolerance is strictest on it
    fresh = np.append(True, hashes[ranked[1:]] != hashes[ranked[:-1]])
    first = np.empty(work.height, np.intp)
    first[ranked] = ranked[fresh][np.cumsum(fresh) - 1]
    twin = np.minimum(np.arange(len(index)) + (start[first] - start)[row], len(index) - 1)
    differs = (index != index[twin]) | (np.abs(ratio - ratio[twin]) > noise * np.abs(ratio))
    copies = (first != np.arange(work.height)) & (lengths == lengths[first]) & (lengths > 0)
    return copies & (np.bincount(row, differs, work.height) == 0), first, lead


def shorten_twin_definitions(work: Workspace) -> None:
    """Two long equalities that are alike but for a column of their own each say that those two are in proportion."""
    is_own = (work.column_counts() == 1)[work.index]
    defines = (work.row_lower == work.row_upper) & (work.lengths() > _LONG) & (work.row_sums(is_own) == 1)
    if np.count_nonzero(defines) < 2:
        return
    shared, own = defines[work.row] & ~is_own, defines[work.row] & is_own
    copies, first, lead = _copies(work, shared, NOISE)
    entry = np.zeros(work.height, int)
    entry[work.row[own]] = np.flatnonzero(own)
    rows: list[Row] = []
    for copy, kept in zip(np.flatnonzero(copies).tolist(), first[copies].tolist(), strict=True):
        scale, (mine, other) = lead[copy] / lead[kept], entry[[copy, kept]]
        level = work.row_upper[copy] - scale * work.row_upper[kept]
        rows.append(({work.index[mine]: work.value[mine], work.index[other]: -scale * work.value[other]}, level, level))
    work.drop_rows(copies)
    work.add_rows(rows)


def merge_duplicate_rows(work: Workspace) -> None:
    copies, first, lead = _copies(work, slice(None), 1e-15)
    if not copies.any():
        return
    kept = first[copies]
    ends = np.array([work.row_lower[copies], work.row_upper[copies]]) * (lead[kept] / lead[copies])
    lower, upper = work.row_lower.copy(), work.row_upper.copy()
    np.maximum.at(lower, kept, ends.min(axis=0))
    np.minimum.at(upper, kept, ends.max(axis=0))
    crossing = lower - upper - 1e-14 * np.abs(lower)
    if (crossing > CONTRADICTION).any():
        raise Infeasible
    # Copies that just miss each other stay apart: in the user's units they may miss by much.
    merged = ~(crossing > 0)
    work.row_lower[merged], work.row_upper[merged] = np.minimum(lower, upper)[merged], upper[merged]
    work.drop_rows(copies & merged[first])
