"""Answers NumPy when one of its functions is called on expressions."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from wingbound.modelling import functions
from wingbound.modelling.arguments import assign as assign
from wingbound.modelling.array import ExpressionArray, elementwise, is_sparse, objects, wrap
from wingbound.modelling.functions import REDUCTIONS
from wingbound.modelling.labels import labels_of
from wingbound.modelling.linear_algebra import accumulate, dot, matmul, reduce
from wingbound.modelling.parameters import settled as settled
from wingbound.modelling.pieces import IN_PIECES
from wingbound.modelling.relation import compare
from wingbound.modelling.routines import ON_OBJECTS, OTHERWISE, REMEDIES, ROUTINES, vector_dot
from wingbound.modelling.scalar import NUMBERS, Expression, lift
from wingbound.modelling.symbolic import Symbolic

ELEMENTWISE: dict[str, Callable[..., Any]] = functions.ELEMENTWISE | IN_PIECES
ELEMENTWISE |= dict.fromkeys(("rint", "floor", "ceil", "trunc"), round)
_PRODUCTS: dict[str, Callable[..., Any]] = {
    "matmul": matmul,
    "vecdot": vector_dot,
    "matvec": lambda a, b: matmul(a, b) if np.ndim(b) == 1 else vector_dot(a, np.expand_dims(b, -2)),
    "vecmat": lambda a, b: matmul(a, b) if np.ndim(a) == 1 else np.sum(np.expand_dims(a, -1) * b, -2),
}
_SENSES = {"less_equal": ("<=", ">="), "greater_equal": (">=", "<="), "equal": ("==", "==")}


def each(name: str, *inputs: Any) -> Any:
    """An elementwise function, with broadcasting."""
    function = ELEMENTWISE[name]
    if all(type(value) is Expression or isinstance(value, NUMBERS) for value in inputs):
        return function(*map(lift, inputs))
    if name == "multiply" and any(isinstance(value, np.matrix) or _is_sparse_matrix(value) for value in inputs):
        return dot(*inputs)  # as * does for those types
    return elementwise(function, inputs)


def _is_sparse_matrix(value: Any) -> bool:
    return is_sparse(value) and type(value).__name__.endswith("_matrix")


def call_ufunc(caller: Symbolic, ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
    name = ufunc.__name__.lstrip("_")
    _drop_defaults(options)
    if "out" in options:
        (target,) = options.pop("out")
        if not isinstance(target, ExpressionArray):
            caller.refuse("an array of numbers cannot hold expressions: write a = a + x, not a += x")
        target[...] = call_ufunc(caller, ufunc, method, inputs, options)
        return target
    if method == "reduce" and name in REDUCTIONS and options.keys() <= {"axis", "keepdims"}:
        return reduce(REDUCTIONS[name], *inputs, **{"axis": 0, **options})
    if method == "accumulate" and name in REDUCTIONS and options.keys() <= {"axis"}:
        return accumulate(ELEMENTWISE[name], inputs[0], options.get("axis", 0))
    if method == "outer" and name in ELEMENTWISE and not options:
        labels = tuple(axis for value in inputs for axis in labels_of(value) or (None,) * np.ndim(value))
        return wrap(np.frompyfunc(ELEMENTWISE[name], 2, 1).outer(*map(objects, inputs)), labels)
    if method == "__call__" and name in _PRODUCTS and options.keys() <= ({"axis"} if name == "vecdot" else set()):
        return _PRODUCTS[name](*inputs, **options)
    if method == "__call__" and not options:
        if name in ELEMENTWISE:
            return each(name, *(np.asarray(value) if isinstance(value, np.matrix) else value for value in inputs))
        if name in _SENSES:
            (left, right), (sense, mirrored) = inputs, _SENSES[name]
            return compare(left, right, sense) if isinstance(left, Symbolic) else compare(right, left, mirrored)
    if name in ELEMENTWISE and options:
        caller.refuse(f"{name} is not supported for expressions with {', '.join(options)}: leave that out")
    called = name if method == "__call__" else f"{name}.{method}"
    caller.refuse(f"{called} is not supported for expressions: {REMEDIES.get(name, OTHERWISE)}")


def _drop_defaults(options: dict[str, Any]) -> None:
    if options.get("dtype") in (None, float, np.float64):
        options.pop("dtype", None)
    if options.get("out") is None:
        options.pop("out", None)


def call_routine(caller: Symbolic, function: Callable[..., Any], args: Any, options: dict[str, Any]) -> Any:
    name = function.__name__
    _drop_defaults(options)
    if name in ON_OBJECTS:
        return _from_objects(function(*_to_objects(args), **{key: _to_objects(v) for key, v in options.items()}))
    if name in ("shape", "ndim", "size"):
        return function(*_to_objects(args), **options)
    routine = ROUTINES.get(name)
    if routine is None:
        caller.refuse(f"numpy's {name} is not supported for expressions: {REMEDIES.get(name, OTHERWISE)}")
    if options or len(args) > 2:
        try:
            inspect.signature(routine).bind(*args, **options)
        except TypeError:
            taken = ", ".join(inspect.signature(routine).parameters)
            caller.refuse(f"numpy's {name} is not supported for expressions with these arguments: it takes {taken}")
    return routine(*args, **options)


def _to_objects(value: Any) -> Any:
    if isinstance(value, Symbolic):
        return objects(value)
    return type(value)(map(_to_objects, value)) if type(value) in (list, tuple) else value


def _from_objects(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return type(value)(map(_from_objects, value))
    if isinstance(value, np.ndarray) and all(type(element) is Expression for element in value.flat):
        return wrap(value)  # a view stays a view
    return wrap(objects(value))
