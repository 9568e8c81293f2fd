"""Turns the comparisons that users add into the problem's constraints."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.modelling.arguments import element_names, sides
from wingbound.modelling.array import objects, wrap
from wingbound.modelling.labels import aligned, kept
from wingbound.modelling.parameters import settled
from wingbound.modelling.pieces import switch
from wingbound.modelling.relation import Relation
from wingbound.modelling.scalar import Expression, lift
from wingbound.modelling.symbolic import Scope, Symbolic
from wingbound.problem.problem import Constraint, Function


@dataclass(slots=True)
class Written:
    """A constraint, with the expression that it must be made from again if that holds a parameter or a lookup."""

    row: Constraint
    source: Expression | None


def function_of(expression: Expression, scope: Scope, name: str) -> tuple[Function, Expression | None]:
    if expression.scope not in (scope, None):
        raise ModelError(f"{name} uses the variables of another model")
    try:
        now = settled(expression)
        return now.as_written(), None if now is expression else expression
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


def rows_of(given: Any, name: str, when: Any, scope: Scope) -> Iterator[Written]:
    """`when` is None or an expression, which is broadcast against an array and paired with a list."""
    if isinstance(given, bool | np.bool_):  # such as an empty sum compared with a number
        if not given:
            yield from rows_of(Relation(lift(0.0), 1.0, 1.0), name, when, scope)
    elif isinstance(given, Relation):
        yield from _compared(given, name, when, scope)
    elif isinstance(given, list | tuple | np.ndarray) or hasattr(given, "__next__"):
        listed = list(given)
        if np.ndim(when) and len(when) != len(listed):
            raise ModelError(f"{name} lists {len(listed)} constraints, and `when` has {len(when)} binaries")
        for k, (each, its) in enumerate(zip(listed, when if np.ndim(when) else [when] * len(listed), strict=True)):
            yield from rows_of(each, f"{name}[{k}]", its, scope)
    else:
        shown = given if isinstance(given, Symbolic) else type(given).__name__
        raise ModelError(f"{name} must be a comparison such as x + y <= 1, not {shown}")


def condition(when: Any, name: str) -> Any:
    when = switch(when)
    if when is not None and not isinstance(when, Symbolic):
        raise ModelError(f"the `when` of {name} must be a binary variable z, or 1 - z, not {when!r:.60}")
    return when


def _compared(relation: Relation, name: str, when: Any, scope: Scope) -> Iterator[Written]:
    if np.ndim(when):
        relation, when = paired(relation, when, name)
    shape, labels = relation.body.shape, relation.labels
    lowers, uppers = sides(relation.lower, relation.upper, shape, name, None)
    bodies = [relation.body] if isinstance(relation.body, Expression) else relation.body.flat
    whens = when.flat if isinstance(when, np.ndarray) else [when] * len(lowers)
    for each, body, lower, upper, its in zip(element_names(name, shape, labels), bodies, lowers, uppers, whens):  # noqa: B905
        function, source = function_of(body, scope, each)
        yield Written(
            Constraint(each, function, lower, upper, None if its is None else _binary(its, each, scope)), source
        )


def paired(relation: Relation, when: Any, name: str) -> tuple[Relation, Any]:
    """Both in one shape and order."""
    body = objects(relation.body)
    places = wrap(objects(np.arange(body.size).reshape(body.shape)), relation.labels)
    (lined, when), labels = aligned((places, when))
    try:
        order, whens = np.broadcast_arrays(objects(lined), objects(when))
    except ValueError:
        raise ModelError(f"{name} has the shape {body.shape}, and its `when` has {np.shape(when)}") from None
    order = np.array([int(place.flat()[1]) for place in order.flat], dtype=int).reshape(order.shape)
    lower, upper = (np.broadcast_to(side, body.shape).ravel()[order] for side in (relation.lower, relation.upper))
    return replace(
        relation, body=body.ravel()[order], lower=lower, upper=upper, labels=kept(labels, order.shape)
    ), whens


def _binary(when: Expression, name: str, scope: Scope) -> tuple[int, int]:
    if when.scope not in (scope, None):
        raise ModelError(f"the `when` of {name} uses the variables of another model")
    terms, offset = when.flat()
    if len(terms) == 1 and scope.variables is not None:
        ((term, weight),) = terms.items()
        if term.op is Op.VARIABLE and (offset, weight) in ((0, 1), (1, -1)) and scope.variables[term.index].binary:
            return term.index, int(weight > 0)
    raise ModelError(f"the `when` of {name} must be a binary variable z, or 1 - z, not {when}")
