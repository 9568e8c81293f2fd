"""Orders identical units. Colour refinement proposes swaps of columns, and each is checked exactly.

For any set of symmetries and one order of the variables, some optimum is lexicographically at least its image
under each. The rows added here follow from that.
"""

from dataclasses import replace
from typing import cast

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.codes import Op
from wingbound.kernels.presolve.refinement import refine
from wingbound.lifting.lifted import Curve, CurveArrays, Exact
from wingbound.presolve import hashing
from wingbound.presolve.hashing import Hashes
from wingbound.presolve.workspace import Reduction, Row, Workspace

_WORK = 4_000_000  # edges visited
_CALL = 3000  # what one refinement costs besides its edges
_ROUNDS = 40
_PAIRS = 6  # binary digits compared in one row
_PACKED_PAIRS = 12
_TERM_SHAPES = 100  # added to an operator, to tell it from a curve's shape


class Graph:
    """Columns and constraints, joined by labelled edges. A curve or term has an edge for each role."""

    def __init__(self, work: Workspace) -> None:
        self.work, curves = work, work.curves.joined(_as_curves(work.terms))
        curve, role = np.nonzero(curves.column >= 0)
        commutes = (curves.shape == _TERM_SHAPES + Op.MULTIPLY) & ~curves.offset.any(axis=1)
        self.owner = np.concatenate([work.row, work.height + curve]).astype(np.int32)
        self.column = np.concatenate([work.index, curves.column[curve, role]])
        self.weights = np.zeros((len(self.owner), 2))
        self.weights[:, 0] = np.concatenate([work.value, curves.factor[curve, role]])
        self.weights[len(work.value) :, 1] = np.where(commutes[curve], role % 2, role) + 1
        self.kinds = np.zeros((work.height + len(curves), 6))
        self.kinds[: work.height, 1:3] = np.column_stack([work.row_lower, work.row_upper])
        sides = np.append(work.curves.defining, [term.sides for term in work.terms])
        self.kinds[work.height :] = np.column_stack([curves.shape + 1, curves.exponent, sides, curves.offset])
        self.label, self.constraints = hashing.hashed(*self.weights.T), hashing.hashed(*self.kinds.T)
        self.budget = _WORK
        alone = np.where(work.pinned(work.named) | ~work.alive, np.arange(1, len(work.lower) + 1), 0)
        self.attributes = np.array([work.lower, work.upper, work.cost, work.integer, alone])
        self.colours = self.refined(hashing.hashed(*self.attributes))

    def refined(self, colours: Hashes, singled: Ints | list[int] | None = None) -> Hashes:
        """The stable colouring, after giving each singled column a colour for its place in that list."""
        self.work.clock.check()
        colours = colours.copy()
        if singled is not None:
            colours[singled] += np.arange(1, len(singled) + 1, dtype=np.uint64)
        rounds = refine(colours, self.constraints.copy(), self.owner, self.column, self.label, _ROUNDS)
        self.budget -= _CALL + rounds * (len(self.owner) + 2 * len(colours))
        return colours

    def swap(self, a: int, b: int) -> Ints | None:
        """A symmetry that is its own inverse and exchanges a and b, if one is found."""
        pairs = [a, b]
        while self.budget > 0:
            here = self.refined(self.colours, pairs)
            there = self.refined(self.colours, np.reshape(pairs, (-1, 2))[:, ::-1].ravel())
            moved = np.flatnonzero(here != there)
            source, target = (moved[np.argsort(colours[moved], kind="stable")] for colours in (here, there))
            if (here[source] != there[target]).any():
                return None
            image = np.arange(len(here), dtype=np.int32)
            image[source] = target
            if (image[image] == np.arange(len(image))).all() and self.preserves(image):
                return image
            tied = np.flatnonzero(here[source[1:]] == here[source[:-1]])
            if not len(tied):
                return None
            pairs += [int(source[tied[0]]), int(target[tied[0]])]
        return None

    def preserves(self, image: Ints) -> bool:
        moved = image != np.arange(len(image))
        if (self.attributes[:, image[moved]] != self.attributes[:, moved]).any():
            return False
        touched = np.zeros(len(self.constraints), bool)
        touched[self.owner[moved[self.column]]] = True
        edges = np.flatnonzero(touched[self.owner])
        self.budget -= _CALL + 20 * len(edges)
        columns = self.column[edges]
        return np.array_equal(self._contents(edges, columns), self._contents(edges, image[columns]))

    def _contents(self, edges: np.ndarray, columns: Ints) -> Floats:
        """All that the edges' constraints say, in an order that does not depend on how they are numbered."""
        owner = self.owner[edges]
        hashes = hashing.summed(owner, hashing.hashed(columns) * (self.label[edges] | np.uint64(1)), len(self.kinds))
        rank = np.argsort(np.argsort(hashes + self.constraints, kind="stable"))[owner]
        order = np.lexsort((self.label[edges], columns, rank))
        return np.column_stack([rank, columns, self.weights[edges], self.kinds[owner]])[order]


