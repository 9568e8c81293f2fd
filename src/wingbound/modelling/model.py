"""`Model`: what users build, read and solve."""

import math
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wingbound.clock import Clock
from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.modelling.array import objects, wrap
from wingbound.modelling.relation import Relation
from wingbound.modelling.scalar import Expression, Scope
from wingbound.options import Options
from wingbound.problem import graph
from wingbound.problem.problem import Constraint, Function, Problem, SpecialOrderedSet, Variable
from wingbound.result import Result

Shape = int | tuple[int, ...]


class Model:
    """An optimisation model: variables, constraints and an objective.

    Variables are expressions, or arrays of them if given a `shape`, and take NumPy's operators and functions.
    `lower`, `upper` and `start` are broadcast to the shape. A variable of higher `priority` is branched on first.
    """

    def __init__(self, name: str = "model") -> None:
        self.problem = Problem(name)
        self._scope = Scope()
        self._variables: dict[str, Any] = {}
        self._constraint_names: set[str] = set()
        self._unindexed = False  # whether the problem came with names that the two above do not know yet

    @classmethod
    def from_problem(cls, problem: Problem) -> "Model":
        model = cls()
        model.problem, model._unindexed = problem, True
        return model

    def continuous(
        self,
        name: str,
        shape: Shape = (),
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
    ) -> Any:
        """Add a real variable, free unless given bounds."""
        return self._declare(name, shape, lower, upper, start)

    def integer(
        self,
        name: str,
        shape: Shape = (),
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        priority: int = 0,
    ) -> Any:
        """Add an integer variable, free unless given bounds."""
        return self._declare(name, shape, lower, upper, start, integer=True, priority=priority)

    def binary(self, name: str, shape: Shape = (), *, start: ArrayLike | None = None, priority: int = 0) -> Any:
        """Add a variable that is 0 or 1."""
        return self._declare(name, shape, 0.0, 1.0, start, integer=True, priority=priority)

    def choice(
        self,
        name: str,
        values: Iterable[float],
        shape: Shape = (),
        *,
        start: ArrayLike | None = None,
        priority: int = 0,
    ) -> Any:
        """Add a variable that takes one of `values`, given in any order."""
        sizes = catalogue(values, name)
        return self._declare(name, shape, sizes[0], sizes[-1], start, values=sizes, priority=priority)

    def semicontinuous(
        self,
        name: str,
        shape: Shape = (),
        *,
        lower: ArrayLike,
        upper: ArrayLike | None = None,
        integer: bool = False,
        start: ArrayLike | None = None,
    ) -> Any:
        """Add a variable that is either 0 or between its bounds."""
        return self._declare(name, shape, lower, upper, start, integer=integer, semicontinuous=True)

    def variable(self, name: str) -> Any:
        """The variable, or array of variables, of that name."""
        self._index_names()
        if name not in self._variables:
            raise ModelError(f"the model has no variable named {name!r}")
        return self._variables[name]

    def add(self, constraint: Relation | Iterable[Relation], name: str | None = None) -> None:
        """Add a comparison made with <=, >= or ==, or several. Those of an array are named `name[i]`."""
        self._index_names()
        label = f"c{len(self.problem.constraints)}" if name is None else name
        if name is not None and name in self._constraint_names:
            raise ModelError(f"the model already has a constraint named {name!r}")
        self.problem.constraints += self._rows(constraint, label)
        self._constraint_names.add(label)

    def sos1(self, variables: Any, name: str | None = None) -> None:
        """Let at most one of the variables be nonzero."""
        self._order(variables, 1, name)

    def sos2(self, variables: Any, name: str | None = None) -> None:
        """Let at most two of the variables be nonzero, and those be neighbours in the order given."""
        self._order(variables, 2, name)

    def minimize(self, objective: Any) -> None:
        """Set the objective, replacing any before it."""
        self.problem.objective, self.problem.maximize = self._objective(objective), False

    def maximize(self, objective: Any) -> None:
        """Set the objective, replacing any before it."""
        self.problem.objective, self.problem.maximize = self._objective(objective), True

    def solve(self, **options: Any) -> Result:
        """The same as `wingbound.solve(model, **options)`."""
        return solve(self, **options)

    def __repr__(self) -> str:
        variables = self.problem.variables
        return (
            f"<Model {self.problem.name!r}: {len(variables)} variables "
            f"({sum(variable.discrete for variable in variables)} discrete), "
            f"{len(self.problem.constraints)} constraints>"
        )

    def _index_names(self) -> None:
        if self._unindexed:
            self._unindexed = False
            self._variables = {v.name: self._expression(j) for j, v in enumerate(self.problem.variables)}
            self._constraint_names = {constraint.name for constraint in self.problem.constraints}

    def _expression(self, index: int) -> Expression:
        return Expression(self._scope, {graph.variable(index): 1.0})

    def _declare(self, name: str, shape: Shape, lower: Any, upper: Any, start: Any, **kind: Any) -> Any:
        self._index_names()
        if not isinstance(name, str) or not name:
            raise ModelError(f"a variable's name must be a string that is not empty, not {name!r}")
        shape = _checked_shape(shape, name)
        names = element_names(name, shape)
        if taken := next((each for each in (name, *names) if each in self._variables), None):
            raise ModelError(f"the model already has a variable named {taken!r}")
        lowers = spread(-math.inf if lower is None else lower, shape, f"the lower bound of {name}")
        uppers = spread(math.inf if upper is None else upper, shape, f"the upper bound of {name}")
        starts = [None] * len(names) if start is None else spread(start, shape, f"the start of {name}")
        if math.inf in lowers or -math.inf in uppers:
            raise ModelError(f"{name} has a lower bound of +inf or an upper bound of -inf")
        if math.inf in starts or -math.inf in starts:
            raise ModelError(f"the start of {name} is infinite")
        if not isinstance(kind.get("priority", 0), int | np.integer):
            raise ModelError(f"the priority of {name} must be a whole number, not {kind['priority']!r}")
        first = len(self.problem.variables)
        self.problem.variables += [
            Variable(each, low, high, start=guess, **kind)
            for each, low, high, guess in zip(names, lowers, uppers, starts, strict=True)
        ]
        elements = [self._expression(first + k) for k in range(len(names))]
        data = np.fromiter(elements, dtype=object, count=len(elements)).reshape(shape)
        data.flags.writeable = False  # or `x += 1` would change what the name stands for
        self._variables.update(zip(names, elements, strict=True))
        self._variables[name] = wrap(data)
        return self._variables[name]

    def _function(self, expression: Expression, name: str) -> Function:
        if expression.scope not in (self._scope, None):
            raise ModelError(f"{name} uses the variables of another model")
        try:
            return expression.function()
        except ModelError as error:
            raise ModelError(f"{name}: {error}") from None

    def _objective(self, objective: Any) -> Function:
        data = objects(objective)
        if data.size != 1:
            raise ModelError(f"the objective must be a scalar, not an array of shape {data.shape}")
        return self._function(data.item(), "the objective")

    def _rows(self, relation: Any, name: str) -> list[Constraint]:
        if not isinstance(relation, Relation):
            if isinstance(relation, bool | np.bool_):  # such as an empty sum compared with a number
                return [] if relation else [Constraint(name, Function(), 1.0, 1.0)]
            if not isinstance(relation, list | tuple | np.ndarray) and not hasattr(relation, "__next__"):
                raise ModelError(f"{name} must be a comparison such as x + y <= 1, not {type(relation).__name__}")
            return [row for k, each in enumerate(relation) for row in self._rows(each, f"{name}[{k}]")]
        shape = relation.body.shape
        lowers, uppers = (spread(bound, shape, f"the bound of {name}") for bound in (relation.lower, relation.upper))
        if math.inf in lowers or -math.inf in uppers:
            raise ModelError(f"{name} has a lower bound of +inf or an upper bound of -inf")
        bodies = [relation.body] if isinstance(relation.body, Expression) else relation.body.flat
        return [
            Constraint(each, self._function(body, each), lower, upper)
            for each, body, lower, upper in zip(element_names(name, shape), bodies, lowers, uppers, strict=True)
        ]

    def _order(self, variables: Any, order: int, name: str | None) -> None:
        name = name or f"sos{len(self.problem.ordered_sets)}"
        elements = objects(variables).ravel().tolist()
        if any(each.scope is not self._scope or each.node().op is not Op.VARIABLE for each in elements):
            raise ModelError(f"the members of {name} must be variables of this model")
        members = [each.node().index for each in elements]
        if len(set(members)) < len(members):
            raise ModelError(f"{name} has a variable twice")
        self.problem.ordered_sets.append(SpecialOrderedSet(name, order, members))


