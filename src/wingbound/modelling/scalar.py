"""Scalar expressions. Sums are recorded in constant time and flattened once, when something needs their terms."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.modelling.symbolic import Scope, Symbolic
from wingbound.problem import graph, ranges
from wingbound.problem.graph import LARGE_OFFSET, Expr
from wingbound.problem.notation import Notation
from wingbound.problem.problem import Function

NUMBERS = (float, int, np.floating, np.integer, np.bool_)


class Expression(Symbolic):
    """A real function of a model's variables: a constant plus a weighted sum of variables and nonlinear terms."""

    __slots__ = ("_node", "_offset", "_parts", "_terms", "_weights", "scope")
    ndim = 0
    size = 1

    def __init__(
        self,
        scope: Scope | None,
        terms: dict[Expr, float] | None,
        offset: float = 0.0,
        parts: Sequence["Expression"] = (),
        weights: Sequence[float] = (),
    ) -> None:
        self.scope = scope
        self._terms = terms  # None until flattened: the value is then offset + Σ weights[k]·parts[k]
        self._offset = offset
        self._parts = parts
        self._weights = weights
        self._node: Expr | None = None

    def elements(self) -> Iterable["Expression"]:
        return (self,)

    def flat(self) -> tuple[dict[Expr, float], float]:
        """The weight of each term, and the constant."""
        if self._terms is None:
            self._terms, self._offset = self._flatten()
            self._parts = self._weights = ()
        return self._terms, self._offset

    def _flatten(self) -> tuple[dict[Expr, float], float]:
        terms: dict[Expr, float] = {}
        offset = 0.0
        scales = self._scales_in_tree() or self._scales_in_graph()
        if large := [pending for pending, scale in scales[:-1] if abs(scale * pending._own_offset()) >= LARGE_OFFSET]:
            for pending in large:
                pending.flat()
            scales = self._scales_in_tree() or self._scales_in_graph()
        for pending, scale in scales:
            offset += scale * pending._offset
            for part, weight in zip(pending._parts, pending._weights):  # noqa: B905  (the keyword doubles the cost)
                if part._terms is not None:
                    weight *= scale
                    if part._offset:
                        if abs(weight * part._offset) >= LARGE_OFFSET and part._cancels():
                            terms[part.node()] = terms.get(part.node(), 0.0) + weight
                            continue
                        offset += weight * part._offset
                    for term, inner in part._terms.items():
                        terms[term] = terms.get(term, 0.0) + weight * inner
        if not math.isfinite(sum(terms.values(), offset)):
            self.refuse("an expression has a coefficient that is NaN or infinite")
        if 0.0 in terms.values():
            terms = {term: weight for term, weight in terms.items() if weight}
        return terms, offset

    def _own_offset(self) -> float:
        offset = self._offset
        for k, part in enumerate(self._parts):
            if part.scope is None:
                offset += self._weights[k] * part._offset
        return offset

    def _cancels(self) -> bool:
        """Whether its terms may take away most of its constant, as in n − 1.7e9. Such a sum is not multiplied out."""
        if not self._terms:
            return False
        low, high = self.span()
        return max(low, -high) < abs(self._offset) / 2

    def span(self) -> ranges.Span:
        """A range that holds its values: the tightest, if it is linear."""
        variables = None if self.scope is None else self.scope.variables
        return ranges.span(self.node(), variables)

    def is_whole(self) -> bool:
        """Whether it is a sum of integer variables with whole weights. From now on it is taken to be."""
        terms, offset = self._dispatch.settled(self).flat()
        scope = self.scope
        if scope is None or scope.variables is None:
            return not terms and offset % 1 == 0
        scope.needs_whole = True
        columns = [scope.variables[term.index] for term in terms if term.op is Op.VARIABLE]
        discrete = all(v.integer or (v.values and not any(size % 1 for size in v.values)) for v in columns)
        return discrete and len(columns) == len(terms) and not any(number % 1 for number in (offset, *terms.values()))

    def _scales_in_tree(self) -> list[tuple["Expression", float]] | None:
        """Each unflattened sum under this one with its weight in it, parts first. None if one is used twice."""
        found = [(self, 1.0)]
        seen = set()
        for pending, scale in found:
            for k, part in enumerate(pending._parts):
                if part._terms is None:
                    if id(part) in seen:
                        return None
                    seen.add(id(part))
                    found.append((part, scale * pending._weights[k]))
        return found[::-1]

    def _scales_in_graph(self) -> list[tuple["Expression", float]]:
        """Weights flow from the top down, so that a sum used many times is still visited once."""
        order = self._pending_sums()
        scales = dict.fromkeys(map(id, order), 0.0)
        scales[id(self)] = 1.0
        for pending in reversed(order):
            for part, weight in zip(pending._parts, pending._weights, strict=True):
                if part._terms is None:
                    scales[id(part)] += scales[id(pending)] * weight
        return [(pending, scales[id(pending)]) for pending in order]

    def _pending_sums(self) -> list["Expression"]:
        """This sum and the unflattened ones under it, parts first."""
        order = []
        seen = set()
        stack = [(self, iter(self._parts))]
        while stack:
            for part in stack[-1][1]:
                if part._terms is None and id(part) not in seen:
                    seen.add(id(part))
                    stack.append((part, iter(part._parts)))
                    break
            else:
                order.append(stack.pop()[0])
        return order

    def constant(self) -> float | None:
        """The value, if it depends on no variable."""
        terms, offset = self.flat()
        return None if terms else offset

    def node(self) -> Expr:
        """The same function in the graph."""
        if self._node is None:
            terms, offset = self.flat()
            weights = list(terms.values())
            if not terms:
                self._node = graph.constant(offset)
            elif weights == [1.0] and not offset:
                self._node = next(iter(terms))
            else:
                self._node = graph.weighted_sum(list(terms), weights, offset)
        return self._node

    def function(self) -> Function:
        """The same function, with its parameters' present values."""
        return self._dispatch.settled(self).as_written()

    def as_written(self) -> Function:
        """The same function with its linear part set apart."""
        terms, offset = self.flat()
        linear = {term.index: weight for term, weight in terms.items() if term.op is Op.VARIABLE}
        if len(linear) == len(terms):
            return Function(linear, None, offset)
        rest = {term: weight for term, weight in terms.items() if term.op is not Op.VARIABLE}
        return Function(linear, Expression(self.scope, rest).node(), offset)

    def value_at(self, x: Floats) -> float:
        """The value at a point, given in the model's variable order."""
        return float(evaluate_all([self], x)[0])

    def __add__(self, other: Any) -> Any:
        if type(other) is Expression:
            scope = self.scope if self.scope is other.scope else common_scope((self, other))
            return Expression(scope, None, 0.0, (self, other), (1.0, 1.0))
        if isinstance(other, NUMBERS):
            return Expression(self.scope, None, float(other), (self,), (1.0,))
        return super().__add__(other)

    def __sub__(self, other: Any) -> Any:
        if type(other) is Expression:
            return combine((self, other), (1.0, -1.0))
        return self + -float(other) if isinstance(other, NUMBERS) else super().__sub__(other)

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, NUMBERS):
            return self.scaled(float(other))
        return super().__mul__(other)

    def __truediv__(self, other: Any) -> Any:
        return self.scaled(1 / float(other)) if isinstance(other, NUMBERS) and other else super().__truediv__(other)

    def scaled(self, factor: float) -> "Expression":
        if factor == 1.0:
            return self
        if self._terms is not None and len(self._terms) == 1 and not self._offset:  # the commonest case by far
            ((term, weight),) = self._terms.items()
            if 0 < abs(weight := weight * factor) < math.inf:
                return Expression(self.scope, {term: weight})
        return Expression(self.scope, None, 0.0, (self,), (factor,))

    __radd__ = __add__
    __rmul__ = __mul__

    def __getattr__(self, name: str) -> Callable[..., Any]:
        # NumPy applies a function to a plain array of objects by calling each element's method of that name.
        if name in self._dispatch.ELEMENTWISE:
            return partial(self._dispatch.each, name, self)
        if name == "__array_struct__" and self.scope is not None and self.scope.index_asked_at:
            self._refuse_as_subscript(sys._getframe(1))
        self._lacks(name)

    def sum(self) -> "Expression":
        return self

    item = copy = sum

    def shown(self, html: bool = False) -> str:
        try:
            return Notation(None if self.scope is None else self.scope.variables, html).expression(self.node())
        except ModelError:
            return "an expression with a coefficient that is NaN or infinite"

    def __repr__(self) -> str:
        return self.shown()

    def _repr_html_(self) -> str:
        return self.shown(html=True)


