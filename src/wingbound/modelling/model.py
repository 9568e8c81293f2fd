"""`Model`: what users build, read and solve."""

import os
from collections.abc import Iterable
from dataclasses import replace
from itertools import count
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from wingbound.clock import Clock
from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.modelling import display
from wingbound.modelling.arguments import checked_name
from wingbound.modelling.array import ExpressionArray, objects
from wingbound.modelling.declarations import Declarations
from wingbound.modelling.display import OBJECTIVE
from wingbound.modelling.labels import labels_of
from wingbound.modelling.reading import Layout, Reader
from wingbound.modelling.relation import Relation
from wingbound.modelling.rows import Written, condition, function_of, paired, rows_of
from wingbound.modelling.scalar import Expression
from wingbound.options import Keywords, Options
from wingbound.problem.helpers import enclose_helpers
from wingbound.problem.lookup_rows import without_lookups
from wingbound.problem.problem import Problem, SpecialOrderedSet
from wingbound.result import Result


class Model(Declarations):
    """An optimisation model: variables, constraints and an objective.

    Variables are expressions, and take NumPy's operators and functions. `print(model)` shows the whole as mathematics.

    Parameters
    ----------
    name
        What the model is called when it is printed or written.

    Examples
    --------
    >>> model = wingbound.Model("garden")
    >>> width, length = model.integer("width", lower=1), model.continuous("length", lower=1)
    >>> model.add(2 * width + length <= 21, "fence")
    >>> model.maximize(width * length)
    >>> result = model.solve()
    >>> result.status, result[width], round(result.objective)
    ('optimal', 5.0, 55)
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
            enclose_helpers(problem)
            self._version = scope.version
        problem.has_lookups |= scope.has_lookups
        return problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        super().__init__(problem)
        self._version = self._scope.version
        self._sources: dict[int, Expression] = {}  # by place, the functions that wait for parameters or bounds
        self._labelled_rows: dict[str, Layout] = {}
        self._constraint_names: set[str] = set()
        self._alternatives: dict[str, ExpressionArray] = {}  # the binaries of each `either`

    def set_bounds(self, variable: Any, lower: ArrayLike | None = None, upper: ArrayLike | None = None) -> None:
        """Change the bounds of a variable, an array or a name. None keeps a bound, and an infinite one lifts it.

        Examples
        --------
        >>> model = wingbound.Model()
        >>> x = model.integer("x", 3, lower=0, upper=5)
        >>> model.set_bounds(x[0], upper=2)
        """
        variable = self.variable(variable) if isinstance(variable, str) else variable
        places, variables = self._columns(variable, "what set_bounds is given"), self._problem.variables
        lowers, uppers, sources = self._bounds(lower, upper, np.shape(variable), f"{variable}", labels_of(variable))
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
        for side, given in (("lower", lower), ("upper", upper)):
            for j in () if given is None else places:
                self._scope.bounds.pop((j, side), None)
        self._scope.bounds |= {(places[k], side): source for (k, side), source in sources.items()}

    def add(self, constraint: Relation | Iterable[Relation], name: str | None = None, *, when: Any = None) -> None:
        """Add a comparison made with <=, >= or ==, or several. Those of an array are named `name[i]`.

        With `when=z` it must hold only if the binary z is 1, and with `when=1 - z` only if z is 0.

        Examples
        --------
        >>> model = wingbound.Model()
        >>> x = model.integer("x", 3, lower=0, upper=5)
        >>> model.add(x.sum() <= 9, "total")
        >>> model.add(x[0] >= 2, when=model.binary("open"))
        """
        name = self._new_name(name, "c")
        when = condition(when, name)
        if isinstance(constraint, Relation) and np.ndim(when):
            constraint, when = paired(constraint, when, name)
        self._append(name, list(rows_of(constraint, name, when, self._scope)))
        if isinstance(constraint, Relation) and constraint.labels:
            self._labelled_rows[name] = constraint.body.shape, constraint.labels

    def either(self, *alternatives: Any, name: str | None = None) -> Any:
        """Let at least one hold, each a constraint or a list of them. Returns a binary for each, which enforces it.

        Examples
        --------
        >>> model = wingbound.Model()
        >>> x = model.integer("x", 3, lower=0, upper=5)
        >>> which = model.either(x[0] <= 1, [x[1] >= 3, x[2] >= 3])
        """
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
        """Take out the constraint, array of constraints, `either` or ordered set of that name: `remove("total")`."""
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
        """Let at most one of the variables, an array or a list, be nonzero: `sos1([a, b, c])`."""
        self._order(variables, 1, name)

    def sos2(self, variables: Any, name: str | None = None) -> None:
        """Let at most two of the variables be nonzero, and those be neighbours in the order given: `sos2(weights)`."""
        self._order(variables, 2, name)

    def minimize(self, objective: Any) -> None:
        """Set the objective to a scalar expression, replacing any before it: `minimize((x**2).sum())`."""
        self._aim(objective, False)

    def maximize(self, objective: Any) -> None:
        """Set the objective to a scalar expression, replacing any before it: `maximize(price @ x)`."""
        self._aim(objective, True)

    def solve(self, **options: Unpack[Keywords]) -> Result:
        """Solve the model, as in `solve(time_limit=60)`. `help(wingbound.solve)` describes the options."""
        return solve(self, **options)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write an .nl file with its name files, or an LP or MPS file, by the path's ending: `write("plant.nl")`."""
        from wingbound.formats import write_problem

        write_problem(without_lookups(self.problem), _checked_path(path))

    def __repr__(self) -> str:
        variables = [variable for variable in self._problem.variables if not variable.helper]
        return (
            f"<Model {self._problem.name!r}: {len(variables)} variables "
            f"({sum(variable.discrete for variable in variables)} discrete), "
            f"{sum(not row.helper for row in self._problem.constraints)} constraints>"
        )

    def __str__(self) -> str:
        return display.as_text(self._problem, self._sources, self._scope)

    def _repr_html_(self) -> str:
        return display.as_html(self._problem, self._sources, self._scope)

    def _index_names(self) -> None:
        if self._unindexed:
            self._constraint_names = {constraint.name for constraint in self._problem.constraints}
        super()._index_names()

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


