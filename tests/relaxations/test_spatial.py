"""What the spatial relaxation deduces, against sampled feasible points of small random models."""

import itertools

import numpy as np
import pytest
from scripts import script

import wingbound
from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.kernels.root.cycles import Cycles
from wingbound.kernels.root.tightening import tighten
from wingbound.lifting.analysis import analyse
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.spatial.products import with_product_rows
from wingbound.tuning import DEFAULT

RANDOM = script("random_nonconvex")
TERMS = RANDOM.COMMON | RANDOM.RARE


class Sampled:
    """A lifted model with its engine, and feasible points in all its columns with their objectives."""

    def __init__(self, model, points):
        self.lifted = lifted = analyse(model.problem, None, Clock(), DEFAULT.lifting).factored
        discrete = np.flatnonzero(lifted.integer).astype(np.int32)
        self.engine = Engine(lifted, discrete, np.zeros(len(lifted.cost), np.int32), Clock(), 0)
        self.points = np.array([lifted.extend(point) for point in points])
        self.values, self.scaled = self.points @ lifted.cost + lifted.offset, self.points / self.engine.scaled.unit

    def solve_root(self):
        assert self.engine.relaxed.enter(*self.engine.root_box)
        assert self.engine.relaxed.optimise(5) != State.REJECTED

    def random_box(self, rng, size):
        """A box around one of the points, and which points lie in it."""
        lower, upper = self.engine.scaled.lower.copy(), self.engine.scaled.upper.copy()
        centre = self.scaled[rng.integers(len(self.scaled))]
        for j in np.flatnonzero(rng.random(size) < 0.7):
            reach = (upper[j] - lower[j]) * rng.choice([0, 1e-7, 0.05, 0.3, 0.6], 2)
            reach = np.round(reach) if self.lifted.integer[j] else reach
            lower[j], upper[j] = max(lower[j], centre[j] - reach[0]), min(upper[j], centre[j] + reach[1])
        return lower, upper, ((self.scaled >= lower) & (self.scaled <= upper))[:, :size].all(axis=1)


def quadratic(seed, size=5, equality=False):
    """A dense indefinite quadratic on a box that is off the origin, under linear rows. Its corners are sampled too."""
    rng = np.random.default_rng(seed)
    lower = rng.integers(-3, 2, size).astype(float)
    upper = lower + rng.integers(1, 5, size)
    points = np.vstack([rng.uniform(lower, upper, (150, size)), *itertools.product(*zip(lower, upper, strict=True))])
    model, matrix = wingbound.Model(), rng.normal(size=(size, size))
    x, row = (
        model.continuous("x", size, lower=lower, upper=upper),
        rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size),
    )
    side = row @ (lower + upper) / 2
    if equality:
        points -= np.outer(points @ row - side, row) / (row @ row)
    model.add(row @ x == side if equality else row @ x <= side + 2)
    model.minimize((x - (lower + upper) / 2) @ matrix @ (x - (lower + upper) / 2))
    return Sampled(model, points[(points @ row <= side + 2) & ((points >= lower) & (points <= upper)).all(axis=1)])


def assert_hold(rows, points):
    for weights, lower, upper in rows:
        sums = points[:, list(weights)] @ list(weights.values())
        assert lower - 1e-9 <= sums.min() and sums.max() <= upper + 1e-9


