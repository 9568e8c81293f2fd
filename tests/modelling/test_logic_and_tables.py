"""Conditions, alternatives, tables and piecewise lines, each against enumeration."""

import itertools
import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

import wingbound
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.expand import expand
from wingbound.problem.points import extended

PIPES = pd.DataFrame({"d": [0.3, 0.1, 0.2], "cost": [9.0, 2.0, 4.5], "make": list("abc")}, index=["L", "S", "M"])


def proven(model, **options):
    result = model.solve(**options)
    assert result.status == "optimal", result
    expanded = expand(model.problem)
    assert Evaluator(expanded).violation(extended(model.problem, result.x, False)) <= 1e-5
    return result


def added_binaries(model):
    return sum(variable.integer for variable in expand(model.problem).variables[len(model.problem.variables) :])


@pytest.mark.parametrize("reach", [20, 1e11, None])
def test_a_condition_needs_no_bounds(reach):
    model = wingbound.Model()
    x, z = model.continuous("x", 3, lower=reach and -reach, upper=reach), model.binary("z", 3)
    model.add(x == 0, when=1 - z)
    model.add((x - 10) ** 2 <= 4, when=z)
    target = np.array([1.0, 7.0, 15.0])
    model.minimize(np.sum((x - target) ** 2 + 2 * z))
    result = proven(model)
    assert result.objective == pytest.approx(np.minimum(target**2, (target - target.clip(8, 12)) ** 2 + 2).sum(), 1e-4)
    assert result[z].tolist() == [0, 1, 1]


def test_jobs_that_may_not_overlap():
    length, weight = np.array([3.0, 1.0, 4.0, 2.0]), np.array([2.0, 1.5, 1.0, 3.0])
    model = wingbound.Model()
    end = model.continuous("end", 4, lower=length)
    pairs = list(itertools.combinations(range(4), 2))
    first = [model.either(end[i] <= end[j] - length[j], [end[j] <= end[i] - length[i]]) for i, j in pairs]
    model.minimize(weight @ end)
    result = proven(model)
    orders = map(list, itertools.permutations(range(4)))
    assert result.objective == pytest.approx(min(weight[order] @ length[order].cumsum() for order in orders))
    assert [result[z][0] for z in first] == [result[end[i] - end[j]] < 0 for i, j in pairs]


def test_a_nonconvex_alternative():
    model = wingbound.Model()
    x, y = model.integer("x", lower=0, upper=6), model.integer("y", lower=0, upper=6)
    model.either(x * y == 12, [x**2 + y**2 >= 60, x <= 5])
    model.minimize(2 * x + 3 * y)
    result = model.solve()
    a, b = result[[x, y]]
    assert a * b == 12 or (a**2 + b**2 >= 60 and a <= 5)
    assert (result.status, result.objective) == ("optimal", 17)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("bounds", [(0, 9), (2.5, 6.5), (-4, 15), (None, None), (11, 14), (-1e12, 5)])
@pytest.mark.parametrize("seed", range(3))
def test_a_piecewise_line(seed, bounds, sense):
    random = np.random.default_rng(seed)
    xs, ys, centre = np.array([0, 1, 3, 4, 7, 9.0]), random.normal(size=6) * 4, random.uniform(-3, 12)

    def cost(x):
        return sense * np.interp(x, xs, ys) + 0.7 * abs(x - centre)

    model = wingbound.Model()
    model.minimize(cost(model.continuous("x", lower=bounds[0], upper=bounds[1])))
    corners = np.clip([*xs, centre, -1e3, 1e3], bounds[0] if bounds[0] is not None else -1e3, bounds[1] or 1e3)
    assert proven(model).objective == pytest.approx(cost(corners).min(), rel=2e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("code", "lower", "binaries"),
    [
        ("m.minimize(f - 2 * x)", 0, False),
        ("m.minimize(np.exp(f / 9) + f**2 - 9 * x)", 0, False),
        ("m.maximize(np.log(20 - f) + x / 9)", 0, False),
        ("m.maximize(x) or m.add(f <= 2)", -5, False),
        ("m.maximize(f - 2 * x)", 0, True),
        ("m.maximize(x) or m.add(f == 2)", 0, True),
    ],
)
def test_curvature_spares_the_binaries(code, lower, binaries):
    m = wingbound.Model()
    x = m.continuous("x", lower=lower, upper=3)
    eval(code, {"m": m, "x": x, "f": np.interp(x, [0, 1, 2, 3], [0, 1, 4, 9]), "np": np})
    assert bool(added_binaries(m)) == binaries
    grid = map(Evaluator(m.problem).verify, np.linspace(0, 3, 901)[:, None])
    best = min(found[0] for found in grid if found) * (-1 if m.problem.maximize else 1)
    assert proven(m).objective == pytest.approx(best, rel=2e-4)


TABLE = np.array([4.0, -1e9, 1e-3, 7.5, 2.0])
FUNCTIONS = [
    "np.where(z, n, 4 - n) + np.where(1 - z, 0.5, -1)",
    "np.where(z == 0, 2, -1) + np.where(w >= 0.5, 1, 3)",
    "np.where(z == 1, (n - 2.2) ** 2, np.exp(n - k) + 0.2)",
    "np.where(z, -np.log(k), 0.1 * k) + np.where(z, 0, k)",
    "np.where(z, np.where(w, -np.sqrt(k), 1), k) - k / 2",
    "np.where(z, np.interp(k, [0, 1, 2], [3, -4, 1]), k)",
    "abs(np.take(TABLE, n) - 2.5) + z",
    "np.take(TABLE.tolist(), k) ** 2 + np.take([[1, 2], [0, 5]], 2 * z + w)",
    "np.take(np.stack([k, n, 1 - k, (k - 1) ** 2, z - 3]), n) + n / 3",
    "np.choose(z + w, [k, -k, n - 5]) + np.take([[1, 2], [0, 5]], z, axis=1).sum()",
    "special.huber(1.5, n - k - 0.3) + special.huber(0.5, 4 * k - 3) - n / 2",
]


