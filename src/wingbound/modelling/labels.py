"""Labels on the axes of an array: finding elements by them, and lining operands up. pandas is never imported here."""

import operator
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np

from wingbound.errors import ModelError


class UnknownLabel(ModelError, KeyError):
    __str__ = ModelError.__str__


def is_pandas(value: Any, *kinds: str) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


class Axis:
    """The labels of one axis. Tuples of one length are the levels of a MultiIndex."""

    def __init__(self, labels: Any) -> None:
        self.index = labels if is_pandas(labels, "Index") else None
        self.keys: list[Any] = labels.tolist() if hasattr(labels, "tolist") else list(labels)
        self._groups: dict[tuple[int, ...], dict[Any, list[int]]] = {}

    @cached_property
    def places(self) -> dict[Any, int]:
        return {key: place for place, key in enumerate(self.keys)}

    @cached_property
    def levels(self) -> int:
        lengths = {len(key) if isinstance(key, tuple) else 1 for key in self.keys}
        return lengths.pop() if len(lengths) == 1 else 1

    @cached_property
    def _numbered(self) -> bool:
        return any(isinstance(key[0] if self.levels > 1 else key, Number) for key in self.keys)

    @property
    def names(self) -> list[Any]:
        return [None] * self.levels if self.index is None else list(self.index.names)

    def texts(self) -> list[str]:
        return [",".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in self.keys]

    def taken(self, places: Any) -> "Axis":
        if self.index is not None:
            return Axis(self.index[places])
        return Axis(self.keys[places] if isinstance(places, slice) else [self.keys[place] for place in places])

    def groups(self, levels: tuple[int, ...]) -> dict[Any, list[int]]:
        """The places that share each value of these levels."""
        if levels not in self._groups:
            found = self._groups[levels] = {}
            for place, key in enumerate(self.keys):
                part = tuple(key[level] for level in levels) if self.levels > 1 else (key,)
                found.setdefault(part if len(part) > 1 else part[0], []).append(place)
        return self._groups[levels]

    def on_levels(self, levels: Sequence[int], keys: list[Any]) -> "Axis":
        """Other labels, of the same kind as these levels."""
        if self.index is None:
            return Axis(keys)
        pandas, names = sys.modules["pandas"], [self.names[level] for level in levels]
        return Axis(
            pandas.MultiIndex.from_tuples(keys, names=names) if names[1:] else pandas.Index(keys, name=names[0])
        )

    def place(self, label: Any) -> int:
        """A whole number is a position only where no label is a number."""
        if label in self.places:
            return self.places[label]
        if isinstance(label, int | np.integer) and not self._numbered and -len(self.keys) <= label < len(self.keys):
            return int(label) % len(self.keys)
        if isinstance(label, str) and is_pandas(self.index, "DatetimeIndex", "PeriodIndex"):
            with suppress(KeyError, TypeError):
                return operator.index(self.index.get_loc(label))  # type: ignore[union-attr]
        raise UnknownLabel(f"there is no label {label!r} among {_some(self.keys)}")

    def find(self, key: Any) -> tuple[Any, "Axis | None"]:
        """What NumPy takes for this key, and the labels that are left."""
        if isinstance(key, slice):
            if not all(isinstance(end, int | np.integer | None) for end in (key.start, key.stop)):
                first = None if key.start is None else self.place(key.start)
                key = slice(first, None if key.stop is None else self.place(key.stop) + 1, key.step)
            return key, self.taken(key)
        if isinstance(key, list | range | np.ndarray) or is_pandas(key, "Index", "Series"):
            if getattr(key, "dtype", None) == np.dtype(bool) or (len(key) and all(type(k) is bool for k in key)):
                places = np.flatnonzero(fitted(key, (len(self.keys),), (self,)))
            else:
                places = np.array([self.place(label) for label in key], dtype=int)
            return places, self.taken(places)
        parts = key if isinstance(key, tuple) else (key,)
        given = tuple(k for k, part in enumerate(parts) if not (isinstance(part, slice) and part == slice(None)))
        if len(given) < self.levels and len(parts) <= self.levels > 1:
            wanted = tuple(parts[level] for level in given)
            if members := self.groups(given).get(wanted[0] if len(wanted) == 1 else wanted):
                rest = [level for level in range(self.levels) if level not in given]
                keys = [tuple(self.keys[place][level] for level in rest) for place in members]
                return np.array(members), self.on_levels(rest, keys if rest[1:] else [each[0] for each in keys])
            if isinstance(key, tuple):
                raise UnknownLabel(f"no label begins with or holds {wanted!r}")
        return self.place(key), None

    def order_for(self, target: "Axis") -> Any:
        """Where each of the target's labels is here, or each value of one of its levels. None if they do not match."""
        if self is target or self.keys == target.keys:
            return slice(None)
        if len(self.places) < len(self.keys):
            return None
        if self.levels >= target.levels:
            return [self.places[key] for key in target.keys] if self.places.keys() == target.places.keys() else None
        named = None not in self.names and set(self.names) <= set(target.names)
        options: list[tuple[int, ...]] = [(k,) for k in range(target.levels)]
        options = [tuple(map(target.names.index, self.names))] if named else options
        fitting = [levels for levels in options if target.groups(levels).keys() == self.places.keys()]
        if named and target.groups(options[0]).keys() <= self.places.keys():
            fitting = options
        if len(fitting) > 1:
            raise ModelError(f"the labels {_some(self.keys)} fit several levels: give their index the name of one")
        if not fitting:
            return None
        order = np.empty(len(target.keys), dtype=int)
        for key, places in target.groups(fitting[0]).items():
            order[places] = self.places[key]
        return order


