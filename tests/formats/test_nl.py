import math
import struct

import numpy as np
import pyomo.environ as pyo
import pytest
from sample_files import NL, saved, values_at
from shared_files import INSTANCES, needs_instances

from wingbound.errors import FormatError
from wingbound.formats import read_problem

HEADER = "g3 1 1 0\n 2 0 1 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 {order} 1\n 0 0 0 0 0\n 0 0\n 0 0\n 0 0 {defined} 0 0\n"
X, Y = 0.3, 1.7


def objective_file(folder, words, before="", defined=0):
    body = f"{before}O0 0\n" + "\n".join(words.split()) + "\nb\n3\n3\n"
    return saved(folder, "model.nl", HEADER.format(order=0, defined=defined) + body)


UNARY = {
    15: abs, 16: lambda x: -x, 37: math.tanh, 38: math.tan, 39: math.sqrt, 40: math.sinh, 41: math.sin,
    42: math.log10, 43: math.log, 44: math.exp, 45: math.cosh, 46: math.cos, 47: math.atanh, 49: math.atan,
    50: math.asinh, 51: math.asin, 53: math.acos, 77: lambda x: x * x,
}  # fmt: skip
EXPRESSIONS = {f"o{code} v0": function(X) for code, function in UNARY.items()} | {
    "o0 v0 v1": X + Y, "o1 v0 v1": X - Y, "o2 v0 v1": X * Y, "o3 v0 v1": X / Y, "o5 v0 v1": X**Y,
    "o6 v0 v1": 0.0, "o6 v1 v0": Y - X, "o48 v0 v1": math.atan2(X, Y), "o52 v1": math.acosh(Y),
    "o11 3 v0 v1 n1": X, "o12 3 v0 v1 n1": Y, "o54 3 v0 v1 v0": 2 * X + Y, "o76 v0 n3": X**3, "o78 n2 v1": 2**Y,
    "o79 v0": 1 / (1 + math.exp(-X)), "o80 o16 v1 n2.5": -(Y**2.5), "o80 o16 v1 n0.5": -(Y**0.5), "o80 v0 v1": X**Y,
    "o80 o1 v0 n0.3 n0.5": 0.0, "o54 3 v0 v1 o15 o1 v0 v1": 2 * Y, "o54 3 v0 v1 o15 o0 v0 v1": 2 * (X + Y),
    "o2 o2 n3 v0 v1": 3 * X * Y, "o16 o3 o1 v0 n2 n4": (2 - X) / 4, "o5 v0 n1": X, "o5 v0 n0": 1.0,
}  # fmt: skip


@pytest.mark.parametrize("words", EXPRESSIONS)
def test_operators_on_variables_and_on_constants(tmp_path, words):
    for spelling in (words, words.replace("v0", f"n{X}").replace("v1", f"n{Y}")):
        problem = read_problem(objective_file(tmp_path, spelling))
        assert values_at(problem, [X, Y]) == pytest.approx([EXPRESSIONS[words]])
    assert problem.objective.nonlinear is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("o13 v0", "line 12: the operator 'floor'"),
        ("o64 2 n1 v1 n2 v0", "must be numbers"),
        ("o64 3 n1 n5 n2 n4 n3 v0", "rising order"),
        ("o999 v0", "unknown operator o999"),
        ("f0", "imported functions"),
        ("o16 v2", "line 13: variable index '2' is out of range"),
        ("v-1", "out of range"),
        ("o2 nnan v0", "NaN"),
        ("o2 n1e300 o2 n1e300 v0", "overflows"),
        ("o43 n-1", r"log\(-1.0\) has no finite value"),
        ("o3 v0 n0", "division by the constant zero"),
    ],
)
def test_refusals_name_the_cause(tmp_path, words, message):
    with pytest.raises(FormatError, match=f"model.nl, .*{message}"):
        read_problem(objective_file(tmp_path, words))


def test_defined_variables_nest_and_are_shared(tmp_path):
    before = "V2 1 0\n0 2\no44\nv1\nV3 0 0\no41\nv2\n"
    problem = read_problem(objective_file(tmp_path, "o2 v3 v3", before, defined=2))
    assert values_at(problem, [X, Y]) == pytest.approx([math.sin(2 * X + math.exp(Y)) ** 2])
    assert problem.objective.nonlinear.args[0] is problem.objective.nonlinear.args[1]
    with pytest.raises(FormatError, match="before its definition"):
        read_problem(objective_file(tmp_path, "v2", "V2 0 0\nv2\n", defined=1))


