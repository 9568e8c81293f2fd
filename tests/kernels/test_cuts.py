"""Each family of cuts, and all that the kernels deduce, against every feasible point of small random models."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from wingbound.clock import Clock
from wingbound.kernels.codes import Shape
from wingbound.kernels.node.relax import State
from wingbound.kernels.root.aggregation import round_paths, round_tableau
from wingbound.kernels.root.flows import Flows
from wingbound.kernels.root.rounding import Rounding
from wingbound.lifting.lifted import ONE, Curve, Lifted, Rows, Term
from wingbound.relaxations.outer.engine import Engine

FAMILIES = {
    "cliques and implied bounds": lambda engine, rounding: engine.implications.separate(),
    "rounding and covers along paths": lambda engine, rounding: round_paths(rounding, 10**6),
    "Gomory": lambda engine, rounding: round_tableau(rounding, 20),
}

SHAPES = [
    (Shape.SQUARE, 2.0, np.square),
    (Shape.POWER, 2.5, lambda w: np.abs(w) ** 2.5),
    (Shape.POWER, 0.5, lambda w: -np.sqrt(w)),
    (Shape.POWER, -1.0, lambda w: 1 / w),
    (Shape.EXP, 0.0, np.exp),
    (Shape.NEGATIVE_LOG, 0.0, lambda w: -np.log(w)),
    (Shape.ENTROPY, 0.0, lambda w: w * np.log(w)),
]


def engine_of(lower, upper, integer, cost, matrix, side, curves=()):
    sparse = csr_array(matrix)
    rows = Rows(sparse.indptr, sparse.indices, sparse.data, np.full(len(side), -np.inf), side)
    lifted = Lifted(lower, upper, integer, cost, 0.0, rows, curves=list(curves))
    discrete = np.flatnonzero(integer).astype(np.int32)
    engine = Engine(lifted, discrete, np.zeros(len(cost), np.int32), Clock(), 0)
    if engine.relaxed.enter(*engine.root_box):
        engine.implications.probe(10**6)
    return engine


def fixed_charge(seed):
    """Five binaries, an integer and two switched flows, with the feasible points of a grid in the flows."""
    rng = np.random.default_rng(seed)
    upper = np.array([1, 1, 1, 1, 1, 4, 6, 6], float)
    matrix = np.round(rng.uniform(-3, 8, (4, 8)) * (rng.random((4, 8)) < 0.7), rng.integers(0, 2))
    side = np.round(matrix @ upper * rng.uniform(0.3, 0.6, 4))
    unit = np.eye(8)
    pairs = [unit[i] + unit[j] for i, j in itertools.combinations(range(2, 5), 2) if rng.random() < 0.8]
    matrix = np.vstack([matrix, unit[6] - 9 * unit[0], unit[7] - 5 * unit[1], *pairs])
    side = np.concatenate([side, [0, 0], np.ones(len(pairs))])
    grid = np.array(list(itertools.product(*[range(2)] * 5, range(5), *[np.arange(0, 6.1, 0.5)] * 2)))
    points = grid[(grid @ matrix.T <= side + 1e-9).all(axis=1)]
    cost = rng.uniform(-5, 1, 8)
    return engine_of(np.zeros(8), upper, np.arange(8) < 6, cost, matrix, side), points, points @ cost


def added_rows(engine):
    """The LP's cuts, each as a dense row with its two sides."""
    lp = engine.lp
    for row in range(lp.permanent, lp.m):
        span, dense = slice(lp.start[row], lp.start[row + 1]), np.zeros(lp.n)
        dense[np.array(lp.index[span])] = lp.entry[span]
        yield dense, lp.lower[lp.n + row], lp.upper[lp.n + row]


@pytest.mark.parametrize("family", FAMILIES)
def test_integer_cuts_keep_every_feasible_point(family):
    cuts = 0
    for seed in range(60):
        engine, points, _ = fixed_charge(seed)
        points = points / engine.scaled.unit
        rounding = Rounding(engine.relaxed, engine.implications)
        for _ in range(4):
            if not engine.relaxed.enter(*engine.root_box) or engine.relaxed.optimise(0) != State.FRACTIONAL:
                break
            FAMILIES[family](engine, rounding)
            engine.pool.separate(engine.lp, 20, 1e-4)
        for index, entry, side in engine.pool.cuts():
            assert (points[:, index] @ entry <= side + 1e-7).all()
            cuts += 1
    assert cuts >= 20


def network(seed):
    """Eight arcs among four nodes, some with a switch, with a least flow, or measured downward. All rows are limits."""
    rng = np.random.default_rng(seed)
    balance = np.zeros((5, 8))
    for arc in range(8):
        tail, head = (4, arc) if arc < 4 else rng.choice(4, 2, replace=False)
        balance[tail, arc], balance[head, arc] = -1.0, rng.choice([1.0, 1.0, 0.8])
    flows = np.vstack([-balance[:4], balance[: rng.integers(5) % 5], np.eye(8)])
    switches = np.vstack([np.zeros((len(flows) - 8, 8)), -np.diag(rng.choice([6.0, 20.0, 40.0], 8))])
    demand = rng.integers(0, 6, 4).astype(float)
    side = np.concatenate([-demand, np.append(demand, 0)[: len(flows) - 12], rng.choice([0, 0, 0, 1.0], 8)])
    signs, shift = rng.choice([1.0, 1.0, -1.0], 8), rng.choice([0.0, 0.0, 2.5], 8)
    lower, upper = np.sort([shift, shift + 40 * signs], axis=0)
    bounds = np.append(lower, np.zeros(8)), np.append(upper, np.ones(8))
    cost = np.append(signs * rng.uniform(0, 1, 8), rng.uniform(5, 20, 8))
    return *bounds, np.arange(16) >= 8, cost, np.hstack([flows * signs, switches]), side + flows * signs @ shift


