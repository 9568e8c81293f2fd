"""The box on which convexity is proven: the declared bounds, or those that the linear constraints imply."""

import math

from wingbound.clock import Clock
from wingbound.problem.problem import Problem

_ROUNDS = 8


def declared(problem: Problem) -> tuple[list[float], list[float]]:
    lower, upper = [float(v.lower) for v in problem.variables], [float(v.upper) for v in problem.variables]
    for column, variable in enumerate(problem.variables):
        if variable.values:
            lower[column] = max(lower[column], variable.values[0])
            upper[column] = min(upper[column], variable.values[-1])
        if variable.semicontinuous:
            lower[column], upper[column] = min(lower[column], 0.0), max(upper[column], 0.0)
    return lower, upper


def propagate(problem: Problem, lower: list[float], upper: list[float], clock: Clock) -> None:
    """Narrow the box in place. It stays whole where the constraints would empty it."""
    sides = [
        (side, constraint.body, side * (limit - constraint.body.constant))
        for constraint in problem.constraints
        if constraint.body.nonlinear is None
        for side, limit in ((1, constraint.upper), (-1, constraint.lower))
        if math.isfinite(limit)
    ]
    for _ in range(_ROUNDS):
        before = lower + upper
        for side, body, limit in sides:
            clock.check()
            row = {column: side * weight for column, weight in body.linear.items() if weight}
            _narrow(problem, row, limit, lower, upper)
        if before == lower + upper:
            return


def _narrow(problem: Problem, row: dict[int, float], limit: float, lower: list[float], upper: list[float]) -> None:
    least = {column: weight * (lower if weight > 0 else upper)[column] for column, weight in row.items()}
    unbounded = [column for column, value in least.items() if not math.isfinite(value)]
    if len(unbounded) > 1:
        return
    finite = [value for value in least.values() if math.isfinite(value)]
    size = sum(map(abs, finite))
    if not size + abs(limit) < 1e300:
        return
    excess = math.fsum([*finite, -limit])  # a plain sum would lose slight terms, and call the row tight
    for column in unbounded or row:
        own = 0.0 if unbounded else least[column]
        # No margin where the bound is exact or 0, since that is what gives a sign.
        margin = 0.0 if excess == own else 1e-14 * (size + abs(limit))
        bound = (limit if size == abs(own) else own - excess + margin) / row[column]
        if not abs(bound) <= 1e9:
            continue
        if row[column] > 0:
            bound = math.floor(bound + 1e-6) if problem.variables[column].integer else bound
            if lower[column] <= bound < upper[column]:
                upper[column] = float(bound)
        else:
            bound = math.ceil(bound - 1e-6) if problem.variables[column].integer else bound
            if lower[column] < bound <= upper[column]:
                lower[column] = float(bound)
