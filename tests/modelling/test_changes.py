"""A model that is changed and solved again gives what a model built afresh gives."""

import numpy as np
import pandas as pd
import pytest

import wingbound
from wingbound import ModelError


def build(model, p, q):
    n, x, z = model.integer("n", lower=0, upper=6), model.continuous("x", lower=0.5, upper=8), model.binary("z")
    model.add(p * n + x >= q[0] / p, "demand")
    model.add(x**p <= np.exp(q[1]), "heat", when=z)
    model.minimize((n - q[0]) ** 2 + np.interp(x, [0, 2, 8], np.stack([0, q[1], p])) - p * z + np.take(q, z))
    return model


def test_parameters_anywhere():
    model = wingbound.Model()
    p, q = model.parameter("p", 1), model.parameter("q", [1.0, 2.0])
    build(model, p, q)
    for p.value, q.value in [(2, [3.3, 1]), (1, [7.5, 0]), (3, [0.4, -2]), (1.5, [9, 4])]:
        result, fresh = model.solve(), build(wingbound.Model(), p.value, q.value).solve()
        assert (result.status, result.objective) == ("optimal", pytest.approx(fresh.objective, rel=2e-4))
    assert model.problem.constraints[0].body.nonlinear is None


def test_a_result_keeps_the_values_it_was_solved_with():
    model = wingbound.Model()
    price = model.parameter("price", pd.Series({"a": 1.0, "b": 2.0}))
    x = model.continuous("x", index=price.value.index, lower=0)
    model.add(x.sum() >= 4, "demand")
    model.minimize(cost := price @ x)
    first = model.solve()
    price.value = pd.Series({"b": 3.0, "a": 5.0})
    price["b"].value = 4
    second = model.solve()
    model.remove("demand")
    assert [first[cost], second[cost], first.dual("demand"), second.dual("demand")] == pytest.approx([4, 16, 1, 4])


def test_a_change_rebuilds_only_the_rows_that_hold_a_parameter():
    model = wingbound.Model()
    p, x = model.parameter("p", 1), model.continuous("x")
    model.add([x**2 <= 9, x >= p])
    before = list(model.problem.constraints)
    p.value = 2
    assert [new is old for new, old in zip(model.problem.constraints, before, strict=True)] == [True, False]


def test_a_value_that_leaves_a_row_undefined_is_named_and_can_be_mended():
    model = wingbound.Model()
    p, x = model.parameter("p", 2), model.continuous("x")
    model.add(x / p <= 1, "ratio")
    model.maximize(x)
    p.value = 0
    with pytest.raises(ModelError, match=r"ratio: .*zero"):
        model.solve()
    p.value = 3
    assert model.solve().objective == pytest.approx(3)


def test_bounds_and_rows_come_and_go():
    model = wingbound.Model()
    x, p = model.integer("x", 2, lower=0, upper=9), model.parameter("p", 12)
    model.add(x <= 2, "cap")
    model.either(x[0] <= 3, x[1] <= 3, name="small")
    model.add(x.sum() <= p)
    model.maximize(x[0] + 2 * x[1])
    optima = []
    for change in (
        lambda: model.remove("cap[1]"),
        lambda: model.remove("cap"),
        lambda: setattr(p, "value", 20),
        lambda: model.remove("small"),
        lambda: model.set_bounds(x[1], upper=np.inf),
        lambda: model.set_bounds("x", lower=[5, 0]),
        lambda: model.either(x[1] <= 1, x[1] == 4, name="small"),
    ):
        change()
        optima.append(model.solve().objective)
    assert optima == [20, 21, 21, 27, 40, 35, 17]


def test_new_bounds_are_seen_by_what_depends_on_them():
    model = wingbound.Model()
    x = model.continuous("x", lower=1, upper=8)
    root = np.cbrt(x)
    model.set_bounds(x, lower=-8)
    assert [root.value_at(np.array([at])) for at in (-8.0, 8.0)] == pytest.approx([-2, 2])


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("code", ["1e7 * (n - T) + rest", "rest + (n - T) / 1e-7", "np.full(1, 1e7) @ (ns - T) + rest"])
def test_a_large_offset_is_not_multiplied_out(code, bounded):
    model, start = wingbound.Model(), 1_700_000_000
    ns, c = model.integer("n", 1, lower=start if bounded else None), model.integer("c", lower=0, upper=3)
    model.minimize(eval(code, {"np": np, "ns": ns, "n": ns[0], "T": start, "rest": 0.1 * (c - 1.3) ** 2 + c / 7}))
    result = model.solve(start=[start, 1], node_limit=0)
    assert result.objective == pytest.approx(0.009 + 1 / 7, abs=1e-12)


def test_a_large_constant_that_cancels_nothing_stays_linear():
    x = wingbound.Model().continuous("x", 2, lower=0)
    assert (3 * (x[0] + 5e12) + x[1]).function().nonlinear is None


def test_bounds_follow_their_parameters_until_they_are_set():
    model = wingbound.Model()
    most, spare = model.parameter("most", {"a": 2, "b": 5}), model.parameter("spare", 4.0)
    x = model.integer("x", index=["b", "a"], lower=0, upper=2 * most)
    y = model.continuous("y", 2, lower=[-np.sqrt(spare), 0], upper=[np.inf, spare])
    model.maximize(x.sum() - y[0] + y[1] ** 2)
    assert model.solve().x == pytest.approx([10, 4, -2, 4])
    most.value, spare.value = [1, 3], 9
    assert model.solve().x == pytest.approx([6, 2, -3, 9])
    with pytest.raises(wingbound.ModelError):
        spare.value = -1
    model.set_bounds(x["a"], upper=7)
    model.set_bounds(x["b"], upper=spare)
    most.value = 0
    assert model.solve().x == pytest.approx([9, 7, -3, 9])
    for bound in (y[0] + spare, wingbound.Model().parameter("foreign", 1)):
        with pytest.raises(wingbound.ModelError, match="parameters"):
            model.continuous("w", upper=bound)
