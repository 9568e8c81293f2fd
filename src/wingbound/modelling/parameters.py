"""Expressions whose meaning waits for the solve: those that hold a parameter, or that depend on bounds."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from wingbound.kernels.codes import Op
from wingbound.modelling.functions import apply, divide, multiply, power
from wingbound.modelling.scalar import Expression, combine, common_scope, lift, of_node
from wingbound.modelling.symbolic import Parameter, Scope
from wingbound.problem import graph
from wingbound.problem.graph import Expr, Spelt

_REBUILT: dict[Op, Callable[..., Expression]] = {Op.MULTIPLY: multiply, Op.DIVIDE: divide, Op.POWER: power}


class Late(Spelt):
    """`build` makes its expression from its arguments, each time that a parameter or a bound has changed."""

    __slots__ = ("build",)
    build: Callable[..., Expression]


def late(before: str, args: Sequence[Expression], after: str, build: Callable[..., Expression]) -> Expression:
    scope = common_scope(args)
    if scope is None:
        return build(*args)
    node = Late(before, [arg.node() for arg in args], after)
    node.build, scope.waits = build, True
    expression = Expression(scope, {node: 1.0})
    settled(expression)  # so that a mistake is reported on the user's own line
    return expression


def settled(expression: Expression, values: Mapping[Parameter, float] | None = None) -> Expression:
    """With today's values of the parameters, or these. It is the expression itself if nothing in it waits."""
    scope = expression.scope
    if scope is None or not scope.waits:
        return expression
    known = scope.settled if values is None else {}
    terms, offset = expression.flat()
    for expr in graph.postorder([term for term in terms if term not in known], below=_unknown_args(known)):
        if expr not in known:
            known[expr] = _settle(expr, known, scope, values or {})
    if all(known[term] is None for term in terms):
        return expression
    return combine([_part(term, known, scope) for term in terms], list(terms.values()), offset)


def _unknown_args(known: Mapping[Expr, Any]) -> Callable[[Expr], Sequence[Expr]]:
    return lambda expr: () if expr in known else expr.args


def _part(expr: Expr, known: Mapping[Expr, Expression | None], scope: Scope) -> Expression:
    found = known[expr]
    return of_node(scope, expr) if found is None else found


def _settle(
    expr: Expr, known: Mapping[Expr, Expression | None], scope: Scope, values: Mapping[Parameter, float]
) -> Expression | None:
    if isinstance(expr, Parameter):
        return lift(values.get(expr, expr.value))
    if not isinstance(expr, Late) and all(known[arg] is None for arg in expr.args):
        return None
    args = [_part(arg, known, scope) for arg in expr.args]
    if isinstance(expr, Late):
        return expr.build(*args)
    if expr.op is Op.SUM:
        return combine(args, expr.weights, expr.value)
    return _REBUILT[expr.op](*args) if expr.op in _REBUILT else apply(expr.op, *args)
