from enum import IntEnum

from wingbound.arrays import Floats, Ints
from wingbound.clock import Clock
from wingbound.lifting.lifted import Rows

class Verdict(IntEnum):
    OPTIMAL = 0
    INFEASIBLE = 1
    CUTOFF = 2
    UNBOUNDED = 3
    UNFINISHED = 4
    FAILED = 5

class Simplex:
    n: int
    m: int
    work: int
    refused: int
    capped_factors: int
    most_factor_entries: int
    permanent: int
    pivots: int
    refinements: int
    bound: float
    cost: Floats
    lower: Floats
    upper: Floats
    value: Floats
    start: Ints
    index: Ints
    entry: Floats
    def __init__(
        self,
        cost: Floats,
        lower: Floats,
        upper: Floats,
        rows: Rows,
        clock: Clock,
        spare_rows: int = 0,
        spare_entries: int = 0,
        seed: int = 0,
        is_explicit: bool = False,
    ) -> None: ...
    def change_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None: ...
    def leave_root(self) -> None: ...
    def watch(self, witness: Floats | None) -> None: ...
    def append_row(self, index: Ints, entry: Floats, lower: float, upper: float) -> bool: ...
    def set_tolerance(self, tolerance: float) -> None: ...
    def solve(self, cutoff: float, most_pivots: int) -> int: ...
    def widen(self) -> bool: ...
    def prove(self, weight: float, multipliers: Floats) -> float: ...
