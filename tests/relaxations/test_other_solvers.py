"""What HiGHS and Ipopt report is acted on, and neither is needed in one particular state."""

import math
from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest

import wingbound
from wingbound.problem.evaluation import Evaluator
from wingbound.relaxations.highs import LinearProgram, Verdict, solve_linear
from wingbound.relaxations.nlp import ipopt
from wingbound.relaxations.nlp.program import Ending, Program


def one_row(entries, side, columns=(0, 1), upper=math.inf):
    """Minimise x + 3y over x, y ≥ 0, with a row that is at least `side`."""
    matrix = np.zeros(len(entries), int), np.array(columns), np.array(entries, dtype=float)
    box = np.zeros(2), np.full(2, upper)
    return solve_linear(LinearProgram(np.array([1.0, 3.0]), *box, *matrix, np.array([side]), np.array([np.inf])), 9)


@pytest.mark.parametrize("unit", [1e-30, 1e-13, 1.0, 1e16, 1e40])
def test_a_row_holds_in_any_unit(unit):
    answer = one_row([unit, 2 * unit], 4 * unit)
    assert answer.verdict is Verdict.OPTIMAL
    assert list(answer.x) == pytest.approx([4, 0])
    assert answer.duals[0] * unit == pytest.approx(1)


def test_repeated_entries_add_up():
    assert list(one_row([1, 2, 3], 4, columns=(0, 1, 0)).x) == pytest.approx([1, 0])


def test_a_program_that_highs_alters_or_refuses_gets_no_verdict():
    assert one_row([1e-20, 1e20], 1).verdict is Verdict.UNSETTLED
    assert one_row([1, 1], 1, upper=1e25).verdict is Verdict.UNSETTLED
    for entries, side in (([1, math.nan], 1), ([1, math.inf], 1), ([1, 1], 1e25), ([1, 1], math.nan)):
        answer = one_row(entries, side)
        assert (answer.verdict, answer.x) == (Verdict.REFUSED, None)


def test_an_infeasible_program_has_a_ray_and_no_point():
    answer = one_row([1, 1], 5, upper=1.0)
    assert (answer.verdict, answer.x) == (Verdict.INFEASIBLE, None) and answer.ray[0] != 0


def test_the_callers_scheduler_is_left_as_it_was():
    def own_run(threads):
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run()

    def session():
        model = wingbound.Model()
        model.maximize(model.integer("x", lower=0))
        return [model.solve().status, own_run(3), model.solve().status, own_run(3), own_run(2)]

    with ThreadPoolExecutor(1) as fresh:
        ok, error = highspy.HighsStatus.kOk, highspy.HighsStatus.kError
        assert fresh.submit(session).result() == ["unbounded", ok, "unbounded", ok, error]


def disc_task(**keywords):
    """The nearest point of the unit disc to (3, 4) is (0.6, 0.8), with multiplier 4."""
    model = wingbound.Model()
    x = model.continuous("x", 2, lower=-5, upper=5)
    model.add((x**2).sum() <= 1)
    model.add(x[0] * x[1] >= -3)
    model.minimize(((x - [3, 4]) ** 2).sum())
    program = Program.of(Evaluator(model.problem))
    return ipopt.Task(program, program.lower, program.upper, **keywords)


@pytest.mark.parametrize("status", ipopt.Status, ids=lambda status: status.name)
def test_each_status_of_ipopt(status, monkeypatch):
    monkeypatch.setattr(ipopt, "_run", lambda *_: (status, np.ones(2), np.ones(2)))
    if error := {-102: MemoryError, -12: RuntimeError}.get(status):
        with pytest.raises(error, match="Ipopt"):
            disc_task().solve(np.zeros(2), {}, lambda _: True)
    else:
        attempt = disc_task().solve(np.zeros(2), {}, lambda _: True)
        assert (attempt.ending is Ending.CONVERGED) == (status in (0, 1))
        assert attempt.multipliers.any() == (status > -10)


@pytest.fixture
def without_the_library(monkeypatch):
    monkeypatch.setattr(ipopt, "_FUNCTIONS", ipopt._FUNCTIONS + " AFunctionThatWasRemoved")
    ipopt.library.cache_clear()
    assert ipopt.library() is None
    yield
    ipopt.library.cache_clear()


def test_nlpsol_stands_in_for_the_library(without_the_library, capfd):
    for settings in ({}, {"hessian_approximation": "limited-memory"}):
        attempt = disc_task().solve(np.zeros(2), settings, lambda _: True)
        assert attempt.ending is Ending.CONVERGED
        assert [*attempt.x, *attempt.multipliers] == pytest.approx([0.6, 0.8, 4, 0], abs=1e-5)
    assert disc_task(elastic=True).solve(np.full(2, 3.0), {}, lambda _: True).ending is Ending.CONVERGED
    assert disc_task().solve(np.zeros(2), {}, lambda _: False).ending is Ending.UNFINISHED
    with pytest.raises(ZeroDivisionError):
        disc_task().solve(np.zeros(2), {}, lambda _: 1 / 0)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("rows", [False, True])
def test_a_model_is_proven_through_nlpsol(rows, without_the_library, monkeypatch):
    monkeypatch.setattr("wingbound.relaxations.nlp.newton.suits", lambda *_, **__: False)
    model = wingbound.Model()
    n, x = model.integer("n", lower=0, upper=5), model.continuous("x", lower=-9, upper=9)
    if rows:
        model.add(np.exp(x) <= n)
    model.minimize((x - 2) ** 2 + (n - 2.4) ** 2)
    result = model.solve(relaxation="nlp")
    assert result.status == "optimal"
    assert result.objective == pytest.approx((math.log(3) - 2) ** 2 + 0.36 if rows else 0.16, abs=1e-4)
