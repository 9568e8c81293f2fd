"""Reads CPLEX's LP format, with quadratic terms, indicators and Gurobi's additions."""

import math

from wingbound.formats import folding
from wingbound.formats.building import Leaves, Quadratic, add_product, bound, name_apart, ordered_set
from wingbound.formats.general import General, add_conditions, add_generals
from wingbound.formats.lp_general import read_generals
from wingbound.formats.lp_tokens import CUT_SHORT, IN_WORDS, Kind, Token, Tokenizer
from wingbound.formats.source import Malformed, Source, finite, quoted
from wingbound.problem.problem import Constraint, Function, Problem, Variable

NUMBER, RELATION, NAME, SECTION = Kind.NUMBER, Kind.RELATION, Kind.NAME, Kind.SECTION
_INFINITY = ("inf", "infinity")
_NOT_NAMES = (*_INFINITY, "nan")
_MIRRORED = {"<": ">", ">": "<", "=": "="}


def read_lp(source: Source) -> Problem:
    parser = _Parser(source)
    try:
        return parser.parse()
    except Malformed as error:
        raise source.error(error, parser.line or None) from None


class _Parser:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.problem = Problem()
        self.columns: dict[str, int] = {}
        self.leaves = Leaves()
        self.binaries: list[Variable] = []
        self.generals: list[General] = []
        self.indicators: dict[int, int] = {}  # each with its first line
        self.converses: list[Constraint] = []  # rows that force their binaries
        self.folded: set[str] = set()  # the names in the rows, in lower case
        self.tokens = iter(Tokenizer(source, self.columns))
        self.next = self.after_next = CUT_SHORT
        self.put_back: list[Token] = []
        self.line = 0  # of the token that a message would be about; 0 while the tokenizer knows better

    def parse(self) -> Problem:
        self.take()
        self.take()
        if self.next.text not in ("minimize", "maximize") or self.next.kind is not SECTION:
            raise self.unexpected("Minimize or Maximize, as in CPLEX's LP format")
        self.problem.maximize = self.take().text == "maximize"
        self.problem.objective_name = self.label() or self.problem.objective_name
        self.problem.objective = self.function()
        statements = {
            "constraints": self.constraint,
            "bounds": self.bound,
            "generals": self.general,
            "binaries": self.binary,
            "semis": self.semicontinuous,
            "sos": self.ordered_set,
        }
        while self.next.kind is SECTION and (self.next.text in statements or self.next.text in IN_WORDS):
            section = self.take().text
            if section in IN_WORDS:
                self.generals += read_generals(section, self.rest_of_section(), self.named, self.source)
            elif section == "bounds" and not self.folded:
                self.folded = {name.lower() for name in self.columns}
            while self.next.kind is not SECTION:
                statements[section]()
        if self.next[:2] != (SECTION, "end"):
            raise self.unexpected("+, - or a section")
        self.take()
        if ignored := self.rest_of_section():
            self.source.warn("what follows End is ignored", line=ignored[0].line)
        if self.next is not CUT_SHORT:
            raise self.unexpected("no section after End")
        return self.finish()

    def finish(self) -> Problem:
        for variable in self.binaries:
            variable.lower, variable.upper = max(variable.lower, 0.0), min(variable.upper, 1.0)
        add_conditions(self.problem, self.indicators, self.source)
        add_generals(self.problem, self.generals, self.source, self.converses)
        name_apart(self.problem.constraints, "c")
        return self.problem

    def rest_of_section(self) -> list[Token]:
        tokens = []
        while self.next.kind is not SECTION:
            tokens.append(self.take())
        return tokens

    def take(self) -> Token:
        token, self.line = self.next, 0
        self.next = self.after_next
        self.after_next = self.put_back.pop() if self.put_back else next(self.tokens, CUT_SHORT)
        self.line = token.line
        return token

    def third(self) -> Token:
        if not self.put_back:
            self.put_back.append(next(self.tokens, CUT_SHORT))
        return self.put_back[0]

    def expect(self, kind: Kind, what: str) -> str:
        if self.next.kind is not kind:
            raise self.unexpected(what)
        return self.take().text

    def skip(self, sign: str) -> bool:
        found = self.next.text == sign
        if found:
            self.take()
        return found

    def unexpected(self, what: str) -> Malformed:
        self.line = self.next.line
        if self.next is CUT_SHORT:
            return Malformed("the file is cut short: it has no End")
        return Malformed(f"expected {what}, found {quoted(self.next.text)}")

    def label(self) -> str:
        if self.next.kind in (NAME, NUMBER) and self.after_next.text == ":":
            name = self.take().text
            self.take()
            return name
        return ""

    def column(self) -> int:
        return self.named(self.expect(NAME, "a variable"))

    def named(self, name: str) -> int:
        if name not in self.columns:
            if name.lower() in _NOT_NAMES:
                finite(name)  # raises, naming the cause
            self.columns[name] = len(self.columns)
            self.problem.variables.append(Variable(name, 0.0))
        return self.columns[name]

    def sign(self) -> float | None:
        sign = None
        while self.next.text in ("+", "-"):
            sign = (sign or 1.0) * (-1.0 if self.take().text == "-" else 1.0)
        return sign

    def function(self, sign: float | None = None) -> Function:
        """`sign` is that of the first term, if it has been taken already."""
        function = Function()
        linear = function.linear
        quadratic: Quadratic = {}
        sign = sign or self.sign() or (None if self.next.kind in (SECTION, RELATION) else 1.0)
        while sign:
            if self.skip("["):
                self.brackets(sign, quadratic)
            elif self.next.text.startswith("__pwl("):  # Gurobi's mark for a term that PWLObj defines
                self.take()
            elif self.next.kind is NUMBER and not self.variable_follows():
                function.constant = folding.checked(function.constant + sign * self.coefficient())
            else:
                coefficient = sign * self.coefficient()
                j = self.column()
                linear[j] = folding.checked(linear[j] + coefficient) if j in linear else coefficient
            sign = self.sign()
        if self.next.text in ("^", "*"):
            raise self.unexpected("quadratic terms inside [ ]")
        if 0.0 in linear.values():
            function.linear = {j: a for j, a in linear.items() if a}
        if quadratic:
            folding.attach(function, self.leaves.quadratic(quadratic))
        return function

    def variable_follows(self) -> bool:
        if self.after_next.kind is not NAME:
            return self.after_next.text == "*"
        return self.after_next.line == self.next.line or self.third().text != ":"

    def coefficient(self) -> float:
        if self.next.kind is not NUMBER:
            return 1.0
        value = finite(self.take().text)
        self.skip("*")
        return value

    def brackets(self, factor: float, quadratic: Quadratic) -> None:
        products = []
        sign = self.sign() or (None if self.next.text == "]" else 1.0)
        while sign:
            coefficient = sign * self.coefficient()
            i = j = self.column()
            if self.skip("*"):
                j = self.column()
            elif not self.skip("^"):
                raise self.unexpected("^ 2 or * and a variable")
            elif finite(self.expect(NUMBER, "the exponent 2")) != 2:
                raise Malformed("the only exponent that LP files have is 2")
            products.append((i, j, coefficient))
            sign = self.sign()
        if not self.skip("]"):
            raise self.unexpected("+, - or ]")
        if self.skip("/"):
            if finite(self.expect(NUMBER, "the divisor 2")) != 2:
                raise Malformed("[ ] can only be divided by 2")
            factor /= 2
        for i, j, coefficient in products:
            add_product(quadratic, i, j, factor * coefficient)

    def relation(self) -> str:
        text = self.expect(RELATION, "+, -, <=, >= or =")
        return text.strip("=") or "="

    def value(self) -> float:
        sign = self.sign() or 1.0
        if self.next.kind is not NUMBER and self.next.text.lower() not in _NOT_NAMES:
            raise self.unexpected("a number")
        return sign * bound(self.take().text)

    def limit(self, item: Variable | Constraint, relation: str, value: float) -> None:
        if relation != "<":
            item.lower = value
        if relation != ">":
            item.upper = value

    def end_statement(self) -> None:
        """Without this, the y of `x <= 2 y` would quietly start the next constraint."""
        if self.next.line == self.line and self.after_next.text != ":":
            raise self.unexpected("the end of the line")

    def constraint(self) -> None:
        name = self.label()
        row = self.comparison(name)
        if self.next.text == "->" or self.next[1:] == ("<", self.line):
            self.indicator(row)
        else:
            self.problem.constraints.append(row)
        self.end_statement()

    def indicator(self, condition: Constraint) -> None:
        """`b = 1 -> row`, and CPLEX's `<-` and `<->`."""
        backward, forward = self.skip("<"), self.skip("->")
        if not forward and not self.skip("-"):
            raise self.unexpected("->, <- or <->")
        body, value = condition.body, condition.lower
        plain = list(body.linear.values()) == [1.0] and not body.nonlinear and not body.constant
        if not plain or value != condition.upper or value not in (0, 1):
            raise Malformed("an indicator's condition must be a variable, = and 0 or 1")
        (binary,) = body.linear
        self.indicators.setdefault(binary, self.line)
        row = self.comparison(condition.name)
        row.when = binary, int(value)
        self.problem.constraints += [row] if forward else []
        self.converses += [row] if backward else []

    def comparison(self, name: str) -> Constraint:
        constraint = Constraint(name, Function())
        signed = self.after_next if self.next.text in ("+", "-") else self.next
        constraint.body = Function(constant=self.value()) if signed.text.lower() in _INFINITY else self.function()
        relation = self.relation()
        if constraint.body.linear or constraint.body.nonlinear:
            self.limit(constraint, relation, self.value())
        else:
            self.number_first(constraint, relation)
        return constraint

    def number_first(self, constraint: Constraint, relation: str) -> None:
        """`2 <= x + y <= 8`, or a row with no variables."""
        line, left = self.line, constraint.body.constant
        sign = self.sign() or 1.0
        alone = self.after_next.line != self.next.line or self.after_next.kind is SECTION
        if (self.next.kind is NUMBER and alone) or self.next.text.lower() in _NOT_NAMES:
            self.limit(constraint, relation, sign * self.value())
            return
        constraint.body = self.function(sign)
        self.limit(constraint, _MIRRORED[relation], bound(repr(left)))
        if self.next.kind is RELATION:
            if self.relation() != relation or relation == "=":
                self.line = line
                raise Malformed("a range needs <= twice or >= twice")
            self.limit(constraint, relation, self.value())

    def bound(self) -> None:
        before = None
        if self.next.kind is not NAME or self.next.text.lower() in _NOT_NAMES:
            before = (self.value(), self.relation())
        if self.next.text not in self.columns and self.next.text.lower() in self.folded:
            self.source.warn("{} is a new variable: names differ by case", self.next.text, self.next.line)
        variable = self.problem.variables[self.column()]
        if before:
            self.limit(variable, _MIRRORED[before[1]], before[0])
        if not before and self.next.text.lower() == "free":
            self.take()
            variable.lower, variable.upper = -math.inf, math.inf
        elif not before or self.next.kind is RELATION:
            self.limit(variable, self.relation(), self.value())
        self.end_statement()

    def listed(self) -> list[Variable]:
        """The next entry in a list of variables. A name may hold commas, so they separate only known names."""
        if self.skip(","):
            return []
        name = self.expect(NAME, "a variable")
        names = [name]
        if name not in self.columns:
            parts = name.replace(";", ",").strip(",").split(",")
            if all(part in self.columns for part in parts):
                names = parts
            else:
                self.source.warn("{} matches no variable before it, and is taken as a new one", name, self.line)
        return [self.problem.variables[self.named(each)] for each in names]

    def general(self) -> list[Variable]:
        variables = self.listed()
        for variable in variables:
            variable.integer = True
        return variables

    def binary(self) -> None:
        self.binaries += self.general()

    def semicontinuous(self) -> None:
        for variable in self.listed():
            variable.semicontinuous = True

    def ordered_set(self) -> None:
        """`name: S2:: x:1 y:2`. The name is optional, and each weight is what tells a member from the next name."""
        sets = self.problem.ordered_sets
        name = kind = self.label()
        if not self.skip(":"):
            kind = self.label()
            if not self.skip(":"):
                raise self.unexpected("S1:: or S2::")
        if kind.upper() not in ("S1", "S2"):
            raise Malformed(f"ordered sets of type {quoted(kind)} are not supported")
        weights: dict[int, float] = {}
        while self.after_next.text == ":" and (self.third().kind is NUMBER or self.third().text in ("+", "-")):
            j = self.column()
            self.take()
            weights[j] = self.value()
        sets.append(ordered_set(name if name != kind else f"sos{len(sets)}", int(kind[1]), weights))
