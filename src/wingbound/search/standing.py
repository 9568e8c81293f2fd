"""What a solve knows so far, and the status and bound that follow from it."""

import math
from dataclasses import dataclass, field, replace

from wingbound.search.incumbent import Incumbent
from wingbound.search.search import Searcher
from wingbound.search.subtrees import Ledger


@dataclass(frozen=True)
class Standing:
    """Bounds are for minimising."""

    stored_node_limit: int | None
    convexity: str = "unknown"
    reasons: tuple[str, ...] = ("the solve stopped before the model was analysed",)
    warnings: tuple[str, ...] = ()  # of extreme sizes
    relaxation: str | None = None
    why: str | None = None  # that relaxation was chosen
    counts: dict[str, int] = field(default_factory=dict)
    ledger: Ledger = field(default_factory=Ledger)
    open_bound: float = -math.inf
    stored: int = 0
    peak: int = 0
    searched: bool = False
    has_ray: bool = False
    proves: bool = False  # the search's bounds hold for the whole model
    is_spent: bool = False  # a proof that was given no limit has used up its own
    has_run_away: bool = False  # or was given up, since its incumbent is on its way to infinity
    is_local_optimum: bool = False  # the incumbent has been checked to be one
    unbounded: tuple[str, ...] = ()  # the variables whose missing bounds may have cost the proof

    @property
    def is_convex(self) -> bool:
        return self.convexity in ("proven", "declared")

    def after(self, searcher: Searcher) -> "Standing":
        stored, peak = searcher.storage()
        ledger, open_bound = searcher.ledger(), searcher.least_bound()
        return replace(self, ledger=ledger, open_bound=open_bound, stored=stored, peak=peak, searched=True)

    def is_closed(self, incumbent: Incumbent) -> bool:
        """Whether the proof is complete."""
        ledger = self.ledger
        least = min(self.open_bound, ledger.dropped, ledger.unsettled, ledger.pruned)
        return self.has_ray or (self.proves and least >= incumbent.cutoff)

    def stopped_by(self, incumbent: Incumbent, reason: str | None) -> str | None:
        """The limit that left something open. `reason` is the clock's."""
        if self.has_ray:
            return None
        if self.open_bound < incumbent.cutoff:
            return "effort_limit" if self.is_spent and reason is None else reason or "node_limit"
        if self.ledger.dropped < incumbent.cutoff:
            return "storage_limit"
        return None if self.is_convex or self.is_local_optimum or self.is_closed(incumbent) else reason

    def status(self, incumbent: Incumbent, reason: str | None) -> str:
        stopped_by = self.stopped_by(incumbent, reason)
        if self.has_ray:
            return "unbounded"
        if self.is_closed(incumbent):
            if incumbent.exists:
                return "optimal"
            # Under a cutoff, a relaxation may call a node infeasible that is only no better.
            has_searched = self.searched or self.ledger.nodes
            return "cutoff" if incumbent.cutoff < math.inf and has_searched else "infeasible"
        if self.is_local_optimum and incumbent.exists and stopped_by in (None, "time_limit", "effort_limit"):
            return "locally_optimal"
        if stopped_by not in (None, "effort_limit"):
            return str(stopped_by)
        return "numerical_failure" if self.is_convex or incumbent.exists else "locally_infeasible"

    def bound(self, incumbent: Incumbent) -> float:
        if not self.proves or self.has_ray:
            return -math.inf
        ledger = self.ledger
        return incumbent.strengthen(min(self.open_bound, ledger.pruned, ledger.unsettled, ledger.dropped))
