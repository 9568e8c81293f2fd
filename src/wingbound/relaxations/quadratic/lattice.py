"""Factors of a positive definite quadratic over the integers, in bases that make a walk short."""

import math
from functools import cached_property

import numpy as np

from wingbound.arrays import Floats, Ints
from wingbound.kernels.quadratic.lattice import best_determined_last, reduce_basis

_EFFORT = 1e8  # operations in one LLL reduction
_LARGEST_ENTRY = 1e6  # of a change of basis, so that its products stay exact


def log_cells(factor: Floats) -> Floats:
    """At each depth of a walk, the logarithm of how many of the lattice's cells fill a ball of radius 1."""
    halves = np.arange(1, len(factor) + 1) / 2
    balls = halves * math.log(math.pi) - [math.lgamma(half + 1) for half in halves.tolist()]
    return balls - np.cumsum(np.log(np.abs(factor.diagonal()[::-1])))


class Lattice:
    """The quadratic ‖R·d‖², with RᵀR = `gram`."""

    def __init__(self, gram: Floats) -> None:
        self.gram = gram
        self.inverse = np.asarray(np.linalg.inv(gram), dtype=float)
        self.order = best_determined_last(self.inverse, np.zeros(len(gram)))

    def factor(self, order: Ints) -> Floats:
        return np.asarray(np.linalg.cholesky(self.gram[order][:, order]).T, dtype=float)

    @cached_property
    def reduced(self) -> tuple[Floats, Floats]:
        """A factor of the same lattice in a better basis, and the integer matrix that leads back from that basis."""
        factor = self.factor(self.order)
        change = reduce_basis(factor, _EFFORT)
        if not np.abs(change).max() < _LARGEST_ENTRY:
            change = np.eye(len(change))
        return np.asarray(np.linalg.qr(factor @ change, mode="r")), change[np.argsort(self.order)]
