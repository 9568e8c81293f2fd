"""Rows, columns and slopes that all but cancel. A proof may be lost on them, and must never be false."""

import numpy as np
import pytest

import wingbound
from wingbound.problem.evaluation import Evaluator


def assert_not_contrary(result, reached):
    assert result.status not in ("infeasible", "unbounded")
    assert result.bound is None or result.bound <= reached + 1e-7 * (1 + abs(reached))


def planted(seed, size):
    """Every second row repeats the one before but for a slight weight. The data and the optimum are exact."""
    rng = np.random.default_rng(seed)
    rows = 1.0 * rng.integers(-9, 10, (size, size)) * (rng.random((size, size)) < 4 / size)
    for i in range(1, size, 2):
        rows[i] = rng.integers(1, 4) * rows[i - 1]
        rows[i, rng.integers(size)] += 2.0 ** -rng.integers(14, 30)
    best, reach = rng.integers(-20, 21, size), rng.choice([5, 1000, 1e7])
    model, bounds = wingbound.Model(), zip(best - reach, best + reach, strict=True)
    kinds = [model.integer if whole else model.continuous for whole in rng.random(size) < 0.4]
    x = np.stack([kinds[j](f"x{j}", lower=low, upper=high) for j, (low, high) in enumerate(bounds)])
    model.add(rows @ x == rows @ best)
    cost = rng.integers(-3, 4, size) @ rows
    model.minimize(cost @ x)
    return model, cost @ best


@pytest.mark.parametrize("size", [8, 40])
@pytest.mark.parametrize("seed", range(20))
def test_nearly_repeated_rows_keep_their_optimum(seed, size):
    model, best = planted(seed, size)
    assert_not_contrary(model.solve(node_limit=20, time_limit=1), best)


def test_two_rows_that_differ_in_the_seventh_digit_are_feasible():
    model, slight = wingbound.Model(), 2.0**-23
    x, w = model.continuous("x", 2, lower=0, upper=10)
    y, n = model.continuous("y", lower=16, upper=20), model.integer("n", lower=0, upper=10)
    model.add(3 * x + 5 * y + n + 4 * w == 93)
    model.add(3 * x + (5 + slight) * y + n + 4 * w == 93 + 16 * slight)
    model.minimize(x + n)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))


@pytest.mark.parametrize("relaxation", ["auto", "nlp"])
@pytest.mark.parametrize("loss", [lambda u, y: (u - y) ** 2, lambda u, y: np.exp(u) - y * u], ids=["squares", "counts"])
@pytest.mark.parametrize(("first", "step", "unit"), [(1.7e9, 86400, 1), (2000, 1, 2.0**-20)])
def test_a_fit_on_start_and_end_times_is_as_good_as_one_on_durations(first, step, unit, loss, relaxation):
    number, duration, y = np.arange(8), np.array([6, 5, 4, 2, 2, 0, 0, 0]), np.array([7, 3, 4, 0, 3, 4, 1, 2])
    start, model = first + step * number, wingbound.Model()
    b = model.continuous("b", 3)
    model.minimize(loss(b[0] + b[1] * number + b[2] * duration, y).sum())
    centred = model.solve()
    model.minimize(loss(b[0] + b[1] * start + b[2] * (start + unit * duration), y).sum())
    assert centred.status == "optimal"
    assert_not_contrary(model.solve(relaxation=relaxation, time_limit=2), centred.objective)


@pytest.mark.parametrize(("kind", "weight"), [("continuous", 1), ("integer", 1), ("continuous", 1e6)])
def test_a_cone_that_opens_along_a_parabola_has_no_bound(kind, weight):
    model = wingbound.Model()
    x, y = model.continuous("x"), getattr(model, kind)("y")
    model.add(np.hypot(x, weight * y) <= x + 1)
    model.maximize(y)
    result = model.solve(time_limit=1.5)
    assert result.status != "optimal"
    assert result.bound is None


@pytest.mark.parametrize("size", [1e-170, 1e200])
def test_a_norm_keeps_its_digits_where_its_squares_do_not(size):
    model = wingbound.Model()
    model.minimize(np.hypot(*model.continuous("x", 2)))
    assert Evaluator(model.problem).tape.values(size * np.array([3.0, 4.0]))[0] / size == pytest.approx(5)


def test_a_slight_remainder_of_a_large_row_is_kept():
    model, left = wingbound.Model(), 2.0**-10
    n, y, z = model.integer("n", lower=1e9, upper=2e9), model.continuous("y", lower=0, upper=10), model.binary("z")
    model.add(1000 * n + y <= 1e12 + left)
    model.add(y >= left * z)
    model.maximize(100 * z)
    assert model.solve().objective == 100


def test_a_row_with_a_large_side_is_not_tightened_by_its_rounded_multiple():
    model = wingbound.Model()
    m, n = model.integer("m", lower=0, upper=100), model.integer("n", lower=0, upper=1e9)
    x = model.continuous("x", upper=1e6)
    model.add(n + 1e-4 * x >= 174031515.0718)
    model.add(0.666667 * n + 6.66667e-5 * x <= 116021068.0583717)
    model.add(0.453592 * (n - m) + 1e6 * x >= 860796939234.913)
    model.add(0.453592 * (n - m) + 1e6 * x <= 860796939234.9131)
    model.minimize(m + x)
    assert_not_contrary(model.solve(time_limit=5), 64 + 860718)


@pytest.mark.parametrize("seed", range(6))
def test_an_exact_fit_is_proven(seed):
    features, model = np.vander(np.linspace(273, 373, 15), 3), wingbound.Model()
    values = features @ (np.random.default_rng(seed).normal(size=3) / features.max(axis=0))
    model.minimize(((features @ model.continuous("w", 3) - values) ** 2).sum())
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-6))
