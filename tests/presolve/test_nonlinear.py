"""Presolve through curves: no feasible point is lost, none is gained, and on/off structure gets stronger."""

import itertools

import numpy as np
import pytest

import wingbound
from wingbound.clock import Clock
from wingbound.lifting.analysis import analyse
from wingbound.presolve.pipeline import presolve
from wingbound.problem.evaluation import Evaluator
from wingbound.tuning import PresolveTuning

SHAPES = [
    lambda x, s: (x - 1) ** 2,
    lambda x, s: x**1.5,
    lambda x, s: -np.sqrt(x),
    lambda x, s: 1 / (1 + x),
    lambda x, s: np.exp(-x),
    lambda x, s: np.exp(x / 2),
    lambda x, s: -np.log(1 + x),
    lambda x, s: (x + 0.1) * np.log(x + 0.1),
    lambda x, s: -(0.99 * s + 0.01) * np.log(1 + x / (0.99 * s + 0.01)),
    lambda x, s: x**2 / (s + 0.5),
    lambda x, s: np.sqrt(x**2 + s**2),
    lambda x, s: x * np.exp(-x / 3),
]


def presolved(model, **options):
    return presolve(analyse(model.problem, None, Clock()).lifted, len(model.problem.variables), Clock(), **options)


def violation(lifted, point):
    rows = lifted.rows
    sums = np.bincount(np.repeat(np.arange(len(rows)), np.diff(rows.start)), rows.value * point[rows.index], len(rows))
    curves = [part.at(point) - part.height.at(point) for part in lifted.curves + lifted.surfaces]
    return np.concatenate(
        [[0], lifted.lower - point, point - lifted.upper, rows.lower - sums, sums - rows.upper, curves]
    ).max()


def random_plant(seed, room=0.0):
    """Three units, each with a switch, an input and an output that a curve limits."""
    rng = np.random.default_rng(seed)
    model = wingbound.Model()
    z, x, y = (
        model.binary("z", 3),
        model.continuous("x", 3, lower=0, upper=3),
        model.continuous("y", 3, lower=0, upper=2),
    )
    for k in range(3):
        kind = rng.integers(len(SHAPES))
        shape = (lambda x, s, kind=kind: -SHAPES[kind](x, s)) if kind == len(SHAPES) - 1 else SHAPES[kind]
        source = x[rng.integers(k + 1)]
        model.add(
            shape(source + room, z[k]) + y[k]
            <= shape(room, 0.0) + room + rng.choice([0, 0, 1]) + rng.choice([0, 20]) * (1 - z[k])
        )
        if rng.random() < 0.4:
            model.add(source <= rng.choice([2, 100]) * z[k])
        if rng.random() < 0.8:
            model.add(y[k] <= 5 * (z[k] if rng.random() < 0.8 else 1 - z[k]))
    if rng.random() < 0.6:
        model.add(np.sum(z) <= rng.integers(1, 3))
    if rng.random() < 0.3:
        model.add(x[2] == 2 * x[1])
    if rng.random() < 0.3:
        model.add(x[0] == 1.5 * z[1])
    model.minimize(rng.uniform(0, 1, 3) @ z + rng.uniform(0, 1, 3) @ x - rng.uniform(1, 4, 3) @ y)
    return model


def check_points(seed):
    """Feasible points extend at the same objective, and infeasible ones do not. Returns how many were feasible."""
    model, rng = random_plant(seed), np.random.default_rng(seed)
    result, evaluator = presolved(model, dual=False), Evaluator(model.problem)
    count = 0
    for z, _ in itertools.product(itertools.product((0, 1), repeat=3), range(10)):
        point = np.concatenate([z, rng.choice([0, 0, 0, 0.75, 1.5, 3], 3), rng.choice([0, 0, 0, 0.1, 0.5, 1], 3)])
        extended = result.extend(point)
        if evaluator.violation(point) == 0:
            count += 1
            assert violation(result.lifted, extended) <= 1e-9
            assert result.space.restore(extended) == pytest.approx(point)
            assert result.lifted.cost @ extended + result.lifted.offset == pytest.approx(evaluator.objective(point))
        elif violation(result.lifted, extended) <= 1e-9:
            assert evaluator.violation(result.space.restore(extended)) <= 1e-6
    return count


def test_feasible_points_are_kept_exactly():
    assert sum(map(check_points, range(56))) > 300


def check_optimum(seed):
    model = random_plant(seed, room=0.01)  # without room, a row's tolerance is worth its square root
    plain = model.solve(relaxation="nlp", gap=1e-7)
    reduced = model.solve(relaxation="outer", gap=1e-6, debug_solution=plain.x)
    assert reduced.status == plain.status == "optimal"
    assert reduced.objective == pytest.approx(plain.objective, abs=1e-4)


def test_optimum_is_that_of_nlp_nodes_without_presolve():
    for seed in range(15):
        check_optimum(seed)


def test_big_m_shrinks_through_a_curve():
    model = wingbound.Model()
    z, x, y = model.binary("z"), model.continuous("x", lower=0), model.continuous("y", lower=0)
    model.add([y - np.log(1 + x) <= 100 * (1 - z), x <= 10 * z, y <= 1000 * z])
    model.minimize(x + z - 5 * y)
    lifted = presolved(model).lifted
    rows = lifted.rows
    height = lifted.curves[0].height.column
    (row,) = np.searchsorted(rows.start, np.flatnonzero(rows.index == height), "right") - 1
    assert sorted(rows.index[rows.start[row] : rows.start[row + 1]]) == [2, height]
    assert rows.upper[row] == pytest.approx(0, abs=1e-9)
    assert np.log(11) <= lifted.upper[2] <= np.log(11) + 1e-9


