"""Splits an LP file into numbers, names, signs and the keywords that start its sections."""

import re
from collections.abc import Container, Iterator
from enum import Enum
from itertools import chain, pairwise
from typing import NamedTuple

from wingbound.formats.building import MULTI_OBJECTIVE
from wingbound.formats.source import Source, quoted


class Kind(Enum):
    NUMBER = 1  # these four are the groups of _TOKEN
    RELATION = 2
    SIGN = 3
    NAME = 4
    SECTION = 5


class Token(NamedTuple):
    kind: Kind
    text: str
    line: int


_SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "constraints": r"subject\s++to|such\s++that|s\.t\.?|st\.?|lazy\s++constraints(?:\s++-?\d$)?|user\s++cuts",
    "definitions": r"general\s++constraints?|general\s++constrs?|gen\s?cons",
    "pwlobj": r"pwlobj",
    "pwl": r"pwl",
    "unsupported": r"scenario",
    "bounds": r"bounds?",
    "generals": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "semis": r"semi-continuous|semis?",
    "sos": r"sos",
    "end": r"end",
}
_SENSES = ("minimize", "maximize")
_LISTS = ("generals", "binaries", "semis")
IN_WORDS = ("definitions", "pwlobj", "pwl")  # their grammar rests on spaces, so their tokens are whole words
_SECTION = re.compile(
    rf"\s*+(?:{'|'.join(f'(?P<{name}>{words})' for name, words in _SECTIONS.items())})"
    r"(?:\s*+:?$|\s++(?![:<>=*^]))",
    re.IGNORECASE,
)
_MULTIPLE = re.compile(r"(?i)multi-objectives?\b")
_SUBSCRIPT = r"\[(?:[^\s\[\]]|\[(?:[^\s\[\]]|\[[^\s\[\]]*+\])*+\])*+\]"  # some writers keep the brackets of x[1,2]
_TOKEN = re.compile(
    rf"""((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)
    |(<=|=<|>=|=>|[<>=])
    |(->|[-+*^:\[\]/,.])
    |([^\s+\-*^<>=:\[\]]++(?:{_SUBSCRIPT}[^\s+\-*^<>=:\[\]]*+)*+)""",
    re.VERBOSE,
)
_KINDS = {kind.value: kind for kind in Kind}
CUT_SHORT = Token(Kind.SECTION, "", 0)


def is_reserved(name: str) -> bool:
    """Whether some reader takes this name for a keyword, or for the start of one."""
    others = ("free", "subject", "such", "lazy", "user", "int", "s1", "s2")
    return bool(_SECTION.fullmatch(name)) or name.lower() in others or name.startswith("__pwl(")


class Tokenizer:
    """`variables` are those met so far, which the parser keeps up to date."""

    def __init__(self, source: Source, variables: Container[str]) -> None:
        self.source = source
        self.variables = variables
        self.section = ""
        self.last = CUT_SHORT
        self.margin = 0  # of Minimize
        self.terse = False  # whether that was spelled `min`

    def __iter__(self) -> Iterator[Token]:
        source = self.source
        bare = (line.partition("\\")[0].rstrip() for line in source.lines(source.text()))
        lines = ((number, line) for number, line in enumerate(bare, 1) if line)
        for (number, line), (_, following) in pairwise(chain(lines, [(0, "")])):
            start = 0
            if (found := _SECTION.match(line)) and not self._is_variable(found, following, number):
                start = found.end()
                yield self._begin(found, following, number)
            if self.section in IN_WORDS:
                self.last = CUT_SHORT
                yield from (Token(Kind.NAME, word, number) for word in line[start:].split())
                continue
            for count, match in enumerate(_TOKEN.finditer(line, start), 1):
                self.last = Token(_KINDS[match.lastindex or 0], match[0], number)
                yield self.last
                if not count & 0xFFF:
                    source.clock.check()

    def _begin(self, found: re.Match[str], following: str, number: int) -> Token:
        section = self.section = found.lastgroup or ""
        if section == "unsupported":
            raise self.source.error(f"the section {quoted(found[section])} is not supported", number)
        if section in _SENSES:
            self.margin, self.terse = found.start(section), len(found[section]) == 3
            if _MULTIPLE.match(found.string[found.end() :] or following.lstrip()):
                raise self.source.error(MULTI_OBJECTIVE, number)
        self.last = Token(Kind.SECTION, section, number)
        return self.last

    def _is_variable(self, found: re.Match[str], following: str, number: int) -> bool:
        """The format reserves no words, so `gen` or `bin` at the start of a line may be a variable."""
        section = found.lastgroup or ""
        word, rest, last = found[section], found.string[found.end() :], self.last
        if not self.section or len(word.split()) > 1 or (section == "end" and not following and not rest):
            return False
        if section in _SENSES or (last.kind is Kind.SIGN and last.text in ("+", "-", "*", "[", "->")):
            return True
        if section not in ("constraints", "bounds") and (rest or following.lstrip())[:1] in ("+", "-"):
            return True
        if self.section in _SENSES and not rest and (last.kind in (Kind.SECTION, Kind.NUMBER) or last.text == ":"):
            after = _SECTION.match(following)  # the objective could end here, or go on with this word
            indented = found.start(section) > self.margin and last.kind is not Kind.NUMBER
            if after and (
                after.lastgroup == "constraints" or (indented and after.start(after.lastgroup or 0) <= self.margin)
            ):
                return True
        if word not in self.variables:
            return False
        if found.start(section) or (self.section == "bounds" and rest.lower() == "free"):
            return True
        listed = self.section in _LISTS and not self.terse  # as PuLP writes; HiGHS has `min`, `bin` and `gen`
        reading = "a variable" if listed else "the start of a section"
        self.source.warn(f"{{}} names both a variable and a section, and is read as {reading}", word, number)
        return listed
