"""The paths that a model's structure selects. Each is shown to run, and is held to an optimum found another way."""

import itertools

import numpy as np
import pytest
from scipy.optimize import brentq, lsq_linear, minimize, nnls
from scipy.special import expit, xlogy

import wingbound
from wingbound.lifting.convex.switched import Switched
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.relaxations.nlp.sparse_fits import NewtonNodes
from wingbound.relaxations.outer import relaxation as outer
from wingbound.tuning import DEFAULT

GAP = 1e-7
METHODS = ["auto", "bbb", "bbb-lean", "best-first"]


def solved(model, least, sign=1, **options):
    """`least` holds the best values in order, times `sign`. All but the first are asked for only by `keep`."""
    result = model.solve(gap=GAP, node_limit=50_000, **options)
    assert result.status == "optimal"
    found = [sign * solution.objective for solution in result.solutions]
    assert found == pytest.approx(least[: options.get("keep", 1)], rel=1e-5)
    assert sign * result.bound <= least[0] + 1e-8 * abs(least[0])
    return result


def watch(monkeypatch, owner, name, seen=lambda value: value):
    """The list of what a function returns from now on."""
    function, values = getattr(owner, name), []

    def watched(*arguments):
        values.append(seen(function(*arguments)))
        return values[-1]

    monkeypatch.setattr(owner, name, watched)
    return values


def least_by_use(items, count):
    """Dynamic programming over items, each a list of (use, cost): the `count` least costs of each total use."""
    least = np.array([[0.0] + [np.inf] * (count - 1)])
    for item in items:
        most = max(use for use, _ in item)
        shifted = [np.pad(least + cost, ((use, most - use), (0, 0)), constant_values=np.inf) for use, cost in item]
        least = np.sort(np.hstack(shifted), axis=1)[:, :count]
    return least


CURVES = [
    lambda x: (x - 4.3) ** 2,
    lambda x: x**1.5,
    lambda x: np.exp(x / 3),
    lambda x: -np.log(x),
    lambda x: xlogy(x, x) - 2 * x,
    lambda x: 9 / x,
]


@pytest.mark.parametrize("sense", ["<=", ">=", "=="])
@pytest.mark.parametrize("seed", range(6))
def test_one_row_against_dynamic_programming(seed, sense):
    rng, size, values = np.random.default_rng(seed), 12, np.arange(1, 10)
    steps = rng.choice([-1, 1, 1], size) * (1 if sense == "==" else rng.integers(1, 8, size))
    weights, curves = rng.uniform(0.5, 3, size), CURVES * 2
    costs = [weight * curve(values) for weight, curve in zip(weights, curves, strict=True)]
    uses = steps[:, None] * values
    least = least_by_use([list(zip(u - u.min(), c, strict=True)) for u, c in zip(uses, costs, strict=True)], 3)
    totals = uses.min(axis=1).sum() + np.arange(len(least))
    side = totals[least[:, 0].argmin()] + (9 if sense == ">=" else -9)  # so that the row binds
    holds = {"<=": lambda used: used <= side, ">=": lambda used: used >= side, "==": lambda used: used == side}[sense]

    model, sign = wingbound.Model(), (-1) ** seed
    x = model.integer("x", size, lower=1, upper=9)
    model.add(holds(steps @ x))
    cost = sum(weights[j] * curves[j](x[j]) for j in range(size))
    (model.minimize if sign > 0 else model.maximize)(sign * cost)
    options = {"method": METHODS[seed]} if seed < len(METHODS) else {"keep": 3}
    result = solved(model, np.sort(least[holds(totals)].ravel()), sign, **options)
    assert result.statistics["relaxation"] == "budget"
    assert holds(steps @ result[x])


@pytest.mark.parametrize("unit", [1.0, 1e-7, 1e8])
def test_one_row_with_a_continuous_variable(unit):
    def cost(x, rest):
        return (x[0] - 4.3) ** 2 + 9 / x[1] - 3 * np.log(x[2]) + np.exp(-rest)

    model, steps = wingbound.Model(), np.array([1.3, 2.1, 0.7])
    x, rest = model.integer("x", 3, lower=1, upper=9), model.continuous("rest", lower=0, upper=20 * unit) / unit
    model.add(steps @ x + rest <= 15)
    model.minimize(cost(x, rest))
    points = np.indices((9, 9, 9)).reshape(3, -1) + 1
    left = 15 - steps @ points
    assert solved(model, [cost(points, left)[left >= 0].min()]).statistics["relaxation"] == "budget"


