from wingbound.kernels.lp.simplex import Simplex

class WarmStarts:
    def __init__(self, lp: Simplex, words: int) -> None: ...
