from wingbound.kernels.node.relax import Relaxed
from wingbound.kernels.root.implications import Implications

class Rounding:
    longest: int
    def __init__(self, relaxed: Relaxed, implications: Implications) -> None: ...