def cheapest_supply(weights, prices, low, high, demand):
    """The least of Σ weight·x² + price·x with Σ x = demand: every x that is not at a bound has the same slope."""

    def supply(slope):
        return np.clip((slope - prices) / (2 * weights), low, high)

    if not low.sum() <= demand <= high.sum():
        return np.inf
    x = supply(brentq(lambda slope: supply(slope).sum() - demand, -100, 100))
    return weights @ x**2 + prices @ x


@pytest.mark.parametrize("seed", range(8))
def test_blocks_against_enumeration(seed):
    rng, sites, customers = np.random.default_rng(seed), 5, 12
    weights, prices = rng.uniform(1, 8, (2, sites, customers))
    high = rng.uniform(0.4, 1.0, (sites, customers))  # one site is not enough
    low, rents, most = high * 0.2 * (seed % 2), rng.uniform(2, 15, sites), 3 + seed % 3
    model = wingbound.Model()
    on, x = model.binary("on", sites), model.continuous("x", (sites, customers), lower=0)
    model.add([x <= high * on[:, None], x >= low * on[:, None], x.sum(axis=0) == 1, on.sum() <= most])
    model.minimize(rents @ on + (weights * x**2 + prices * x).sum())

    def cost(chosen):
        blocks = zip(*(part[chosen].T for part in (weights, prices, low, high)), strict=True)
        return rents[chosen].sum() + sum(cheapest_supply(*block, 1.0) for block in blocks)

    least = sorted(cost(list(chosen)) for chosen in subsets(sites, most))
    options = {"method": METHODS[seed]} if seed < len(METHODS) else {"keep": 2}
    result = solved(model, least, **options)
    assert result.statistics["relaxation"] == "projected"
    assert result[x].sum(axis=0) == pytest.approx(1, abs=1e-6)
    assert not result[x][result[on] == 0].any()


@pytest.mark.parametrize("seed", range(4))
def test_restarts_against_dynamic_programming(seed):
    rng, size, sizes = np.random.default_rng(seed), 240, np.array([0, 1, 3, 4])
    weights = rng.integers(10, 60, size)
    worths, room = weights * rng.uniform(0.8, 1.6, size), int(weights.sum() * 0.4)
    model = wingbound.Model()
    x = np.concatenate([model.choice("bulk", sizes, 8), model.binary("single", size - 8)])
    extra = model.continuous("extra", lower=0)
    model.add(weights @ x <= room + extra)
    model.maximize(worths @ x - 0.05 * extra**2)
    items = [[(weights[j] * n, -worths[j] * n) for n in (sizes if j < 8 else (0, 1))] for j in range(size)]
    least = least_by_use(items, 1)[:, 0]
    least += 0.05 * np.maximum(np.arange(len(least)) - room, 0) ** 2
    result = solved(model, [least.min()], -1, method=METHODS[seed])
    assert result.statistics["counts"]["restarts"] >= 1


def subsets(size, most):
    return [chosen for count in range(1, most + 1) for chosen in itertools.combinations(range(size), count)]


def sparse_fit(seed, rows, size, most):
    """Correlated data, a noisy signal, and a model in which at most `most` coefficients are nonzero."""
    rng = np.random.default_rng(seed)
    data = rng.normal(size=(rows, size)) + rng.normal(size=(rows, 1))
    signal = data @ rng.normal(0, 0.3, size) + rng.normal(0, 0.5, rows)
    model = wingbound.Model()
    on, slopes = model.binary("on", size), model.continuous("slopes", size, lower=-2, upper=2)
    model.add([slopes <= 2 * on, slopes >= -2 * on, on.sum() <= most])
    return data, signal, model, slopes


