"""Solves an equality for one of its columns and substitutes it. The row then holds that column's bounds."""

import numpy as np

from wingbound.arrays import Ints
from wingbound.presolve.workspace import HEIGHT, Substitution, Workspace

_RATIO = 1e3  # the most by which a substitution may magnify an error


def aggregate(work: Workspace) -> None:
    if work.is_careful:
        return
    entries = _independent(work, _candidates(work))
    if not len(entries):
        return
    entries.sort()
    rows, columns, pivots = work.row[entries], work.index[entries], work.value[entries]
    slot = np.full(work.height, -1, np.int32)
    slot[rows] = np.arange(len(rows))
    others = slot[work.row] >= 0
    others[entries] = False
    owner = slot[work.row[others]]
    level = work.row_upper[rows]
    change = Substitution(columns, level / pivots, owner, work.index[others], -work.value[others] / pivots[owner])

    ends = level - pivots * work.lower[columns], level - pivots * work.upper[columns]
    work.row_lower[rows], work.row_upper[rows] = np.minimum(*ends), np.maximum(*ends)
    left = np.ones(len(work.value), bool)
    left[entries] = False
    work.keep_entries(left)
    work.substitute(change)


def _candidates(work: Workspace) -> Ints:
    """The entries worth pivoting on, best first."""
    row, index, size = work.row, work.index, np.abs(work.value)
    equal = (work.row_lower == work.row_upper)[row]
    if not equal.any():
        return np.empty(0, np.int32)
    lengths = work.lengths()
    length, count = lengths[row], work.column_counts()[index]
    curved, whole = work.in_curves(), work.integer[index]

    # A longer row takes the place of its column in at most one other, so no fill arises. A column that an integer
    # bounds in a row of two stays, since cuts are built on such rows.
    bounded = work.column_counts((length == 2) & (work.row_sums(whole)[row] == 1))[index] > 0
    spare = (count <= 2) & ~curved[index] & ~whole & ~bounded
    usable = equal & ~work.pinned()[index] & ((length == 2) | (spare & (length > 2)))
    if not usable.any():
        return np.empty(0, np.int32)

    largest, smallest = np.zeros(work.height), np.full(work.height, np.inf)
    np.maximum.at(largest, row[equal], size[equal])
    np.minimum.at(smallest, row[equal], size[equal])
    usable &= (size * _RATIO >= largest[row]) & ((length > 2) | (size <= _RATIO * smallest[row]))

    # An integer goes only if the row's other column, an integer too, makes it whole.
    entries = np.flatnonzero(usable)
    rows, pivot = row[entries], size[entries]
    divides = (largest[rows] % pivot == 0) & (smallest[rows] % pivot == 0) & (work.row_upper[rows] % pivot == 0)
    entries = entries[~whole[entries] | (divides & (work.row_sums(whole)[rows] == 2))]
    order = np.lexsort((-size[entries], count[entries], curved[index[entries]], length[entries]))
    return entries[order].astype(np.int32)


def _independent(work: Workspace, candidates: Ints) -> Ints:
    """As many as can be substituted at once: no chosen row holds another's column."""
    if not len(candidates):
        return candidates
    start, index = work.starts().tolist(), work.index.tolist()
    heights = set(work.curves.column[:, HEIGHT].tolist())  # each keeps a column of its own
    removed: set[int] = set()
    used: set[int] = set()
    chosen = []
    for entry, row in zip(candidates.tolist(), work.row[candidates].tolist(), strict=True):
        column = index[entry]
        if column in used or column in heights:
            continue
        members = index[start[row] : start[row + 1]]
        if removed.isdisjoint(members):
            removed.add(column)
            used.update(members)
            chosen.append(entry)
    return np.array(chosen, np.int32)
