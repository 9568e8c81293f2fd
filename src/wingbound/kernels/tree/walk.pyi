import numpy as np

from wingbound.arrays import Floats
from wingbound.tuning import TreeTuning

NOTE_BYTES: int

_Side = tuple[int, float, float, float]

class Slots:
    capacity: int
    count: int
    recent: int
    rows: np.ndarray
    bounds: Floats
    notes: Floats
    def __init__(self, capacity: int, width: int, dtype: np.dtype) -> None: ...

class Walk:
    room: int
    in_hand: bool
    bound: float
    cutoff: float
    floor: float
    began: int
    improved_at: int
    peak: int
    def __init__(self, pool: Slots, box: Floats, places: np.ndarray, room: int, tuning: TreeTuning) -> None: ...
    def step(self) -> tuple[int, int, float, None, float, float] | None: ...
    def lineage(self) -> tuple[int | None, int]: ...
    def forget_step(self) -> None: ...
    def take_next(self, nodes: int) -> bool: ...
    def solved(self, bound: float) -> None: ...
    def descend(
        self, variable: int, value: float, bound: float, number: int, cutoff: float, near: _Side, far: _Side
    ) -> float: ...
