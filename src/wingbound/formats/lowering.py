"""Rewrites a problem, for a writer, with only what its format can say. The user's variables stay first."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace

from wingbound.errors import ModelError
from wingbound.formats.building import INFINITE, Quadratic, name_apart
from wingbound.kernels.codes import Op
from wingbound.problem.expand import expand
from wingbound.problem.graph import Expr, postorder
from wingbound.problem.lookup_rows import without_lookups
from wingbound.problem.problem import Constraint, Function, Problem, SpecialOrderedSet, Variable

LONGEST_NAME = 240  # bytes. Other readers stop at 255, and a clash adds a few

_Polynomial = dict[tuple[int, ...], float]  # by the sorted indices of each term's variables


def lowered(problem: Problem, rich: bool) -> Problem:
    """A copy with no finite sets, and no constants in its rows.

    Semicontinuity and the conditions of linear rows stay if the format is `rich` enough. Elsewhere they become
    binaries, rows and switches, as they do for a solve.
    """
    problem = without_lookups(problem)
    kept = {j: v for j, v in enumerate(problem.variables) if rich and _is_usual_semicontinuous(v)}
    whens = {i: c.when for i, c in enumerate(problem.constraints) if rich and c.body.linear and not c.body.nonlinear}
    variables = [
        replace(v, lower=0.0, semicontinuous=False) if j in kept else v for j, v in enumerate(problem.variables)
    ]
    rows = [replace(row, when=None) if i in whens else row for i, row in enumerate(problem.constraints)]
    copy = expand(replace(problem, variables=variables, constraints=rows, ordered_sets=[]))
    copy.variables = [replace(kept.get(j, variable)) for j, variable in enumerate(copy.variables)]
    copy.constraints = [_without_constant(replace(c, when=whens.get(i))) for i, c in enumerate(copy.constraints)]
    copy.objective = replace(problem.objective)
    copy.ordered_sets = [replace(group) for group in problem.ordered_sets if len(group.members) > group.order]
    items: list[Variable | Constraint] = [*copy.variables, *copy.constraints]
    for item in items:
        if item.lower == math.inf or item.upper == -math.inf:  # which a reader could take for no bound at all
            item.lower, item.upper = 1.0, 0.0
    for j in range(len(variables)):
        _spell_out_values(copy, j)
    return copy


def _is_usual_semicontinuous(variable: Variable) -> bool:
    """Readers differ on all others."""
    plain = variable.semicontinuous and variable.values is None
    return plain and 0 < variable.lower <= variable.upper - variable.integer < INFINITE


def _without_constant(row: Constraint) -> Constraint:
    shift = row.body.constant
    body = Function(dict(row.body.linear), row.body.nonlinear)
    return Constraint(row.name, body, row.lower - shift, row.upper - shift, row.when)


def _added(problem: Problem, variable: Variable) -> int:
    problem.variables.append(variable)
    return len(problem.variables) - 1


def _spell_out_values(problem: Problem, j: int) -> None:
    variable = problem.variables[j]
    values, variable.values = variable.values, None
    if values:
        picks = [_added(problem, Variable(f"{variable.name}.is{k}", 0.0, 1.0, True)) for k in range(len(values))]
        terms = {j: 1.0} | {pick: -value for pick, value in zip(picks, values, strict=True) if value}
        problem.constraints.append(Constraint(f"{variable.name}.value", Function(terms), 0.0, 0.0))
        problem.constraints.append(Constraint(f"{variable.name}.one", Function(dict.fromkeys(picks, 1.0)), 1.0, 1.0))


def split_rows(problem: Problem, must_split: Callable[[Constraint], bool]) -> None:
    """Of the rows with two finite sides, those chosen keep the lower, and a new row takes the upper."""
    for row in list(problem.constraints):
        if math.isfinite(row.lower) and math.isfinite(row.upper) and must_split(row):
            body = Function(dict(row.body.linear), row.body.nonlinear)
            problem.constraints.append(Constraint(f"{row.name}.upper", body, -math.inf, row.upper, row.when))
            row.upper = math.inf


def switches_as_sets(problem: Problem) -> None:
    """Needs no big M: a variable and its switch's complement are an ordered set. No variable is left in two sets."""
    for switch, j in problem.switches:
        members = [j, _copied(problem, switch, flipped=True)]
        problem.ordered_sets.append(SpecialOrderedSet(problem.variables[j].name, 1, members))
    taken: set[int] = set()
    for group in problem.ordered_sets:
        group.members = [_copied(problem, j) if j in taken else j for j in group.members]
        taken.update(group.members)


def _copied(problem: Problem, j: int, flipped: bool = False) -> int:
    """A new variable that equals x[j], or 1 − x[j] for a binary."""
    old = problem.variables[j]
    new = Variable(f"{old.name}.not", 0.0, 1.0) if flipped else Variable(f"{old.name}.copy", old.lower, old.upper)
    k, side = _added(problem, new), float(flipped)
    problem.constraints.append(Constraint(new.name, Function({k: 1.0, j: 1.0 if flipped else -1.0}), side, side))
    return k


