"""A conditional row holds where its binary says so, and restricts nothing elsewhere."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import wingbound
from wingbound.checkpoints.fingerprint import fingerprint
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.expand import expand
from wingbound.problem.points import extended


def condition(model, binary, value):
    model.problem.constraints[-1].when = (binary.node().index, value)


@pytest.mark.parametrize("reach", [10, 1e4, 1e12, None])
@pytest.mark.parametrize("seed", range(4))
def test_linear_rows_match_enumeration(seed, reach):
    random = np.random.default_rng(seed)
    rows, sides, price = random.normal(size=(6, 3)), random.normal(size=6), random.normal(size=3)
    target = 3 * random.normal(size=3)
    model = wingbound.Model()
    x, z = model.continuous("x", 3, lower=reach and -reach, upper=reach), model.binary("z", 3)
    for k in range(6):
        model.add(rows[k] @ x == sides[k] if k == 0 else rows[k] @ x <= sides[k])
        condition(model, z[k // 2], k % 2)
    model.minimize(np.sum(abs(x - target)) + price @ z)
    best, eye = math.inf, np.eye(3)
    for chosen in itertools.product((0, 1), repeat=3):
        on = [2 * k + value for k, value in enumerate(chosen)]
        left, right = np.vstack([rows[on], -rows[:1] * (0 in on)]), [*sides[on], -sides[0] * (0 in on)]
        matrix = np.block([[left, 0 * left], [eye, -eye], [-eye, -eye]])
        found = linprog([0, 0, 0, 1, 1, 1], matrix, [*right, *target, *-target], bounds=(reach and -reach, reach))
        best = min(best, found.fun + price @ chosen if found.success else math.inf)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4, abs=1e-5))
    expanded = expand(model.problem)
    assert bool(expanded.switches) == (reach is None or reach > 1e4)
    assert Evaluator(expanded).violation(extended(model.problem, result.x, False)) <= 1e-6


@pytest.mark.parametrize("code", ["np.log(x) >= 0", "np.sqrt(x) >= 1", "x**-0.5 <= 1", "(x - 1) ** 1.5 <= 8"])
@pytest.mark.parametrize(("reward", "best"), [(1, -2), (9, None)])
def test_a_row_that_is_off_need_not_be_defined(code, reward, best):
    model = wingbound.Model()
    x, z = model.continuous("x", lower=-2, upper=5), model.binary("z")
    model.add(eval(code, {"x": x, "np": np}))
    condition(model, z, 1)
    model.minimize(x - reward * z)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best or 1 - reward, abs=1e-3))


def test_an_impossible_row_turns_its_binary_off():
    model = wingbound.Model()
    n, z = model.integer("n", lower=0, upper=9), model.binary("z")
    model.add(2 * n == 3)
    condition(model, z, 1)
    model.maximize(n + z)
    assert model.solve().x.tolist() == [9, 0]


def test_the_condition_is_verified_and_fingerprinted():
    model = wingbound.Model()
    x, z = model.continuous("x"), model.binary("z")
    model.add(x <= 1)
    problems = [
        replace(model.problem, constraints=[replace(model.problem.constraints[0], when=when)])
        for when in (None, (z.node().index, 0), (z.node().index, 1))
    ]
    assert [Evaluator(each).verify(np.array([2.0, 1.0])) is None for each in problems] == [True, False, True]
    assert len(set(map(fingerprint, problems))) == 3
