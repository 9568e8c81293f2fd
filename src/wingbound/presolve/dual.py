"""Dual reductions, which keep some optimum: columns that lose nothing at a bound, and those that another outdoes."""

import numpy as np

from wingbound.arrays import Bools
from wingbound.presolve import hashing
from wingbound.presolve.workspace import Workspace

_GROUP = 30  # columns with the same rows that are compared with each other


def movable_columns(work: Workspace) -> Bools:
    """The problem's own variables, where only rows use them. Moving any other could take a height off its curve."""
    movable = work.alive & (work.lower < work.upper) & ~work.in_curves() & ~work.kept
    movable[work.switches] = movable[work.poles] = False
    movable[work.variables :] = False
    return movable


def fix_unopposed(work: Workspace) -> None:
    above, below = np.isfinite(work.row_upper)[work.row], np.isfinite(work.row_lower)[work.row]
    rising = work.value > 0
    movable = movable_columns(work)
    falls = movable & (work.cost >= 0) & (work.column_counts(np.where(rising, below, above)) == 0)
    rises = movable & (work.cost <= 0) & (work.column_counts(np.where(rising, above, below)) == 0)
    for column in np.flatnonzero(falls | rises).tolist():
        low, high = float(work.lower[column]), float(work.upper[column])
        value = low if falls[column] else high
        if falls[column] and rises[column] and column not in work.values:
            value = min(max(0.0, low), high)
        if abs(value) <= 1e9:
            work.restrict(column, value)
            if work.witness is not None:
                work.witness[column] = value


def fix_dominated(work: Workspace) -> None:
    """A column goes to its lower bound if another, as good in the cost and in every row, can always take its share."""
    movable = movable_columns(work)
    movable[list(work.values)] = False
    two_sided = (np.isfinite(work.row_lower) & np.isfinite(work.row_upper))[work.row]
    keys = hashing.hashed(work.row, np.where(two_sided, work.value, 0.0))
    groups = hashing.classes(hashing.summed(work.index, keys, len(movable)), np.flatnonzero(movable))
    if not groups:
        return
    order = np.argsort(work.index, kind="stable")
    first = np.append(0, np.cumsum(work.column_counts()))
    burden = np.where(np.isfinite(work.row_upper)[work.row], work.value, -work.value)
    packing = work.packing_rows()
    for group in groups:
        work.clock.check()
        entries = {j: order[first[j] : first[j + 1]] for j in group[:_GROUP]}
        shared = entries[group[0]]
        rows = work.row[shared]
        exclusive = packing[rows].any()
        if not exclusive and (work.upper[group] < np.inf).all():
            continue
        fixed = two_sided[shared]
        loads = {
            j: np.append(burden[mine], work.cost[j])
            for j, mine in entries.items()
            if np.array_equal(work.row[mine], rows) and (work.value[mine] == work.value[shared])[fixed].all()
        }
        for loser in reversed(loads):
            for winner in loads:
                roomy = exclusive or work.upper[winner] == np.inf
                usable = winner != loser and roomy and work.lower[winner] < work.upper[winner]
                if usable and work.integer[loser] >= work.integer[winner] and (loads[winner] <= loads[loser]).all():
                    _hand_over(work, loser, winner)
                    break


def _hand_over(work: Workspace, loser: int, winner: int) -> None:
    value = float(work.lower[loser])
    if abs(value) <= 1e9:
        work.restrict(loser, value)
        if work.witness is not None:
            work.witness[winner] += work.witness[loser] - value
            work.witness[loser] = value
