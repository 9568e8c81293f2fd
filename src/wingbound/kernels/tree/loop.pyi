from wingbound.arrays import Floats, Ints
from wingbound.kernels.node.branching import Brancher
from wingbound.kernels.tree.walk import Walk

class NodeLoop:
    scale: float
    cutoff: float
    root_bound: float
    due: float
    state: int
    solves: int
    last_solve: int
    pruned: float
    def __init__(self, brancher: Brancher, weight: float, offset: float, period: int) -> None: ...
    def map_from(
        self, size: int, sources: Ints, columns: Ints, fixed: Ints, values: Floats, lower: Floats, upper: Floats
    ) -> None: ...
    def has_chores(self) -> bool: ...
    def run(self, walk: Walk, nodes: int, limit: float, cutoff: float) -> int: ...
