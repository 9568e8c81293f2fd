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

    def after(self, searcher: Searcher) -> "Standing":
        stored, peak = searcher.storage()
        ledger, open_bound = searcher.ledger(), searcher.least_bound()
        return replace(self, ledger=ledger, open_bound=open_bound, stored=stored, peak=peak, searched=True)

    def status(self, incumbent: Incumbent, stopped_by: str | None) -> str:
        ledger, cutoff = self.ledger, incumbent.cutoff
        if self.has_ray:
            return "unbounded"
        if self.open_bound < cutoff:
            return stopped_by or "node_limit"
        if ledger.dropped < cutoff:
            return "storage_limit"
        if not self.proves:
            return "locally_optimal" if incumbent.exists else "locally_infeasible"
        if min(ledger.unsettled, ledger.pruned) < cutoff:
            return "numerical_failure"
        if incumbent.exists:
            return "optimal"
        # Under a cutoff, a relaxation may call a node infeasible that is only no better.
        return "infeasible" if cutoff == math.inf or not (self.searched or ledger.nodes) else "cutoff"

    def bound(self, incumbent: Incumbent) -> float:
        if not self.proves or self.has_ray:
            return -math.inf
        ledger = self.ledger
        return incumbent.strengthen(min(self.open_bound, ledger.pruned, ledger.unsettled, ledger.dropped))
