"""Whatever the solvers return, a bound is valid and a result is right or unproven."""

import math

import numpy as np
import pytest
from random_models import assert_solves, paper_example, random_case

import wingbound
from wingbound.clock import Clock
from wingbound.lifting.analysis import analyse
from wingbound.problem.evaluation import Evaluator
from wingbound.protocol import NodeStatus, Step
from wingbound.relaxations.nlp import ipopt, newton
from wingbound.relaxations.nlp.program import Attempt, Ending, Program
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation


def relax(model, **settings):
    problem, clock = model.problem, Clock()
    return NonlinearRelaxation(problem, analyse(problem, None, clock), Evaluator(problem), clock, **settings)


@pytest.fixture(params=["newton", "ipopt"])
def solver(request, monkeypatch):
    if request.param == "ipopt":
        monkeypatch.setattr(newton, "suits", lambda *_, **__: False)


@pytest.mark.parametrize(("x", "value", "tangent"), [(3, 4, 24), (4, 687.81, 10141.58), (1, 64, 144)])
def test_the_tangent_test_gives_the_papers_figures(solver, x, value, tangent):
    direction = 1 if x > 2.6 else -1
    box, step = (np.array([x, 0.0, 0]), np.array([x, 6.0, 6])), Step(0, direction, x, x + direction, 2.6, 0)
    outcome = relax(paper_example()).solve(*box, math.inf, step)
    assert outcome.status is NodeStatus.SOLVED
    assert (outcome.bound, outcome.tail) == pytest.approx((value, tangent), abs=0.006)
    plain = relax(paper_example(), tangent_test=False).solve(*box, math.inf, step)
    assert plain.tail == plain.bound == pytest.approx(value, abs=0.006)


def test_a_wing_that_still_falls_is_not_closed(solver):
    step = Step(0, 1, 1, 2, 0.5, 0)  # as if a failed parent had stopped at 0.5
    outcome = relax(paper_example()).solve(np.array([1.0, 0, 0]), np.array([1.0, 6, 6]), math.inf, step)
    assert outcome.tail <= 4  # the value at x = 3


@pytest.mark.parametrize(("target", "direction", "closed"), [(3, 1, True), (-3, -1, True), (-3, 1, False)])
def test_an_infeasible_node_closes_its_wing_only_if_that_leads_away(solver, target, direction, closed):
    model = wingbound.Model()
    n, y = model.integer("n"), model.continuous("y")
    model.add(n**2 + np.exp(y) + y**2 <= 7)
    model.minimize(y)
    step = Step(0, direction, target, target + direction, target - direction / 2, -10)
    outcome = relax(model).solve(np.array([target, -np.inf]), np.array([target, np.inf]), math.inf, step)
    assert outcome.status is NodeStatus.INFEASIBLE
    assert (outcome.tail == math.inf) == closed


def test_a_solve_stops_early_at_the_cutoff(solver):
    model = wingbound.Model()
    x = model.continuous("x", 3, lower=-5, upper=5)
    model.minimize(np.sum(np.exp(x) + np.exp(-2 * x)) + np.sum(x - 3) ** 4 / 1000)
    box = np.full(3, -5.0), np.full(3, 5.0)
    whole, cut = relax(model).solve(*box, math.inf, None), relax(model).solve(*box, 1.0, None)
    assert cut.status is NodeStatus.CUTOFF
    assert 1.0 <= cut.bound < whole.bound - 1e-4


def test_any_point_and_multipliers_give_a_valid_plane():
    rng, finite = np.random.default_rng(0), 0
    for seed in range(40):
        case = random_case(seed)
        if case.optimum is not None:
            program = Program.of(Evaluator(case.model.problem))
            lower, upper = np.maximum(program.lower, -9), np.minimum(program.upper, 9)
            for _ in range(10):
                x = np.clip(case.point + rng.normal(size=len(lower)) * 10 ** rng.uniform(-6, 0), lower, upper)
                multipliers = rng.normal(size=len(program.row_lower)) * 10 ** rng.uniform(-3, 2)
                bound = program.plane(x, multipliers, lower, upper).bound
                finite += math.isfinite(bound)
                assert bound <= program.sign * case.optimum + 1e-9
                assert program.plane(x, multipliers, lower, upper, objective=0.0).bound <= 0
    assert finite > 200


@pytest.mark.parametrize(
    ("objective", "x", "multiplier"),
    [
        (lambda a, b: -a, (1e11, 1.0), 5e-12),  # the multiplier is tiny, and yet all that holds the point
        (lambda a, b: 1e12 - a, (0.0, 0.0), 0.0),
        (lambda a, b: -np.log(b), (0.0, 1e12), 0.0),
        (lambda a, b: (a - b) ** 2 - 1e-4 * (a + b), (1e12, 1e12), 0.0),
        (lambda a, b: -np.sqrt(a * b), (0.0, 0.0), 0.0),  # the chain rule gives 0 here, and that is no tangent
    ],
)
def test_an_endless_descent_gets_no_bound(objective, x, multiplier):
    model = wingbound.Model()
    a, b = model.continuous("a"), model.continuous("b")
    model.add(a**2 <= b)
    model.minimize(objective(a, b))
    program = Program.of(Evaluator(model.problem))
    with np.errstate(all="ignore"):
        assert program.plane(np.array(x), np.array([multiplier]), program.lower, program.upper).bound == -math.inf


@pytest.mark.parametrize("rate", [0.3, 1.0])
@pytest.mark.parametrize("seed", range(10))
def test_solvers_that_fail_or_lie_cause_no_false_proof(monkeypatch, seed, rate):
    rng, steps = np.random.default_rng(seed), newton.Newton.steps

    def garbage(program):
        size = rng.choice([0.0, 1.0, 1.0, 1e3, np.nan])
        x, multipliers = rng.normal(size=len(program.lower)), rng.normal(size=len(program.row_lower))
        return Attempt(3 * size * x, size * multipliers, rng.choice(list(Ending)))

    def lying_steps(self, *args):
        return [garbage(self.program)] if rng.random() < rate else steps(self, *args)

    monkeypatch.setattr(newton.Newton, "steps", lying_steps)
    monkeypatch.setattr(ipopt.Task, "solve", lambda self, *_: garbage(self.program))
    case = random_case(seed)
    result = wingbound.solve(case.model, relaxation="nlp", node_limit=60)
    if result.status in ("optimal", "infeasible"):
        assert_solves(case, result)
    else:
        assert result.status in ("numerical_failure", "node_limit")
        if case.optimum is not None and result.bound is not None:
            assert (result.bound - case.optimum) * (-1 if case.model.problem.maximize else 1) <= 1e-6


@pytest.mark.parametrize("seed", range(100, 108))
def test_each_solver_alone_agrees_with_enumeration(solver, seed):
    case = random_case(seed)
    assert_solves(case, wingbound.solve(case.model, relaxation="nlp", heuristics=False, branching="farthest"))
