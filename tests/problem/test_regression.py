"""Sparse least squares, against NumPy's dense one."""

import numpy as np
import pytest

from wingbound.problem.regression import Matrix, fit


def sparse(rng, height, width):
    row = np.repeat(np.arange(height), 3)
    return Matrix(row, rng.integers(0, width, len(row)), rng.uniform(1, 2, len(row)), height, width)


@pytest.mark.parametrize(("height", "width"), [(30, 20), (150, 300), (400, 150)])
def test_a_fit_comes_as_near_as_any(height, width):
    rng = np.random.default_rng(0)
    matrix, target = sparse(rng, height, width), rng.normal(size=height)
    nearest = matrix.dense() @ np.linalg.lstsq(matrix.dense(), target, rcond=None)[0]
    assert matrix.times(fit(matrix, target, 1e-9)) == pytest.approx(nearest, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_what_a_fit_leaves_over_is_fitted_by_no_move(seed):
    rng = np.random.default_rng(seed)
    matrix, target = sparse(rng, 400, 150), rng.normal(size=400)
    rest = target - matrix.dense() @ np.linalg.lstsq(matrix.dense(), target, rcond=None)[0]
    assert np.abs(fit(matrix, rest)).max() < 1e-9
