from wingbound.arrays import Floats, Ints

class CurveTable:
    count: int
    def __init__(
        self, shape: Ints, exponent: Floats, column: Ints, factor: Floats, offset: Floats, defining: Ints
    ) -> None: ...
