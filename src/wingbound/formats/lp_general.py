"""The sections of an LP file that define functions: Gurobi's General Constraints and PWLObj, and CPLEX's PWL."""

import re
from collections.abc import Callable, Iterator
from itertools import takewhile

from wingbound.formats.folding import Term
from wingbound.formats.general import KINDS, OBJECTIVE, General
from wingbound.formats.lp_tokens import Token
from wingbound.formats.source import Malformed, Source, finite, number, quoted
from wingbound.problem.graph import variable


def read_generals(section: str, words: list[Token], column: Callable[[str], int], source: Source) -> Iterator[General]:
    reader = _Reader(words, column)
    statement = {"definitions": reader.definition, "pwlobj": reader.objective, "pwl": reader.cplex_line}[section]
    while reader.place < len(words):
        source.clock.check()
        try:
            yield statement()
        except Malformed as error:
            raise source.error(error, reader.line) from None


class _Reader:
    def __init__(self, words: list[Token], column: Callable[[str], int]) -> None:
        self.words = words
        self.column = column
        self.place = self.line = 0

    def definition(self) -> General:
        """`name: result = KIND ( arguments )`."""
        name = self._label()
        if self._peek() == "(":  # how Gurobi is to approximate the function
            self._bracketed()
        result = self._result()
        general = General(name, self._take().upper(), self.line, result)
        if general.kind.startswith("LOG_"):
            general.kind, general.arguments = "LOGA", [finite(general.kind[4:])]
        if general.kind not in KINDS:
            raise Malformed(f"the general constraint {quoted(general.kind)} is not supported")
        if general.kind == "NL":
            self._expect(":")
            while self._peek() == "(":
                self._node(general)
        elif general.kind == "POLY":
            self._polynomial(general, self._bracketed())
        else:
            order = [number(word) for word in self._bracketed()] if general.kind == "NORM" else []
            terms = [self._term(word) for word in self._bracketed() if word not in (",", "^")]
            general.arguments = [*order, *(terms[::-1] if general.kind == "EXPA" else terms), *general.arguments]
        if general.kind == "PWL":
            self._expect(":")
            general.points = self._points()
        return general

    def objective(self) -> General:
        """`x: (1, 1) (2, 4)`."""
        name = self._label()
        if not name:
            raise Malformed(f"expected a variable and a colon, found {quoted(self._take())}")
        return General(name, OBJECTIVE, self.line, self.column(name), points=self._points())

    def cplex_line(self) -> General:
        """`name: y = x 0.5 (0, 0) (1, 1) 2`, with the slopes before and after the points."""
        name, result = self._label(), self._result()
        general = General(name, "PWL", self.line, result, [self._term(self._take())])
        before, general.points = finite(self._take()), self._points()
        general.slopes = before, finite(self._take())
        return general

    def _peek(self, ahead: int = 0) -> str:
        return self.words[self.place + ahead].text if self.place + ahead < len(self.words) else ""

    def _take(self) -> str:
        if self.place == len(self.words):
            raise Malformed("the section is cut short")
        _, text, self.line = self.words[self.place]
        self.place += 1
        return text

    def _expect(self, word: str) -> None:
        if (found := self._take()) != word:
            raise Malformed(f"expected {word} between spaces, found {quoted(found)}")

    def _label(self) -> str:
        if self._peek(1) == ":":
            return (self._take() + self._take())[:-1]
        return self._take()[:-1] if self._peek().endswith(":") else ""

    def _result(self) -> int:
        name = self._take()
        self._expect("=")
        return self.column(name)

    def _bracketed(self) -> list[str]:
        self._expect("(")
        return list(takewhile(")".__ne__, iter(self._take, None)))

    def _term(self, word: str) -> Term:
        return finite(word) if re.match(r"[-+.\d]", word) else variable(self.column(word))

    def _points(self) -> list[tuple[float, float]]:
        points = []
        while self._peek().startswith("("):
            words = [self._take()]
            while not words[-1].endswith(")"):
                words.append(self._take())
            for text in "".join(words)[1:-1].split(")("):
                x, _, y = text.partition(",")
                points.append((finite(x), finite(y)))
        return points

    def _node(self, general: General) -> None:
        match self._bracketed():
            case [operator, ",", data, ",", parent]:
                leaf = variable(self.column(data)) if operator.upper() == "VARIABLE" else finite(data)
                general.add_node(operator.upper(), leaf, parent)
            case _:
                raise Malformed("expected ( operator , value , parent )")

    def _polynomial(self, general: General, words: list[str]) -> None:
        """`2 x ^ 3 - x + 4`."""
        names = set()
        sign, factor, power, begun = 1.0, 1.0, 0.0, False
        rest = iter([*words, "+"])
        for word in rest:
            if word in ("+", "-"):
                if begun:
                    general.points.append((power, sign * factor))
                sign, factor, power, begun = -1.0 if word == "-" else 1.0, 1.0, 0.0, False
                continue
            begun = True
            if word == "^":
                power = finite(next(rest))
            elif isinstance(term := self._term(word), float):
                factor *= term
            else:
                names.add(term.index)
                power += 1.0
        general.arguments = [variable(j) for j in names]