Labels = tuple[Axis | None, ...] | None


def labels_of(value: Any) -> Labels:
    if hasattr(type(value), "axis_labels"):
        return value.axis_labels
    return tuple(map(Axis, value.axes)) if is_pandas(value, "Series", "DataFrame") else None


def kept(labels: Iterable[Axis | None] | None, shape: tuple[int, ...]) -> Labels:
    """Those that still fit an array of this shape."""
    if labels is None:
        return None
    axes = tuple(axis if axis and len(axis.keys) == size else None for axis, size in zip(labels, shape, strict=True))
    return axes if any(axes) else None


def aligned(values: Sequence[Any]) -> tuple[Sequence[Any], Labels]:
    """Operands that broadcast by position as the given ones do by label, and the labels of the result."""
    found = [labels_of(value) for value in values]
    if not any(found):
        return values, None
    target: list[Axis | None] = [None] * max(map(np.ndim, values))
    lined = list(values)
    having = [(k, labels) for k, labels in enumerate(found) if labels]
    for k, labels in sorted(having, key=lambda item: (-len(item[1]), -sum(a.levels for a in item[1] if a))):
        lined[k] = _lined_up(np.asarray(values[k]), labels, target)
    return lined, tuple(target)


def fitted(value: Any, shape: tuple[int, ...], labels: Labels) -> Any:
    """Data for an array of this shape and these labels, in its order. A dict is read by label."""
    own = labels_of(value)
    if labels and isinstance(value, Mapping):
        value, own = list(value.values()), (Axis(value),)
    return _lined_up(np.asarray(value), own, list(labels)) if labels and own and len(own) <= len(shape) else value


def reordered(data: Any, dimension: int, axis: Axis | None, target: Axis | None) -> Any:
    if axis is None or target is None:
        return data
    order = axis.order_for(target)
    if order is None:
        alone = [key for key in axis.keys if key not in target.places]
        alone += [key for key in target.keys if key not in axis.places]
        cause = f"only one side has {_some(alone)}" if alone else "one side has a label twice"
        raise ModelError(f"the labels do not match: {cause}; to pair by position, use .to_numpy() on one side")
    return data[(slice(None),) * dimension + (order,)]


def _lined_up(data: Any, labels: tuple[Axis | None, ...], target: list[Axis | None]) -> Any:
    """The target takes the labels that it lacks."""
    first = len(target) - len(labels)
    if len(labels) == 1 and first and (own := labels[0]):
        # As in pandas a series runs along the columns, unless it is the rows that it matches.
        fits = [(k, axis) for k, axis in enumerate(target) if axis and own.order_for(axis) is not None]
        named = [(k, axis) for k, axis in fits if None not in own.names and set(own.names) <= set(axis.names)]
        if fits:
            k, axis = (named or fits)[-1]
            return reordered(data, 0, own, axis).reshape((-1,) + (1,) * (len(target) - 1 - k))
    for k, each in enumerate(labels):
        data = reordered(data, k, each, target[first + k])
        target[first + k] = target[first + k] or each
    return data


def selected(data: Any, labels: tuple[Axis | None, ...], key: Any) -> tuple[Any, Labels]:
    """data[key], a key for each axis, as pandas' `loc` reads them."""
    if np.ndim(key) == 2 if hasattr(key, "ndim") else False:
        return data[np.asarray(fitted(key, data.shape, labels))], None
    one_label = isinstance(key, tuple) and data.ndim == 1 and not any(part is None or part is ... for part in key)
    keys = list(key) if isinstance(key, tuple) and not one_label else [key]
    spare = data.ndim - sum(part is not None and part is not ... for part in keys)
    if spare < 0:
        raise UnknownLabel(f"{key!r} has too many parts for an array of {data.ndim} dimensions")
    gap = next((k for k, part in enumerate(keys) if part is ...), len(keys))
    keys[gap : gap + 1] = [slice(None)] * spare
    left: list[Axis | None] = []
    axes = iter(labels)
    for part in keys:
        axis = None if part is None else next(axes)
        part, rest = (part, None) if axis is None else axis.find(part)
        data = data[(slice(None),) * len(left) + (part, ...)]
        if not isinstance(part, int | np.integer):
            left.append(rest)
    return data, tuple(left)


def presented(values: Any, labels: Labels) -> Any:
    """As a Series or a DataFrame, if the labels came from pandas."""
    if not labels or len(labels) > 2 or not any(axis and axis.index is not None for axis in labels):
        return values
    pandas = sys.modules["pandas"]
    indexes = [axis and (axis.keys if axis.index is None else axis.index) for axis in labels]
    return (pandas.Series if len(labels) == 1 else pandas.DataFrame)(values, *indexes)


def _some(keys: list[Any]) -> str:
    return ", ".join(map(repr, keys[:4])) + (f" and {len(keys) - 4:,} more" if keys[4:] else "")
