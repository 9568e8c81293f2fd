"""`keep`: the k best solutions, against enumeration."""

import itertools
import json

import numpy as np
import pytest

import wingbound
from wingbound.cli import main

WAYS = [
    {},
    {"method": "bbb"},
    {"method": "bbb-lean", "relaxation": "outer"},
    {"method": "best-first"},
    {"textbook": True},
    {"binary_expansion": True},
    {"presolve": False, "relaxation": "outer"},
]


def objectives(result):
    return [solution.objective for solution in result.solutions]


def random_case(seed):
    """A model, and the best value for each feasible point of its integers."""
    rng = np.random.default_rng(seed)
    weights, cost, centre = rng.integers(1, 5, 4), rng.integers(-4, 3, 4), rng.uniform(0, 3, 4)
    matrix = rng.normal(size=(5, 4))
    model = wingbound.Model()
    n = model.integer("n", 4, lower=0, upper=3)
    points = [np.array(point) for point in itertools.product(range(4), repeat=4)]
    if seed % 4:
        model.add(weights @ n <= 12)
        points = [point for point in points if weights @ point <= 12]
    if seed % 4 < 2:
        model.minimize(((matrix @ (n - centre)) ** 2).sum())
        return model, {tuple(p): ((matrix @ (p - centre)) ** 2).sum() for p in points}
    if seed % 4 == 2:
        model.minimize(cost @ n)
        return model, {tuple(p): cost @ p for p in points}
    y = model.semicontinuous("y", lower=1, upper=9)
    model.add(y >= n[0] - n[1] - 0.5)
    model.minimize(np.exp(y / 2) + (cost + centre / 7) @ n)
    least = {tuple(p): max(1, p[0] - p[1] - 0.5) if p[0] > p[1] else 0 for p in points}
    return model, {tuple(p): np.exp(least[tuple(p)] / 2) + (cost + centre / 7) @ p for p in points}


@pytest.mark.parametrize("options", WAYS, ids=str)
@pytest.mark.parametrize("seed", range(8))
def test_the_k_best_are_those_that_enumeration_finds(seed, options):
    model, values = random_case(seed)
    result = model.solve(keep=9, gap=1e-7, **options)
    assert result.status == "optimal"
    assert objectives(result) == pytest.approx(sorted(values.values())[:9], abs=1e-5)
    found = [tuple(solution["n"]) for solution in result.solutions]
    assert len(set(found)) == 9
    assert [values[point] for point in found] == pytest.approx(objectives(result), abs=1e-5)
    assert result.objective == result.solutions[0].objective
    assert result.objective - 1e-5 <= result.bound <= min(values.values()) + 1e-9


def test_symmetric_and_dominated_solutions_are_all_found():
    model = wingbound.Model()
    z, idle = model.binary("z", 4), model.binary("idle")
    model.add(z.sum() == 2)
    model.maximize(3 * z.sum() - idle)
    result = model.solve(keep=100)
    assert (result.status, result.bound) == ("optimal", 6)
    assert objectives(result) == [6] * 6 + [5] * 6
    assert objectives(model.solve(keep=100, cutoff=5.5)) == [6] * 6


def test_a_nonconvex_model():
    model = wingbound.Model()
    n = model.choice("n", [1, 2, 4, 7])
    x = model.continuous("x", lower=0.5, upper=10)
    model.add(n * x == 4)
    model.minimize(x + n)
    assert objectives(model.solve(keep=3)) == pytest.approx([4, 5, 5], abs=1e-4)


def test_few_solutions_or_none():
    model = wingbound.Model()
    x = model.continuous("x")
    model.minimize(np.exp(x) - x)
    assert objectives(model.solve(keep=3)) == objectives(model.solve()) == pytest.approx([1])
    model.add(2 * model.integer("n") == 1)
    assert model.solve(keep=3).solutions == []


def test_an_unbounded_integer_ends_with_a_full_list():
    model = wingbound.Model()
    model.minimize(abs(model.integer("n") - 0.3))
    assert objectives(model.solve(keep=4)) == pytest.approx([0.3, 0.7, 1.3, 1.7])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_checkpoints_carry_them(seed, tmp_path):
    model, values = random_case(seed)
    path = tmp_path / "run"
    for limit in itertools.count(3, 7):
        if (result := model.solve(keep=9, checkpoint=path, node_limit=limit)).status != "node_limit":
            break
    assert limit > 10 and result.status == "optimal"
    assert objectives(result) == pytest.approx(sorted(values.values())[:9], rel=2e-4)
    for changed, cause in (({"keep": 10}, "keep=9"), ({}, "keep=9"), ({"keep": 9, "gap": 0}, "tighter gap")):
        with pytest.raises(wingbound.OptionError, match=cause):
            model.solve(checkpoint=path, **changed)


def test_workers_carry_them(workers_start_at_once):
    weights, profits = np.random.default_rng(0).uniform(1, 9, (2, 14))
    model = wingbound.Model()
    z = model.binary("z", 14)
    model.add(weights @ z <= 30)
    model.maximize(profits @ z)
    points = np.array(list(itertools.product((0, 1), repeat=14)))
    best = np.sort(points[points @ weights <= 30] @ profits)[::-1]
    assert objectives(model.solve(keep=200, workers=2, gap=0)) == pytest.approx(best[:200])


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "m.lp"
    path.write_text("max\n obj: 3 a + 2 b\nst\n c: a + b <= 1\nbinary\n a b\nend\n")
    assert main(["solve", str(path), "--keep", "5", "--json"]) == 0
    assert [each["x"] for each in json.loads(capsys.readouterr().out)["solutions"]] == [[1, 0], [0, 1], [0, 0]]
    main(["solve", str(path), "--keep", "2"])
    assert "solution 2: objective 2, with a = 0, b = 1" in capsys.readouterr().out


@pytest.mark.parametrize("keep", [0, 1.5, "3", True])
def test_a_bad_count_is_refused(keep):
    with pytest.raises(wingbound.OptionError, match="keep"):
        wingbound.Model().solve(keep=keep)
