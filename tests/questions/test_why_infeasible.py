"""`why_infeasible` and `wingbound explain`, against enumeration and HiGHS."""

import itertools
import json

import numpy as np
import pytest
from scipy.optimize import linprog

import wingbound
from wingbound.cli import main
from wingbound.problem.problem import Constraint, Function


def named(conflict):
    return conflict.constraints, conflict.bounds


@pytest.mark.parametrize("seed", range(8))
def test_a_linear_conflict_is_minimal_and_its_change_is_least(seed):
    rng = np.random.default_rng(seed)
    matrix, sides = rng.normal(size=(14, 4)), rng.normal(size=14) - 2
    matrix[-1] = 0.1 - matrix[:6].sum(axis=0)  # so that no direction lowers every row
    model = wingbound.Model()
    model.add(matrix @ model.continuous("x", 4, lower=-1) <= sides, "r")
    conflict = wingbound.why_infeasible(model)
    rows = {f"r[{i}]": (matrix[i], sides[i]) for i in range(14)} | {f"x[{j}]": (-np.eye(4)[j], 1) for j in range(4)}

    def can_hold(names):
        return linprog(np.zeros(4), *zip(*(rows[name] for name in names), strict=True), bounds=(None, None)).success

    members = conflict.constraints + conflict.bounds
    assert conflict.minimal and conflict.proven and not can_hold(members)
    assert all(can_hold([other for other in members if other != name]) for name in members)
    least = linprog(
        [0] * 4 + [1] * 14, np.hstack([matrix, -np.eye(14)]), sides, bounds=[(-1, None)] * 4 + [(0, None)] * 14
    )
    assert sum(conflict.changes.values()) == pytest.approx(least.fun, rel=1e-5)
    moved = sides + [conflict.changes.get(f"r[{i}]", 0) + 1e-6 for i in range(14)]
    assert linprog(np.zeros(4), matrix, moved, bounds=(-1, None)).success


