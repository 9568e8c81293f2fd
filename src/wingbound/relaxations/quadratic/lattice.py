"""Factors of a positive definite quadratic over the integers, in bases that make a walk short."""

import math
from functools import cached_property

import numpy as np

from wingbound.arrays import Floats, Ints
from wingbound.clock import Clock
from wingbound.kernels.quadratic.lattice import best_determined_last, reduce_basis

_EFFORT = 1e8  # operations in one LLL reduction
_LARGEST_ENTRY = 1e6  # of a change of basis, so that its products stay exact
_NODES_A_TRY = 2e7  # of a walk, for each further reduction, which costs about 2% of them
_MOST_TRIES = 200


def log_cells(factor: Floats) -> Floats:
    """At each depth of a walk, the logarithm of how many of the lattice's cells fill a ball of radius 1."""
    halves = np.arange(1, len(factor) + 1) / 2
    balls = halves * math.log(math.pi) - [math.lgamma(half + 1) for half in halves.tolist()]
    return balls - np.cumsum(np.log(np.abs(factor.diagonal()[::-1])))


def typical_radius(factor: Floats) -> float:
    """The squared radius of a ball that should hold one point."""
    return math.exp(-2 * log_cells(factor)[-1] / len(factor))


def log_nodes(factor: Floats, radius: float) -> Floats:
    """At each depth of a walk within this squared radius, the logarithm of the nodes to expect."""
    return log_cells(factor) + np.arange(1, len(factor) + 1) / 2 * math.log(max(radius, 1e-300))


def is_unimodular(change: Floats) -> bool:
    """Whether the matrix maps the integer points onto themselves. Its entries are small enough for an exact answer."""
    if not (np.abs(change).max() < _LARGEST_ENTRY and (change == np.rint(change)).all()):
        return False
    back = np.rint(np.linalg.pinv(change))
    return bool(np.abs(back).max() < _LARGEST_ENTRY and (change @ back == np.eye(len(change))).all())


class Lattice:
    """The quadratic ‖R·d‖², with RᵀR = `gram`."""

    def __init__(self, gram: Floats) -> None:
        self.gram = gram
        self.inverse = np.asarray(np.linalg.inv(gram), dtype=float)
        self.order = best_determined_last(self.inverse, np.zeros(len(gram)))

    def factor(self, order: Ints) -> Floats:
        return np.asarray(np.linalg.cholesky(self.gram[order][:, order]).T, dtype=float)

    def factor_in(self, change: Floats) -> Floats:
        """The factor in another basis, from which the integer matrix `change` leads back."""
        return _triangle(self.factor(self.order) @ change[self.order])

    @cached_property
    def reduced(self) -> tuple[Floats, Floats]:
        """A factor of the same lattice in a better basis, and the integer matrix that leads back from that basis."""
        change = reduce_basis(self.factor(self.order), _EFFORT)
        change = (change if np.abs(change).max() < _LARGEST_ENTRY else np.eye(len(change)))[np.argsort(self.order)]
        return self.factor_in(change), change

    def best_change(self, nodes: float, clock: Clock) -> Floats:
        """For a walk of so many nodes, the best of several reductions, each from the best so far in another order."""
        factor, change = self.reduced
        radius, rng = typical_radius(factor), np.random.default_rng(0)
        least = np.logaddexp.reduce(log_nodes(factor, radius))
        for turn in range(int(min(nodes / _NODES_A_TRY, _MOST_TRIES, _EFFORT / len(factor) ** 3))):
            if clock.expired():
                break
            order = rng.permutation(len(factor))
            step = reduce_basis(_triangle(factor[:, order]), _EFFORT / 10)
            if turn % 2:
                step = step @ _dual_change(_triangle(factor[:, order] @ step))
            other = _triangle(factor[:, order] @ step)
            cost = np.logaddexp.reduce(log_nodes(other, radius))
            if cost < least and is_unimodular(change[:, order] @ step):
                factor, change, least = other, change[:, order] @ step, cost
        return change


def _dual_change(factor: Floats) -> Floats:
    """The change that reduces the dual lattice, which lengthens the last vectors where LLL shortens the first."""
    change = reduce_basis(np.linalg.inv(factor).T[::-1, ::-1].astype(float), _EFFORT / 10)
    return np.rint(np.linalg.inv(change[::-1, ::-1]).T)


def _triangle(basis: Floats) -> Floats:
    return np.asarray(np.linalg.qr(basis, mode="r"), dtype=float)
