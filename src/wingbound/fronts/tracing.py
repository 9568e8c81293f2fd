"""Turns a Python function into expressions by calling it on them, and checks the trace against the function."""

import linecache
import os
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.errors import ModelError
from wingbound.fronts.substitutes import is_library, with_substitutes
from wingbound.modelling.array import ExpressionArray, is_sparse, objects
from wingbound.modelling.scalar import Expression, common_scope
from wingbound.modelling.symbolic import Scope
from wingbound.problem import graph
from wingbound.problem.evaluation import Evaluator, Tape
from wingbound.problem.problem import Problem

_AGREEMENT = 1e-9  # relative to the terms added up: a trace only reorders the arithmetic
_REPEATABILITY = 1e-14  # the same call may round differently when its arrays are aligned differently
_PROBE_SCALES = np.array([0.0, 0.1, 1.0, 1.0, 10.0, 100.0, 10.0])[:, None]


class UserFunction:
    """A function of the whole point, and its Jacobian if there is one. Both count their calls."""

    def __init__(self, name: str, function: Callable[[Any], Any], jacobian: Callable[[Any], Any] | None) -> None:
        self.name = name
        self.calls = self.jacobian_calls = 0
        self.untraced: str | None = None  # why it has to be a black box
        self._function = function
        self._jacobian = jacobian
        self._trace: Tape | None = None

    def values(self, x: Floats) -> Floats:
        self.calls += 1
        answer = self._function(x.copy())
        try:
            if answer is None or np.iscomplexobj(answer):
                raise TypeError
            return np.array(answer, dtype=np.float64).ravel()
        except (TypeError, ValueError):
            raise ModelError(f"{self.name} must return real numbers, not {answer!r:.60}") from None

    def jacobian(self, x: Floats) -> Floats:
        assert self._jacobian is not None
        self.jacobian_calls += 1
        answer = self._jacobian(x.copy())
        return answer.toarray() if is_sparse(answer) else answer

    def expressions(self, variables: ExpressionArray, probes: Floats) -> ExpressionArray:
        """The function's outputs: traced if the trace agrees with it at every probe, else those of a black box."""
        scope = common_scope(variables.elements())
        assert scope is not None
        with np.errstate(all="ignore"):
            first = self.values(probes[0])
            outputs = None if self.untraced else self._traced(variables, scope)
            if outputs is not None and scope.needs_whole:
                probes = _whole(probes, scope)
                first = self.values(probes[0])
            if outputs is not None and self._faithful(probes, first):
                return outputs
        self._trace = None
        jacobian = self.jacobian if self._jacobian else None
        box = graph.BlackBox(self.name, variables.size, len(first), self.values, jacobian)
        return ExpressionArray(objects([Expression(scope, {graph.opaque(box, k): 1.0}) for k in range(len(first))]))

    def holds_at(self, x: Floats) -> bool:
        """Whether the trace, if there is one, still agrees with the function at a solution."""
        if self._trace is None:
            return True
        with np.errstate(all="ignore"):
            self.untraced = _difference(self._trace, x[None], self.values(x)[None])
        return self.untraced is None

    def _traced(self, variables: ExpressionArray, scope: Scope) -> ExpressionArray | None:
        """The function as it is, and if that fails, a copy that has stand-ins for some library calls."""
        for substituted in (False, True):
            scope.refusal = failure = None
            try:
                function = with_substitutes(self._function) if substituted else self._function
                outputs = ExpressionArray(objects(function(variables.copy())).ravel())
                if common_scope(outputs.elements()) not in (scope, None):
                    raise ModelError("it returns expressions that it kept from another call")
                self._trace = Tape([output.function() for output in outputs])
            except Exception as error:  # it ran on numbers, so it is the expressions that it cannot take
                failure = error
            if (cause := scope.refusal or failure) is None:
                self.untraced = None
                return outputs
            if not substituted or isinstance(cause, ModelError):
                self.untraced = _explained(cause, failure or cause)
        return None

    def _faithful(self, probes: Floats, first: Floats) -> bool:
        assert self._trace is not None
        *answers, again = [first, *map(self.values, probes[1:]), self.values(probes[0])]
        if any(len(answer) != len(first) for answer in (*answers, again)):
            raise ModelError(f"{self.name} returns different numbers of values at different points")
        if (np.abs(again - first) > _REPEATABILITY * np.abs(first)).any():
            self.untraced = "it gave two different values at one point"
        else:
            self.untraced = _difference(self._trace, probes, np.array(answers))
        return self.untraced is None


def _explained(cause: Exception, failure: Exception) -> str:
    """The cause, and the last line of the user's own that led to it."""
    text = str(cause)
    if not isinstance(cause, ModelError):
        text = f"{type(cause).__name__}: {text.rstrip('.')}; write it with NumPy's own functions, or with np.interp"
    for frame, line in reversed(list(traceback.walk_tb(failure.__traceback__))):
        if not is_library(frame.f_globals.get("__name__")):
            path = frame.f_code.co_filename
            code = linecache.getline(path, line).strip()
            return f"line {line} of {os.path.basename(path)}" + (f", `{code:.100}`: " if code else ": ") + text
    return text


def _whole(points: Floats, scope: Scope) -> Floats:
    """A table or a condition is the function's only where the discrete variables are on their values."""
    return np.array([Evaluator(Problem(variables=list(scope.variables or ()))).snap(point) for point in points])


def _difference(trace: Tape, points: Floats, real: Floats) -> str | None:
    """How a trace differs from the real values, which have a row for each point."""
    traced, sizes = np.array([(trace.values(x), trace.magnitudes(x)) for x in points]).transpose(1, 0, 2)
    if traced.shape != real.shape:
        return "its trace has another number of values"
    defined, traceable = np.isfinite(real), np.isfinite(traced)
    if (defined & traceable & (np.abs(traced - real) > _AGREEMENT * np.maximum(np.abs(real), sizes) + 1e-12)).any():
        return "its trace gives other values than it does"
    # The order of the arithmetic decides where values overflow, so a few such points are no evidence.
    return "its trace is not defined where it is" if (defined != traceable).any(axis=1).all() else None


def probe_points(start: Floats, lower: Floats, upper: Floats, discrete: Bools) -> Floats:
    """The start and a few seeded points near it and far from it, all inside the bounds; one in each row."""
    start = np.minimum(np.maximum(start, lower), upper)
    reach = _PROBE_SCALES * np.maximum(1.0, np.abs(start))
    low, high = np.maximum(lower, start - reach), np.minimum(upper, start + reach)
    points = low + (high - low) * np.random.default_rng(0).random(reach.shape)
    points[-1, discrete] = np.rint(points[-1, discrete])
    return np.minimum(np.maximum(points, lower), upper)
