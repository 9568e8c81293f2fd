from enum import IntEnum

from wingbound.arrays import Floats
from wingbound.kernels.node.branching import Brancher

class Rule(IntEnum):
    UPWARD = 1
    PSEUDOCOST = 2
    GUIDED = 3
    LOCKS = 4

def dive(brancher: Brancher, rule: int, guide: Floats, budget: int) -> bool: ...
def round_all(brancher: Brancher) -> bool: ...