def test_exclusive_switches_share_one_argument():
    model = wingbound.Model()
    z, queue, load = model.binary("z", 2), model.continuous("queue", lower=0), model.continuous("load", 2, lower=0)
    model.add([load[0] <= queue / (1 + queue), load[1] <= queue / (1 + queue), np.sum(z) <= 1])
    model.add(load <= z)
    model.minimize(queue + np.array([1, 2]) @ z - np.array([9, 12]) @ load)
    result = presolved(model)
    assert sorted(curve.scale.column for curve in result.lifted.curves) == [0, 1]
    assert violation(result.lifted, result.extend(np.array([0, 1, 1, 0, 0.5]))) <= 1e-12
    # The original relaxation allows this: half of each switch, and both loads at their limit.
    assert violation(result.lifted, result.extend(np.array([0.5, 0.5, 1, 0.5, 0.5]))) > 0.1


def test_curve_with_a_fixed_argument_goes():
    model = wingbound.Model()
    x, y = model.integer("x", lower=0, upper=9), model.continuous("y")
    model.add([np.exp(x) <= y, 3 * x >= 5, 3 * x <= 7])
    model.minimize(y)
    result = presolved(model)
    assert not result.lifted.curves
    assert result.space.restore(result.lifted.lower) == pytest.approx([2, np.exp(2)], rel=1e-12)


def test_apex_of_a_cone_fixes_its_other_side():
    model = wingbound.Model()
    z, x = model.integer("z", lower=0, upper=3), model.continuous("x", 2)
    model.add([np.sqrt((x[0] - 1) ** 2 + (x[1] + 2) ** 2) <= z, 2 * z <= 1])
    model.minimize(np.sum(x))
    result = presolved(model)
    assert result.space.restore(result.lifted.lower).tolist() == [0, 1, -2]


def epigraphs(seed):
    """Costs and limits written with a variable for each curve, some of which have bounds or rows of their own."""
    rng, model = np.random.default_rng(seed), wingbound.Model()
    z, x = model.binary("z", 3), model.continuous("x", 3, lower=0, upper=3)
    t = model.continuous("t", 3, lower=rng.choice([-np.inf, -np.inf, 0, 1], 3), upper=rng.choice([np.inf, 4], 3))
    for k in range(3):
        model.add(
            SHAPES[rng.integers(8)](x[k] + 0.01, None) + rng.choice([0, 0, 0.5]) * x[k - 1]
            <= rng.choice([1, 0.3]) * t[k]
        )
    model.add([x <= 3 * z, x.sum() >= rng.uniform(1, 4), rng.choice([-1, 0, 1, 1], 3) @ t <= rng.uniform(3, 9)])
    model.minimize(rng.uniform(0, 1, 3) @ z + rng.choice([0, 1, 2], 3) @ t)
    return model


def hull(seed):
    """A point in one of three boxes, each with a copy of its coordinates, and a row that leaves some copies unused."""
    rng, model = np.random.default_rng(seed), wingbound.Model()
    z, x, parts = model.binary("z", 3), model.continuous("x", 3), model.continuous("part", (3, 3), lower=-5, upper=9)
    least, most = rng.integers(-4, 2, (3, 3)), rng.integers(2, 8, (3, 3))
    model.add([parts >= least * z, parts <= most * z, x == parts @ rng.choice([1, 1, -2], 3)])
    model.add(z.sum() == 1 if seed % 2 else z.sum() <= 2)
    model.add([parts[k, k] + rng.choice([0, 1]) * parts[k - 1, k] <= z[k] for k in range(3)])
    model.minimize(((x - rng.uniform(-6, 9, 3)) ** 2).sum() + rng.uniform(0, 3, 3) @ z)
    return model


def discs(seed):
    """A point in some of three discs, which is also drawn to a fourth centre."""
    rng, model = np.random.default_rng(seed), wingbound.Model()
    z, x = model.binary("z", 3), model.continuous("x", 2, lower=-5, upper=5)
    for k in range(3):
        model.add(
            rng.uniform(0.5, 2, 2) @ (rng.choice([1, -2]) * x - rng.uniform(-3, 3, 2)) ** 2 <= 2 + 900 * (1 - z[k])
        )
    model.add((x[0] - 1) ** 2 <= rng.choice([4, 99]))
    model.minimize(((x - rng.uniform(-5, 5, 2)) ** 2).sum() - rng.uniform(0, 30, 3) @ z)
    return model


@pytest.mark.parametrize(
    ("build", "reduction"), [(epigraphs, "close_epigraphs"), (hull, "project_parts"), (discs, "share_squares")]
)
def test_removing_columns_keeps_the_optimum(build, reduction):
    smaller = 0
    for seed in range(25):
        model = build(seed)
        plain = model.solve(relaxation="nlp", gap=1e-7)
        reduced = model.solve(relaxation="outer", gap=1e-6, debug_solution=plain.x)
        assert reduced.status == plain.status
        assert reduced.objective == pytest.approx(plain.objective, abs=1e-4)
        without = presolved(model, tuning=PresolveTuning(without=reduction))
        smaller += len(presolved(model).lifted.cost) < len(without.lifted.cost)
    assert smaller >= 12
