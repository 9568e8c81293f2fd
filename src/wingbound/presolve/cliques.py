"""Clique merging: rows that allow at most one of their binaries take in others that conflict with them all."""

from collections.abc import Iterator
from functools import reduce
from operator import and_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wingbound.arrays import Ints
from wingbound.presolve.workspace import Row, Workspace

_LONGEST = 200


class ConflictGraph(NamedTuple):
    """Literal 2k + v is binaries[k] = v. A bit is set for each pair of literals that cannot both hold."""

    binaries: Ints
    bits: NDArray[np.uint8]

    def neighbours(self, literal: int) -> int:
        return int.from_bytes(self.bits[literal].tobytes(), "little")

    def exclusive(self, a: int, b: int) -> bool:
        return min(a, b) >= 0 and bool(self.bits[a, b >> 3] >> (b & 7) & 1)

    def literals(self, size: int) -> Ints:
        """For each column, its literal at 0; −1 if it has none."""
        found = np.full(size, -1, np.int32)
        found[self.binaries] = 2 * np.arange(len(self.binaries))
        return found


def members(bitset: int) -> Iterator[int]:
    while bitset:
        lowest = bitset & -bitset
        yield lowest.bit_length() - 1
        bitset ^= lowest


def merge_cliques(work: Workspace, conflicts: ConflictGraph) -> None:
    """A row is extended only if that makes another row needless, so the matrix gets shorter."""
    cliques, equalities = _clique_rows(work, conflicts) if len(conflicts.binaries) > 1 else ({}, set())
    if len(cliques) < 2 or len(cliques) == len(equalities):
        return
    holding: dict[int, int] = {}  # for each literal, its rows as a bitset
    for number, literals in enumerate(cliques.values()):
        for literal in literals:
            holding[literal] = holding.get(literal, 0) | 1 << number
    neighbours = {literal: conflicts.neighbours(literal) for literal in holding}
    usable = sum(1 << literal for literal in holding)
    rows, sets = list(cliques), [sum(1 << literal for literal in literals) for literals in cliques.values()]
    open_rows = sum(1 << number for number, row in enumerate(rows) if row not in equalities)
    dropped = np.zeros(work.height, bool)
    added: list[Row] = []
    for number, (row, literals) in enumerate(cliques.items()):
        if dropped[row]:
            continue
        work.clock.check()
        clique = sets[number]
        candidates = 0 if row in equalities else reduce(and_, map(neighbours.__getitem__, literals), usable) & ~clique
        once = twice = 0  # the rows that hold one of the clique's literals, and two
        for literal in literals:
            once, twice = once | holding[literal], twice | once & holding[literal]
        size = len(literals)
        for literal in members(candidates):
            if candidates >> literal & 1 and holding[literal] & once & open_rows and size < _LONGEST:
                candidates &= neighbours[literal]
                clique, size = clique | 1 << literal, size + 1
                once, twice = once | holding[literal], twice | once & holding[literal]
        covered = [other for other in members(twice & open_rows) if other != number and not sets[other] & ~clique]
        if covered and clique != sets[number]:
            covered.append(number)
            added.append(_row(conflicts, list(members(clique))))
        for other in covered:
            open_rows &= ~(1 << other)
            dropped[rows[other]] = True
    work.drop_rows(dropped)
    work.add_rows(added)


def _row(conflicts: ConflictGraph, literals: list[int]) -> Row:
    weights: dict[int, float] = {}
    for literal in literals:
        column = int(conflicts.binaries[literal >> 1])
        weights[column] = weights.get(column, 0.0) + (1.0 if literal & 1 else -1.0)
    return weights, -np.inf, 1.0 - sum(not literal & 1 for literal in literals)


def _clique_rows(work: Workspace, conflicts: ConflictGraph) -> tuple[dict[int, list[int]], set[int]]:
    """The rows that say just "at most one", longest first, and those of them that also have another side."""
    literal = np.where(work.binary(), conflicts.literals(len(work.lower)), -1)[work.index]
    lengths, start = work.lengths(), work.starts()
    plain = (work.row_sums((literal < 0) | (np.abs(work.value) != 1)) == 0) & (lengths > 1) & (lengths <= _LONGEST)
    negative = work.row_sums(work.value < 0)
    above = plain & (work.row_upper == 1 - negative)
    below = plain & ~above & (-work.row_lower == 1 - (lengths - negative))
    literals = (literal + ((work.value > 0) == above[work.row])).tolist()
    rows = np.flatnonzero(above | below)
    rows = rows[np.argsort(-lengths[rows], kind="stable")][:20_000]
    two_sided = np.isfinite(work.row_lower[rows]) & np.isfinite(work.row_upper[rows])
    spans = zip(rows.tolist(), start[rows].tolist(), start[rows + 1].tolist(), strict=True)
    return {row: literals[begin:end] for row, begin, end in spans}, set(rows[two_sided].tolist())
