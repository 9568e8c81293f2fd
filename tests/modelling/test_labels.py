"""Arrays with labels give what pandas gives on numbers."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wingbound

RANDOM = np.random.default_rng(0)
SITES, HOURS = pd.Index(["north", "east", "south"], name="site"), pd.Index([7, 5, 6, 8], name="hour")
ARCS = pd.MultiIndex.from_tuples([("north", 5), ("east", 5), ("north", 6), ("south", 8)], names=["site", "hour"])
DATA = {
    "s": pd.Series(RANDOM.uniform(1, 2, 3), SITES[::-1]),
    "h": pd.Series(RANDOM.uniform(1, 2, 4), HOURS[::-1]),
    "f": pd.DataFrame(RANDOM.uniform(1, 2, (3, 4)), SITES[::-1], HOURS[::-1]),
    "a": pd.Series(RANDOM.uniform(1, 2, 4), ARCS[::-1]),
    "region": pd.Series({"south": "dry", "north": "wet", "east": "dry"}),
}
POINT = RANDOM.uniform(1, 2, 19)
NUMBERS = {
    "x": pd.Series(POINT[:3], SITES),
    "y": pd.DataFrame(POINT[3:15].reshape(3, 4), SITES, HOURS),
    "w": pd.Series(POINT[15:], ARCS),
}


def declared(model):
    return {
        "x": model.continuous("x", index=SITES),
        "y": model.continuous("y", index=SITES, columns=HOURS),
        "w": model.continuous("w", index=ARCS),
    }


@pytest.mark.parametrize(
    ("code", "in_pandas"),
    [
        *(
            (code, code)
            for sign in ("+", "-", "*", "/", "**")
            for code in (f"s {sign} x", f"x {sign} s", f"f {sign} y")
        ),
        *((code, code) for code in ("s @ x", "x @ s", "f.T @ x", "x @ f", "y @ h", "s @ y", "f @ y.T", "s.dot(x)")),
        *((code, code) for code in ("y * h", "h - y", "np.exp(y).T", "np.maximum(s, x)", "x.cumsum()", "a * w")),
        *((code, code) for code in ("y.sum(axis=0)", "y.max(axis='columns')", "x['east']", "x[['south', 'north']]")),
        *((code, code) for code in ("x[1:]", "x['east':]", "x[s > 1.2]", "w['north']", "w[:, 5]", "w['north', 6]")),
        *((code, code) for code in ("w.groupby('hour').sum()", "x.groupby(region).sum()", "w * s", "x * w")),
        *((code, code) for code in ("y.groupby(region).sum()", "y.shift(1, axis=1, fill_value=3)", "x.iloc[0]")),
        ("s * y", "y.mul(s, axis=0)"),
        ("f * x", "f.mul(x, axis=0)"),
        ("y['east', 5] + y[:, 6]", "y.loc['east', 5] + y[6]"),
        ("y['east']", "y.loc['east']"),
        ("np.diff(y)", "y.diff(axis=1).iloc[:, 1:]"),
        ("np.where(s > 1.2, x, s)", "x.where(s > 1.2, s)"),
        ("x.shift(-1)", "x.shift(-1, fill_value=0)"),
        ("s * x.to_numpy()", "s * x.to_numpy()"),
        ("np.average(x, weights=s) + np.vdot(s, x)", "s @ x / s.sum() + s @ x"),
    ],
)
def test_values_match_pandas(code, in_pandas):
    value = eval(code, {"np": np} | DATA | declared(wingbound.Model())).value_at(POINT)
    expected = eval(in_pandas, {"np": np} | DATA | NUMBERS)
    assert np.shape(value) == np.shape(expected)
    if np.ndim(expected):
        assert type(value) is type(expected)
        value, expected = value.reindex_like(expected).to_numpy(), expected.to_numpy()
    assert value == pytest.approx(expected)


def test_bounds_sides_conditions_and_results_go_by_label():
    most = pd.Series({"south": 3, "north": 1, "east": 2})
    model = wingbound.Model()
    x = model.continuous("x", index=SITES, lower={"east": -2, "south": -3, "north": -1}, upper=9)
    z = model.binary("z", index=SITES[::-1])
    model.add(most >= x, "cap")
    model.add(x <= 0, "shut", when=1 - z)
    model.maximize((most * x).sum() - 5 * z.sum())
    result = model.solve()
    assert [row.name for row in model.problem.constraints[:2]] == ["cap[north]", "cap[east]"]
    assert [variable.lower for variable in model.problem.variables[:3]] == [-1, -2, -3]
    pd.testing.assert_series_equal(result[x], pd.Series([0.0, 0, 3], SITES), atol=1e-6)
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(result))["x"], result[x])
    assert result["x[south]"] == result[x["south"]]
    assert result.dual("cap").to_dict() == pytest.approx({"north": 0, "east": 0, "south": 3}, abs=1e-5)
    assert result.reduced_cost("x").index.equals(SITES)
    assert model.solve(start={x: result[x][::-1], z: result[z][::-1]}, node_limit=0).objective == result.objective


def test_a_frame_times_variables_can_be_compared():
    food = pd.DataFrame({"oats": [4.0, 1.0], "milk": [1.0, 3.0]}, index=["iron", "fat"])
    model = wingbound.Model()
    x = model.integer("x", index=["milk", "oats"], lower=0)
    model.add(food @ x >= pd.Series({"fat": 6, "iron": 13}))
    model.minimize(x.sum())
    assert model.solve()[x].tolist() == [1, 3]


def test_a_copy_is_assigned_to_by_label():
    x = wingbound.Model().continuous("x", index=[30, 10, 20])
    y = x.copy()
    y[10] = 0
    y[[20, 30]] += pd.Series({30: 100, 20: 200})
    assert y.value_at(np.array([1.0, 2, 3])).tolist() == [101, 0, 203]


def test_a_date_is_found_by_its_text():
    x = wingbound.Model().continuous("x", index=pd.date_range("2030-01-01", periods=3))
    assert x["2030-01-02"] is x[1]


def test_labels_need_no_pandas():
    code = """if True:
        import sys; sys.modules["pandas"] = None
        import wingbound
        m = wingbound.Model()
        x = m.integer("x", index=[("a", 1), ("a", 2), ("b", 1)], lower=0, upper={("b", 1): 5, ("a", 1): 1, ("a", 2): 2})
        m.maximize(x["a"].sum() + x["b", 1])
        print(m.solve()[x].tolist())"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[1.0, 2.0, 5.0]"
