"""The box on which convexity is proven: the declared bounds, or those that the linear constraints imply."""

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.domain.domain import Domain
from wingbound.lifting.lifted import Rows
from wingbound.problem.problem import Problem


def declared(problem: Problem) -> tuple[list[float], list[float]]:
    lower, upper = [float(v.lower) for v in problem.variables], [float(v.upper) for v in problem.variables]
    for column, variable in enumerate(problem.variables):
        if variable.values:
            lower[column] = max(lower[column], variable.values[0])
            upper[column] = min(upper[column], variable.values[-1])
        if variable.semicontinuous:
            lower[column], upper[column] = min(lower[column], 0.0), max(upper[column], 0.0)
    return lower, upper


def implied(problem: Problem, lower: Floats, upper: Floats) -> tuple[list[float], list[float]]:
    """The box under the linear constraints. It stays whole where they would empty it."""
    linear = [row for row in problem.constraints if row.body.nonlinear is None]
    terms = [{column: weight for column, weight in row.body.linear.items() if weight} for row in linear]
    sides = [(row.lower - row.body.constant, row.upper - row.body.constant) for row in linear]
    rows = Rows.of([(row, *side) for row, side in zip(terms, sides, strict=True)])
    integer = np.array([variable.integer for variable in problem.variables], bool)
    domain = Domain(lower, upper, integer, {}, rows, thorough=True)
    if domain.settle():
        lower, upper = domain.box()
    return lower.tolist(), upper.tolist()
