from typing import Any

from wingbound.arrays import Floats, Ints

class Blocks:
    price: Floats
    x: Floats
    constant: Floats
    slope: Floats
    work: int
    def __init__(self, form: Any, group: Ints, switches: int) -> None: ...
    def costs(self, x: Floats) -> Floats: ...
    def solve(self, lower: Floats, upper: Floats, on: Floats) -> bool: ...
