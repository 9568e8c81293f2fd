from wingbound.arrays import Floats, Ints
from wingbound.kernels.lp.starts import WarmStarts
from wingbound.kernels.node.relax import Relaxed
from wingbound.kernels.node.splitting import Splitter
from wingbound.tuning import NodeTuning

class Brancher:
    splitter: Splitter
    starts: WarmStarts
    is_spatial: bool
    solves: int
    reliable: int
    statistics: Floats
    # The last node: its bound, and where to branch. `variable` is −1 if nowhere.
    bound: float
    tail: float
    variable: int
    direction: int
    value: float
    left: float
    right: float
    lower: float
    upper: float
    left_bound: float
    right_bound: float
    def __init__(
        self, relaxed: Relaxed, starts: WarmStarts, splitter: Splitter, priority: Ints, tuning: NodeTuning
    ) -> None: ...
    @property
    def solution(self) -> Floats: ...
    def recount(self) -> None: ...
    def solve(
        self,
        lower: Floats,
        upper: Floats,
        code: int = ...,
        distance: float = ...,
        parent: float = ...,
        after: float = ...,
    ) -> int: ...
    def split_widest(self) -> bool: ...
