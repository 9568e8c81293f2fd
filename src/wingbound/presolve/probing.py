"""Tries both values of each binary: fixings, bounds, columns tied to a binary, and smaller big-M coefficients."""

import numpy as np

from wingbound.kernels.presolve.probing import Prober
from wingbound.presolve.bounds import domain_of, take_bounds
from wingbound.presolve.cliques import ConflictGraph
from wingbound.presolve.coefficients import drop_negligible
from wingbound.presolve.workspace import HEIGHT, Infeasible, Row, Workspace
from wingbound.tuning import DEFAULT, PresolveTuning

_LITERALS = 8192  # whose conflicts are kept, in 8 MB


def probe(work: Workspace, tuning: PresolveTuning = DEFAULT.presolve) -> tuple[int, ConflictGraph]:
    """Returns the number of changes, and the conflicts between binaries."""
    binaries = np.flatnonzero(work.binary()).astype(np.int32)
    binaries = binaries[np.argsort(-work.column_counts()[binaries], kind="stable")]
    literals = min(2 * len(binaries), _LITERALS)
    conflicts = ConflictGraph(binaries[: literals // 2], np.zeros((literals, (literals + 7) // 8), np.uint8))
    if 2 * len(binaries) > literals:
        work.caps["capped_cliques"] = len(binaries) - literals // 2
    if not len(binaries):
        return 0, conflicts
    domain = domain_of(work)
    prober = Prober(work, domain)
    ties = prober.probe(
        binaries, conflicts.bits, tuning.probing_effort + tuning.probing_effort_per_entry * len(work.value)
    )
    if ties is None:
        raise Infeasible
    moved = take_bounds(work, domain)
    drop_negligible(work)
    rows = _tying_rows(work, ties)
    work.add_rows(rows)
    return prober.changes + moved + len(rows), conflicts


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
