"""Small nonconvex models whose optima are known without a solver, for the tests of global search."""

import itertools
from functools import cache

import numpy as np
import pytest

import wingbound

METHODS = ["auto", "bbb", "bbb-lean", "best-first"]
BARE = {"presolve": False, "heuristics": False, "cuts": False}  # so that the tree does the work


def ripples(x, n, sin=np.sin):
    """Many local minima in each x, which move with n."""
    return sum(sin(3 * each + n + k) + 0.1 * (each - k) ** 2 for k, each in enumerate(x)) + 0.05 * (n - 1.7) ** 2


def rippled(size=3, unit=1.0):
    """One integer, and continuous variables from −3 to 4 of these units."""
    model = wingbound.Model()
    n, x = model.integer("n", lower=0, upper=4), model.continuous("x", size, lower=-3 * unit, upper=4 * unit)
    model.minimize(ripples(x / unit, n))
    return model


@cache
def rippled_minima(size=3):
    """For each n, best first, the least value and its point. With n fixed, each x is on its own."""
    grid, minima = np.linspace(-3, 4, 70_001), []
    for n in range(5):
        x = [grid[np.argmin(np.sin(3 * grid + n + k) + 0.1 * (grid - k) ** 2)] for k in range(size)]
        minima.append((ripples(x, n), [n, *x]))
    return sorted(minima)


def rippled_optimum(size=3):
    return rippled_minima(size)[0][0]


def box_quadratic(seed, size):
    """x'Qx + c·x on the unit box, concave along each axis so that its optimum is at a corner. Also that optimum."""
    rng = np.random.default_rng(seed)
    matrix, cost = np.triu(rng.integers(-9, 10, (size, size)), 1) - np.eye(size), rng.integers(-5, 6, size)
    model = wingbound.Model()
    x = model.continuous("x", size, lower=0, upper=1)
    model.minimize(x @ matrix @ x + cost @ x)
    corners = np.array(list(itertools.product((0, 1), repeat=size)))
    return model, (np.sum(corners @ matrix * corners, axis=1) + corners @ cost).min()


def assert_proven(result, optimum, sign=1):
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1.01e-4, abs=5e-6))
    assert sign * result.bound <= sign * optimum + 1e-7 * (1 + abs(optimum))
    assert result.stopped_by is None
    assert result.stored_node_limit is None or result.peak_stored_nodes <= result.stored_node_limit
