"""The paper's table: a row for each node, with a diagram of the stored tree."""

import sys

from wingbound.report.text import node_figure, printable
from wingbound.result import Result
from wingbound.search.events import Listener, NodeSolved, Started

MOST_COLUMNS = 8  # a larger model shows only the variable that each node fixes
MOST_LEVELS = 8
_MARKS = {"stored": "○", "closed": "×", "unstarted": "·"}
_ASCII = str.maketrans({"○": "o", "×": "x", "·": ".", "φ": "f", "\u0302": "^", "\u0303": "~", "…": "..."})
_LEGEND = (
    "φ̂ is the node's value, φ̃ the tangent's bound on the rest of its wing, and * marks a fixed value.\n"
    "The tree shows each level's left and right wing: ○ a stored node, × closed, · not started.\n"
)


class Trace(Listener):
    wants_nodes = True

    def __init__(self) -> None:
        self.names: list[str] = []
        self.columns: list[int] = []
        self.widths: list[int] = []

    def started(self, event: Started) -> None:
        self.names = [printable(name) for name in event.names]
        self.columns = next((list(c) for c in (range(len(self.names)), event.discrete) if len(c) <= MOST_COLUMNS), [])
        titles = [self.names[j] for j in self.columns] or ["Fixes"]
        may_split = event.convexity not in ("proven", "declared")
        branched = self.names if may_split else [self.names[j] for j in event.discrete]
        room = min(30, max(map(len, branched), default=0)) + (15 if may_split else 8)
        self.widths = [max(len(title), 9 if self.columns else room) for title in titles]
        # The accents take no room on the screen, hence the extra space.
        self._print(self._row("Node", "From", titles, f"{'φ̂':>13}", f"{'φ̃':>13}", "Verdict", "Level", "Tree"))

    def node_solved(self, event: NodeSolved) -> None:
        value = "infeasible" if event.infeasible else "" if event.value is None else node_figure(event.value)
        tangent = "" if event.tangent is None else node_figure(event.tangent)
        cells, level = self._point(event), str(event.level)
        tree = self._tree(event)
        if self.columns and event.variable is not None and event.variable not in self.columns:
            tree = f"({self._branch(event)}) {tree}"  # a continuous variable, which has no column
        self._print(self._row(str(event.number), _origin(event), cells, value, tangent, event.verdict, level, tree))

    def finished(self, result: Result) -> None:
        if self.widths:
            self._print(f"\n{_LEGEND}")

    def _branch(self, event: NodeSolved) -> str:
        if event.variable is None or event.target is None:
            return ""
        relation = "=" if event.variable in event.fixed else "<=" if event.direction < 0 else ">="
        return f"{self.names[event.variable]} {relation} {node_figure(event.target)}"

    def _point(self, event: NodeSolved) -> list[str]:
        if not self.columns:
            return [self._branch(event)]
        known = {} if event.point is None else {j: float(event.point[j]) for j in self.columns}
        if event.point is None and event.variable is not None and event.target is not None:
            known[event.variable] = event.target
        return [node_figure(known[j]) + ("*" if j in event.fixed else " ") if j in known else "" for j in self.columns]

    def _tree(self, event: NodeSolved) -> str:
        levels = [f"{self.names[v]} {_MARKS[left]}{_MARKS[right]}" for v, left, right in event.tree[-MOST_LEVELS:]]
        return " | ".join(["…", *levels] if len(event.tree) > MOST_LEVELS else levels)

    def _row(
        self, node: str, origin: str, cells: list[str], value: str, tangent: str, verdict: str, level: str, tree: str
    ) -> str:
        point = " ".join(map(str.rjust, cells, self.widths))
        return f"{node:>5}  {origin:<12} {point} {value:>12} {tangent:>12}  {verdict:<9} {level:>5}  {tree}".rstrip()

    def _print(self, text: str) -> None:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        if not encoding.lower().startswith("utf"):
            text = text.translate(_ASCII).encode(encoding, "replace").decode(encoding)
        print(text)


def _origin(event: NodeSolved) -> str:
    if event.after is not None:
        return f"after {event.after}"
    return "" if event.parent is None else f"{event.parent}, {'left' if event.direction < 0 else 'right'}"
