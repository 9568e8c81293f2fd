"""The LP solvers fail or return garbage at random. The result is still right, or honestly unproven."""

import highspy
import numpy as np
import pytest
from random_models import assert_solves, random_case

import wingbound
from wingbound.relaxations.outer import fallback
from wingbound.relaxations.outer.relaxation import OuterApproximation

OPTIONS = {"relaxation": "outer", "presolve": False, "node_limit": 3000}


def before_each_node(monkeypatch, damage):
    solve = OuterApproximation.solve

    def damaged_solve(self, *arguments):
        damage(self.engine)
        return solve(self, *arguments)

    monkeypatch.setattr(OuterApproximation, "solve", damaged_solve)


def assert_honest(case, result):
    if result.status in ("optimal", "infeasible"):
        assert_solves(case, result)
    elif case.optimum is not None and result.bound is not None:
        sign = -1 if case.model.problem.maximize else 1
        assert sign * result.bound <= sign * case.optimum + 1e-6 * (1 + abs(case.optimum))


@pytest.mark.parametrize("seed", range(30))
def test_garbage_in_the_simplex(monkeypatch, seed):
    rng = np.random.default_rng(seed)

    def scribble(engine):
        for view in (engine.lp.value, engine.lp.dual):
            array = np.asarray(view)
            hit = rng.random(len(array)) < 0.3
            array[hit] = rng.normal(size=hit.sum()) * 10.0 ** rng.integers(-3, 4)

    before_each_node(monkeypatch, scribble)
    case = random_case(seed)
    assert_honest(case, wingbound.solve(case.model, heuristics=False, cuts=False, **OPTIONS))


def test_highs_takes_over_from_a_simplex_that_gives_up(monkeypatch):
    bounds, solve_with_highs = [], fallback.solve_with_highs

    def counted(lp, clock):
        bound, point = solve_with_highs(lp, clock)
        bounds.append(bound)
        return bound, point

    monkeypatch.setattr(fallback, "solve_with_highs", counted)
    before_each_node(monkeypatch, lambda engine: setattr(engine.relaxed, "most_pivots", 0))
    for seed in range(15):
        case = random_case(seed)
        assert_solves(case, wingbound.solve(case.model, **OPTIONS))
    assert np.isfinite(bounds).any()


@pytest.mark.parametrize("seed", range(15))
def test_garbage_from_highs(monkeypatch, seed):
    rng = np.random.default_rng(seed)

    class Liar(highspy.Highs):
        def getModelStatus(self):
            return (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)[rng.integers(2)]

        def getDualRay(self):
            return None, True, rng.normal(size=self.getNumRow())

        def getSolution(self):
            solution = highspy.HighsSolution()
            solution.row_dual, solution.col_value = rng.normal(size=self.getNumRow()), rng.normal(size=self.getNumCol())
            solution.value_valid = solution.dual_valid = True
            return solution

    monkeypatch.setattr(highspy, "Highs", Liar)
    before_each_node(monkeypatch, lambda engine: setattr(engine.relaxed, "most_pivots", 0))
    case = random_case(seed)
    assert_honest(case, wingbound.solve(case.model, **OPTIONS))
