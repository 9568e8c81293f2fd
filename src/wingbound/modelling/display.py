"""How a model is printed, and shown in a notebook."""

from collections.abc import Iterator, Mapping
from itertools import groupby

from wingbound.modelling.scalar import Expression
from wingbound.modelling.symbolic import Scope
from wingbound.problem.notation import Notation
from wingbound.problem.problem import Problem, Variable

_MOST_LINES = 20  # of each kind

OBJECTIVE = -1  # its place among the constraints


def as_text(problem: Problem, sources: Mapping[int, Expression], scope: Scope) -> str:
    notation = Notation(problem.variables)
    lines = list(_lines(problem, sources, scope, notation))
    width = max(len(heading) for heading, _ in lines)
    return "\n".join(f"{heading:<{width}}  {text}" for heading, text in lines)


def as_html(problem: Problem, sources: Mapping[int, Expression], scope: Scope) -> str:
    cell = '<tr><th>{}</th><td style="text-align:left">{}</td></tr>'
    lines = _lines(problem, sources, scope, Notation(problem.variables, html=True))
    return f"<table>{''.join(cell.format(*line) for line in lines)}</table>"


def _lines(
    problem: Problem, sources: Mapping[int, Expression], scope: Scope, notation: Notation
) -> Iterator[tuple[str, str]]:
    def body(place: int) -> str | None:
        return notation.expression(sources[place].node()) if place in sources else None

    yield "model", notation.text(problem.name)
    yield "maximize" if problem.maximize else "minimize", body(OBJECTIVE) or notation.function(problem.objective)
    rows = [
        f"{notation.text(row.name)}: {notation.constraint(row, body(place))}"
        for place, row in enumerate(problem.constraints[:_MOST_LINES])
    ]
    yield from _section("subject to", rows, len(problem.constraints), "constraints")
    sets = [
        f"{notation.text(each.name)}: sos{each.order}({notation.listed(map(notation.variable, each.members), len(each.members))})"  # noqa: E501
        for each in problem.ordered_sets[:_MOST_LINES]
    ]
    yield from _section("ordered sets", sets, len(problem.ordered_sets), "sets")
    runs = [[j for j, _ in run] for _, run in groupby(enumerate(problem.variables), lambda item: _family(item[1]))]
    domains = [_domain(problem.variables[run[0]], run, notation) for run in runs[:_MOST_LINES]]
    yield from _section("variables", domains, len(domains) + sum(map(len, runs[_MOST_LINES:])), "variables")
    values = [f"{notation.text(p.name)} = {notation.number(p.value)}" for p in scope.parameters[:_MOST_LINES]]
    yield from _section("parameters", values, len(scope.parameters), "parameters")


def _section(heading: str, lines: list[str], count: int, things: str) -> Iterator[tuple[str, str]]:
    for k, line in enumerate(lines + [f"... {count - len(lines):,} more {things}"] * (count > len(lines))):
        yield "" if k else heading, line


def _family(v: Variable) -> tuple[object, ...]:
    """The neighbours that agree in this share a line."""
    return v.name.partition("[")[0], v.lower, v.upper, v.integer, v.values, v.semicontinuous


def _domain(variable: Variable, run: list[int], notation: Notation) -> str:
    shown = [notation.variable(j) for j in (run if len(run) < 4 else (run[0], run[-1]))]
    names = (", " if len(run) < 4 else ", ..., ").join(shown)
    if variable.values is not None:
        sizes = [value for value in variable.values if variable.lower <= value <= variable.upper]
        return f"{names} in {{{notation.listed(map(notation.number, sizes), len(sizes))}}}"
    if variable.binary and variable.lower < variable.upper:
        return f"{names} binary"
    span = f"[{notation.number(variable.lower)}, {notation.number(variable.upper)}]"
    return f"{names}{' integer' * variable.integer} in {span}{' or 0' * variable.semicontinuous}"
