"""Writes free MPS, in the fixed form's columns as far as the names allow."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from wingbound.formats.lowering import one_side, quadratic_model, rename, spelled, split_rows
from wingbound.problem.problem import Constraint, Problem, Variable


def mps_files(problem: Problem) -> dict[str, Iterable[str]]:
    return {"": _lines(problem)}


def _lines(original: Problem) -> Iterator[str]:
    problem, objective, products = quadratic_model(original, "MPS")
    split_rows(problem, lambda row: not _is_range(row))
    rename(problem, _spelling)
    rows, names = problem.constraints, [variable.name for variable in problem.variables]

    yield f"NAME          {problem.name}"
    yield from ("OBJSENSE", "    MAX") if problem.maximize else ()
    yield from ("ROWS", _line("N", problem.objective_name))
    yield from (_line(one_side(row)[0], row.name) for row in rows)
    yield "COLUMNS"
    yield from _columns(problem)
    yield "RHS"
    sides = [(problem.objective_name, -problem.objective.constant), *((row.name, one_side(row)[1]) for row in rows)]
    yield from (_line("", "RHS", name, side) for name, side in sides if side)
    widths = [(row.name, row.upper - row.lower) for row in rows if 0 < row.upper - row.lower < math.inf]
    yield from _section("RANGES", [_line("", "RANGE", *entry) for entry in widths])
    bounds = [_line(kind, "BOUND", v.name, value) for v in problem.variables for kind, value in _bounds(v)]
    yield from _section("BOUNDS", bounds)

    members = []
    for group in problem.ordered_sets:
        members.append(_line(f"S{group.order}", group.name))
        members += [_line("", names[j], str(k)) for k, j in enumerate(group.members, 1)]
    yield from _section("SOS", members)
    halved = [_line("", names[i], names[j], 2 * q if i == j else q) for (i, j), q in sorted(objective.items())]
    yield from _section("QUADOBJ", halved)
    for row in rows:
        entries = products[row.body.nonlinear].items()
        both = {key: q if i == j else q / 2 for (i, j), q in entries for key in ((i, j), (j, i))}
        lines = [_line("", names[i], names[j], q) for (i, j), q in sorted(both.items())]
        yield from _section(f"QCMATRIX   {row.name}", lines)
    yield from _section("INDICATORS", [_line("IF", r.name, names[r.when[0]], r.when[1]) for r in rows if r.when])
    yield "ENDATA"


def _is_range(row: Constraint) -> bool:
    """Whether a side and a width give the other side exactly, in a row that every reader lets have one."""
    exact = row.lower < row.upper == row.lower + (row.upper - row.lower)
    return row.lower == row.upper or (exact and row.body.nonlinear is None)


def _spelling(name: str) -> str:
    name = name.replace(" ", "_")
    return f"_{name}" if re.match(r"[$*']|(?i:(S[12]|SOS|RHS|RANGE|BOUND|MARKER|NAME)$)", name) else name


def _line(kind: str, first: str, second: str = "", value: float | None = None) -> str:
    return f" {kind:2} {first:8}  {second:8}  {'' if value is None else spelled(value)}".rstrip()


def _section(title: str, lines: list[str]) -> list[str]:
    return [title, *lines] if lines else []


def _columns(problem: Problem) -> Iterator[str]:
    entries: list[list[tuple[str, float]]] = [[] for _ in problem.variables]
    for row in (Constraint(problem.objective_name, problem.objective), *problem.constraints):
        for j, coefficient in row.body.linear.items():
            entries[j].append((row.name, coefficient))
    marker = "    MARKER    'MARKER'                 '{}'"
    for integer, columns in groupby(zip(problem.variables, entries, strict=True), lambda pair: pair[0].integer):
        yield from [marker.format("INTORG")] if integer else []
        for variable, column in columns:
            yield from (_line("", variable.name, *entry) for entry in column or [(problem.objective_name, 0.0)])
        yield from [marker.format("INTEND")] if integer else []


def _bounds(variable: Variable) -> list[tuple[str, float | None]]:
    """Both are spelled out, since readers differ on what a missing one means."""
    lower, upper = variable.lower, variable.upper
    if variable.semicontinuous:
        return [("LO", lower), ("SC", upper)]
    if lower == upper:
        return [("FX", lower)]
    if variable.integer and (lower, upper) == (0, 1):
        return [("BV", None)]
    if math.isinf(lower) and math.isinf(upper):
        return [("FR", None)]
    return [("MI", None) if math.isinf(lower) else ("LO", lower), ("PL", None) if math.isinf(upper) else ("UP", upper)]
