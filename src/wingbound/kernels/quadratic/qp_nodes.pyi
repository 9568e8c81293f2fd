from collections.abc import Callable

from wingbound.arrays import Floats, Ints
from wingbound.kernels.quadratic.dense_qp import DenseQP

class QuadraticNodes(DenseQP):
    definite: bool
    value: float
    bound: float
    point: Floats
    slopes: Floats
    def prepare(
        self,
        centre: Floats,
        constant: float,
        gradient: Floats,
        row_lower: Floats,
        row_upper: Floats,
        least: Floats,
        most: Floats,
    ) -> None: ...
    def node(self, lower: Floats, upper: Floats, cutoff: float) -> bool: ...
    def stiffest(self, integers: Ints) -> int: ...

class SubtreeWalk:
    count: int
    cutoff: float
    least_rejected: float
    def __init__(
        self,
        nodes: QuadraticNodes,
        integers: Ints,
        lower: Floats,
        upper: Floats,
        cutoff: float,
        budget: int,
        offer: Callable[[Floats], float],
        stopped: Callable[[], bool],
    ) -> None: ...
    def descend(self) -> bool: ...
