"""A switch at 0 holds its variable at 0, which no row says where that variable has no bound."""

import numpy as np

from wingbound.arrays import Floats, Ints


def switched(switches: Ints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The box with that applied, as a copy if it changes. Each row of `switches` is a switch and its variable."""
    if len(switches) and len(off := switches[upper[switches[:, 0]] == 0, 1]):
        lower, upper = lower.copy(), upper.copy()
        lower[off], upper[off] = np.maximum(lower[off], 0.0), np.minimum(upper[off], 0.0)
    return lower, upper