@pytest.mark.parametrize("name", TERMS)
@np.errstate(all="ignore")
def test_envelope_rows_hold_in_each_box_whatever_box_came_before(name):
    """The boxes are unrelated, so the rows and warm starts that one leaves are as wrong for the next as can be."""

    def objective(x):
        term = TERMS[name](RANDOM.NUMPY, 0.8 * x[0] - 0.3, x[1] + 0.2 * x[2], 0.5 * x[1] + 1.2, 3.4 - x[0])
        return sign * term + 0.3 * x[0] * x[1] + 0.1 * x[2]

    rng, rows = np.random.default_rng(0), 0
    for sign in (1, -1):  # noqa: B007
        model = wingbound.Model()
        model.minimize(objective([*model.continuous("x", 2, lower=-2, upper=3), model.integer("n", lower=0, upper=1)]))
        points = np.array(list(itertools.product(*[np.linspace(-2, 3, 11)] * 2, (0, 1))))
        case = Sampled(model, points[np.isfinite(objective(points.T))])
        engine, lp = case.engine, case.engine.lp
        case.solve_root()
        for _ in range(15):
            lower, upper, inside = case.random_box(rng, 3)
            engine.brancher.solve(lower, upper, -1, 0.0, -np.inf, np.inf)
            assert engine.outward(engine.brancher.bound) <= case.values[inside].min() + 1e-8
            lower, upper, inside = case.random_box(rng, 3)
            assert engine.relaxed.enter(lower, upper)
            engine.relaxed.optimise(3)
            for row in range(lp.permanent, lp.m):
                span = slice(lp.start[row], lp.start[row + 1])
                sums = case.scaled[inside][:, np.array(lp.index[span])] @ np.array(lp.entry[span])
                assert lp.lower[lp.n + row] - 1e-8 <= sums.min() and sums.max() <= lp.upper[lp.n + row] + 1e-8
                rows += 1
    assert rows


def test_nogoods_and_propagation_reject_no_box_that_beats_the_cutoff():
    """A proof under one box's envelopes must teach nothing about the same binaries in another box."""
    rejected = 0
    for seed in range(15):
        rng, model = np.random.default_rng(seed), wingbound.Model()
        z, x = model.binary("z", 4), model.continuous("x", 2, lower=-2, upper=2)
        a, b = rng.normal(size=(2, 4))
        model.minimize(3 * np.sin(2 * x[0]) + 2 * x[0] * x[1] + (a @ z - x[0]) ** 2 + (b @ z - x[1]) ** 2)
        case = Sampled(model, itertools.product(*[(0, 1)] * 4, *[np.linspace(-2, 2, 5)] * 2))
        engine, cutoff = case.engine, np.quantile(case.values, 0.2)
        case.solve_root()
        engine.relaxed.lower_cutoff(engine.inward(cutoff))
        for _ in range(80):
            lower, upper, inside = case.random_box(rng, 6)
            rejected += engine.brancher.solve(lower, upper, -1, 0.0, -np.inf, np.inf) == State.REJECTED
            assert min(engine.outward(engine.brancher.bound), cutoff) <= case.values[inside].min() + 1e-7
    assert rejected >= 100


def test_odd_cycle_cuts_keep_every_point():
    cuts = 0
    for seed in range(12):
        case = quadratic(seed)
        case.solve_root()
        engine, cycles = case.engine, Cycles(case.engine.relaxed)
        for _ in range(3):
            cycles.separate(10**7)
            engine.pool.separate(engine.lp, 20, 1e-4)
            engine.relaxed.optimise(3)
        for index, entry, side in engine.pool.cuts():
            assert (case.scaled[:, index] @ entry <= side + 1e-9).all()
            cuts += 1
    assert cuts >= 20


@pytest.mark.parametrize("equality", [False, True])
def test_products_of_rows_keep_every_point(equality):
    count = 0
    for seed in range(12):
        case = quadratic(seed, equality=equality)
        lifted, cuts = with_product_rows(case.lifted)
        rows = lifted.rows
        for row in range(len(case.lifted.rows), len(rows)):
            span = slice(rows.start[row], rows.start[row + 1])
            cuts.append((dict(zip(rows.index[span], rows.value[span], strict=True)), rows.lower[row], rows.upper[row]))
        assert_hold(cuts, case.points)
        count += len(cuts)
    assert count >= 20


def test_bound_tightening_keeps_every_point_that_beats_the_cutoff():
    gained = 0.0
    for seed in range(20):
        case = quadratic(seed, 3)
        engine, cutoff = case.engine, np.sort(case.values)[2] + 1e-6
        engine.relaxed.lower_cutoff(engine.inward(cutoff))
        case.solve_root()
        for _ in range(3):
            gained += tighten(engine.relaxed, np.arange(len(case.lifted.cost), dtype=np.int32), 10**8)
            assert engine.relaxed.optimise(3) != State.REJECTED
        (lower, upper), better = engine.root_box, case.scaled[case.values < cutoff]
        assert (better >= lower - 1e-9).all() and (better <= upper + 1e-9).all()
    assert gained >= 5
