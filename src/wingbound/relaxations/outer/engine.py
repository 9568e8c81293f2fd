"""Assembles the kernels for a lifted form. Every store in them gets its capacity here."""

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.clock import Clock
from wingbound.kernels.domain.conflicts import Conflicts
from wingbound.kernels.domain.domain import Domain
from wingbound.kernels.lp.cutpool import CutPool
from wingbound.kernels.lp.simplex import Simplex
from wingbound.kernels.lp.starts import WarmStarts
from wingbound.kernels.node.branching import Brancher
from wingbound.kernels.node.relax import Relaxed
from wingbound.kernels.root.implications import Implications
from wingbound.kernels.terms.curves import Curves
from wingbound.lifting.lifted import Lifted
from wingbound.relaxations.outer.scaling import Scaled, scale
from wingbound.tuning import DEFAULT, NodeTuning


class Engine:
    """The kernels, and the change of units between them and the lifted form."""

    def __init__(
        self, lifted: Lifted, discrete: Ints, priority: Ints, clock: Clock, seed: int, tuning: NodeTuning = DEFAULT.node
    ) -> None:
        size = len(lifted.cost)
        boxed = np.union1d(discrete, [column for _, column in lifted.switches]).astype(np.int32)
        fixed = np.zeros(size, bool)
        fixed[boxed] = True
        self.scaled = scaled = scale(lifted, fixed | lifted.integer)
        self._offset = lifted.offset
        self._weight = scaled.weight

        entries = len(scaled.rows.index)
        cuts = 200 + size + len(scaled.rows) // 2
        spare_rows = cuts + 12 * len(lifted.curves) + 200 * len(lifted.surfaces)
        cut_entries = 20 * cuts + 2 * entries
        spare_entries = cut_entries + 48 * len(lifted.curves) + 200 * sum(len(s.arguments) + 1 for s in lifted.surfaces)
        nogoods = min(tuning.nogoods, 50 * len(discrete) + 10)
        implications = min(400_000, 200 * len(discrete) + 2 * size)

        start_bytes = min(tuning.start_bytes, 4000 * len(discrete) * (size + len(scaled.rows)) + 1000)

        self.lp = Simplex(scaled.cost, scaled.lower, scaled.upper, scaled.rows, clock, spare_rows, spare_entries, seed)
        self.curves = Curves(
            np.array([curve.shape for curve in lifted.curves], dtype=np.int32),
            np.array([curve.exponent for curve in lifted.curves], dtype=float),
            scaled.column,
            scaled.factor,
            scaled.offset,
            lifted.integer,
            scaled.lower.copy(),
            scaled.upper.copy(),
            _private_heights(lifted, scaled, fixed),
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
        )
        self.pool = CutPool(size, 4 * cuts, 4 * cut_entries)
        self.relaxed = Relaxed(self.lp, domain, self.pool, Conflicts(domain), discrete.astype(np.int32), boxed, tuning)
        self.relaxed.offset, self.relaxed.floor = lifted.offset * scaled.weight, 1e-3 * scaled.weight
        self.brancher = Brancher(self.relaxed, WarmStarts(self.lp, start_bytes // 4), priority, tuning)
        self.implications = Implications(self.relaxed, implications)
        self.point = self.brancher.solution
        self.bytes = (
            2500 * size
            + 200 * (len(scaled.rows) + spare_rows)
            + 150 * (entries + spare_entries)
            + 48 * cut_entries
            + 400 * nogoods
            + 3 * start_bytes // 2
            + 40 * implications
        )

    def inward(self, objective: float) -> float:
        return (objective - self._offset) * self._weight

    def outward(self, objective: float) -> float:
        return objective / self._weight + self._offset

    @property
    def root_box(self) -> tuple[Floats, Floats]:
        """The bounds that hold for every solution that beats the cutoff."""
        return self.relaxed.domain.box()


def _private_heights(lifted: Lifted, scaled: Scaled, boxed: Bools) -> Ints:
    """For each curve, whether its height is a continuous column that only rows share."""
    heights = scaled.column[:, 1]
    in_surfaces = [term.column for surface in lifted.surfaces for term in (*surface.arguments, surface.height)]
    uses = np.bincount(np.append(scaled.column, in_surfaces).astype(int) + 1, minlength=len(boxed) + 1)[1:]
    return ((heights >= 0) & ((uses == 1) & ~boxed)[heights]).astype(np.int32)
