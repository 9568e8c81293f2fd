"""Exact nodes on awkward functions, and Ipopt as a guest in the user's process."""

import math
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from random_models import assert_solves, random_case

import wingbound
from wingbound.problem.evaluation import Evaluator
from wingbound.relaxations.nlp import ipopt, newton
from wingbound.relaxations.nlp.newton import newton_polish
from wingbound.relaxations.nlp.program import Ending, Program

# A function of an integer n in [0, 5] and a real y, with y's bounds, and the least value worked out by hand.
AWKWARD = {
    "log at its edge": (lambda n, y: y - np.log(n) + 0.4 * n - np.log(y), (0, 9), 2.2 - math.log(3)),
    "root at its edge": (lambda n, y: 3 * n - np.sqrt(n) + y - np.sqrt(y), (0, 9), -0.25),
    "reciprocal": (lambda n, y: 7 / n + n + 4 / y + y, (0, None), 7 / 3 + 7),
    "start outside the domain": (lambda n, y: y - np.log(y - n - 100) + (n - 2.2) ** 2, (None, None), 103.04),
    "entropy": (lambda n, y: n * np.log(n) + 0.5 * n + y * np.log(y), (0, 1), -1 / math.e),
    "kinks": (lambda n, y: abs(y - 1.3) + 2 * abs(y - n) + np.maximum(0.1 * n, 2.6 - n), (None, None), 1.3),
    "norm at its apex": (lambda n, y: np.linalg.norm(np.stack([y - 1, n - 2])) + 0.1 * y, (-9, 9), 0.1),
    "geometric mean": (lambda n, y: 0.4 * n + 0.5 * y - np.sqrt(n * y), (0, 9), -0.5),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_functions(name):
    function, (lower, upper), optimum = AWKWARD[name]
    model = wingbound.Model()
    bounds = {key: value for key, value in (("lower", lower), ("upper", upper)) if value is not None}
    model.minimize(function(model.integer("n", lower=0, upper=5), model.continuous("y", **bounds)))
    result = wingbound.solve(model, relaxation="nlp")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=2e-6)
    assert result.bound <= optimum + 1e-7


def test_a_convex_set_from_functions_that_are_not():
    model = wingbound.Model()
    n, y, z = model.integer("n", lower=0, upper=9), model.continuous("y", lower=0), model.continuous("z", lower=0)
    model.add(n**2 <= y * z)
    model.minimize(y + 4 * z + (n - 5.3) ** 2)  # y + 4z is at least 4n
    result = wingbound.solve(model, relaxation="nlp")
    assert (result.status, result.x[0]) == ("optimal", 3)
    assert result.objective == pytest.approx(12 + 2.3**2, rel=1e-5)


@pytest.mark.parametrize("assume", ["convex", "pseudoconvex", None])
@pytest.mark.parametrize("scale", [1e-4, 1.0, 1e4])
def test_a_black_box_is_solved_inside_its_bounds(assume, scale):
    def cost(x):
        assert 0 <= x[0] <= 9 and 0 <= x[1] <= 1
        return scale * (math.exp(x[1] - 2) + (x[0] - 3.4 - x[1]) ** 2 + 0.2 * (x[1] - 2) ** 2)

    grid = min(cost([n, y]) for n in range(10) for y in np.linspace(0, 1, 1001))
    answer = wingbound.minimize(cost, [0, 0], bounds=[(0, 9), (0, 1)], integrality=[1, 0], options={"assume": assume})
    assert answer.termination == ("optimal" if assume else "locally_optimal")
    assert answer.fun == pytest.approx(grid, rel=1e-5)


def test_a_model_that_is_not_convex_gets_a_point_and_a_claim_only_with_a_proof():
    model = wingbound.Model()
    copies, cuts = model.integer("copies", 3, lower=0, upper=20), model.integer("cuts", (3, 3), lower=0, upper=5)
    widths, demand = np.array([330, 365, 415]), np.array([9, 14, 11])
    for pattern in cuts:
        model.add([widths @ pattern >= 1750, widths @ pattern <= 1900])
    model.add(copies @ cuts >= demand)
    model.minimize(np.sum(copies))
    result = wingbound.solve(model, solution_limit=1, node_limit=40, prove=False)
    assert result.bound is None
    assert (result["copies"] @ result["cuts"] >= demand).all()
    result = wingbound.solve(model)
    assert (result.status, result.objective) == ("optimal", 7)  # 34 pieces, and no pattern holds more than five
    assert (result["copies"] @ result["cuts"] >= demand).all()


