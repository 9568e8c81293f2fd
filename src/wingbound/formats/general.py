"""Gurobi's general constraints, result = f(arguments), and its piecewise-linear objectives, for LP and MPS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from wingbound.formats import folding
from wingbound.formats.folding import Builder, Term, builder
from wingbound.formats.logic import Definitions, Not, at_most, equal, some
from wingbound.formats.source import Malformed, Source, quoted, whole
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, variable
from wingbound.problem.problem import Constraint, Function, Problem

OBJECTIVE = "PWLOBJ"  # as a kind: the function of `result` is its term in the objective


def _log(x: Term, base: Term) -> Term:
    return folding.divide(folding.apply(Op.LOG, x), folding.apply(Op.LOG, base))


# What builds each function, and how many arguments it takes; 0 for any number.
FUNCTIONS: dict[str, tuple[Builder, int]] = {
    "PLUS": (folding.add, 0),
    "MINUS": (folding.subtract, 2),
    "MULTIPLY": (folding.product, 0),
    "DIVIDE": (folding.divide, 2),
    "UMINUS": (folding.negate, 1),
    "SQUARE": (folding.square, 1),
    "POW": (folding.power, 2),
    "SIGNPOW": (folding.signed_power, 2),
    "EXPA": (lambda x, base: folding.power(base, x), 2),
    "LOGA": (_log, 2),
    "LOG2": (lambda x: _log(x, 2.0), 1),
    "LOG10": (folding.log10, 1),
    "LOGISTIC": (folding.logistic, 1),
    **{op.name: (builder(op), 1) for op in (Op.SQRT, Op.SIN, Op.COS, Op.TAN, Op.TANH, Op.EXP, Op.LOG)},
}
KINDS = ("MAX", "MIN", "ABS", "AND", "OR", "NORM", "PWL", "POLY", "NL", *FUNCTIONS)


@dataclass
class General:
    name: str
    kind: str
    line: int
    result: int = -1
    arguments: list[Term] = field(default_factory=list)  # NORM's first is its order
    points: list[tuple[float, float]] = field(default_factory=list)  # POLY's are powers and their coefficients
    slopes: tuple[float, float] | None = None
    nodes: list[tuple[str, Term, int]] = field(default_factory=list)  # NL's tree: operator, leaf and parent

    def add_node(self, operator: str, leaf: Term, parent: str) -> None:
        self.nodes.append((operator, leaf, whole(parent, "parent node", len(self.nodes)) if self.nodes else -1))


def add_conditions(problem: Problem, lines: dict[int, int], source: Source) -> None:
    """`lines` says where each variable is first used as an indicator."""
    for j, line in lines.items():
        _make_binary(problem, j, source, line)


def add_generals(
    problem: Problem, generals: Sequence[General], source: Source, converses: Sequence[Constraint] = ()
) -> None:
    """Where one of the `converses` holds, its binary takes the value in its `when`."""
    definitions = Definitions(source, len(problem.variables))
    for row in converses:
        linear = [folding.scale(a, variable(j)) for j, a in row.body.linear.items()]
        body = folding.add(*linear, row.body.nonlinear or 0.0, row.body.constant)
        broken = [Not(at_most(a, b)) for a, b in ((row.lower, body), (body, row.upper)) if not _is_infinite(a, b)]
        binary, value = row.when or (0, 0)
        definitions.require(some(equal(variable(binary), float(value)), *broken), row.name)
    for general in generals:
        source.clock.check()
        try:
            _add(problem, general, definitions)
        except Malformed as error:
            raise source.error(error, general.line) from None
    definitions.finish(problem)


def _is_infinite(*terms: Term) -> bool:
    return any(isinstance(term, float) and math.isinf(term) for term in terms)


def _make_binary(problem: Problem, j: int, source: Source, line: int) -> None:
    column = problem.variables[j]
    if not column.binary:
        source.warn("{} is used as a binary but not declared one, and is made one, as Gurobi does", column.name, line)
        column.lower, column.upper, column.integer = max(column.lower, 0.0), min(column.upper, 1.0), True


def _add(problem: Problem, general: General, definitions: Definitions) -> None:
    if general.result < 0:
        raise Malformed(f"the general constraint {quoted(general.name)} names no variable")
    result = variable(general.result)
    if general.kind == OBJECTIVE:
        objective = problem.objective.linear
        objective.pop(general.result, None)
        height = definitions.broken_line(result, general.points)
        objective[height.index] = 1.0
    elif general.kind in ("AND", "OR"):
        inputs = [each.index for each in general.arguments if isinstance(each, Expr)]
        if len(inputs) < len(general.arguments):
            raise Malformed(f"{general.kind} takes only variables")
        for j in (general.result, *inputs):
            _make_binary(problem, j, definitions.source, general.line)
        _add_gate(problem, general, result)
    else:
        _add_row(problem, general.name, folding.subtract(result, _value(general, definitions)), 0.0)


def _add_row(problem: Problem, name: str, term: Term, lower: float = -math.inf) -> None:
    body = Function()
    folding.attach(body, term)
    problem.constraints.append(Constraint(name, body, lower, 0.0))


def _add_gate(problem: Problem, general: General, result: Term) -> None:
    """An AND is an OR of the complements."""
    result, *inputs = (x if general.kind == "OR" else folding.subtract(1.0, x) for x in (result, *general.arguments))
    _add_row(problem, general.name, folding.subtract(result, folding.add(*inputs)))
    for each in inputs:
        _add_row(problem, general.name, folding.subtract(each, result))


def _value(general: General, definitions: Definitions) -> Term:
    match general.kind, general.arguments:
        case "MAX", [_, *_] as terms:
            return definitions.greatest(terms)
        case "MIN", [_, *_] as terms:
            return folding.negate(definitions.greatest([folding.negate(term) for term in terms]))
        case "ABS", [x]:
            return definitions.greatest([x, folding.negate(x)])
        case "NORM", [float(order), *terms] if terms:
            return _norm(order, terms, definitions)
        case "PWL", [x]:
            return definitions.broken_line(x, general.points, general.slopes)
        case "POLY", [x]:
            return folding.add(*(folding.scale(factor, folding.power(x, power)) for power, factor in general.points))
        case "NL", [] if general.nodes:
            children: list[list[Term]] = [[] for _ in general.nodes]
            for (operator, term, parent), below in zip(general.nodes[::-1], children[::-1], strict=True):
                if below or operator not in ("CONSTANT", "VARIABLE"):
                    term = _applied(operator, below[::-1])
                if parent >= 0:
                    children[parent].append(term)
            return term
    return _applied(general.kind, general.arguments)


def _applied(name: str, arguments: list[Term]) -> Term:
    if name not in (*KINDS, "CONSTANT", "VARIABLE"):
        raise Malformed(f"the function {quoted(name)} is not supported")
    if name not in FUNCTIONS or FUNCTIONS[name][1] not in (0, len(arguments)):
        raise Malformed(f"{name} cannot take {len(arguments)} arguments")
    return FUNCTIONS[name][0](*arguments)


def _norm(order: float, terms: list[Term], definitions: Definitions) -> Term:
    if order == 0:
        return folding.add(*(definitions.truth(Not(equal(x, 0.0))) for x in terms))
    if order == 1:
        return folding.add(*(definitions.greatest([x, folding.negate(x)]) for x in terms))
    if order == 2:
        return folding.apply(Op.SQRT, folding.add(*map(folding.square, terms)))
    if order == math.inf:
        return definitions.greatest([*terms, *map(folding.negate, terms)])
    raise Malformed(f"a norm's order must be 0, 1, 2 or INF, not {order:g}")
