"""LP and MPS files as three other programs write them, and the corners of each format."""

import math

import highspy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from sample_files import LP, MPS, saved, values_at

from wingbound.errors import FormatError
from wingbound.formats import read_problem

INF = math.inf
BOUNDS = [(0, INF), (-INF, INF), (-2, 3), (-INF, -1), (2, 2), (1, INF), (-4, 7), (0, 1)]
INTEGER = [False] * 5 + [True] * 3
N = len(BOUNDS)


def random_data(seed):
    generator = np.random.default_rng(seed)
    cost, rows, q, p = (generator.integers(-9, 9, shape) + 0.5 for shape in (N, (3, N), (N, N), (N, N)))
    return cost, rows, q @ q.T, p @ p.T, generator.normal(size=N)


def read_by_name(path, x):
    """The problem, and its values at x; SCIP's extra variable, which stands for a quadratic objective, is 0."""
    problem = read_problem(path)
    named = {v.name: v for v in problem.variables}
    found = [(named[f"v{j}"].lower, named[f"v{j}"].upper, named[f"v{j}"].integer) for j in range(N)]
    assert found == [(*bounds, integer) for bounds, integer in zip(BOUNDS, INTEGER, strict=True)]
    point = [x[int(v.name[1:])] if v.name[1:].isdigit() else v.lower for v in problem.variables]
    return problem, values_at(problem, point)


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_what_highs_writes(tmp_path, extension):
    cost, rows, q, _, x = random_data(1)
    highs = highspy.Highs()
    highs.silent()
    for j, (lower, upper) in enumerate(BOUNDS):
        highs.addVariable(lower, upper, cost[j], highspy.HighsVarType(int(INTEGER[j])), f"v{j}")
    for row, (lower, upper) in zip(rows, [(-INF, 4), (-1.5, INF), (2, 2)], strict=True):
        highs.addRow(lower, upper, N, np.arange(N), row)
    columns, lines = np.triu_indices(N)
    highs.passHessian(N, len(lines), 1, np.searchsorted(columns, range(N + 1)), lines, q[lines, columns])
    highs.changeObjectiveOffset(7.25)
    highs.writeModel(str(tmp_path / f"m.{extension}"))
    problem, values = read_by_name(tmp_path / f"m.{extension}", x)
    assert values == pytest.approx([cost @ x + x @ q @ x / 2 + 7.25, *(rows @ x)])
    assert [(c.lower, c.upper) for c in problem.constraints] == [(-INF, 4), (-1.5, INF), (2, 2)]


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_what_scip_writes(tmp_path, extension):
    cost, rows, _, p, x = random_data(2)
    scip = pyscipopt.Model()
    scip.hideOutput()
    v = [scip.addVar(f"v{j}", "I" if INTEGER[j] else "C", *BOUNDS[j], cost[j]) for j in range(N)]
    products = pyscipopt.quicksum(p[i, j] * v[i] * v[j] for i in range(N) for j in range(N))
    scip.addCons(products + pyscipopt.quicksum(a * y for a, y in zip(rows[0], v, strict=True)) <= 9, "ball")
    scip.addConsSOS2([v[2], v[0], v[1]], [1, 2, 3], "pair")
    scip.setMaximize()
    scip.writeProblem(str(tmp_path / f"m.{extension}"), verbose=False)
    problem, values = read_by_name(tmp_path / f"m.{extension}", x)
    assert problem.maximize
    assert values == pytest.approx([cost @ x, x @ p @ x + rows[0] @ x])
    (group,) = problem.ordered_sets
    assert (group.order, [problem.variables[j].name for j in group.members]) == (2, ["v2", "v0", "v1"])


@pytest.mark.parametrize("extension", ["lp", "mps"])
def test_what_pyomo_writes(tmp_path, extension):
    cost, rows, q, p, x = random_data(3)
    model = pyo.ConcreteModel()
    v = np.array(
        [pyo.Var(bounds=BOUNDS[j], domain=pyo.Integers if INTEGER[j] else pyo.Reals) for j in range(N)], object
    )
    for j in range(N):
        model.add_component(f"v{j}", v[j])
    model.cost = pyo.Objective(expr=cost @ v + v @ q @ v + 3, sense=pyo.maximize)
    model.ball = pyo.Constraint(expr=v @ p @ v + rows[0] @ v <= 9)
    model.one = pyo.SOSConstraint(rule=lambda _: ([v[0], v[5]], [1, 2]), sos=1)
    model.two = pyo.SOSConstraint(rule=lambda _: ([v[0], v[5], v[7]], [3, 2, 1]), sos=2)
    model.write(str(tmp_path / f"m.{extension}"), io_options={"symbolic_solver_labels": True})
    problem = read_problem(tmp_path / f"m.{extension}")
    point = [x[int(v.name[1:])] if v.name[1:].isdigit() else 1 for v in problem.variables]  # ONE_VAR_CONSTANT
    assert problem.maximize
    assert values_at(problem, point)[:2] == pytest.approx([cost @ x + x @ q @ x + 3, x @ p @ x + rows[0] @ x])
    sets = [(s.order, [problem.variables[j].name for j in s.members]) for s in problem.ordered_sets]
    assert sets == [(1, ["v0", "v5"]), (2, ["v7", "v5", "v0"])]


