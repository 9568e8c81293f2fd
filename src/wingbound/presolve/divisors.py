"""Rounds the sides of rows of integers to multiples of their greatest common divisor."""

import numpy as np

from wingbound.presolve.workspace import Infeasible, Workspace
from wingbound.tolerances import CONTRADICTION


def round_sides(work: Workspace) -> None:
    # Rows of ±1 with whole sides, which are most rows of integers, have nothing to gain.
    plain = (work.row_sums(np.abs(work.value) != 1) == 0) & (work.row_lower == np.rint(work.row_lower))
    plain &= work.row_upper == np.rint(work.row_upper)
    whole = ((work.row_sums(~work.integer[work.index]) == 0) & ~plain)[work.row]
    if not whole.any():
        return
    row, size = work.row[whole], np.abs(work.value[whole])
    fresh = np.append(True, row[1:] != row[:-1])
    heads, group = np.flatnonzero(fresh), np.cumsum(fresh) - 1
    rows = row[heads]
    divisor = np.zeros(len(rows))
    # Small fractions of the least coefficient, then decimals.
    for unit in (np.minimum.reduceat(size, heads) / 720, np.full(len(rows), 1e-4)):
        scaled = size / unit[group]
        nearest = np.rint(np.minimum(scaled, 1e12))
        exact = np.logical_and.reduceat(np.abs(scaled - nearest) <= 1e-15 * scaled, heads)
        common = np.gcd.reduceat(nearest.astype(np.int64), heads)
        divisor = np.where(exact, size[heads] / np.maximum(nearest[heads] / np.maximum(common, 1), 1), divisor)
    rows, divisor = rows[divisor > 1e-5], divisor[divisor > 1e-5]
    lower, upper = work.row_lower[rows] / divisor, work.row_upper[rows] / divisor
    play = CONTRADICTION / divisor
    low, high = np.ceil(lower - play - 1e-14 * np.abs(lower)), np.floor(upper + play + 1e-14 * np.abs(upper))
    if (low > high).any():
        raise Infeasible
    moved = (low > lower + play) | (high < upper - play)
    moved &= np.maximum(np.abs(np.nan_to_num(low, neginf=0)), np.abs(np.nan_to_num(high, posinf=0))) < 1e12
    work.row_lower[rows[moved]], work.row_upper[rows[moved]] = (low * divisor)[moved], (high * divisor)[moved]
