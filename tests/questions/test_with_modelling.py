"""The questions, on models with labels, conditions, tables and parameters."""

import numpy as np
import pytest

import wingbound
from wingbound.questions.answers import Sensitivity

pd = pytest.importorskip("pandas")


def test_labels_and_parameters():
    price = pd.Series([1.0, 3.0], index=["north", "south"])
    model = wingbound.Model()
    make, need = model.continuous("make", index=price.index, lower=0), model.parameter("need", 5.0)
    model.add(make <= pd.Series({"south": 9.0, "north": 4.0}), "capacity")
    model.add(make.sum() >= need, "demand")
    model.minimize((price * make).sum())
    first = model.solve()
    need.value = 2.0
    second = model.solve()
    assert first.dual("capacity").to_dict() == pytest.approx({"north": -2, "south": 0})
    assert first.slack("capacity")["south"] == pytest.approx(8)
    assert (first.dual("demand"), second.dual("demand")) == pytest.approx((3, 1))
    assert second.reduced_cost(make).to_dict() == pytest.approx({"north": 0, "south": 2})
    need.value = 20.0
    conflict = wingbound.why_infeasible(model)
    assert conflict.constraints == ["capacity[north]", "capacity[south]", "demand"]
    assert sum(map(abs, conflict.changes.values())) == pytest.approx(7)


@pytest.mark.parametrize("ys", [[0, 1, 4, 9], [0, 5, 6, 9]], ids=["convex", "neither"])
@pytest.mark.parametrize("need", [0.5, 1.6, 2.2])
def test_duals_of_a_piecewise_cost(ys, need):
    model = wingbound.Model()
    x = model.continuous("x", lower=0, upper=3)
    model.add(x >= need, "need")
    model.minimize(np.interp(x, [0, 1, 2, 3], ys))
    assert model.solve().dual("need") == pytest.approx(np.diff(ys)[int(need)])


def test_duals_with_one_variable_at_a_corner():
    model = wingbound.Model()
    x, y = model.continuous("x", lower=0, upper=3), model.continuous("y")
    model.add(x + y >= 2, "need")
    model.minimize(np.interp(x, [0, 1, 2, 3], [0, 1, 4, 9]) + y**2)
    result = model.solve()
    assert (result[x], result.dual("need"), result.reduced_cost(x)) == pytest.approx((1, 2, 0), abs=1e-3)


def pipes(need):
    model = wingbound.Model()
    pipe = model.choice("pipe", pd.DataFrame({"cost": [2, 5, 9], "area": [1.0, 2.0, 4.0]}, index=["S", "M", "L"]))
    speed = model.continuous("speed", lower=0, upper=2.5)
    model.add(pipe["area"] * speed >= need, "flow")
    model.minimize(pipe["cost"] + speed**2)
    return model, pipe


def test_a_catalogue():
    model, pipe = pipes(3.0)
    result = model.solve(keep=5)
    assert [(each[pipe], round(each.objective, 3)) for each in result.solutions] == [("M", 7.25), ("L", 9.562)]
    assert result.dual("flow") == pytest.approx(1.5)
    conflict = wingbound.why_infeasible(pipes(11.0)[0])
    assert (conflict.constraints, conflict.bounds) == (["flow"], ["speed"])
    assert conflict.changes == pytest.approx({"flow": -1})


def test_conditions_and_alternatives():
    model = wingbound.Model()
    x, on = model.continuous("x", lower=0, upper=9), model.binary("on")
    model.either(x <= 1, x >= 6, name="gap")
    model.add(np.log(x) >= 1, "if on", when=on)
    model.minimize((x - 4) ** 2 - on)
    result = model.solve(keep=9)
    assert [each.objective for each in result.solutions] == pytest.approx([3, 4, 9], abs=1e-3)
    assert result.dual("gap[1]") == pytest.approx(4) and result.dual("gap[0]") == 0 == result.dual("if on")
    model.set_bounds(on, lower=1)
    model.set_bounds(x, upper=5)
    conflict = wingbound.why_infeasible(model)
    assert (sorted(conflict.constraints), conflict.bounds) == (["gap", "gap[0]", "gap[1]", "if on"], ["x", "on"])
    assert conflict.minimal and conflict.proven


@pytest.mark.parametrize(
    ("gain", "rate"),
    [
        (lambda y, z: np.where(z, 2 * y, 0), 2),
        (lambda y, z: np.where(z, y**2, 0), 6),
        (lambda y, z: np.interp(y, [-5, 0, 9], [-20, 1, 19]), 2),
        (lambda y, z: np.interp(y, [-1, 0, 3], [0, 1, 7]), 2),
        (lambda y, z: -np.interp(y, [-1, 0, 9], [0, 1, 19]), -1),
        (lambda y, z: -np.interp(y, [-1, 0, 9], [0, 5, 6]), -5),
        (lambda y, z: y + np.interp(y, [-1, 0, 1], [0, 1, 7]), 1),
    ],
)
def test_a_bound_keeps_its_reduced_cost_under_a_lookup(gain, rate):
    model = wingbound.Model()
    y = model.continuous("y", lower=-1, upper=3)
    model.maximize(gain(y, model.binary("z")))
    assert model.solve().reduced_cost(y) == pytest.approx(rate)


def test_a_point_beside_a_kink_is_not_taken_for_stationary_because_of_a_lookup():
    model = wingbound.Model()
    x, y = model.continuous("x", lower=-2e9, upper=2e9) / 1e9, model.continuous("y", lower=-1e-6, upper=2e-6) * 1e6
    z = model.binary("z")
    model.add(np.where(z, x**2, np.where(1 - z, y, x)) ** 2 >= 9, when=z)
    model.add(1.9 * x + 2 * np.maximum(x * x, y) <= 0.013, "side")
    model.minimize(0.2 * x * y)
    duals = Sensitivity(model.problem, np.array([-956793524.2, 9.154403111e-07, 0])).duals
    root = (-1.9 - np.sqrt(1.9**2 + 8 * 0.013)) / 4  # with y = x², the objective is 0.2·x³
    assert duals[1] == pytest.approx(0.6 * root**2 / (1.9 + 4 * root), rel=1e-4)
