"""The numbers that change how fast a solve is and never what it proves, in a group for each part.

They are no part of the public surface. An ablation names them in benchmarks/run.py: `wingbound:root.cut_rounds=0`.
Effort is a count of operations, each a few nanoseconds.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from wingbound.errors import OptionError


@dataclass(frozen=True)
class LiftingTuning:
    tables: bool = True
    regroups: bool = True
    most_opened: int = 64  # terms of a product of sums that is multiplied out
    # A dense quadratic is made convex if that gives up less than this share of what its products would. Cuts win
    # much of their loss back.
    convexified_share: float = 0.25


@dataclass(frozen=True)
class PresolveTuning:
    rounds: int = 12  # of the cheap reductions
    probing_rounds: int = 3  # at least 1
    probing_effort: int = 3_000_000
    probing_effort_per_entry: int = 450
    without: str = ""  # the name of a reduction to leave out


@dataclass(frozen=True)
class SelectionTuning:
    lagrangians: bool = True
    newton_nodes: bool = True
    big_m_forms: bool = True


@dataclass(frozen=True)
class RootTuning:
    probing_effort: int = 20_000_000
    curve_rounds: int = 60
    curve_patience: float = 0.003  # as NodeTuning's `patience` and `share`
    curve_share: float = 0.001
    cut_rounds: int = 40
    restart_share: float = 0.65  # of the columns, fixed for good, that is worth the loss of the cuts and statistics
    idle_rounds: int = 3  # in a row that gain little, after which cutting stops
    least_gain: float = 0.01  # of what the rounds before it gained
    cut_share: float = 0.4  # of the rows, that a round may add
    tree_share: float = 0.15  # of the search's effort, for more cuts at its nodes
    tree_cuts: int = 20  # at one node
    tree_depth: float = 0.02
    gomory_rows: int = 100
    path_effort: int = 5_000_000
    flow_effort: int = 3_000_000


@dataclass(frozen=True)
class NodeTuning:
    rounds: int = 2  # of cuts at a fractional point
    patience: float = 0.4  # the share of what is left to prove that a round must promise
    share: float = 0.25  # of the best cut's worth, for another to be added with it
    supporting_planes: bool = True
    oldest: int = 7  # nodes for which a slack cut stays
    fractional_surface_rounds: int = 3
    integral_surface_rounds: int = 60
    reliable: int = 4  # visits after which a pseudocost is trusted
    lookahead: int = 6  # candidates in a row that may fail to beat the best
    probe_pivots: int = 30
    probing_share: float = 0.3  # of all effort; past it, only variables never seen are probed
    envelope_rounds: int = 10  # of cuts for exact terms at one node
    envelope_share: float = 0.02  # of a term's violation, that a cut must remove
    explicit_columns: int = 240  # up to which the basis is inverted, and not factored
    nogoods: int = 2500
    start_bytes: int = 32 * 2**20


@dataclass(frozen=True)
class SplittingTuning:
    pull: float = 0.6  # how far a split moves from the LP's value toward the middle of the range
    dual_weight: float = 0.8  # how much a violated term counts by its price, and not by its violation alone
    width_weight: float = 0.5  # the exponents, in a variable's score, of its share of its first range
    history_weight: float = 1.0  # and of what its splits have gained
    reliable: int = 4
    lookahead: int = 3
    probing_share: float = 0.3
    node_step: float = 0.05  # the least share of a range that a deduction must cut off


@dataclass(frozen=True)
class SpatialTuning:
    narrowing_rounds: int = 8  # of bound tightening by LPs
    narrowing_effort: int = 60_000_000
    narrowing_share: float = 0.1  # of all effort, up to which it is repeated for a better incumbent
    least_narrowing: float = 0.03  # the mean share of their ranges that a round must gain for there to be another
    product_rows: bool = True
    cycles: bool = True
    cut_rounds: int = 100
    idle_rounds: int = 4
    cut_effort: int = 1_000_000_000
    cycle_effort: int = 10_000_000  # in one round
    local_solves: bool = True
    local_effort: int = 60_000_000  # of one of them, beside a quarter of all effort so far
    quick_nodes: int = 100  # after which Ipopt is loaded where Newton's method fails, though there is an incumbent
    covers: bool = True
    flips: bool = True


@dataclass(frozen=True)
class HeuristicTuning:
    spares_gap: bool = True
    rounds_all: bool = True
    forward_effort: int = 1_000_000_000
    period: int = 4  # nodes between looks at the budget
    share: float = 0.2  # of the search's effort, while incumbents keep coming
    stale_share: float = 0.06  # and once they have stopped
    deepest: int = 100  # open boxes in a small search
    steps: int = 60  # reduced problems that the paper's search by single steps may solve


@dataclass(frozen=True)
class TreeTuning:
    compiled: bool = True
    near: float = 0.25  # a dive goes on to a sibling whose bound lies in this share of the gap, since jumps cost pivots
    dive: int = 100  # nodes after which a dive gives way to the best bound
    turn: int = 500  # nodes since the last incumbent; one turn in so many raises the bound, and the others dive deep
    turns: int = 6
    crowded: float = 0.9  # a pool this full is searched depth-first, which does not fill it further
    # The search's own reliability branching, for a relaxation that gives no advice.
    reliable: int = 1
    probed: int = 8  # variables at one node, at most
    lookahead: int = 4


@dataclass(frozen=True)
class Tuning:
    lifting: LiftingTuning = LiftingTuning()
    presolve: PresolveTuning = PresolveTuning()
    selection: SelectionTuning = SelectionTuning()
    root: RootTuning = RootTuning()
    node: NodeTuning = NodeTuning()
    splitting: SplittingTuning = SplittingTuning()
    spatial: SpatialTuning = SpatialTuning()
    heuristics: HeuristicTuning = HeuristicTuning()
    tree: TreeTuning = TreeTuning()

    def changed(self, numbers: Mapping[str, Any]) -> "Tuning":
        """With new values, by names such as "root.cut_rounds"."""
        groups = {group.name: getattr(self, group.name) for group in fields(self)}
        for name, value in numbers.items():
            group, _, number = name.partition(".")
            if group not in groups or number not in vars(groups[group]):
                raise OptionError(f"unknown tuning number {name!r}")
            groups[group] = replace(groups[group], **{number: value})
        return Tuning(**groups)


DEFAULT = Tuning()