def solve(model: Model, **options: Any) -> Result:
    """Solve a model. docs/reference.md lists the options and the result's attributes."""
    from wingbound.pipeline.solve import solve_problem
    from wingbound.questions.answers import with_answers
    from wingbound.report.listeners import listeners_for

    if not isinstance(model, Model):
        raise ModelError(f"solve takes a wingbound.Model, not {type(model).__name__}; wingbound.read opens a file")
    checked = Options.from_mapping(options)
    clock = Clock(checked.time_limit)
    return with_answers(solve_problem(model.problem, checked, clock, listeners_for(checked)), model.problem)


def read(path: str | os.PathLike[str]) -> Model:
    """Read a model from an .nl, OSiL, LP or MPS file, which may be gzipped."""
    from wingbound.formats import read_problem

    return Model.from_problem(read_problem(path))


def catalogue(values: Iterable[float], name: str) -> tuple[float, ...]:
    """The distinct values in rising order."""
    try:
        sizes = {float(value) for value in values}
    except (TypeError, ValueError):
        raise ModelError(f"the values of {name} must be a collection of numbers") from None
    if not sizes or not all(map(math.isfinite, sizes)):
        raise ModelError(f"{name} needs at least one value to choose from, and all must be finite")
    return tuple(sorted(sizes))


def element_names(name: str, shape: tuple[int, ...]) -> list[str]:
    if len(shape) < 2:
        return [f"{name}[{k}]" for k in range(shape[0])] if shape else [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(shape)]


def spread(numbers: Any, shape: tuple[int, ...], what: str) -> list[float]:
    """One number for each element of an array of that shape."""
    if isinstance(numbers, float | int):
        values = [float(numbers)] * math.prod(shape)
    else:
        try:
            values = np.full(shape, np.asarray(numbers, dtype=np.float64)).ravel().tolist()
        except (TypeError, ValueError):
            raise ModelError(f"{what} must be a number, or numbers that fit the shape {shape}") from None
    if any(map(math.isnan, values)):
        raise ModelError(f"{what} is NaN")
    return values


def _checked_shape(shape: Any, name: str) -> tuple[int, ...]:
    sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if not all(isinstance(size, int | np.integer) and size >= 0 for size in sizes):
        raise ModelError(f"the shape of {name} must be a count or a tuple of counts, not {shape!r}")
    return tuple(map(int, sizes))
