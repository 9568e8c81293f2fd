"""What a solve tells its listeners. Every value is in the model's own sense, and None where unknown or infinite."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from wingbound.arrays import Floats
from wingbound.result import Result, Solution, relative_gap

Verdict = Literal["accepted", "incumbent", "rejected"]
Mark = Literal["unstarted", "stored", "closed"]


@dataclass(slots=True)
class Started:
    """The search is about to solve its first node."""

    names: list[str]  # the user's variables, then the binaries that stand for digits, sets and semicontinuity
    discrete: list[int]  # those of `names` that may be branched on
    maximize: bool
    method: str
    convexity: str
    reasons: list[str]
    stored_node_limit: int | None
    warnings: tuple[str, ...] = ()


@dataclass(slots=True)
class Progress:
    """The state of the search: about ten times a second, at each new incumbent, and at the end."""

    seconds: float
    nodes: int
    objective: float | None
    bound: float | None
    stored_nodes: int
    stored_node_limit: int | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


class LevelMarks(NamedTuple):
    """One row of the paper's diagram of the stored tree: ○ for `stored`, × for `closed`."""

    variable: int
    left: Mark
    right: Mark


@dataclass(slots=True)
class NodeSolved:
    """One row of the paper's table. Variables are indices into `Started.names`."""

    number: int  # 0 for the root
    parent: int | None  # None for the root, and for a subtree that came from a checkpoint
    after: int | None  # the node before it in its wing; None for the first
    level: int  # how many branchings lie above it
    variable: int | None  # the one its wing walks
    direction: int  # −1 in a left wing, +1 in a right one, 0 for the root
    target: float | None  # the wing's value at this node
    fixed: list[int]  # the discrete variables that branching has fixed
    point: Floats | None  # None if the solve gave none
    value: float | None  # φ̂, or the bound at which the solve stopped; None if infeasible or unknown
    tangent: float | None  # φ̃
    infeasible: bool
    verdict: Verdict
    stored_nodes: int
    tree: list[LevelMarks]  # the stack after this node, from the top level down; empty for best-first


class Listener:
    """Override what you need. Calls come from the thread that called `solve`."""

    wants_nodes = False  # `node_solved` slows the search, so it is called only while this is true

    def started(self, event: Started) -> None:
        """Not called if the solve ends before the search."""

    def progressed(self, event: Progress) -> None:
        pass

    def improved(self, solution: Solution) -> None:
        pass

    def node_solved(self, event: NodeSolved) -> None:
        pass

    def finished(self, result: Result) -> None:
        pass

    def close(self) -> None:
        """Always called last, even after an exception."""
