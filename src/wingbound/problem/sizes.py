"""Estimates how large each variable, row and the objective is, from the model's numbers alone.

The terms of a sum should be about as large as each other, a variable as its bounds, and the argument of exp or sin
as 1. In logarithms those are linear equations. They are solved for the least absolute error, which ignores the odd
big M or epsilon, and a change of units moves the answer by just that change.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, postorder
from wingbound.problem.problem import Function, Problem
from wingbound.problem.regression import Matrix, fit

# How much each kind of equation counts, against 1 for a term of a sum.
_CONSTANT, _BOUND, _ARGUMENT, _UNDER_LOG, _HABIT = 0.7, 0.6, 2.0, 0.2, 0.002
_ROUNDS = 10
_TYPICAL_INTEGER = 8.0
_NO_BOUND = 1e19
_LIKE_SUMS = frozenset({Op.MAX, Op.MIN, Op.NORM, Op.RELATIVE_ENTROPY})

_Log = tuple[dict[int, float], float]  # a size's logarithm, as weights on the unknowns and a constant
_ONE: _Log = ({}, 0.0)


class Sizes(NamedTuple):
    """Logarithms to the base 2."""

    variables: Floats
    rows: Floats
    objective: float


def estimate_sizes(problem: Problem) -> Sizes:
    system = _System(problem)
    rows = [system.function(row.body, row.lower, row.upper) for row in problem.constraints]
    objective = system.function(Function(problem.objective.linear, problem.objective.nonlinear))
    unknowns = system.solve()

    def value(log: _Log) -> float:
        return log[1] + sum(weight * unknowns[k] for k, weight in log[0].items())

    return Sizes(np.array([value(log) for log in system.variables]), np.array([*map(value, rows)]), value(objective))


class _System:
    def __init__(self, problem: Problem) -> None:
        self._entries: list[tuple[int, int, float]] = []
        self._equations: list[tuple[float, float]] = []  # the right side, and how much it counts
        self._count = 0
        self._logs: dict[Expr, _Log] = {}
        self._seen: set[Expr] = set()
        self.variables: list[_Log] = []
        for variable in problem.variables:
            ends = (variable.lower, variable.upper) if variable.values is None else variable.values
            largest = max((abs(end) for end in ends if abs(end) < _NO_BOUND), default=0.0)
            if variable.integer:
                self.variables.append(({}, math.log2(min(max(largest, 1.0), _TYPICAL_INTEGER))))
            elif variable.values is not None and largest:
                self.variables.append(({}, math.log2(largest)))
            else:
                self.variables.append(self._unknown())
                self._equate(self.variables[-1], _ONE, 0.0, _HABIT)
                if largest:
                    self._equate(self.variables[-1], _ONE, math.log2(largest), _BOUND)

    def function(self, function: Function, *sides: float) -> _Log:
        terms = [(weight, self.variables[j]) for j, weight in function.linear.items()]
        terms += [(side - function.constant, _ONE) for side in set(sides) if abs(side) < _NO_BOUND]
        root = function.nonlinear
        if root is not None and root.op is Op.SUM and root not in self._seen:
            self._walk(root.args)
            terms += [(root.value, _ONE), *zip(root.weights, map(self._logs.__getitem__, root.args), strict=True)]
        elif root is not None:
            self._walk([root])
            terms.append((1.0, self._logs[root]))
        return self._sum(terms)

    def solve(self) -> list[float]:
        if not self._entries:
            return [0.0] * self._count
        row, column, value = np.array(self._entries).T
        matrix = Matrix(row.astype(np.int32), column.astype(np.int32), value, len(self._equations), self._count)
        target, counts = np.array(self._equations).T
        unknowns, errors = np.zeros(self._count), np.ones(len(target))
        for _ in range(_ROUNDS):
            weights = np.sqrt(counts / errors)
            change = fit(matrix.scaled(weights), weights * (target - matrix.times(unknowns)), 1e-3)
            unknowns += change
            if np.abs(change).max() < 1:
                break
            errors = np.maximum(np.abs(target - matrix.times(unknowns)), 1.0)
        return unknowns.tolist()

    def _unknown(self) -> _Log:
        self._count += 1
        return {self._count - 1: 1.0}, 0.0

    def _equate(self, a: _Log, b: _Log, excess: float, counts: float = 1.0) -> None:
        """a = b + excess."""
        number = len(self._equations)
        self._entries += [(number, k, weight) for k, weight in a[0].items()]
        self._entries += [(number, k, -weight) for k, weight in b[0].items()]
        self._equations.append((b[1] + excess - a[1], counts))

    def _sum(self, terms: list[tuple[float, _Log]]) -> _Log:
        sized = [(math.log2(abs(weight)), log) for weight, log in terms if 0 < abs(weight) < math.inf]
        if len(sized) <= 1:
            return (sized[0][1][0], sized[0][1][1] + sized[0][0]) if sized else _ONE
        total = self._unknown()
        for weight, log in sized:
            self._equate(total, log, weight, _CONSTANT if log is _ONE else 1.0)
        return total

    def _walk(self, roots: Iterable[Expr]) -> None:
        for expr in postorder(roots, self._seen):
            self._logs[expr] = self._log(expr, [self._logs[arg] for arg in expr.args])

    def _log(self, expr: Expr, args: list[_Log]) -> _Log:
        op = expr.op
        if op is Op.VARIABLE:
            return self.variables[expr.index]
        if op in (Op.CONSTANT, Op.SUM):
            return self._sum([(expr.value, _ONE), *zip(expr.weights, args, strict=True)])
        if op in _LIKE_SUMS:
            nonzero = (log for arg, log in zip(expr.args, args, strict=True) if arg.op is not Op.CONSTANT or arg.value)
            return self._sum([(1.0, log) for log in nonzero])
        if op in (Op.MULTIPLY, Op.ABS):
            return _product(args, [1.0] * len(args))
        if op is Op.DIVIDE:
            return _product(args, [1.0, -1.0])
        if op is Op.SQRT or (op is Op.POWER and expr.args[1].op is Op.CONSTANT):
            return _product(args[:1], [0.5 if op is Op.SQRT else expr.args[1].value])
        if op is Op.ATAN2:
            self._equate(args[0], args[1], 0.0)
        else:
            self._equate(args[-1], _ONE, 0.0, _UNDER_LOG if op is Op.LOG else _ARGUMENT)
        return {}, 0.0


def _product(logs: list[_Log], exponents: list[float]) -> _Log:
    weights: dict[int, float] = {}
    for (terms, _), exponent in zip(logs, exponents, strict=True):
        for k, weight in terms.items():
            weights[k] = weights.get(k, 0.0) + exponent * weight
    return weights, sum(exponent * log[1] for log, exponent in zip(logs, exponents, strict=True))
