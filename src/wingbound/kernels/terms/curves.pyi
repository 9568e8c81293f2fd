from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.lp.simplex import Simplex
from wingbound.kernels.terms.table import TermTable

class Curves(TermTable):
    def __init__(
        self,
        shape: Ints,
        exponent: Floats,
        column: Ints,
        factor: Floats,
        offset: Floats,
        defining: Ints,
        integer: Bools,
        lower: Floats,
        upper: Floats,
        private: Ints,
        limits: Ints,
        constraints: int,
    ) -> None: ...
    def seed(self, lp: Simplex, share: float) -> None: ...
    def touch(self, lp: Simplex, x: Floats) -> None: ...
