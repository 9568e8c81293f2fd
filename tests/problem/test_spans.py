"""The range of an expression holds its sampled values, and keeps the signs that the rewrites rest on."""

import itertools

import numpy as np
import pytest

import wingbound

BOXES = [(-2.0, 3.0), (0.0, 0.9), (-4.0, 0.0), (1.5, 7.0), (-0.5, -0.25)]
FUNCTIONS = [
    *(np.exp, np.log, np.sqrt, np.abs, np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh),
    *(np.tanh, np.arcsinh, np.arccosh, np.arctanh),
    *(lambda x, p=p: x**p for p in (2, 3, -1, -2, 0.5, -1.5)),
]
PAIRS = [np.multiply, np.divide, np.power, np.hypot, np.arctan2, np.maximum]


def holds(function, *boxes):
    model = wingbound.Model()
    low, high = function(*(model.continuous(f"x{k}", lower=a, upper=b) for k, (a, b) in enumerate(boxes))).span()
    with np.errstate(all="ignore"):
        values = function(*np.meshgrid(*(np.linspace(*box, 41) for box in boxes)))
    values = values[np.isfinite(values)]
    return low <= values.min(initial=np.inf) and values.max(initial=-np.inf) <= high


def test_it_holds_every_value():
    assert all(holds(function, box) for function in FUNCTIONS for box in BOXES)
    assert all(holds(function, *boxes) for function in PAIRS for boxes in itertools.product(BOXES, repeat=2))


@pytest.mark.parametrize("bounds", [(None, None), (-1, 2), (0, None)])
def test_what_is_never_negative_is_known_to_be(bounds):
    x = wingbound.Model().continuous("x", lower=bounds[0], upper=bounds[1])
    for expression in (x**2, x**4, x * x, np.sqrt(x), np.exp(x), abs(x), np.cosh(x), x**1.5, x**-2, abs(x) / x**2):
        assert expression.span()[0] >= 0, expression


def test_a_product_with_a_nonlinear_option_is_proven():
    model = wingbound.Model()
    x, y, z = model.continuous("x", lower=-2, upper=2), model.continuous("y", lower=-1, upper=2), model.binary("z")
    model.minimize(np.where(z, np.exp(-0.5 * x), np.cos(x * y)) * y + np.where(z, x * y, -(y**2)))
    result = model.solve(node_limit=2000)
    assert result.status == "optimal" and result.objective == pytest.approx(-6, abs=1e-3)


def test_an_option_that_is_not_chosen_may_be_undefined_twice_over():
    model = wingbound.Model()
    x, z = model.continuous("x", lower=-2, upper=-1), model.binary("z")
    model.minimize(np.where(z, np.log(-np.log(np.tanh(x) / 2)), x))
    assert model.solve().objective == pytest.approx(-2)


def test_options_that_may_be_undefined_are_proven_in_few_nodes():
    model = wingbound.Model()
    x, y = model.continuous("x", lower=-2, upper=2), model.continuous("y", lower=-1, upper=2)
    z, n = model.binary("z"), model.integer("n", lower=0, upper=2)

    def parts(x, y, z, n):
        root = np.where(z, np.sqrt(1 - np.exp(x)), y) * x
        cost = np.choose(n, [np.sqrt(x * y + 0.8), 0.4 * x, 1 / (y + 1.5)]) + 1.9 * root + 0.5 * y**3
        return cost, np.choose(n, [x * y, -1.5 * x**2, np.cos(y) + 0.5]) - 1.1 * root

    cost, side = parts(x, y, z, n)
    model.add(side <= -1.087, when=z)
    model.minimize(cost)
    grid = np.meshgrid(np.linspace(-2, 2, 81), np.linspace(-1, 2, 121), [0, 1], [0, 1, 2])
    with np.errstate(all="ignore"):
        costs, sides = parts(*grid)
    result = model.solve(node_limit=1000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.nanmin(costs[(grid[2] == 0) | (sides <= -1.087)]), abs=2e-3)
