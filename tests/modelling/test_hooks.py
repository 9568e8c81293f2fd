"""What NumPy and pandas do with expressions where they offer no protocol, and that nothing else changes."""

import sys

import numpy as np
import pytest

import wingbound
from wingbound.modelling import hooks


@pytest.mark.parametrize(
    "read", [lambda t, n: t[n[0]], lambda t, n: t[n[0], 1], lambda t, n: t[:, n[1]], lambda t, n: t[n]]
)
def test_a_subscript_points_to_take(read):
    n = wingbound.Model().integer("n", 2, lower=0, upper=2)
    with pytest.raises(wingbound.ModelError, match=r"np\.take"):
        read(np.eye(3), n)
    assert np.asarray(n[0]).shape == () and np.asarray(n).shape == (2,)


def test_take_does_not_ask_the_index_of_another_library():
    class Foreign:
        axis_labels = None

        def __array__(self, dtype=None, copy=None):
            return np.array([2, 0])

        def __array_function__(self, *_):
            return "asked"

    wingbound.Model().binary("z")
    assert np.take(np.array([5, 6, 7]), Foreign()).tolist() == [7, 5]


@pytest.mark.parametrize(
    "other",
    [
        None,
        len,
        lambda a, indices, axis=None, out=None, mode=None: (a, indices, out),
        lambda a, indices, axis=None, out=None, *, mode=None: (a, out),
        lambda a, indices, axis=None, out=None, mode=None, fill=None: (a, out),
    ],
)
def test_another_numpy_is_left_alone(other, monkeypatch):
    before = getattr(other, "__code__", None)
    home = sys.modules.get("numpy._core.fromnumeric") or sys.modules["numpy.core.fromnumeric"]
    monkeypatch.setattr(home, "_take_dispatcher", other)
    hooks._hook_take.__wrapped__()
    assert getattr(other, "__code__", None) is before


def test_dot_is_as_before_without_expressions():
    pd = pytest.importorskip("pandas")
    wingbound.Model().binary("z")
    series = pd.Series([1, 2], ["a", "b"])
    assert series.dot(other=series[::-1]) == series @ series == 5
    with pytest.raises(ValueError, match="aligned"):
        series.dot(series[:1])


@pytest.mark.parametrize("pair", [lambda t, x: t.mul(x, axis=0)["w"], lambda t, x: t.assign(x=x).prod(axis=1)])
def test_a_method_of_pandas_never_pairs_against_the_labels(pair):
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"w": [2.0, 3.0]}, ["a", "b"])
    x = wingbound.Model().continuous("x", index=["b", "a"])
    with pytest.raises(wingbound.ModelError, match="labels"):
        pair(table, x)
    assert str(pair(table, x[table.index])["a"]) == "2*x[a]"
