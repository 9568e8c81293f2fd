from wingbound.kernels.lp.simplex import Simplex

class WarmStarts:
    refused: int
    def __init__(self, lp: Simplex, words: int) -> None: ...
