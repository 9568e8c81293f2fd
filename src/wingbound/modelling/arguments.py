"""Checks what users pass to `Model`, and puts it in the form that the problem holds."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from wingbound.errors import ModelError
from wingbound.modelling.labels import Axis, Labels, fitted, is_pandas
from wingbound.modelling.relation import Relation
from wingbound.modelling.symbolic import Parameter, Scope, Symbolic


def checked_name(name: Any, what: str) -> str:
    if isinstance(name, Relation):
        raise ModelError(f"a comparison was given as the name of {what}: to add several, list them, as in add([a, b])")
    if not isinstance(name, str) or not name:
        raise ModelError(f"the name of {what} must be a string that is not empty, not {name!r:.60}")
    return name


def catalogue(values: Iterable[float], name: str) -> tuple[float, ...]:
    """The distinct values in rising order."""
    try:
        listed = list(values)
        if isinstance(values, str | bytes) or any(isinstance(value, str) for value in listed):
            raise TypeError
        sizes = {float(value) for value in listed}
    except (TypeError, ValueError):
        raise ModelError(f"the values of {name} must be a collection of numbers") from None
    if not sizes or not all(map(math.isfinite, sizes)):
        raise ModelError(f"{name} needs at least one value to choose from, and all must be finite")
    return tuple(sorted(sizes))


def element_names(name: str, shape: tuple[int, ...], labels: Labels = None) -> list[str]:
    axes = zip(labels or (None,) * len(shape), shape, strict=True)
    texts = [axis.texts() if axis else map(str, range(size)) for axis, size in axes]
    return [f"{name}[{','.join(parts)}]" for parts in product(*texts)] if shape else [name]


def spread(numbers: Any, shape: tuple[int, ...], what: str, labels: Labels = None) -> list[float]:
    """One number for each element of an array of that shape."""
    if isinstance(numbers, float | int):
        values = [float(numbers)] * math.prod(shape)
    elif isinstance(numbers, Symbolic):
        raise ModelError(f"{what} must be a number, not the expression {numbers}: compare with it in model.add")
    else:
        try:
            array = np.asarray(fitted(numbers, shape, labels))
            if array.dtype.kind not in "biufO" or (array.dtype == object and str in map(type, array.flat)):
                raise TypeError
            values = np.full(shape, array.astype(np.float64)).ravel().tolist()
        except ModelError as error:
            raise ModelError(f"{what}: {error}") from None
        except (TypeError, ValueError):
            raise ModelError(f"{what} must be a number, or numbers that fit the shape {shape}") from None
    if any(map(math.isnan, values)):
        raise ModelError(f"{what} is NaN")
    return values


def sides(lower: Any, upper: Any, shape: tuple[int, ...], name: str, labels: Labels) -> tuple[list[float], list[float]]:
    lowers = spread(-math.inf if lower is None else lower, shape, f"the lower bound of {name}", labels)
    uppers = spread(math.inf if upper is None else upper, shape, f"the upper bound of {name}", labels)
    if math.inf in lowers or -math.inf in uppers:
        raise ModelError(f"{name} has a lower bound of +inf or an upper bound of -inf")
    return lowers, uppers


def parametric(
    bound: Any, shape: tuple[int, ...], name: str, labels: Labels, scope: Scope
) -> tuple[Any, dict[int, Any]]:
    """A bound with today's values in place of its parameters, and by element the expressions that held them."""
    if bound is None or isinstance(bound, float | int):
        return bound, {}
    try:
        array = np.broadcast_to(np.asarray(fitted(bound, shape, labels)), shape)
    except ValueError:  # `sides` says what is wrong
        return bound, {}
    if array.dtype != object:
        return bound, {}
    numbers = array.flatten()
    sources = {k: each for k, each in enumerate(numbers) if isinstance(each, Symbolic)}
    for k, source in sources.items():
        if any(each.scope not in (scope, None) for each in source.elements()) or not hasattr(source, "value"):
            raise ModelError(
                f"a bound of {name} may hold numbers and this model's parameters, not the expression {source}: "
                "compare with it in model.add"
            )
        numbers[k] = source.value
    return numbers.reshape(shape), sources


def layout(name: str, shape: Any, index: Any, columns: Any) -> tuple[tuple[int, ...], Labels]:
    """The shape and labels of a new array."""
    sizes = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
    if not all(isinstance(size, int | np.integer) and not isinstance(size, bool) and size >= 0 for size in sizes):
        raise ModelError(
            f"the shape of {name} must be a count or a tuple of counts, not {shape!r:.60}; index= takes labels"
        )
    if index is None and columns is None:
        return tuple(map(int, sizes)), None
    if sizes or index is None:
        raise ModelError(f"{name} takes a shape, or an index, or an index and columns")
    axes = tuple(_axis(given, name) for given in (index, columns) if given is not None)
    return tuple(len(axis.keys) for axis in axes), axes


def _axis(given: Any, name: str) -> Axis:
    if is_pandas(given, "Series", "DataFrame"):
        raise ModelError(f"the labels of {name} must be a list or an index: pass the table's .index, or a .tolist()")
    if isinstance(given, str | bytes | set | frozenset) or not isinstance(given, Iterable | Mapping):
        raise ModelError(f"the labels of {name} must be a list or a pandas index, not {given!r:.60}")
    axis = Axis(given)
    try:
        distinct = len(axis.places) == len(set(axis.texts())) == len(axis.keys)
    except TypeError:
        raise ModelError(f"the labels of {name} must be hashable, such as strings, numbers or tuples") from None
    if not distinct:
        raise ModelError(f"{name} has a label twice")
    return axis


def finite(numbers: Any, shape: tuple[int, ...], name: str, labels: Labels) -> list[float]:
    values = spread(numbers, shape, f"the value of {name}", labels)
    if not all(map(math.isfinite, values)):
        raise ModelError(f"the value of {name} is infinite")
    return values


def assign(parameters: Symbolic, numbers: Any) -> None:
    """Give new values to a parameter or an array of them, to all or to none."""
    elements = list(parameters.elements())
    nodes = [element.node() for element in elements]
    if not all(isinstance(node, Parameter) for node in nodes):
        raise ModelError(
            f"{parameters} is not a parameter, so its value cannot be set; model.set_bounds fixes a variable"
        )
    values = finite(numbers, parameters.shape, str(parameters), parameters.axis_labels)
    before = [node.value for node in nodes]
    scopes = {element.scope for element in elements}

    def take(numbers: list[float]) -> None:
        for node, number in zip(nodes, numbers, strict=True):
            node.value = number
        for scope in scopes:
            scope.changed()
            for (j, side), source in scope.bounds.items():
                scope.variables[j] = replace(scope.variables[j], **{side: source.value})

    try:
        if values != before:
            take(values)
    except ModelError:
        take(before)
        raise
