"""The variables that a reader adds show nowhere, and follow the model when it changes."""

import json

import numpy as np
import pytest

import wingbound
from wingbound.cli import main

FILE = """\
Minimize
 obj: m + 2 x + h
Subject To
 same: x - y = 0
 least: m >= 1
Bounds
 1 <= x <= 3
 y <= 3
 m free
 h free
Generals
 x
General Constraints
 top: m = MAX ( x , y )
 line: h = PWL ( y ) : (0, 0) (2, 1) (3, 3)
End
"""
NAMES = ["m", "x", "h", "y"]


@pytest.fixture
def path(tmp_path):
    (tmp_path / "m.lp").write_text(FILE)
    return tmp_path / "m.lp"


def test_results_and_callbacks_have_only_the_variables_of_the_file(path):
    seen = []
    result = wingbound.read(path).solve(callback=seen.append)
    for solution in (result, *result.solutions, seen[-1]):
        assert solution.names == NAMES and solution.x == pytest.approx([1, 1, 0.5, 1])
    assert len(result.sensitivity.reduced_costs) == 4 and result.slack("least") == pytest.approx(0)


def test_a_variable_that_is_added_after_reading_is_read_and_started(path):
    model = wingbound.read(path)
    extra, x = model.continuous("extra", lower=5, upper=9), model.variable("x")
    model.minimize(3 * extra + x)
    result = model.solve(start=[1, 1, 0.5, 1, 6])
    assert result.names == [*NAMES, "extra"] and result[2 * extra + x] == 11
    assert result.reduced_cost(extra) == pytest.approx(3)
    assert "5 variables" in repr(model)


@pytest.mark.parametrize("start", [[3, 3, 3, 3], dict.fromkeys(NAMES, 3)])
def test_a_start_needs_no_helpers(path, start):
    seen = []
    wingbound.read(path).solve(start=start, callback=seen.append, presolve=False)
    assert seen[-1].objective == pytest.approx(3.5)


def test_what_the_command_writes_is_a_start(path, capsys):
    output = path.with_suffix(".json")
    assert main(["solve", str(path), "--json", "--output", str(output)]) == 0
    printed = capsys.readouterr().out
    assert list(json.loads(output.read_text())) == NAMES and len(json.loads(printed)["x"]) == 4
    output.write_text(printed)
    assert main(["solve", str(path), "--start", str(output)]) == 0


def test_wider_bounds_reach_the_helpers(path):
    model = wingbound.read(path)
    for name in "xy":
        model.set_bounds(name, upper=10)
    model.maximize(model.variable("m") + model.variable("h"))
    assert model.solve().objective == pytest.approx(10 + 3 + 2 * 7)


def test_a_conflict_names_only_what_the_file_says(path):
    model = wingbound.read(path)
    model.add(model.variable("h") >= 4, "high")
    model.remove("same")
    conflict = wingbound.why_infeasible(model)
    assert (conflict.constraints, conflict.bounds, conflict.minimal) == (["line", "high"], ["y"], True)
    assert sum(np.abs(list(conflict.changes.values()))) == pytest.approx(1)


def test_the_k_best_differ_in_the_variables_of_the_file(path):
    assert [solution["x"] for solution in wingbound.read(path).solve(keep=5).solutions] == [1, 2, 3]


@pytest.mark.parametrize(("name", "rate"), [("m", 1), ("h", 2)])
def test_a_bound_keeps_its_reduced_cost(path, name, rate):
    model = wingbound.read(path)
    model.remove("same")
    model.set_bounds("y", upper=7)
    model.maximize(model.variable(name))
    assert model.solve().reduced_cost("y") == pytest.approx(rate)
