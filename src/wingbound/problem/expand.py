"""Rewrites a problem so that all that is discrete in it is an integer or a finite set."""

import math
from dataclasses import replace

from wingbound.problem.conditions import rewrite_conditions
from wingbound.problem.lookup_rows import without_lookups
from wingbound.problem.problem import Constraint, Function, Problem, SpecialOrderedSet, Variable
from wingbound.tolerances import ON_VALUE


def expand(problem: Problem, binary_expansion: bool = False) -> Problem:
    """The problem with binaries for semicontinuity, ordered sets and digits, and discrete bounds rounded inward.

    No row of it is conditional, and none has a lookup.
    The user's variables and constraints stay first. If there is nothing to rewrite, the problem itself comes back.
    An added binary has a start wherever the variables that it stands for have one.
    """
    given, problem = len(problem.variables), without_lookups(problem)
    expanded = replace(
        problem,
        variables=[_rounded(variable) for variable in problem.variables],
        constraints=list(problem.constraints),
        ordered_sets=[],
        switches=list(problem.switches),
    )
    for index, variable in enumerate(problem.variables):
        if variable.semicontinuous:
            _add_semicontinuity(expanded, index)
    for ordered_set in problem.ordered_sets:
        _add_ordered_set(expanded, ordered_set)
    conditional = any(row.when is not None for row in problem.constraints)
    if conditional:
        rewrite_conditions(expanded)
    if binary_expansion:
        for index in range(given):
            _add_digits(expanded, index)
    unchanged = len(expanded.variables) == len(problem.variables) and all(
        new is old for new, old in zip(expanded.variables, problem.variables, strict=True)
    )
    return problem if unchanged and not problem.ordered_sets and not conditional else expanded


def has_empty_domain(problem: Problem) -> bool:
    """Whether some variable of an expanded problem has no value at all."""
    return any(v.lower > v.upper or v.lower == math.inf or v.upper == -math.inf for v in problem.variables)


def fails_gcd_test(problem: Problem) -> bool:
    """Whether a linear row over integers asks for a value that no multiple of its coefficients' divisor has."""
    for row in problem.constraints:
        terms = row.body.linear
        if row.when is not None or row.body.nonlinear is not None or not math.isfinite(row.upper - row.lower):
            continue
        if all(problem.variables[j].integer and float(weight).is_integer() for j, weight in terms.items()):
            divisor = math.gcd(*map(int, terms.values()))
            slack = 1e-6 + 1e-12 * max(abs(row.lower), abs(row.upper), abs(row.body.constant))
            lower, upper = row.lower - row.body.constant - slack, row.upper - row.body.constant + slack
            if divisor and math.ceil(lower / divisor) > math.floor(upper / divisor):
                return True
    return False


def _rounded(variable: Variable) -> Variable:
    lower, upper, values = variable.lower, variable.upper, variable.values
    if values is not None:
        values = tuple(v for v in values if lower - ON_VALUE <= v <= upper + ON_VALUE)
        if variable.integer:
            values = tuple(v for v in values if float(v).is_integer())
        lower, upper = (values[0], values[-1]) if values else (1.0, 0.0)
    elif variable.integer:
        lower = float(math.ceil(lower - ON_VALUE)) if math.isfinite(lower) else lower
        upper = float(math.floor(upper + ON_VALUE)) if math.isfinite(upper) else upper
    integer = variable.integer and values is None
    if (lower, upper, values, integer) == (variable.lower, variable.upper, variable.values, variable.integer):
        return variable
    return replace(variable, lower=lower, upper=upper, values=values, integer=integer)


def _add_binary(problem: Problem, name: str, start: bool | None, priority: int) -> int:
    value = None if start is None else float(start)
    problem.variables.append(Variable(name, 0.0, 1.0, integer=True, start=value, priority=priority))
    return len(problem.variables) - 1


def _add_row(problem: Problem, name: str, terms: dict[int, float], lower: float, upper: float) -> None:
    body = Function({index: weight for index, weight in terms.items() if weight})
    problem.constraints.append(Constraint(name, body, lower, upper))


def _starts_on(variable: Variable) -> bool | None:
    return None if variable.start is None else abs(variable.start) > 1e-6


def _link(problem: Problem, index: int, binaries: list[int], lower: float, upper: float) -> None:
    """Hold a variable in [lower, upper] when one of the binaries is 1, and at 0 when none is."""
    variable = problem.variables[index]
    name = f"{variable.name}.on"
    if math.isfinite(lower) and lower:
        _add_row(problem, f"{name}.lower", {index: 1.0} | dict.fromkeys(binaries, -lower), 0.0, math.inf)
    if math.isfinite(upper) and upper:
        _add_row(problem, f"{name}.upper", {index: 1.0} | dict.fromkeys(binaries, -upper), -math.inf, 0.0)
    if math.isinf(lower) or math.isinf(upper):
        switch = binaries[0]
        if len(binaries) > 1:
            switch = _add_binary(problem, name, _starts_on(variable), variable.priority)
            _add_row(problem, name, {switch: 1.0} | dict.fromkeys(binaries, -1.0), -math.inf, 0.0)
        problem.switches.append((switch, index))


def _add_semicontinuity(problem: Problem, index: int) -> None:
    variable = problem.variables[index]
    lower, upper = variable.lower, variable.upper
    if lower > upper:
        lower = upper = 0.0
    values = None if variable.values is None else tuple(sorted({0.0, *variable.values}))
    problem.variables[index] = replace(
        variable, lower=min(lower, 0.0), upper=max(upper, 0.0), values=values, semicontinuous=False
    )
    if values is None and not lower <= 0.0 <= upper:
        on = _add_binary(problem, f"{variable.name}.on", _starts_on(variable), variable.priority)
        _link(problem, index, [on], lower, upper)


def _add_ordered_set(problem: Problem, ordered_set: SpecialOrderedSet) -> None:
    """One binary for each window of `order` neighbours, of which exactly one is chosen."""
    members, order = ordered_set.members, ordered_set.order
    if len(members) <= order:
        return
    count = len(members) - order + 1
    starts = [_starts_on(problem.variables[member]) for member in members]
    chosen = None if None in starts else min(starts.index(True) if True in starts else 0, count - 1)
    priority = max(problem.variables[member].priority for member in members)
    windows = [
        _add_binary(problem, f"{ordered_set.name}.window{k}", None if chosen is None else k == chosen, priority)
        for k in range(count)
    ]
    _add_row(problem, ordered_set.name, dict.fromkeys(windows, 1.0), 1.0, 1.0)
    for place, member in enumerate(members):
        variable = problem.variables[member]
        _link(problem, member, windows[max(0, place - order + 1) : place + 1], variable.lower, variable.upper)


def _add_digits(problem: Problem, index: int) -> None:
    """x = lower + Σ 2ᵏ·yₖ. The digits make x whole, so it is no longer branched on."""
    variable = problem.variables[index]
    if not variable.integer or not 1 < variable.upper - variable.lower < 2**53:
        return
    offset = None if variable.start is None else round(variable.start - variable.lower)
    terms = {index: 1.0}
    for k in reversed(range(int(variable.upper - variable.lower).bit_length())):
        start = None if offset is None else bool(offset >> k & 1)
        terms[_add_binary(problem, f"{variable.name}.digit{k}", start, variable.priority)] = -float(2**k)
    _add_row(problem, f"{variable.name}.digits", terms, variable.lower, variable.lower)
    problem.variables[index] = replace(variable, integer=False)
