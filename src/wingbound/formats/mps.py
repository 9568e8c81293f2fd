"""Reads MPS, free or fixed, with quadratic terms, indicators and Gurobi's additions."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator

from wingbound.formats import folding
from wingbound.formats.building import MULTI_OBJECTIVE, Leaves, Quadratic, add_product, bound, ordered_set
from wingbound.formats.general import add_conditions, add_generals
from wingbound.formats.mps_general import Generals
from wingbound.formats.source import Malformed, Source, finite, quoted
from wingbound.problem.problem import Constraint, Function, Problem, Variable

_FIXED_LINE = re.compile(r" (.{2}) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) *")
_UNSUPPORTED = {"CSECTION": "cone sections", "SCENARIOS": "scenarios"}
_TITLED = ("OBJSENSE", "OBJNAME", "QSECTION", "QCMATRIX")  # a word may follow on the same line
_PRODUCTS = ("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX")
_BOTH_TRIANGLES = {
    "QUADOBJ": "QUADOBJ lists the product {} in both triangles, which are added; a whole matrix belongs in QMATRIX",
    "QSECTION": "QSECTION lists the product {} in both triangles, and is read as a whole matrix, like QMATRIX",
}
_PULP_SENSE = re.compile(r"(?i)\*SENSE:\s*(\w+)\s*")
_NEW_NAMES = {"ROWS": 2, "LAZYCONS": 2, "USERCUTS": 2, "BOUNDS": 3, "SOS": 3}  # fields in which `$x` is a name; else 1
_BOUNDS_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI")
_BOUNDS_WITHOUT = ("FR", "MI", "PL", "BV")


def read_mps(source: Source) -> Problem:
    text = source.text()
    try:
        return _Parser(source, str.split).parse(text)
    except Malformed as error:
        refusal = source.error(error)
    try:  # only the fixed form lets names hold spaces
        return _Parser(source, _fixed_fields).parse(text)
    except Malformed:
        raise refusal from None


def _fixed_fields(line: str) -> list[str]:
    found = _FIXED_LINE.fullmatch(line.ljust(61))
    if not found:
        raise Malformed("not in fixed columns")
    return [field.strip() for field in found.groups() if not field.isspace()]


class _Parser:
    def __init__(self, source: Source, split: Callable[[str], list[str]]) -> None:
        self.source = source
        self.split = split
        self.problem = Problem(objective_name="")
        self.rows: dict[str, Constraint] = {}
        self.kinds: dict[str, str] = {}
        self.columns: dict[str, int] = {}
        self.in_marker = False
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.vector_names: dict[str, str] = {}
        self.bounded: set[int] = set()
        self.lower_given: set[int] = set()
        self.matrices: dict[tuple[str, str], Quadratic] = defaultdict(dict)
        self.product_lines: dict[tuple[int, int], int] = {}
        self.sets: list[tuple[str, int, dict[int, float]]] = []
        self.section = self.title = self.line = ""
        self.generals = Generals(source, self.columns)
        self.indicators: dict[int, int] = {}  # each with its first line
        self.only_bounded: dict[int, int] = {}  # columns that only BOUNDS has named, with their lines
        self.doubts: list[tuple[str, str, int]] = []  # held back, since the other form of the file may be the right one
        self.readers: dict[str, Callable[[list[str]], None]] = {
            "OBJSENSE": self._sense, "OBJNAME": self._objective_name, "COLUMNS": self._entries, "BOUNDS": self._bound,
            "SOS": self._set, "SETS": self._set, "INDICATORS": self._indicator,
            "PWLOBJ": self.generals.objective_point, "GENCONS": self._general,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row),
            **dict.fromkeys(("RHS", "RANGES"), self._side),
            **dict.fromkeys(_PRODUCTS, self._product),
        }  # fmt: skip

    def parse(self, text: str) -> Problem:
        lines = self._without_comments(text)
        for line in lines:
            self.line = line
            if not self._starts_section(line):
                if self.section not in self.readers:
                    raise Malformed(f"expected a section such as ROWS, found {quoted(line.strip())}")
                self.readers[self.section](self.split(line))
            elif self.section == "ENDATA" and not self._goes_on(lines):
                return self._finish()
        raise Malformed("the file is cut short: it has no ENDATA")

    def _without_comments(self, text: str) -> Iterator[str]:
        for line in self.source.lines(text):
            if line[:1] == "*":
                if not self.section and (sense := _PULP_SENSE.fullmatch(line)):
                    self._sense([sense[1]])
            elif (line := self._before_dollar(line) if "$" in line else line).strip():
                yield line

    def _before_dollar(self, line: str) -> str:
        """A field that starts with `$` starts a comment, unless it is a name."""
        first = _NEW_NAMES.get(self.section, 1) if self.section else 0
        for place, field in enumerate(re.finditer(r"\S+", line)):
            word = field[0]
            known = word in self.rows or word in self.columns
            if word[0] == "$" and not known and (place >= first or word == "$" or not field.start()):
                return line[: field.start()]
        return line

    def _goes_on(self, lines: Iterator[str]) -> bool:
        """After ENDATA: CPLEX once wrote the products as a second file. Other text is ignored, but no other section."""
        first = 0
        for line in lines:
            word = line.split()[0].upper()
            if not line[0].isspace() and word in self.readers:
                if word not in _PRODUCTS:
                    raise Malformed(f"the section {word} comes after ENDATA")
                return self._starts_section(line)
            first = first or self.source.line
        if first:
            self.doubts.append(("what follows ENDATA is ignored", "", first))
        return False

    def _starts_section(self, line: str) -> bool:
        if line[0].isspace() and self.section and line.strip() != "ENDATA":
            return False
        word, *rest = line.split(maxsplit=1)
        word, title = word.upper(), rest[0].strip() if rest else ""
        if word in _UNSUPPORTED:
            raise Malformed(f"{_UNSUPPORTED[word]} ({word}) are not supported")
        if word == "NAME" and not self.rows and not self.columns and self.section != "OBJNAME":
            self.section = word
            return True
        if word == "LAZYCONS" and title.lstrip("-").isdecimal():  # Gurobi's grade of laziness
            title = ""
        if (word not in self.readers and word != "ENDATA") or (title and word not in _TITLED):
            if not title and self.section not in ("OBJSENSE", "OBJNAME"):
                raise Malformed(f"unknown section {quoted(word)}")
            return False
        self.section, self.title = word, title
        if title and word in ("OBJSENSE", "OBJNAME"):
            self.readers[word]([title])
        elif word == "QCMATRIX" or title:
            self._constraint(title)
        return True

    def _constraint(self, name: str) -> Constraint:
        if name not in self.rows:
            raise Malformed(f"there is no row named {quoted(name)}")
        return self.rows[name]

    def _column(self, name: str) -> int:
        if name not in self.columns:
            raise Malformed(f"there is no column named {quoted(name)}")
        return self.columns[name]

    def _declared(self, name: str, integer: bool = False) -> int:
        """The column, which is new if its name is."""
        j = self.columns.setdefault(name, len(self.columns))
        if j == len(self.problem.variables):
            self.problem.variables.append(Variable(name, 0.0, math.inf, integer))
        return j

    def _pairs(self, fields: list[str]) -> Iterator[tuple[str, str]]:
        if len(fields) not in (2, 4):
            raise Malformed(f"expected one or two rows, each with a number, found {quoted(' '.join(fields))}")
        return zip(fields[::2], fields[1::2], strict=True)

    def _one_vector(self, name: str) -> None:
        if self.vector_names.setdefault(self.section, name) != name:
            raise Malformed(f"a second {self.section} vector, {quoted(name)}, is not supported")

    def _sense(self, fields: list[str]) -> None:
        sense = " ".join(fields).upper()
        if sense not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE", "MINIMISE", "MAXIMISE"):
            raise Malformed(f"expected MIN or MAX, found {quoted(sense)}")
        self.problem.maximize = sense.startswith("MAX")

    def _objective_name(self, fields: list[str]) -> None:
        self.problem.objective_name = " ".join(fields)

    def _row(self, fields: list[str]) -> None:
        if len(fields) == 6 and fields[0].upper() == "N":  # with a priority, a weight and two tolerances
            raise Malformed(MULTI_OBJECTIVE)
        if len(fields) != 2 or fields[0].upper() not in ("N", "L", "G", "E"):
            raise Malformed(f"expected N, L, G or E and a row's name, found {quoted(' '.join(fields))}")
        kind, name = fields[0].upper(), fields[1]
        if name in self.rows:
            raise Malformed(f"the row {quoted(name)} appears twice")
        self.rows[name], self.kinds[name] = Constraint(name, Function()), kind
        if kind == "N":
            self.problem.objective_name = self.problem.objective_name or name

    def _entries(self, fields: list[str]) -> None:
        if len(fields) == 3 and fields[1] == "'MARKER'":
            if fields[2] not in ("'INTORG'", "'INTEND'"):
                raise Malformed(f"the marker {quoted(fields[2])} is not supported")
            self.in_marker = fields[2] == "'INTORG'"
            return
        name = fields[0]
        j = self._declared(name, self.in_marker)
        for row, value in self._pairs(fields[1:]):
            linear = self._constraint(row).body.linear
            if j in linear:
                raise Malformed(f"the column {quoted(name)} has two entries in the row {quoted(row)}")
            if coefficient := finite(value):
                linear[j] = coefficient

    def _side(self, fields: list[str]) -> None:
        if len(fields) % 2:
            self._one_vector(fields.pop(0))
        for row, value in self._pairs(fields):
            self._constraint(row)
            self.sides[self.section][row] = finite(value) if self.kinds[row] == "N" else bound(value)

    def _bound(self, fields: list[str]) -> None:
        kind, rest = fields[0].upper(), fields[1:]
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT:
            raise Malformed(f"unknown type of bound {quoted(kind)}")
        valued = kind in _BOUNDS_WITH_VALUE or len(rest) == 3
        if kind in ("SC", "SI") and len(rest) == 2 and rest[1] in self.columns:
            valued = False
        elif len(rest) == 2 and rest[0] in self.columns and rest[1] not in self.columns:
            valued = valued or bool(re.match(r"[-+.\d]", rest[1]))
        value = bound(rest.pop()) if valued and rest else math.inf
        if len(rest) not in (1, 2):
            raise Malformed(f"expected a type, a column and a number, found {quoted(' '.join(fields))}")
        if len(rest) == 2:
            self._one_vector(rest[0])
        if rest[-1] not in self.columns:
            self.only_bounded[len(self.columns)] = self.source.line
        self._apply_bound(kind, self._declared(rest[-1]), value)

    def _apply_bound(self, kind: str, j: int, value: float) -> None:
        variable = self.problem.variables[j]
        # BV narrows what came before it: Gurobi writes a fixed binary as FX and then BV.
        lowers = {"LO": value, "LI": value, "FX": value, "FR": -math.inf, "MI": -math.inf}
        lower = max(variable.lower, 0.0) if kind == "BV" else lowers.get(kind)
        if lower is not None:
            variable.lower = lower
            self.lower_given.add(j)
        if kind not in ("LO", "LI", "MI"):
            variable.upper = {"FR": math.inf, "PL": math.inf, "BV": min(variable.upper, 1.0)}.get(kind, value)
        variable.integer |= kind in ("LI", "UI", "BV", "SI")
        variable.semicontinuous |= kind in ("SC", "SI")
        self.bounded.add(j)

    def _product(self, fields: list[str]) -> None:
        matrix = self.matrices[self.section, self.title]
        for column, value in self._pairs(fields[1:]):
            key = (self._declared(fields[0]), self._declared(column))
            if key[0] != key[1] and key[::-1] in matrix and self.section in _BOTH_TRIANGLES:
                self.doubts.append((_BOTH_TRIANGLES[self.section], f"{fields[0]} {column}", self.source.line))
            self.product_lines.setdefault(key, self.source.line)
            matrix[key] = folding.checked(matrix.get(key, 0.0) + finite(value))

    def _indicator(self, fields: list[str]) -> None:
        if len(fields) != 4 or fields[0].upper() != "IF" or finite(fields[3]) not in (0, 1):
            raise Malformed(f"expected IF, a row, a column and 0 or 1, found {quoted(' '.join(fields))}")
        row, binary = self._constraint(fields[1]), self._column(fields[2])
        if row.when is not None or self.kinds[row.name] == "N":
            raise Malformed(f"the row {quoted(row.name)} is an objective, or has an indicator already")
        row.when = binary, int(finite(fields[3]))
        self.indicators.setdefault(binary, self.source.line)

    def _general(self, fields: list[str]) -> None:
        self.generals.entry(fields, is_title=bool(self.line[:2].strip()))

    def _set(self, fields: list[str]) -> None:
        is_member = fields[0] in self.columns and len(fields) == 2 and re.match(r"[-+.\d]", fields[1])
        if fields[0].upper() in ("S1", "S2") and not is_member and not (len(fields) == 3 and fields[1] in self.columns):
            names = [field for field in fields[1:] if field != "SOS"]
            self.sets.append((names[0] if names else f"sos{len(self.sets)}", int(fields[0][1]), {}))
            return
        if not self.sets or len(fields) > 3:
            raise Malformed(f"expected S1, S2 or a column and its weight, found {quoted(' '.join(fields))}")
        weights = self.sets[-1][2]
        if len(fields) == 1 and fields[0] in self.columns:
            name, weight = fields[0], str(len(weights))
        else:
            name, weight = fields[-1].rsplit(":", 1) if ":" in fields[-1] else ["", *fields][-2:]
        weights[self._column(name)] = finite(weight)

    def _finish(self) -> Problem:
        problem = self.problem
        if not self.rows and not self.columns:
            raise Malformed("the file has no rows and no columns")
        problem.objective_name = problem.objective_name or "objective"
        if "N" in self.kinds.values():
            problem.objective = self._constraint(problem.objective_name).body
            problem.objective.constant = 0.0 - self.sides["RHS"].get(problem.objective_name, 0.0)
        for name, row in self.rows.items():
            self.source.clock.check()
            if self.kinds[name] != "N":
                row.lower, row.upper = _range(self.kinds[name], *(side.get(name) for side in self.sides.values()))
                problem.constraints.append(row)
        self._attach_products()
        self._default_bounds()
        problem.ordered_sets = [ordered_set(*entry) for entry in self.sets]
        for j in sorted(self.only_bounded.keys() - {j for key in self.product_lines for j in key}):
            message = "{} is not in COLUMNS, and is taken as a new column"
            self.doubts.append((message, problem.variables[j].name, self.only_bounded[j]))
        for doubt in self.doubts:
            self.source.warn(*doubt)
        add_conditions(problem, self.indicators, self.source)
        add_generals(problem, [*self.generals.constraints, *self.generals.objective.values()], self.source)
        return problem

    def _attach_products(self) -> None:
        """QMATRIX and QUADOBJ mean ½·xᵀQx, and QCMATRIX means xᵀQx. QUADOBJ and QSECTION list one triangle."""
        quadratics: dict[str, Quadratic] = defaultdict(dict)
        for (section, row), matrix in self.matrices.items():
            self.source.clock.check()
            quadratic = quadratics["" if row == self.problem.objective_name else row]
            for (i, j), value in matrix.items():
                mirrored = (j, i) in matrix
                if section == "QMATRIX" and not mirrored:
                    message = "QMATRIX lists the product {} once, so it counts half; one triangle belongs in QUADOBJ"
                    names = " ".join(self.problem.variables[k].name for k in (i, j))
                    self.doubts.append((message, names, self.product_lines[i, j]))
                stands_for_two = i != j and (section == "QUADOBJ" or (section == "QSECTION" and not mirrored))
                add_product(quadratic, i, j, value if stands_for_two or section == "QCMATRIX" else value / 2)
        leaves = Leaves()
        for row, quadratic in quadratics.items():
            folding.attach(self.rows[row].body if row else self.problem.objective, leaves.quadratic(quadratic))

    def _default_bounds(self) -> None:
        for j, variable in enumerate(self.problem.variables):
            if variable.integer and j not in self.bounded:
                variable.upper = 1.0  # as HiGHS and SCIP read a marked column with no bounds
            elif variable.upper < 0 and j not in self.lower_given:
                variable.lower = -math.inf
                self.doubts.append(
                    ("{} has a negative upper bound, so its lower bound is taken as -inf", variable.name, 0)
                )


def _range(kind: str, side: float | None, width: float | None) -> tuple[float, float]:
    side = side or 0.0
    if kind == "E":
        kind, width = ("L" if width and width < 0 else "G"), width or 0.0
    if width is None or math.isinf(width):
        return (-math.inf, side) if kind == "L" else (side, math.inf)
    return (side - abs(width), side) if kind == "L" else (side, side + abs(width))
