"""The variables that a reader adds to say what its file means. They are no part of any answer."""

import math
from dataclasses import replace

from wingbound.problem.problem import Problem, Variable
from wingbound.problem.ranges import EVERYTHING, span


def own_columns(problem: Problem) -> list[int]:
    return [j for j, variable in enumerate(problem.variables) if not variable.helper]


def enclose_helpers(problem: Problem) -> None:
    """In place. Their bounds follow from the other variables', so call it whenever those have changed."""
    variables = problem.variables
    for column, terms, is_greatest in problem.enclosures:
        lowers, uppers = zip(*(span(term, variables) for term in terms), strict=True)
        lower = max(lowers) if is_greatest else min(lowers)
        lower, upper = (lower, max(uppers)) if lower < math.inf and max(uppers) > -math.inf else EVERYTHING
        variables[column] = replace(variables[column], lower=lower, upper=upper)


def with_loose_helpers(problem: Problem) -> Problem:
    """No helper repeats a bound of another variable, and so takes over its multiplier."""
    if not problem.enclosures:
        return problem
    free = replace(problem, variables=[v if v.helper else Variable(v.name) for v in problem.variables])
    enclose_helpers(free)
    pairs = zip(free.variables, problem.variables, strict=True)
    return replace(problem, variables=[loose if given.helper else given for loose, given in pairs])
