"""Runs a copy of a user's function in which library calls that cannot take expressions have stand-ins that can.

Only the copy sees them: no module is changed, and other threads notice nothing.
"""

import builtins
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from wingbound.modelling.array import ExpressionArray, objects, wrap
from wingbound.modelling.routines import numbers
from wingbound.modelling.scalar import NUMBERS, Expression
from wingbound.modelling.symbolic import Symbolic

_NUMERICAL = ("numpy", "scipy")


def is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in (*_NUMERICAL, "pandas", "wingbound", *sys.stdlib_module_names)


def with_substitutes(function: Callable[..., Any]) -> Callable[..., Any]:
    return _Copier().copy(function)


class _Copier:
    def __init__(self) -> None:
        self._copies: dict[int, tuple[Any, Any]] = {}  # the original stays alive, and keeps its id

    def copy(self, thing: Any) -> Any:
        if id(thing) in self._copies:
            return self._copies[id(thing)][1]
        if id(thing) in _stand_ins():
            return partial(_stand_ins()[id(thing)], thing)
        if isinstance(thing, ModuleType):
            return (
                _View(thing, self) if thing.__name__.startswith(_NUMERICAL) or not is_library(thing.__name__) else thing
            )
        if isinstance(thing, np.ufunc | type(np.sum)):
            return _View(thing, self)
        if isinstance(thing, FunctionType):
            # A front wraps the user's function in one of its own.
            ours = (thing.__module__ or "").startswith("wingbound.fronts")
            return self._function(thing) if ours or not is_library(thing.__module__) else thing
        if isinstance(thing, MethodType) and not is_library(getattr(thing, "__module__", None)):
            return MethodType(self.copy(thing.__func__), self.copy(thing.__self__))
        if type(thing) is partial:
            return partial(self.copy(thing.func), *thing.args, **thing.keywords)
        # An object of the user's own class, unless it is also a container or a number.
        plain = all(
            not is_library(kind.__module__) or kind.__name__ in ("ABC", "Generic") for kind in type(thing).__mro__[:-1]
        )
        return _View(thing, self) if plain and not is_library(type(thing).__module__) else thing

    def _function(self, function: FunctionType) -> FunctionType:
        cells = tuple(CellType() for _ in function.__closure__ or ())
        names = _Globals(function.__globals__, self)
        copy = FunctionType(function.__code__, names, function.__name__, function.__defaults__, cells)
        copy.__kwdefaults__ = function.__kwdefaults__
        self._copies[id(function)] = function, copy
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # a cell that is still empty
                cell.cell_contents = self.copy(original.cell_contents)
        return copy


class _Globals(dict[str, Any]):
    def __init__(self, names: dict[str, Any], copier: _Copier) -> None:
        super().__init__({name: names[name] for name in ("__name__", "__package__", "__spec__") if name in names})
        self["__builtins__"] = names.get("__builtins__", builtins)
        self._names, self._copier = names, copier

    def __missing__(self, name: str) -> Any:
        return self._copier.copy(self._names[name])


class _View:
    """A module, an object or a NumPy function, whose attributes are copied as they are read."""

    def __init__(self, thing: Any, copier: _Copier) -> None:
        self.__thing, self.__copier = thing, copier

    def __getattr__(self, name: str) -> Any:
        return self.__copier.copy(getattr(self.__thing, name))

    def __call__(self, *args: Any, **options: Any) -> Any:
        if isinstance(self.__thing, np.ufunc | type(np.sum)):
            return self.__thing(*map(_gathered, args), **options)
        return self.__copier.copy(self.__thing.__call__)(*args, **options)


def _gathered(value: Any) -> Any:
    """NumPy does not look inside a list or an array of objects for someone to answer it."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        return wrap(objects(value)) if any(type(each) is Expression for each in value.flat) else value
    is_flat = isinstance(value, list) and all(isinstance(each, (Expression, *NUMBERS)) for each in value)
    return wrap(objects(value)) if is_flat and any(type(each) is Expression for each in value) else value


def _fillable(make: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """A new array of floats, as one that expressions can be put in."""
    if make is np.full and isinstance(fill := options.get("fill_value", args[-1]), Symbolic):
        return np.zeros(args[0]) + fill
    made = make(*args, **options)
    if make in (np.empty, np.empty_like):
        made[...] = 0
    return wrap(objects(made)) if isinstance(made, np.ndarray) and made.dtype == np.float64 else made


def _array(make: Callable[..., Any], *args: Any, **options: Any) -> Any:
    return _gathered(make(*args, **options))


def _symbolic(answer: Callable[..., Any], original: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """`answer` if an argument holds an expression."""
    args, options = tuple(map(_gathered, args)), {name: _gathered(value) for name, value in options.items()}
    chosen = answer if any(isinstance(value, Symbolic) for value in (*args, *options.values())) else original
    return chosen(*args, **options)


def _log_sum_exp(a: Any, axis: Any = None, b: Any = None, keepdims: bool = False) -> Any:
    return np.log(np.sum(np.exp(a) if b is None else np.multiply(b, np.exp(a)), axis, keepdims=keepdims))


def _solver(original: Callable[..., Any]) -> Callable[..., Any]:
    """For a function of a matrix or its factors, and of a right side in which it is linear."""

    def answer(a: Any, b: Any, *args: Any, **options: Any) -> Any:
        matrix = numbers(a, f"the matrix of {original.__name__}") if isinstance(a, ExpressionArray) else a
        return original(matrix, np.eye(len(b)), *args, **options) @ b

    return answer


def _integral(original: Callable[..., Any]) -> Callable[..., Any]:
    return lambda y, *args, **options: y @ original(np.eye(y.shape[-1]), *args, **options)


@cache
def _stand_ins() -> dict[int, Callable[..., Any]]:
    """By the id of the function that each stands in for, which is its first argument."""
    from scipy import integrate, linalg, special
    from scipy.spatial import distance

    solvers = (linalg.solve, linalg.solve_triangular, linalg.cho_solve, linalg.lu_solve)
    integrals = (integrate.trapezoid, integrate.simpson, integrate.cumulative_trapezoid)
    answers: dict[Any, Callable[..., Any]] = {
        special.logsumexp: _log_sum_exp,
        special.log_softmax: lambda x, axis=None: x - _log_sum_exp(x, axis, keepdims=True),
        special.softmax: lambda x, axis=None: np.exp(x) / np.sum(np.exp(x), axis, keepdims=True),
        linalg.norm: np.linalg.norm,
        linalg.det: np.linalg.det,
        distance.euclidean: lambda u, v: np.linalg.norm(np.subtract(u, v)),
        distance.sqeuclidean: lambda u, v: np.sum(np.subtract(u, v) ** 2),
        distance.cityblock: lambda u, v: np.linalg.norm(np.subtract(u, v), 1),
        distance.chebyshev: lambda u, v: np.linalg.norm(np.subtract(u, v), np.inf),
        **{solver: _solver(solver) for solver in solvers},
        **{integral: _integral(integral) for integral in integrals},
    }
    makers: tuple[Any, ...] = (
        np.zeros,
        np.ones,
        np.empty,
        np.full,
        np.zeros_like,
        np.ones_like,
        np.empty_like,
        np.full_like,
    )
    return {
        **{id(original): partial(_symbolic, answer) for original, answer in answers.items()},
        **dict.fromkeys(map(id, makers), _fillable),
        **dict.fromkeys(map(id, (np.array, np.asarray, np.asanyarray)), _array),
    }
