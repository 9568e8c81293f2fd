"""Sparse logistic regression in CVXPY: the best three of ten correlated features."""

import cvxpy as cp
import numpy as np

from wingbound.cvxpy import Wingbound

SAMPLES, FEATURES, KEPT, LARGEST = 60, 10, 3, 4.0

random = np.random.default_rng(4)  # made-up data
features = random.normal(size=(SAMPLES, FEATURES)) + random.normal(size=(SAMPLES, 1))
labels = np.sign(features @ random.normal(size=FEATURES) + random.logistic(size=SAMPLES))

weights = cp.Variable(FEATURES)
loss = cp.Minimize(cp.sum(cp.logistic(-cp.multiply(labels, features @ weights))))


def fit(used, *constraints):
    problem = cp.Problem(loss, [cp.abs(weights) <= LARGEST * used, *constraints])
    problem.solve(solver=Wingbound())
    return problem


used = cp.Variable(FEATURES, boolean=True)
best = fit(used, cp.sum(used) <= KEPT)
status, optimum = best.status, best.value
print(f"{status}: features {np.flatnonzero(used.value)}, loss {optimum:.2f}")
print(f"no three features have a loss below {best.solver_stats.extra_stats.bound:.2f}")

# Let features be partly used, then keep the three with the largest weights and fit again.
partly = cp.Variable(FEATURES, bounds=[0, 1])
fit(partly, cp.sum(partly) <= KEPT)
largest = np.abs(weights.value) >= np.sort(np.abs(weights.value))[-KEPT]
rounded = fit(largest.astype(float)).value
print(f"rounding: features {np.flatnonzero(largest)}, loss {rounded:.2f}, {rounded / optimum - 1:.1%} more")
