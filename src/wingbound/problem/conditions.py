"""Rewrites each conditional constraint as rows that always hold."""

import math
from dataclasses import replace

import numpy as np

from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import Expr
from wingbound.problem.problem import Constraint, Function, Problem, Variable
from wingbound.problem.ranges import Span, guarded, span
from wingbound.tolerances import LARGEST_BIG_M, MARGIN


def rewrite_conditions(problem: Problem) -> None:
    """In place. Each row keeps its position; the variables must already have the bounds of their whole domains."""
    rewriter = _Rewriter(problem)
    for place, row in enumerate(list(problem.constraints)):
        if row.when is not None:
            problem.constraints[place] = rewriter.unconditional(row, *row.when)


class _Rewriter:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._complements: dict[int, int] = {}
        self._started = all(variable.start is not None for variable in problem.variables)

    def unconditional(self, row: Constraint, binary: int, value: int) -> Constraint:
        variable = self._problem.variables[binary]
        if not variable.binary:
            raise ModelError(f"{row.name} depends on {variable.name}, which is not a binary variable")
        if row.body.nonlinear is not None:
            body = replace(row.body, nonlinear=self._defined_everywhere(row.body.nonlinear, row.name, binary, value))
            return self._with_slack(replace(row, body=body), binary, value)
        below, above = _excess(row, self._problem.variables)
        if max(below, above) > LARGEST_BIG_M * max(map(abs, row.body.linear.values()), default=math.inf):
            return self._with_slack(row, binary, value)
        sides = [_with_big_m(row, binary, value, big) for big in (-below, above) if big]
        self._problem.constraints += [replace(side, name=f"{row.name}.upper") for side in sides[1:]]
        return sides[0] if sides else replace(row, when=None)

    def _with_slack(self, row: Constraint, binary: int, value: int) -> Constraint:
        largest = LARGEST_BIG_M * max(map(abs, row.body.linear.values()), default=1.0)
        below, above = (reach if reach <= largest else math.inf for reach in _excess(row, self._problem.variables))
        level = self._at_start(row.body)
        start = level - min(max(level, row.lower), row.upper)
        slack = self._switched(f"{row.name}.slack", (-below, above), start, binary, value)
        return replace(row, body=replace(row.body, linear=row.body.linear | {slack: -1.0}), when=None)

    def _switched(self, name: str, reach: Span, start: float, binary: int, value: int) -> int:
        """A new variable that is 0 wherever the binary has this value.

        The switch makes that exact. A moderate reach also gets a big M, so that relaxations feel it.
        """
        variables = self._problem.variables
        guess = variables[binary].start
        if value and binary not in self._complements:
            self._complements[binary] = len(variables)
            off = f"{variables[binary].name}.off"
            other = None if guess is None else 1.0 - guess
            variables.append(Variable(off, 0.0, 1.0, True, start=other, priority=variables[binary].priority))
            self._problem.constraints.append(
                Constraint(off, Function({binary: 1.0, len(variables) - 1: 1.0}), 1.0, 1.0)
            )
        self._problem.switches.append((self._complements[binary] if value else binary, len(variables)))
        start = 0.0 if guess == value or not math.isfinite(start) else min(max(start, reach[0]), reach[1])
        variables.append(Variable(name, *reach, start=start if self._started else None))
        for side, big in zip(("lower", "upper"), reach, strict=True):
            if 0 < abs(big) <= LARGEST_BIG_M:
                tie = Constraint(f"{name}.{side}", Function({len(variables) - 1: 1.0}), 0.0, 0.0)
                self._problem.constraints.append(_with_big_m(tie, binary, value, big))
        return len(variables) - 1

    def _at_start(self, function: Function) -> float:
        if not self._started:
            return math.nan
        if function.nonlinear is None:
            variables = self._problem.variables
            return function.constant + sum(w * (variables[j].start or 0.0) for j, w in function.linear.items())
        return float(Tape([function]).values(np.array([variable.start for variable in self._problem.variables]))[0])

    def _defined_everywhere(self, root: Expr, name: str, binary: int, value: int) -> Expr:
        """A row that is off must not hold the point to its domain, so an argument that may leave one can be shifted."""

        def shifted(operator: Expr, argument: Expr, ends: Span, safe: float) -> Expr:
            falls = ends[1] == 0 or operator.op in (Op.ASIN, Op.ACOS, Op.ATANH)
            reach = (min(safe - ends[1], 0.0) if falls else 0.0, max(safe - ends[0], 0.0))
            start = safe - self._at_start(Function({}, argument))
            shift = self._switched(f"{name}.shift{len(self._problem.variables)}", reach, start, binary, value)
            return graph.weighted_sum([argument, graph.variable(shift)], [1.0, 1.0])

        return guarded(root, self._problem.variables, shifted)


def big_m_row(row: Constraint, variables: list[Variable], binary: int, size: float) -> Constraint | None:
    """A row of one side, to hold where the binary is 1. None if that takes too large an M for a row of its size."""
    below, above = _excess(row, variables)
    if not max(below, above) <= LARGEST_BIG_M * max([size, *map(abs, row.body.linear.values())]):
        return None
    return _with_big_m(row, binary, 1, above or -below) if above or below else row


def _excess(row: Constraint, variables: list[Variable]) -> Span:
    """How far a row can fall below its lower side, and rise above its upper one."""
    ends = [sorted((w * variables[j].lower, w * variables[j].upper)) for j, w in row.body.linear.items() if w]
    if row.body.nonlinear is not None:
        ends.append(list(span(row.body.nonlinear, variables)))
    below = _most([row.lower, -row.body.constant, *(-low for low, _ in ends)])
    return below, _most([-row.upper, row.body.constant, *(high for _, high in ends)])


def _most(terms: list[float]) -> float:
    """The sum, rounded up unless it is exact, and at least 0."""
    if -math.inf in terms:
        return 0.0
    size = sum(map(abs, terms))
    exact = size < 2**53 and all(term % 1 == 0 for term in terms)
    return max(sum(terms) + (0.0 if exact else MARGIN * size), 0.0)


def _with_big_m(row: Constraint, binary: int, value: int, big: float) -> Constraint:
    """The upper side if `big` is positive, else the lower, moved by that much where the row is off."""
    linear = row.body.linear | {binary: row.body.linear.get(binary, 0.0) + (big if value else -big)}
    body = replace(row.body, linear={j: weight for j, weight in linear.items() if weight})
    lower, upper = (-math.inf, row.upper + big * value) if big > 0 else (row.lower + big * value, math.inf)
    return Constraint(row.name, body, lower, upper)
