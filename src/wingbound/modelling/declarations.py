"""The half of `Model` that declares variables and parameters, and finds them by name."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wingbound.errors import ModelError
from wingbound.modelling import hooks
from wingbound.modelling.arguments import (
    catalogue,
    checked_name,
    element_names,
    finite,
    layout,
    parametric,
    sides,
    spread,
)
from wingbound.modelling.array import wrap
from wingbound.modelling.catalogue import Row, Table
from wingbound.modelling.labels import Axis, Labels, is_pandas, labels_of
from wingbound.modelling.scalar import Expression
from wingbound.modelling.symbolic import Parameter, Scope
from wingbound.problem import graph
from wingbound.problem.problem import Problem, Variable

Shape = int | tuple[int, ...]
Index = Iterable[Any] | None


class Declarations:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._scope = Scope(problem.variables)
        self._named: dict[str, Any] = {}  # variables, parameters and arrays of them
        self._labelled: dict[str, Any] = {}  # those that a result must present with their labels
        self._unindexed = True  # whether the problem may have names that are not known here yet

    def continuous(
        self,
        name: str,
        shape: Shape = (),
        *,
        index: Index = None,
        columns: Index = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> Any:
        """Add a real variable, or an array of them. It is free unless given bounds.

        Parameters
        ----------
        name
            The elements of an array are named `name[0]`, or `name[label]`.
        shape
            As in NumPy. The default gives one variable.
        index, columns
            Labels for one or two axes, in place of a shape.
        lower, upper
            The bounds, which are broadcast, by label where they have labels. They may hold parameters.
        start
            A guess for the first relaxation. A first solution goes in the `start` option of `solve`.

        Examples
        --------
        >>> flow = wingbound.Model().continuous("flow", index=["north", "south"], lower=0, upper=[8, 5])
        """
        return self._declare(name, (shape, index, columns), lower, upper, start)

    def integer(
        self,
        name: str,
        shape: Shape = (),
        *,
        index: Index = None,
        columns: Index = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        priority: int = 0,
    ) -> Any:
        """Add an integer variable, free unless given bounds.

        The arguments are those of `continuous`. A variable of higher `priority` is branched on first.

        Examples
        --------
        >>> trucks = wingbound.Model().integer("trucks", 3, lower=0, upper=10)
        """
        return self._declare(name, (shape, index, columns), lower, upper, start, integer=True, priority=priority)

    def binary(
        self,
        name: str,
        shape: Shape = (),
        *,
        index: Index = None,
        columns: Index = None,
        start: ArrayLike | None = None,
        priority: int = 0,
    ) -> Any:
        """Add a variable that is 0 or 1. The arguments are those of `integer`.

        Examples
        --------
        >>> on = wingbound.Model().binary("on", (3, 24))
        """
        return self._declare(name, (shape, index, columns), 0.0, 1.0, start, integer=True, priority=priority)

    def choice(
        self,
        name: str,
        values: Any,
        shape: Shape = (),
        *,
        index: Index = None,
        columns: Index = None,
        start: Any = None,
        priority: int = 0,
    ) -> Any:
        """Add a variable that takes one of `values`, given in any order.

        Given a DataFrame or a dict of columns, choose one of its rows: `row["cost"]` is then an expression, and
        `result[row]` and `start` are labels of rows. The other arguments are those of `integer`.

        Examples
        --------
        >>> model = wingbound.Model()
        >>> plate = model.choice("plate", [4, 6, 10])
        >>> pipe = model.choice("pipe", {"bore": [0.1, 0.2], "cost": [30, 90]})
        >>> model.minimize(7 * plate + pipe["cost"])
        """
        form = (shape, index, columns)
        of_columns = isinstance(values, Mapping) and not all(isinstance(key, Real) for key in values)
        if not of_columns and not is_pandas(values, "DataFrame"):
            sizes = catalogue(values, name)
            return self._declare(name, form, sizes[0], sizes[-1], start, values=sizes, priority=priority)
        table = Table(values, name)
        start = None if start is None else table.positions(start)
        position = self._declare(name, form, 0, len(table.rows.keys) - 1, start, integer=True, priority=priority)
        self._named[name] = self._labelled[name] = Row(table, position)
        return self._named[name]

    def semicontinuous(
        self,
        name: str,
        shape: Shape = (),
        *,
        index: Index = None,
        columns: Index = None,
        lower: ArrayLike,
        upper: ArrayLike | None = None,
        integer: bool = False,
        start: ArrayLike | None = None,
    ) -> Any:
        """Add a variable that is either 0 or between its bounds, and whole if `integer` is true.

        The other arguments are those of `continuous`.

        Examples
        --------
        >>> order = wingbound.Model().semicontinuous("order", lower=20, upper=100)
        """
        if not isinstance(integer, int | np.integer | np.bool_) or integer not in (0, 1):
            raise ModelError(f"`integer` must be True or False, not {integer!r:.60}")
        form = (shape, index, columns)
        return self._declare(name, form, lower, upper, start, integer=bool(integer), semicontinuous=True)

    def parameter(self, name: str, value: Any) -> Any:
        """Add a number, or an array, Series, DataFrame or dict of them, whose `.value` may change between solves.

        Examples
        --------
        >>> demand = wingbound.Model().parameter("demand", [380, 470])
        >>> demand.value = [400, 500]
        """
        checked_name(name, "a parameter")
        labels = (Axis(value),) if isinstance(value, Mapping) else labels_of(value)
        try:
            shape = (len(value),) if isinstance(value, Mapping) else np.shape(value)
        except ValueError:
            raise ModelError(f"the value of {name} must be a number, or numbers that fill an array") from None
        names = self._free_names(name, shape, labels)
        nodes = [Parameter(*pair) for pair in zip(names, finite(value, shape, name, labels), strict=True)]
        self._scope.parameters += nodes
        self._scope.waits = True
        return self._register(name, names, [Expression(self._scope, {node: 1.0}) for node in nodes], shape, labels)

    def variable(self, name: str) -> Any:
        """The variable, or array of variables, of that name, also in a model from a file: `variable("flow")`."""
        self._index_names()
        if checked_name(name, "a variable") not in self._named:
            raise ModelError(f"the model has no variable named {name!r}")
        return self._named[name]

    def _index_names(self) -> None:
        hooks.install()
        if self._unindexed:
            self._unindexed = False
            self._named = {v.name: self._expression(j) for j, v in enumerate(self._problem.variables) if not v.helper}

    def _expression(self, index: int) -> Expression:
        return Expression(self._scope, {graph.variable(index): 1.0})

    def _free_names(self, name: str, shape: tuple[int, ...], labels: Labels) -> list[str]:
        self._index_names()
        names = element_names(name, shape, labels)
        if taken := next((each for each in (name, *names) if each in self._named), None):
            raise ModelError(f"the model already has a variable or parameter named {taken!r}")
        if labels and len(set(names)) < len(names):
            raise ModelError(f"the labels of {name} give two of its elements the same name")
        return names

    def _register(
        self, name: str, names: list[str], elements: list[Expression], shape: tuple[int, ...], labels: Labels
    ) -> Any:
        data = np.fromiter(elements, dtype=object, count=len(elements)).reshape(shape)
        data.flags.writeable = False  # or `x += 1` would change what the name stands for
        self._named.update(zip(names, elements, strict=True))
        self._named[name] = wrap(data, labels)
        if labels:
            self._labelled[name] = self._named[name]
        return self._named[name]

    def _bounds(
        self, lower: Any, upper: Any, shape: tuple[int, ...], name: str, labels: Labels
    ) -> tuple[list[float], list[float], dict[tuple[int, str], Any]]:
        """Their values, and by element and side those that must follow a parameter."""
        (lower, below), (upper, above) = (parametric(each, shape, name, labels, self._scope) for each in (lower, upper))
        sources = {(k, side): each for side, held in (("lower", below), ("upper", above)) for k, each in held.items()}
        return *sides(lower, upper, shape, name, labels), sources

    def _declare(self, name: str, form: tuple[Any, Any, Any], lower: Any, upper: Any, start: Any, **kind: Any) -> Any:
        shape, labels = layout(checked_name(name, "a variable"), *form)
        names = self._free_names(name, shape, labels)
        lowers, uppers, sources = self._bounds(lower, upper, shape, name, labels)
        starts = [None] * len(names) if start is None else spread(start, shape, f"the start of {name}", labels)
        if math.inf in starts or -math.inf in starts:
            raise ModelError(f"the start of {name} is infinite")
        if not isinstance(kind.get("priority", 0), int | np.integer):
            raise ModelError(f"the priority of {name} must be a whole number, not {kind['priority']!r}")
        first = len(self._problem.variables)
        self._problem.variables += [
            Variable(each, low, high, start=guess, **kind)
            for each, low, high, guess in zip(names, lowers, uppers, starts, strict=True)
        ]
        self._scope.bounds |= {(first + k, side): source for (k, side), source in sources.items()}
        return self._register(name, names, [self._expression(first + k) for k in range(len(names))], shape, labels)
