"""Moves a point that all but satisfies a problem onto it, by Newton steps on the rows alone."""

import numpy as np

from wingbound.arrays import Floats
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.regression import Matrix, fit

_STEPS = 7
_NEARLY = 1e-4  # of a row's terms: a point that breaks it by more is not worth mending


def mended(
    evaluator: Evaluator, point: Floats, unit: Floats, bounds: tuple[Floats, Floats] | None = None
) -> Floats | None:
    """Only continuous variables move, each by as little of its `unit` as can be, and within any `bounds`."""
    tape, (lower, upper) = evaluator.tape, bounds or (evaluator.lower, evaluator.upper)
    if tape.opaque:
        return None
    held, point = np.zeros(len(evaluator.row_lower), bool), point.copy()
    for step in range(_STEPS):
        violations = evaluator.row_violations(point)
        broken = violations > evaluator.allowances(point)
        if not broken.any():
            return point
        rows, columns, slopes = tape.rows, tape.pattern()[1], tape.entries(point)
        reach = np.bincount(rows, np.abs(slopes) * unit[columns], len(held) + 1)[1:]
        if not np.isfinite(reach).all() or not (violations <= _NEARLY * (tape.magnitudes(point)[1:] + reach)).all():
            return None
        held |= broken | (evaluator.row_lower == evaluator.row_upper)
        # An inequality is aimed at from inside, by what rounding the point can undo.
        margin = np.bincount(rows, np.abs(slopes * np.spacing(point)[columns]), len(held) + 1)[1:]
        margin = np.minimum(margin, (evaluator.row_upper - evaluator.row_lower) / 2)
        values = tape.values(point)[1:]
        wanted = np.minimum(np.maximum(values, evaluator.row_lower + margin), evaluator.row_upper - margin) - values
        free = ~evaluator.discrete & (lower < point) & (point < upper)
        if step >= _STEPS // 2:  # the others were not enough, so a variable may also leave its bound
            pull = np.bincount(columns, np.append(0.0, np.sign(wanted) * broken)[rows] * slopes, len(point))
            free |= ~evaluator.discrete & (((pull > 0) & (point < upper)) | ((pull < 0) & (point > lower)))
        used = np.append(False, held)[rows] & free[columns] & (slopes != 0)
        if not used.any():
            return None
        kept_rows, row = np.unique(rows[used] - 1, return_inverse=True)
        kept_columns, column = np.unique(columns[used], return_inverse=True)
        matrix = Matrix(row, column, (slopes * unit[columns])[used], len(kept_rows), len(kept_columns))
        weights = 1 / np.sqrt(np.bincount(row, matrix.value**2))
        if not np.isfinite(weights).all():
            return None
        point[kept_columns] += unit[kept_columns] * fit(matrix.scaled(weights), weights * wanted[kept_rows])
        point = np.minimum(np.maximum(point, lower), upper)
    return point
