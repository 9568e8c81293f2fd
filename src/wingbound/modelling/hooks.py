"""Two calls that NumPy and pandas offer no way to answer. A hook changes nothing unless given an expression."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

from wingbound.modelling.linear_algebra import matmul
from wingbound.modelling.symbolic import Symbolic


def install() -> None:
    _hook_take()
    if sys.modules.get("pandas") is not None:
        _hook_dot()


def _take_arguments(a: Any, indices: Any, axis: Any = None, out: Any = None, mode: Any = None) -> tuple[Any, ...]:
    # This runs with NumPy's globals, so it knows an expression by an attribute.
    return (a, out, indices) if hasattr(type(indices), "axis_labels") else (a, out)


@cache
def _hook_take() -> None:
    """`np.take` asks its table whether it wants to answer, but not its index."""
    home = sys.modules.get("numpy._core.fromnumeric") or sys.modules.get("numpy.core.fromnumeric")
    asks = getattr(home, "_take_dispatcher", None)
    if asks is not None and asks.__code__.co_varnames == _take_arguments.__code__.co_varnames:
        asks.__code__ = _take_arguments.__code__


@cache
def _hook_dot() -> None:
    """`@` is the one operator that pandas does not leave to the other side, whose labels it would ignore."""
    pandas = sys.modules["pandas"]
    for kind in (pandas.Series, pandas.DataFrame):
        kind.dot = _deferring(kind.dot)


def _deferring(dot: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    @wraps(dot)
    def deferring(self: Any, other: Any) -> Any:
        return matmul(self, other) if isinstance(other, Symbolic) else dot(self, other)

    return deferring
