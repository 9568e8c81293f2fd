"""Models as people type them, whose optima are known in closed form or by enumeration."""

import itertools

import numpy as np
import pytest
from scipy.optimize import rosen

import wingbound


@pytest.fixture
def model():
    return wingbound.Model()


def proven_at(result, value):
    return (result.status, result.objective) == ("optimal", pytest.approx(value, rel=2e-4, abs=2e-6))


@pytest.mark.parametrize("bounds", [{}, {"lower": 0, "upper": 20}])
@pytest.mark.parametrize("step", [1, 2.5])
def test_a_square_of_a_sum_of_integers(model, bounds, step):
    n = model.integer("n", 6, **bounds)
    model.minimize((step * n.sum() - step * 50.4) ** 2)
    assert proven_at(model.solve(node_limit=3000), (0.4 * step) ** 2)


@pytest.mark.parametrize("weights", [(1, 0, -3, 1, 0), (1, -5, 0, 1, 0)])
def test_a_quartic_with_no_bounds(model, weights):
    x = model.continuous("x")
    model.minimize(sum(weight * x ** (4 - k) for k, weight in enumerate(weights) if weight))
    assert proven_at(model.solve(node_limit=3000), np.polyval(weights, np.roots(np.polyder(weights)).real).min())


def test_an_average_price_whose_amounts_may_all_be_zero(model):
    price, amount = model.continuous("price", 3, lower=2, upper=5), model.integer("amount", 3, lower=0, upper=30)
    model.minimize(amount @ price / amount.sum())
    assert proven_at(model.solve(node_limit=300), 2)


def test_no_blend_is_better_than_its_best_part(model):
    a, b = model.continuous("part", 2, lower=0, upper=5)
    model.add((3 * a + 2 * b) / (a + b) <= 1)
    assert model.solve(node_limit=300).status == "infeasible"


def test_an_annuity_is_not_lowered_by_rounding_noise(model):
    rate = model.continuous("rate", lower=0, upper=0.2)
    model.minimize(1000 * rate / (1 - (1 + rate) ** -10))
    assert model.solve(node_limit=100).objective > 99.99


def test_a_ratio_gains_nothing_from_the_tolerance(model):
    x, y = model.continuous("x", 2, lower=0, upper=2)
    model.add(x >= y)
    model.minimize(x / y)
    assert model.solve(node_limit=60).objective == pytest.approx(1, abs=1e-5)


def test_a_fall_into_a_pole_is_no_local_optimum(model):
    model.minimize(1 / model.continuous("x", lower=-1, upper=1))
    result = model.solve(node_limit=3000)
    assert result.status not in ("optimal", "locally_optimal") and result.bound is None


def test_a_factor_that_cancels_at_a_bound_in_large_units(model):
    x, y = model.continuous("x", lower=1, upper=2), model.continuous("y", lower=1e7, upper=2e7)
    model.minimize(4 * (x - 1) * (y / 1e7 - 1))
    assert proven_at(model.solve(node_limit=100), 0)


def test_a_condition_on_free_variables_is_branched_on_before_any_split(model):
    x, y = model.continuous("x", lower=-2, upper=2), model.continuous("y", lower=-1, upper=2)
    on, w = model.binary("on", 2), model.continuous("w", 2)
    model.add(w == np.stack([x * y, x**3]), when=on)
    model.add(w == 0.5, when=1 - on)
    model.minimize(w.sum() + on.sum())
    assert proven_at(model.solve(node_limit=2000), -4 - 8 + 2)


def test_a_budget_with_a_pole_in_reach(model):
    x, y = model.integer("n", 2, lower=-2, upper=4)
    rest = model.continuous("rest", lower=-1, upper=1)

    def worth(x, y, rest):
        return 2.65 * (4 - x) ** 0.3 - 1.78 * np.exp(0.1 - y) + 1.1 * (y + 2) - 1.15 / (rest + 1)

    model.add(x + y + rest == -2)
    model.maximize(worth(x, y, rest))
    pairs = itertools.product(range(-2, 5), repeat=2)
    assert proven_at(model.solve(), max(worth(a, b, -2 - a - b) for a, b in pairs if -1 < -2 - a - b <= 1))


@pytest.mark.parametrize("factor", [1e-12, 1e-6, 1])
def test_a_black_box_in_any_unit(factor):
    answer = wingbound.minimize(lambda x: factor * rosen(np.array(x, float)), [-1.2, 1])
    assert answer.success and answer.x == pytest.approx([1, 1], abs=1e-3)


def test_a_black_box_whose_optimum_is_far_out():
    answer = wingbound.minimize(lambda x: (float(x[0]) / 1e9 - 3) ** 2, [1e9])
    assert answer.success and answer.x == pytest.approx([3e9], rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_switched_ramps_keep_the_optimum(seed):
    rng = np.random.default_rng(seed)
    most, demand = rng.uniform(4, 9, (3, 1)), rng.uniform(3, 9, 4)
    model = wingbound.Model()
    power, on = model.continuous("power", (3, 4), lower=0), model.binary("on", (3, 4))
    model.add([power <= most * on, power >= 0.3 * most * on, power.sum(axis=0) == demand])
    model.add([np.diff(power) <= 0.4 * most, np.diff(power) >= -0.5 * most])
    model.minimize(np.sum(rng.uniform(1, 3, (3, 1)) * power + rng.uniform(1, 6, (3, 1)) * on))
    plain = model.solve(presolve=False, cuts=False, gap=1e-7)
    assert proven_at(model.solve(), plain.objective)


def test_the_memory_plan_grows_in_proportion_to_the_model():
    def planned(size):
        model, rng = wingbound.Model(), np.random.default_rng(0)
        x = model.binary("x", size)
        model.add(rng.uniform(1, 9, size) @ x <= size)
        model.maximize(rng.uniform(1, 9, size) @ x)
        with pytest.raises(wingbound.OptionError, match="the least that works") as refusal:
            model.solve(memory_limit=1)
        return int(str(refusal.value).split()[-2])

    assert planned(8000) < min(400, 2 * planned(4000))


def test_equalities_of_unlike_weights_that_agree_only_to_rounding(model):
    size, x = model.choice("size", [3.51, 4.27]), model.continuous("x", lower=-3, upper=5)
    at = 2.487313446751124
    for weight, other in ((200, 200), (3, -3), (2e4, -2e4)):
        model.add(weight * x + other * size == weight * at + other * 3.51)
    model.minimize((0.25 * size - 0.21 * x - 1.57) * np.cos(1.36 * size))
    assert proven_at(model.solve(), (0.25 * 3.51 - 0.21 * at - 1.57) * np.cos(1.36 * 3.51))


def test_a_catalogue_whose_sizes_differ_in_the_eighth_digit(model):
    sizes = 7692.60865185 + np.array([1.82, 3.77, 4.93]) / 15681.78
    on, x = model.binary("on"), 15681.78 * (model.choice("size", sizes) - 7692.60865185)

    def cost(on, x):
        return 2e-6 * (1.9 * (0.6 * x - 0.16 * on - 1.37) ** 2 + 2.6 * (0.52 * x - 0.59 * on - 0.127) ** 2.5)

    model.minimize(cost(on, x))
    best = min(cost(on, x) for on in (0, 1) for x in (1.82, 3.77, 4.93))
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-3))
