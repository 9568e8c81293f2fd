"""Reads AMPL's .nl files (D. M. Gay, "Writing .nl Files"), text and binary, with their .col and .row names."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from wingbound.formats import folding
from wingbound.formats.folding import Term
from wingbound.formats.logic import Definitions, Formula
from wingbound.formats.nl_header import HEADER_LINES, Header, read_header
from wingbound.formats.nl_names import apply_names
from wingbound.formats.nl_operators import COUNTED, COUNTED_TWICE, Logical, as_condition, as_number, operator
from wingbound.formats.source import MAX_NESTING, Malformed, Source, finite, number, quoted, whole
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, postorder
from wingbound.problem.problem import Constraint, Function, Problem, SpecialOrderedSet, Variable

INF = math.inf
_UNSUPPORTED = {
    "F": "imported functions",
    "f": "imported functions",
    "h": "string arguments",
}


def read_nl(source: Source, objective: int = 0) -> Problem:
    """`objective` is the index of the one to use, or −1 for none."""
    header, text, lines = _opened(source)
    body = None
    if _is_binary(source):
        from wingbound.formats.nl_binary import BinaryBody

        body = BinaryBody(source.data, len(text), header, source.clock)
    try:
        parser = _Parser(header, body.lines() if body else lines, source, objective)
        problem = parser.parse()
        last = text[text.rfind("\n") + 1 :]
        if last[-1:].strip() and "#" not in last and not (last.strip() == "3" and parser.order[-1] in "rb"):
            source.warn("the last line has no line end, so its number may have been cut short")
        apply_names(problem, header, source, objective)
        parser.add_logic(problem)
    except (Malformed, StopIteration) as error:
        message = str(error) or "the file is cut short"
        raise (source.error(f"at byte {body.offset}: {message}", 0) if body else source.error(message)) from None
    return problem


def peek_header(source: Source) -> Header:
    return _opened(source)[0]


def _opened(source: Source) -> tuple[Header, str, Iterator[str]]:
    text = _binary_header(source.data) if _is_binary(source) else source.text()
    lines = source.lines(text)
    try:
        return read_header(lines, len(source.data)), text, lines
    except (Malformed, StopIteration) as error:
        raise source.error(str(error) or "the file is cut short") from None


def _is_binary(source: Source) -> bool:
    return source.data[:1] == b"b"


def _binary_header(data: bytes) -> str:
    return b"".join(line + b"\n" for line in data[:10_000].split(b"\n")[:HEADER_LINES]).decode("latin-1")


def _fields(line: str, count: int) -> list[str]:
    fields = line.partition("#")[0].split()
    if len(fields) != count:
        raise Malformed(f"expected {count} {'field' if count == 1 else 'fields'}, found {quoted(line)}")
    return fields


class _Parser:
    def __init__(self, header: Header, lines: Iterator[str], source: Source, objective: int) -> None:
        self.source = source
        self.objective = objective
        self.header = header
        self.lines = lines
        self.clock = source.clock
        # Filled as their segments arrive, so that memory follows what the file holds, not what it claims.
        self.bodies: dict[str, dict[int, Term]] = {"C": {}, "O": {}}
        self.linear: dict[str, dict[int, dict[int, float]]] = {"J": {}, "G": {}}
        self.nonzeros = {"J": 0, "G": 0}
        self.bounds: dict[str, list[tuple[float, float]]] = {}
        self.leaves: dict[int, Term] = {}
        self.starts: dict[int, float] = {}
        self.suffixes: dict[str, dict[int, float]] = defaultdict(dict)
        self.maximize = False
        self.definitions = Definitions(source, header.variables)
        self.logical: dict[int, Formula] = {}
        self.order = ""  # of the kinds of segment
        self.meanings: dict[str, Any] = {}  # expression lines repeat, so each is parsed once

    def parse(self) -> Problem:
        segments: dict[str, Callable[[str, str], None]] = {
            "C": self._body, "O": self._body, "J": self._linear, "G": self._linear, "r": self._bounds,
            "b": self._bounds, "V": self._defined, "x": self._starts, "d": self._duals, "k": self._column_lengths,
            "S": self._suffix, "L": self._logical,
        }  # fmt: skip
        for line in self.lines:
            line = line.partition("#")[0].strip()
            if line:
                key = line[0]
                if key in _UNSUPPORTED:
                    raise Malformed(f"{_UNSUPPORTED[key]} are not supported")
                if key not in segments:
                    raise Malformed(f"expected the start of a segment, found {quoted(line)}")
                self.order = self.order.replace(key, "") + key
                segments[key](key, line[1:])
        self._check_complete()
        return self._problem()

    def add_logic(self, problem: Problem) -> None:
        """What it adds comes after the file's own variables and constraints, which keep their places."""
        for k, formula in sorted(self.logical.items()):
            self.definitions.require(formula, f"logical{k}")
        self.definitions.finish(problem)

    def _logical(self, key: str, rest: str) -> None:
        row = whole(rest, "logical constraint index", self.header.logical)
        if row in self.logical:
            raise Malformed(f"segment {key}{row} appears twice")
        self.logical[row] = as_condition(self._tree())

    def _rows(self, key: str) -> tuple[str, int]:
        header = self.header
        return ("constraint index", header.constraints) if key in "CJ" else ("objective index", header.objectives)

    def _body(self, key: str, rest: str) -> None:
        if key == "O":
            rest, sense = _fields(rest, 2)
        row = whole(rest, *self._rows(key))
        if row in self.bodies[key]:
            raise Malformed(f"segment {key}{row} appears twice")
        if key == "O" and row == self.objective:
            self.maximize = bool(whole(sense, "objective's sense", 2))
        self.bodies[key][row] = self._expression()

    def _linear(self, key: str, rest: str) -> None:
        index, length = _fields(rest, 2)
        row = whole(index, *self._rows(key))
        if row in self.linear[key]:
            raise Malformed(f"segment {key}{row} appears twice")
        pairs = self._pairs(length, self.header.variables)
        self.nonzeros[key] += len(pairs)
        self.linear[key][row] = {j: a for j, a in pairs.items() if a} if 0.0 in pairs.values() else pairs

    def _pairs(self, length: str, limit: int) -> dict[int, float]:
        """Lines of an index and a number."""
        count = whole(length, "number of entries", limit + 1)
        pairs: dict[int, float] = {}
        for line in islice(self.lines, count):
            try:
                first, second = line.split()
                index, value = int(first), float(second)
            except ValueError:
                index = -1
            if not (0 <= index < limit and -INF < value < INF):  # a comment, or a fault to be named
                first, second = _fields(line, 2)
                index, value = whole(first, "index", limit), finite(second)
            if index in pairs:
                raise Malformed(f"index {index} appears twice in one segment")
            pairs[index] = value
        if len(pairs) < count:
            raise StopIteration
        return pairs

    def _bounds(self, key: str, rest: str) -> None:
        if key in self.bounds:
            raise Malformed(f"segment {key} appears twice")
        count = self.header.constraints if key == "r" else self.header.variables
        known: dict[str, tuple[float, float]] = {}
        self.bounds[key] = [
            known.get(line) or known.setdefault(line, _range(line)) for line in islice(self.lines, count)
        ]
        if len(self.bounds[key]) < count:
            raise StopIteration

    def _defined(self, key: str, rest: str) -> None:
        name, length, _ = _fields(rest, 3)
        limit = self.header.variables + self.header.defined
        index = whole(name, "defined variable's index", limit)
        if index < self.header.variables or index in self.leaves:
            raise Malformed(f"variable {index} is defined twice")
        terms = [folding.scale(a, self._leaf(j)) for j, a in self._pairs(length, limit).items()]
        self.leaves[index] = folding.add(*terms, self._expression())

    def _starts(self, key: str, rest: str) -> None:
        self.starts |= self._pairs(rest, self.header.variables)

    def _duals(self, key: str, rest: str) -> None:
        self._pairs(rest, self.header.constraints)

    def _column_lengths(self, key: str, rest: str) -> None:
        count = whole(rest, "number of columns", self.header.variables + 1)
        if len(list(islice(self.lines, count))) < count:
            raise StopIteration

    def _suffix(self, key: str, rest: str) -> None:
        kind, length, name = _fields(rest, 3)
        target = whole(kind, "suffix's kind") & 3
        limit = (self.header.variables, self.header.constraints, self.header.objectives, 1)[target]
        if target == 0 and name in ("sosno", "ref", "sos", "sosref", "priority"):
            self.suffixes[name] |= self._pairs(length, limit)
        else:
            for _ in range(whole(length, "number of entries", limit + 1)):
                _fields(next(self.lines), 2)

    def _expression(self) -> Term:
        return as_number(self.definitions, self._tree())

    def _tree(self) -> Term | Formula:
        """Prefix notation, on an explicit stack."""
        lines, meanings = self.lines, self.meanings
        waiting: list[tuple[Callable[..., Any], int, list[Any]]] = []
        for line in lines:
            item: Any = meanings.get(line)
            if item is None:
                item = meanings[line] = self._meaning(line)
            if item.__class__ is tuple:
                build, arity = item
                if arity <= COUNTED:
                    count = whole(_fields(next(lines), 1)[0], "number of arguments")
                    arity = 2 * count if arity == COUNTED_TWICE else count
                    if not arity:
                        raise Malformed("an operator has no arguments")
                waiting.append((build, arity, []))
                if len(waiting) > MAX_NESTING:
                    raise Malformed(f"the expression is nested past the limit of {MAX_NESTING}")
                continue
            while waiting:
                build, arity, args = waiting[-1]
                args.append(item)
                if len(args) < arity:
                    break
                waiting.pop()
                item = build(*args)
                if build.__class__ is Logical and waiting and waiting[-1][0].__class__ is not Logical:
                    item = as_number(self.definitions, item)
            else:
                return item
        raise StopIteration

    def _meaning(self, line: str) -> Term | tuple[Callable[..., Any], int]:
        line = line.partition("#")[0].strip()
        key, rest = line[:1], line[1:]
        if key in ("n", "s", "l"):
            return finite(rest)
        if key == "v":
            return self._leaf(whole(rest, "variable index", self.header.variables + self.header.defined))
        if key == "o":
            return operator(whole(rest, "operator"), self.definitions)
        if key in _UNSUPPORTED:
            raise Malformed(f"{_UNSUPPORTED[key]} are not supported")
        raise Malformed(f"expected an operator, a number or a variable, found {quoted(line)}")

    def _leaf(self, index: int) -> Term:
        if index not in self.leaves:
            if index >= self.header.variables:
                raise Malformed(f"defined variable {index} is used before its definition")
            self.leaves[index] = Expr(Op.VARIABLE, (), 0.0, (), index)
        return self.leaves[index]

    def _check_complete(self) -> None:
        header = self.header
        for what, found, declared in (
            ("constraints", len(self.bodies["C"]), header.constraints),
            ("objectives", len(self.bodies["O"]), header.objectives),
            ("logical constraints", len(self.logical), header.logical),
            ("constraint ranges", len(self.bounds.get("r", ())), header.constraints),
            ("variable bounds", len(self.bounds.get("b", ())), header.variables),
            ("Jacobian entries", self._jacobian_entries(), header.jacobian_nonzeros),
            ("gradient entries", self.nonzeros["G"], header.gradient_nonzeros),
        ):
            if found < declared:
                raise Malformed(f"the file is cut short: it has {found} of the {declared} {what} in its header")

    def _jacobian_entries(self) -> int:
        """SCIP counts the variables of a nonlinear row, but gives it no J segment. It writes b first, and no k."""
        found, order = self.nonzeros["J"], self.order
        if found >= self.header.jacobian_nonzeros or "k" in order or not 0 <= order.find("b") < order.find("C"):
            return found
        if order[-1] == "G":  # which follows the last J
            return self.header.jacobian_nonzeros
        rows = [body for i, body in self.bodies["C"].items() if isinstance(body, Expr) and i not in self.linear["J"]]
        for body in rows:
            self.clock.check()
            found += sum(expr.op is Op.VARIABLE for expr in postorder([body]))
        return found

    def _function(self, body: Term, linear: dict[int, float] | None) -> Function:
        function = Function(linear or {})
        if body:
            folding.attach(function, body)
        return function

    def _problem(self) -> Problem:
        problem = Problem(maximize=self.maximize)
        problem.variables = self._variables()
        bodies, linear = self.bodies["C"], self.linear["J"]
        for i, (lower, upper) in enumerate(self.bounds.get("r", ())):
            problem.constraints.append(Constraint(f"c{i}", self._function(bodies[i], linear.get(i)), lower, upper))
            if not i & 0xFFF:
                self.clock.check()
        if self.objective in self.bodies["O"]:
            problem.objective = self._function(self.bodies["O"][self.objective], self.linear["G"].get(self.objective))
        problem.ordered_sets = [*self._sets("sosno", "ref"), *self._sets("sos", "sosref")]
        return problem

    def _variables(self) -> list[Variable]:
        variables = []
        for j, (lower, upper) in enumerate(self.bounds.get("b", ())):
            variables.append(Variable(f"x{j}", lower, upper))
            if not j & 0xFFF:
                self.clock.check()
        for group in self.header.integers:
            for j in group:
                variables[j].integer = True
        for j in self.header.binaries:
            variables[j].lower, variables[j].upper = max(variables[j].lower, 0.0), min(variables[j].upper, 1.0)
        for j, value in self.starts.items():
            variables[j].start = value
        for j, value in self.suffixes["priority"].items():
            variables[j].priority = int(max(-1e9, min(value, 1e9)))
        return variables

    def _sets(self, label: str, weight: str) -> Iterator[SpecialOrderedSet]:
        """A negative `sosno` marks order 2. AMPL's own `sos` sets, from piecewise-linear terms, are all of order 2."""
        groups: dict[float, list[int]] = defaultdict(list)
        for j, group in sorted(self.suffixes[label].items()):
            if group:
                groups[group].append(j)
        weights = self.suffixes[weight]
        for group, members in groups.items():
            members.sort(key=lambda j: weights.get(j, 0.0))
            yield SpecialOrderedSet(f"{label} {group:g}", 2 if label == "sos" or group < 0 else 1, members)


def _range(line: str) -> tuple[float, float]:
    match line.partition("#")[0].split():
        case ["0", lower, upper]:
            return number(lower), number(upper)
        case ["1", upper]:
            return -INF, number(upper)
        case ["2", lower]:
            return number(lower), INF
        case ["3"]:
            return -INF, INF
        case ["4", value]:
            return finite(value), finite(value)
        case ["5", *_]:
            raise Malformed("complementarity constraints are not supported")
    raise Malformed(f"expected a range, found {quoted(line)}")