def ball():
    model = wingbound.Model()
    n, x = model.integer("n", lower=0, upper=3), model.continuous("x", 2)
    model.add(np.sum(x**2) + n**2 <= 5)
    model.minimize(3 * x[0] + 4 * x[1])
    return Evaluator(model.problem)


def test_polish_finishes_a_rough_point():
    evaluator = ball()
    point = newton_polish(evaluator, evaluator.problem, np.array([1 + 1e-7, -1.23, -1.59]))
    assert point[0] == 1
    assert point[1:] == pytest.approx([-1.2, -1.6], abs=1e-10)
    assert newton_polish(evaluator, evaluator.problem, np.array([3.0, 0.1, 0.1])) is None


def test_ipopt_is_silent_stops_when_told_and_passes_on_exceptions(capfd):
    program = Program.of(ball())
    task, start = ipopt.Task(program, program.lower, program.upper), np.ones(3)
    assert task.solve(start, {}, lambda _: True).x == pytest.approx([0, -0.6 * 5**0.5, -0.8 * 5**0.5], abs=1e-4)
    assert task.solve(start, {}, lambda _: False).ending is Ending.UNFINISHED
    with pytest.raises(KeyboardInterrupt):
        task.solve(start, {}, lambda _: signal.default_int_handler(signal.SIGINT, None))
    assert capfd.readouterr() == ("", "")


def test_ipopt_runs_in_two_threads_at_once(monkeypatch):
    monkeypatch.setattr(newton, "suits", lambda *_, **__: False)
    cases = [random_case(seed) for seed in range(4)]
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(lambda case: wingbound.solve(case.model, relaxation="nlp", heuristics=False), cases)
    for case, result in zip(cases, results, strict=True):
        assert_solves(case, result)


def hidden(function):
    return lambda x: function(*map(float, x))


@pytest.mark.parametrize("assume", ["convex", None])
@pytest.mark.parametrize("bounds", [None, [(-9, 9)] * 3])
def test_a_black_box_with_kinks(assume, bounds):
    cost = hidden(lambda n, y, z: abs(n - 2.3) + 3 * max(y - n / 2, z - y, n - z - y) + 0.1 * y)
    answer = wingbound.minimize(cost, [0, 0, 0], bounds=bounds, integrality=[1, 0, 0], options={"assume": assume})
    assert answer.termination == ("optimal" if assume else "locally_optimal")
    assert answer.fun == pytest.approx(0.4, abs=1e-5)  # at (2, 1, 1), where all three pieces meet


@pytest.mark.parametrize("wrap", [hidden, lambda function: lambda x: function(*x)], ids=["black box", "traced"])
@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        (lambda n, y: 1 - np.exp(-((n - 9.3) ** 2) - (y - 1) ** 2), 1 - math.exp(-0.09)),
        (lambda n, y: 1 - 1 / (1 + (n - 701.3) ** 2 + (y - n) ** 2), 1 - 1 / 1.09),
    ],
)
def test_a_plateau_is_not_taken_for_a_minimum(wrap, function, optimum):
    answer = wingbound.minimize(wrap(function), [0, 0], integrality=[1, 0], options={"assume": "pseudoconvex"})
    assert (answer.termination, answer.fun) == ("optimal", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("name", ["kinks", "norm at its apex"])
def test_a_row_of_large_scale_holds_on_the_model_itself(name):
    model = wingbound.Model()
    n, y = model.integer("n", lower=2, upper=2), model.continuous("y")
    model.add(1e6 * AWKWARD[name][0](n, y) <= 4e6)
    model.maximize(y)
    result = wingbound.solve(model, relaxation="nlp")
    assert (result.status, result.objective) == ("optimal", pytest.approx(2.9 if name == "kinks" else 5 / 1.1))
