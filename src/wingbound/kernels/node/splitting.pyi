from wingbound.arrays import Ints
from wingbound.kernels.node.relax import Relaxed
from wingbound.tuning import SplittingTuning

class Splitter:
    probes: bool
    probing_effort: int
    def __init__(self, relaxed: Relaxed, source_start: Ints, source: Ints, tuning: SplittingTuning) -> None: ...