def of_node(scope: Scope, node: Expr) -> Expression:
    if node.op is Op.CONSTANT:
        return lift(node.value)
    if node.op is not Op.SUM or type(node) is not Expr:
        return Expression(scope, {node: 1.0})
    expression = Expression(scope, dict(zip(node.args, node.weights, strict=True)), node.value)
    expression._node = node
    return expression


def lift(value: Any) -> Expression:
    """A number or an expression as an expression."""
    if type(value) is Expression:
        return value
    if type(value) is float and math.isfinite(value):
        return Expression(None, {}, value)
    if not isinstance(value, NUMBERS) and not hasattr(value, "as_integer_ratio"):
        remedy = ": choose with a binary variable and np.where" if type(value).__name__ == "Relation" else ""
        raise ModelError(
            f"expected a real number or an expression, not the {type(value).__name__} {value!r:.60}{remedy}"
        )
    if not math.isfinite(value):
        raise ModelError("an expression has a coefficient that is NaN or infinite")
    return Expression(None, {}, float(value))


def common_scope(expressions: Iterable[Expression]) -> Scope | None:
    scope = None
    for expression in expressions:
        if expression.scope is not scope and expression.scope is not None:
            if scope is not None:
                raise ModelError("an expression mixes the variables of two models")
            scope = expression.scope
    return scope


def combine(parts: Sequence[Expression], weights: Sequence[float], offset: float = 0.0) -> Expression:
    """offset + Σ weights[k]·parts[k]."""
    return Expression(common_scope(parts), None, offset, parts, weights)


def total(parts: Sequence[Expression]) -> Expression:
    return combine(parts, [1.0] * len(parts))


def evaluate_all(expressions: Sequence[Expression], x: Floats) -> Floats:
    nodes = [Symbolic._dispatch.settled(expression).node() for expression in expressions]
    point = np.asarray(x, dtype=np.float64)
    if all(node.op is Op.VARIABLE for node in nodes):
        return point[[node.index for node in nodes]]
    from wingbound.problem.evaluation import Tape

    return np.array(Tape(nodes).values(point))