def _as_curves(terms: list[Exact]) -> CurveArrays:
    arrays = CurveArrays.of(cast(list[Curve], terms))  # they have the same layout
    return replace(arrays, shape=arrays.shape + _TERM_SHAPES, exponent=np.array([term.exponent for term in terms]))


def _ordered(work: Workspace) -> Bools:
    """The columns whose order helps the search, since it branches on them."""
    ordered = work.integer.copy()
    ordered[work.spatial] = True
    return ordered


def break_symmetry(work: Workspace) -> None:
    leaders = np.flatnonzero((_ordered(work) & work.alive & (work.lower < work.upper))[: work.variables])
    counts = work.column_counts()
    first_look = hashing.hashed(work.lower, work.upper, work.cost, counts)
    if len(set(first_look[leaders].tolist())) == len(leaders):
        return
    graph = Graph(work)
    tried: set[int] = set()
    rows: list[Row] = []
    while graph.budget > 0:
        groups = [group for group in hashing.classes(graph.colours, leaders) if group[0] not in tried]
        if not groups:
            break
        group = max(groups, key=lambda group: (work.integer[group[0]], counts[group[0]], len(group)))
        units, swaps = _chain(graph, group)
        tried.update(group[:1] if swaps else group)
        if swaps:
            orders = _compared_pairs(work, swaps, units[0])
            compared = sorted({column for pairs in orders for pair in pairs for column in pair})
            packings = _packings(work, compared)
            rows += [row for pairs in orders for row in _ordering_rows(pairs, packings)]
            _sort_witness(work, swaps, orders)
            # Later symmetries must leave in place all that these rows compare.
            graph.attributes[-1, compared] = np.add(compared, 1)
            graph.colours = graph.refined(graph.colours, compared)
    if graph.budget <= 0:
        work.caps["capped_symmetry"] = 1
    work.add_rows(rows)
    work.reductions += [Reduction(list(row), list(row.values()), lower, upper) for row, lower, upper in rows]


def _chain(graph: Graph, group: list[int]) -> tuple[list[int], list[Ints]]:
    """Members of the group, and a swap for each with the next. Two misses end the search."""
    units, swaps, misses = group[:1], [], 0
    for column in group[1:]:
        image = graph.swap(units[-1], column)
        if image is not None:
            units.append(column)
            swaps.append(image)
        elif (misses := misses + 1) == 2:
            break
    return units, swaps


def _compared_pairs(work: Workspace, swaps: list[Ints], leader: int) -> list[list[tuple[int, int]]]:
    """For each swap, the first pairs of integers that it exchanges, in one order common to all the swaps."""
    integers = np.flatnonzero(work.integer if work.integer[leader] else _ordered(work))
    integers = integers[np.argsort(-work.column_counts()[integers], kind="stable")]
    moved = [integers[image[integers] != integers].tolist() for image in swaps]
    rank: dict[int, int] = {}
    for column in [leader, *(column for column in moved[0] if column < swaps[0][column])]:
        rank.setdefault(column, len(rank))
        for image in swaps:
            column = int(image[column])
            rank.setdefault(column, len(rank))
    orders = []
    for image, columns in zip(swaps, moved, strict=True):
        for column in columns:
            rank.setdefault(column, len(rank))
        pairs = [(j, int(image[j])) for j in sorted(columns, key=rank.__getitem__) if rank[j] < rank[int(image[j])]]
        binary = [work.integer[j] and work.lower[j] == 0 and work.upper[j] == 1 for j, _ in pairs[:_PACKED_PAIRS]]
        orders.append(pairs[: max(1, [*binary, False].index(False))])
    return orders


def _packings(work: Workspace, columns: list[int]) -> dict[int, set[int]]:
    """For each column, its rows that allow at most one of their binaries."""
    found: dict[int, set[int]] = {column: set() for column in columns}
    entries = work.packing_rows()[work.row] & np.isin(work.index, columns)
    for row, column in zip(work.row[entries].tolist(), work.index[entries].tolist(), strict=True):
        found[column].add(row)
    return found


def _ordering_rows(pairs: list[tuple[int, int]], packings: dict[int, set[int]]) -> list[Row]:
    if len(pairs) > 1 and all(packings[a] & packings[b] for a, b in pairs):
        # Of each pair at most one is 1, so a later unit starts only after the one before it has.
        earlier = [dict.fromkeys((a for a, _ in pairs[:count]), 1.0) for count in range(len(pairs))]
        return [({**weights, b: -1.0}, 0.0, np.inf) for weights, (_, b) in zip(earlier, pairs, strict=True)]
    weights = {}
    for power, (a, b) in enumerate(reversed(pairs[:_PAIRS])):
        weights[a], weights[b] = 2.0**power, -(2.0**power)
    return [(weights, 0.0, np.inf)]


def _sort_witness(work: Workspace, swaps: list[Ints], orders: list[list[tuple[int, int]]]) -> None:
    """Each swap that is made raises the witness in the common order, so this ends."""
    while work.witness is not None:
        values = np.where(work.integer, np.rint(work.witness), work.witness)
        for image, pairs in zip(swaps, orders, strict=True):
            if [values[a] for a, _ in pairs] < [values[b] for _, b in pairs]:
                work.witness = work.witness[image]
                break
        else:
            return