def test_flow_cuts_keep_every_feasible_point():
    cuts = 0
    for seed in range(25):
        lower, upper, integer, _, matrix, side = model = network(seed)
        engine = engine_of(*model)
        rounding = Rounding(engine.relaxed, engine.implications)
        for _ in range(3):
            if not engine.relaxed.enter(*engine.root_box) or engine.relaxed.optimise(0) != State.FRACTIONAL:
                break
            Flows(rounding).separate(10**6)
            engine.pool.separate(engine.lp, 20, 1e-4)
        for index, entry, limit in engine.pool.cuts()[-5:]:
            row = np.bincount(index, entry, 16) / engine.scaled.unit
            most = milp(
                -row, integrality=integer, bounds=Bounds(lower, upper), constraints=LinearConstraint(matrix, ub=side)
            )
            assert most.status == 2 or -most.fun <= limit + 1e-5
            cuts += 1
    assert cuts >= 50


def test_propagation_and_nogoods_reject_no_box_that_beats_the_cutoff():
    learned = 0
    for seed in range(40):
        engine, points, values = fixed_charge(seed)
        if not len(points):
            continue
        rng, cutoff = np.random.default_rng(seed), np.quantile(values, 0.3) + 1e-3
        engine.relaxed.lower_cutoff(engine.inward(cutoff))
        for _ in range(60):
            lower, upper = engine.scaled.lower.copy(), engine.scaled.upper.copy()
            for j in rng.choice(6, rng.integers(0, 5), replace=False):
                lower[j] = upper[j] = rng.integers(0, upper[j] + 1)
            best = values[((points >= lower) & (points <= upper))[:, :6].all(axis=1)].min(initial=np.inf)
            engine.brancher.solve(lower, upper, -1, 0.0, -np.inf, np.inf)
            assert min(engine.outward(engine.brancher.bound), cutoff) <= best + 1e-7
        learned += engine.relaxed.conflicts.learned
    assert learned >= 20


@pytest.mark.parametrize("kind", ["tangent", "secant", "switched", "switched secant", "perspective"])
@pytest.mark.parametrize(("shape", "exponent", "function"), SHAPES)
def test_curve_cuts_lie_under_the_curve(shape, exponent, function, kind):
    """Columns: the argument x in [0, 6], a switch or scale z, and the height t."""
    cuts = 0
    for seed in range(8):
        rng = np.random.default_rng(seed)
        whole, scaled = "secant" in kind, kind == "perspective"
        curve = Curve(shape, exponent, Term(0, 0.5, 0.25), Term(2, 2.0, 0.0), Term(1, 1.5, 0.5) if scaled else ONE)
        matrix = np.array([[1.0, -6.0 if "switched" in kind else 0.0, 0.0], [-1.0, 0.0, 0.0]])
        side = np.array([0.0 if "switched" in kind else 5.5, -rng.uniform(0, 3) * (seed % 2) * (not whole)])
        cost = np.array([rng.uniform(-1.5, 1), rng.uniform(0, 2), 1.0])
        bounds = np.array([0.0, 0.0, -50.0]), np.array([6.0, 1.0, 1e4])
        engine = engine_of(*bounds, np.array([whole, not scaled, False]), cost, matrix, side, [curve])
        assert engine.relaxed.enter(*engine.root_box)
        engine.relaxed.optimise(20)

        steps = np.arange(0, 6.01, 1 if whole else 0.05), np.arange(0, 1.01, 0.1 if scaled else 1)
        x, z = np.array(list(itertools.product(*steps))).T
        scale = 1.5 * z + 0.5 if scaled else 1.0
        points = np.column_stack([x, z, scale * function((0.5 * x + 0.25) / scale) / 2])
        points = points[(points @ matrix.T <= side).all(axis=1)]
        for row, lower, _ in added_rows(engine):
            assert (points / engine.scaled.unit @ row >= lower - 1e-9).all()
            cuts += 1
        assert engine.outward(engine.relaxed.bound) <= (points @ cost).min() + 1e-9
    assert cuts


def test_a_cut_that_the_known_solution_breaks_is_reported():
    engine, points, _ = fixed_charge(0)
    engine.lp.watch(points[0] / engine.scaled.unit)
    column = np.array([5], np.int32)
    assert engine.lp.append_row(column, np.ones(1), points[0, 5], np.inf)
    with pytest.raises(AssertionError, match="cuts off debug_solution"):
        engine.lp.append_row(column, np.ones(1), points[0, 5] + 1, np.inf)


@pytest.mark.parametrize("tiny", [1e-17, 1e-13, 1e-10])
def test_a_term_lost_in_rounding_is_not_fixed_by_a_tight_row(tiny):
    """n + tiny·y ≤ 1 looks exactly tight at n = 1, but y may still rise from −3 to 0."""
    bounds = np.array([0.0, -3.0]), np.array([1.0, 2.0])
    engine = engine_of(*bounds, np.array([True, False]), np.array([-9.0, -1.0]), np.array([[1.0, tiny]]), np.ones(1))
    lower, upper = engine.scaled.lower.copy(), engine.scaled.upper.copy()
    lower[0] = 1
    engine.brancher.solve(lower, upper, -1, 0.0, -np.inf, np.inf)
    assert engine.outward(engine.brancher.bound) <= -9
