"""A problem in other units, so that the solver meets numbers near 1 whatever units the user wrote it in."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.graph import Expr
from wingbound.problem.lookups import Lookup, parts_of
from wingbound.problem.problem import Constraint, Function, Problem, Variable
from wingbound.tolerances import ROW_ROUNDING

Offset = Fraction | int
_Part = tuple[float, Expr | None, Offset]  # weight·expression + offset

_HALF_ULP, _RESIDUE = 1.2e-16, 1e-7


@dataclass(frozen=True)
class Units:
    """A variable of the user's is origin + unit·x. Units and weights are powers of two, which change no digit."""

    origin: Floats
    unit: Floats
    row_weights: Floats
    weight: float = 1.0  # of the objective
    cancels: bool = False  # the problem has large constants that are to be added up exactly

    @classmethod
    def same(cls, problem: Problem) -> "Units":
        size = len(problem.variables)
        return cls(np.zeros(size), np.ones(size), np.ones(len(problem.constraints)))

    @property
    def moves_variables(self) -> bool:
        return bool(self.origin.any() or (self.unit != 1).any())

    def outward(self, point: Floats) -> Floats:
        """Entries beyond the user's variables stay as they are, here and in `inward`."""
        size, moved = len(self.unit), np.array(point, dtype=float)
        moved[:size] = self.origin + self.unit * moved[:size]
        return moved

    def inward(self, point: Floats) -> Floats:
        size, moved = len(self.unit), np.array(point, dtype=float)
        moved[:size] = (moved[:size] - self.origin) / self.unit
        return moved


def rescaled(problem: Problem, units: Units) -> Problem:
    """The problem itself comes back if the units are its own."""
    moves = units.moves_variables or units.cancels
    if not moves and units.weight == 1 and (units.row_weights == 1).all():
        return problem
    rewriter = _Rewriter(problem, units) if moves else None
    # An integer that its bounds keep from 0 could lose a whole value to a side's rounding.
    nearest = [min(max(0.0, v.lower), v.upper) if v.integer and moves else 0.0 for v in problem.variables]
    anchors = np.where(units.origin != 0, units.origin, np.nan_to_num(nearest, posinf=0.0, neginf=0.0)).tolist()
    origins = units.origin.tolist()
    constraints = []
    for row, weight in zip(problem.constraints, units.row_weights.tolist(), strict=True):
        lower, upper, body = row.lower, row.upper, row.body
        if rewriter is not None:
            body, offset = rewriter.function(body)
            if offset:
                lower, upper = (float(Fraction(end) - offset) if math.isfinite(end) else end for end in (lower, upper))
            if lower < upper or body.nonlinear is None:
                play = _rounding(row.body, anchors if lower < upper else origins)
                lower, upper = lower - play, upper + play
        body = _times(body, weight)
        constraints.append(Constraint(row.name, body, weight * lower, weight * upper, row.when, row.helper))
    objective, variables = problem.objective, problem.variables
    if rewriter is not None:
        objective, offset = rewriter.function(objective)
        objective.constant = float(offset)
        variables = list(map(_moved, variables, origins, units.unit.tolist()))
    return replace(problem, variables=variables, constraints=constraints, objective=_times(objective, units.weight))


def _rounding(function: Function, origin: list[float]) -> float:
    """By how much the side of a row may be off, for having been rounded to the size of its terms at the origin."""
    terms = [(a, origin[j]) for j, a in function.linear.items() if origin[j]]
    if not terms:
        return 0.0
    size = sum(abs(a * b) for a, b in terms)
    return 0.0 if size < 2**53 and all(a % 1 == b % 1 == 0 for a, b in terms) else ROW_ROUNDING / 2 * size


def _times(function: Function, weight: float) -> Function:
    if weight == 1:
        return function
    nonlinear = None if function.nonlinear is None else graph.weighted_sum([function.nonlinear], [weight])
    return Function({j: weight * a for j, a in function.linear.items()}, nonlinear, weight * function.constant)


def _moved(variable: Variable, origin: float, unit: float) -> Variable:
    if not origin and unit == 1:
        return variable
    return replace(
        variable,
        lower=(variable.lower - origin) / unit,
        upper=(variable.upper - origin) / unit,
        values=None if variable.values is None else tuple((value - origin) / unit for value in variable.values),
        start=None if variable.start is None else (variable.start - origin) / unit,
    )


class _Rewriter:
    """Constants rise through sums as exact fractions, so that large ones cancel before anything is rounded."""

    def __init__(self, problem: Problem, units: Units) -> None:
        self._unit = units.unit.tolist()
        self._origin: list[Offset] = [Fraction(origin) if origin else 0 for origin in units.origin.tolist()]
        self._parts: dict[Expr, _Part] = {}
        self._wholes: dict[Expr, Expr] = {}
        functions = [problem.objective, *(row.body for row in problem.constraints)]
        roots = [function.nonlinear for function in functions if function.nonlinear is not None]
        for expr in graph.postorder(roots, below=parts_of):
            self._parts[expr] = self._part(expr)

    def function(self, function: Function) -> tuple[Function, Offset]:
        """The function without its constant, and that."""
        origin, unit = self._origin, self._unit
        offset: Offset = Fraction(function.constant) if function.constant else 0
        offset += sum(Fraction(a) * origin[j] for j, a in function.linear.items() if origin[j])
        nonlinear = None
        if function.nonlinear is not None:
            weight, nonlinear, inner = self._parts[function.nonlinear]
            offset += inner
            if nonlinear is not None and weight != 1:
                nonlinear = graph.weighted_sum([nonlinear], [weight])
        return Function({j: a * unit[j] for j, a in function.linear.items()}, nonlinear), offset

    def _part(self, expr: Expr) -> _Part:
        if expr.op is Op.VARIABLE:
            return self._unit[expr.index], expr, self._origin[expr.index]
        if expr.op is Op.CONSTANT:
            return 0.0, None, Fraction(expr.value)
        if isinstance(expr, Lookup):
            return 1.0, expr.over([self._whole(part) for part in expr.parts]), 0
        if expr.op is not Op.SUM:
            return 1.0, Expr(expr.op, [self._whole(arg) for arg in expr.args]), 0
        args, weights, offset = [], [], Fraction(expr.value) if expr.value else 0
        for arg, weight in zip(expr.args, expr.weights, strict=True):
            factor, inner, constant = self._parts[arg]
            if constant:
                offset += Fraction(weight) * constant
            if inner is not None:
                args.append(inner)
                weights.append(weight * factor)
        if abs(float(offset)) <= min(_HALF_ULP * abs(expr.value), _RESIDUE * max(map(abs, weights), default=0.0)):
            offset = 0  # what the rounding of a weight leaves of y/1e7 − 1 at y = 1e7
        if len(args) == 1:
            return weights[0], args[0], offset
        return 1.0, graph.weighted_sum(args, weights) if args else None, offset

    def _whole(self, expr: Expr) -> Expr:
        if expr not in self._wholes:
            weight, inner, offset = self._parts[expr]
            if inner is None:
                inner = graph.constant(float(offset))
            elif weight != 1 or offset:
                inner = graph.weighted_sum([inner], [weight], float(offset))
            self._wholes[expr] = inner
        return self._wholes[expr]
