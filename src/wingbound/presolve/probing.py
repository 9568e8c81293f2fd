"""Tries both values of each binary: fixings, bounds, columns tied to a binary, and smaller big-M coefficients."""

import numpy as np

from wingbound.kernels.presolve.probing import Prober
from wingbound.presolve.bounds import snap_to_sets
from wingbound.presolve.cliques import Conflicts
from wingbound.presolve.coefficients import drop_negligible
from wingbound.presolve.workspace import HEIGHT, Infeasible, Row, Workspace

_LITERALS = 8192  # whose conflicts are kept, in 8 MB
_WORK = 1_000_000  # matrix entries, and this many more for each that the model has
_WORK_PER_ENTRY = 150


def probe(work: Workspace) -> tuple[int, Conflicts]:
    """Returns the number of changes, and the conflicts between binaries."""
    binaries = np.flatnonzero(work.binary()).astype(np.int32)
    binaries = binaries[np.argsort(-work.column_counts()[binaries], kind="stable")]
    literals = min(2 * len(binaries), _LITERALS)
    conflicts = Conflicts(binaries[: literals // 2], np.zeros((literals, (literals + 7) // 8), np.uint8))
    if not len(binaries):
        return 0, conflicts
    prober = Prober(work, work.clock)
    ties = prober.probe(binaries, conflicts.bits, _WORK + _WORK_PER_ENTRY * len(work.value))
    if ties is None:
        raise Infeasible
    snap_to_sets(work)
    drop_negligible(work)
    rows = _tying_rows(work, ties)
    work.add_rows(rows)
    return prober.changes + len(rows), conflicts


def _tying_rows(work: Workspace, ties: list[tuple[int, int, float, float]]) -> list[Row]:
    """An equality for each tie that those before it do not imply, for aggregation to use."""
    if not ties:
        return []
    leader: dict[int, int] = {}

    def find(column: int) -> int:
        while column in leader:
            leader[column] = leader.get(leader[column], leader[column])
            column = leader[column]
        return column

    stuck = work.pinned()
    heights = work.curves.column[:, HEIGHT]
    stuck[heights[heights >= 0]] = True
    rows: list[Row] = []
    for column, binary, offset, factor in ties:
        free = work.lower[column] < work.upper[column] and work.lower[binary] < work.upper[binary]
        if free and not stuck[column] and 1e-3 <= abs(factor) <= 1e3 and find(column) != find(binary):
            leader[find(column)] = find(binary)
            rows.append(({column: 1.0, binary: -factor}, offset, offset))
    return rows
