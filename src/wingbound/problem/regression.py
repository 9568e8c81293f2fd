"""Sparse linear least squares, in NumPy alone, since loading SciPy takes longer than a small solve."""

from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats

_DENSE_WORK = 3e6  # rows times the square of the lesser side
_NORMAL_WORK, _DAMPING = 1e8, 1e-13  # the same for the normal equations, and what keeps dependent rows from harm
_ITERATIONS = 400
_ROUNDING = 1e-12  # of the target. Steps along a slope that is only rounding error diverge


class Matrix(NamedTuple):
    """A list of entries. Two in one place add up."""

    row: np.ndarray
    column: np.ndarray
    value: Floats
    height: int
    width: int

    def times(self, x: Floats) -> Floats:
        return np.bincount(self.row, self.value * x[self.column], self.height).astype(float, copy=False)

    def transposed_times(self, y: Floats) -> Floats:
        return np.bincount(self.column, self.value * y[self.row], self.width).astype(float, copy=False)

    def dense(self) -> Floats:
        places = self.row.astype(np.intp) * self.width + self.column
        return np.bincount(places, self.value, self.height * self.width).astype(float).reshape(self.height, self.width)

    def scaled(self, rows: Floats, columns: Floats | None = None) -> "Matrix":
        return self._replace(value=self.value * rows[self.row] * (1.0 if columns is None else columns[self.column]))


def fit(matrix: Matrix, target: Floats, enough: float = 1e-6) -> Floats:
    """A short x that brings matrix·x nearest the target: exactly if it is small, else by conjugate gradients.

    Those stop once the slope has fallen to the share `enough`.
    """
    height, width = matrix.height, matrix.width
    work = max(height, width) * min(height, width) ** 2
    if work <= _DENSE_WORK:
        return np.linalg.lstsq(matrix.dense(), target, rcond=1e-12)[0].astype(float, copy=False)
    if height <= width and work <= _NORMAL_WORK:
        dense = matrix.dense()
        normal = dense @ dense.T
        normal[np.diag_indices(height)] += _DAMPING * normal.diagonal().max() + 1e-300
        return np.linalg.solve(normal, target) @ dense
    lengths = np.sqrt(np.bincount(matrix.column, matrix.value**2, width))
    lengths[lengths == 0] = 1.0
    matrix = matrix.scaled(np.ones(height), 1 / lengths)
    x, residual = np.zeros(width), target.copy()
    direction = slope = matrix.transposed_times(residual)
    size = float(slope @ slope)
    goal = max(enough**2 * size, _ROUNDING**2 * float(target @ target))
    for _ in range(_ITERATIONS):
        if not size > goal:
            break
        image = matrix.times(direction)
        length = size / float(image @ image)
        x, residual = x + length * direction, residual - length * image
        slope, before = matrix.transposed_times(residual), size
        size = float(slope @ slope)
        direction = slope + size / before * direction
    return x / lengths
