"""The box on which convexity is proven: the declared bounds, or those that the linear constraints imply."""

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.domain.domain import Domain
from wingbound.lifting.lifted import Rows
from wingbound.problem.problem import Problem
from wingbound.tolerances import LARGEST_BOUND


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
    domain = linear_domain(problem, lower, upper)
    if domain.settle():
        low, high = domain.box()
        lower = np.where(np.abs(low) > LARGEST_BOUND, lower, low)
        upper = np.where(np.abs(high) > LARGEST_BOUND, upper, high)
    return lower.tolist(), upper.tolist()


def linear_domain(problem: Problem, lower: Floats, upper: Floats) -> Domain:
    rows = [
        ({j: a for j, a in row.body.linear.items() if a}, row.lower - row.body.constant, row.upper - row.body.constant)
        for row in problem.constraints
        if row.body.nonlinear is None
    ]
    integer = np.array([variable.integer for variable in problem.variables], bool)
    switches = np.array(problem.switches, np.int32).reshape(-1, 2)
    return Domain(lower, upper, integer, {}, Rows.of(rows), switches=switches, thorough=True)
