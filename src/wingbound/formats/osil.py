"""Reads OSiL, the XML format of COIN-OR's Optimization Services and of MINLPLib, as a stream of elements."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import pairwise
from xml.parsers import expat

from wingbound.formats import folding
from wingbound.formats.building import Leaves, Quadratic, add_product, name_apart, ordered_set
from wingbound.formats.folding import Term
from wingbound.formats.osil_expressions import Attributes, Expressions, required
from wingbound.formats.source import (
    MAX_COUNT,
    MAX_NESTING,
    TEXT_BLOCK,
    Malformed,
    Source,
    finite,
    number,
    quoted,
    whole,
)
from wingbound.problem.problem import Constraint, Function, Problem, Variable

# `mult` repeats an element, so a few bytes can ask for any amount of memory.
FREE_REPEATS = 200_000
REPEATS_PER_BYTE = 10  # as stored, so that gzip does not multiply it
ENTRY_SHARE = 0.25  # the memory of a matrix entry, against a variable's

_SETS = ("sos", "sos1", "sos2")
_ARRAYS = ("start", "rowIdx", "colIdx", "value")
# For each element: the attribute that counts its children, and what those may be.
_GRAMMAR: dict[str, tuple[str, tuple[str, ...]]] = {
    "": ("", ("osil",)),
    "osil": ("", ("instanceHeader", "instanceData")),
    "instanceData": (
        "",
        (
            "variables", "objectives", "constraints", "linearConstraintCoefficients", "quadraticCoefficients",
            "nonlinearExpressions", "specialOrderedSets",
        ),
    ),
    "variables": ("numberOfVariables", ("var",)),
    "objectives": ("numberOfObjectives", ("obj",)),
    "obj": ("numberOfObjCoef", ("coef",)),
    "constraints": ("numberOfConstraints", ("con",)),
    "linearConstraintCoefficients": ("", _ARRAYS),
    "quadraticCoefficients": ("numberOfQuadraticTerms", ("qTerm",)),
    "nonlinearExpressions": ("numberOfNonlinearExpressions", ("nl",)),
    "specialOrderedSets": ("numberOfSOS", _SETS),
    **dict.fromkeys(_SETS, ("numberOfVar", ("var",))),
    **dict.fromkeys(_ARRAYS, ("", ("el",))),
}  # fmt: skip
_CUT_SHORT = {
    expat.errors.codes[message]
    for message in (
        expat.errors.XML_ERROR_NO_ELEMENTS,
        expat.errors.XML_ERROR_UNCLOSED_TOKEN,
        expat.errors.XML_ERROR_PARTIAL_CHAR,
    )
}


def read_osil(source: Source) -> Problem:
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w-]+)""", source.data[:200])
    padded = source.text(declared[1].decode() if declared else None)
    text = padded.lstrip()
    skipped = padded.count("\n", 0, len(padded) - len(text))
    reader = _Reader(source)
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = reader.open, reader.close
    parser.CharacterDataHandler = reader.text.append
    parser.StartDoctypeDeclHandler = _check_doctype
    try:
        start, size = 0, TEXT_BLOCK
        while start < len(text):
            source.clock.check()
            position = parser.CurrentByteIndex
            parser.Parse(text[start : start + size], False)
            start += size
            # Expat rescans an unfinished token with each block, so the blocks grow until it ends.
            size = TEXT_BLOCK if parser.CurrentByteIndex > position else 2 * size
        parser.Parse("", True)
        return reader.finish()
    except expat.ExpatError as error:
        message = "the file is cut short" if error.code in _CUT_SHORT else f"bad XML: {expat.ErrorString(error.code)}"
        raise source.error(message, error.lineno + skipped) from None
    except Malformed as error:
        raise source.error(error, parser.CurrentLineNumber + skipped) from None


def _check_doctype(_name: str, system_id: str | None, _public_id: str | None, internal_subset: int) -> None:
    if system_id or internal_subset:
        raise Malformed("a DOCTYPE that may define entities is refused: XML entities are not expanded")


