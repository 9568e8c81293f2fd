"""Writes AMPL's .nl format as text, with its .col and .row names, in the operators that most solvers read."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from wingbound.errors import ModelError
from wingbound.formats.lowering import lowered, rename, spelled, switches_as_sets
from wingbound.formats.nl_operators import UNARY
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, constant, postorder, weighted_sum
from wingbound.problem.problem import Function, Problem

_CODES = {Op.MULTIPLY: 2, Op.DIVIDE: 3, Op.POWER: 5, Op.ATAN2: 48} | {op: code for code, op in UNARY.items()}
_NO_OPERATOR = {Op.ERF: "erf", Op.ERFC: "erfc", Op.ERF1P: "ndtr", Op.OPAQUE: "a function that could not be traced"}


def nl_files(original: Problem) -> dict[str, Iterable[str]]:
    problem = lowered(original, rich=False)
    switches_as_sets(problem)
    plain: dict[Expr, Expr] = {}
    for name, function in [
        (problem.objective_name, problem.objective),
        *((c.name, c.body) for c in problem.constraints),
    ]:
        if function.nonlinear is not None:
            function.nonlinear = _rewritten(function.nonlinear, plain, name, problem)
    rename(problem, str.strip)
    writer = _Writer(problem)
    return {
        ".col": [problem.variables[j].name for j in writer.columns],
        ".row": [*(row.name for row in writer.rows), problem.objective_name],
        "": writer.lines(),
    }


def _rewritten(root: Expr, plain: dict[Expr, Expr], name: str, problem: Problem) -> Expr:
    for expr in postorder([root]):
        if expr in plain:
            continue
        if expr.op in _NO_OPERATOR:
            raise ModelError(f"{name!r} has {_NO_OPERATOR[expr.op]}, which an .nl file cannot hold")
        args = [plain[arg] for arg in expr.args]
        if expr.op == Op.RELATIVE_ENTROPY and not (
            args[0].op == Op.VARIABLE and problem.variables[args[0].index].lower > 0
        ):
            warnings.warn("a relative entropy is written as a·log(a/b), which has no value at a = 0", stacklevel=2)
        plain[expr] = _plain(expr, args) if args else expr
    return plain[root]


def _plain(expr: Expr, args: list[Expr]) -> Expr:
    """The format has no norm and no entropy, and SCIP reads no max, min, tan or hyperbolic function."""
    x = args[0]
    match expr.op:
        case Op.NORM:
            squares = [Expr(Op.POWER, (arg, constant(2.0))) for arg in args]
            return Expr(Op.SQRT, (weighted_sum(squares, [1.0] * len(args)),))
        case Op.RELATIVE_ENTROPY:
            return Expr(Op.MULTIPLY, (x, Expr(Op.LOG, (Expr(Op.DIVIDE, args),))))
        case Op.MAX | Op.MIN:
            while len(args) > 1:
                args = [_extreme(args[k : k + 2], 1.0 if expr.op == Op.MAX else -1.0) for k in range(0, len(args), 2)]
            return args[0]
        case Op.TAN:
            return Expr(Op.DIVIDE, (Expr(Op.SIN, args), Expr(Op.COS, args)))
        case Op.SINH | Op.COSH:
            return weighted_sum([_exp(x, 1.0), _exp(x, -1.0)], [0.5, 0.5 if expr.op == Op.COSH else -0.5])
        case Op.TANH:
            quotient = Expr(Op.DIVIDE, (constant(2.0), weighted_sum([_exp(x, 2.0)], [1.0], 1.0)))
            return weighted_sum([quotient], [-1.0], 1.0)
    return Expr(expr.op, args, expr.value, expr.weights)


def _exp(x: Expr, factor: float) -> Expr:
    return Expr(Op.EXP, (weighted_sum([x], [factor]),))


def _extreme(pair: list[Expr], sign: float) -> Expr:
    """(a + b ± |a − b|) / 2, which our reader turns back into a max or a min."""
    if len(pair) == 1:
        return pair[0]
    distance = Expr(Op.ABS, (weighted_sum(pair, [1.0, -1.0]),))
    return weighted_sum([weighted_sum([*pair, distance], [1.0, 1.0, sign])], [0.5])


def _variables_in(roots: Iterable[Expr | None]) -> set[int]:
    return {expr.index for expr in postorder(filter(None, roots)) if expr.op == Op.VARIABLE}


class _Writer:
    """The format fixes the order: nonlinear rows first, and variables by where they are nonlinear and by kind."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.rows = sorted(problem.constraints, key=lambda row: row.body.nonlinear is None)
        roots = [row.body.nonlinear for row in self.rows if row.body.nonlinear is not None]
        top = [] if problem.objective.nonlinear is None else [problem.objective.nonlinear]
        in_rows, in_objective = _variables_in(roots), _variables_in(top)
        places = []
        for j, variable in enumerate(problem.variables):
            group = (0 if j in in_objective else 1) if j in in_rows else 2 if j in in_objective else 3
            general = group == 3 and variable.integer and (variable.lower, variable.upper) != (0, 1)
            places.append((group, variable.integer + general))
        self.counts = Counter(places)
        self.columns = sorted(range(len(places)), key=places.__getitem__)
        self.position = {j: k for k, j in enumerate(self.columns)}
        self.nonlinear = len(roots), len(top)

        # A shared expression is written once, as a defined variable; spelled out, a graph can grow exponentially.
        nodes = postorder(roots + top)
        uses = Counter([*roots, *top, *(arg for expr in nodes for arg in expr.args)])
        under_rows, under_objective = set(postorder(roots)), set(postorder(top))
        shared = {
            expr: (expr not in under_objective) + 2 * (expr not in under_rows)
            for expr in nodes
            if expr.args and uses[expr] > 1
        }
        self.defined_counts = Counter(shared.values())
        self.defined = {expr: k for k, expr in enumerate(sorted(shared, key=shared.__getitem__), len(places))}

    def lines(self) -> Iterator[str]:
        problem = self.problem
        variables = [problem.variables[j] for j in self.columns]
        jacobian, gradient = [self._entries(row.body) for row in self.rows], self._entries(problem.objective)
        yield from self._header(sum(map(len, jacobian)), len(gradient))
        yield from self._suffixes()
        for expr, index in self.defined.items():
            yield f"V{index} 0 0"
            yield from self._expression(self._parts(expr))
        for i, row in enumerate(self.rows):
            yield f"C{i}"
            yield from self._expression([row.body.nonlinear or "n0"])
        yield f"O0 {int(problem.maximize)}"
        top = [] if problem.objective.nonlinear is None else [problem.objective.nonlinear]
        yield from self._expression(_sum(top, [1.0] * len(top), problem.objective.constant))
        yield from _segment("x{}", {k: v.start for k, v in enumerate(variables) if v.start is not None})
        for key, items in (("r", self.rows), ("b", variables)):
            yield from [key, *(_range(item.lower, item.upper) for item in items)] if items else []
        if variables:
            lengths = Counter(k for entries in jacobian for k in entries)
            yield f"k{len(variables) - 1}"
            yield from map(str, accumulate(lengths[k] for k in range(len(variables) - 1)))
        for i, entries in enumerate(jacobian):
            yield from _segment(f"J{i} {{}}", entries)
        yield from _segment("G0 {}", gradient)

    def _header(self, jacobian: int, gradient: int) -> list[str]:
        problem, rows, counts, defined = self.problem, self.rows, self.counts, self.defined_counts
        both, in_rows, in_objective = accumulate(counts[group, 0] + counts[group, 1] for group in range(3))
        ranges = sum(math.isfinite(row.upper - row.lower) and row.lower != row.upper for row in rows)
        longest = [
            max((len(name.encode()) for name in names), default=0)
            for names in ([problem.objective_name, *(row.name for row in rows)], [v.name for v in problem.variables])
        ]
        numbers = [
            (len(self.columns), len(rows), 1, ranges, sum(row.lower == row.upper for row in rows)),
            self.nonlinear,
            (0, 0),
            (in_rows, in_objective if in_objective > in_rows else both, both),
            (0, 0, 0, 1),
            (counts[3, 1], counts[3, 2], counts[0, 1], counts[1, 1], counts[2, 1]),
            (jacobian, gradient),
            longest,
            (defined[0], defined[1], defined[2], 0, 0),
        ]
        return [f"g3 1 1 0\t# problem {problem.name}", *(" " + " ".join(map(str, line)) for line in numbers)]

    def _suffixes(self) -> Iterator[str]:
        labels: dict[int, float] = {}
        weights: dict[int, float] = {}
        for label, group in enumerate(self.problem.ordered_sets, 1):
            for weight, j in enumerate(group.members, 1):
                labels[self.position[j]], weights[self.position[j]] = (label if group.order == 1 else -label), weight
        yield from _segment("S0 {} sosno", labels)
        yield from _segment("S4 {} ref", weights)
        variables = enumerate(self.problem.variables)
        yield from _segment("S0 {} priority", {self.position[j]: v.priority for j, v in variables if v.priority})

    def _entries(self, function: Function) -> dict[int, float]:
        """Lists every variable that the function depends on."""
        entries = dict.fromkeys(_variables_in([function.nonlinear]), 0.0) | function.linear
        return {self.position[j]: coefficient for j, coefficient in entries.items()}

    def _expression(self, parts: list[Expr | str]) -> Iterator[str]:
        stack = parts[::-1]
        while stack:
            item = stack.pop()
            if isinstance(item, str):
                yield item
            elif item in self.defined:
                yield f"v{self.defined[item]}"
            else:
                stack += reversed(self._parts(item))

    def _parts(self, expr: Expr) -> list[Expr | str]:
        if expr.op == Op.VARIABLE:
            return [f"v{self.position[expr.index]}"]
        if expr.op in (Op.CONSTANT, Op.SUM):
            return _sum(expr.args, expr.weights, expr.value)
        return [f"o{_CODES[expr.op]}", *expr.args]


def _sum(args: Sequence[Expr], weights: Sequence[float], offset: float) -> list[Expr | str]:
    parts: list[Expr | str] = []
    for arg, weight in zip(args, weights, strict=True):
        parts += [arg] if weight == 1 else ["o16", arg] if weight == -1 else ["o2", f"n{spelled(weight)}", arg]
    count = len(args)
    if offset or not args:
        parts.append(f"n{spelled(offset)}")
        count += 1
    return parts if count == 1 else ["o0", *parts] if count == 2 else ["o54", str(count), *parts]


def _segment(title: str, entries: dict[int, float]) -> list[str]:
    lines = [f"{index} {spelled(value)}" for index, value in sorted(entries.items())]
    return [title.format(len(lines)), *lines] if lines else []


def _range(lower: float, upper: float) -> str:
    if lower == upper:
        return f"4 {spelled(lower)}"
    if lower == -math.inf:
        return "3" if upper == math.inf else f"1 {spelled(upper)}"
    return f"2 {spelled(lower)}" if upper == math.inf else f"0 {spelled(lower)} {spelled(upper)}"
