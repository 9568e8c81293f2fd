"""The active-set relaxation and the least squares walk, against enumeration and optimality conditions."""

import itertools

import numpy as np
import pytest
from random_models import assert_solves, random_case
from scipy.optimize import linprog

import wingbound
from wingbound.errors import OptionError
from wingbound.kernels.quadratic.dense_qp import DenseQP
from wingbound.kernels.quadratic.lattice import reduce_basis
from wingbound.relaxations.quadratic import active_set, least_squares, walks
from wingbound.relaxations.quadratic.active_set import ActiveSet


@pytest.mark.parametrize("seed", range(15))
def test_warm_solves_meet_the_optimality_conditions(seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12), rng.integers(1, 12)
    root, rows = rng.normal(size=(n + 1, n)), rng.integers(-2, 3, (m, n)).astype(float)
    hessian, normals = root.T @ root, np.vstack([np.eye(n), rows])
    qp = DenseQP(rows)
    assert qp.factor(hessian, np.zeros(n), np.zeros(n))
    for _ in range(8):
        linear, middle = 5 * rng.normal(size=n), normals @ rng.integers(-2, 3, n) + rng.choice([0, 0, 0, 2], n + m)
        lower, upper = (middle + sign * rng.choice([0, 1, 3, np.inf], n + m) for sign in (-1, 1))
        qp.load(linear, lower, upper)
        feasible, x, multipliers = qp.solve()
        sides = np.concatenate([upper, -lower])
        given = np.isfinite(sides)
        oracle = linprog(np.zeros(n), np.vstack([normals, -normals])[given], sides[given], bounds=(None, None))
        assert feasible is oracle.success
        held = np.abs(multipliers) > 1e-9
        limits = np.where(multipliers > 0, upper, lower)[held]
        if feasible:
            assert (lower - 1e-8 <= normals @ x).all() and (normals @ x <= upper + 1e-8).all()
            assert hessian @ x + linear + multipliers @ normals == pytest.approx(0, abs=1e-8)
            assert (normals @ x)[held] == pytest.approx(limits, abs=1e-8)
        else:
            assert multipliers @ normals == pytest.approx(0, abs=1e-8)
            assert multipliers[held] @ limits < 0


@pytest.mark.parametrize("seed", range(40))
def test_the_relaxation_agrees_with_enumeration_unaided(monkeypatch, seed):
    monkeypatch.delattr(ActiveSet, "_fall_back")
    monkeypatch.setattr(active_set, "_WALK_NODES", (0, 3, 4000)[seed % 3])
    case = random_case(seed, quadratic=True)
    method = ("auto", "bbb", "bbb-lean", "best-first")[seed % 4]
    assert_solves(case, wingbound.solve(case.model, relaxation="quadratic", method=method))


def test_an_epigraph_and_variables_without_curvature():
    model = wingbound.Model()
    lots, held, risk = model.integer("lots", 3, lower=0, upper=6), model.binary("held", 3), model.continuous("risk")
    covariance = np.array([[3.0, 1, -1], [1, 2, 0.5], [-1, 0.5, 4]])
    model.add([lots @ covariance @ lots <= 2 * risk, np.sum(lots) >= 7])
    model.add(lots <= 6 * held)
    model.maximize(-3 * risk - 9 * np.sum(held))
    points = [np.array(p) for p in itertools.product(range(7), repeat=3) if sum(p) >= 7]
    optimum = -min(1.5 * p @ covariance @ p + 9 * np.count_nonzero(p) for p in points)
    result = wingbound.solve(model, relaxation="quadratic")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_other_models_are_refused_by_name():
    model = wingbound.Model()
    model.minimize(np.exp(model.integer("n", lower=0, upper=3)))
    with pytest.raises(OptionError, match="quadratic objective"):
        wingbound.solve(model, relaxation="quadratic")


def squares(matrix, target, **bounds):
    model = wingbound.Model()
    model.minimize(np.sum((matrix @ model.integer("x", matrix.shape[1], **bounds) - target) ** 2))
    return model


def gaussian(seed, size, spread=5):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size))
    return matrix, matrix @ rng.uniform(-spread, spread, size)


