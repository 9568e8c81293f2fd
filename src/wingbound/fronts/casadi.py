"""`from_casadi`: a model from the dict that CasADi's `nlpsol` takes."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import casadi
import numpy as np

from wingbound.errors import ModelError
from wingbound.modelling.arguments import spread
from wingbound.modelling.array import ExpressionArray, objects
from wingbound.modelling.functions import ELEMENTWISE
from wingbound.modelling.model import Model
from wingbound.modelling.relation import Relation
from wingbound.modelling.scalar import Expression, lift
from wingbound.problem import graph

_RENAMED = {
    "ADD": "add",
    "SUB": "subtract",
    "MUL": "multiply",
    "DIV": "divide",
    "NEG": "negative",
    "POW": "power",
    "CONSTPOW": "power",
    "SQ": "square",
    "INV": "reciprocal",
    "FMIN": "minimum",
    "FMAX": "maximum",
    "ASSIGN": "positive",
    **{name.upper(): name for name in ("exp", "expm1", "log", "log1p", "sqrt", "fabs", "hypot", "erf")},
    **{name.upper(): name for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"A" + name.upper(): "arc" + name for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
}
_OPERATIONS: dict[int, Callable[..., Expression]] = {
    **{getattr(casadi, "OP_" + theirs): ELEMENTWISE[ours] for theirs, ours in _RENAMED.items()},
    casadi.OP_TWICE: lambda a: a * 2.0,
}


def from_casadi(
    nlp: Mapping[str, Any],
    discrete: Sequence[bool] | None = None,
    *,
    lbx: Any = -math.inf,
    ubx: Any = math.inf,
    lbg: Any = -math.inf,
    ubg: Any = math.inf,
    x0: Any = None,
    p: Any = None,
) -> Model:
    """The model of `{"x": ..., "f": ..., "g": ..., "p": ...}`, in SX or MX.

    `discrete` says of each variable whether it is an integer. The keywords are those of a call to `nlpsol`'s solver.
    The variables are named `x[i]` and the constraints `g[i]`. What has no expression here becomes a black box.

    Examples
    --------
    >>> import casadi
    >>> x = casadi.SX.sym("x")
    >>> wingbound.from_casadi({"x": x, "f": (x - 2.6) ** 2}, [True], lbx=0, ubx=9).solve().values
    {'x[0]': 3.0}
    """
    function = _function(nlp, p)
    size, rows = function.nnz_in(0), function.nnz_out(0) - 1
    model = Model("casadi")
    x = model.continuous("x", size, lower=_flat(lbx), upper=_flat(ubx), start=None if x0 is None else _flat(x0))
    if discrete is not None:
        flags = _flat(discrete)
        if len(flags) != size or not np.isin(flags, (0, 1)).all():
            raise ModelError(f"discrete must be True or False for each of the {size} variables")
        for variable, flag in zip(model.problem.variables, flags, strict=True):
            variable.integer = bool(flag)
    outputs = _translate(function, x)
    if unknown := [k for k, output in enumerate(outputs) if output is None]:
        box = _black_box(function, unknown)
        for place, k in enumerate(unknown):
            outputs[k] = Expression(x[0].scope, {graph.opaque(box, place): 1.0})
    model.minimize(outputs[0])
    lower, upper = (np.array(spread(_flat(bound), (rows,), name)) for bound, name in ((lbg, "lbg"), (ubg, "ubg")))
    model.add(Relation(objects(outputs[1:]), lower, upper), "g")
    return model


def _flat(numbers: Any) -> Any:
    try:
        return np.asarray(numbers, dtype=np.float64).ravel(order="F")
    except (TypeError, ValueError):
        raise ModelError(f"expected numbers, not {numbers!r:.60}") from None


def _function(nlp: Mapping[str, Any], p: Any) -> Any:
    """x → (f, g) as one dense column, with the parameters at their values."""
    if not isinstance(nlp, Mapping) or "x" not in nlp or not nlp.keys() <= {"x", "f", "g", "p"}:
        raise ModelError("the problem must be a dict with the key 'x', and optionally 'f', 'g' and 'p'")
    kind = type(nlp["x"])
    if kind not in (casadi.SX, casadi.MX):
        raise ModelError(f"'x' must be an SX or MX symbol, not {kind.__name__}; join several with casadi.vertcat")
    try:
        g = nlp.get("g", [])
        f, g = kind(nlp.get("f", 0)), kind(casadi.veccat(*g) if isinstance(g, list | tuple) else g)
        if f.numel() != 1:
            raise ModelError(f"'f' must be a scalar, not of shape {f.shape}")
        outputs = casadi.veccat(f, g)
        if (count := nlp["p"].numel() if "p" in nlp else 0) > 0:
            if p is None:
                raise ModelError("the problem has parameters 'p': give their values as p=...")
            values = casadi.reshape(casadi.DM(spread(_flat(p), (count,), "p")), nlp["p"].shape)
            outputs = casadi.substitute(outputs, nlp["p"], kind(values))
        return casadi.Function("nlp", [casadi.vec(nlp["x"])], [casadi.densify(outputs)])
    except (RuntimeError, NotImplementedError) as error:
        raise ModelError(f"CasADi cannot make a function of the problem: {error}") from None


def _translate(function: Any, x: ExpressionArray) -> list[Any]:
    """Runs the function's scalar instructions on expressions. None stands for what an unknown one affects."""
    outputs: list[Any] = [None] * function.nnz_out(0)
    try:
        function = function if function.is_a("SXFunction") else function.expand()
    except RuntimeError:  # such as an integrator
        return outputs
    variables = x.tolist()
    work: dict[int, Expression | None] = {}
    for k in range(function.n_instructions()):
        code, targets = function.instruction_id(k), function.instruction_output(k)
        if code == casadi.OP_CONST:
            constant = function.instruction_constant(k)
            work[targets[0]] = lift(constant) if math.isfinite(constant) else None
            continue
        inputs = function.instruction_input(k)
        if code == casadi.OP_OUTPUT:
            outputs[targets[1]] = work[inputs[0]]
        elif code == casadi.OP_INPUT:
            work[targets[0]] = variables[inputs[1]]
        elif code in _OPERATIONS and work[inputs[0]] is not None and work[inputs[-1]] is not None:
            work[targets[0]] = _OPERATIONS[code](*map(work.get, inputs))
        else:
            work.update(dict.fromkeys(targets))
    return outputs


def _black_box(function: Any, chosen: list[int]) -> graph.BlackBox:
    x = casadi.MX.sym("x", function.nnz_in(0))
    outputs = function(x)[chosen]
    values = partial(_call, casadi.Function("values", [x], [outputs]))
    try:
        jacobian = partial(_call, casadi.Function("derivatives", [x], [casadi.jacobian(outputs, x)]))
    except RuntimeError:  # a callback without derivatives
        jacobian = None
    return graph.BlackBox("a CasADi function", x.numel(), len(chosen), values, jacobian)


def _call(function: Any, x: Any) -> Any:
    return function(x).full()
