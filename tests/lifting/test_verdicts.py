import math

import numpy as np
import pytest
from shared_files import INSTANCES, needs_instances

import wingbound
from wingbound.clock import Clock, Stopped
from wingbound.kernels.codes import Op
from wingbound.lifting.analysis import analyse
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.graph import BlackBox, Expr, constant, opaque, variable, weighted_sum
from wingbound.problem.problem import Function, Problem, Variable


def analysed(model, assume=None):
    return analyse(model.problem, assume, Clock())


def minimising(expr, size=1, lower=-1.0, upper=1.0):
    return Problem(variables=[Variable(f"x{j}", lower, upper) for j in range(size)], objective=Function({}, expr))


def test_empty_problem_is_proven():
    assert analyse(Problem(), None, Clock()).verdict == "proven"


def test_linear_rows_give_the_sign_that_the_bounds_lack():
    model = wingbound.Model()
    x, y = model.continuous("x"), model.continuous("y", lower=1, upper=2)
    model.minimize(x**3 + 1 / x)
    assert analysed(model).verdict == "refuted"
    model.add(x >= 2 * y)
    analysis = analysed(model)
    assert analysis.verdict == "proven"
    assert analysis.lower[0] == pytest.approx(2)
    assert analysis.lower[0] <= 2


def test_domains_become_bounds():
    model = wingbound.Model()
    x, y = model.continuous("x"), model.continuous("y")
    model.minimize(np.sqrt(x) * np.sqrt(x) - np.log(y + 1))
    analysis = analysed(model)
    assert analysis.lower.tolist() == analysis.lifted.lower[:2].tolist() == [0, -1]


def test_fixed_variables_are_constants():
    model = wingbound.Model()
    x, y = model.continuous("x"), model.continuous("y", lower=3, upper=3)
    model.minimize(x * y + y * x * x)
    assert analysed(model).verdict == "proven"


def test_side_that_always_holds_is_dropped():
    model = wingbound.Model()
    x = model.continuous("x", 2)
    model.add(x[0] ** 2 + x[1] ** 2 <= 4)
    model.problem.constraints[0].lower = 0.0
    assert analysed(model).relaxed == {0: (-math.inf, 4)}
    model.problem.constraints[0].lower = 1.0
    assert analysed(model).verdict == "refuted"


def test_chain_of_defining_equalities_is_relaxed_and_repaired():
    model = wingbound.Model()
    x, cost, gain, total = model.integer("x", lower=1, upper=9), *model.continuous("defined", 3)
    model.add(cost == (x - 4.2) ** 2)
    model.add(np.log(x) == gain)
    model.add(total == np.exp(cost / 9) - 2 * gain)
    model.minimize(total)
    analysis = analysed(model)
    assert analysis.verdict == "proven"
    assert sorted(analysis.relaxed) == [0, 1, 2]
    assert Evaluator(model.problem).violation(analysis.repair(np.array([5.0, 7.0, -3.0, 99.0]))) < 1e-12
    best = min(math.exp((k - 4.2) ** 2 / 9) - 2 * math.log(k) for k in range(1, 10))
    assert model.solve().objective == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("spoiler", ["integer", "bound", "pushed back", "wrong way", "second equality"])
def test_equality_that_does_more_than_define_is_not_proven(spoiler):
    model = wingbound.Model()
    x, y = model.continuous("x", lower=-3, upper=3), model.continuous("y", lower=0, upper=1)
    s = (model.integer if spoiler == "integer" else model.continuous)("s", lower=1 if spoiler == "bound" else 0)
    model.add(s == x**2, "square")
    if spoiler == "pushed back":
        model.add(s + y >= 2)
    if spoiler == "second equality":
        model.add(s + y == 2)
    model.minimize(-s if spoiler == "wrong way" else s)
    analysis = analysed(model)
    assert (analysis.verdict, analysis.relaxed) == ("refuted", {})
    assert "square" in analysis.reasons[0]


def test_what_no_rule_covers_is_unknown_until_declared():
    model = wingbound.Model()
    x, y, t = model.continuous("x", lower=-1, upper=1), model.integer("y", lower=-2, upper=2), model.continuous("t")
    model.add(t == 2 * (x - 0.3) ** 2 + 2 * (y - 0.6) ** 2 + np.sin(x) * np.cos(y), "wavy")
    model.minimize(t)
    assert analysed(model).verdict != "proven"
    declared = analysed(model, "convex")
    assert (declared.verdict, len(declared.lifted.surfaces), list(declared.relaxed)) == ("declared", 1, [0])
    assert "wavy" in declared.reasons[0]
    point = declared.lifted.extend(declared.repair(np.array([0.5, 1.0, 0.0])))
    assert point[2] == pytest.approx(0.08 + 0.32 + math.sin(0.5) * math.cos(1))
    weaker = analysed(model, "pseudoconvex")
    assert (weaker.verdict, weaker.lifted, weaker.convex_functions) == ("declared", None, False)


def test_sampling_never_proves():
    model = wingbound.Model()
    x = model.continuous("x", 2, lower=-1, upper=1)
    model.minimize(2 * x[0] ** 2 + 2 * x[1] ** 2 + np.sin(x[0]) * np.cos(x[1]))
    assert analysed(model).verdict == "unknown"


