from wingbound.kernels.terms.table import TermTable

class Envelopes:
    violated: int
    added: int
    def __init__(self, terms: TermTable, size: int) -> None: ...
