"""Translates a Pyomo model, in its present state, into a problem."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from pyomo.core import Block, Constraint, Objective, SOSConstraint, Suffix, Var, is_fixed, maximize, value
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.objective import IObjective
from pyomo.core.kernel.sos import ISOS
from pyomo.core.kernel.suffix import export_suffix_generator, import_suffix_generator
from pyomo.core.kernel.variable import IVariable

from wingbound.errors import ModelError
from wingbound.modelling.arguments import catalogue
from wingbound.modelling.functions import ELEMENTWISE, REDUCTIONS
from wingbound.modelling.scalar import Expression, lift, total
from wingbound.modelling.symbolic import Scope
from wingbound.problem import graph
from wingbound.problem import problem as plain

_OPERATIONS: dict[type, Callable[..., Expression]] = {
    numeric.SumExpression: lambda *parts: total(parts),
    numeric.ProductExpression: ELEMENTWISE["multiply"],
    numeric.DivisionExpression: ELEMENTWISE["divide"],
    numeric.PowExpression: ELEMENTWISE["power"],
    numeric.NegationExpression: ELEMENTWISE["negative"],
    numeric.AbsExpression: ELEMENTWISE["absolute"],
    numeric.MaxExpression: lambda *parts: REDUCTIONS["maximum"](parts),
    numeric.MinExpression: lambda *parts: REDUCTIONS["minimum"](parts),
}
_OPERATIONS[numeric.LinearExpression] = _OPERATIONS[numeric.SumExpression]
_KERNEL_KINDS = {Var: IVariable, Constraint: IConstraint, Objective: IObjective, SOSConstraint: ISOS}


class Translation:
    """`problem`, with Pyomo's `variables` and `constraints` for its columns and rows. Unused variables are left out."""

    def __init__(self, model: Any) -> None:
        _refuse_other_components(model)
        self.model = model
        self._scope = Scope()
        self._columns: dict[int, tuple[Any, graph.Expr]] = {}
        self._known: dict[int, Expression] = {}  # variables and named expressions, which the model keeps alive
        self.objectives = objectives = list(self._active(Objective))
        if len(objectives) > 1:
            raise ModelError(f"the model has {len(objectives)} active objectives: deactivate all but one")
        goals = [self._component(objective, objective.expr) for objective in objectives]
        rows = [(row, self._component(row, row.body)) for row in self._active(Constraint)]
        sets = [(name, order, [self._column(var) for var in members]) for name, order, members in self._ordered_sets()]
        self.variables, self.constraints = self._number_columns(), [row for row, _ in rows]
        self.problem = plain.Problem(str(model.name or "model"), self._domains())
        self.problem.constraints = [
            plain.Constraint(row.name, body.function(), *_limits(row.lb, row.ub, row)) for row, body in rows
        ]
        self.problem.ordered_sets = [
            plain.SpecialOrderedSet(name, order, [node.index for node in nodes]) for name, order, nodes in sets
        ]
        for objective, goal in zip(objectives, goals, strict=True):
            self.problem.objective, self.problem.objective_name = goal.function(), objective.name
            self.problem.maximize = objective.sense == maximize

    def _active(self, kind: Any, active: bool | None = True) -> Iterator[Any]:
        if isinstance(self.model, IBlock):
            return self.model.components(_KERNEL_KINDS[kind], active=active)
        return self.model.component_data_objects(kind, active=active, descend_into=True)

    def _column(self, var: Any) -> graph.Expr:
        """The index comes later, when it is known which variables are used."""
        if id(var) not in self._columns:
            self._columns[id(var)] = var, graph.variable(-1)
        return self._columns[id(var)][1]

    def _number_columns(self) -> list[Any]:
        declared = {id(var): k for k, var in enumerate(self._active(Var, None))}
        columns = sorted(self._columns.values(), key=lambda column: declared.get(id(column[0]), len(declared)))
        for index, (_, node) in enumerate(columns):
            node.index = index
        return [var for var, _ in columns]

    def _component(self, component: Any, root: Any) -> Expression:
        try:
            expression = self._expression(root)
            expression.flat()
        except ValueError as error:  # Pyomo's, for a parameter without a value, is one too
            raise ModelError(f"{component.name}: {error}") from None
        return expression

    def _expression(self, root: Any) -> Expression:
        """Without recursion, since expressions built in a loop can be very deep."""
        done: list[Expression] = []
        shared: dict[int, Expression] = {}
        stack: list[tuple[Any, Iterator[Any], list[Expression]]] = [(None, iter((root,)), done)]
        while not done:
            node, rest, args = stack[-1]
            for child in rest:
                known = shared.get(id(child))
                if known is None and (known := self._leaf(child)) is None:
                    stack.append((child, iter(child.args), []))
                    break
                args.append(known)
            else:
                if stack.pop()[0] is not None:
                    if node.is_named_expression_type():
                        result = self._known[id(node)] = args[0]
                    else:
                        result = shared[id(node)] = _operation(node, args)
                    stack[-1][2].append(result)
        return done[0]

    def _leaf(self, node: Any) -> Expression | None:
        if (known := self._known.get(id(node))) is not None:
            return known
        if type(node) is numeric.MonomialTermExpression:  # most of a large model
            weight, var = node.args
            return self._variable(var).scaled(float(value(weight)))
        if not hasattr(node, "is_potentially_variable"):
            return lift(node)
        if not node.is_potentially_variable():
            return lift(value(node))
        if not node.is_variable_type():
            if isinstance(node, numeric.Expr_ifExpression):
                if not is_fixed(node.args[0]):
                    raise ModelError("Expr_if is not supported where its condition depends on variables")
                return self._expression(node.args[1 if value(node.args[0]) else 2])
            return None
        return self._variable(node)

    def _variable(self, var: Any) -> Expression:
        if id(var) not in self._known:
            self._known[id(var)] = lift(value(var)) if var.fixed else Expression(self._scope, {self._column(var): 1.0})
        return self._known[id(var)]

    def _suffix(self, name: str) -> dict[int, tuple[Any, float]]:
        """The exported suffix's value on each variable. One set on an indexed variable holds for its members."""
        found: dict[int, tuple[Any, float]] = {}
        for suffix in suffixes(self.model, imported=False):
            if suffix.local_name == name:
                for key, number in sorted(suffix.items(), key=lambda item: -len(_members(item[0]))):
                    found |= {id(var): (var, number) for var in _members(key)}
        return found

    def _ordered_sets(self) -> Iterator[tuple[str, int, list[Any]]]:
        for ordered in self._active(SOSConstraint):
            if ordered.level not in (1, 2):
                raise ModelError(f"{ordered.name} is an SOS of order {ordered.level}; only 1 and 2 are supported")
            items = ordered.items() if isinstance(ordered, ISOS) else ordered.get_items()
            yield ordered.name, ordered.level, [var for var, _ in sorted(items, key=lambda item: value(item[1]))]
        weights, groups = self._suffix("ref"), defaultdict(list)
        for var, number in self._suffix("sosno").values():
            groups[number].append(var)
        for number, members in groups.items():
            if number:
                members.sort(key=lambda var: weights.get(id(var), (var, 0.0))[1])
                yield f"sosno {number}", 1 if number > 0 else 2, members

    def _domains(self) -> list[plain.Variable]:
        priorities = self._suffix("priority")
        variables = []
        for var in self.variables:
            lower, upper = (value(var), value(var)) if var.fixed else var.bounds
            variable = plain.Variable(var.name, *_limits(lower, upper, var))
            if not var.fixed and not var.is_continuous():
                variable.integer = var.is_integer()
                if not variable.integer:
                    if not var.domain.isfinite():
                        raise ModelError(f"the domain of {var.name} must be an interval, integers or a finite set")
                    variable.values = catalogue(var.domain, var.name)
            if var.value is not None and math.isfinite(var.value):
                variable.start = float(var.value)
            variable.priority = int(priorities.get(id(var), (var, 0))[1])
            variables.append(variable)
        return variables


