import numpy as np
from numpy.typing import NDArray

from wingbound.arrays import Ints

def refine(
    columns: NDArray[np.uint64],
    constraints: NDArray[np.uint64],
    owner: Ints,
    column: Ints,
    label: NDArray[np.uint64],
    rounds: int,
) -> int: ...
