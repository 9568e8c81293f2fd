"""Products, reductions and norms of arrays of expressions."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from wingbound.errors import ModelError
from wingbound.modelling.array import Objects, is_sparse, objects, wrap
from wingbound.modelling.functions import REDUCTIONS, multiply
from wingbound.modelling.labels import labels_of, reordered
from wingbound.modelling.scalar import Expression, common_scope, total


def reduce(
    reduction: Callable[[Sequence[Expression]], Expression], a: Any, axis: Any = None, *, keepdims: bool = False
) -> Any:
    data, labels = objects(a), labels_of(a)
    axis = {"index": 0, "columns": 1}[axis] if isinstance(axis, str) else axis
    axes = list(range(data.ndim)) if axis is None else np.arange(data.ndim)[np.atleast_1d(axis)].tolist()
    kept = [k for k in range(data.ndim) if k not in axes]
    shape = [data.shape[k] for k in kept]
    rows = data.transpose(kept + axes).reshape(math.prod(shape), math.prod(data.shape[k] for k in axes))
    result = _array([reduction(row) for row in rows.tolist()]).reshape(shape)
    left = labels and tuple(None if k in axes else labels[k] for k in range(data.ndim) if keepdims or k in kept)
    return wrap(np.expand_dims(result, tuple(axes)) if keepdims else result, left)


def accumulate(step: Callable[[Expression, Expression], Expression], a: Any, axis: int | None = None) -> Any:
    data = objects(a)
    if axis is None and data.ndim != 1:
        return accumulate(step, data.ravel())
    return wrap(np.frompyfunc(step, 2, 1).accumulate(data, axis or 0), labels_of(a))


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    of_matrix = np.ndim(x) > 1 if axis is None else np.size(axis) > 1
    if ord is None or ord == ("fro" if of_matrix else 2):
        return reduce(REDUCTIONS["hypot"], x, axis, keepdims=keepdims)
    if np.ndim(x) == 2 and of_matrix and not keepdims and ord in (1, np.inf):
        across = (0, 1) if axis is None else axis
        return np.max(np.sum(abs(x), axis=across[ord != 1]))
    if of_matrix or isinstance(ord, str) or ord <= 0:
        x.refuse(f"the norm of order {ord!r} is not supported for expressions of shape {np.shape(x)}: use 1 or np.inf")
    if ord == np.inf:
        return reduce(REDUCTIONS["maximum"], abs(x), axis, keepdims=keepdims)
    return reduce(total, abs(x) ** ord, axis, keepdims=keepdims) ** (1 / ord)


def matmul(a: Any, b: Any) -> Any:
    left, right = _operand(a), _operand(b)
    if min(left.ndim, right.ndim) and max(left.ndim, right.ndim) > 2:
        return wrap(np.matmul(objects(a), objects(b)))
    outer, inner = labels_of(a) or (None,) * left.ndim, labels_of(b) or (None,) * right.ndim
    if outer and inner:
        right = reordered(right, 0, inner[0], outer[-1])
    if not (1 <= left.ndim <= 2 and 1 <= right.ndim <= 2) or left.shape[-1] != right.shape[0]:
        raise ModelError(f"cannot form the matrix product of shapes {left.shape} and {right.shape}")
    shape = left.shape[:-1] + right.shape[1:]
    left = left.reshape((1, left.shape[0])) if left.ndim == 1 else left
    right = right.reshape((right.shape[0], 1)) if right.ndim == 1 else right
    if left.dtype != object:
        result = _numbers_times(left, right)
    elif right.dtype != object:
        result = _numbers_times(right.T, left.T).T
    else:
        columns = right.T.tolist()
        result = _array([total(list(map(multiply, row, column))) for row in left.tolist() for column in columns])
    return wrap(result.reshape(shape), outer[:-1] + inner[1:])


def dot(a: Any, b: Any) -> Any:
    if min(np.ndim(a), np.ndim(b)) and max(np.ndim(a), np.ndim(b)) > 2:
        return wrap(np.dot(objects(a), objects(b)))
    return np.multiply(a, b) if np.ndim(a) == 0 or np.ndim(b) == 0 else matmul(a, b)


def _operand(value: Any) -> Any:
    if is_sparse(value):
        return value.astype(np.float64, copy=False)
    array = np.asarray(value)
    return array.astype(np.float64, copy=False) if array.dtype.kind in "biuf" else objects(value)


def _numbers_times(matrix: Any, expressions: Objects) -> Objects:
    """Takes time in proportion to the matrix's nonzeros."""
    if is_sparse(matrix):
        matrix = matrix.tocsr()
        starts, columns, values = matrix.indptr, matrix.indices, matrix.data
    else:
        rows, columns = np.nonzero(matrix)
        starts, values = np.searchsorted(rows, np.arange(matrix.shape[0] + 1)), matrix[rows, columns]
    scope = common_scope(expressions.flat)
    spans, weights = list(pairwise(starts.tolist())), values.tolist()
    result = np.empty((matrix.shape[0], expressions.shape[1]), dtype=object)
    for k in range(expressions.shape[1]):
        parts = expressions[columns, k].tolist()
        result[:, k] = _array([Expression(scope, None, 0.0, parts[i:j], weights[i:j]) for i, j in spans])
    return result


def _array(expressions: list[Expression]) -> Objects:
    return np.fromiter(expressions, dtype=object, count=len(expressions))
