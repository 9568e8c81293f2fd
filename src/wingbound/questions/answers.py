"""What a result can be asked after the solve. Nothing is computed until it is."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.expand import expand, has_empty_domain
from wingbound.problem.helpers import own_columns
from wingbound.problem.problem import Problem, Variable
from wingbound.questions.fixing import is_in_force
from wingbound.result import Result, Solution
from wingbound.search.events import Listener

if TYPE_CHECKING:
    from wingbound.questions.multipliers import Rates


def solve_with_answers(
    problem: Problem, options: Options, clock: Clock, listeners: Sequence[Listener], reader: Any = None
) -> Result:
    """The result can give duals, and names a variable that has no value. No solution shows a helper variable."""
    own = own_columns(problem)
    columns = own if len(own) < len(problem.variables) else None

    def presented(solution: Solution) -> Solution:
        solution.reader = reader
        if columns is not None:
            solution.columns, solution.names = columns, [problem.variables[j].name for j in columns]
            solution.x = None if solution.x is None else solution.x[columns]
        return solution

    if (callback := options.callback) is not None:
        options = replace(options, callback=lambda solution: callback(presented(copy(solution))))
    result = solve_problem(replace(problem, enclosures=[]), options, clock, listeners)
    if result.x is not None:
        result.sensitivity = Sensitivity(problem, result.x)
    elif result.status == "infeasible":
        result.cause = _empty_domain(problem) or result.cause
    for solution in (result, *result.solutions):
        presented(solution)
    return result


class Sensitivity:
    """Arrays over all the problem's constraints or variables. The problem must not be changed afterwards."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self._problem, self._x = problem, x.copy()

    @cached_property
    def names(self) -> list[str]:
        return [row.name for row in self._problem.constraints]

    @cached_property
    def bodies(self) -> Floats:
        return Evaluator(self._problem).constraints(self._x)

    @cached_property
    def slacks(self) -> Floats:
        rows = zip(self._problem.constraints, self.bodies.tolist(), strict=True)
        room = [min(body - r.lower, r.upper - body) if is_in_force(r, self._x) else np.inf for r, body in rows]
        return np.maximum(np.array(room, dtype=float), 0.0) + 0.0

    @property
    def duals(self) -> Floats:
        return self._rates.duals

    @property
    def reduced_costs(self) -> Floats:
        return self._rates.reduced_costs[own_columns(self._problem)]

    @cached_property
    def _rates(self) -> "Rates":
        return self.rates_within(Clock())

    def rates_within(self, clock: Clock) -> "Rates":
        """Raises Stopped if the clock expires first."""
        from wingbound.questions.multipliers import rates_at

        return rates_at(self._problem, self._x, clock)


def _empty_domain(problem: Problem) -> str | None:
    suspects = (v for v in problem.variables if v.values is not None or not v.upper - v.lower >= v.integer)
    variable = next((v for v in suspects if _is_empty(v)), None)
    if variable is None:
        return None
    name, lower, upper = variable.name, f"{variable.lower:.10g}", f"{variable.upper:.10g}"
    if variable.lower > variable.upper:
        return f"The lower bound of {name}, {lower}, is above its upper bound, {upper}."
    return f"No value that {name} may take lies between its bounds, {lower} and {upper}."


def _is_empty(variable: Variable) -> bool:
    return has_empty_domain(expand(Problem(variables=[variable])))
