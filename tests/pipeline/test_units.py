"""A change of units may weaken a claim, and never contradict it. benchmarks/units.py does this in bulk."""

import dataclasses
import json

import numpy as np
import pytest
from public_surface import printed
from scipy.special import erf, erfc, erfcinv, ndtr, ndtri
from scripts import script
from shared_files import INSTANCES, needs_instances

import wingbound
from wingbound.checkpoints.fingerprint import fingerprint

UNITS = script("units")


@pytest.mark.parametrize("first", range(0, 120, 20))
def test_random_models_in_other_units(first):
    seeds = range(first, first + 20)
    cases = [UNITS.random_case(seed) for seed in seeds]
    verdicts = [UNITS.compare(case[1], case[2], seed, case[3], 5) for seed, case in zip(seeds, cases, strict=True)]
    assert not [verdict for verdict in verdicts if verdict and verdict.startswith(("wrong", "crash"))]
    assert verdicts.count("proven") >= 18


@needs_instances
@pytest.mark.parametrize("kind", ["rescaled", "shifted"])
@pytest.mark.parametrize("name", ["batchdes", "synthes3", "syn40m", "clay0204m", "gbd"])
def test_public_models_in_other_units(name, kind):
    assert UNITS.compare(wingbound.read(INSTANCES / "convex" / f"{name}.nl"), kind, 1, {}, 30) == "proven"


def test_the_judge_sees_false_answers():
    model = wingbound.Model()
    n, x = model.integer("n", lower=0, upper=5), model.continuous("x", lower=0, upper=9)
    model.add(x + n >= 6.5)
    model.minimize(x**2 + 3 * n)
    first = model.solve()
    change = UNITS.changed(model.problem, "rescaled", first.x, 0)
    result = wingbound.Model.from_problem(change.problem).solve()
    assert UNITS.judge(model.problem, first, change, result) == "proven"
    for lie in ({"status": "infeasible"}, {"bound": 1.01 * result.objective}, {"x": 0.99 * result.x}):
        assert UNITS.judge(model.problem, first, change, dataclasses.replace(result, **lie)).startswith("wrong")


def far_model():
    """In microns, billions and seconds since 1970. The optimum is at t = 4, with 7/3 of a billion and 1.5 microns."""
    model = wingbound.Model()
    t = model.integer("t", lower=1_700_000_000, upper=1_700_000_009) - 1_700_000_000
    money, gap = model.continuous("money", lower=0) / 1e9, model.continuous("gap", lower=0) * 1e6
    model.add([3 * money + t >= 11, gap >= 1.5])
    model.minimize(money**2 + 0.2 * t**2 + gap)
    return model, min(((11 - t) / 3) ** 2 + 0.2 * t**2 for t in range(10)) + 1.5


@pytest.mark.parametrize("options", [{}, {"textbook": True}, {"relaxation": "outer", "method": "bbb"}])
def test_a_checkpoint_keeps_its_units(tmp_path, options):
    model, best = far_model()
    for limit in range(1, 30):
        result = model.solve(checkpoint=tmp_path / "run", node_limit=limit, **options)
        if result.status != "node_limit":
            break
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=1e-4))
    assert result["t"] == 1_700_000_004 and result["gap"] == pytest.approx(1.5e-6, rel=1e-3)


def test_a_trace_is_in_the_user_s_units(capsys):
    far_model()[0].solve(textbook=True, trace=True)
    assert "1.7e+09" in capsys.readouterr().out.replace("1700000004", "1.7e+09")


@pytest.mark.parametrize("switched", [False, True])
@pytest.mark.parametrize("options", [{}, {"relaxation": "nlp"}])
def test_a_row_in_small_units_is_enforced(options, switched):
    model = wingbound.Model()
    width, height = model.choice("width", [0.01, 0.02, 0.04]), model.continuous("height", lower=0.001, upper=0.2)
    needed = model.integer("needed", lower=1, upper=1) if switched else 1
    model.add(4e-7 * needed <= 0.02 * height**3 / 12 if switched else width * height**3 / 12 >= 4e-7)
    model.minimize(width + height)
    result = model.solve(**options)
    assert (0.02 if switched else result[width]) * result[height] ** 3 / 12 == pytest.approx(4e-7, rel=1e-3)


def test_the_tolerance_is_the_user_s_to_set():
    model = wingbound.Model()
    n, x = model.integer("n", lower=0, upper=3), model.continuous("x", lower=0, upper=9)
    model.add(np.exp(x) + x**2 <= 5 + n)
    model.maximize(x - 0.1 * n)
    result = model.solve(feasibility_tolerance=1e-11)
    assert result.status == "optimal" and result[np.exp(x) + x**2 - n] <= 5 + 2e-11
    rough = [3, result[x] + 1e-4]
    assert model.solve(start=rough, node_limit=0).x is None
    assert model.solve(start=rough, node_limit=0, feasibility_tolerance=1e-2).x.tolist() == rough
    with pytest.raises(wingbound.OptionError, match="feasibility_tolerance"):
        model.solve(feasibility_tolerance=0)


def test_an_objective_in_tiny_units_is_still_optimised():
    model = wingbound.Model()
    n = model.integer("n", 3, lower=0, upper=9)
    model.add(n.sum() >= 11)
    model.minimize(1e-9 * np.sum(np.exp(0.3 * n) * [1, 2, 3]))
    grid = np.indices((10, 10, 10)).reshape(3, -1).T
    best = (np.exp(0.3 * grid[grid.sum(axis=1) >= 11]) @ [1, 2, 3]).min()
    assert model.solve().objective == pytest.approx(1e-9 * best, rel=1e-4, abs=0)


