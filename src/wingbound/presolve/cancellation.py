"""Adds up two short inequalities in which two continuous columns cancel at once, which propagation cannot see.

From d ≥ x − y and "z = 1 forces x − y ≥ w" comes d ≥ w·z, where the big-M rows alone allow d = 0. Layout and
scheduling models are full of such pairs. The cases of a few binaries are then merged into one row.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Bools
from wingbound.presolve.cliques import ConflictGraph
from wingbound.presolve.switches import rows_of_two, switches_of
from wingbound.presolve.workspace import Row, Workspace

_PLAIN = 4  # entries of an inequality without binaries
_LONGEST = 8  # of any other
_BINARIES = 4  # whose cases are enumerated
_PARTNERS = 6

Weights = dict[int, float]
Literal = tuple[int, int]  # a binary and its value


class Fact(NamedTuple):
    """continuous·x + binaries·z ≤ limit, wherever the condition holds."""

    continuous: Weights
    binaries: Weights
    limit: float
    condition: Literal | None = None


class Exclusion:
    def __init__(self, work: Workspace, conflicts: ConflictGraph) -> None:
        self._conflicts, self._first = conflicts, conflicts.literals(len(work.lower)).tolist()

    def __call__(self, a: Literal, b: Literal) -> bool:
        if a[0] == b[0]:
            return a[1] != b[1]
        first, second = self._first[a[0]], self._first[b[0]]
        return min(first, second) >= 0 and self._conflicts.exclusive(first + a[1], second + b[1])


def add_cancelling_sums(work: Workspace, conflicts: ConflictGraph) -> None:
    binary, lengths = work.binary(), work.lengths()
    one_sided = np.isfinite(work.row_lower) != np.isfinite(work.row_upper)
    whole, switched = work.row_sums(work.integer[work.index]), work.row_sums(binary[work.index])
    plain = one_sided & (whole == 0) & (lengths > 2) & (lengths <= _PLAIN)
    mixed = one_sided & (whole == switched) & (switched > 0) & (lengths - switched >= 2) & (lengths <= _LONGEST)
    if not (plain.any() and mixed.any()):
        return
    plain_facts = _facts(work, plain, binary)
    partners: dict[tuple[int, int, float, bool], list[Fact]] = {}
    for fact in plain_facts:
        for (i, a), (j, b) in combinations(sorted(fact.continuous.items()), 2):
            # The sum only raises the bound if the objective pushes against what is left of the row.
            if any(value * work.cost[k] < 0 for k, value in fact.continuous.items() if k not in (i, j)):
                partners.setdefault((i, j, b / a, a > 0), []).append(fact)
    if not partners:
        return
    mixed_facts, excludes = _facts(work, mixed, binary), Exclusion(work, conflicts)
    groups: dict[frozenset[tuple[int, float]], list[Fact]] = {}
    for fact in [*plain_facts, *mixed_facts, *_in_totals(work, mixed_facts, binary, excludes)]:
        work.clock.check()
        for total in _sums(work, fact, partners):
            if total.binaries or total.condition:
                groups.setdefault(frozenset(total.continuous.items()), []).append(total)
            elif len(total.continuous) == 1:
                ((column, weight),) = total.continuous.items()
                if weight * (work.upper if weight > 0 else work.lower)[column] > total.limit + 1e-6 >= -1e9:
                    work.confine([column], -math.inf, total.limit + 1e-13 * abs(total.limit), weight)
    rows = (_merged(work, facts, excludes) for facts in groups.values())
    work.add_rows([row for row in rows if row is not None][: work.height])


def _rows(work: Workspace, chosen: Bools) -> dict[int, Weights]:
    rows: dict[int, Weights] = {}
    entries = chosen[work.row]
    parts = (part[entries].tolist() for part in (work.row, work.index, work.value))
    for row, column, value in zip(*parts, strict=True):
        rows.setdefault(row, {})[column] = value
    return rows


def _facts(work: Workspace, chosen: Bools, binary: Bools) -> list[Fact]:
    facts, is_binary, lower, upper = [], binary.tolist(), work.row_lower.tolist(), work.row_upper.tolist()
    for row, weights in _rows(work, chosen).items():
        sign, limit = (1.0, upper[row]) if upper[row] < math.inf else (-1.0, -lower[row])
        continuous = {column: sign * value for column, value in weights.items() if not is_binary[column]}
        facts.append(Fact(continuous, {j: sign * value for j, value in weights.items() if is_binary[j]}, limit))
    return facts


def _in_totals(work: Workspace, facts: list[Fact], binary: Bools, excludes: Exclusion) -> Iterator[Fact]:
    """In a hull formulation x = Σ parts, and the one part that is on is x. Restates facts on parts for totals."""
    sums = (work.row_lower == 0) & (work.row_upper == 0) & (work.row_sums(work.integer[work.index]) == 0)
    rows = _rows(work, sums & (work.lengths() <= _LONGEST))
    pairs = rows_of_two(work) if rows else {}
    totals: dict[int, tuple[int, float, Literal]] = {}
    for weights in rows.values():
        work.clock.check()
        switches = {
            column: (on.column, int(on.factor > 0))
            for column in weights
            for on, rest in switches_of(work, column, pairs, binary)
            if rest == 0
        }
        if len(switches) == len(weights) - 1 and all(excludes(a, b) for a, b in combinations(switches.values(), 2)):
            (total,) = weights.keys() - switches.keys()
            totals |= {part: (total, -weights[total] / weights[part], on) for part, on in switches.items()}
    for fact in facts:
        if len(fact.binaries) == 1 and fact.continuous.keys() <= totals.keys():
            found = [(*totals[part], weight) for part, weight in fact.continuous.items()]
            continuous = {total: weight * factor for total, factor, _, weight in found}
            if len(continuous) == len(found) and len({on for _, _, on, _ in found}) == 1:
                yield Fact(continuous, fact.binaries, fact.limit, found[0][2])


def _sums(work: Workspace, fact: Fact, partners: dict[tuple[int, int, float, bool], list[Fact]]) -> Iterator[Fact]:
    """Each sum with a partner, and that again with the fact's own other columns at their bounds."""
    for (i, a), (j, b) in combinations(sorted(fact.continuous.items()), 2):
        for partner in partners.get((i, j, b / a, a < 0), [])[:_PARTNERS]:
            share = -partner.continuous[i] / a
            theirs = {column: value for column, value in partner.continuous.items() if column not in (i, j)}
            mine = {column: share * value for column, value in fact.continuous.items() if column not in (i, j)}
            binaries = {column: share * value for column, value in fact.binaries.items()}
            limit = partner.limit + share * fact.limit
            both = {column: theirs.get(column, 0.0) + mine.get(column, 0.0) for column in theirs | mine}
            if 1e-3 <= share <= 1e3 and min(map(abs, both.values())) > 1e-6:
                yield Fact(both, binaries, limit, fact.condition)
                least = -_most(work, {column: -value for column, value in mine.items()})
                if mine and abs(least) < 1e6:
                    yield Fact(theirs, binaries, limit - least, fact.condition)