@pytest.mark.parametrize("family", ["logistic", "poisson"])
@pytest.mark.parametrize("seed", range(3))
def test_newton_nodes_against_every_subset(seed, family, monkeypatch):
    data, signal, model, slopes = sparse_fit(seed, 120, 6, 3)
    if family == "logistic":
        seen, cumulant, mean = 1.0 * (signal > 0), lambda eta: np.logaddexp(0, eta), expit
    else:
        seen, cumulant, mean = np.round(np.exp(signal / 2)), np.exp, np.exp

    def loss(eta):
        return (cumulant(eta) - seen * eta).sum()

    def fit(part):
        start = np.zeros(part.shape[1])
        return minimize(
            lambda b: loss(part @ b), start, jac=lambda b: (mean(part @ b) - seen) @ part, bounds=[(-2, 2)] * len(start)
        ).fun

    model.minimize(loss(data @ slopes))
    nodes = watch(monkeypatch, NewtonNodes, "solve")
    solved(model, [min(fit(data[:, chosen]) for chosen in subsets(6, 3))], method=METHODS[seed])
    assert nodes


@pytest.mark.parametrize("seed", range(4))
def test_residual_variables_against_every_subset(seed, monkeypatch):
    data, signal, model, slopes = sparse_fit(seed, 25, 8, 3)
    residuals = model.continuous("residuals", len(data))
    model.add(residuals == signal - data @ slopes)
    model.minimize((residuals**2).sum())
    least = min(2 * lsq_linear(data[:, chosen], signal, (-2, 2), "bvls").cost for chosen in subsets(8, 3))
    forms = watch(monkeypatch, Switched, "rewritten")
    solved(model, [least], method=METHODS[seed])
    assert any(form is not None for form in forms)


@pytest.mark.parametrize("seed", range(2))
def test_forward_selection_finds_the_best_pair(seed, monkeypatch):
    rng, rows, size = np.random.default_rng(seed), 80, 90  # only an LP with long rows calls for it
    data = rng.normal(size=(rows, size))
    signal = data[:, rng.choice(size, 2, replace=False)] @ [1.5, 1.0] + rng.normal(0, 0.3, rows)
    model = wingbound.Model()
    slopes, on = model.continuous("slopes", size, lower=0), model.binary("on", size)
    residuals = model.continuous("residuals", rows)
    model.add([slopes <= 9 * on, on.sum() <= 2, residuals == signal - data @ slopes])
    model.minimize((residuals**2).sum())
    least = min(nnls(data[:, pair], signal)[1] ** 2 for pair in subsets(size, 2))
    runs = watch(monkeypatch, outer, "forward_selection", list)
    result = model.solve(node_limit=1)
    errors = [np.sum((signal - data @ point[:size]) ** 2) for point in runs[0]]
    assert errors[0] > errors[-1] == pytest.approx(least, rel=1e-6)
    assert result.bound <= least * (1 + 1e-8)
    assert result.objective == pytest.approx(least, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_norm_of_binaries_is_cut_to_its_hull(seed):
    rng, model = np.random.default_rng(seed), wingbound.Model()
    gain, risk, floor = rng.uniform(1, 3, 10), rng.uniform(0.5, 3, 10), seed % 3
    z = model.binary("z", 10)
    model.minimize(3 * np.sqrt(((risk * z) ** 2).sum() + floor) - gain @ z)
    points = np.array(list(itertools.product((0, 1), repeat=10)))
    best = (3 * np.sqrt(points @ risk**2 + floor) - points @ gain).min()
    result = model.solve(heuristics=False)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-3))
    assert result.nodes <= 2


@pytest.mark.parametrize("spelling", ["square", "perspective"])
def test_blocks_are_found_in_a_conic_spelling(spelling):
    rng = np.random.default_rng(0)
    fixed, price = rng.uniform(1, 9, 3), rng.uniform(1, 9, (3, 12))
    model = wingbound.Model()
    z, x, t = model.binary("z", 3), model.continuous("x", (3, 12), lower=0), model.continuous("t", (3, 12), lower=0)
    model.add([x <= z[:, None], x.sum(axis=0) == 1, x**2 <= (t if spelling == "square" else t * z[:, None])])
    model.minimize(fixed @ z + (price * t).sum())
    sets = np.array(list(itertools.product((0, 1), repeat=3)))[1:]
    result = model.solve()
    assert result.statistics["relaxation"] == "projected"
    assert result.objective == pytest.approx((sets @ fixed + (1 / (sets @ (1 / price))).sum(axis=1)).min(), rel=1e-4)


