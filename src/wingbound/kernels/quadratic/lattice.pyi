from wingbound.arrays import Floats, Ints

class Walk:
    point: Floats
    nodes: int
    least_rejected: float
    finished: bool
    def __init__(
        self,
        factor: Floats,
        centre: Floats,
        pull: Floats | None = None,
        lower: Floats | None = None,
        upper: Floats | None = None,
        shares: Floats | None = None,
    ) -> None: ...
    def advance(self, radius: float, budget: int) -> bool: ...

def best_determined_last(inverse: Floats, pull: Floats) -> Ints: ...
def reduce_basis(factor: Floats, effort: float) -> Floats: ...
