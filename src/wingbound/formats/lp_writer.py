"""Writes CPLEX's LP format."""

import re
from collections.abc import Iterable, Iterator

from wingbound.formats.building import Quadratic
from wingbound.formats.lowering import one_side, quadratic_model, rename, spelled, split_rows
from wingbound.formats.lp_tokens import is_reserved
from wingbound.problem.problem import Problem

LINE_WIDTH = 200  # CPLEX reads no more than 560 characters of a line
_RELATIONS = {"E": "=", "G": ">=", "L": "<="}
_BRACKETS = str.maketrans("[]", "()")


def lp_files(problem: Problem) -> dict[str, Iterable[str]]:
    return {"": _lines(problem)}


def _lines(original: Problem) -> Iterator[str]:
    problem, objective, products = quadratic_model(original, "LP")
    split_rows(problem, lambda row: row.lower != row.upper)
    rename(problem, _spelling)
    names = [variable.name for variable in problem.variables]

    yield "Maximize" if problem.maximize else "Minimize"
    # Readers number the variables as they meet them, so all are listed here.
    terms = [f"{_signed(problem.objective.linear.get(j, 0.0))} {name}" for j, name in enumerate(names)]
    terms += _bracketed({key: 2 * q for key, q in objective.items()}, names, "] / 2")
    terms += [_signed(problem.objective.constant)] if problem.objective.constant else []
    yield from _wrapped([f"{problem.objective_name}:", *terms])

    yield "Subject To"
    for row in problem.constraints:
        condition = [] if row.when is None else [f"{names[row.when[0]]} = {row.when[1]} ->"]
        terms = [f"{_signed(a)} {names[j]}" for j, a in row.body.linear.items()]
        terms += _bracketed(products[row.body.nonlinear], names, "]")
        terms = terms or [f"0 {name}" for name in names[:1]]
        kind, side = one_side(row)
        yield from _wrapped([f"{row.name}:", *condition, *terms, f"{_RELATIONS[kind]} {spelled(side)}"])

    yield "Bounds"
    yield from (f" {spelled(v.lower)} <= {v.name} <= {spelled(v.upper)}" for v in problem.variables)
    for title, members in (
        ("Binaries", [v.name for v in problem.variables if v.binary]),
        ("Generals", [v.name for v in problem.variables if v.integer and not v.binary]),
        ("Semi-continuous", [v.name for v in problem.variables if v.semicontinuous]),
    ):
        if members:
            yield title
            yield from _wrapped(members)
    if problem.ordered_sets:
        yield "SOS"
    for group in problem.ordered_sets:
        weights = [f"{names[j]}:{k}" for k, j in enumerate(group.members, 1)]
        yield from _wrapped([f"{group.name}: S{group.order}::", *weights])
    yield "End"


def _spelling(name: str) -> str:
    name = re.sub(r"[^\w!#$%&(),.;?@{}~']", "_", name.translate(_BRACKETS))
    like_a_number = re.match(r"(?i)[\d.,;]|e\d|e$|inf|nan", name)
    return f"_{name}" if like_a_number or is_reserved(name) else name


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {spelled(abs(value))}"


def _bracketed(products: Quadratic, names: list[str], closing: str) -> list[str]:
    terms = [f"{_signed(q)} {names[i]} {'^2' if i == j else '* ' + names[j]}" for (i, j), q in products.items()]
    return ["+ [", *terms, closing] if terms else []


def _wrapped(pieces: list[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) > LINE_WIDTH:
            yield line
            line = " "
        line += " " + piece
    yield line