def solve(model: Model, **options: Unpack[Keywords]) -> Result:
    """Find the best solution of a model, and prove it. Look at the result's `status` before you use it.

    Every option is a keyword, and a bad one is an OptionError. None stands for the default.

    Parameters
    ----------
    model
        The model, as built or as read from a file.
    time_limit
        Seconds. With no time or node limit, the proof of a nonconvex model stops after about a minute's work;
        `time_limit=float("inf")` runs it to the end.
    node_limit, solution_limit
        Stop after this many.
    gap
        A solution is optimal once the bound is within this share of its objective, by default 1e-4.
    absolute_gap
        Or once the bound is within this amount of it, by default 1e-6.
    feasibility_tolerance
        By how much a solution may break a constraint, by default 1e-6.
    cutoff
        Only solutions strictly better than this value count.
    start
        A first solution: a value for each variable, a mapping from some variables or names to values, or a `Result`.
    keep
        How many of the best solutions to find, which differ in their discrete variables, by default 1.
    callback
        Called with a `Solution` at each improvement. It stops the search by returning True.
    prove
        False gives a nonconvex model only a quick local search, with no bound.
    assume
        "convex" or "pseudoconvex" declares what cannot be proven. A false declaration can give a false `optimal`.
    method
        "auto", which is the default, "bbb", "bbb-lean" or "best-first" sets the order of the search.
    branching
        Which variable to branch on: "reliability", which is the default, "order", "farthest" or "nearest".
    relaxation
        How nodes are solved: "auto", "nlp", "outer", "quadratic", or a function that makes a `Relaxation`.
    presolve, cuts, heuristics, tangent_test
        False turns that part of the solver off.
    binary_expansion
        True branches on the binary digits of each bounded integer.
    textbook
        True runs the method of Abadie's paper, with nothing added.
    seed
        With one worker, the same seed gives the same search.
    debug_solution
        A known optimum, given like `start`. The first step that wrongly cuts it off is reported.
    memory_limit
        Fit the search into this many megabytes, or into a size such as "2GB".
    max_stored_nodes
        Fit the search into this many stored nodes.
    checkpoint
        A file to resume from and save to.
    checkpoint_every
        The seconds between saves, by default 60.
    workers
        How many processes search, by default 1.
    scheduler, client
        Search on a Dask cluster, given by its scheduler's address or by a `distributed.Client`.
    progress
        True shows progress on standard error.
    trace
        True prints a row for each node.
    plot
        A PNG, SVG or PDF file in which to draw the search.

    Examples
    --------
    >>> model = wingbound.Model()
    >>> n = model.integer("n", lower=0, upper=9)
    >>> model.minimize((n - 2.6) ** 2)
    >>> result = wingbound.solve(model, time_limit=10)
    >>> result.status, result[n]
    ('optimal', 3.0)
    """
    from wingbound.questions.answers import solve_with_answers
    from wingbound.report.listeners import listeners_for

    if not isinstance(model, Model):
        raise ModelError(f"solve takes a wingbound.Model, not {type(model).__name__}; wingbound.read opens a file")
    checked = Options.from_mapping(options)
    clock = Clock(checked.time_limit)
    # A result goes on describing the model that was solved, whatever is changed afterwards.
    now, reader = model.problem, Reader(model._scope, model._labelled, model._labelled_rows)
    problem = replace(now, variables=[*now.variables], constraints=[*now.constraints], ordered_sets=[*now.ordered_sets])
    return solve_with_answers(problem, checked, clock, listeners_for(checked), reader if reader.is_needed else None)


def read(path: str | os.PathLike[str]) -> Model:
    """Read a model from an .nl, OSiL, LP or MPS file, which may be gzipped.

    The ending of `path` gives the format. A file that cannot be used is a FormatError, which names the line.

    Examples
    --------
    >>> wingbound.read("examples/abadie.nl").solve().values
    {'x': 1.0, 'y': 1.0, 'z': 1.0}
    """
    from wingbound.formats import read_problem

    return Model.from_problem(read_problem(_checked_path(path)))


def _checked_path(path: Any) -> Any:
    if not isinstance(path, str | bytes | os.PathLike):
        raise ModelError(f"a file must be given by its path, not as {type(path).__name__}")
    return path
