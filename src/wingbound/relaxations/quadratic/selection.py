"""Picks a relaxation for a convex quadratic objective under linear rows."""

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.kernels.quadratic.sweep import sweep_bytes
from wingbound.lifting.analysis import Analysis
from wingbound.options import Options
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import FullRelaxation, Space
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation
from wingbound.relaxations.quadratic.active_set import ActiveSet
from wingbound.relaxations.quadratic.form import MOST_COLUMNS, QuadraticForm, quadratic_form
from wingbound.relaxations.quadratic.least_squares import LeastSquares

_WIDE = 1000
_WORST_CONDITION = 1e10  # for a walk, whose values are not recomputed from the data


def quadratic_relaxation(
    problem: Problem, analysis: Analysis, evaluator: Evaluator, options: Options, clock: Clock
) -> tuple[FullRelaxation, Space] | None:
    """None if the problem is not such a program, or if cutting planes suit it better and the options allow them."""
    forced = options.relaxation == "quadratic"
    form = quadratic_form(problem, analysis, evaluator)
    if form is None or not (forced or _pays(form, evaluator)):
        _refuse(forced)
        return None
    least, largest = _extreme_eigenvalues(form.hessian)
    if least < -1e-12 * largest:
        _refuse(forced)
        return None
    whole = np.array(analysis.lower), np.array(analysis.upper)
    if not forced and least < 1e-12 * largest and analysis.lifted is not None:
        if analysis.lifted.whole_sums().any():
            return None  # every node would find the same fractional sum again, which a secant rules out
        if np.isinf(whole[1] - whole[0])[form.columns][form.hessian.diagonal() != 0].any():
            return None  # a Hessian has half the digits of the rows, too few to tell where a flat direction ends
    variables = [problem.variables[column] for column in form.columns.tolist()]
    discrete = np.flatnonzero(evaluator.discrete[form.columns]).astype(np.int32)
    values = {j: np.array(v.values, dtype=float) for j, v in enumerate(variables) if v.values is not None}
    space = Space(
        whole[0][form.columns], whole[1][form.columns], discrete, form.columns[discrete], values, form.restore
    )
    fallback = NonlinearRelaxation(problem, analysis, evaluator, clock, options.tangent_test)
    continuous = ActiveSet(form, space, fallback, whole, clock, options.tangent_test)
    lattice = not len(form.rows) and not values and len(discrete) == len(variables)
    if lattice and least * _WORST_CONDITION > largest:
        return LeastSquares(continuous, 1e-15 * (len(variables) + largest / least), clock), space
    return continuous, space


def quadratic_bytes(problem: Problem) -> int:
    """The most that its dense matrices and its walks take."""
    size, rows = len(problem.variables), len(problem.constraints)
    return 8 * size * (60 * size + 4 * rows) + sweep_bytes(size)


def _refuse(forced: bool) -> None:
    if forced:
        raise OptionError(
            "relaxation 'quadratic' needs a convex quadratic objective, linear constraints, "
            f"and at most {MOST_COLUMNS} variables"
        )


def _extreme_eigenvalues(hessian: Floats) -> tuple[float, float]:
    """Of the Hessian scaled to a unit diagonal."""
    scale = np.sqrt(np.abs(hessian.diagonal()))
    scale[scale == 0] = 1.0
    eigenvalues = np.linalg.eigvalsh(hessian / scale / scale[:, np.newaxis])
    return eigenvalues.item(0), eigenvalues.item(-1)


def _pays(form: QuadraticForm, evaluator: Evaluator) -> bool:
    """Tangents converge slowly on a dense quadratic. On a sparse one, or with linear binaries, cuts do more."""
    curved = form.hessian.diagonal() != 0
    count = np.count_nonzero(curved)
    dense = count <= 8 or np.count_nonzero(form.hessian) > 0.25 * count * count
    discrete = evaluator.discrete[form.columns]
    if not (count and dense and curved[discrete].all()):
        return False
    # Rows can leave a long sliver with no integer point in it, as 2x − 2y = 1 does. Presolve and cuts see that.
    wide = discrete & ((evaluator.upper - evaluator.lower)[form.columns] > _WIDE)
    matrix = form.matrix()
    narrow = form.row_upper - form.row_lower < np.abs(matrix).max(axis=1)
    return not (narrow & (np.count_nonzero(matrix[:, wide], axis=1) > 1)).any()
