"""Finds the binaries that switch a continuous column off through a row of two."""

import numpy as np

from wingbound.arrays import Bools
from wingbound.lifting.lifted import Term
from wingbound.presolve.workspace import Workspace

Pairs = dict[int, list[tuple[int, float, int, float, float]]]


def rows_of_two(work: Workspace) -> Pairs:
    """For each continuous column x, the inequalities (row, a, y, b, c) that say a·x + b·y ≤ c."""
    capped = np.isfinite(work.row_upper)
    rows = np.flatnonzero((work.lengths() == 2) & (capped != np.isfinite(work.row_lower)))
    first, sign = work.starts()[rows], np.where(capped[rows], 1.0, -1.0)
    limit = np.where(capped[rows], work.row_upper[rows], -work.row_lower[rows])
    pairs: Pairs = {}
    for mine, other in ((first, first + 1), (first + 1, first)):
        parts = (work.index[mine], rows, sign * work.value[mine], work.index[other], sign * work.value[other], limit)
        continuous = ~work.integer[work.index[mine]]
        for column, row, a, y, b, c in zip(*(part[continuous].tolist() for part in parts), strict=True):
            pairs.setdefault(column, []).append((row, a, y, b, c))
    return pairs


def switches_of(work: Workspace, column: int, pairs: Pairs, binary: Bools) -> list[tuple[Term, float]]:
    """The binaries, or their complements, that hold the column at a bound when they are 0, with that bound."""
    found = []
    for _, a, switch, b, c in pairs.get(column, ()):
        rest = float(work.lower[column] if a > 0 else work.upper[column])
        if binary[switch] and c - max(b, 0.0) <= a * rest:
            found.append((Term(switch, 1.0, 0.0) if b < 0 else Term(switch, -1.0, 1.0), rest))
    return found
