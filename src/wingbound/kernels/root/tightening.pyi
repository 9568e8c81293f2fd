from wingbound.arrays import Ints
from wingbound.kernels.node.relax import Relaxed

def tighten(relaxed: Relaxed, columns: Ints, budget: int) -> float: ...
