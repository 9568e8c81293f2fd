"""NumPy's functions that are not ufuncs, on expressions."""

from collections.abc import Callable
from functools import partial
from functools import reduce as fold
from itertools import combinations
from typing import Any

import numpy as np

from wingbound.modelling.array import ExpressionArray, elementwise, objects, wrap
from wingbound.modelling.functions import ELEMENTWISE, REDUCTIONS, multiply
from wingbound.modelling.labels import labels_of
from wingbound.modelling.linear_algebra import accumulate, dot, matmul, norm, reduce
from wingbound.modelling.pieces import choose, interp, take, where
from wingbound.modelling.scalar import NUMBERS, combine, common_scope, lift

_LARGEST_DETERMINANT = 8  # its formula doubles with each row


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    sums = reduce(REDUCTIONS["add"], a, axis, keepdims=keepdims)
    return sums * (sums.size / a.size)


def _average(a: Any, axis: None = None, weights: Any = None) -> Any:
    if weights is None:
        return _mean(a, axis)
    if np.ndim(weights) == 1 and axis is not None:
        return np.sum(np.moveaxis(a, axis, -1) * weights, axis=-1) / np.sum(weights)
    return np.sum(np.multiply(a, weights), axis) / np.sum(weights, axis)


def _variance(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    squares = np.sum((a - _mean(a, axis, keepdims=True)) ** 2, axis)
    return squares / (a.size / squares.size - ddof)


def _deviation(a: Any, axis: Any = None, *, ddof: int = 0) -> Any:
    length = norm(a - _mean(a, axis, keepdims=True), axis=axis)
    return length / np.sqrt(a.size / length.size - ddof)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    a_min, a_max = min if a_min is None else a_min, max if a_max is None else a_max
    for name, limit, no_limit in (("maximum", a_min, -np.inf), ("minimum", a_max, np.inf)):
        if limit is not None and not (isinstance(limit, NUMBERS) and limit == no_limit):
            a = elementwise(ELEMENTWISE[name], (a, limit))
    return a


def numbers(value: Any, what: str) -> Any:
    data = objects(value)
    if common_scope(data.flat) is not None:
        ExpressionArray(data).refuse(f"{what} must hold numbers: for y = inv(A) @ b, add variables y and A @ y == b")
    return data.astype(np.float64)


def _solve(a: Any, b: Any) -> Any:
    return matmul(np.linalg.inv(numbers(a, "the matrix of solve")), b)


def _determinant(a: Any) -> Any:
    data = objects(a)
    if data.shape != (len(data),) * 2 or len(data) > _LARGEST_DETERMINANT:
        a.refuse(f"np.linalg.det takes a square matrix of expressions with up to {_LARGEST_DETERMINANT} rows")
    minors: dict[tuple[int, ...], Any] = {(): lift(1.0)}
    for row in range(len(data)):
        for kept in combinations(range(len(data)), row + 1):
            parts = [multiply(data[row, j], minors[kept[:k] + kept[k + 1 :]]) for k, j in enumerate(kept)]
            minors[kept] = combine(parts, [(-1.0) ** (row + k) for k in range(row + 1)])
    return minors[tuple(range(len(data)))]


def _matrix_power(a: Any, n: int) -> Any:
    if n < 0:
        a.refuse("a matrix of expressions has no inverse: for y = inv(A) @ b, add variables y and A @ y == b")
    return fold(matmul, [a] * n, wrap(objects(np.eye(len(a)))))


def _vector_norm(x: Any, *, axis: Any = None, keepdims: bool = False, ord: Any = 2) -> Any:
    if axis is None:
        return np.reshape(norm(np.ravel(x), ord), (1,) * np.ndim(x) * keepdims)
    return norm(x, ord, axis, keepdims)


def vector_dot(x1: Any, x2: Any, *, axis: int = -1) -> Any:
    if np.ndim(x1) == np.ndim(x2) == 1:
        return matmul(x1, x2)
    return np.sum(np.multiply(np.moveaxis(wrap(objects(x1)), axis, -1), np.moveaxis(wrap(objects(x2)), axis, -1)), -1)


def _gradient(f: Any, *varargs: Any, edge_order: int = 1) -> Any:
    if np.ndim(f) != 1:
        f.refuse("np.gradient takes expressions in one dimension: use np.diff along an axis")
    return matmul(np.gradient(np.eye(len(f)), *varargs, axis=0, edge_order=edge_order), f)  # type: ignore[call-overload]


def _difference(a: Any, n: int = 1, axis: int = -1, **ends: Any) -> Any:
    """Each difference takes the label of its later element, as in pandas."""
    data = np.diff(objects(a), n, axis, **{name: objects(end) for name, end in ends.items()})
    labels = list(labels_of(a) or (None,) * data.ndim)
    if (along := labels[axis]) is not None:
        labels[axis] = (
            None if "append" in ends else along.taken(slice(max(len(along.keys) - data.shape[axis], 0), None))
        )
    return wrap(data, tuple(labels))


def _transpose(a: Any, axes: Any = None) -> Any:
    labels = labels_of(a)
    order = range(np.ndim(a))[::-1] if axes is None else axes
    return wrap(np.transpose(objects(a), axes), labels and tuple(labels[k] for k in order))


def _line(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    return start + np.multiply.outer(np.linspace(0.0, 1.0, num, endpoint), np.subtract(stop, start))


def _flat(a: Any) -> Any:
    return a if np.ndim(a) == 1 else np.ravel(a)


def _full_like(a: Any, fill_value: Any) -> Any:
    return wrap(np.broadcast_to(objects(fill_value), np.shape(a)).copy(), labels_of(a))


def _filled(fill_value: float, a: Any, dtype: Any = None) -> Any:
    if dtype is not None and np.dtype(dtype) not in (np.float64, object):
        a.refuse(f"an array of {np.dtype(dtype)} cannot hold expressions: leave out the dtype")
    return _full_like(a, fill_value)


# These only rearrange, add and multiply, so NumPy's own code does them on arrays of objects.
ON_OBJECTS = frozenset(
    """append apply_along_axis array_split atleast_1d atleast_2d atleast_3d block broadcast_arrays broadcast_to
    column_stack compress concatenate convolve correlate cross cumulative_prod cumulative_sum delete diag diagflat
    diagonal dsplit dstack ediff1d einsum expand_dims extract flip fliplr flipud hsplit hstack insert kron
    matrix_transpose meshgrid moveaxis outer pad polyadd polyder polysub polyval ravel repeat reshape resize roll
    rollaxis rot90 sliding_window_view split squeeze stack swapaxes take_along_axis tensordot tile trace trapezoid trapz
    tril triu unstack vander vsplit vstack""".split()  # noqa: SIM905
)

ROUTINES: dict[str, Callable[..., Any]] = {
    "sum": partial(reduce, REDUCTIONS["add"]),
    "prod": partial(reduce, REDUCTIONS["multiply"]),
    **dict.fromkeys(("max", "amax"), partial(reduce, REDUCTIONS["maximum"])),
    **dict.fromkeys(("min", "amin"), partial(reduce, REDUCTIONS["minimum"])),
    "mean": _mean,
    "average": _average,
    "var": _variance,
    "std": _deviation,
    "norm": norm,
    "solve": _solve,
    "dot": dot,
    "inner": lambda a, b: dot(a, np.transpose(b) if np.ndim(b) < 3 else np.swapaxes(b, -1, -2)),
    "vdot": lambda a, b: dot(_flat(a), _flat(b)),
    "matmul": matmul,
    "multi_dot": lambda arrays: fold(dot, arrays),
    "vecdot": vector_dot,
    "vector_norm": _vector_norm,
    "matrix_norm": lambda x, *, keepdims=False, ord="fro": norm(x, ord, (-2, -1), keepdims),
    "matrix_power": _matrix_power,
    "det": _determinant,
    "ptp": lambda a, axis=None: np.max(a, axis) - np.min(a, axis),
    "cumsum": partial(accumulate, ELEMENTWISE["add"]),
    "cumprod": partial(accumulate, multiply),
    "diff": _difference,
    "gradient": _gradient,
    "linspace": _line,
    "transpose": _transpose,
    "copy": lambda a: wrap(objects(a).copy(), labels_of(a)),
    "astype": lambda x, dtype, *, copy=True: x.astype(dtype, copy),
    **dict.fromkeys(("round", "around"), lambda a, decimals=0: a.round(decimals)),
    "take": take,
    "choose": choose,
    "interp": interp,
    "imag": partial(_filled, 0.0),
    "clip": _clip,
    "where": where,
    "real": lambda val: val,
    "full_like": _full_like,
    "zeros_like": partial(_filled, 0.0),
    "empty_like": partial(_filled, 0.0),
    "ones_like": partial(_filled, 1.0),
}

# What to write instead of the functions that have no formula.
REMEDIES = {
    name: remedy
    for names, remedy in {
        "sign signbit copysign heaviside": "write np.abs(x) for x * np.sign(x), or choose with a binary and np.where",
        "less greater not_equal": "compare with <=, >= or ==, or use np.maximum, np.minimum or np.abs",
        "sort argsort argmax argmin partition median percentile quantile": "np.max, np.min and np.mean work",
        "nansum nanmean nanmax nanmin nanprod nanstd nanvar nan_to_num": "leave the NaNs out of the data first",
        "isnan isfinite isinf isclose allclose any all": "leave out the test: an expression is never NaN or infinite",
        "select piecewise searchsorted digitize": "use np.interp, or np.where with a binary",
        "floor_divide remainder fmod divmod": "write it as d*q + r, with integer variables q and r",
        "inv pinv lstsq": "for y = inv(A) @ b, add variables y and A @ y == b",
        "count_nonzero nonzero": "give each element a binary, and add those up",
        "sinc exprel": "write the quotient out, with bounds that keep its divisor from 0",
        "log_ndtr": "write np.log(scipy.special.ndtr(x))",
    }.items()
    for name in names.split()
}
OTHERWISE = "tabulate it on a grid, and read that with np.interp"
