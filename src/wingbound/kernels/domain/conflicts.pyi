from wingbound.arrays import Floats, Ints
from wingbound.kernels.domain.domain import Domain

class Conflicts:
    learned: int
    def __init__(self, domain: Domain) -> None: ...
    def news(self, most: int) -> tuple[Ints, Ints, Floats]: ...
