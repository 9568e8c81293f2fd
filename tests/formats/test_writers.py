"""What we write, we and SCIP read back to the same optimum."""

import copy
import math

import highspy
import numpy as np
import pytest
from sample_files import LP, OPTIMUM, our_optimum, saved, scip_optimum, values_at

import wingbound
from wingbound.errors import ModelError, OptionError
from wingbound.formats import read_problem, write_problem
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, constant, variable, weighted_sum
from wingbound.problem.problem import Constraint, Function, Problem, SpecialOrderedSet, Variable

INF = math.inf
every_format = pytest.mark.parametrize("extension", ["nl", "lp", "mps"])


def squared_distance(targets):
    shifted = [weighted_sum([variable(j)], [1.0], -float(target)) for j, target in targets.items()]
    return weighted_sum([Expr(Op.POWER, (each, constant(2.0))) for each in shifted], [1.0] * len(shifted))


def with_every_field(seed):
    generator = np.random.default_rng(seed)
    variables = [
        Variable("any"),
        Variable("box", -3.0, 4.0, start=1.0),
        Variable("below", -INF, -1.0),
        Variable("whole", -2.0, INF, True, priority=3),
        Variable("size", -5.0, 9.0, values=(-6.0, -1.5, 0.5, 2.25, 4.0)),
        Variable("flow", 2.0, 5.0, semicontinuous=True),
        Variable("endless", 2.5, INF, semicontinuous=True),
        Variable("lots", 2.0, 6.0, True, semicontinuous=True),
        Variable("negative", -4.0, -2.0, semicontinuous=True),
        Variable("on", 0.0, 1.0, True),
        Variable("off", 0.0, 1.0, True),
        Variable("fixed", 1.0, 1.0, True),
    ]

    def linear():
        return {int(j): float(generator.choice([-2, -1, 1, 1.5])) for j in generator.choice(9, 3, replace=False)}

    rows = [
        Constraint("band", Function(linear(), None, 0.5), -4.1, 3.3),
        Constraint("idle", Function(linear())),
        Constraint("empty", Function(), -1.0),
        Constraint("ball", Function(linear(), squared_distance({0: 1, 1: 0})), upper=30.0),
        Constraint("if", Function(linear()), 1.0, 2.0, (9, 1)),
        Constraint("unless", Function(linear(), None, 1.0), 2.0, 2.0, (10, 0)),
        Constraint("small", Function({}, squared_distance({0: -1, 3: 1})), -INF, 1.5, (9, 0)),
    ]
    sign = (-1.0) ** seed
    distance = weighted_sum([squared_distance(dict(enumerate(generator.uniform(-3, 4, 9).round(1))))], [sign])
    objective = Function({9: sign, 10: 2 * sign, 11: 1.0}, distance, 7.5)
    sets = [SpecialOrderedSet("one", 1, [0, 1]), SpecialOrderedSet("two", 2, [5, 3, 1])]
    return Problem("all", variables, rows, objective, "cost", sign < 0, sets)


@every_format
@pytest.mark.parametrize("seed", range(4))
def test_every_field_of_a_problem(tmp_path, extension, seed):
    problem, path = with_every_field(seed), tmp_path / f"m.{extension}"
    before = copy.deepcopy(problem.variables), [(c.name, c.lower, c.upper, c.when) for c in problem.constraints]
    write_problem(problem, path)
    assert before == (problem.variables, [(c.name, c.lower, c.upper, c.when) for c in problem.constraints])
    result = wingbound.solve(wingbound.Model.from_problem(problem), gap=1e-7)
    assert result.status == "optimal"
    assert [our_optimum(path), scip_optimum(path)] == pytest.approx([result.objective] * 2, abs=1e-4)
    assert {v.name for v in problem.variables} <= {v.name for v in read_problem(path).variables}


def test_a_convex_model_keeps_its_proof_in_nl(tmp_path):
    model = wingbound.Model()
    x, n = model.continuous("x", 3, lower=0.1, upper=4), model.integer("n", lower=-3, upper=3, priority=2, start=1)
    shared = np.exp(x[0] - n)
    model.add(np.linalg.norm(x - 2) + shared <= 3)
    model.add(np.minimum(np.log(x[1]), np.sqrt(x[2])) >= 0.5)
    model.minimize(np.max(np.stack([shared, x[1] ** 2, (n - 0.4) ** 2 + x[2]])) + np.cosh(x[0] - 1) + abs(n - x[2]))
    write_problem(model.problem, path := tmp_path / "m.nl")
    assert [our_optimum(path), scip_optimum(path)] == pytest.approx([model.solve(gap=1e-7).objective] * 2, abs=1e-4)
    assert [(v.name, v.priority, v.start) for v in read_problem(path).variables if v.integer] == [("n", 2, 1)]


@pytest.mark.parametrize("op", [op for op in Op if Op.MULTIPLY <= op <= Op.ATANH], ids=lambda op: op.name)
def test_each_operator_keeps_its_value_in_nl(tmp_path, op):
    two = op in (Op.MULTIPLY, Op.DIVIDE, Op.POWER, Op.ATAN2, Op.RELATIVE_ENTROPY)
    count = 2 if two else 3 if op in (Op.MAX, Op.MIN, Op.NORM) else 1
    point = [1.4 if op is Op.ACOSH else 0.4, 1.7, 0.2]
    objective = Function({}, Expr(op, [variable(j) for j in range(count)]))
    problem = Problem(variables=[Variable(name, 0.1) for name in "abc"], objective=objective)
    write_problem(problem, tmp_path / "m.nl")
    assert values_at(read_problem(tmp_path / "m.nl"), point) == pytest.approx(values_at(problem, point), rel=1e-14)


