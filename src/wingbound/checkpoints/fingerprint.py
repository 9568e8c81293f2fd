"""A digest of a model's mathematics. Names, initial values and priorities do not count.

A later release must get the same digest, though it may build the same function as another graph. So each function is
evaluated exactly, modulo a prime, at one scrambled point: how sums and products are grouped then makes no difference.
"""

import hashlib
import math
from collections.abc import Iterator

import numpy as np

from wingbound.kernels.codes import Op
from wingbound.problem.graph import BlackBox, Expr, postorder
from wingbound.problem.problem import Function, Problem

_PRIME = 2**64 - 59


def fingerprint(problem: Problem) -> str:
    return hashlib.sha256(repr(list(_records(problem))).encode()).hexdigest()


def _records(problem: Problem) -> Iterator[object]:
    residues = _Residues(problem)
    for v in problem.variables:
        values = None if v.values is None else [residues.of_number(value) for value in v.values]
        yield residues.of_number(v.lower), residues.of_number(v.upper), bool(v.integer), bool(v.semicontinuous), values
    for ordered_set in problem.ordered_sets:
        yield int(ordered_set.order), [int(member) for member in ordered_set.members]
    yield bool(problem.maximize), residues.of_function(problem.objective)
    for row in problem.constraints:
        body = residues.of_function(row.body)
        lower, upper = (body - residues.of_number(row.lower)) % _PRIME, (residues.of_number(row.upper) - body) % _PRIME
        yield sorted(slack for slack, side in ((lower, row.lower), (upper, row.upper)) if math.isfinite(side))
        if row.when is not None:
            yield "when", int(row.when[0]), int(row.when[1])


def _scrambled(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()) % _PRIME


class _Residues:
    """Arithmetic is done modulo the prime. Any other operation is a hash of its name and arguments."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._variables = [_scrambled("variable", index) for index in range(len(problem.variables))]
        self._numbers: dict[float, int] = {}
        self._boxes: dict[BlackBox, list[float]] = {}
        self._exprs: dict[Expr | None, int] = {None: 0}
        functions = [problem.objective, *(constraint.body for constraint in problem.constraints)]
        for expr in postorder(function.nonlinear for function in functions if function.nonlinear is not None):
            self._exprs[expr] = self._of_expr(expr) % _PRIME

    def of_number(self, number: float) -> int:
        if number not in self._numbers:
            if not math.isfinite(number):
                return _scrambled(float(number))
            numerator, denominator = float(number).as_integer_ratio()
            self._numbers[number] = numerator * pow(denominator, -1, _PRIME) % _PRIME
        return self._numbers[number]

    def of_function(self, function: Function) -> int:
        linear = sum(self.of_number(weight) * self._variables[j] for j, weight in function.linear.items())
        return (self.of_number(function.constant) + linear + self._exprs[function.nonlinear]) % _PRIME

    def _of_expr(self, expr: Expr) -> int:
        op, args = expr.op, [self._exprs[arg] for arg in expr.args]
        if op == Op.VARIABLE:
            return self._variables[expr.index]
        if op in (Op.CONSTANT, Op.SUM):
            terms = zip(expr.weights, args, strict=True)
            return self.of_number(expr.value) + sum(self.of_number(weight) * arg for weight, arg in terms)
        if op == Op.MULTIPLY:
            return math.prod(args)
        if op == Op.DIVIDE and args[1]:
            return args[0] * pow(args[1], -1, _PRIME)
        if op == Op.POWER and args[0] and expr.args[1].op == Op.CONSTANT and float(expr.args[1].value).is_integer():
            return pow(args[0], int(expr.args[1].value), _PRIME)
        if op == Op.SQRT:
            return _scrambled(Op.POWER.name, args[0], self.of_number(0.5))
        if op in (Op.ERFC, Op.ERF1P):
            return 1 + (1 if op == Op.ERF1P else -1) * _scrambled(Op.ERF.name, *args)
        if op == Op.OPAQUE:
            if expr.box not in self._boxes:
                self._boxes[expr.box] = _sample(expr.box, self._problem)
            return _scrambled(op.name, self._boxes[expr.box][expr.index])
        return _scrambled(Op(op).name, *args)


def _sample(box: BlackBox, problem: Problem) -> list[float]:
    """A black box is known only by its values: here at one point inside the bounds, to six digits."""
    point = []
    for index, variable in enumerate(problem.variables[: box.inputs]):
        share = 0.25 + 0.5 * (0.618 * index % 1)
        width = variable.upper - variable.lower
        inside = variable.lower + share * width if math.isfinite(width) else share
        point.append(min(max(inside, variable.lower), variable.upper))
    return [float(f"{value:.6g}") for value in np.ravel(box.function(np.array(point)))]