def test_deep_expressions_meet_no_recursion_limit(tmp_path):
    problem = read_problem(objective_file(tmp_path, "o15 o0 n1 " * 10_000 + "o0 v1 " * 10_000 + "v0"))
    assert values_at(problem, [X, Y]) == pytest.approx([10_000 + 10_000 * Y + X])


@pytest.mark.parametrize(("order", "mark"), [(1, "<"), (2, ">")])
def test_binary_files_in_either_byte_order(tmp_path, order, mark):
    def pack(layout, *fields):
        return struct.pack(mark + layout, *fields)

    data = b"".join(
        [
            b"b" + HEADER.format(order=order, defined=1)[1:].encode(),
            pack("ciii8sii", b"S", 0, 1, 8, b"priority", 1, 7),
            pack("ciiiidcd", b"V", 2, 1, 0, 0, 2.0, b"n", 0.5),
            pack("ciiciicichci", b"O", 0, 1, b"o", 54, 3, b"v", 2, b"s", 3, b"l", 40),
            pack("ciid", b"x", 1, 0, 0.25),
            pack("ccddcd", b"b", b"0", -1.0, 2.0, b"2", 1.0),
            pack("ciiid", b"G", 0, 1, 1, 10.0),
        ]
    )
    problem = read_problem(saved(tmp_path, "model.nl", data))
    assert problem.maximize
    assert values_at(problem, [X, Y]) == pytest.approx([2 * X + 43.5 + 10 * Y])
    facts = [(v.lower, v.upper, v.start, v.priority) for v in problem.variables]
    assert facts == [(-1, 2, 0.25, 0), (1, math.inf, None, 7)]
    data = data.replace(b" 0 0\n 0 0\n 0 0 1", b" 0 1\n 0 0\n 0 0 1")  # declares the gradient's entry
    for size in range(len(data)):
        with pytest.raises(FormatError):
            read_problem(saved(tmp_path, "cut.nl", data[:size]))


def test_what_pyomo_writes(tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(8), bounds=(0, 9), initialize=lambda _, j: j / 4 + 0.5)
    for j in (0, 2, 4, 6):  # an integer in each of the format's four groups
        model.x[j].domain = pyo.Integers
    x = model.x
    model.shared = pyo.Expression(expr=pyo.exp(x[0]) + 2 * x[1])
    model.cost = pyo.Objective(expr=model.shared**2 + x[4] * x[5] + x[6], sense=pyo.maximize)
    model.band = pyo.Constraint(expr=(1, model.shared + x[2] / x[3] + x[7], 50))
    model.pair = pyo.SOSConstraint(rule=lambda _: ([x[7], x[1], x[3]], [3, 1, 2]), sos=2)
    model.priority = pyo.Suffix(direction=pyo.Suffix.EXPORT, datatype=pyo.Suffix.INT)
    model.priority[x[2]] = 5
    model.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})

    problem = read_problem(tmp_path / "m.nl")
    theirs = [model.find_component(v.name) for v in problem.variables]
    assert [(v.integer, v.start) for v in problem.variables] == [(v.is_integer(), v.value) for v in theirs]
    expected = [pyo.value(model.cost), pyo.value(model.band.body)]
    assert values_at(problem, [v.value for v in theirs]) == pytest.approx(expected)
    assert (problem.objective_name, problem.constraints[0].name, problem.maximize) == ("cost", "band", True)
    assert [(s.order, [theirs[j].index() for j in s.members]) for s in problem.ordered_sets] == [(2, [1, 3, 7])]
    assert [v.name for v in problem.variables if v.priority == 5] == ["x[2]"]


def test_ampls_own_sets_are_of_order_two(tmp_path):
    problem = read_problem(objective_file(tmp_path, "n0", "S0 2 sos\n0 4\n1 4\nS4 1 sosref\n0 1.5\n"))
    assert [(s.order, s.members) for s in problem.ordered_sets] == [(2, [1, 0])]


def test_names_that_do_not_fit_are_ignored_with_a_warning(tmp_path):
    saved(tmp_path, "m.col", "a\nb\n")
    with pytest.warns(UserWarning, match=r"m\.col is ignored"):
        assert [v.name for v in read_problem(saved(tmp_path, "m.nl", NL)).variables] == ["x0", "x1", "x2"]


@needs_instances
def test_binary_and_text_files_from_ampl_agree():
    binary, text = (read_problem(INSTANCES / "formats" / f"st_miqp5_{kind}.nl") for kind in ("bin", "text"))
    x = np.random.default_rng(0).normal(size=7)
    assert binary.variables == text.variables
    assert values_at(binary, x) == pytest.approx(values_at(text, x))