WALKS = {
    "as it comes": {},
    "reduced": {"_GLANCE": 1, "_BOXED_BUDGET": 1},
    "branching": {"_GLANCE": 3, "_BOXED_BUDGET": 10, "_REDUCED_BUDGET": 10},
}


@pytest.mark.parametrize("walk", WALKS)
@pytest.mark.parametrize("seed", range(12))
def test_the_walk_agrees_with_enumeration(monkeypatch, seed, walk):
    for name, value in WALKS[walk].items():
        monkeypatch.setattr(least_squares, name, value)
    monkeypatch.setattr(walks, "_BUSY", (1e-9, 1e9)[seed // 4 % 2])
    size, lower, upper = ((6, -2, 3), (14, 0, 1), (4, -8, 8), (7, 1, 4))[seed % 4]
    matrix, target = gaussian(seed, size, spread=1 + seed % 3)
    points = np.indices([upper - lower + 1] * size).reshape(size, -1).T + lower
    optimum = ((points @ matrix.T - target) ** 2).sum(axis=1).min()
    result = wingbound.solve(squares(matrix, target, lower=lower, upper=upper), gap=0, heuristics=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=2e-6))
    assert optimum - 2e-6 <= result.bound <= optimum + 1e-9


def test_a_disguised_lattice_is_solved_without_bounds():
    """An orthogonal lattice, whose nearest point is found by rounding, in a skewed basis."""
    rng, size = np.random.default_rng(1), 16
    change = np.eye(size)
    for _ in range(45):
        i, j = rng.choice(size, 2, replace=False)
        change[:, i] += rng.choice([-1, 1]) * change[:, j]
    lengths, centre = rng.uniform(1, 3, size), rng.uniform(-1000, 1000, size)
    result = wingbound.solve(squares(lengths[:, None] * change, lengths * centre), gap=0)
    assert result.status == "optimal"
    assert (change @ result.x == np.rint(centre)).all()


def test_a_reduction_is_unimodular_however_early_it_stops():
    factor = np.linalg.qr(gaussian(3, 12)[0], mode="r")
    for effort in (300, 1e8):
        change = reduce_basis(factor, effort)
        assert (change == np.rint(change)).all() and abs(np.linalg.det(change)) == pytest.approx(1)
    assert np.linalg.norm(factor @ change) < np.linalg.norm(factor)


@pytest.mark.parametrize("nodes", [20, 4000])
@pytest.mark.parametrize("seed", range(6))
def test_a_subtree_under_rows_agrees_with_enumeration(monkeypatch, seed, nodes):
    monkeypatch.setattr(active_set, "_WALK_NODES", nodes)
    matrix, target = gaussian(seed, 6, spread=3)
    model, rows = squares(matrix, target, lower=-3, upper=3), np.array([[3, -2, 5, 1, 0, 2], [1, 1, 1, -1, 2, 1]])
    model.add([rows[0] @ model.variable("x") == seed, rows[1] @ model.variable("x") <= -1.5])
    points = np.indices([7] * 6).reshape(6, -1).T - 3
    points = points[(points @ rows[0] == seed) & (points @ rows[1] <= -1.5)]
    optimum = ((points @ matrix.T - target) ** 2).sum(axis=1).min()
    result = wingbound.solve(model, gap=0)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=2e-6))
    assert optimum - 2e-6 <= result.bound <= optimum + 1e-9


@pytest.mark.parametrize("with_row", [False, True])
@pytest.mark.parametrize("limit", [{"node_limit": 500}, {"solution_limit": 2}, {"gap": 0.5}])
def test_limits_hold_inside_a_walk(limit, with_row):
    model = squares(*gaussian(0, 20 if with_row else 30), lower=-10, upper=10)
    if with_row:
        model.add(np.sum(model.variable("x")) == 3)
    whole, cut = wingbound.solve(model), wingbound.solve(model, **limit)
    assert cut.status == next(iter(limit)).replace("gap", "optimal")
    assert cut.bound <= whole.objective <= cut.objective
    assert cut.nodes < whole.nodes and cut.nodes <= limit.get("node_limit", np.inf)
