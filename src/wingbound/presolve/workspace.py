"""The lifted model while it is being reduced. Columns keep their numbers until the end; rows are renumbered."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from wingbound.arrays import Bools, Floats, Ints
from wingbound.clock import Clock
from wingbound.kernels.codes import Role
from wingbound.lifting.lifted import CurveArrays, Lifted, Rows, term_table
from wingbound.tolerances import CONTRADICTION, ROW_ROUNDING

ARGUMENT, HEIGHT, SCALE = Role

_CANCELLED = 2e-15  # of its terms, for a sum that is only their rounding error
_LIGHTEST = 1e-6  # of the terms that an entry comes from or stands beside. A lighter one magnifies their errors
_WHOLE_PLAY = 0.01  # for an integer. With more, a dual reduction could pick a value that only a tolerance allows

Row = tuple[dict[int, float], float, float]


class Infeasible(Exception):
    """A reduction proved that there is no feasible point."""


class Delicate(Exception):
    """The model would magnify the rounding errors of the reductions, so they must start again with care."""


class Reduction(NamedTuple):
    """lower ≤ Σ weights·x[variables] ≤ upper, which some optimum satisfies. With one variable it is a bound."""

    variables: list[int]
    weights: list[float]
    lower: float
    upper: float


class Substitution(NamedTuple):
    """x[columns[k]] = constants[k] + Σ value·x[source] over the entries whose `owner` is k, which are in order."""

    columns: Ints
    constants: Floats
    owner: Ints
    source: Ints
    value: Floats

    def restore(self, full: Floats) -> None:
        full[self.columns] = self.constants + np.bincount(self.owner, self.value * full[self.source], len(self.columns))


class Removal(Protocol):
    def restore(self, full: Floats) -> None:
        """Give the removed columns their values, from those that were left."""


class Workspace:
    """The matrix is a list of entries (row, index, value) in the order of their rows.

    A point that satisfies what is here restores to a feasible point of the same objective. Every feasible point has
    its counterpart here, but for those that `reductions` cut off. In a `careful` workspace no column is replaced by a
    rounded value or by other columns, and a row whose sides are rounded is widened.
    """

    def __init__(
        self, lifted: Lifted, variables: int, keep: Iterable[int], clock: Clock, careful: bool = False
    ) -> None:
        rows = lifted.rows
        self.clock, self.is_careful = clock, careful
        self.variables = variables
        self.lower, self.upper, self.integer = lifted.lower.copy(), lifted.upper.copy(), lifted.integer.copy()
        self.cost, self.offset = lifted.cost.copy(), lifted.offset
        self.row = np.repeat(np.arange(len(rows), dtype=np.int32), np.diff(rows.start))
        self.index, self.value = rows.index.copy(), rows.value.copy()
        self.row_lower, self.row_upper = rows.lower.copy(), rows.upper.copy()
        self.values = dict(lifted.values)
        self.curves = CurveArrays.of(lifted.curves)
        self.surfaces, self.poles = lifted.surfaces, lifted.poles
        self.switches = np.array(lifted.switches, np.int32).reshape(-1, 2)
        self.alive = np.ones(len(self.lower), bool)
        self.kept = ~self.alive  # columns that stay even when fixed
        self.kept[list(keep)] = True
        self.kept[[term.column for s in self.surfaces for term in (*s.arguments, s.height) if term.column >= 0]] = True
        self.terms, self.term_table = lifted.terms, term_table(lifted.terms)
        self.spatial, self.named = lifted.spatial(), self.kept.copy()  # a symmetry may move what only terms keep
        self.kept[lifted.term_columns()] = True
        self.substitutions: list[Removal] = []
        self.recipes: list[Callable[[Sequence[float]], float]] = []  # for the columns added here
        self.caps: dict[str, int] = {}  # what a capacity has left undone
        self.reductions: list[Reduction] = []
        self.witness: Floats | None = None  # a known optimum, which dual and symmetry reductions move along

    @property
    def height(self) -> int:
        return len(self.row_lower)

    def lengths(self) -> Ints:
        return np.bincount(self.row, minlength=self.height).astype(np.int32)

    def starts(self) -> Ints:
        start = np.zeros(self.height + 1, np.int32)
        np.cumsum(np.bincount(self.row, minlength=self.height), out=start[1:])
        return start

    def rows(self) -> Rows:
        return Rows(self.starts(), self.index, self.value, self.row_lower, self.row_upper)

    def row_sums(self, entries: ArrayLike) -> Floats:
        return np.bincount(self.row, entries, self.height).astype(float, copy=False)

    def column_counts(self, chosen: Bools | slice = slice(None)) -> Ints:
        return np.bincount(self.index[chosen], minlength=len(self.lower)).astype(np.int32)

    def binary(self) -> Bools:
        return self.alive & self.integer & (self.lower == 0) & (self.upper == 1)

    def packing_rows(self) -> Bools:
        """The rows that allow at most one of their binaries to be 1."""
        return (self.row_sums(~self.binary()[self.index] | (self.value != 1)) == 0) & (self.row_upper == 1)

    def in_curves(self) -> Bools:
        found = np.zeros(len(self.lower) + 1, bool)
        found[self.curves.column] = True
        return found[:-1]

    def pinned(self, kept: Bools | None = None) -> Bools:
        """The columns that cannot be written in terms of others."""
        found = self.kept.copy() if kept is None else kept.copy()
        found[self.switches] = True
        found[list(self.values)] = True
        return found

    def extremes(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each entry's term."""
        a, b = self.value * self.lower[self.index], self.value * self.upper[self.index]
        return np.minimum(a, b), np.maximum(a, b)

    def keep_entries(self, chosen: Bools) -> None:
        self.row, self.index, self.value = self.row[chosen], self.index[chosen], self.value[chosen]

    def drop_rows(self, dropped: Bools) -> None:
        if dropped.any():
            left = ~dropped
            self.keep_entries(left[self.row])
            self.row = (np.cumsum(left, dtype=np.int32) - 1)[self.row]
            self.row_lower, self.row_upper = self.row_lower[left], self.row_upper[left]

    def add_rows(self, rows: Sequence[Row]) -> None:
        if not rows:
            return
        entries = [(self.height + k, j, a) for k, (row, _, _) in enumerate(rows) for j, a in row.items() if a]
        row, index, value = np.array(entries).reshape(-1, 3).T
        self.row = np.concatenate([self.row, row.astype(np.int32)])
        self.index = np.concatenate([self.index, index.astype(np.int32)])
        self.value = np.concatenate([self.value, value])
        self.row_lower = np.concatenate([self.row_lower, [row[1] for row in rows]])
        self.row_upper = np.concatenate([self.row_upper, [row[2] for row in rows]])

    def add_limits(self, which: np.ndarray, index: Ints, value: Floats, upper: Floats) -> None:
        """Rows with an upper side alone, from entries in any order, which may repeat a column."""
        first = self.height
        self.row_lower = np.append(self.row_lower, np.full(len(upper), -np.inf))
        self.row_upper = np.append(self.row_upper, upper)
        self._merge((first + which).astype(np.int32), index, value)

    def add_columns(self, columns: Sequence[tuple[float, float, Callable[[Sequence[float]], float]]]) -> None:
        """Continuous columns without cost: their bounds, and how each follows from those before it."""
        self.lower = np.concatenate([self.lower, [column[0] for column in columns]])
        self.upper = np.concatenate([self.upper, [column[1] for column in columns]])
        self.cost = np.concatenate([self.cost, np.zeros(len(columns))])
        no = np.zeros(len(columns), bool)
        self.integer, self.kept = np.concatenate([self.integer, no]), np.concatenate([self.kept, no])
        self.alive = np.concatenate([self.alive, ~no])
        recipes = [column[2] for column in columns]
        self.recipes += recipes
        if self.witness is not None:
            self.witness = extended(self.witness, recipes)

    def confine(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike, weight: ArrayLike = 1.0) -> None:
        """lower ≤ weight·x[columns] ≤ upper, exactly: the caller may then drop what said so."""
        columns = np.asarray(columns)
        a, b = np.divide(lower, weight), np.divide(upper, weight)
        low, high = np.where(np.greater(weight, 0), a, b), np.where(np.greater(weight, 0), b, a)
        play, whole = CONTRADICTION / np.abs(weight), self.integer[columns]
        step = np.minimum(play, _WHOLE_PLAY)
        low = np.where(whole, np.ceil(low - step - _noise(low)), low) + 0.0
        high = np.where(whole, np.floor(high + step + _noise(high)), high) + 0.0
        old_lower, old_upper = self.lower[columns], self.upper[columns]
        np.maximum.at(self.lower, columns, low)
        np.minimum.at(self.upper, columns, high)
        crossed = self.lower[columns] > self.upper[columns]
        if crossed.any():
            # Each limit has its own play, so a light row gives way to a heavy one.
            least, most = np.full(len(self.lower), -np.inf), np.full(len(self.lower), np.inf)
            least[columns], most[columns] = old_lower, old_upper
            np.maximum.at(least, columns, low - np.where(whole, 0.0, play + _noise(low)))
            np.minimum.at(most, columns, high + np.where(whole, 0.0, play + _noise(high)))
            if (least > most).any():
                raise Infeasible
            met = columns[crossed]
            self.lower[met] = self.upper[met] = np.clip(self.lower[met], least[met], most[met])

    def restrict(self, column: int, value: float) -> None:
        """Fix one of the problem's variables where some optimum has it."""
        self.lower[column] = self.upper[column] = value
        self.reductions.append(Reduction([column], [1.0], value, value))

    def substitute(self, change: Substitution) -> None:
        """Remove columns, none of which another's entries hold. One that a curve uses has at most one entry."""
        columns, constants, owner, index, value = change
        self.substitutions.append(change)
        self.alive[columns] = False
        slot = np.full(len(self.lower) + 1, -1)
        slot[columns] = np.arange(len(columns))
        count = np.bincount(owner, minlength=len(columns))
        first = np.cumsum(count) - count

        self.offset += float(self.cost[columns] @ constants)
        np.add.at(self.cost, index, self.cost[columns][owner] * value)
        self.cost[columns] = 0.0

        curves, which = self.curves, slot[self.curves.column]
        used = which >= 0
        if used.any():
            entry = np.where(count > 0, first, len(index))[which[used]]
            curves.offset[used] += curves.factor[used] * constants[which[used]]
            curves.factor[used] *= np.append(value, 0.0)[entry]
            curves.column[used] = np.append(index, -1)[entry]

        hit = slot[self.index] >= 0
        rows, which, weights = self.row[hit], slot[self.index[hit]], self.value[hit]
        self.keep_entries(~hit)
        self._shift_sides(rows, weights, constants[which])
        if len(index):
            copies = count[which]
            source = np.repeat(np.arange(len(rows)), copies)
            entry = np.arange(len(source)) + (first[which] - (np.cumsum(copies) - copies))[source]
            self.refuse_light_entries(self._merge(rows[source], index[entry], weights[source] * value[entry]))

    def refuse_light_entries(self, sizes: Floats | float = 0.0) -> None:
        """Light beside their `sizes`, or beside the rest of their row. A binary is exact, and so is its big M."""
        if not self.is_careful:
            weights = np.abs(self.value)
            others = self.row_sums(weights * ~self.binary()[self.index]) / np.maximum(self.lengths(), 1)
            if ((weights > 0) & (weights < _LIGHTEST * np.maximum(others[self.row], sizes))).any():
                raise Delicate

    def _shift_sides(self, rows: Ints, weights: Floats, constants: Floats) -> None:
        terms = weights * constants
        shift, size = np.bincount(rows, terms, self.height), np.bincount(rows, np.abs(terms), self.height)
        for side in (self.row_lower, self.row_upper):
            side -= shift
            if not self.is_careful and (is_residue := (side != 0) & (np.abs(side) < _CANCELLED * size)).any():
                self.refuse_light_entries((size * is_residue)[self.row].astype(float))
                side[is_residue] = 0.0
        if self.is_careful or (np.abs(self.value) < _LIGHTEST * size[self.row]).any():
            is_alone = (np.bincount(rows, terms != 0, self.height) == 1)[rows] & (np.abs(constants) == 1)
            is_rounded = (terms != 0) & ~is_alone & ((weights % 1 != 0) | (constants % 1 != 0))
            size = size * ((np.bincount(rows, is_rounded, self.height) > 0) | (size >= 2**53))
            self.refuse_light_entries(size[self.row].astype(float))
            if self.is_careful:
                self.row_lower -= ROW_ROUNDING * size
                self.row_upper += ROW_ROUNDING * size

    def _merge(self, row: Ints, index: Ints, value: Floats) -> Floats:
        """Add these entries to the matrix. Return the size of the terms behind each of its entries."""
        row, index = np.concatenate([self.row, row]), np.concatenate([self.index, index])
        if not len(row):
            return np.empty(0)
        key = row.astype(np.int64) * len(self.lower) + index
        order = np.argsort(key, kind="stable")
        key, value = key[order], np.concatenate([self.value, value])[order]
        heads = np.flatnonzero(np.append(True, key[1:] != key[:-1]))
        self.row, self.index, self.value = row[order[heads]], index[order[heads]], np.add.reduceat(value, heads)
        sizes = np.add.reduceat(np.abs(value), heads)
        self.keep_entries(left := np.abs(self.value) > _CANCELLED * sizes)
        return sizes[left]


def _noise(values: Floats) -> Floats:
    return 1e-15 * np.minimum(np.abs(values), 1e14)


def extended(point: Floats, recipes: Sequence[Callable[[Sequence[float]], float]]) -> Floats:
    values = point.tolist()
    for recipe in recipes:
        values.append(recipe(values))
    return np.array(values)
