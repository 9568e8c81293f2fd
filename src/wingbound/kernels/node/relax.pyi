from enum import IntEnum

from wingbound.arrays import Floats, Ints
from wingbound.kernels.domain.conflicts import Conflicts
from wingbound.kernels.domain.domain import Domain
from wingbound.kernels.lp.cutpool import CutPool
from wingbound.kernels.lp.simplex import Simplex
from wingbound.kernels.terms.envelopes import Envelopes
from wingbound.tuning import NodeTuning

class State(IntEnum):
    FRACTIONAL = 0
    INTEGRAL = 1
    REJECTED = 2
    UNBOUNDED = 3
    UNSOLVED = 4

class Relaxed:
    domain: Domain
    conflicts: Conflicts
    envelopes: Envelopes
    envelope_rounds: int
    cutoff: float
    bound: float
    precision: float
    accuracy: float
    share: float
    patience: float
    offset: float
    floor: float
    def __init__(
        self,
        lp: Simplex,
        domain: Domain,
        pool: CutPool,
        conflicts: Conflicts,
        discrete: Ints,
        boxed: Ints,
        tuning: NodeTuning,
    ) -> None: ...
    def effort(self) -> int: ...
    def lower_cutoff(self, cutoff: float) -> None: ...
    def keep_root_proof(self) -> None: ...
    def adopt(self, raised: Ints, bounds: Floats, sizes: Ints, codes: Ints, values: Floats) -> None: ...
    def enter(self, lower: Floats, upper: Floats) -> bool: ...
    def leave(self) -> None: ...
    def optimise(self, rounds: int) -> int: ...
    def age_rows(self, oldest: int) -> int: ...
