"""`Model`: what users build, read and solve."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wingbound.clock import Clock
from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.modelling import display, hooks
from wingbound.modelling.arguments import catalogue, checked_name, element_names, finite, layout, sides, spread
from wingbound.modelling.array import ExpressionArray, objects, wrap
from wingbound.modelling.catalogue import Row, Table
from wingbound.modelling.display import OBJECTIVE
from wingbound.modelling.labels import Axis, Labels, is_pandas, labels_of
from wingbound.modelling.reading import Layout, Reader
from wingbound.modelling.relation import Relation
from wingbound.modelling.rows import Written, condition, function_of, paired, rows_of
from wingbound.modelling.scalar import Expression, Parameter, Scope
from wingbound.options import Options
from wingbound.problem import graph
from wingbound.problem.lookup_rows import without_lookups
from wingbound.problem.problem import Problem, SpecialOrderedSet, Variable
from wingbound.result import Result

Shape = int | tuple[int, ...]
Index = Iterable[Any] | None


class Model:
    """An optimisation model: variables, constraints and an objective.

    Variables are expressions, and take NumPy's operators and functions. They are arrays if given a `shape`, or an
    `index` of labels and perhaps `columns`. `lower`, `upper` and `start` are broadcast, by label where they have
    labels. A variable of higher `priority` is branched on first.
    """

    _version: int  # of the scope, when the functions that wait for parameters or bounds were last made

    def __init__(self, name: str = "model") -> None:
        if not isinstance(name, str):
            raise ModelError(f"the name of a model must be a string, not {name!r:.60}")
        self.problem = Problem(name)

    @classmethod
    def from_problem(cls, problem: Problem) -> "Model":
        if not isinstance(problem, Problem):
            raise ModelError(f"from_problem takes a Problem, not {type(problem).__name__}")
        model = cls()
        model.problem = problem
        return model

    @property
    def problem(self) -> Problem:
        """The model as plain data, with the present values of its parameters."""
        problem, scope = self._problem, self._scope
        if self._version != scope.version:
            for place, source in self._sources.items():
                if place == OBJECTIVE:
                    problem.objective = function_of(source, scope, "the objective")[0]
                else:
                    row = problem.constraints[place]
                    problem.constraints[place] = replace(row, body=function_of(source, scope, row.name)[0])
            self._version = scope.version
        problem.has_lookups |= scope.has_lookups
        return problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self._problem = problem
        self._scope = Scope(problem.variables)
        self._version = self._scope.version
        self._sources: dict[int, Expression] = {}  # by place, the functions that wait for parameters or bounds
        self._named: dict[str, Any] = {}  # variables, parameters and arrays of them
        self._labelled: dict[str, Any] = {}  # those that a result must present with their labels
        self._labelled_rows: dict[str, Layout] = {}
        self._constraint_names: set[str] = set()
        self._alternatives: dict[str, ExpressionArray] = {}  # the binaries of each `either`
        self._unindexed = True  # whether the problem may have names that the above do not know yet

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
        """Add a real variable, free unless given bounds."""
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
        """Add an integer variable, free unless given bounds."""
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
        """Add a variable that is 0 or 1."""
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
        `result[row]` and `start` are labels of rows.
        """
        form = (shape, index, columns)
        of_columns = isinstance(values, Mapping) and not all(isinstance(key, int | float) for key in values)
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
        """Add a variable that is either 0 or between its bounds."""
        if not isinstance(integer, int | np.integer | np.bool_) or integer not in (0, 1):
            raise ModelError(f"`integer` must be True or False, not {integer!r:.60}")
        form = (shape, index, columns)
        return self._declare(name, form, lower, upper, start, integer=bool(integer), semicontinuous=True)

    def parameter(self, name: str, value: Any) -> Any:
        """Add a number, or an array, Series, DataFrame or dict of them, whose `.value` may change between solves."""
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
        """The variable, or array of variables, of that name."""
        self._index_names()
        if checked_name(name, "a variable") not in self._named:
            raise ModelError(f"the model has no variable named {name!r}")
        return self._named[name]

    def set_bounds(self, variable: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        """Change the bounds of a variable, an array or a name. None keeps a bound, and an infinite one lifts it."""
        variable = self.variable(variable) if isinstance(variable, str) else variable
        places, variables = self._columns(variable, "what set_bounds is given"), self._problem.variables
        lowers, uppers = sides(lower, upper, np.shape(variable), f"{variable}", labels_of(variable))
        before = {j: variables[j] for j in places}
        for j, low, high in zip(places, lowers, uppers, strict=True):
            old = before[j]
            variables[j] = replace(
                old, lower=old.lower if lower is None else low, upper=old.upper if upper is None else high
            )
        self._scope.changed()
        try:
            if any(
                v.discrete and (variables[j].lower < v.lower or variables[j].upper > v.upper) for j, v in before.items()
            ):
                self._check_selectors()
        except ModelError:
            for j, old in before.items():
                variables[j] = old
            self._scope.changed()
            raise

    def add(self, constraint: Relation | Iterable[Relation], name: str | None = None, *, when: Any = None) -> None:
        """Add a comparison made with <=, >= or ==, or several. Those of an array are named `name[i]`.

        With `when=z` it must hold only if the binary z is 1, and with `when=1 - z` only if z is 0.
        """
        name = self._new_name(name, "c")
        when = condition(when, name)
        if isinstance(constraint, Relation) and np.ndim(when):
            constraint, when = paired(constraint, when, name)
        self._append(name, list(rows_of(constraint, name, when, self._scope)))
        if isinstance(constraint, Relation) and constraint.labels:
            self._labelled_rows[name] = constraint.body.shape, constraint.labels

    def either(self, *alternatives: Any, name: str | None = None) -> Any:
        """Let at least one hold, each a constraint or a list of them. Returns a binary for each, which enforces it."""
        name = self._new_name(name, "either")
        if len(alternatives) < 2:
            raise ModelError("either takes two or more alternatives, as in either(a, b) or either(*listed)")
        rows = [list(rows_of(each, f"{name}[{k}]", None, self._scope)) for k, each in enumerate(alternatives)]
        binaries = self._alternatives[name] = self.binary(name, len(rows))
        for binary, written in zip(binaries, rows, strict=True):
            for each in written:
                each.row.when = binary.node().index, 1
            self._append(name, written)
        self._append(name, list(rows_of(binaries.sum() >= 1, name, None, self._scope)))
        return binaries

    def remove(self, name: str) -> None:
        """Take out the constraint, array of constraints, `either` or ordered set of that name."""
        self._index_names()
        problem, prefix = self._problem, checked_name(name, "a constraint") + "["

        def stays(other: str) -> bool:
            return other != name and not other.startswith(prefix)

        places = [place for place, row in enumerate(problem.constraints) if stays(row.name)]
        sets = [each for each in problem.ordered_sets if stays(each.name)]
        if (len(places), sets) == (
            len(problem.constraints),
            problem.ordered_sets,
        ) and name not in self._constraint_names:
            raise ModelError(f"the model has no constraint named {name!r}")
        moved = {OBJECTIVE: OBJECTIVE} | {old: new for new, old in enumerate(places)}
        self._sources = {moved[old]: source for old, source in self._sources.items() if old in moved}
        problem.constraints, problem.ordered_sets = [problem.constraints[place] for place in places], sets
        self._constraint_names = set(filter(stays, self._constraint_names))
        self._labelled_rows.pop(name, None)
        if name in self._alternatives:  # its binaries keep their places, at 0, and give up their names
            for j in self._columns(self._alternatives.pop(name), name):
                problem.variables[j] = replace(problem.variables[j], name=f"removed.{j}", lower=0.0, upper=0.0)
            self._named = {other: each for other, each in self._named.items() if stays(other)}

    def sos1(self, variables: Any, name: str | None = None) -> None:
        """Let at most one of the variables be nonzero."""
        self._order(variables, 1, name)

    def sos2(self, variables: Any, name: str | None = None) -> None:
        """Let at most two of the variables be nonzero, and those be neighbours in the order given."""
        self._order(variables, 2, name)

    def minimize(self, objective: Any) -> None:
        """Set the objective, replacing any before it."""
        self._aim(objective, False)

    def maximize(self, objective: Any) -> None:
        """Set the objective, replacing any before it."""
        self._aim(objective, True)

    def solve(self, **options: Any) -> Result:
        """The same as `wingbound.solve(model, **options)`."""
        return solve(self, **options)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write an .nl file with its name files, or an LP or MPS file, by the path's ending."""
        from wingbound.formats import write_problem

        write_problem(without_lookups(self.problem), _checked_path(path))

    def __repr__(self) -> str:
        variables = self._problem.variables
        return (
            f"<Model {self._problem.name!r}: {len(variables)} variables "
            f"({sum(variable.discrete for variable in variables)} discrete), "
            f"{len(self._problem.constraints)} constraints>"
        )

    def __str__(self) -> str:
        return display.as_text(self._problem, self._sources, self._scope)

    def _repr_html_(self) -> str:
        return display.as_html(self._problem, self._sources, self._scope)

    def _index_names(self) -> None:
        hooks.install()
        if self._unindexed:
            self._unindexed = False
            self._named = {v.name: self._expression(j) for j, v in enumerate(self._problem.variables)}
            self._constraint_names = {constraint.name for constraint in self._problem.constraints}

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

    def _declare(self, name: str, form: tuple[Any, Any, Any], lower: Any, upper: Any, start: Any, **kind: Any) -> Any:
        shape, labels = layout(checked_name(name, "a variable"), *form)
        names = self._free_names(name, shape, labels)
        lowers, uppers = sides(lower, upper, shape, name, labels)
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
        return self._register(name, names, [self._expression(first + k) for k in range(len(names))], shape, labels)

    def _new_name(self, name: str | None, stem: str) -> str:
        self._index_names()
        if name is None:
            first = len(self._problem.constraints if stem == "c" else self._alternatives)
            return next(each for k in count(first) if (each := f"{stem}{k}") not in self._constraint_names)
        if checked_name(name, "a constraint") in self._constraint_names:
            raise ModelError(f"the model already has a constraint named {name!r}")
        return name

    def _append(self, name: str, written: list[Written]) -> None:
        for each in written:
            if each.source is not None:
                self._sources[len(self._problem.constraints)] = each.source
            self._problem.constraints.append(each.row)
        self._constraint_names.add(name)

    def _aim(self, objective: Any, maximize: bool) -> None:
        if isinstance(objective, Relation):
            raise ModelError(f"the objective must be an expression, not the comparison {objective}: model.add takes it")
        data = objects(objective)
        if data.size != 1:
            raise ModelError(f"the objective must be a scalar, not an array of shape {data.shape}: add .sum()")
        self._problem.objective, source = function_of(data.item(), self._scope, "the objective")
        self._problem.maximize = maximize
        self._sources.pop(OBJECTIVE, None)
        if source is not None:
            self._sources[OBJECTIVE] = source

    def _columns(self, variables: Any, what: str) -> list[int]:
        elements = objects(variables).ravel().tolist()
        if any(each.scope is not self._scope or each.node().op is not Op.VARIABLE for each in elements):
            raise ModelError(f"{what} must be variables of this model")
        return [each.node().index for each in elements]

    def _check_selectors(self) -> None:
        """Whether every condition is still a binary, and every table is read inside its rows."""
        problem = self.problem
        for row in problem.constraints:
            if row.when is not None and not (variable := problem.variables[row.when[0]]).binary:
                raise ModelError(f"{row.name} depends on {variable.name}, which must stay a binary variable")

    def _order(self, variables: Any, order: int, name: str | None) -> None:
        name = f"sos{len(self._problem.ordered_sets)}" if name is None else checked_name(name, "an ordered set")
        members = self._columns(variables, f"the members of {name}")
        if len(set(members)) < len(members):
            raise ModelError(f"{name} has a variable twice")
        self._problem.ordered_sets.append(SpecialOrderedSet(name, order, members))


def solve(model: Model, **options: Any) -> Result:
    """Solve a model. docs/reference.md lists the options and the result's attributes."""
    from wingbound.pipeline.solve import solve_problem
    from wingbound.questions.answers import with_answers
    from wingbound.report.listeners import listeners_for

    if not isinstance(model, Model):
        raise ModelError(f"solve takes a wingbound.Model, not {type(model).__name__}; wingbound.read opens a file")
    checked = Options.from_mapping(options)
    clock = Clock(checked.time_limit)
    # A result goes on describing the model that was solved, whatever is changed afterwards.
    now, reader = model.problem, Reader(model._scope, model._labelled, model._labelled_rows)
    problem = replace(now, variables=[*now.variables], constraints=[*now.constraints], ordered_sets=[*now.ordered_sets])
    result = with_answers(solve_problem(problem, checked, clock, listeners_for(checked)), problem)
    for solution in (result, *result.solutions):
        solution.reader = reader if reader.is_needed else None
    return result


def read(path: str | os.PathLike[str]) -> Model:
    """Read a model from an .nl, OSiL, LP or MPS file, which may be gzipped."""
    from wingbound.formats import read_problem

    return Model.from_problem(read_problem(_checked_path(path)))


def _checked_path(path: Any) -> Any:
    if not isinstance(path, str | bytes | os.PathLike):
        raise ModelError(f"a file must be given by its path, not as {type(path).__name__}")
    return path