def suffixes(model: Any, imported: bool) -> list[Any]:
    """The active suffixes that a solver fills in, or else those that it reads."""
    if isinstance(model, IBlock):
        return list((import_suffix_generator if imported else export_suffix_generator)(model, active=True))
    found = model.component_objects(Suffix, active=True, descend_into=True)
    return [suffix for suffix in found if (suffix.import_enabled() if imported else suffix.export_enabled())]


def _members(component: Any) -> list[Any]:
    if getattr(component, "_is_container", False):
        return list(component.components())
    return list(component.values()) if component.is_indexed() else [component]


def _operation(node: Any, args: list[Expression]) -> Expression:
    if operation := _OPERATIONS.get(type(node)):
        return operation(*args)
    name = node.getname() if isinstance(node, numeric.UnaryFunctionExpression) else type(node).__name__
    operation = ELEMENTWISE.get(name) or ELEMENTWISE.get("arc" + name.removeprefix("a"))
    if operation:
        return operation(*args)
    if node.is_fixed():
        return lift(float(value(node)))
    raise ModelError(f"{name} is not supported")


def _limits(lower: Any, upper: Any, component: Any) -> tuple[float, float]:
    limits = -math.inf if lower is None else float(lower), math.inf if upper is None else float(upper)
    if any(map(math.isnan, limits)):
        raise ModelError(f"{component.name} has a bound that is NaN")
    return limits


def _refuse_other_components(model: Any) -> None:
    """Ignoring a disjunction or a logical constraint would solve another model."""
    if isinstance(model, IBlock):  # the kernel library has no such components
        return
    if not isinstance(model, Block._ComponentDataClass) or not model.is_constructed():
        raise ModelError("expected a ConcreteModel, a block, a kernel block, or an AbstractModel's create_instance()")
    for kind in model.collect_ctypes(active=True, descend_into=True) - {
        Block,
        Constraint,
        Objective,
        SOSConstraint,
        Suffix,
    }:
        if issubclass(kind, ActiveComponent):
            for component in model.component_data_objects(kind, active=True, descend_into=True):
                raise ModelError(
                    f"{component.name} is a {kind.__name__}, which must first be transformed into plain constraints"
                )
