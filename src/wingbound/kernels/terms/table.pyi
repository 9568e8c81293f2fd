from wingbound.arrays import Floats, Ints

class TermTable:
    count: int
    def __init__(
        self, shape: Ints, exponent: Floats, column: Ints, factor: Floats, offset: Floats, flags: Ints
    ) -> None: ...
