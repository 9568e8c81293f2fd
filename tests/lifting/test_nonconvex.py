"""Every feasible point of a nonconvex model extends to its lifted form, at the same objective."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scripts import script

import wingbound
from wingbound.clock import Clock
from wingbound.kernels.codes import Special
from wingbound.kernels.terms import ranges
from wingbound.lifting.analysis import analyse
from wingbound.tuning import DEFAULT

RANDOM = script("random_nonconvex")
TERMS = RANDOM.COMMON | RANDOM.RARE
KINDS = {
    "continuous": lambda model: model.continuous("x", 3, lower=-2, upper=3),
    "integer": lambda model: model.integer("x", 3, lower=-2, upper=3),
    "binary": lambda model: model.binary("x", 3),
    "mixed": lambda model: [
        model.binary("z"),
        model.choice("c", [-1.5, 0.1, 0.15, 2.0]),
        model.continuous("x", lower=-2, upper=3),
    ],
}


def assert_extends(lifted, x, objective):
    point, rows = lifted.extend(x), lifted.rows
    play = 1e-9 * (1 + np.abs(point).max())
    sums = csr_array((rows.value, rows.index, rows.start), (len(rows), len(point))) @ point
    assert (point >= lifted.lower - play).all() and (point <= lifted.upper + play).all()
    assert (sums >= rows.lower - play).all() and (sums <= rows.upper + play).all()
    assert all(part.at(point) <= part.height.at(point) + play for part in lifted.curves + lifted.surfaces)
    for term in lifted.terms:
        argument = term.argument.at(point)
        value = argument == term.exponent if term.op == Special.INDICATOR else term.at(point)
        if np.isnan(value):  # rounding has taken the argument just outside the domain
            edge = np.clip(argument, *ranges.domain(term.op, term.exponent))
            assert abs(edge - argument) <= 1e-14, term
            value = ranges.value(term.op, term.exponent, edge)
        assert abs(term.result.at(point) - value) <= play, term
    assert lifted.cost @ point + lifted.offset == pytest.approx(objective, abs=play)


def sample(rng, variable):
    if variable.values:
        return rng.choice(variable.values)
    low, high = variable.lower, variable.upper
    return rng.integers(low, high + 1) if variable.integer else rng.choice([low, high, 0, *rng.uniform(low, high, 4)])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", TERMS)
@np.errstate(all="ignore")
def test_every_point_extends_whichever_sides_are_needed(name, kind):
    def first(x):
        return TERMS[name](RANDOM.NUMPY, 0.7 * x[0] - 0.4 * x[2], x[1] - 0.5, 0.5 * x[2] + 1.2, 3.4 - x[1])

    def second(x):
        return TERMS[name](RANDOM.NUMPY, x[1], x[2], x[0] + 2.5, 0.5 * (x[1] + x[2]) + 2.1)

    rng, checked = np.random.default_rng(0), 0
    for sign in (1, -1):
        model = wingbound.Model()
        x = KINDS[kind](model)
        points = [np.array([sample(rng, each) for each in model.problem.variables], float) for _ in range(25)]
        low, high = np.nanquantile([second(point) for point in points], [0.1, 0.9]) + np.array([-0.01, 0.01])
        model.add([second(x) <= high, second(x) >= low, x[0] * x[1] * x[2] <= 9])
        model.minimize(sign * first(x) + x[0] * second(x) + x[1] * x[2])
        lifted = analyse(model.problem, None, Clock(), DEFAULT.lifting).factored
        for x in points:
            if low <= second(x) <= high and x.prod() <= 9 and np.isfinite(first(x)):
                assert_extends(lifted, x, sign * first(x) + x[0] * second(x) + x[1] * x[2])
                checked += 1
    assert checked >= 5


@pytest.mark.parametrize(
    "objective",
    [
        lambda z, c, x: z[0] * x - z[1] * x,
        lambda z, c, x: z[0] * z[1] * z[2] - 2 * z[0] * z[1],
        lambda z, c, x: z[0] * (x - 1) ** 2,
        lambda z, c, x: c**0.8 + np.sin(c),
    ],
    ids=["product with a binary", "polynomial in binaries", "binary times convex", "table"],
)
def test_an_exact_reformulation_leaves_no_range_to_split(objective):
    model = wingbound.Model()
    z, c, x = model.binary("z", 3), model.choice("c", [0.1, 0.5, 4.0]), model.continuous("x", lower=0, upper=3)
    model.minimize(objective(z, c, x))
    lifted = analyse(model.problem, None, Clock(), DEFAULT.lifting).factored
    assert all(model.problem.variables[j].discrete for j in lifted.spatial())
