"""Checks an answer against the model and the published optimum, without the solver's own evaluation code."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, postorder
from wingbound.problem.problem import Function, Problem

RELATIVE, ABSOLUTE = 1e-3, 1e-5  # the published optima are rounded

_FUNCTIONS: dict[Op, Callable[..., float]] = {
    Op.MULTIPLY: lambda a, b: a * b,
    Op.DIVIDE: lambda a, b: a / b,
    Op.POWER: math.pow,
    Op.ABS: abs,
    Op.MAX: lambda *args: max(args),
    Op.MIN: lambda *args: min(args),
    Op.NORM: math.hypot,
    Op.RELATIVE_ENTROPY: lambda a, b: a * math.log(a / b) if a else 0.0,
}


def evaluate(function: Function, x: Sequence[float]) -> tuple[float, float]:
    """The value, and the size of its largest term."""
    terms = [function.constant, *(a * x[j] for j, a in function.linear.items())]
    if (root := function.nonlinear) is not None:
        values: dict[Expr, float] = {}
        for expr in postorder([root]):
            args = [values[arg] for arg in expr.args]
            if expr.op == Op.CONSTANT:
                values[expr] = expr.value
            elif expr.op == Op.VARIABLE:
                values[expr] = x[expr.index]
            elif expr.op == Op.SUM:
                parts = [expr.value, *(w * a for w, a in zip(expr.weights, args, strict=True))]
                values[expr] = math.fsum(parts)
            else:
                values[expr] = (_FUNCTIONS.get(expr.op) or getattr(math, expr.op.name.lower()))(*args)
        terms += parts if root.op == Op.SUM else [values[root]]
    return math.fsum(terms), max(map(abs, terms))


def broken(problem: Problem, x: Sequence[float], strict: bool) -> str | None:
    """What the point breaks. Wingbound is held to its promise; peers, whose tolerances scale, to much less."""
    absolute, relative, integrality = (1e-6, 1e-12, 0.0) if strict else (1e-4, 1e-4, 1e-4)
    if len(x) != len(problem.variables):
        return f"the point has {len(x)} values for {len(problem.variables)} variables"
    for variable, value in zip(problem.variables, x, strict=True):
        slack = absolute + relative * abs(value)
        off = variable.semicontinuous and abs(value) <= absolute
        if not (off or variable.lower - slack <= value <= variable.upper + slack):
            return f"{variable.name} = {value} is outside its bounds"
        if variable.integer and abs(value - round(value)) > integrality:
            return f"{variable.name} = {value} is not an integer"
    for constraint in problem.constraints:
        value, size = evaluate(constraint.body, x)
        slack = absolute + relative * size
        if not constraint.lower - slack <= value <= constraint.upper + slack:
            return f"{constraint.name} is broken by {max(constraint.lower - value, value - constraint.upper):.3g}"
    for group in problem.ordered_sets:
        used = [k for k, j in enumerate(group.members) if abs(x[j]) > absolute]
        if used and used[-1] - used[0] >= group.order:
            return f"the ordered set {group.name} is broken"
    return None


def fault(problem: Problem, reference: dict[str, str], answer: dict[str, Any], strict: bool) -> str | None:
    """Why the answer is wrong, or None. Fills in the objective of a solver that gives only a point."""
    status, x, bound = answer["status"], answer.get("x"), answer.get("bound")
    if x is not None and (reason := _point_fault(problem, answer, strict)):
        return reason
    if x is None and (status in ("optimal", "locally_optimal") or answer.get("objective") is not None):
        return f"{status} without a point"
    if reference.get("status", "optimal") == "infeasible":
        return f"{status} on an infeasible model" if x is not None or status == "unbounded" else None
    if status in ("infeasible", "unbounded", "cutoff"):
        return f"{status}, but the optimum is {reference['objective']}"

    optimum, sign = float(reference["objective"]), -1.0 if problem.maximize else 1.0
    tolerance = ABSOLUTE + RELATIVE * abs(optimum)
    if bound is not None and sign * (bound - optimum) > tolerance:
        return f"the bound {bound} cuts off the optimum {optimum}"
    if x is not None:
        excess = sign * (answer["objective"] - optimum)
        if excess < -tolerance or (status == "optimal" and excess > tolerance):
            return f"{status} with {answer['objective']}, but the optimum is {optimum}"
    return _promise_fault(answer) if strict else None


def _point_fault(problem: Problem, answer: dict[str, Any], strict: bool) -> str | None:
    x = answer["x"]
    if not strict and len(x) == len(problem.variables):  # a peer's −1e-9 under a square root is a zero
        x = [
            v.lower if v.lower - 1e-6 <= value < v.lower else value
            for v, value in zip(problem.variables, x, strict=True)
        ]
    try:
        if reason := broken(problem, x, strict):
            return reason
        value, size = evaluate(problem.objective, x)
    except (ArithmeticError, ValueError) as error:
        return f"the model cannot be evaluated at the point: {error}"
    if answer.get("objective") is None:
        answer["objective"] = value
    tolerance = 1e-6 + 1e-9 * size if strict else ABSOLUTE + RELATIVE * abs(value)
    if abs(value - answer["objective"]) > tolerance:
        return f"the objective is {value} at the point, not {answer['objective']}"
    return None


def _promise_fault(answer: dict[str, Any]) -> str | None:
    limit = answer.get("stored_node_limit")
    if limit is not None and answer["peak_stored_nodes"] > limit:
        return f"{answer['peak_stored_nodes']} stored nodes, over the limit of {limit}"
    if answer["status"] == "optimal":
        if answer.get("bound") is None:
            return "optimal without a bound"
        if abs(answer["objective"] - answer["bound"]) > 1.000001 * max(1e-6, 1e-4 * abs(answer["objective"])):
            return f"optimal with {answer['objective']} and the bound {answer['bound']}"
    return None