def _most(work: Workspace, weights: Weights) -> float:
    return float(sum(value * (work.upper if value > 0 else work.lower)[column] for column, value in weights.items()))


def _merged(work: Workspace, facts: list[Fact], excludes: Exclusion) -> Row | None:
    """sum + Σ gain·literal ≤ the sum's greatest value, over literals that exclude each other."""
    work.clock.check()
    continuous = facts[0].continuous
    top = _most(work, continuous)
    binaries = sorted({j for fact in facts for j in (*fact.binaries, *(fact.condition or ())[:1])})
    size = max(abs(fact.limit) + sum(map(abs, fact.binaries.values())) for fact in facts) + abs(top)
    if len(binaries) > _BINARIES or not size < 1e6:
        return None
    ceilings: dict[Literal, float] = {}
    for values in product((0, 1), repeat=len(binaries)):
        case = dict(zip(binaries, values, strict=True))
        if not any(excludes(a, b) for a, b in combinations(case.items(), 2)):
            active = [fact for fact in facts if fact.condition is None or fact.condition in case.items()]
            limits = [fact.limit - sum(value * case[j] for j, value in fact.binaries.items()) for fact in active]
            for literal in case.items():
                ceilings[literal] = max(ceilings.get(literal, -math.inf), min([top, *limits]))
    chosen: list[Literal] = []
    for literal in sorted(ceilings, key=ceilings.__getitem__):
        if top - ceilings[literal] > 1e-4 * (1 + abs(top)) and all(excludes(literal, other) for other in chosen):
            chosen.append(literal)
    if not chosen:
        return None
    weights, limit = dict(continuous), top
    for column, value in chosen:
        gain = top - ceilings[column, value]
        weights[column] = weights.get(column, 0.0) + (gain if value else -gain)
        limit -= 0.0 if value else gain
    return weights, -math.inf, limit
