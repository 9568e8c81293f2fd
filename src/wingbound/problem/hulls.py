"""Finds either-or choices that are written as a hull, and writes them with a big M instead.

A hull splits each variable into a part for each case, which is 0 unless that case is chosen, and states the case's rows
on its parts. Stated on the whole variables, with a big M, they allow the same points, and presolve removes the parts.
"""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.conditions import big_m_row
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import Expr
from wingbound.problem.problem import Constraint, Function, Problem
from wingbound.tolerances import CONTRADICTION


def without_hulls(problem: Problem) -> Problem | None:
    """None if it has none. A choice is left alone if a case has an equality, or its parts are used in other ways."""
    choices = {frozenset(row.body.linear) for row in problem.constraints if _is_choice(row, problem)}
    if not choices:
        return None
    hulls = _Hulls(problem, choices)
    if not hulls.whole:
        return None
    off = Tape(row.body for row in problem.constraints).values(np.zeros(len(problem.variables))).tolist()
    rewritten: dict[frozenset[int], dict[int, Constraint | None]] = defaultdict(dict)
    for place, row in enumerate(problem.constraints):
        if place not in hulls.structural:
            columns = _columns(row.body)
            for case in (cases := {hulls.case[j] for j in columns if j in hulls.whole}):
                is_own = len(cases) == 1 and all(j in hulls.whole or j == case for j in columns)
                rewritten[hulls.choice[case]][place] = hulls.on_the_whole(row, case, off[place]) if is_own else None
    priced = {hulls.choice[hulls.case[j]] for j in _columns(problem.objective) if j in hulls.whole}
    constraints, is_changed = list(problem.constraints), False
    for choice, rows in rewritten.items():
        if choice not in priced and None not in rows.values():
            for place, new in rows.items():
                constraints[place], is_changed = new or constraints[place], True
    return replace(problem, constraints=constraints) if is_changed else None


def _is_choice(row: Constraint, problem: Problem) -> bool:
    body = row.body
    if row.lower != row.upper or row.upper == body.constant or body.nonlinear is not None or len(body.linear) < 2:
        return False
    return all(weight == row.upper - body.constant and problem.variables[j].binary for j, weight in body.linear.items())


def _columns(function: Function) -> set[int]:
    nodes = [] if function.nonlinear is None else graph.postorder([function.nonlinear])
    return {*function.linear, *(expr.index for expr in nodes if expr.op is Op.VARIABLE)}


class _Hulls:
    def __init__(self, problem: Problem, choices: set[frozenset[int]]) -> None:
        self._variables = list(problem.variables)
        self.case: dict[int, int] = {}  # for a continuous variable, the binary without which it is 0
        self.whole: dict[int, int] = {}  # for a part, the variable that it is a part of
        self._ratio: dict[int, float] = {}  # of a chosen part to that
        self.choice: dict[int, frozenset[int]] = {}
        self.structural: set[int] = set()  # the rows that switch parts off, and add them up
        self._reach = [[variable.lower, variable.upper] for variable in problem.variables]
        self._find_cases(problem)
        for place, row in enumerate(problem.constraints if self.case else ()):
            if row.lower == row.upper == row.body.constant and row.body.nonlinear is None:
                self._try_sum(place, row.body.linear, choices)

    def _find_cases(self, problem: Problem) -> None:
        closed: dict[tuple[int, int], list[float]] = {}
        for place, row in enumerate(problem.constraints):
            linear = row.body.linear
            if len(linear) != 2 or row.body.nonlinear is not None or row.lower == row.upper or not all(linear.values()):
                continue
            (j, a), (z, b) = sorted(linear.items(), key=lambda item: self._variables[item[0]].binary)
            if self._variables[z].binary and not self._variables[j].discrete:
                off = closed.setdefault((j, z), [self._variables[j].lower, self._variables[j].upper])
                low, high = sorted((side - row.body.constant) / a for side in (row.lower, row.upper))
                off[:] = max(off[0], low), min(off[1], high)
                reach = self._reach[j]
                reach[:] = max(reach[0], min(low, low - b / a)), min(reach[1], max(high, high - b / a))
                self.structural.add(place)
        self.case = {j: z for (j, z), off in closed.items() if off == [0, 0]}

    def _try_sum(self, place: int, linear: dict[int, float], choices: set[frozenset[int]]) -> None:
        wholes = [j for j in linear if j not in self.case]
        parts = [j for j in linear if j in self.case]
        cases = frozenset(self.case[j] for j in parts)
        if len(wholes) != 1 or len(cases) < len(parts) or cases not in choices:
            return
        (whole,) = wholes
        if not all(linear.values()) or any(j in self.whole for j in parts):
            return
        self.structural.add(place)
        self.whole |= dict.fromkeys(parts, whole)
        self._ratio |= {j: -linear[whole] / linear[j] for j in parts}
        self.choice |= dict.fromkeys(cases, cases)
        variable, ends = self._variables[whole], [end / self._ratio[j] for j in parts for end in self._reach[j]]
        lower, upper = max(variable.lower, min(ends)), min(variable.upper, max(ends))
        self._variables[whole] = replace(variable, lower=lower, upper=upper)

    def on_the_whole(self, row: Constraint, case: int, off: float) -> Constraint | None:
        """A case's row with a big M. None unless it has one side, holds while the case is off, and is a polynomial."""
        linear: dict[int, float] = defaultdict(float)
        for j, weight in row.body.linear.items():
            if j != case:
                linear[self.whole[j]] += weight * self._ratio[j]
        body = Function(dict(linear), None, row.body.constant + row.body.linear.get(case, 0.0))
        size = 0.0
        if row.body.nonlinear is not None:
            body.nonlinear = self._chosen(row.body.nonlinear, case)
            if (tape := Tape([body])).degrees()[0] > 2:
                return None
            size = tape.magnitudes(np.ones(1 + max(_columns(body), default=0))).item(0)
        if math.isfinite(row.upper - row.lower) or not row.lower - CONTRADICTION <= off <= row.upper + CONTRADICTION:
            return None
        return big_m_row(replace(row, body=body), self._variables, case, size)

    def _chosen(self, root: Expr, case: int) -> Expr:
        new: dict[Expr, Expr] = {}
        for expr in graph.postorder([root]):
            if expr.op is Op.VARIABLE and expr.index == case:
                new[expr] = graph.constant(1.0)
            elif expr.op is Op.VARIABLE:
                new[expr] = graph.weighted_sum([graph.variable(self.whole[expr.index])], [self._ratio[expr.index]])
            else:
                new[expr] = graph.with_args(expr, [new[arg] for arg in expr.args])
        return new[root]