def test_shared_expressions_are_written_once(tmp_path):
    expr = variable(0)
    for _ in range(200):
        expr = Expr(Op.SIN, (weighted_sum([expr, expr], [0.5, 0.7]),))
    problem = Problem(variables=[Variable("x")], objective=Function({}, expr))
    write_problem(problem, tmp_path / "m.nl")
    assert values_at(read_problem(tmp_path / "m.nl"), [0.3]) == pytest.approx(values_at(problem, [0.3]))


@every_format
def test_rows_that_are_undefined_when_off(tmp_path, extension):
    problem = Problem(variables=[Variable("x", -4.0, 4.0), Variable("z", 0.0, 1.0, True)])
    problem.objective = Function({0: 1.0, 1: 0.5})
    root = Expr(Op.LOG, (variable(0),)) if extension == "nl" else weighted_sum([variable(0)], [2.0])
    problem.constraints = [Constraint("positive", Function({}, root), 0.0, INF, (1, 0))]
    write_problem(problem, path := tmp_path / f"m.{extension}")
    assert [our_optimum(path), scip_optimum(path)] == pytest.approx([-3.5, -3.5], abs=1e-5)


@every_format
def test_tables_and_choices(tmp_path, extension):
    model = wingbound.Model()
    x, n, z = model.continuous("x", lower=0, upper=4), model.integer("n", lower=0, upper=2), model.binary("z")
    model.add(x >= n + 0.5)
    model.minimize(np.interp(x, [0, 1, 2, 4], [1, 0, 3, 1]) + np.take([4, 2.5, 0], n) + np.where(z, x, 2.5))
    write_problem(model.problem, path := tmp_path / f"m.{extension}")
    assert [our_optimum(path), scip_optimum(path)] == pytest.approx([3.5, 3.5], abs=1e-5)  # at x = 4, n = 2, z = 0


NAMES = [
    "x[0]", "x(0)", "a b", "a_b", "two\nlines", "\nEnd\n", "end", "Subject", "free", "inf", "e1", "2x", "-1", "$cash",
    "*star", "'MARKER'", "a:b", "a\\b", "año", "数", "gen", "S1", "RHS", "ENDATA", " ", "q" * 300, "q" * 301, "a<=b",
]  # fmt: skip


@every_format
@pytest.mark.filterwarnings("error")
def test_names_stay_text(tmp_path, extension):
    variables = [Variable(name, 0.0, 99.0, True) for name in NAMES]
    rows = [Constraint(name, Function({j: 1.0}), upper=j + 1.5) for j, name in enumerate(NAMES)]
    objective = Function({j: j + 1.0 for j in range(len(NAMES))})
    write_problem(Problem("a\nb", variables, rows, objective, "end", True), path := tmp_path / f"m.{extension}")
    best = sum(k * k for k in range(1, len(NAMES) + 1))
    assert [our_optimum(path), scip_optimum(path)] == pytest.approx([best, best])
    names = [v.name for v in read_problem(path).variables]
    assert len(set(names)) == len(NAMES) and (names[1], names[3], names[18]) == ("x(0)", "a_b", "año")
    assert extension == "lp" or names[0] == "x[0]"
    if extension != "nl":
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(best)


@every_format
def test_gzip(tmp_path, extension):
    write_problem(read_problem(saved(tmp_path, "sample.lp", LP)), path := tmp_path / f"m.{extension}.gz")
    assert path.read_bytes()[:2] == b"\x1f\x8b" and our_optimum(path) == pytest.approx(OPTIMUM)
    assert [v.name for v in read_problem(path).variables] == ["año", "n", "b"]


@every_format
@pytest.mark.parametrize(
    ("bounds", "sides"),
    [
        ((2.0, 1.0), (0.0, 9.0)),
        ((0.0, 9.0), (2.0, 1.0)),
        ((0.0, -1.0), (-9, 9)),
        ((INF, INF), (0.0, 9.0)),
        ((0.0, 9.0), (INF, INF)),
    ],
)
def test_crossed_bounds_stay_crossed(tmp_path, extension, bounds, sides):
    problem = Problem(variables=[Variable("x", *bounds)], constraints=[Constraint("c", Function({0: 1.0}), *sides)])
    write_problem(problem, path := tmp_path / f"m.{extension}")
    assert our_optimum(path) is None


@pytest.mark.parametrize(
    ("name", "expr", "error", "message"),
    [
        ("m.lp", Expr(Op.EXP, (variable(0),)), ModelError, "'row' has exp: write an .nl file"),
        ("m.mps", Expr(Op.POWER, (variable(0), constant(3.0))), ModelError, "a power other than 2"),
        ("m.lp", Expr(Op.MULTIPLY, (variable(0), squared_distance({0: 1}))), ModelError, "more than two variables"),
        ("m.nl", Expr(Op.ERF, (variable(0),)), ModelError, "'row' has erf"),
        ("m.gms", None, OptionError, r"must end in \.nl or \.lp or \.mps"),
        ("absent/m.lp", None, OptionError, "folder does not exist"),
    ],
)
def test_a_refusal_names_the_cause_and_writes_nothing(tmp_path, name, expr, error, message):
    problem = Problem(variables=[Variable("x")], constraints=[Constraint("row", Function({}, expr), upper=1.0)])
    with pytest.raises(error, match=message):
        write_problem(problem, tmp_path / name)
    assert not list(tmp_path.iterdir())
