from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.terms.table import TermTable
from wingbound.lifting.lifted import Rows

class Domain:
    bound: Floats
    root: Floats
    node_step: float
    least_step: float
    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        integer: Bools,
        catalogues: dict[int, Floats],
        rows: Rows,
        cost: Floats | None = None,
        curves: TermTable | None = None,
        switches: Ints | None = None,
        nogoods: int = 0,
        thorough: bool = False,
        terms: TermTable | None = None,
    ) -> None: ...
    def box(self) -> tuple[Floats, Floats]: ...
    def present(self) -> tuple[Floats, Floats]: ...
    def settle(self) -> bool: ...
    def implied(self, lower: Floats, upper: Floats, cutoff: float = ...) -> tuple[Floats, Floats] | None: ...