@pytest.mark.parametrize("convex", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_a_discrete_conflict_matches_enumeration(seed, convex):
    rng = np.random.default_rng(seed)
    centres, weights = rng.uniform(0, 3, (9, 3)), rng.integers(-3, 4, (9, 3))

    def bodies(n):
        curved = [((n - centre) ** 2).sum() - 4.5 for centre in centres[:5]]
        return [*curved, *(w @ n - 2 + (0 if convex else n[0] * n[1] - 3) for w in weights[5:])]

    model = wingbound.Model()
    for k, body in enumerate(bodies(model.choice("n", [0, 1, 2, 3], 3))):
        model.add(body <= 0, str(k))
    holds = np.array([bodies(np.array(point)) for point in itertools.product(range(4), repeat=3)]) <= 0
    if holds.all(axis=1).any():
        with pytest.raises(wingbound.ModelError, match="can all hold"):
            wingbound.why_infeasible(model)
        return
    conflict = wingbound.why_infeasible(model)
    members = holds[:, [int(name) for name in conflict.constraints]]
    assert not members.all(axis=1).any() and not conflict.bounds and (conflict.minimal or not convex)
    if conflict.minimal:
        assert all(np.delete(members, k, axis=1).all(axis=1).any() for k in range(members.shape[1]))


def test_a_linear_conflict_in_a_nonconvex_model_is_proven():
    model = wingbound.Model()
    x = model.continuous("x", 2, lower=0)
    model.add(np.sin(x[0] * x[1]) >= 0.5, "wave")
    model.add(x[0] + 2 * x[1] <= -1, "sum")
    conflict = wingbound.why_infeasible(model)
    assert named(conflict) == (["sum"], ["x[0]", "x[1]"]) and conflict.proven and conflict.minimal


def test_a_nonconvex_conflict_claims_only_what_is_proven():
    model = wingbound.Model()
    x = model.continuous("x", 2, lower=0, upper=2)
    model.add(x[0] * x[1] >= 5, "area")
    model.add(x[0] <= 7, "spare")
    conflict = wingbound.why_infeasible(model)
    assert conflict.constraints == ["area"]
    assert conflict.proven == ("not proven" not in str(conflict))
    assert conflict.changes["area"] <= -1 + 1e-4
    assert "least change" not in str(conflict) or conflict.changes == pytest.approx({"area": -1}, abs=1e-4)


def test_crossed_bounds():
    model = wingbound.Model()
    model.add(model.continuous("thickness", lower=5, upper=1) + model.integer("n", lower=0) >= 0)
    conflict = wingbound.why_infeasible(model)
    assert named(conflict) == ([], ["thickness"]) and conflict.minimal
    assert sum(map(abs, conflict.changes.values())) == pytest.approx(4)
    assert "thickness >= 5" in str(conflict) and "thickness <= 1" in str(conflict)


def test_sets_conditions_and_semicontinuous_variables():
    model = wingbound.Model()
    on, x, y = model.binary("on"), model.continuous("x"), model.semicontinuous("y", lower=2, upper=5)
    model.sos1([x, y], "one")
    model.problem.constraints.append(Constraint("if on", Function({1: 1.0}), lower=3.0, when=(0, 1)))
    model.add([on >= 0.5, y >= 0.1, y <= 9], "r")
    assert named(wingbound.why_infeasible(model)) == (["if on", "r[0]", "r[1]", "one"], [])
    model = wingbound.Model()
    y = model.semicontinuous("y", lower=2, upper=5)
    model.add(y == 1.5, "between")
    conflict = wingbound.why_infeasible(model)
    assert named(conflict) == (["between"], ["y"]) and conflict.changes == pytest.approx({"between": 0.5})


def test_a_row_whose_own_sides_cross():
    model = wingbound.Model()
    model.continuous("x")
    model.problem.constraints.append(Constraint("range", Function({0: 1.0}), 3.0, 1.0))
    conflict = wingbound.why_infeasible(model)
    assert named(conflict) == (["range"], []) and abs(conflict.changes["range"]) == pytest.approx(2)


def test_a_limit_leaves_a_larger_set_and_the_model_as_it_was():
    model = wingbound.Model()
    n = model.integer("n", 2, lower=0, upper=9)
    model.add([n[0] >= 3, n.sum() <= 2, n[1] <= 8], "r")
    before = repr(model.problem)
    stopped = wingbound.why_infeasible(model, time_limit=0)
    assert len(stopped.constraints) == 3 and not stopped.minimal and not stopped.proven and "stopped" in str(stopped)
    hurried = wingbound.why_infeasible(model, node_limit=0)
    assert hurried.proven and not hurried.minimal and {"r[0]", "r[1]"} <= set(hurried.constraints)
    assert named(wingbound.why_infeasible(model)) == (["r[0]", "r[1]"], ["n[1]"])
    assert repr(model.problem) == before


def test_bad_input():
    with pytest.raises(wingbound.ModelError, match="takes a wingbound"):
        wingbound.why_infeasible("model.lp")
    with pytest.raises(wingbound.OptionError, match="time_limit"):
        wingbound.why_infeasible(wingbound.Model(), time_limit=-1)


def test_the_command_line(tmp_path, capsys):
    path = tmp_path / "m.lp"
    text = "min\n obj: a\nst\n need: a + b >= {}\n spare: a - b <= 7\nbounds\n a <= 1\n b <= 2\nend\n"
    path.write_text(text.format(5))
    assert main(["explain", str(path), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found.pop("changes") == pytest.approx({"need": -2})
    assert found == {"constraints": ["need"], "bounds": ["a", "b"], "minimal": True, "proven": True}
    assert main(["explain", str(path), "--time-limit", "60"]) == 0
    assert "lower the right side of need by 2" in capsys.readouterr().out
    path.write_text(text.format(1))
    assert main(["explain", str(path)]) == 2 and "can all hold" in capsys.readouterr().err
