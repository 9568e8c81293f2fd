"""A problem as a list of things that it asks for, any of which can be left out."""

import math
from collections.abc import Collection
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.helpers import enclose_helpers
from wingbound.problem.lookups import parts_of
from wingbound.problem.notation import Notation
from wingbound.problem.problem import Function, Problem, Variable


class Kind(Enum):
    ROW = "row"
    SET = "ordered set"
    LOWER = "lower"
    UPPER = "upper"


class Requirement(NamedTuple):
    kind: Kind
    place: int  # of the row, the set or the variable

    @property
    def is_bound(self) -> bool:
        return self.kind in (Kind.LOWER, Kind.UPPER)


class Requirements:
    """What makes a variable binary, an integer or a choice is not among them: that always stays.

    So does all that defines a helper variable.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        conditions = {row.when[0] for row in problem.constraints if row.when is not None}
        self._widest = [_widest(variable, j in conditions) for j, variable in enumerate(problem.variables)]
        self.constraints = [Requirement(Kind.ROW, i) for i, row in enumerate(problem.constraints) if not row.helper]
        self.constraints += [
            Requirement(Kind.SET, i) for i, each in enumerate(problem.ordered_sets) if not problem.defines_helpers(each)
        ]
        self.bounds = [
            Requirement(kind, j)
            for j, (variable, (least, most)) in enumerate(zip(problem.variables, self._widest, strict=True))
            for kind, narrows in ((Kind.LOWER, variable.lower > least), (Kind.UPPER, variable.upper < most))
            if narrows and not variable.helper
        ]

    def only(self, chosen: Collection[Requirement]) -> Problem:
        """The problem of satisfying these, on the same variables."""
        problem, held = self.problem, set(chosen)
        variables = list(problem.variables)
        for kind, j in set(self.bounds) - held:
            least, most = self._widest[j]
            variables[j] = (
                replace(variables[j], lower=least) if kind is Kind.LOWER else replace(variables[j], upper=most)
            )
        part = replace(
            problem,
            variables=variables,
            constraints=[row for i, row in enumerate(problem.constraints) if row.helper or (Kind.ROW, i) in held],
            ordered_sets=[
                each
                for i, each in enumerate(problem.ordered_sets)
                if (Kind.SET, i) in held or problem.defines_helpers(each)
            ],
            objective=Function(),
        )
        enclose_helpers(part)
        return part

    def is_linear(self, requirement: Requirement) -> bool:
        return requirement.kind is not Kind.ROW or self.problem.constraints[requirement.place].body.nonlinear is None

    def variables_in(self, chosen: Collection[Requirement]) -> set[int]:
        problem = self.problem
        rows = [problem.constraints[place] for kind, place in chosen if kind is Kind.ROW]
        roots = [row.body.nonlinear for row in rows if row.body.nonlinear is not None]
        found = {expr.index for expr in graph.postorder(roots, below=parts_of) if expr.op is Op.VARIABLE}
        found.update(*(row.body.linear for row in rows), (row.when[0] for row in rows if row.when is not None))
        found.update(*(problem.ordered_sets[place].members for kind, place in chosen if kind is Kind.SET))
        return found | {each.place for each in chosen if each.is_bound}

    def name(self, requirement: Requirement) -> str:
        problem, (kind, place) = self.problem, requirement
        if requirement.is_bound:
            return problem.variables[place].name
        return problem.constraints[place].name if kind is Kind.ROW else problem.ordered_sets[place].name

    def spelt(self, requirement: Requirement) -> str:
        problem, (kind, place) = self.problem, requirement
        notation = Notation(problem.variables)
        name = notation.text(self.name(requirement))
        if kind is Kind.ROW:
            return f"{name}: {notation.constraint(problem.constraints[place])}"
        if kind is Kind.SET:
            ordered = problem.ordered_sets[place]
            members = notation.listed(map(notation.variable, ordered.members), len(ordered.members))
            return f"{name}: at most {'one' if ordered.order == 1 else 'two neighbours'} of {members} may be nonzero"
        variable = problem.variables[place]
        sides = (variable.lower, math.inf) if kind is Kind.LOWER else (-math.inf, variable.upper)
        unless = ", unless it is 0" * variable.semicontinuous
        return f"the {kind.value} bound of {name}: {notation.between(sides[0], name, sides[1])}{unless}"


def _widest(variable: Variable, is_condition: bool) -> tuple[float, float]:
    """The bounds that its kind gives it."""
    if variable.values:
        return min(variable.values[0], variable.lower), max(variable.values[-1], variable.upper)
    binary = is_condition or (variable.integer and (variable.lower, variable.upper) == (0, 1))
    return (0.0, 1.0) if binary else (-math.inf, math.inf)