def test_black_box_is_never_called_or_lifted():
    def explode(x):
        raise AssertionError

    problem = minimising(opaque(BlackBox("simulator", 1, 1, explode), 0))
    assert "simulator" in analyse(problem, None, Clock()).reasons[0]
    declared = analyse(problem, "convex", Clock())
    assert (declared.verdict, declared.lifted) == ("declared", None)


def test_deep_expression_meets_no_recursion_limit():
    expr = variable(0)
    for _ in range(3000):
        expr = weighted_sum([Expr(Op.EXP, [expr])], [0.25])
    lifted = analyse(minimising(expr), None, Clock()).lifted
    assert len(lifted.curves) == 3000
    assert lifted.cost @ lifted.extend(np.zeros(1)) == pytest.approx(0.3574029561813889)  # t = exp(t)/4


def test_shared_sums_are_visited_once():
    expr = Expr(Op.POWER, [variable(0), constant(2.0)])
    for _ in range(200):
        expr = weighted_sum([expr, expr], [0.5, 0.5])
    lifted = analyse(minimising(expr), None, Clock()).lifted
    assert lifted.cost @ lifted.extend(np.array([0.5])) == 0.25


def test_running_totals_do_not_grow_quadratically():
    size, total, terms = 1800, constant(0.0), []
    for j in range(size):
        total = weighted_sum([total, variable(j)], [1.0, 1.0])
        terms.append(Expr(Op.EXP, [total]))
    lifted = analyse(minimising(weighted_sum(terms, [1.0] * size), size), None, Clock()).lifted
    assert len(lifted.rows.index) < size**2 / 8
    point = np.random.default_rng(0).uniform(-0.01, 0.01, size)
    assert lifted.cost @ lifted.extend(point) == pytest.approx(np.exp(np.cumsum(point)).sum())


def test_banded_quadratic_stays_sparse():
    model = wingbound.Model()
    x = model.continuous("x", 2000)
    model.minimize(np.sum(x[1:] * x[1:] - 2 * x[1:] * x[:-1] + x[:-1] * x[:-1]))
    lifted = analysed(model).lifted
    assert (len(lifted.curves), len(lifted.rows.index)) == (1999, 3 * 1999)


def test_integers_get_squares_of_their_own():
    model = wingbound.Model()
    x = model.integer("x", 2, lower=-5, upper=5)
    model.minimize(100 * x[0] * x[0] + 100 * x[1] * x[1] - 2 * x[0] * x[1])
    lifted = analysed(model).lifted
    own = [lifted.cost[c.height.column] / c.height.factor for c in lifted.curves if c.argument.column < 2]
    assert min(sorted(own)[-2:]) > 98  # 99 is the most that leaves the rest convex
    assert lifted.cost @ lifted.extend(np.array([3.0, -2.0])) == pytest.approx(1312)


@pytest.mark.parametrize("seed", range(20))
def test_eigenvalues_decide_to_twelve_digits(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(3, 25))
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0] * 10.0 ** rng.uniform(-3, 3, (size, 1))
    values = np.where(np.arange(size) < size // 2, 0.0, 10.0 ** rng.uniform(-4, 0, size))
    values[-1] = 1.0
    for least, proven in ((0.0, True), (-1e-9, False)):
        values[0] = least
        matrix = (basis * values) @ basis.T
        model = wingbound.Model()
        x = model.continuous("x", size)
        model.minimize(x @ matrix @ x)
        lifted = analysed(model).lifted
        assert (lifted is not None) == proven
        if proven:
            point = rng.normal(size=size)
            assert lifted.cost @ lifted.extend(point) == pytest.approx(point @ matrix @ point, rel=1e-9)


def test_stops_with_the_clock():
    with pytest.raises(Stopped):
        analyse(minimising(Expr(Op.EXP, [variable(0)])), None, Clock(0.0))


@needs_instances
def test_public_models():
    def proven(folder):
        paths = sorted((INSTANCES / folder).glob("*.nl"))
        return [path.stem for path in paths if analysed(wingbound.read(path)).verdict == "proven"]

    assert len(proven("convex")) == 87
    assert proven("nonconvex") == ["prob02"]  # its constraints x·y ≥ c have convex feasible sets


def test_factor_model_gives_switched_variables_squares_of_their_own():
    loadings = np.eye(4) + 0.1 * np.random.default_rng(0).normal(size=(4, 4))
    model = wingbound.Model()
    x, y, z = model.continuous("x", 4, lower=0), model.continuous("y", 4), model.binary("z", 4)
    model.add(x <= z)
    model.add(2 * y == 2 * loadings @ x)
    model.minimize(np.sum(y**2) - np.sum(x))
    lifted = analysed(model).lifted
    assert {curve.argument.column for curve in lifted.curves} >= {0, 1, 2, 3}
    holdings = np.array([0.1, 0.0, 0.7, 0.2])
    point = lifted.extend(np.concatenate([holdings, loadings @ holdings, np.ones(4)]))
    assert lifted.cost @ point == pytest.approx(np.sum((loadings @ holdings) ** 2) - 1)


@pytest.mark.parametrize("body", [lambda x: (1e200 * x + 1) ** 2, lambda x: (1e200 * x) ** 4])
def test_overflow_is_no_proof(body):
    model = wingbound.Model()
    model.minimize(body(model.continuous("x")))
    analysis = analysed(model)
    assert analysis.verdict == "unknown"
    assert "out of range" in analysis.reasons[0]
