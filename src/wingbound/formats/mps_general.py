"""The sections of an MPS file that define functions: Gurobi's GENCONS and PWLOBJ."""

from wingbound.formats.folding import Term
from wingbound.formats.general import KINDS, OBJECTIVE, General
from wingbound.formats.source import Malformed, Source, finite, number, quoted
from wingbound.problem.graph import variable


class Generals:
    def __init__(self, source: Source, columns: dict[str, int]) -> None:
        self.source = source
        self.columns = columns
        self.constraints: list[General] = []
        self.objective: dict[str, General] = {}

    def objective_point(self, fields: list[str]) -> None:
        if len(fields) != 3:
            raise Malformed(f"expected a column and two numbers, found {quoted(' '.join(fields))}")
        name, x, y = fields
        general = self.objective.setdefault(name, General(name, OBJECTIVE, self.source.line, self._column(name)))
        general.points.append((finite(x), finite(y)))

    def entry(self, fields: list[str], is_title: bool) -> None:
        """A constraint's title has its kind in the line's first field, which its other lines leave blank."""
        if is_title or not self.constraints:
            self._begin(fields[0].upper(), fields[1:])
            return
        general = self.constraints[-1]
        match fields:
            case ["Options", _, _, *_]:  # how Gurobi is to approximate the function
                pass
            case [result] if general.result < 0:
                general.result = self._column(result)
            case [x, result] if general.result < 0:
                general.result, general.arguments = self._column(result), [variable(self._column(x))]
            case [word]:
                general.arguments.append(self._term(word))
            case [x, y] if general.kind in ("PWL", "POLY"):
                general.points.append((finite(x), finite(y)))
            case [operator, data, parent] if general.kind == "NL":
                leaf = variable(self._column(data)) if operator.upper() == "VARIABLE" else finite(data)
                general.add_node(operator.upper(), leaf, parent)
            case _:
                raise Malformed(f"{general.kind} cannot take the line {quoted(' '.join(fields))}")

    def _begin(self, kind: str, rest: list[str]) -> None:
        if kind not in KINDS:
            raise Malformed(f"the general constraint {quoted(kind)} is not supported")
        order: list[Term] = [number(rest.pop(0))] if kind == "NORM" and rest else []
        self.constraints.append(General(" ".join(rest), kind, self.source.line, arguments=order))

    def _column(self, name: str) -> int:
        if name not in self.columns:
            raise Malformed(f"there is no column named {quoted(name)}")
        return self.columns[name]

    def _term(self, word: str) -> Term:
        return variable(self._column(word)) if word in self.columns or word[0].isalpha() else finite(word)