def test_the_corners_of_lp(tmp_path):
    text = """MAX 2x[1,2] - -3 bin + 1e1e1
    s.t.
     -2 <= x[1,2] - bin < 4 \\ a range
     r: 3 >= e1 + 1
     s: - inf <= e1 =< 1e30
     empty: >= -1
    bounds
     -infinity <= e1 <= 2
     bin free
     5 >= x[1,2] >= 1
    general
     bin
    semi-continuous
     x[1,2]
    sos
     S1:: e1:2 bin:1
     e1: S2 :: e1:-1 bin:1
     S1:: bin:1
    end"""
    problem = read_problem(saved(tmp_path, "m.lp", text))
    assert [(v.name, v.lower, v.upper, v.integer, v.semicontinuous) for v in problem.variables] == [
        ("x[1,2]", 1, 5, False, True),
        ("bin", -INF, INF, True, False),
        ("e1", -INF, 2, False, False),
    ]
    assert [(c.lower, c.upper) for c in problem.constraints] == [(-2, 4), (-INF, 3), (-INF, INF), (-1, INF)]
    assert values_at(problem, [1, 10, 100]) == [1032, -9, 101, 100, 0]
    assert [(s.order, s.members) for s in problem.ordered_sets] == [(1, [1, 2]), (2, [2, 1]), (1, [1])]


def test_ranges_and_bounds_agree_with_highs(tmp_path):
    text = "\n".join(
        [
            "NAME\nOBJSENSE\n    MAX\nROWS\n N obj\n L a\n G b\n E c\n E d\n N spare\nCOLUMNS",
            " m 'MARKER' 'INTORG'\n i obj 1 a 1\n j b 1\n m 'MARKER' 'INTEND'",
            " s c 1\n t d 1\n u a 2 spare 1\n w a 3",
            "RHS\n r a 4 b 5\n r c 6 d 7\nRANGES\n r a -1 b 2\n r c 3 d -4",
            "BOUNDS\n LO x j 2\n SC x s 9\n LO x s 3\n MI x t\n UI x u 4\n FX x w 1e0\nENDATA\n",
        ]
    )
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(saved(tmp_path, "m.mps", text)))
    theirs, problem = highs.getLp(), read_problem(tmp_path / "m.mps")
    assert [(c.lower, c.upper) for c in problem.constraints] == list(
        zip(theirs.row_lower_, theirs.row_upper_, strict=True)
    )
    assert [(v.lower, v.upper) for v in problem.variables] == list(
        zip(theirs.col_lower_, theirs.col_upper_, strict=True)
    )
    assert [v.integer + 2 * v.semicontinuous for v in problem.variables] == [int(kind) for kind in theirs.integrality_]


def test_fixed_mps_with_spaces_in_names_and_qmatrix(tmp_path):
    text = """NAME          SPACES
ROWS
 N  COST
 G  MY ROW
COLUMNS
    MY X      COST               1.0   MY ROW             2.0
    MY Y      MY ROW             3.0
RHS
              MY ROW             4.0
QMATRIX
    MY X      MY Y               5.0
    MY Y      MY X               5.0
ENDATA
"""
    problem = read_problem(saved(tmp_path, "m.mps", text))
    assert ([v.name for v in problem.variables], problem.constraints[0].lower) == (["MY X", "MY Y"], 4)
    assert values_at(problem, [1, 10]) == [51, 32]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("m.lp", "1.5 b", "NaN b", "line 3: NaN"),
        ("m.lp", "1.5 b", "1,5 b", "line 3: .*found ','"),
        ("m.lp", "<= 0.5", "<= 0.5 b", "line 7: expected the end of the line"),
        ("m.lp", "cap: año", "cap: b = 2 -> año", "line 7: an indicator's condition"),
        ("m.lp", "[ n^2 + año^2 ]", "n^2", r"line 6: expected quadratic terms inside \[ \]"),
        ("m.lp", "n^2 + a", "n^3 + a", "exponent"),
        ("m.lp", "Generals", "Scenario A", "line 11: .*not supported"),
        (
            "m.lp",
            "Generals",
            "General Constraints\n g: n = GAMMA ( b )\nGenerals",
            "line 12: .*'GAMMA' is not supported",
        ),
        ("m.lp", "Minimize", "Minimize multi-objectives", "line 2: multi-objective"),
        ("m.lp", "End", "End\nGenerals\n año\nEnd", "line 16: expected no section after End"),
        ("m.mps", "N cost", "N cost 2 1 0 0", "line 3: multi-objective"),
        ("m.mps", "ENDATA", "ENDATA\nRANGES\n r cap 1", "line 27: the section RANGES comes after ENDATA"),
        ("m.mps", "-5.2", "nan", "line 9: NaN"),
        ("m.mps", "rhs cap", "rhs cup", "line 14: there is no row named 'cup'"),
        ("m.mps", "ENDATA", "INDICATORS\n IF cap m 1\nENDATA", "no column named 'm'"),
        ("m.mps", "QUADOBJ", "INDICATORS", "expected IF, a row"),
        ("m.mps", "QUADOBJ", "QUADRATIC", "unknown section"),
    ],
)
def test_refusals_name_the_cause(tmp_path, name, old, new, message):
    with pytest.raises(FormatError, match=message):
        read_problem(saved(tmp_path, name, (LP if name == "m.lp" else MPS).replace(old, new)))