def test_extreme_sizes_are_named(tmp_path, capsys):
    path = tmp_path / "wide.lp"
    rows = "link: x - 1e12 z <= 0\n x + z >= 1\n 1e-9 y - x >= 3"
    path.write_text(f"Min\n x + 1e-9 y + z\nst\n {rows}\nBounds\n x <= 1\nBin\n z\nEnd\n")
    warnings = " ".join(json.loads(printed("inspect", str(path), "--json"))["warnings"])
    assert "constraint link" in warnings and "variable y" in warnings
    printed("solve", str(path))
    assert "Warning: constraint link" in capsys.readouterr().err


@pytest.mark.parametrize("seed", [411624, 405594, 405614, 311078, 417111, 405770])
def test_a_shift_does_not_loosen_a_row(seed):
    _, model, kind, options = UNITS.random_case(seed)
    assert (kind, UNITS.compare(model, kind, seed, options, 10)) == ("shifted", "proven")


@pytest.mark.parametrize("lower", [0, 3 * 10**8])
def test_tiny_weights_let_no_whole_step_through(lower):
    model = wingbound.Model()
    a, b = (model.integer(name, lower=lower, upper=3 * 10**8 + 9) for name in "ab")
    model.add(2e-8 * a - 2e-8 * b <= -2e-8)
    model.maximize(a)
    result = model.solve(start={"a": 3 * 10**8 + 9, "b": 3 * 10**8 + 9}, gap=0)
    assert (result.status, result.objective) == ("optimal", 3 * 10**8 + 8)


def test_a_big_m_does_not_hide_a_row_of_tiny_weights():
    model = wingbound.Model()
    n, z = model.integer("n", 2, lower=0, upper=10), model.binary("z")
    model.add(1e-8 * n.sum() <= 5.5e-8 + (1 - z))
    model.maximize(n.sum() + 100 * z)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", 105)


@pytest.mark.parametrize(("have", "need"), [(1e6, 1e6 + 0.01), (1e9, 1e9 + 1)])
def test_a_budget_that_is_just_short_is_infeasible(have, need):
    model = wingbound.Model()
    x = model.continuous("x", 2, lower=0)
    model.add([x.sum() >= need, x.sum() <= have])
    model.minimize(x[1])
    assert model.solve().status == "infeasible"


@pytest.mark.parametrize("limit", [1e-3, 1e-8, 1e-12, 1e-30])
@pytest.mark.parametrize(("tail", "inverse"), [(lambda p: ndtr(-p), lambda q: -ndtri(q)), (erfc, erfcinv)])
def test_the_probability_of_a_tail_is_held_to_its_limit(tail, inverse, limit):
    model = wingbound.Model()
    p = model.continuous("p", lower=-20, upper=20)
    model.add(tail(p) <= limit)
    model.minimize(p)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(inverse(limit), rel=1e-5))


@pytest.mark.parametrize("limit", [1e-6, 1e-10])
def test_a_tail_that_must_be_reached_is(limit):
    model = wingbound.Model()
    x = model.continuous("x", lower=-50, upper=50)
    model.add(ndtr(x) >= limit)
    model.minimize(x)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(ndtri(limit), rel=1e-5))


def test_a_far_tail_is_not_zero():
    model = wingbound.Model()
    n = model.integer("n", lower=-30, upper=-10)
    model.maximize(np.log(ndtr(n)))
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(np.log(ndtr(-10))))


def test_a_tail_has_the_fingerprint_that_its_spelling_with_erf_had():
    prints = []
    for tails in (lambda x: ndtr(3 * x) + erfc(x), lambda x: 1.5 + 0.5 * erf(3 * x * 0.5**0.5) - erf(x)):
        model = wingbound.Model()
        model.minimize(tails(model.continuous("x")))
        prints.append(fingerprint(model.problem))
    assert prints[0] == prints[1]


@pytest.mark.parametrize(
    "row", [lambda n: np.log(n * np.exp(-n)) <= -3, lambda n: 2**n >= 1000, lambda n: np.exp(n) / np.exp(n - 1) <= 3]
)
def test_a_variable_that_presolve_fixes_where_it_overflows(row):
    model = wingbound.Model()
    n = model.integer("n", lower=0, upper=2000)
    model.add(row(n))
    model.maximize(n)
    result = model.solve(node_limit=300)
    assert result.status != "infeasible"
    assert result.bound is None or result.bound >= 2000


@pytest.mark.parametrize("kind", ["continuous", "integer"])
@pytest.mark.parametrize("steep", [np.exp, np.sinh, lambda x: x**120, lambda x: np.exp(x / 2) * np.exp(x / 3 + 1)])
def test_what_overflows_stays_in_the_bound(steep, kind):
    model = wingbound.Model()
    x = getattr(model, kind)("x", lower=0, upper=2000)
    model.add(steep(x) + x >= 3)
    model.maximize(x)
    result = model.solve(node_limit=300)
    assert result.bound is None or result.bound >= 2000


@pytest.mark.parametrize(("limit", "best"), [(lambda soft: soft >= 1, 1e4), (lambda soft: soft <= 3000, 3000)])
def test_a_sum_of_exponentials_does_not_overflow_under_its_log(limit, best):
    model = wingbound.Model()
    x = model.continuous("x", lower=0, upper=1e4)
    model.add(limit(np.logaddexp(0, x)))
    model.maximize(x)
    result = model.solve()
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))
