"""Assembles the kernels for a lifted form. Every store in them gets its capacity here."""

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.clock import Clock
from wingbound.kernels.codes import Role, Special
from wingbound.kernels.domain.conflicts import Conflicts
from wingbound.kernels.domain.domain import Domain
from wingbound.kernels.lp.cutpool import CutPool
from wingbound.kernels.lp.simplex import Simplex
from wingbound.kernels.lp.starts import WarmStarts
from wingbound.kernels.lp.vector import allocated
from wingbound.kernels.node.branching import Brancher
from wingbound.kernels.node.relax import Relaxed
from wingbound.kernels.node.splitting import Splitter
from wingbound.kernels.root.implications import Implications
from wingbound.kernels.terms.curves import Curves
from wingbound.lifting.lifted import Lifted, term_table
from wingbound.relaxations.outer.scaling import Scaled, scale
from wingbound.tolerances import LEAST_WIDTH
from wingbound.tuning import DEFAULT, Tuning

_FACTOR_BYTES = 60  # for an entry, in all its copies
_AMPLE_ROWS, _AMPLE = 25_000, 500_000  # cuts and their entries, beyond which room grows more slowly with the model
_DENSE = 40  # entries in a row, on average


class Engine:
    """The kernels, and the change of units between them and the lifted form."""

    def __init__(
        self, lifted: Lifted, discrete: Ints, priority: Ints, clock: Clock, seed: int, tunings: Tuning = DEFAULT
    ) -> None:
        size, tuning, spatial = len(lifted.cost), tunings.node, np.array(lifted.spatial(), np.int32)
        is_boxed = np.zeros(size, bool)
        is_boxed[discrete] = is_boxed[[column for _, column in lifted.switches]] = True
        fixed = is_boxed.copy()
        fixed[[term.result.column for term in lifted.terms if term.op == Special.INDICATOR]] = True
        whole = lifted.integer | lifted.whole_sums()
        self.scaled = scaled = scale(lifted, fixed | whole)
        is_boxed[spatial] = True
        boxed = np.flatnonzero(is_boxed).astype(np.int32)
        fixed[lifted.term_columns()] = True
        self._offset = lifted.offset
        self.integer = lifted.integer
        self._weight = scaled.weight

        entries = len(scaled.rows.index)
        self.is_dense = entries > _DENSE * len(scaled.rows) > 0  # so that its pivots are slow
        cuts = 200 + _tapered(size + len(scaled.rows) // 2)
        tangents = _tapered(12 * len(lifted.curves))
        spare_rows = cuts + tangents + 200 * len(lifted.surfaces) + 6 * len(lifted.terms)
        cut_entries = min(20 * cuts, _AMPLE + 6 * cuts) + 2 * entries
        spare_entries = cut_entries + 4 * tangents + 200 * sum(len(s.arguments) + 1 for s in lifted.surfaces)
        spare_entries += 24 * len(lifted.terms)
        nogoods = min(tuning.nogoods, 50 * len(discrete) + 10)
        implications = min(400_000, 200 * len(discrete) + 2 * size)

        start_bytes = min(
            tuning.start_bytes, 4000 * len(boxed if len(spatial) else discrete) * (size + len(scaled.rows)) + 1000
        )

        private = _private_heights(lifted, scaled, fixed)
        before = allocated()
        program = scaled.cost, scaled.lower, scaled.upper, scaled.rows
        self.lp = Simplex(*program, clock, spare_rows, spare_entries, seed, size <= tuning.explicit_columns)
        self.curves = Curves(
            np.array([curve.shape for curve in lifted.curves], dtype=np.int32),
            np.array([curve.exponent for curve in lifted.curves], dtype=float),
            scaled.column,
            scaled.factor,
            scaled.offset,
            np.array([curve.defining and len(spatial) > 0 for curve in lifted.curves], dtype=np.int32),
            whole,
            scaled.lower.copy(),
            scaled.upper.copy(),
            private,
            private & (scaled.cost[scaled.column[:, Role.HEIGHT]] == 0) & tuning.supporting_planes,
            size + len(scaled.rows),
        )
        domain = Domain(
            scaled.lower,
            scaled.upper,
            lifted.integer,
            lifted.values,
            scaled.rows,
            scaled.cost,
            self.curves,
            None,
            nogoods,
            terms=term_table(lifted.terms, scaled.unit),
        )
        if len(spatial):
            domain.node_step, domain.least_step = tunings.splitting.node_step, LEAST_WIDTH
        self.pool = CutPool(size, 4 * cuts, min(4 * cut_entries, _AMPLE + cut_entries))
        self.relaxed = Relaxed(self.lp, domain, self.pool, Conflicts(domain), discrete.astype(np.int32), boxed, tuning)
        self.relaxed.offset, self.relaxed.floor = lifted.offset * scaled.weight, 1e-3 * scaled.weight
        source_start = np.cumsum([0, *(len(term.sources) for term in lifted.terms)], dtype=np.int32)
        sources = np.array([column for term in lifted.terms for column in term.sources], np.int32)
        self.splitter = Splitter(self.relaxed, source_start, sources, tunings.splitting)
        self.brancher = Brancher(self.relaxed, WarmStarts(self.lp, start_bytes // 4), self.splitter, priority, tuning)
        self.implications = Implications(self.relaxed, implications)
        self.point = self.brancher.solution
        # Beside the kernels' arrays: the warm starts and their keys, the factors at their cap, and the root's cuts.
        self.bytes = allocated() - before + start_bytes + _FACTOR_BYTES * self.lp.most_factor_entries + 400 * size

    def caps(self) -> dict[str, int]:
        """How often each capacity has turned something off, for those that have."""
        counts = {
            "capped_cuts": self.lp.refused + self.pool.refused,
            "capped_factors": self.lp.capped_factors,
            "capped_probing": self.implications.unprobed,
            "capped_warm_starts": self.brancher.starts.refused,
        }
        return {name: count for name, count in counts.items() if count}

    def inward(self, objective: float) -> float:
        return (objective - self._offset) * self._weight

    def outward(self, objective: float) -> float:
        return objective / self._weight + self._offset

    @property
    def root_box(self) -> tuple[Floats, Floats]:
        """The bounds that hold for every solution that beats the cutoff."""
        return self.relaxed.domain.box()


def _tapered(rows: int) -> int:
    """The room for so many cuts. A large model never has them all at once."""
    return min(rows, _AMPLE_ROWS + rows // 4)


def _private_heights(lifted: Lifted, scaled: Scaled, boxed: Bools) -> Ints:
    """For each curve, whether its height is a continuous column that only rows share."""
    heights = scaled.column[:, 1]
    in_surfaces = [term.column for surface in lifted.surfaces for term in (*surface.arguments, surface.height)]
    uses = np.bincount(np.append(scaled.column, in_surfaces).astype(int) + 1, minlength=len(boxed) + 1)[1:]
    return ((heights >= 0) & ((uses == 1) & ~boxed)[heights]).astype(np.int32)