@pytest.mark.parametrize("code", FUNCTIONS)
def test_choices_match_numpy_at_every_point_and_at_the_optimum(code):
    model = wingbound.Model()
    ranges = {"z": range(2), "w": range(2), "n": range(5), "k": range(-2, 3)}
    variables = {name: model.integer(name, lower=span[0], upper=span[-1]) for name, span in ranges.items()}
    names = {"np": np, "special": special, "TABLE": TABLE}
    function, best = eval(code, names | variables), math.inf
    for point in itertools.product(*ranges.values()):
        with np.errstate(all="ignore"):
            value = float(eval(code, names | dict(zip(ranges, np.array(point), strict=True))))
        if math.isfinite(value):
            assert function.value_at(np.array(point, dtype=float)) == pytest.approx(value, rel=1e-13, abs=1e-14)
            best = min(best, value)
    model.minimize(function)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-4, abs=1e-5))


def test_a_choice_inside_a_row_that_is_off_restricts_nothing():
    model = wingbound.Model()
    x, z, w = model.continuous("x", lower=-3, upper=4), model.binary("z"), model.binary("w")
    model.add(np.where(w, np.log(x), np.sqrt(x) - 9) >= 0, when=z)
    model.minimize(x - z)
    assert proven(model).objective == pytest.approx(-3)
    model.minimize(x - 9 * z)
    assert proven(model).objective == pytest.approx(-8, abs=1e-3)


def test_a_long_chain_of_choices():
    model = wingbound.Model()
    z, level = model.binary("z", 60), model.continuous("level", lower=0, upper=1)
    for on in z:
        level = np.where(on, level + 1, level)
    model.maximize(level - np.arange(60) / 20.5 @ z)
    assert level.value_at(np.ones(61)) == 61
    assert len(expand(model.problem).variables) <= 3 * 61


@pytest.mark.parametrize("workers", [1, 2])
def test_rows_of_a_catalogue(workers):
    length = pd.Series({"a": 5.0, "b": 2.0, "c": 8.0})
    model = wingbound.Model()
    pipe = model.choice("pipe", PIPES, index=length.index, start="L")
    model.add((length / pipe["d"] ** 2).sum() <= 480)
    model.minimize(length @ pipe["cost"])
    result = proven(model, workers=workers)
    designs = [PIPES.loc[list(rows)] for rows in itertools.product(PIPES.index, repeat=3)]
    fitting = [d for d in designs if length.to_numpy() @ d.d.to_numpy() ** -2 <= 480]
    best = min(fitting, key=lambda d: length.to_numpy() @ d.cost.to_numpy())
    assert result[pipe].to_dict() == result["pipe"].to_dict() == dict(zip("abc", best.index, strict=True))
    assert result[pipe["b"]] == best.index[1] and result[pipe["b"]["cost"]] == best.cost.iloc[1]
    assert model.solve(start={pipe: result[pipe][::-1]}, node_limit=0).objective == result.objective


def test_rows_are_compared_by_label_and_can_be_stored():
    model = wingbound.Model()
    pipe = model.choice("pipe", PIPES, 3)
    model.add([pipe[0] == "L", pipe[1] != "S", pipe[2] == pipe[1]])
    model.minimize(pipe["cost"].sum())
    assert pickle.loads(pickle.dumps(model)).solve()["pipe"].tolist() == ["L", "M", "M"]


def test_a_catalogue_from_a_dict_times_a_variable():
    model = wingbound.Model()
    pump, hours = (
        model.choice("pump", {"rate": [2, 5, 3], "price": [1, 9, 2]}),
        model.continuous("hours", lower=0, upper=9),
    )
    model.add(pump["rate"] * hours >= 12)
    model.minimize(pump["price"] + hours)
    result = proven(model)
    assert (result[pump], result.objective) == (2, pytest.approx(6))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where(x[0], (x[1] - 2.6) ** 2, 1 + x[1]) + np.interp(x[1], [0, 2, 4], [1, 3, 0]),
        lambda x: np.take([3.0, 1, 4, 0.5, 2], x[1]) + x[0],
        lambda x: np.take([3.0, 1, 4, 0.5, 2], np.round(x).astype(int)).sum(),
    ],
)
def test_choices_are_traced(function):
    result = wingbound.minimize(function, [0.3, 0.4], bounds=[(0, 1), (0, 4)], integrality=1)
    best = min(function(np.array(point, dtype=float)) for point in itertools.product(range(2), range(5)))
    assert (result.termination, result.fun, len(result.x)) == ("optimal", pytest.approx(best), 2)


def test_numpy_and_pandas_are_as_they_were_on_numbers():
    wingbound.Model().binary("z")
    assert np.take([5, 6, 7], [2, 0]).tolist() == [7, 5]
    assert pd.Series({"a": 1, "b": 2}) @ pd.Series({"b": 10, "a": 1}) == 21