def test_a_cone_of_fixed_radius_has_the_optimum_of_its_quadratic():
    rng = np.random.default_rng(0)
    root, gain = np.diag(rng.uniform(0.3, 1, 8)) + rng.normal(0, 0.03, (8, 8)), rng.uniform(0, 1, 8)
    results = []
    for relaxation in ("auto", "nlp"):
        model = wingbound.Model()
        z, x, y = model.integer("z", 8), model.continuous("x", 8, lower=0), model.continuous("y", 8)
        copy, radius = model.continuous("copy", 8), model.continuous("radius", lower=0)
        model.add([z >= 0, z <= 1, x <= z, z.sum() <= 3, x.sum() == 1, y == root @ x, copy == y, radius == 0.4])
        model.add((copy**2).sum() <= (radius**2 if relaxation == "auto" else 0.16))
        model.maximize(gain @ x)
        results.append(model.solve(relaxation=relaxation))
    assert [result.status for result in results] == ["optimal"] * 2
    assert results[0].objective == pytest.approx(results[1].objective, rel=2e-4)


def balls(seed, units, is_near):
    """Two points, each in one of four balls and no two in the same, written as a hull. They are near, or one is low."""
    rng, model = np.random.default_rng(seed), wingbound.Model()
    centres, radii = rng.uniform(1, 9, (4, 2)), rng.uniform(0.3, 1, 4)
    z, x = model.binary("z", (2, 4)), model.continuous("x", (2, 2))
    parts = model.continuous("part", (2, 4, 2), lower=0)
    model.add([z.sum(axis=1) == 1, z.sum(axis=0) <= 1, parts <= 10 * units * z[:, :, None]])
    model.add(x == parts.sum(axis=1) / units)
    for i, k in np.ndindex(2, 4):
        scale = 0.999 * z[i, k] + 0.001
        excess = ((parts[i, k] / units / scale - centres[k]) ** 2).sum() - radii[k] ** 2
        model.add(scale * excess <= 0.001 * (centres[k] @ centres[k] - radii[k] ** 2) * (1 - z[i, k]))
    model.minimize(np.sqrt(((x[0] - x[1]) ** 2).sum()) if is_near else x[0].sum())
    if not is_near:
        return model, (centres.sum(axis=1) - radii * 2**0.5).min()
    pairs = itertools.combinations(range(4), 2)
    return model, min(max(np.hypot(*centres[j] - centres[k]) - radii[j] - radii[k], 0) for j, k in pairs)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("units", "is_near"), [(1, True), (1e6, True), (1, False)])
def test_a_hull_gives_way_to_a_big_m_that_is_as_tight(seed, units, is_near):
    model, best = balls(seed, units, is_near)
    hull = solve_problem(model.problem, Options(tuning=DEFAULT.changed({"selection.big_m_forms": False})))
    result = model.solve(debug_solution=hull.x)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4, abs=1e-4))
    assert (result.statistics["counts"]["columns"] < hull.statistics["counts"]["columns"]) == is_near


def test_a_capacity_that_turns_something_off_is_in_the_statistics():
    rng, model = np.random.default_rng(0), wingbound.Model()
    z, weights = model.binary("z", 25), rng.uniform(1, 9, (4, 25))
    model.add(weights @ z <= 50)
    model.maximize((weights.sum(axis=0) + rng.uniform(0, 3, 25)) @ z)
    roomy = model.solve()
    tight = solve_problem(
        model.problem, Options(tuning=DEFAULT.changed({"node.start_bytes": 64, "root.probing_effort": 0}))
    )
    assert tight.objective == pytest.approx(roomy.objective, rel=1e-4)
    assert {"capped_warm_starts", "capped_probing"} <= tight.statistics["counts"].keys() - roomy.statistics[
        "counts"
    ].keys()
