"""Gives a row of two continuous columns the binary that switches one of them off.

A ramp p − q ≤ r, with p = 0 unless z = 1 and q ≥ 0, becomes p − q ≤ r·z: the same for whole z, and tighter between.
"""

import numpy as np

from wingbound.presolve.switches import rows_of_two, switches_of
from wingbound.presolve.workspace import Row, Workspace
from wingbound.tolerances import MARGIN

_LEAST_GAIN = 0.05  # of the row's range


def switch_ramps(work: Workspace) -> None:
    ramps = np.flatnonzero((work.lengths() == 2) & (work.row_sums(work.integer[work.index]) == 0))
    ramps = ramps[work.row_lower[ramps] < work.row_upper[ramps]]
    if not len(ramps):
        return
    pairs, binary, start = rows_of_two(work), work.binary(), work.starts()
    least, most = (ends.tolist() for ends in work.extremes())
    index, value = work.index.tolist(), work.value.tolist()
    rows: list[Row] = []
    for row, first in zip(ramps.tolist(), start[ramps].tolist(), strict=True):
        for sign, sides in ((1.0, work.row_upper), (-1.0, work.row_lower)):
            side, highest = sign * sides.item(row), most if sign > 0 else least
            for own, other in ((first, first + 1), (first + 1, first)) if side < np.inf else ():
                on, rest = next(iter(switches_of(work, index[own], pairs, binary)), (None, 0.0))
                when_off = sign * (value[own] * rest + highest[other])
                slack = side - when_off - MARGIN * (abs(value[own] * rest) + abs(highest[other]))
                if on is not None and slack > _LEAST_GAIN * (most[own] - least[own]) > 0:
                    weights = {index[own]: sign * value[own], index[other]: sign * value[other]}
                    rows.append((weights | {on.column: -slack * on.factor}, -np.inf, side - slack * (1 - on.offset)))
                    sides[row] = sign * np.inf
                    break
    work.drop_rows(np.isinf(work.row_lower) & np.isinf(work.row_upper))
    work.add_rows(rows)
