"""Arrays of expressions, with the shapes, slices and methods of NumPy's arrays."""

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wingbound.arrays import Floats
from wingbound.modelling.scalar import Expression, Symbolic, evaluate_all, lift

Objects = NDArray[Any]

_REARRANGING_METHODS = frozenset(
    ["copy", "diagonal", "flatten", "item", "ravel", "repeat", "reshape", "squeeze", "swapaxes", "take", "transpose"]
)
_COMPUTING_METHODS = frozenset(["clip", "cumsum", "dot", "max", "mean", "min", "prod", "std", "sum", "trace", "var"])
_lift_each = np.frompyfunc(lift, 1, 1)


class ExpressionArray(Symbolic):
    """An array of expressions. It is no ndarray, because SciPy's sparse matrices cannot multiply those of objects."""

    __slots__ = ("data",)
    dtype = np.dtype(np.float64)

    def __init__(self, data: Objects) -> None:
        self.data = data

    def elements(self) -> Iterable[Expression]:
        return self.data.flat

    def value_at(self, x: Floats) -> Floats:
        """The values at a point, given in the model's variable order."""
        return evaluate_all(list(self.data.flat), x).reshape(self.shape)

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
        return ExpressionArray(self.data.T)

    def tolist(self) -> list[Any]:
        return self.data.tolist()

    def astype(self, dtype: Any, copy: bool = True) -> "ExpressionArray":
        if np.dtype(dtype) != self.dtype:
            self.refuse(f"an array of expressions cannot be converted to {np.dtype(dtype)}")
        return ExpressionArray(self.data.copy()) if copy else self

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name in _REARRANGING_METHODS:
            return lambda *args, **options: wrap(getattr(self.data, name)(*args, **options))
        if name in _COMPUTING_METHODS:
            return partial(getattr(np, name), self)
        raise AttributeError(f"an array of expressions has no attribute {name!r}")

    def __len__(self) -> int:
        return len(self.data)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.data) if self.ndim == 1 else map(ExpressionArray, self.data)

    def __getitem__(self, key: Any) -> Any:
        return wrap(self.data[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.data.flags.writeable:
            self.refuse("an array of variables cannot be assigned to: add a constraint with ==, or use a copy()")
        self.data[key] = objects(value)[()]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Objects:
        if sys._getframe(1).f_globals.get("__name__") == "scipy.sparse._base":
            # `sparse @ self` defers to __rmatmul__ only for what converts to a lone object; SciPy has no other hook.
            return np.array(None, dtype=object)
        if dtype is not None and np.dtype(dtype) != object:
            self.refuse("an array of expressions cannot become an array of numbers")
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
        return f"ExpressionArray(shape={self.shape})"


def is_sparse(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.sparse") and hasattr(value, "tocsr")


def objects(value: Any) -> Objects:
    """Numbers, expressions, or any nesting of them, as an ndarray of expressions."""
    if isinstance(value, ExpressionArray):
        return value.data
    return np.asarray(_lift_each(np.asarray(value, dtype=object)), dtype=object)


def wrap(data: Any) -> Any:
    """An ndarray of expressions as the user sees it."""
    if isinstance(data, np.ndarray):
        return ExpressionArray(data) if data.ndim else data[()]
    return data
