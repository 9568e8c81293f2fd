from typing import Any

import numpy as np
from numpy.typing import NDArray

from wingbound.arrays import Ints
from wingbound.clock import Clock

class Prober:
    work: int
    changes: int
    def __init__(self, space: Any, clock: Clock) -> None: ...
    def propagate(self) -> bool: ...
    def probe(
        self, binaries: Ints, conflicts: NDArray[np.uint8], budget: int
    ) -> list[tuple[int, int, float, float]] | None: ...
