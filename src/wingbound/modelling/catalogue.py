"""A choice among the rows of a table."""

from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import ModelError
from wingbound.modelling.array import elementwise
from wingbound.modelling.labels import Axis, UnknownLabel, fitted, is_pandas, labels_of, presented, reordered
from wingbound.modelling.parameters import late
from wingbound.modelling.pieces import entry_of
from wingbound.modelling.scalar import Expression, lift


class Table:
    """A copy of a DataFrame, or of a dict of columns. Columns that have labels are lined up by them."""

    def __init__(self, given: Any, name: str) -> None:
        self.name = name
        rows: Axis | None = None
        self._columns: dict[Any, Any] = {}
        for key, column in given.items():
            own = Axis(column) if isinstance(column, Mapping) else (labels_of(column) or (None,))[0]
            listed = column.values() if isinstance(column, Mapping) else column
            if isinstance(listed, str) or not hasattr(listed, "__len__") or key in self._columns:
                raise ModelError(f"the column {key!r} of {name} must be one list of values, and be there once")
            rows = rows or own
            self._columns[key] = reordered(np.fromiter(listed, dtype=object), 0, own, rows)
        lengths = {len(column) for column in self._columns.values()}
        if len(lengths) != 1 or 0 in lengths:
            raise ModelError(f"the columns of {name} must have one length, with at least one row")
        self.rows = rows or Axis(range(lengths.pop()))
        if len(self.rows.places) < len(self.rows.keys):
            raise ModelError(f"two rows of {name} have the same label")

    def __contains__(self, key: Any) -> bool:
        return isinstance(key, str | int | float | tuple) and key in self.columns

    @property
    def columns(self) -> list[Any]:
        return list(self._columns)

    def column(self, key: Any) -> list[Expression]:
        try:
            return [lift(value) for value in self._columns[key]]
        except ModelError as error:
            raise ModelError(f"the column {key!r} of {self.name} must hold finite numbers: {error}") from None

    def positions(self, labels: Any) -> Any:
        places = self.rows.places
        if isinstance(labels, Mapping):
            return {key: self.positions(label) for key, label in labels.items()}
        if is_pandas(labels, "Series", "DataFrame"):
            return labels.map(self.positions)
        if isinstance(labels, list | np.ndarray):
            return [self.positions(label) for label in labels]
        if labels not in places:
            raise UnknownLabel(f"{self.name} has no row labelled {labels!r}")
        return places[labels]


class Row:
    """One row of a catalogue, or an array of rows. `row["cost"]` is an expression, and `result[row]` its label."""

    def __init__(self, table: Table, position: Any) -> None:
        self._table = table
        self.position = position  # the integer variable that counts the rows from 0

    def __getitem__(self, key: Any) -> Any:
        if key in self._table:
            column = self._table.column(key)
            after = f"[{key!r}]"
            return elementwise(lambda n: late("", (n,), after, partial(entry_of, column)), (self.position,))
        try:
            return Row(self._table, self.position[key])
        except (KeyError, IndexError, TypeError):
            raise UnknownLabel(f"{self._table.name} has no {key!r}; its columns are {self._table.columns}") from None

    def __eq__(self, other: Any) -> Any:
        """The constraint that it is the row with this label, or the same row as another choice."""
        if not isinstance(other, Row):
            return self.position == self.by_position(other)[1]
        if other._table.rows.keys != self._table.rows.keys:
            raise ModelError(f"{self._table.name} and {other._table.name} are chosen from different catalogues")
        return self.position == other.position

    def __ne__(self, label: Any) -> Any:
        place = self._table.positions(label) if isinstance(label, Hashable) and not isinstance(label, Row) else None
        if place is None:
            raise ModelError(f"{self._table.name} can be kept from one label at a time, as in row != 'small'")
        return np.take(np.arange(len(self._table.rows.keys)) == place, self.position) <= 0

    __hash__ = object.__hash__

    def __iter__(self) -> Any:
        return (Row(self._table, position) for position in self.position)

    def value_at(self, x: Floats) -> Any:
        places = np.rint(np.asarray(self.position.value_at(x))).astype(int)
        labels = np.fromiter(self._table.rows.keys, dtype=object)[places]
        return presented(labels, self.position.axis_labels) if places.ndim else labels

    def by_position(self, labels: Any) -> tuple[Any, Any]:
        return self.position, fitted(self._table.positions(labels), self.position.shape, self.position.axis_labels)

    def __repr__(self) -> str:
        return f"{self.position}: of {len(self._table.rows.keys):,} rows with the columns {self._table.columns}"
