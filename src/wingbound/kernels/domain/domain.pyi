from wingbound.arrays import Floats, Ints
from wingbound.kernels.terms.curves import Curves

class Domain:
    bound: Floats
    root: Floats
    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        kind: Ints,
        catalogues: dict[int, Floats],
        start: Ints,
        literal: Ints,
        entry: Floats,
        side: Floats,
        curves: Curves,
        nogoods: int,
    ) -> None: ...
