"""Equalities that only define a variable which the rest of the model pushes one way, such as the objective's."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.codes import Op
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.algebra import Algebra
from wingbound.lifting.algebra.forms import Atom, Form
from wingbound.lifting.algebra.intervals import INF
from wingbound.problem.evaluation import Tape
from wingbound.problem.problem import Problem

RISES, FALLS, BOTH = 1, 2, 3  # how a function may move as a variable grows
_TURNED = (0, FALLS, RISES, BOTH)


class Definition(NamedTuple):
    """Constraint `row` defines `column`. Side +1 keeps body ≤ value, and −1 keeps body ≥ value."""

    row: int
    column: int
    weight: float
    side: int


def _slopes(algebra: Algebra, atom: Atom) -> list[int]:
    if atom.op in intervals.RISING or atom.op in (Op.MAX, Op.MIN, Op.SUM):
        return [RISES] * len(atom.args)
    if atom.op is Op.MULTIPLY and all(algebra.sign(arg) > 0 for arg in atom.args):
        return [RISES if exponent > 0 else FALLS for exponent in atom.exponents]
    return [BOTH] * len(atom.args)


def trends(algebra: Algebra, form: Form) -> dict[int, int]:
    """For each variable, how the form may move as it grows."""
    found: dict[int, int] = defaultdict(int)
    seen = set()
    stack = [(form, RISES)]
    while stack:
        part, trend = stack.pop()
        for column, weight in part.linear.items():
            found[column] |= trend if weight > 0 else _TURNED[trend]
        for pair in part.products:
            found[pair[0]] = found[pair[1]] = BOTH
        for atom, weight in part.atoms.items():
            outer = trend if weight > 0 else _TURNED[trend]
            if (atom, outer) not in seen:
                seen.add((atom, outer))
                for arg, slope in zip(atom.args, _slopes(algebra, atom), strict=True):
                    stack.append((arg, outer if slope == RISES else _TURNED[outer] if slope == FALLS else BOTH))
    return found


class Definitions:
    """Finds defining equalities, outward from the objective: relaxing one may free a variable in the next."""

    def __init__(self, problem: Problem, algebra: Algebra, objective: Form, bodies: Sequence[Form]) -> None:
        self.problem, self.algebra, self.bodies = problem, algebra, bodies
        self.harm: dict[int, int] = defaultdict(int)  # RISES: growing may hurt; FALLS: shrinking may
        self.holders: dict[int, set[int]] = defaultdict(set)  # the equalities, still unrelaxed, of each variable
        self.trends = [trends(algebra, body) for body in bodies]
        self._press(trends(algebra, objective), 1)
        for domain in algebra.domains:
            self._press(trends(algebra, domain), -1)
        for _, column in problem.switches:
            self.harm[column] = BOTH
        for row, constraint in enumerate(problem.constraints):
            if constraint.lower == constraint.upper:
                for column in self.trends[row]:
                    self.holders[column].add(row)
                continue
            for side, limit in ((1, constraint.upper), (-1, constraint.lower)):
                if abs(limit) < INF:
                    self._press(self.trends[row], side)

    def _press(self, moves: dict[int, int], side: int) -> None:
        for column, trend in moves.items():
            self.harm[column] |= trend if side > 0 else _TURNED[trend]

    def candidates(self) -> list[int]:
        return [column for column, rows in self.holders.items() if len(rows) == 1]

    def options(self, column: int) -> list[Definition]:
        """The relaxations of the column's one equality after which it can always be moved back, harming nothing."""
        if len(self.holders[column]) != 1 or column >= len(self.problem.variables):
            return []
        (row,) = self.holders[column]
        variable, body = self.problem.variables[column], self.bodies[row]
        weight = body.linear.get(column, 0.0)
        if variable.discrete or variable.semicontinuous or not weight:
            return []
        rest = body.times(-1 / weight).add(Form(self.problem.constraints[row].upper / weight))
        del rest.linear[column]
        if not rest.affine and column in trends(self.algebra, rest):
            return []
        options = []
        if not self.harm[column] & FALLS:
            options.append(Definition(row, column, weight, -1 if weight > 0 else 1))
        if not self.harm[column] & RISES:
            options.append(Definition(row, column, weight, 1 if weight > 0 else -1))
        return options

    def slack(self, definition: Definition) -> Form | None:
        """What must never be negative for the variable's bound not to stop its way back. None without a bound."""
        row, column, weight, side = definition
        falls = side * weight < 0
        bound = self.algebra.lower[column] if falls else self.algebra.upper[column]
        if abs(bound) == INF:
            return None
        slack = self.bodies[row].plus(Form(weight * bound - self.problem.constraints[row].upper))
        del slack.linear[column]
        return slack.times(side)

    def accept(self, definition: Definition) -> list[int]:
        """Relax the equality. Returns the variables that it may have freed."""
        moves = self.trends[definition.row]
        self._press(moves, definition.side)
        for column in moves:
            self.holders[column].discard(definition.row)
        return [column for column in moves if len(self.holders[column]) == 1]


class Repair:
    """Moves each defined variable back onto its equality, in the order given."""

    def __init__(self, problem: Problem, definitions: Sequence[Definition]) -> None:
        self._size = len(problem.variables)
        self._steps = [(definition, problem.constraints[definition.row]) for definition in definitions]
        self._tapes: list[Tape] | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_tapes": None}

    def __call__(self, point: Floats) -> Floats:
        if not self._steps:
            return point
        if self._tapes is None:
            self._tapes = [Tape([constraint.body]) for _, constraint in self._steps]
        point = np.array(point, dtype=float)
        for ((_, column, weight, _), constraint), tape in zip(self._steps, self._tapes, strict=True):
            point[column] = 0.0  # its old value, if large, would cost the sum its digits
            point[column] = (constraint.upper - tape.values(point[: self._size])[0]) / weight
        return point