class _Reader:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.problem = Problem()
        self.leaves = Leaves()
        self.expressions = Expressions(self.leaves, self.problem.variables)
        self.open_elements: list[tuple[str, Attributes]] = [("", {})]
        self.children = [0]  # how many each open element has had
        self.sections: Counter[str] = Counter()
        self.header_depth = 0
        self.text: list[str] = []
        self.repeats_left: float = max(FREE_REPEATS, REPEATS_PER_BYTE * source.stored_size)
        self.objectives = 0
        self.arrays: dict[str, list[float]] = defaultdict(list)
        self.members: dict[int, float] = {}
        self.quadratics: dict[int, Quadratic] = defaultdict(dict)
        self.terms: dict[int, list[Term]] = defaultdict(list)
        self.closers: dict[str, Callable[[str, Attributes], None]] = {
            "var": self._variable, "obj": self._objective, "coef": self._coefficient, "con": self._constraint,
            "el": self._entry, "linearConstraintCoefficients": self._matrix, "qTerm": self._product,
            "nl": self._nonlinear, **dict.fromkeys(_SETS, self._set),
        }  # fmt: skip

    def open(self, tag: str, attributes: Attributes) -> None:
        tag = tag.rpartition(":")[2]
        parent = self.open_elements[-1][0]
        self.text.clear()
        if self.header_depth or (tag, parent) == ("instanceHeader", "osil"):
            self.header_depth += 1
            if self.header_depth > MAX_NESTING:
                raise Malformed(f"the header is nested past the limit of {MAX_NESTING}")
        elif parent == "nl":
            self.expressions.open(tag, attributes)
        elif tag in _GRAMMAR.get(parent, ("", ()))[1]:
            self.open_elements.append((tag, attributes))
            self.children.append(0)
            if parent in ("osil", "instanceData", "linearConstraintCoefficients"):
                self.sections[tag] += 1
                if self.sections[tag] > 1:
                    raise Malformed(f"<{tag}> appears twice")
        elif parent:
            raise Malformed(f"the element {quoted(tag)} is not supported inside <{parent}>")
        else:
            raise Malformed(f"an OSiL file starts with <osil>, not {quoted(tag)}")

    def close(self, _tag: str) -> None:
        if self.header_depth:
            self.header_depth -= 1
            return
        if self.expressions.waiting:
            self.expressions.close()
            return
        tag, attributes = self.open_elements.pop()
        found, counter = self.children.pop(), _GRAMMAR[tag][0] if tag in _GRAMMAR else ""
        if counter in attributes and whole(attributes[counter], counter) != found:
            raise Malformed(f"{counter} is {quoted(attributes[counter])}, but <{tag}> holds {found}")
        repeats = self._repeats(tag, attributes) if "mult" in attributes and tag in ("var", "con", "el") else 1
        self.children[-1] += repeats
        if tag in self.closers:
            for k in range(repeats):
                self.closers[tag](tag, attributes if k == 0 else attributes | {"repeat": str(k)})
                if k & 0xFFF == 0xFFF:
                    self.source.clock.check()

    def finish(self) -> Problem:
        problem = self.problem
        if not self.sections["instanceData"]:
            raise Malformed("the file has no <instanceData>")
        for row in sorted({*self.quadratics, *self.terms}):
            self.source.clock.check()
            if row >= -1:
                function = problem.objective if row == -1 else problem.constraints[row].body
                folding.attach(function, folding.add(self.leaves.quadratic(self.quadratics[row]), *self.terms[row]))
        name_apart(problem.variables, "x")
        name_apart(problem.constraints, "c")
        if self.objectives > 1:
            self.source.warn(f"only the first of {self.objectives} objectives is used")
        return problem

    def _repeats(self, tag: str, attributes: Attributes) -> int:
        repeats = whole(attributes["mult"], "mult", MAX_COUNT + 1)
        self.repeats_left -= repeats * (ENTRY_SHARE if tag == "el" else 1)
        if self.repeats_left < 0:
            raise Malformed(f"`mult` repeats elements past the limit of {REPEATS_PER_BYTE} for each byte of the file")
        return repeats

    def _column(self, attributes: Attributes, name: str = "idx") -> int:
        return whole(required(attributes, name), "variable index", len(self.problem.variables))

    def _row(self, attributes: Attributes) -> int:
        """Objectives count down from −1."""
        text = required(attributes, "idx").strip()
        if not text.startswith("-"):
            return whole(text, "constraint index", len(self.problem.constraints))
        row = -whole(text[1:], "objective index", self.objectives + 1)
        if not row:
            raise Malformed("objectives are numbered from -1")
        return row

    def _variable(self, _tag: str, attributes: Attributes) -> None:
        if self.open_elements[-1][0] in _SETS:
            self.members[self._column(attributes)] = finite(attributes.get("value", str(len(self.members))))
            return
        kind = attributes.get("type", "C")
        if kind not in ("C", "B", "I", "D", "J"):
            raise Malformed(f"variables of type {quoted(kind)} are not supported")
        lower, upper = number(attributes.get("lb", "0")), number(attributes.get("ub", "INF"))
        if kind == "B":
            lower, upper = max(lower, 0.0), min(upper, 1.0)
        start = finite(attributes["init"]) if attributes.get("init", "NaN") != "NaN" else None
        self.problem.variables.append(
            Variable(attributes.get("name", ""), lower, upper, kind in "BIJ", None, kind in "DJ", start)
        )

    def _objective(self, _tag: str, attributes: Attributes) -> None:
        self.objectives += 1
        if self.objectives > 1:
            return
        sense = attributes.get("maxOrMin", "min")
        if sense not in ("min", "max"):
            raise Malformed(f"maxOrMin must be min or max, not {quoted(sense)}")
        if finite(attributes.get("weight", "1")) != 1:
            raise Malformed("weighted objectives are not supported")
        self.problem.maximize = sense == "max"
        self.problem.objective.constant = finite(attributes.get("constant", "0"))
        self.problem.objective_name = attributes.get("name") or self.problem.objective_name

    def _coefficient(self, _tag: str, attributes: Attributes) -> None:
        if not self.objectives:
            _add(self.problem.objective, self._column(attributes), finite("".join(self.text)))

    def _constraint(self, _tag: str, attributes: Attributes) -> None:
        body = Function(constant=finite(attributes.get("constant", "0")))
        lower, upper = number(attributes.get("lb", "-INF")), number(attributes.get("ub", "INF"))
        self.problem.constraints.append(Constraint(attributes.get("name", ""), body, lower, upper))

    def _entry(self, _tag: str, attributes: Attributes) -> None:
        value = finite("".join(self.text))
        if "repeat" in attributes and "incr" in attributes:
            value = folding.checked(value + finite(attributes["repeat"]) * finite(attributes["incr"]))
        self.arrays[self.open_elements[-1][0]].append(value)

    def _matrix(self, _tag: str, attributes: Attributes) -> None:
        by_rows = "colIdx" in self.arrays
        starts, indices, values = (self.arrays[name] for name in ("start", "colIdx" if by_rows else "rowIdx", "value"))
        rows, columns = len(self.problem.constraints), len(self.problem.variables)
        lines, limit = (rows, columns) if by_rows else (columns, rows)
        declared = whole(attributes.get("numberOfValues", str(len(values))), "numberOfValues")
        if not declared == len(indices) == len(values):
            raise Malformed(f"numberOfValues is {declared}, with {len(indices)} indices and {len(values)} values")
        if not values:
            return
        rising = all(a <= b and a.is_integer() for a, b in pairwise(starts))
        if not (rising and len(starts) == lines + 1 and starts[0] == 0 and starts[-1] == len(values)):
            raise Malformed(f"<start> must hold {lines + 1} whole numbers that rise from 0 to {len(values)}")
        for line, (first, end) in enumerate(pairwise(map(int, starts))):
            self.source.clock.check()
            for index, value in zip(indices[first:end], values[first:end], strict=True):
                if not (0 <= index < limit and index.is_integer()):
                    raise Malformed(f"the matrix has the index {index:g}, which is out of range (0 to {limit - 1})")
                row, column = (line, int(index)) if by_rows else (int(index), line)
                _add(self.problem.constraints[row].body, column, value)

    def _product(self, _tag: str, attributes: Attributes) -> None:
        i, j = self._column(attributes, "idxOne"), self._column(attributes, "idxTwo")
        add_product(self.quadratics[self._row(attributes)], i, j, finite(attributes.get("coef", "1")))

    def _nonlinear(self, _tag: str, attributes: Attributes) -> None:
        self.terms[self._row(attributes)].append(self.expressions.take())

    def _set(self, tag: str, attributes: Attributes) -> None:
        order = tag[3:] or attributes.get("type", "1")
        if order not in ("1", "2"):
            raise Malformed(f"ordered sets of type {quoted(order)} are not supported")
        sets = self.problem.ordered_sets
        sets.append(ordered_set(attributes.get("name", f"sos{len(sets)}"), int(order), self.members))
        self.members = {}


def _add(function: Function, column: int, value: float) -> None:
    if value:
        function.linear[column] = folding.checked(function.linear.get(column, 0.0) + value)