def rename(problem: Problem, spelling: Callable[[str], str]) -> None:
    """Names as the format can spell them, all different. One that needs no change is never the one to give way."""
    objective = Constraint(problem.objective_name, problem.objective)
    groups: Iterable[tuple[list, str]] = (
        (problem.variables, "x"),
        ([*problem.constraints, objective, *problem.ordered_sets], "c"),
    )
    for items, prefix in groups:
        unchanged: list[Variable | Constraint] = []
        changed: list[Variable | Constraint] = []
        for item in items:
            printable = "".join(c if c.isprintable() else "_" for c in item.name)
            name = spelling(printable.encode()[:LONGEST_NAME].decode(errors="ignore"))
            (unchanged if name == item.name else changed).append(item)
            item.name = name
        name_apart(unchanged + changed, prefix)
    problem.objective_name = objective.name
    problem.name = re.sub(r"[^\w.-]", "_", problem.name)[:60]


def spelled(value: float) -> str:
    """The shortest text that reads back as the same number."""
    return repr(float(value) + 0.0).removesuffix(".0")


def as_quadratic(function: Function, name: str, form: str) -> tuple[Function, Quadratic]:
    """The function's linear part, and its products. Raises ModelError if there is more to it."""
    plain = Function(dict(function.linear), None, function.constant)
    products: Quadratic = {}
    if function.nonlinear is not None:
        known: dict[Expr, _Polynomial] = {}
        for expr in postorder([function.nonlinear]):
            polynomial = _polynomial(expr, [known[arg] for arg in expr.args])
            if isinstance(polynomial, str):
                raise ModelError(
                    f"{form} files hold only linear and quadratic terms, and {name!r} has {polynomial}: "
                    "write an .nl file instead"
                )
            known[expr] = polynomial
        for key, coefficient in known[function.nonlinear].items():
            if len(key) == 2:
                products[key[0], key[1]] = coefficient
            elif key:
                plain.linear[key[0]] = plain.linear.get(key[0], 0.0) + coefficient
            else:
                plain.constant += coefficient
    if not all(map(math.isfinite, (plain.constant, *plain.linear.values(), *products.values()))):
        raise ModelError(f"a coefficient of {name!r} overflows when it is multiplied out")
    return plain, products


def _polynomial(expr: Expr, args: list[_Polynomial]) -> _Polynomial | str:
    """The expression multiplied out, or what stands in the way."""
    if expr.op == Op.VARIABLE:
        return {(expr.index,): 1.0}
    if expr.op in (Op.CONSTANT, Op.SUM):
        total: _Polynomial = defaultdict(float, {(): expr.value})
        for arg, weight in zip(args, expr.weights, strict=True):
            for key, coefficient in arg.items():
                total[key] += weight * coefficient
        return {key: coefficient for key, coefficient in total.items() if coefficient}
    if expr.op == Op.MULTIPLY:
        return _product(*args)
    if expr.op not in (Op.POWER, Op.DIVIDE):
        return "a function that could not be traced" if expr.op == Op.OPAQUE else Op(expr.op).name.lower()
    number = args[1].get(()) if len(args[1]) == 1 else None
    if expr.op == Op.DIVIDE:
        return _product(args[0], {(): 1.0 / number}) if number else "a division by a variable"
    return args[0] if number == 1 else _product(args[0], args[0]) if number == 2 else "a power other than 2"


def _product(left: _Polynomial, right: _Polynomial) -> _Polynomial | str:
    if max(map(len, left), default=0) + max(map(len, right), default=0) > 2:
        return "a product of more than two variables"
    total: _Polynomial = defaultdict(float)
    for first, a in left.items():
        for second, b in right.items():
            total[tuple(sorted(first + second))] += a * b
    return {key: coefficient for key, coefficient in total.items() if coefficient}


def quadratic_model(problem: Problem, form: str) -> tuple[Problem, Quadratic, dict[Expr | None, Quadratic]]:
    """For LP and MPS: rows whose conditions are all linear, the objective's products, and those of each row's part."""
    problem = lowered(problem, rich=True)
    problem.objective, objective = as_quadratic(problem.objective, problem.objective_name, form)
    products: dict[Expr | None, Quadratic] = {None: {}}
    for k, row in enumerate(problem.constraints):
        body, quadratic = as_quadratic(row.body, row.name, form)
        if quadratic:
            body.nonlinear = row.body.nonlinear
            products[body.nonlinear] = quadratic
        problem.constraints[k] = _without_constant(replace(row, body=body))
    for switch, j in problem.switches:
        name = f"{problem.variables[j].name}.off"
        problem.constraints.append(Constraint(name, Function({j: 1.0}), 0.0, 0.0, (switch, 0)))
    split_rows(problem, lambda row: row.when is not None and row.lower != row.upper)
    return problem, objective, products


def one_side(row: Constraint) -> tuple[str, float]:
    """E, G or L, and the side. A free row gets a side that every reader takes as infinite."""
    if row.lower == row.upper:
        return "E", row.lower
    return ("G", row.lower) if math.isfinite(row.lower) else ("L", min(row.upper, 1e30))
