"""The models whose checkpoints and solutions earlier releases wrote. They must never change."""

import itertools

import numpy as np

import wingbound

WEIGHTS = np.array([[(37 * i * i + 61 * j * j + 29 * i * j + 11) % 97 + 1 for j in range(14)] for i in range(1, 3)])
WELLS = np.array([[-3, 4, -5, 1], [0, 2, -6, 3], [0, 0, 1, -2], [0, 0, 0, -1]])


def split_cost(chosen):
    return np.sum(abs(WEIGHTS @ chosen - WEIGHTS.sum(axis=1) // 2 - 0.3) ** 1.5) + np.arange(14) @ chosen / 10


def split():
    """Convex, with a tree of some hundred nodes."""
    model = wingbound.Model()
    model.minimize(split_cost(model.binary("chosen", 14)))
    return model


def wells_cost(on):
    return on @ WELLS @ on


def wells():
    """Not convex: a local search from the origin stays there."""
    model = wingbound.Model()
    model.minimize(wells_cost(model.binary("on", 4)))
    return model


def least(cost, size):
    return min(cost(np.array(point)) for point in itertools.product((0, 1), repeat=size))
