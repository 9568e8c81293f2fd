"""Two calls that NumPy and pandas offer no way to answer. A hook changes nothing unless given an expression."""

import sys
from collections.abc import Callable
from functools import cache, wraps
from types import FunctionType
from typing import Any, TypeGuard

from wingbound.modelling.linear_algebra import matmul
from wingbound.modelling.symbolic import Symbolic


def install() -> None:
    _hook_take()
    if hasattr(sys.modules.get("pandas"), "DataFrame"):
        _hook_dot()


def _take_arguments(a: Any, indices: Any, axis: Any = None, out: Any = None, mode: Any = None) -> tuple[Any, ...]:
    # This runs with NumPy's globals, so it knows an expression by an attribute.
    return (a, out, indices) if hasattr(type(indices), "_is_wingbound_expression") else (a, out)


@cache
def _hook_take() -> None:
    """`np.take` asks its table whether it wants to answer, but not its index."""
    home = sys.modules.get("numpy._core.fromnumeric") or sys.modules.get("numpy.core.fromnumeric")
    asks = getattr(home, "_take_dispatcher", None)
    if _is_as_known(asks):
        asks.__code__ = _take_arguments.__code__


def _is_as_known(asks: Any) -> TypeGuard[FunctionType]:
    """Whether it does what its replacement does for plain arguments. Any other NumPy is left alone."""
    if not isinstance(asks, FunctionType) or asks.__closure__ or asks.__defaults__ != _take_arguments.__defaults__:
        return False
    if asks.__code__.co_varnames != _take_arguments.__code__.co_varnames:
        return False
    return not asks.__code__.co_names and asks.__code__.co_argcount == 5 and asks(*"aixom") == ("a", "o")


@cache
def _hook_dot() -> None:
    """`@` is the one operator that pandas does not leave to the other side, whose labels it would ignore."""
    pandas = sys.modules["pandas"]
    for kind in (pandas.Series, pandas.DataFrame):
        if isinstance(getattr(kind, "dot", None), FunctionType):
            kind.dot = _deferring(kind.dot)


def _deferring(dot: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(dot)
    def deferring(self: Any, *args: Any, **options: Any) -> Any:
        given = (*args, *options.values())
        if len(given) == 1 and isinstance(given[0], Symbolic):
            return matmul(self, given[0])
        return dot(self, *args, **options)

    return deferring
