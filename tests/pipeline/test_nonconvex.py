"""Everyday nonconvex models, each against an optimum that is known by algebra or enumeration."""

import itertools
import math

import numpy as np
import pytest
from nonconvex_models import BARE, METHODS, assert_proven, box_quadratic
from scripts import script

import wingbound

RANDOM = script("random_nonconvex")


@pytest.fixture
def model():
    return wingbound.Model()


def corners(size):
    return map(np.array, itertools.product((0, 1), repeat=size))


@pytest.mark.parametrize("kind", ["integer", "continuous"])
def test_the_largest_rectangle_is_a_square(model, kind):
    a, b = getattr(model, kind)("side", 2, lower=0, upper=10)
    model.add(a + b <= 10)
    model.maximize(a * b)
    result = model.solve()
    assert_proven(result, 25, sign=-1)
    assert result.convexity == "refuted"


@pytest.mark.parametrize("size", [4, 12])
def test_a_quadratic_in_binaries(model, size):
    weights = np.tril(np.random.default_rng(4).integers(-9, 10, (size, size)))
    z = model.binary("z", size)
    model.minimize(z @ weights @ z)
    assert_proven(model.solve(), min(point @ weights @ point for point in corners(size)))


def test_a_quartic_in_binaries():
    rng = np.random.default_rng(1)
    (real, imaginary), measured = rng.random((2, 20, 5)), rng.random(20)

    def misfit(bits):
        return np.sum(((real @ (bits - 0.5)) ** 2 + (imaginary @ (bits - 0.5)) ** 2 - measured) ** 2)

    answer = wingbound.minimize(misfit, np.zeros(5), bounds=[(0, 1)] * 5, integrality=1)
    assert (answer.termination, answer.fun) == ("optimal", pytest.approx(min(map(misfit, corners(5))), rel=1e-4))


def test_a_switch_times_a_count(model):
    crates, hired = model.integer("crates", lower=0, upper=15), model.binary("hired")
    model.add(crates * hired <= 8)
    model.maximize((3 * crates - 5) * hired)
    assert_proven(model.solve(), 19, sign=-1)


def test_a_switch_times_a_convex_cost(model):
    on, power = model.binary("on", 2), model.continuous("power", 2, lower=0, upper=10)
    model.add([power <= 10 * on, power.sum() == 8])
    model.minimize(np.sum(on * (np.array([5.0, 7.0]) + power**2)))
    assert_proven(model.solve(), 12 + 2 * 4**2)


@pytest.mark.parametrize("options", [{}, BARE], ids=["default", "bare"])
@pytest.mark.parametrize("method", METHODS)
def test_a_concave_price_of_catalogue_sizes(model, method, options):
    d = model.choice("d", [0.1, 0.15, 0.2, 0.3], 2)
    model.add(np.sum(d**-2.0) <= 60)
    model.minimize(np.sum(d**0.8))
    result = model.solve(method=method, **options)
    assert_proven(result, 2 * 0.2**0.8)
    assert result[d].tolist() == [0.2, 0.2]


def test_two_circles_in_a_square(model):
    radius, centre = model.continuous("r", lower=0, upper=0.5), model.continuous("c", (2, 2), lower=0, upper=1)
    model.add([centre >= radius, centre <= 1 - radius, np.sum((centre[0] - centre[1]) ** 2) >= 4 * radius**2])
    model.maximize(radius)
    assert_proven(model.solve(), 1 / (2 + math.sqrt(2)), sign=-1)


def test_the_nearest_point_of_a_hyperbola(model):
    x, y = model.continuous("x"), model.continuous("y")
    model.add(x**2 - y**2 >= 1)
    model.minimize(x**2 + y**2)
    assert_proven(model.solve(), 1)


@pytest.mark.parametrize("seed", range(4))
def test_a_quadratic_on_a_box(seed):
    model, optimum = box_quadratic(seed, 10)
    assert_proven(model.solve(), optimum)


@pytest.mark.parametrize("options", [{}, BARE], ids=["default", "bare"])
def test_infeasibility_is_proven(model, options):
    """On the unit circle, x·y is at most a half."""
    x, y = model.continuous("p", 2, lower=-2, upper=2)
    model.add([x**2 + y**2 == 1, x * y >= 0.51])
    result = model.solve(**options)
    assert (result.status, result.x, result.stopped_by) == ("infeasible", None, None)


