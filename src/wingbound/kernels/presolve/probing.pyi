from typing import Any

import numpy as np
from numpy.typing import NDArray

from wingbound.arrays import Ints
from wingbound.kernels.domain.domain import Domain

class Prober:
    changes: int
    def __init__(self, space: Any, domain: Domain) -> None: ...
    def probe(
        self, binaries: Ints, conflicts: NDArray[np.uint8], budget: int
    ) -> list[tuple[int, int, float, float]] | None: ...
