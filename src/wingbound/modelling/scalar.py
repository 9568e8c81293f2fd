"""Scalar expressions. Sums are recorded in constant time and flattened once, when something needs their terms."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, ClassVar, NoReturn, Protocol

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.graph import Expr
from wingbound.problem.problem import Function

NUMBERS = (float, int, np.floating, np.integer, np.bool_)


class Scope:
    """Marks the expressions of one model, and remembers the last thing that they refused to do."""

    __slots__ = ("refusal",)

    def __init__(self) -> None:
        self.refusal: str | None = None


class Dispatch(Protocol):
    """NumPy's functions on expressions. They are built from the classes here, whose operators call them in turn."""

    ELEMENTWISE: Any

    def each(self, name: str, *inputs: Any) -> Any: ...

    def compare(self, left: Any, right: Any, sense: str) -> Any: ...

    def call_ufunc(
        self, caller: "Symbolic", ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]
    ) -> Any: ...

    def call_routine(
        self, caller: "Symbolic", function: Callable[..., Any], args: Any, options: dict[str, Any]
    ) -> Any: ...

    def matmul(self, a: Any, b: Any) -> Any: ...


class Symbolic:
    """What scalar and array expressions have in common. Operators go through NumPy's dispatch."""

    __slots__ = ()
    _dispatch: ClassVar[Dispatch]

    @staticmethod
    def dispatch_to(dispatch: Dispatch) -> None:
        Symbolic._dispatch = dispatch

    def elements(self) -> Iterable["Expression"]:
        raise NotImplementedError

    def refuse(self, reason: str) -> NoReturn:
        # A traced function may swallow the error, so the scope keeps a note of it.
        for element in self.elements():
            if element.scope is not None:
                element.scope.refusal = reason
                break
        raise ModelError(reason)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self._dispatch.call_ufunc(self, ufunc, method, inputs, options)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, options: Any) -> Any:
        return self._dispatch.call_routine(self, function, args, options)

    def __bool__(self) -> NoReturn:
        self.refuse("an expression has no truth value before the model is solved")

    def __float__(self) -> NoReturn:
        self.refuse("an expression cannot become a number: use NumPy's functions, not float() or the math module")

    def _not_smooth(self, *_: Any) -> NoReturn:
        self.refuse("rounding, // and % cannot be applied to an expression")

    def _strict(self, other: Any) -> NoReturn:
        self.refuse("expressions can be compared with <=, >= and ==, but not with <, > or !=")

    __int__ = __index__ = __complex__ = __float__
    __round__ = __floor__ = __ceil__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _not_smooth
    __lt__ = __gt__ = __ne__ = _strict
    __hash__ = object.__hash__

    def __le__(self, other: Any) -> Any:
        return self._dispatch.compare(self, other, "<=")

    def __ge__(self, other: Any) -> Any:
        return self._dispatch.compare(self, other, ">=")

    def __eq__(self, other: Any) -> Any:
        return self._dispatch.compare(self, other, "==")

    def __add__(self, other: Any) -> Any:
        return self._dispatch.each("add", self, other)

    def __radd__(self, other: Any) -> Any:
        return self._dispatch.each("add", other, self)

    def __sub__(self, other: Any) -> Any:
        return self._dispatch.each("subtract", self, other)

    def __rsub__(self, other: Any) -> Any:
        return self._dispatch.each("subtract", other, self)

    def __mul__(self, other: Any) -> Any:
        return self._dispatch.each("multiply", self, other)

    def __rmul__(self, other: Any) -> Any:
        return self._dispatch.each("multiply", other, self)

    def __truediv__(self, other: Any) -> Any:
        return self._dispatch.each("divide", self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return self._dispatch.each("divide", other, self)

    def __pow__(self, other: Any) -> Any:
        return self._dispatch.each("power", self, other)

    def __rpow__(self, other: Any) -> Any:
        return self._dispatch.each("power", other, self)

    def __neg__(self) -> Any:
        return self * -1.0

    def __pos__(self) -> Any:
        return self * 1.0

    def __abs__(self) -> Any:
        return self._dispatch.each("absolute", self)


class Expression(Symbolic):
    """A real function of a model's variables: a constant plus a weighted sum of variables and nonlinear terms."""

    __slots__ = ("_node", "_offset", "_parts", "_terms", "_weights", "scope")
    shape = ()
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
        for pending, scale in self._scales_in_tree() or self._scales_in_graph():
            offset += scale * pending._offset
            for part, weight in zip(pending._parts, pending._weights):  # noqa: B905  (the keyword doubles the cost)
                if part._terms is not None:
                    weight *= scale
                    offset += weight * part._offset
                    for term, inner in part._terms.items():
                        terms[term] = terms.get(term, 0.0) + weight * inner
        if not math.isfinite(sum(terms.values(), offset)):
            self.refuse("an expression has a coefficient that is NaN or infinite")
        if 0.0 in terms.values():
            terms = {term: weight for term, weight in terms.items() if weight}
        return terms, offset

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
        raise AttributeError(f"an expression has no attribute {name!r}")

    def sum(self) -> "Expression":
        return self

    item = copy = sum

    def __repr__(self) -> str:
        terms, offset = self.flat()
        shown = [
            f"{weight:+g}*" + (f"var{term.index}" if term.op is Op.VARIABLE else f"{term.op.name.lower()}(...)")
            for term, weight in list(terms.items())[:6]
        ]
        return f"Expression({' '.join([f'{offset:g}', *shown])}{' + ...' if len(terms) > len(shown) else ''})"


def lift(value: Any) -> Expression:
    """A number or an expression as an expression."""
    if type(value) is Expression:
        return value
    if type(value) is float and math.isfinite(value):
        return Expression(None, {}, value)
    if not isinstance(value, NUMBERS) and not hasattr(value, "as_integer_ratio"):
        raise ModelError(f"expected a real number or an expression, not {type(value).__name__}")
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
    nodes = [expression.node() for expression in expressions]
    point = np.asarray(x, dtype=np.float64)
    if all(node.op is Op.VARIABLE for node in nodes):
        return point[[node.index for node in nodes]]
    from wingbound.problem.evaluation import Tape

    return np.array(Tape(nodes).values(point))
