"""Library calls and idioms that cannot take expressions themselves are traced all the same."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
import pytest
import scipy.integrate
import scipy.linalg
import scipy.spatial
import scipy.special
from numpy import zeros
from scipy.special import logsumexp

from wingbound import minimize

A = np.array([[2.0, -0.5], [-0.5, 1.0]])
B = np.array([[1.0, -2.0], [-1.0, 0.5], [0.3, 1.0]])
T = np.array([1.3, -0.6])


def filled(x):
    residual = np.zeros(3)
    for k in range(3):
        residual[k] = B[k] @ x - k
    return residual @ residual


def added_to(x):
    load = zeros((2, 2))
    load += A
    load[0] += x - T
    return np.sum(load**2)


def scaled(scale, x):
    return scale * filled(x)


class Plant:
    def __init__(self):
        self.rows = B

    def heat(self, x):
        return logsumexp(self.rows @ x)

    def __call__(self, x):
        return self.heat(x) + x[0] / 9


PLANT = Plant()
CONVEX = {
    "logsumexp": lambda x: scipy.special.logsumexp(B @ x),
    "weighted logsumexp": lambda x: logsumexp([x[0], -x[1], x[1] - x[0]], b=[1, 2, 3]),
    "log_softmax": lambda x: -scipy.special.log_softmax(B @ x)[1],
    "huber": lambda x: scipy.special.huber(0.5, B @ x - 1).sum(),
    "pseudo_huber": lambda x: scipy.special.pseudo_huber(0.5, B @ x - 1).sum(),
    "solve": lambda x: (x - T) @ scipy.linalg.solve(A, x - T, assume_a="pos"),
    "cho_solve": lambda x: (x - T) @ scipy.linalg.cho_solve(scipy.linalg.cho_factor(A), x - T),
    "solve_triangular": lambda x: scipy.linalg.norm(scipy.linalg.solve_triangular(A, x - T)),
    "multi_dot": lambda x: np.linalg.multi_dot([x - T, A, x - T]),
    "cbrt": lambda x: x.sum() / 4 - np.cbrt(x + 3).sum(),
    "series": lambda x: (pd.Series([2.0, 3.0], ["a", "b"]) * (x - T) ** 2).sum(),
    "frame": lambda x: ((pd.DataFrame(B) @ x - 1) ** 2).sum(),
    "distance": lambda x: scipy.spatial.distance.euclidean(x, T) + scipy.spatial.distance.cityblock(T, x),
    "simpson": lambda x: scipy.integrate.simpson((B @ x - 1) ** 2, dx=0.5),
    "softmax": lambda x: -np.log(scipy.special.softmax(B @ x)[0]),
    "lu_solve": lambda x: np.abs(scipy.linalg.lu_solve(scipy.linalg.lu_factor(A), x - T)).sum(),
    "det": lambda x: scipy.linalg.det(np.array([[x[0], 1], [-(x[1] ** 2), 2]])),
    "trapezoid": lambda x: scipy.integrate.trapezoid(scipy.integrate.cumulative_trapezoid(B @ x - 1) ** 2),
    "more distances": lambda x: scipy.spatial.distance.sqeuclidean(x, T) + scipy.spatial.distance.chebyshev(x, -T),
    "full and empty": lambda x: np.add(np.full(2, x[0]) ** 2, x[1], out=np.empty(2)).sum(),
    "max of a list": lambda x: np.max([x[0] - 1, -x[0], x[1] ** 2]),
    "array of scalars": lambda x: np.maximum(np.array([x[0] - 1, -x[1]]), -0.5).sum(),
    "zeros in a loop": filled,
    "zeros added to": added_to,
    "partial": partial(scaled, 2),
    "method": PLANT.heat,
    "callable": PLANT,
    "global object": lambda x: PLANT.heat(x),
}


@pytest.mark.parametrize("name", CONVEX)
def test_it_is_traced_and_proven(name):
    function = CONVEX[name]
    result = minimize(function, [0, 0], bounds=[(-3, 3)] * 2, integrality=1)
    best = min(function(np.array(point, dtype=float)) for point in itertools.product(range(-3, 4), repeat=2))
    assert (result.termination, result.fun) == ("optimal", pytest.approx(best, rel=2e-4)), result.message
    assert type(np.zeros(1)) is np.ndarray


def test_what_is_not_traced_is_named_with_its_line_and_a_remedy():
    def penalty(x):
        excess = max(x[0] - 1, 0)
        return excess + x[0] ** 2

    message = minimize(penalty, [1], bounds=[(-3, 3)], integrality=1).message
    assert f"line {penalty.__code__.co_firstlineno + 1} of test_tracing.py, `excess = max(x[0] - 1, 0)`" in message
    assert "np.maximum" in message
