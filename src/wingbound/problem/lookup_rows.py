"""Rewrites lookups as new variables, held by linear rows, conditional rows and ordered sets."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import Expr
from wingbound.problem.lookups import Huber, Lookup, Piecewise, Selection, parts_of
from wingbound.problem.problem import Constraint, Function, Problem, SpecialOrderedSet, Variable
from wingbound.problem.ranges import EVERYTHING, Span, exponent_of, safe_value, span_of
from wingbound.tolerances import LARGEST_BIG_M

When = tuple[int, int] | None

# An expression's *push* is 1 where the model only gains if it falls, −1 where only if it rises, and else 0.
_RISING = frozenset({Op.EXP, Op.MAX, Op.MIN})


def without_lookups(problem: Problem, loose: bool = False) -> Problem:
    """An equivalent problem, in which the given variables and constraints stay first.

    In a `loose` one nothing new repeats a bound of the given variables, and so takes over its multiplier.
    """
    return _Rewriter(problem, loose).rewritten() if problem.has_lookups else problem


class _Rewriter:
    def __init__(self, given: Problem, loose: bool) -> None:
        self._loose = loose
        lists = {name: list(getattr(given, name)) for name in ("variables", "constraints", "ordered_sets")}
        self._problem = replace(given, has_lookups=False, **lists)  # type: ignore[arg-type]
        self._spans: dict[Expr, Span] = {}
        self._partial: set[Expr] = set()  # not defined everywhere in the bounds
        self._affected: set[Expr] = set()  # a lookup, or above one
        self._seen: set[Expr] = set()
        self._tables: dict[Expr, tuple[Expr, list[float]]] = {}  # a selector, and the value at each of its own
        self._indicators: dict[Expr, list[tuple[int, int]]] = {}
        self._stand_ins: dict[tuple[Expr, int, bool], tuple[Expr, When]] = {}
        self._implied: list[tuple[int, list[tuple[int, int]]]] = []
        self._owners: dict[int, str] = {}
        self._owner = given.objective_name  # of the function in hand; new rows bear it, for messages to point there
        starts = [variable.start for variable in given.variables]
        self._start = None if None in starts else np.array(starts)

    def rewritten(self) -> Problem:
        problem = self._problem
        problem.objective = self._function(problem.objective, -1 if problem.maximize else 1, None)
        for place, row in enumerate(problem.constraints):  # it grows, so that nested lookups need no recursion
            self._owner = self._owners.get(place, row.name)
            push = math.isfinite(row.upper) - math.isfinite(row.lower)
            problem.constraints[place] = replace(row, body=self._function(row.body, push, row.when))
        variables = problem.variables
        while met := [
            b
            for b, needs in self._implied
            if variables[b].start == 0 and all(variables[j].start == value for j, value in needs)
        ]:
            for binary in met:
                variables[binary].start = 1.0
        return problem

    def _function(self, function: Function, push: int, when: When) -> Function:
        root = function.nonlinear
        if root is None:
            return function
        self._study(root)
        if root not in self._affected:
            return function
        order = graph.postorder([root], below=self._open_args)
        pushes = {root: push}
        for expr in reversed(order):
            for k, arg in enumerate(self._open_args(expr)):
                inner = self._push_on(expr, k, pushes[expr])
                pushes[arg] = inner if pushes.get(arg, inner) == inner else 0
        new: dict[Expr, Expr] = {}
        for expr in order:
            if expr in self._tables:
                new[expr] = self._table(*self._tables[expr])
            elif isinstance(expr, Lookup):
                new[expr] = self._stand_in(expr, pushes[expr], when)
            else:
                new[expr] = graph.with_args(expr, [new.get(arg, arg) for arg in expr.args])
        return _opened(replace(function, nonlinear=new[root]))

    def _open_args(self, expr: Expr) -> Sequence[Expr]:
        return expr.args if expr in self._affected and expr not in self._tables and type(expr) is Expr else ()

    def _study(self, root: Expr) -> None:
        for expr in graph.postorder([root], self._seen, parts_of):
            parts = parts_of(expr)
            spans = [self._spans[part] for part in parts]
            if isinstance(expr, Lookup) or not self._affected.isdisjoint(parts):
                self._affected.add(expr)
                self._tabulate(expr)
            if expr in self._tables:
                self._spans[expr] = min(self._tables[expr][1]), max(self._tables[expr][1])
                parts, spans = [self._tables[expr][0]], []
            else:
                self._spans[expr] = _span(expr, spans, self._problem.variables)
            leaves_domain = any(safe_value(expr, k, span) is not None for k, span in enumerate(spans))
            if leaves_domain or not self._partial.isdisjoint(parts):
                self._partial.add(expr)

    def _tabulate(self, expr: Expr) -> None:
        """Any function of the tables that one selector reads is such a table too, and so is linear."""
        if isinstance(expr, Selection) and all(option.op is Op.CONSTANT for option in expr.parts[1:]):
            self._tables[expr] = expr.parts[0], [option.value for option in expr.parts[1:]]
        varying = [self._tables.get(arg) for arg in expr.args if arg.op is not Op.CONSTANT]
        kinds = {table and (table[0], len(table[1])) for table in varying}
        if isinstance(expr, Lookup) or len(kinds) != 1 or (kind := kinds.pop()) is None:
            return
        rows = [
            [graph.constant(self._tables[arg][1][k]) if arg in self._tables else arg for arg in expr.args]
            for k in range(kind[1])
        ]
        values = Tape([graph.with_args(expr, row) for row in rows]).values(np.zeros(1))
        if np.isfinite(values).all():
            self._tables[expr] = kind[0], values.tolist()

    def _push_on(self, expr: Expr, k: int, push: int) -> int:
        """A stand-in may be off in the direction that costs, but never so that it enters a domain."""
        exponent = 0.5 if expr.op is Op.SQRT else exponent_of(expr)
        if expr.op is Op.SUM:
            return push if expr.weights[k] > 0 else -push
        if push < 0 and (expr.op is Op.LOG or 0 < exponent < 1):
            return push
        return push if expr.op in _RISING or (exponent > 0 and self._spans[expr.args[0]][0] >= 0) else 0

    def _value(self, expr: Expr) -> float:
        """At the start, where there is one."""
        value = 0.0 if self._start is None else float(Tape([expr]).values(self._start)[0])
        return value if math.isfinite(value) else 0.0

    def _variable(self, name: str, span: Span, start: float, integer: bool = False) -> int:
        variables = self._problem.variables
        guess = None if self._start is None else min(max(start, span[0]), span[1])
        variables.append(Variable(f"{name}.{len(variables)}", *span, integer=integer, start=guess))
        return len(variables) - 1

    def _row(self, name: str, body: Function, push: int, when: When = None) -> None:
        """body ≤ 0 for a push of 1, ≥ 0 for −1, and = 0 for none."""
        sides = -math.inf if push > 0 else 0.0, math.inf if push < 0 else 0.0
        rows = self._problem.constraints
        self._owners[len(rows)] = self._owner
        rows.append(Constraint(f"{self._owner}.{name}.{len(rows)}", _opened(body), *sides, when=when))

    def _positions(self, selector: Expr, count: int) -> list[tuple[int, int]]:
        """For each value of the selector from 0 on, the binary and its value that say so. One is made only once."""
        plain = _opened(Function({}, selector))
        if count == 2 and plain.nonlinear is None and len(plain.linear) == 1:
            ((column, weight),) = plain.linear.items()
            if self._problem.variables[column].binary and (plain.constant, weight) in ((0, 1), (1, -1)):
                return [(column, int(weight < 0)), (column, int(weight > 0))]
        if len(self._indicators.get(selector, ())) != count:
            start = round(self._value(selector))
            binaries = [self._variable("position", (0.0, 1.0), float(k == start), True) for k in range(count)]
            self._row("position", Function(dict.fromkeys(binaries, 1.0), None, -1.0), 0)
            self._row("position", Function({b: -float(k) for k, b in enumerate(binaries) if k}, selector), 0)
            self._indicators[selector] = [(binary, 1) for binary in binaries]
        return self._indicators[selector]

    def _table(self, selector: Expr, values: list[float]) -> Expr:
        pairs = list(zip(self._positions(selector, len(values)), values, strict=True))
        binaries = [graph.variable(binary) for (binary, _), _ in pairs]
        weights = [value if on else -value for (_, on), value in pairs]
        return graph.weighted_sum(binaries, weights, sum(value for (_, on), value in pairs if not on))

    def _stand_in(self, lookup: Lookup, push: int, when: When) -> Expr:
        """A lookup that may be undefined is held to its value only while some row that uses it is on."""
        optional = when is not None and lookup in self._partial
        if (lookup, push, optional) not in self._stand_ins:
            needed = (self._variable("needed", (0.0, 1.0), 0.0, True), 1) if optional else None
            if isinstance(lookup, Huber):
                stand_in = self._huber(lookup, push)
            elif isinstance(lookup, Piecewise):
                stand_in = self._piecewise(lookup, push, needed)
            else:
                stand_in = self._selection(lookup, push, needed)
            self._stand_ins[lookup, push, optional] = stand_in, needed
        stand_in, needed = self._stand_ins[lookup, push, optional]
        if needed is not None and when is not None:
            self._turn_on(needed[0], [when])
        return stand_in

    def _turn_on(self, binary: int, conditions: list[tuple[int, int]]) -> None:
        """The binary is 1 where all the conditions hold."""
        self._implied.append((binary, conditions))
        weights = {column: 2.0 * value - 1.0 for column, value in conditions}
        self._row("needed", Function(weights | {binary: -1.0}, None, 1.0 - sum(v for _, v in conditions)), 1)

    def _selection(self, lookup: Lookup, push: int, needed: When) -> Expr:
        selector, *options = lookup.parts
        height = self._variable("selection", EVERYTHING if self._loose else self._spans[lookup], self._value(lookup))
        for when, option in zip(self._positions(selector, len(options)), options, strict=True):
            if needed is not None:
                both = self._variable("needed", (0.0, 1.0), 0.0, True)
                self._turn_on(both, [needed, when])
                when = both, 1
            self._row("selection", Function({height: -1.0}, option), push, when)
        return graph.variable(height)

    def _piecewise(self, lookup: Piecewise, push: int, needed: When) -> Expr:
        (argument,), xs, ys = lookup.parts, lookup.xs, lookup.ys
        low, high = self._spans[argument]
        inner = [x for x in xs if low < x < high]
        points = sorted({min(max(low, xs[0]), xs[-1]), *inner, max(min(high, xs[-1]), xs[0])})
        values = np.interp(points, xs, ys).tolist()
        # Slopes come from the given points, so that a bound inside a piece does not bend it by rounding.
        given = np.diff(ys) / np.diff(xs)
        pieces = [(given.item(np.searchsorted(xs, x, "right") - 1), x, y) for x, y in zip(points[:-1], values)]  # noqa: B905
        pieces = [(0.0, xs[0], ys[0])] * (low < xs[0]) + pieces + [(0.0, xs[-1], ys[-1])] * (high > xs[-1])
        bends = [after[0] - before[0] for before, after in pairwise(pieces)]
        if len(points) > 1 and any(bend and bend * push <= 0 for bend in bends):
            for end, next_in, is_bound in ((0, 1, low >= xs[0]), (-1, -2, high <= xs[-1])):
                if self._loose and is_bound:
                    points[end], values[end] = 2 * points[end] - points[next_in], 2 * values[end] - values[next_in]
            return self._ordered_set(argument, points, values, needed)
        reach = EVERYTHING if self._loose and pieces else (min(values), max(values))
        height = self._variable("interp", reach, self._value(lookup))
        for slope, x, y in pieces:
            line = graph.weighted_sum([argument], [slope], y - slope * x) if slope else graph.constant(y)
            self._row("interp", Function({height: -1.0}, line), push if any(bends) else 0, needed)
        return graph.variable(height)

    def _ordered_set(self, argument: Expr, points: list[float], values: list[float], needed: When) -> Expr:
        """A share for each point, of which two neighbours are nonzero. A level tail is the neighbour of its end."""
        (low, high), start = self._spans[argument], self._value(argument)
        guesses = [np.interp(start, points, np.arange(len(points)) == k).item() for k in range(len(points))]
        shares = [self._variable("share", (0.0, 1.0), guess) for guess in guesses]
        members = dict(zip(shares, (points[0] - point for point in points), strict=True))
        for sign, end, length in ((1.0, points[0], points[0] - low), (-1.0, points[-1], high - points[-1])):
            if length > 0:
                most = length if not self._loose and length <= LARGEST_BIG_M * (points[-1] - points[0]) else math.inf
                tail = {self._variable("tail", (0.0, most), sign * (end - start)): sign}
                members = tail | members if sign > 0 else members | tail
        self._row("interp", Function(dict.fromkeys(shares, 1.0), None, -1.0), 0)
        self._row("interp", Function(members, argument, -points[0]), 0, needed)
        self._problem.ordered_sets.append(SpecialOrderedSet(f"interp.{shares[0]}", 2, list(members)))
        return graph.weighted_sum([graph.variable(share) for share in shares], values)

    def _huber(self, lookup: Huber, push: int) -> Expr:
        """It is the least of u²/2 + delta·|r − u|, which shows it to be convex."""
        (residual,), delta = lookup.parts, lookup.delta
        if push <= 0 or residual in self._partial:
            return graph.weighted_sum(lookup.args, lookup.weights)
        near = self._variable("huber", (-delta, delta), self._value(residual))
        far = self._variable("huber", (0.0, math.inf), abs(self._value(residual)) - delta)
        for sign in (1.0, -1.0):
            self._row("huber", Function({near: -sign, far: -1.0}, graph.weighted_sum([residual], [sign])), 1)
        square = Expr(Op.POWER, [graph.variable(near), graph.constant(2.0)])
        return graph.weighted_sum([square, graph.variable(far)], [0.5, delta])


def _span(expr: Expr, parts: list[Span], variables: list[Variable]) -> Span:
    if isinstance(expr, Selection):
        return min(low for low, _ in parts[1:]), max(high for _, high in parts[1:])
    if isinstance(expr, Piecewise):
        return min(expr.ys), max(expr.ys)
    return (0.0, math.inf) if isinstance(expr, Huber) else span_of(expr, parts, variables)


def _opened(function: Function) -> Function:
    """With the variables and constants of its sums moved into its linear part."""
    linear, constant, rest = dict(function.linear), function.constant, dict[Expr, float]()
    stack = [] if function.nonlinear is None else [(function.nonlinear, 1.0)]
    while stack:
        expr, weight = stack.pop()
        is_sum = expr.op in (Op.SUM, Op.CONSTANT) and type(expr) is Expr
        if expr.op is Op.VARIABLE:
            linear[expr.index] = linear.get(expr.index, 0.0) + weight
        elif is_sum and (expr is function.nonlinear or abs(weight * expr.value) < graph.LARGE_OFFSET):
            constant += weight * expr.value
            stack += [(arg, weight * inner) for arg, inner in zip(expr.args, expr.weights, strict=True)][::-1]
        else:
            rest[expr] = rest.get(expr, 0.0) + weight
    nonlinear = graph.weighted_sum(list(rest), list(rest.values())) if rest else None
    return Function({column: weight for column, weight in linear.items() if weight}, nonlinear, constant)
