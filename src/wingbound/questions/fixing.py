"""The continuous problem that is left of a model once its discrete choices are those of a solution."""

import math
from dataclasses import replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import Expr
from wingbound.problem.problem import Constraint, Function, Problem, Variable

_KINKS = (Op.ABS, Op.MAX, Op.MIN, Op.NORM)
_ROUNDING_OF_A_CONE = 1e-7  # the radius to which the tip of a norm is rounded


def fixed_at(problem: Problem, x: Floats) -> Problem:
    """Rows and variables keep their places. A row that is switched off is left empty."""
    off = {j for j, variable in enumerate(problem.variables) if variable.semicontinuous and x[j] == 0}
    off |= {column for switch, column in problem.switches if x[switch] == 0}
    for ordered in problem.ordered_sets:
        members, order = ordered.members, ordered.order
        if len(members) > order:
            first = int(np.convolve(np.abs(x[members]), np.ones(order), "valid").argmax())
            off.update(members[:first], members[first + order :])
    variables = [
        Variable(v.name, value, value, start=value)
        if v.discrete or j in off
        else Variable(v.name, v.lower, v.upper, start=value)
        for j, (v, value) in enumerate(zip(problem.variables, x.tolist(), strict=True))
    ]
    rows = [
        replace(row, when=None) if is_in_force(row, x) else Constraint(row.name, Function())
        for row in problem.constraints
    ]
    return replace(problem, variables=variables, constraints=rows, ordered_sets=[], switches=[])


def is_in_force(row: Constraint, x: Floats) -> bool:
    return row.when is None or bool(x[row.when[0]] == row.when[1])


def without_kinks(problem: Problem, nearness: float) -> Problem:
    """Each max, min or abs whose arguments tie to this relative nearness becomes a variable held by a row for each.

    A single slope at a kink would give wrong multipliers. The new rows and variables come last. The problem is a
    relaxation, so its solution counts only if it satisfies the old one. Every variable must have a start.
    """
    functions = [problem.objective, *(row.body for row in problem.constraints)]
    order = graph.postorder(function.nonlinear for function in functions if function.nonlinear is not None)
    operands = [arg for expr in order if expr.op in _KINKS for arg in expr.args]
    if not operands:
        return problem
    variables, added = list(problem.variables), []
    x = np.array([variable.start for variable in variables])
    values = dict(zip(operands, Tape(operands).values(x).tolist(), strict=True))
    new: dict[Expr, Expr] = {}
    for expr in order:
        args = [new[arg] for arg in expr.args]
        new[expr] = graph.with_args(expr, args)
        if expr.op not in _KINKS:
            continue
        levels = [values[arg] for arg in expr.args]
        if expr.op is Op.NORM and len(args) > 1:
            if math.hypot(*levels) <= nearness:
                rounded = Expr(Op.NORM, [*args, graph.constant(_ROUNDING_OF_A_CONE)])
                new[expr] = graph.weighted_sum([rounded], [1.0], -_ROUNDING_OF_A_CONE)
            continue
        if expr.op in (Op.ABS, Op.NORM):
            args, levels = [args[0], graph.weighted_sum(args, [-1.0])], [levels[0], -levels[0]]
        sign = -1.0 if expr.op is Op.MIN else 1.0
        top, *rest = sorted((sign * level for level in levels), reverse=True)
        if rest and top - rest[0] <= nearness * max(1.0, abs(top)):
            new[expr] = graph.variable(len(variables))
            sides = (-math.inf, 0.0) if sign > 0 else (0.0, math.inf)
            added += [Constraint("kink", Function({len(variables): -1.0}, arg), *sides) for arg in args]
            variables.append(Variable("kink", start=sign * top))

    def rewritten(function: Function) -> Function:
        return function if function.nonlinear is None else replace(function, nonlinear=new[function.nonlinear])

    rows = [replace(row, body=rewritten(row.body)) for row in problem.constraints]
    return replace(problem, variables=variables, constraints=rows + added, objective=rewritten(problem.objective))
