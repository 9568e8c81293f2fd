"""The least change of sides that makes a problem feasible."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import NamedTuple

from wingbound.problem.problem import Constraint, Function, Problem, Variable
from wingbound.questions.requirements import Kind, Requirement, Requirements
from wingbound.result import Result

_NOISE = 1e-9  # relative to the whole change


class Repair(NamedTuple):
    changes: dict[Requirement, float]  # what to add to each side
    least: bool  # it is proven that no smaller sum of sizes does it


def least_change(
    requirements: Requirements, bounds: Collection[Requirement], solve: Callable[[Problem], Result]
) -> Repair | None:
    """Every row may give way, and so may these bounds. None if the search finds no way."""
    given = requirements.problem
    bounds = [bound for bound in bounds if not given.variables[bound.place].semicontinuous]
    problem = requirements.only([*requirements.constraints, *(set(requirements.bounds) - set(bounds))])
    rows = {Requirement(Kind.ROW, i): row for i, row in enumerate(given.constraints) if not row.helper}
    for bound in bounds:
        variable = given.variables[bound.place]
        sides = (variable.lower, math.inf) if bound.kind is Kind.LOWER else (-math.inf, variable.upper)
        rows[bound] = Constraint(variable.name, Function({bound.place: 1.0}), *sides)
    moves: dict[int, tuple[Requirement, float]] = {}
    problem.constraints = [row for row in given.constraints if row.helper]
    for requirement, row in rows.items():
        terms = {}
        for sign, side in ((-1.0, row.lower), (1.0, row.upper)):
            if math.isfinite(side):
                terms[len(problem.variables)], moves[len(problem.variables)] = -sign, (requirement, sign)
                problem.variables.append(Variable(f"{row.name}.change", 0.0))
        body = replace(row.body, linear=row.body.linear | terms)
        if row.lower > row.upper:  # moving both sides together would not help
            below, above = (replace(row.body, linear=row.body.linear | {j: w}) for j, w in terms.items())
            problem.constraints += [replace(row, body=below, upper=math.inf), replace(row, body=above, lower=-math.inf)]
        else:
            problem.constraints.append(replace(row, body=body))
    problem.objective, problem.maximize = Function(dict.fromkeys(moves, 1.0)), False
    result = solve(problem)
    if result.x is None or result.objective is None:
        return None
    changes: dict[Requirement, float] = {}
    for column, (requirement, sign) in moves.items():
        if result.x[column] > _NOISE * result.objective:
            changes[requirement] = changes.get(requirement, 0.0) + sign * result.x.item(column)
    return Repair(changes, result.status == "optimal") if changes else None
