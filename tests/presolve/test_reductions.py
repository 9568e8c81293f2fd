"""Each reduction, and all of them together, against enumeration and HiGHS on small random models."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from wingbound.clock import Clock, Stopped
from wingbound.lifting.lifted import Lifted, Rows
from wingbound.presolve import aggregation, bounds, cliques, coefficients, divisors, dual, fixing, pipeline, rows
from wingbound.presolve.pipeline import identity, presolve
from wingbound.presolve.probing import probe
from wingbound.presolve.symmetry import break_symmetry
from wingbound.presolve.witness import WrongReduction
from wingbound.presolve.workspace import Infeasible, Workspace

INF = math.inf


def linear(cost, lower, upper, integer, constraints):
    matrix = np.array([row for row, _, _ in constraints], dtype=float).reshape(-1, len(cost))
    row, index = np.nonzero(matrix)
    start = np.searchsorted(row, np.arange(len(matrix) + 1)).astype(np.int32)
    sides = (np.array([constraint[k] for constraint in constraints], dtype=float) for k in (1, 2))
    box = np.array(lower, dtype=float), np.array(upper, dtype=float)
    kept = Rows(start, index.astype(np.int32), matrix[row, index], *sides)
    return Lifted(*box, np.array(integer, dtype=bool), np.array(cost, dtype=float), 0.0, kept)


def dense(lifted):
    matrix = np.zeros((len(lifted.rows), len(lifted.lower)))
    matrix[np.repeat(np.arange(len(matrix)), np.diff(lifted.rows.start)), lifted.rows.index] = lifted.rows.value
    return matrix


def feasible(lifted, points, play=1e-6):
    sums = points @ dense(lifted).T
    inside = ((points >= lifted.lower - play) & (points <= lifted.upper + play)).all(axis=-1)
    whole = (np.abs(points - np.rint(points))[..., lifted.integer] <= play).all(axis=-1)
    return inside & whole & ((sums >= lifted.rows.lower - play) & (sums <= lifted.rows.upper + play)).all(axis=-1)


def enumerated(lifted):
    ranges = [
        np.arange(math.ceil(low), math.floor(high) + 1.0) for low, high in zip(lifted.lower, lifted.upper, strict=True)
    ]
    grid = np.array(list(itertools.product(*ranges)))
    return grid[feasible(lifted, grid)] if len(grid) else grid


def optimum(lifted):
    if lifted.integer.all():
        points = enumerated(lifted)
        return points[(points @ lifted.cost).argmin()] if len(points) else None
    answer = milp(
        lifted.cost,
        integrality=lifted.integer,
        bounds=Bounds(lifted.lower, lifted.upper),
        constraints=LinearConstraint(dense(lifted), lifted.rows.lower, lifted.rows.upper),
        options={"presolve": False, "mip_rel_gap": 0},
    )
    assert answer.status in (0, 2)
    return answer.x


def random_model(seed, mixed):
    """Rows of the kinds that presolve looks for, most of them built around one point."""
    rng = np.random.default_rng(seed)
    kinds = rng.choice(3, 8, p=[0.5, 0.2, 0.3] if mixed else [0.75, 0.25, 0])
    kinds[:3] = 0
    lower = np.where(kinds == 0, 0, rng.integers(-2, 2, 8)).astype(float)
    upper = np.where(kinds == 0, 1, lower + rng.integers(0, 4, 8))
    point = rng.integers(lower, upper + 1).astype(float)
    constraints = []
    for _ in range(rng.integers(2, 10)):
        row, kind = np.zeros(8), rng.integers(7)
        if kind <= 1:
            row[rng.choice(np.flatnonzero(kinds == 0), rng.integers(2, 4), replace=False)] = 1
            constraints.append((row, 1 if rng.random() < 0.15 else -INF, 1))
            continue
        if kind == 2 and constraints:
            row = constraints[rng.integers(len(constraints))][0] * rng.choice([-2, 0.1, 1])
        else:
            chosen = rng.choice(8, rng.integers(0, 5), replace=False)
            row[chosen] = rng.choice([-6, -2, -1, -0.3, 1, 1, 2, 4], len(chosen))
        if kind == 3:
            row[rng.integers(3)] = rng.choice([-50, 50])
        value, (below, above) = row @ point, rng.choice([0, 0.5, 1, 3, -0.5], 2, p=[0.3, 0.3, 0.2, 0.15, 0.05])
        sides = [(value, value), (-INF, value + above), (value - below, INF), (value - abs(below), value + abs(above))]
        constraints.append((row, *sides[rng.integers(1, 3) if kind == 3 else rng.integers(4)]))
    cost = rng.integers(-3, 4, 8)
    if rng.random() < 0.5:  # column 1 becomes a twin of column 0, or a dearer one
        for row, _, _ in constraints:
            row[1] = row[0]
        cost[1] = cost[0] + rng.integers(2)
    return linear(cost, lower, upper, kinds < 2, constraints)


def probe_and_merge(work):
    conflicts = probe(work)[1]
    height = work.height
    cliques.merge_cliques(work, conflicts)
    return work.height < height


PRIMAL = [
    bounds.tighten_bounds,
    fixing.remove_fixed,
    rows.remove_needless_rows,
    rows.merge_duplicate_rows,
    divisors.round_sides,
    coefficients.tighten_coefficients,
    aggregation.aggregate,
    probe,
    probe_and_merge,
]
DUAL = [dual.fix_unopposed, dual.fix_dominated, break_symmetry]


def contents(lifted):
    parts = (lifted.lower, lifted.upper, lifted.rows.value, lifted.rows.lower, lifted.rows.upper)
    return [part.tolist() for part in parts]


def apply(reduction, lifted):
    """The reduced model, or None if it is infeasible, and whether the reduction did anything."""
    work = Workspace(lifted, len(lifted.lower), (), Clock())
    try:
        with np.errstate(invalid="ignore"):
            said = reduction(work)
    except Infeasible:
        return None, True
    result = pipeline._result(lifted, work)
    return result, said if isinstance(said, bool) else contents(result.lifted) != contents(lifted)


def assert_same_optimum(lifted, result):
    best = optimum(lifted)
    found = None if result is None or result.infeasible else optimum(result.lifted)
    assert (found is None) == (best is None)
    if best is not None:
        restored = result.space.restore(found)
        assert feasible(lifted, restored, 1e-5)
        assert lifted.cost @ restored == pytest.approx(lifted.cost @ best, abs=1e-4)
        assert result.lifted.cost @ found + result.lifted.offset == pytest.approx(lifted.cost @ restored, abs=1e-9)
        assert restored[result.space.origin].tolist() == found[result.space.discrete].tolist()
        assert all(r.lower - 1e-5 <= restored[r.variables] @ r.weights <= r.upper + 1e-5 for r in result.reductions)
    return best


def assert_same_points(lifted, result):
    found = [] if result is None or result.infeasible else map(result.space.restore, enumerated(result.lifted))
    assert sorted(np.round(point, 9).tolist() for point in found) == enumerated(lifted).tolist()


@pytest.mark.parametrize("reduction", PRIMAL + DUAL, ids=lambda reduction: reduction.__name__)
def test_reduction_keeps_the_optimum(reduction):
    used = 0
    for seed in range(1000):
        lifted = random_model(seed, mixed=seed % 3 == 0)
        result, changed = apply(reduction, lifted)
        if changed:
            assert_same_optimum(lifted, result)
            if reduction in PRIMAL and lifted.integer.all():
                assert_same_points(lifted, result)
            used += 1
            if used == 30:
                break
    assert used == 30


def check_pipeline(seed):
    lifted = random_model(seed, mixed=seed % 2)
    before = contents(lifted)
    best = assert_same_optimum(lifted, presolve(lifted, 8, Clock()))
    assert contents(lifted) == before
    if best is not None:
        watched = presolve(lifted, 8, Clock(), witness=best)
        assert feasible(watched.lifted, watched.witness, 1e-5)
    primal = presolve(lifted, 8, Clock(), dual=False, keep=[2])
    assert not primal.reductions
    assert 2 in primal.space.origin
    if lifted.integer.all():
        assert_same_points(lifted, primal)
    elif best is not None:
        assert feasible(primal.lifted, primal.extend(best), 1e-5)


def test_pipeline_keeps_the_optimum():
    for seed in range(70):
        check_pipeline(seed)


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_scaled_rows_keep_the_same_points(factor):
    for seed in range(40):
        lifted, scaled = random_model(seed, False), random_model(seed, False)
        for part in (scaled.rows.value, scaled.rows.lower, scaled.rows.upper):
            part *= factor
        result = presolve(scaled, 8, Clock(), dual=False)
        assert_same_points(lifted, result)


def identical_machines(seed, exclusive):
    """Jobs on three identical machines; the last column is the longest load."""
    rng = np.random.default_rng(seed)
    sizes, unit = rng.integers(1, 6, 4), np.eye(3)
    constraints = [(np.append(np.kron(sizes, machine), -1), -INF, 0) for machine in unit]
    copies = 1 if exclusive else 2
    constraints += [(np.append(np.kron(job, np.ones(3)), 0), copies, copies) for job in np.eye(4)]
    return linear([0] * 12 + [1], [0] * 13, [1] * 12 + [30], [True] * 12 + [False], constraints)


@pytest.mark.parametrize("exclusive", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_identical_machines_are_ordered(seed, exclusive):
    lifted = identical_machines(seed, exclusive)
    result, _ = apply(break_symmetry, lifted)
    best = assert_same_optimum(lifted, result)
    grid = np.array([(*bits, 30) for bits in itertools.product((0, 1), repeat=12)])
    assert feasible(result.lifted, grid).sum() <= feasible(lifted, grid).sum() / 3
    for order in itertools.permutations(range(3)):
        witness = np.append(best[:12].reshape(4, 3)[:, order], best[12])
        watched = presolve(lifted, 13, Clock(), witness=witness)
        assert feasible(watched.lifted, watched.witness, 1e-5)


def test_look_alike_columns_that_no_symmetry_swaps_stay_unordered():
    # Colour refinement cannot tell a ring of six from two of three.
    ring = [(k, (k + 1) % 6) for k in range(6)] + [(6 + t + k, 6 + t + (k + 1) % 3) for t in (0, 3) for k in range(3)]
    lifted = linear([-1] * 12, [0] * 12, [1] * 12, [True] * 12, [(np.eye(12)[list(e)].sum(0), -INF, 1) for e in ring])
    result, changed = apply(break_symmetry, lifted)
    assert changed
    assert all(max(r.variables) < 6 or min(r.variables) >= 6 for r in result.reductions)
    assert_same_optimum(lifted, result)


def two_boxes(seed, style):
    """Two boxes that may not overlap, pulled together. Columns: x, x, y, y, dx, dy, width, four binaries, parts."""
    rng = np.random.default_rng(seed)
    size = 27 if style == "hull" else 11
    e = np.eye(size)
    gap, z = rng.uniform(1, 3), e[7:11]
    constraints = [(side * (e[k] - e[k + 1]) - e[4 + k // 2], -INF, 0) for k in (0, 2) for side in (1, -1)]
    offs = [(z[0] + z[1], 0), (z[0] - z[1], 1), (z[1] - z[0], 1), (-z[0] - z[1], 2)]
    if style != "two binaries":
        offs = [(-on, 1) for on in z]
        constraints.append((z.sum(axis=0), 1, 1))
    for case, (a, b) in enumerate([(0, 1), (1, 0), (2, 3), (3, 2)]):
        if style == "hull":
            constraints.append((e[11 + 4 * a + case] - e[11 + 4 * b + case] + gap * z[case], -INF, 0))
            constraints.append((e[11 + 4 * case : 15 + 4 * case].sum(axis=0) - e[case], 0, 0))
            constraints += [(e[11 + 4 * j + case] - 9 * z[case], -INF, 0) for j in range(4)]
        else:
            row, unit = e[a] - e[b] + (e[6] if a < 2 else 0) - 20 * offs[case][0], rng.choice([1, 2.5])
            constraints.append((unit * row, -INF, unit * (20 * offs[case][1] - gap * (a >= 2))))
    cost, lower, upper = np.zeros(size), np.zeros(size), np.full(size, 9.0)
    cost[:11] = [*rng.normal(size=4) / 10, *rng.uniform(1, 2, 2), rng.normal(), *rng.normal(size=4) / 10]
    lower[4:7], upper[4:11] = [-INF, 0, 1], [INF, INF, 3, 1, 1, 1, 1]
    return linear(cost, lower, upper, (np.arange(size) >= 7) & (np.arange(size) < 11), constraints)


@pytest.mark.parametrize("style", ["big-M", "two binaries", "hull"])
def test_distances_are_bounded_by_what_keeps_boxes_apart(style):
    def root_bound(lifted):
        relaxed = replace(lifted, integer=np.zeros_like(lifted.integer))
        return relaxed.cost @ optimum(relaxed) + relaxed.offset

    for seed in range(4):
        lifted = two_boxes(seed, style)
        result = presolve(lifted, len(lifted.cost), Clock(), dual=False)
        assert_same_optimum(lifted, result)
        assert root_bound(result.lifted) > root_bound(lifted) + 0.3
        for cost in np.random.default_rng(seed).normal(size=(4, len(lifted.cost))):
            cost[4:6] = 2  # other corners of the feasible set
            assert feasible(result.lifted, result.extend(optimum(replace(lifted, cost=cost))), 1e-5)


@pytest.mark.parametrize(
    ("lower", "upper", "constraints"),
    [
        ([-INF, -INF], [INF, INF], [([2, -2], 1, 1)]),
        ([-INF, -INF], [INF, INF], [([0.6, -0.9], 0.1, 0.2)]),
        ([0.2, 0], [0.8, 1], []),
        ([0, 0], [9, 9], [([0, 0], 1, 2)]),
        ([-INF, -INF], [INF, INF], [([1, 3.14159], -INF, 1), ([-2, -6.28318], -INF, -4)]),
    ],
)
def test_infeasible_integers(lower, upper, constraints):
    assert presolve(linear([0, 0], lower, upper, [True, True], constraints), 2, Clock()).infeasible


def test_identity_only_rounds_bounds():
    result = identity(linear([1, 1], [0.3, 0.3], [4.5, 4.5], [True, False], [([1, 0], -INF, 99)]), 2)
    assert (result.space.lower.tolist(), result.space.upper.tolist()) == ([1, 0.3], [4, 4.5])
    assert len(result.lifted.rows) == 1


def test_finite_sets_lose_the_values_that_rows_rule_out():
    lifted = linear([-1, -1], [-INF, 0], [INF, 1], [False, False], [([1, 1], 2.2, 4.5)])
    lifted.values[0] = np.array([0.5, 1.7, 4.0, 6.0])
    space = presolve(lifted, 2, Clock()).space
    assert (space.values[0].tolist(), space.lower[0], space.upper[0]) == ([1.7, 4.0], 1.7, 4.0)


def test_switches_propagate_both_ways():
    lifted = linear([1, 1, 1, -1], [0, 2, 0, 0], [1, INF, 0, INF], [True, False, True, False], [])
    lifted.switches = [(0, 1), (2, 3)]
    result = presolve(lifted, 4, Clock())
    assert (result.space.restore(np.empty(0)).tolist(), result.lifted.switches) == ([1, 2, 0, 0], [])


def test_endless_propagation_stops_and_keeps_no_huge_bound():
    lifted = linear([0, 0], [1, 1], [INF, INF], [False, False], [([1, -2], 0, INF), ([-2, 1], 0, INF)])
    assert presolve(lifted, 2, Clock()).lifted.lower.max() <= 1e9


def test_witness_names_the_reduction_that_cuts_it_off(monkeypatch):
    def overeager(work):
        work.upper[0] = 0

    monkeypatch.setattr(pipeline, "tighten_bounds", overeager)
    with pytest.raises(WrongReduction, match="overeager"):
        presolve(linear([-1], [0], [1], [True], []), 1, Clock(), witness=np.ones(1))


def test_stops_with_the_clock():
    with pytest.raises(Stopped):
        presolve(random_model(0, True), 8, Clock(0.0))
