"""Finds the variables that live far from zero, such as a time in seconds since 1970, and where they live."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, postorder
from wingbound.problem.problem import Function, Problem
from wingbound.problem.regression import Matrix, fit

_NEAR = 1e-3  # of a variable's origin, within which all that the model says of it must put it
_LEAST_INTEGER = 1e3
_NO_BOUND = 1e19  # many tools write infinity as 1e20
_LONGEST_WALK = 100_000  # nodes under one sum, which may share theirs

Affine = tuple[dict[int, float], float]


def find_origins(problem: Problem) -> Floats:
    """The point where every argument, row and bound is about 0, in the variables that have one far from zero."""
    size = len(problem.variables)
    forms = _forms(problem)
    movable = np.array([not variable.semicontinuous for variable in problem.variables], bool)
    movable[[member for ordered in problem.ordered_sets for member in ordered.members]] = False
    movable[[column for pair in problem.switches for column in pair]] = False
    entries = [(k, j, a) for k, (terms, _) in enumerate(forms) for j, a in terms.items() if a]
    if not entries:
        return np.zeros(size)
    row, column, value = np.array(entries).T
    matrix = Matrix(row.astype(np.int32), column.astype(np.int32), value, len(forms), size)
    rows, columns = _balance(matrix)
    matrix, target = matrix.scaled(rows, columns), -rows * np.array([constant for _, constant in forms])
    integer = np.array([variable.integer for variable in problem.variables], bool)
    matrix, origin = matrix.scaled(np.ones(len(forms)), movable.astype(float)), np.zeros(size)
    for _ in range(3):
        origin += fit(matrix, target - matrix.times(origin), 1e-5)

    def missing(allowed: Floats) -> np.ndarray:
        return np.bincount(matrix.column, np.abs(target - matrix.times(origin))[matrix.row] > allowed, size) > 0

    origin[missing(_NEAR * np.abs(matrix.value * origin[matrix.column])) | ~movable] = 0.0
    origin[integer & (np.abs(origin * columns) < _LEAST_INTEGER)] = 0.0
    # No constant may grow by much, since that would cost the model digits.
    while True:
        lost = missing(np.maximum(_NEAR * np.abs(matrix.value * origin[matrix.column]), np.abs(target)[matrix.row]))
        if not origin[lost].any():
            break
        origin[lost] = 0.0
    origin *= columns
    # A bound is often where the user's own zero was.
    bounds = np.array([v.lower if math.isfinite(v.lower) else v.upper for v in problem.variables])
    origin = np.where(np.abs(bounds - origin) < _NEAR * np.abs(origin), bounds, origin)
    # What its bounds keep far from zero lives there, whatever the rest of the model says.
    widths = np.array([variable.upper - variable.lower for variable in problem.variables])
    is_kept_far = movable & (widths > 0) & (widths < _NEAR * np.abs(bounds)) & (np.abs(bounds) < _NO_BOUND)
    origin = np.where(is_kept_far & (origin == 0), bounds, origin)
    return np.where(integer, np.rint(origin), origin)


def _balance(matrix: Matrix) -> tuple[Floats, Floats]:
    """Weights of rows and columns that bring the entries near 1."""
    logs, rows, columns = np.log2(np.abs(matrix.value)), np.zeros(matrix.height), np.zeros(matrix.width)
    for _ in range(20):
        rows = _means(matrix.row, -logs - columns[matrix.column], matrix.height)
        columns = _means(matrix.column, -logs - rows[matrix.row], matrix.width)
    return np.exp2(np.rint(rows)), np.exp2(np.rint(columns))


def _means(groups: np.ndarray, values: Floats, count: int) -> Floats:
    return np.bincount(groups, values, count) / np.maximum(np.bincount(groups, minlength=count), 1)


def _forms(problem: Problem) -> list[Affine]:
    """The affine parts of all that should be about 0."""
    functions = [problem.objective, *(row.body for row in problem.constraints)]
    arguments = {
        arg: None
        for expr in postorder(function.nonlinear for function in functions if function.nonlinear is not None)
        if expr.op is not Op.SUM
        for arg in expr.args
    }
    forms = [_affine(Function({}, arg)) for arg in arguments if arg.op in (Op.SUM, Op.VARIABLE)]
    argued = {j for terms, _ in forms for j in terms} - problem.objective.linear.keys()
    for row in problem.constraints:
        terms, constant = _affine(row.body)
        forms += [(terms, constant - side) for side in {row.lower, row.upper} if abs(side) < _NO_BOUND]
    if problem.objective.nonlinear is not None:  # an offset that was left unexpanded
        sums = postorder([problem.objective.nonlinear])
        forms += [_affine(Function({}, expr)) for expr in sums if expr.value and len(expr.args) == 1]
    for j, variable in enumerate(problem.variables):
        ends = (
            (variable.lower, variable.upper) if variable.values is None else (variable.values[0], variable.values[-1])
        )
        if j not in argued or ends[1] - ends[0] < _NEAR * abs(ends[0]):
            forms += [({j: 1.0}, -end) for end in ends if abs(end) < _NO_BOUND]
    return [(terms, constant) for terms, constant in forms if terms and math.isfinite(constant)]


def _affine(function: Function) -> Affine:
    terms, constant = dict(function.linear), function.constant
    stack: list[tuple[Expr, float]] = [] if function.nonlinear is None else [(function.nonlinear, 1.0)]
    for _ in range(_LONGEST_WALK):
        if not stack:
            break
        expr, weight = stack.pop()
        if expr.op is Op.VARIABLE:
            terms[expr.index] = terms.get(expr.index, 0.0) + weight
        elif expr.op in (Op.SUM, Op.CONSTANT):
            constant += weight * expr.value
            stack += [(arg, weight * inner) for arg, inner in zip(expr.args, expr.weights, strict=True)]
    return terms, constant
