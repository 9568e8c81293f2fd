"""Arrays of expressions, with the shapes, slices and methods of NumPy's arrays."""

import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wingbound.arrays import Floats
from wingbound.errors import ModelError
from wingbound.modelling.labels import Axis, Labels, aligned, fitted, is_pandas, kept, labels_of, presented, selected
from wingbound.modelling.scalar import Expression, evaluate_all, lift, total
from wingbound.modelling.symbolic import Symbolic
from wingbound.problem.notation import Notation

Objects = NDArray[Any]

_REARRANGING_METHODS = frozenset(
    ["diagonal", "flatten", "item", "ravel", "repeat", "reshape", "squeeze", "swapaxes", "transpose"]
)
_COMPUTING_METHODS = frozenset(
    "clip conj copy cumprod cumsum dot max mean min prod std sum take trace var".split()  # noqa: SIM905
)
_ELEMENTS_SHOWN = 6  # at each end of a long array
_MOST_OPERANDS = 31  # of a ufunc
_SHORT = 20  # characters
_lift_each = np.frompyfunc(lift, 1, 1)


class ExpressionArray(Symbolic):
    """An array of expressions. It is no ndarray, because SciPy's sparse matrices cannot multiply those of objects."""

    __slots__ = ("axis_labels", "data")
    dtype = np.dtype(np.float64)

    def __init__(self, data: Objects, labels: Labels = None) -> None:
        self.data = data
        self.axis_labels = kept(labels, data.shape)

    def elements(self) -> Iterable[Expression]:
        return self.data.flat

    def value_at(self, x: Floats) -> Any:
        """The values at a point, given in the model's variable order."""
        return presented(evaluate_all(list(self.data.flat), x).reshape(self.shape), self.axis_labels)

    def by_position(self, numbers: Any) -> tuple["ExpressionArray", Any]:
        """Numbers for its elements, which may come by label, in its own order."""
        lined = fitted(numbers, self.shape, self.axis_labels)
        return self, lined if lined is numbers else np.broadcast_to(lined, self.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.data.shape

    @property
    def ndim(self) -> int:
        return self.data.ndim

    @property
    def size(self) -> int:
        return self.data.size

    @property
    def T(self) -> "ExpressionArray":
        return ExpressionArray(self.data.T, self.axis_labels and self.axis_labels[::-1])

    def tolist(self) -> list[Any]:
        return self.data.tolist()

    def to_numpy(self) -> "ExpressionArray":
        """The same array without its labels, so that it is indexed and paired by position."""
        return ExpressionArray(self.data)

    iloc = values = property(to_numpy)

    @property
    def loc(self) -> "ExpressionArray":
        return self

    real = loc

    def shift(self, periods: int = 1, axis: int = 0, *, fill_value: Any = 0.0) -> "ExpressionArray":
        """As in pandas: the labels stay and the elements move on, and `fill_value` takes the places left empty."""
        labels = self.axis_labels and tuple(
            None if k == axis % self.ndim else a for k, a in enumerate(self.axis_labels)
        )
        moved = np.roll(self.data, periods, axis)
        fill = np.broadcast_to(objects(fitted(fill_value, self.shape, labels)), self.shape)
        empty = slice(periods) if periods >= 0 else slice(periods, None)
        np.moveaxis(moved, axis, 0)[empty] = np.moveaxis(fill, axis, 0)[empty]
        return ExpressionArray(moved, self.axis_labels)

    def groupby(self, by: Any = None, *, level: Any = None) -> "Groups":
        """As in pandas: by a level of the index or a list of levels, or by a Series or dict of each label's group."""
        axis = (self.axis_labels or (None,))[0]
        if axis is None or (by is None) == (level is None):
            self.refuse("groupby needs an array with an index, and either a level or a Series of groups")
        if isinstance(by, Mapping) or is_pandas(by, "Series"):
            keys = fitted(by, self.shape[:1], (axis,)).tolist()
            pandas = None if axis.index is None else sys.modules["pandas"]
            axis, by = Axis(keys if pandas is None else pandas.Index(keys, name=getattr(by, "name", None))), 0
        wanted = level if by is None else by
        known = {name: k for k, name in enumerate(axis.names) if name is not None} | {k: k for k in range(axis.levels)}
        listed = wanted if isinstance(wanted, list) else [wanted]
        if not listed or not all(isinstance(each, str | int) and each in known for each in listed):
            self.refuse(f"the index has no level {wanted!r:.60}: it has {list(known)}")
        levels = tuple(known[each] for each in listed)
        groups = axis.groups(levels)
        return Groups(self, axis.on_levels(levels, list(groups)), list(groups.values()))

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name in _REARRANGING_METHODS:
            if self.axis_labels and (name == "transpose" or (self.ndim == 1 and name in ("flatten", "ravel"))):
                return partial(np.transpose, self)
            return lambda *args, **options: wrap(getattr(self.data, name)(*args, **options))
        if name in _COMPUTING_METHODS:
            return partial(getattr(np, name), self)
        self._lacks(name)

    def __len__(self) -> int:
        return len(self.data)

    def _check_order(self) -> None:
        """A method of pandas, such as `mul` or `assign`, pairs by position with what is not its own."""
        for frame, _ in traceback.walk_stack(sys._getframe(2)):
            if not frame.f_globals.get("__name__", "").startswith(("pandas.", "numpy.")):
                return
            table = frame.f_locals.get("self")
            if frame.f_code.co_name != "__init__" and is_pandas(table, "Series", "DataFrame"):
                for own, theirs in product(filter(None, self.axis_labels or ()), labels_of(table) or ()):
                    if theirs and own.keys != theirs.keys and own.places.keys() == theirs.places.keys():
                        self.refuse("pandas would ignore the labels here: use an operator, or x[table.index] for x")

    def __iter__(self) -> Iterator[Any]:
        if self.axis_labels:
            self._check_order()
        if self.ndim == 1:
            return iter(self.data)
        return (ExpressionArray(row, self.axis_labels and self.axis_labels[1:]) for row in self.data)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Symbolic):
            return np.take(self, key, 0)  # type: ignore[call-overload]
        if type(key).__name__ == "Relation":
            self.refuse(f"{key} cannot be a mask: for the positive part write np.maximum(x, 0)")
        return wrap(*selected(self.data, self.axis_labels, key)) if self.axis_labels else wrap(self.data[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.data.flags.writeable:
            self.refuse("an array of variables cannot be assigned to: add a constraint with ==, or use a copy()")
        if self.axis_labels:
            places, labels = selected(np.arange(self.size).reshape(self.shape), self.axis_labels, key)
            key, value = np.unravel_index(places, self.shape), fitted(value, places.shape, labels)
        self.data[key] = objects(value)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Objects:
        caller = sys._getframe(1)
        module = caller.f_globals.get("__name__", "")
        if self.axis_labels and caller.f_code.co_name == "dot" and module.startswith("pandas."):
            self.refuse("pandas would ignore the labels here: import it before you add variables, or use np.dot(a, x)")
        self._refuse_as_subscript(caller)
        if self.axis_labels:
            self._check_order()
        if module == "scipy.sparse._base":
            # `sparse @ self` defers to __rmatmul__ only for what converts to a lone object; SciPy has no other hook.
            return np.array(None, dtype=object)
        if dtype is not None and np.dtype(dtype) != object:
            if any(each.scope is not None for each in self.elements()):
                self.refuse("an array of expressions cannot become an array of numbers: leave out dtype=float")
            return self.data.astype(dtype)
        return self.data.copy() if copy else self.data

    def __matmul__(self, other: Any) -> Any:
        return self._dispatch.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        return self._dispatch.matmul(other, self)

    def _overwrite(self, value: Any) -> "ExpressionArray":
        if not self.data.flags.writeable:  # declared variables, whose name must keep its meaning
            return value
        self[...] = value
        return self

    def __iadd__(self, other: Any) -> "ExpressionArray":
        return self._overwrite(self + other)

    def __isub__(self, other: Any) -> "ExpressionArray":
        return self._overwrite(self - other)

    def __imul__(self, other: Any) -> "ExpressionArray":
        return self._overwrite(self * other)

    def __itruediv__(self, other: Any) -> "ExpressionArray":
        return self._overwrite(self / other)

    def __ipow__(self, other: Any) -> "ExpressionArray":
        return self._overwrite(self**other)

    def __repr__(self) -> str:
        return listing(self.data, self.axis_labels, lambda place: self.data[place].shown())

    def _repr_html_(self) -> str:
        return listing(self.data, self.axis_labels, lambda place: self.data[place].shown(html=True), html=True)


class Groups:
    """What `groupby` gives."""

    def __init__(self, array: ExpressionArray, axis: Axis, members: list[list[int]]) -> None:
        self._array, self._axis, self._members = array, axis, members

    def sum(self) -> ExpressionArray:
        data, labels = self._array.data, self._array.axis_labels or ()
        sums = np.empty((len(self._members), *data.shape[1:]), dtype=object)
        for k, *rest in np.ndindex(sums.shape):
            sums[k, *rest] = total(data[self._members[k], *rest].tolist())
        return ExpressionArray(sums, (self._axis, *labels[1:]))


def listing(data: Objects, labels: Labels, show: Callable[[Any], str], html: bool = False) -> str:
    """The first and last elements: in brackets if they are few and short, else a line for each."""
    notation, flat = Notation(None, html), range(data.size)
    ends = flat if data.size <= 2 * _ELEMENTS_SHOWN else [*flat[:_ELEMENTS_SHOWN], *flat[-_ELEMENTS_SHOWN:]]
    places = [np.unravel_index(k, data.shape) for k in ends]
    texts = [show(place) for place in places]
    gap = [f"... {data.size - len(texts):,} more"] * (data.size > len(texts))
    if not html and data.ndim == 1 and max(map(len, texts), default=0) <= _SHORT:
        return f"[{', '.join(texts[:_ELEMENTS_SHOWN] + gap + texts[_ELEMENTS_SHOWN:])}]"
    axes = labels or (None,) * data.ndim
    keys = [",".join(str(axis.keys[k] if axis else k) for axis, k in zip(axes, at, strict=True)) for at in places]
    lines = [f"[{notation.text(key)}] {text}" for key, text in zip(keys, texts, strict=True)]
    return ("<br>" if html else "\n").join(lines[:_ELEMENTS_SHOWN] + gap + lines[_ELEMENTS_SHOWN:])


def is_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.sparse") and hasattr(value, "tocsr")


def objects(value: Any) -> Objects:
    """Numbers, expressions, or any nesting of them, as an ndarray of expressions."""
    if isinstance(value, ExpressionArray):
        return value.data
    return np.asarray(_lift_each(np.asarray(value, dtype=object)), dtype=object)


def wrap(data: Any, labels: Labels = None) -> Any:
    """An ndarray of expressions as the user sees it."""
    if isinstance(data, np.ndarray):
        return ExpressionArray(data, labels) if data.ndim else data[()]
    return data


def broadcast(values: Sequence[Any]) -> tuple[list[Objects], Labels]:
    """Operands as ndarrays of expressions whose shapes fit together, lined up by their labels."""
    lined, labels = aligned([value.toarray() if is_sparse(value) else value for value in values])
    arrays = [objects(value) for value in lined]
    try:
        np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        raise ModelError(f"the shapes {' and '.join(str(array.shape) for array in arrays)} do not fit") from None
    return arrays, labels


def elementwise(function: Callable[..., Expression], values: Sequence[Any]) -> Any:
    arrays, labels = broadcast(values)
    with np.errstate(all="ignore"):  # NumPy would warn of the flags that work on infinite bounds leaves set
        if len(arrays) <= _MOST_OPERANDS:
            return wrap(np.frompyfunc(function, len(arrays), 1)(*arrays), labels)
        shape = np.broadcast_shapes(*{array.shape for array in arrays})
        stacked = np.stack([np.broadcast_to(array, shape) for array in arrays], -1)
        return wrap(np.apply_along_axis(lambda line: objects(function(*line)), -1, stacked), labels)