@pytest.mark.parametrize("method", METHODS)
def test_where_a_local_solve_finds_nothing_is_not_infeasible(model, method):
    """The row holds only in a narrow well, and is flat everywhere else."""
    n, x = model.integer("n", lower=0, upper=3), model.continuous("x", lower=-50, upper=50, start=-20)
    model.add(np.exp(-400 * (x - 31 - n) ** 2) >= 0.5)
    model.minimize((n - 2.2) ** 2 + 0.1 * x)
    assert_proven(model.solve(method=method, **BARE), 0.04 + 0.1 * (33 - math.sqrt(math.log(2) / 400)))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_column_that_only_a_product_holds_is_not_free(model, sign):
    """Its cost alone would send y to one of its bounds."""
    x, y = model.continuous("x", lower=1, upper=2), model.continuous("y", lower=-5, upper=5)
    model.add(x * y == 3 * sign)
    model.minimize(sign * y + 0.1 * x)
    assert_proven(model.solve(), 1.7)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
@pytest.mark.parametrize("kind", ["integer", "continuous"])
def test_columns_that_only_their_products_tell_apart_are_not_symmetric(model, kind, order):
    x = getattr(model, kind)("x", 3, lower=0, upper=4)
    a, b, c = x[list(order)]
    model.add(x.sum() == 5)
    model.maximize(a * b + a * c * c)
    # With b = 0 the best is a = 5/3. Among integers it is (2, 0, 3).
    assert_proven(model.solve(), 18 if kind == "integer" else 500 / 27, sign=-1)


@pytest.mark.parametrize("seed", range(10))
def test_integer_cuts_after_the_root_s_dives_rest_on_no_local_row(model, seed):
    rng = np.random.default_rng(seed)
    matrix, rows = np.triu(rng.integers(-9, 10, (5, 5)), 1), rng.integers(1, 9, (2, 5))
    n = model.integer("n", 5, lower=0, upper=5)
    model.add([rows @ n <= 43, n[0] * n[1] + n[2] * n[3] <= 11.5])
    model.minimize(n @ matrix @ n - 3 * n.sum())
    grid = np.indices([6] * 5).reshape(5, -1).T
    grid = grid[(grid @ rows.T <= 43).all(axis=1) & (grid[:, 0] * grid[:, 1] + grid[:, 2] * grid[:, 3] <= 11.5)]
    values = np.sum(grid @ matrix * grid - 3 * grid, axis=1)
    assert_proven(model.solve(debug_solution=grid[values.argmin()]), values.min())


@pytest.mark.parametrize("seed", range(len(RANDOM.OTHERS)))
@pytest.mark.parametrize("family", RANDOM.FAMILIES)
@np.errstate(all="ignore")
def test_a_random_model_gets_the_right_answer(family, seed):
    variants = ["auto", RANDOM.OTHERS[seed % len(RANDOM.OTHERS)]]
    verdicts = RANDOM.random_models.compare(RANDOM.FAMILIES[family](seed), variants)
    assert all(verdict.startswith("right") for verdict in verdicts.values()), verdicts


@pytest.mark.parametrize(
    "top", [lambda n, x: n * x, lambda n, x: n**2, lambda n, x: n * n * x, lambda n, x: (n * x) ** 2]
)
@pytest.mark.parametrize("need", [0.9, 1.5])
def test_a_product_over_a_divisor_holds_its_variables(top, need):
    model = wingbound.Model()
    x, n = model.continuous("x", lower=0, upper=10), model.integer("n", lower=0, upper=5)
    model.add(top(n, x) / (1 + x) >= need)
    model.minimize(x + n)
    counts, flows = np.meshgrid(np.arange(6), np.linspace(0, 10, 100_001))
    best = (counts + flows)[top(counts, flows) / (1 + flows) >= need].min()
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4))


def test_a_pole_under_a_condition_is_left_out():
    model = wingbound.Model()
    n, z = model.integer("n", lower=-5, upper=5), model.binary("z")
    model.add(1 / n >= 0.1, when=1 - z)
    model.minimize(n**2 + 3 * z)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", 1)
