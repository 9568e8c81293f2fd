"""Points that the user gives: a start, or a known solution to debug with."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import OptionError
from wingbound.kernels.codes import Op
from wingbound.problem.expand import expand
from wingbound.problem.helpers import own_columns
from wingbound.problem.problem import Problem


def read_point(problem: Problem, given: Any, option: str) -> Floats:
    """A value for each variable, NaN where none is given, from a sequence, a mapping or an earlier result."""
    own = own_columns(problem)
    point = np.full(len(problem.variables), math.nan)
    if hasattr(given, "names") and hasattr(given, "x"):
        given = given.values
    if isinstance(given, Mapping):
        names = {variable.name: index for index, variable in enumerate(problem.variables)}
        for key, value in given.items():
            if hasattr(key, "by_position"):  # a variable with labels, or a catalogue's row
                key, value = key.by_position(value)
            indices, values = _indices(key, names, own, option), _numbers(value, option)
            if len(values) not in (1, len(indices)):
                raise OptionError(f"{option} has {len(values)} values for {key!r}, which has {len(indices)}")
            point[indices] = values
        return point
    values = _numbers(given, option)
    if len(values) not in (len(own), len(point)):
        raise OptionError(f"{option} has {len(values)} values, and the model has {len(own)} variables")
    point[own if len(values) == len(own) else slice(None)] = values
    return point


def with_start(problem: Problem, point: Floats) -> Problem:
    """The problem with these values in place of its own initial ones."""
    pairs = zip(problem.variables, point.tolist(), strict=True)
    return replace(problem, variables=[v if math.isnan(value) else replace(v, start=value) for v, value in pairs])


def starts(problem: Problem) -> Floats:
    return np.array([math.nan if variable.start is None else variable.start for variable in problem.variables])


def extended(problem: Problem, point: Floats, binary_expansion: bool) -> Floats:
    """The point with values for the variables that `expand` adds."""
    blank = replace(problem, variables=[replace(variable, start=None) for variable in problem.variables])
    return starts(expand(with_start(blank, point), binary_expansion))


def _indices(key: Any, names: dict[str, int], own: list[int], option: str) -> list[int]:
    if isinstance(key, str):
        if key in names:
            return [names[key]]
        if members := [index for name, index in names.items() if name.startswith(key + "[")]:
            return members
    elif isinstance(key, int | np.integer):
        if 0 <= key < len(own):
            return [own[key]]
    elif hasattr(key, "elements"):
        exprs = [element.node() for element in key.elements()]
        if all(expr.op == Op.VARIABLE and expr.index <= max(own[-1:], default=-1) for expr in exprs):
            return [expr.index for expr in exprs]
    raise OptionError(f"{option} names {key!r}, which is not a variable of the model")


def _numbers(given: Any, option: str) -> Floats:
    try:
        values = np.array(given, dtype=float).ravel()
    except (TypeError, ValueError):
        raise OptionError(f"{option} must hold numbers, not {given!r:.80}") from None
    if np.isinf(values).any():
        raise OptionError(f"{option} must hold finite numbers")
    return values
