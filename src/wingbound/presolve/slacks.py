"""Continuous columns that only take up the slack of one row."""

from typing import NamedTuple

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.presolve.dual import movable_columns
from wingbound.presolve.workspace import HEIGHT, Workspace


def close_epigraphs(work: Workspace) -> None:
    """A column that its cost pushes against one row, and nothing else stops, rests on it: the row is an equality.

    That keeps the optimum for every choice of the discrete variables, so a checkpoint need not know of it.
    """
    above, below = np.isfinite(work.row_upper)[work.row], np.isfinite(work.row_lower)[work.row]
    is_height = np.isin(work.index, work.curves.column[:, HEIGHT])
    usable = (movable_columns(work) & ~work.integer & ~work.pinned())[work.index] & (above != below)
    usable &= (work.row_sums(is_height) > 0)[work.row]
    usable &= (work.lengths()[work.row] == 2) | (work.column_counts()[work.index] <= 2)  # so that it is substituted
    if not usable.any():
        return
    # In these terms every row is an upper limit, and a column gains by the way that uses it up.
    burden, cost = np.where(above, work.value, -work.value), work.cost[work.index]
    rising = work.value > 0
    stops_fall = work.column_counts(np.where(rising, below, above))[work.index]
    stops_rise = work.column_counts(np.where(rising, above, below))[work.index]
    usable &= (cost * burden <= 0) & (np.where(burden > 0, stops_rise, stops_fall) == 1)
    least, most = work.extremes()
    lightest, heaviest = np.where(above, least, -most), np.where(above, most, -least)
    is_open = np.isinf(lightest)
    finite = np.where(is_open, 0.0, lightest)
    rest = np.where(work.row_sums(is_open)[work.row] > is_open, -np.inf, work.row_sums(finite)[work.row] - finite)
    side = np.where(above, work.row_upper[work.row], -work.row_lower[work.row])
    usable &= (heaviest == np.inf) | (rest + heaviest >= side)  # the column's own bound never comes first
    is_held = np.zeros(len(work.lower), bool)
    start = work.starts()
    for entry in np.flatnonzero(usable).tolist():
        row, column = work.row[entry], work.index[entry]
        span = slice(start[row], start[row + 1])
        if is_held[column]:  # by a row that has just been closed
            continue
        is_held[work.index[span]] = True
        level = work.row_upper[row] if above[entry] else work.row_lower[row]
        work.row_lower[row] = work.row_upper[row] = level
        if work.witness is not None:
            work.witness[column] += (level - work.value[span] @ work.witness[work.index[span]]) / work.value[entry]


class Filling(NamedTuple):
    """Parts that make up what the rest of an equality leaves, each within limits that a binary moves."""

    columns: Ints
    owner: np.ndarray  # each part's equality, in order
    weight: Floats
    switch: Ints
    limits: Floats  # of weight·part, by the switch's value and the side
    level: Floats  # for each equality; and then the rest's entries:
    rest_owner: np.ndarray
    rest: Ints
    rest_weight: Floats

    def restore(self, full: Floats) -> None:
        on, count = full[self.switch], len(self.level)
        low, high = (1 - on) * self.limits[0] + on * self.limits[1]
        left = self.level - np.bincount(self.rest_owner, self.rest_weight * full[self.rest], count)
        left -= np.bincount(self.owner, low, count)
        room = np.bincount(self.owner, high - low, count)
        share = np.clip(np.divide(left, room, out=np.zeros(count), where=room > 0), 0.0, 1.0)
        full[self.columns] = (low + share[self.owner] * (high - low)) / self.weight


def project_parts(work: Workspace) -> None:
    """A hull splits a variable into a part for each case. The parts that their case does not use only make up the sum.

    They go, and the sum becomes two inequalities in their switches, which leaves the relaxation as tight as it was.
    """
    row, index, lengths = work.row, work.index, work.lengths()
    is_equality = (work.row_lower == work.row_upper)[row] & (lengths[row] > 2)
    is_link = (lengths == 2)[row] & (work.row_sums(work.binary()[index]) == 1)[row] & ~work.integer[index]
    equalities, links = work.column_counts(is_equality), work.column_counts(is_link)
    is_part = (equalities == 1) & (links > 0) & (work.column_counts() == 1 + links) & (work.cost == 0)
    is_part &= ~work.in_curves() & ~work.pinned() & np.isfinite(work.upper - work.lower)
    if not is_part.any():
        return
    switch, limits = _limits(work, np.flatnonzero(is_link & is_part[index]), is_part)
    entries = np.flatnonzero(is_equality & is_part[index])
    if not len(entries):
        return
    rows, owner = np.unique(row[entries], return_inverse=True)
    columns, weight = index[entries], work.value[entries]
    limits = np.sort(limits[:, :, columns] * weight, axis=1)
    rest = np.flatnonzero(np.isin(row, rows) & ~is_part[index])
    rest_owner, level = np.searchsorted(rows, row[rest]), work.row_upper[rows]
    filling = Filling(columns, owner, weight, switch[columns], limits, level, rest_owner, index[rest], work.value[rest])
    work.substitutions.append(filling)
    work.alive[columns] = False
    work.drop_rows(work.row_sums(is_part[index]) > 0)
    which, members = np.append(rest_owner, owner), np.append(filling.rest, filling.switch)
    for side, sign in enumerate((1.0, -1.0)):
        slopes = limits[1, side] - limits[0, side]
        ends = sign * (level - np.bincount(owner, limits[0, side]))
        work.add_limits(which, members, sign * np.append(filling.rest_weight, slopes), ends)


def _limits(work: Workspace, links: np.ndarray, is_part: Bools) -> tuple[Ints, Floats]:
    """Each column's switch, and its bounds with that off and on. One with no such single switch is no part."""
    rows, parts, own = work.row[links], work.index[links], work.value[links]
    other = 2 * work.starts()[rows] + 1 - links
    switch = np.zeros(len(is_part), np.int32)
    switch[parts] = work.index[other]
    is_part[parts[switch[parts] != work.index[other]]] = False
    limits = np.array([[work.lower, work.upper]] * 2)
    for on in (0, 1):
        ends = np.sort((np.array([work.row_lower[rows], work.row_upper[rows]]) - on * work.value[other]) / own, axis=0)
        np.maximum.at(limits[on, 0], parts, ends[0])
        np.minimum.at(limits[on, 1], parts, ends[1])
    is_part &= (limits[:, 0] <= limits[:, 1]).all(axis=0)
    return switch, limits
