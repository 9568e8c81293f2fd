"""`minimize`: the SciPy-style front."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from wingbound.clock import Clock
from wingbound.errors import ModelError, OptionError
from wingbound.fronts.scipy_options import SCIPY_METHODS, settings_of
from wingbound.fronts.scipy_results import Report, fields
from wingbound.fronts.tracing import UserFunction, probe_points
from wingbound.modelling.arguments import catalogue, spread
from wingbound.modelling.array import ExpressionArray
from wingbound.modelling.model import Model, solve
from wingbound.modelling.relation import Relation
from wingbound.options import Options
from wingbound.problem.evaluation import Evaluator, Tape
from wingbound.result import Result

# The codes of scipy.optimize.milp; every other status is 4.
_STATUS_CODES = {
    **dict.fromkeys(("optimal", "locally_optimal"), 0),
    **dict.fromkeys(("time_limit", "node_limit", "solution_limit", "storage_limit"), 1),
    "infeasible": 2,
    "unbounded": 3,
}


@dataclass
class _Rows:
    """lower ≤ body ≤ upper, where the body is a function or a matrix."""

    name: str
    body: Any
    lower: Any
    upper: Any


def minimize(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    jac: Callable[..., Any] | bool | str | None = None,
    bounds: Any = None,
    constraints: Any = (),
    integrality: ArrayLike | None = None,
    values: Mapping[int, Iterable[float]] | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    method: Any = None,
    hess: Any = None,
    hessp: Any = None,
    tol: float | None = None,
    **more_options: Any,
) -> OptimizeResult:
    """Minimise `fun(x, *args)` over variables of which some are discrete.

    Parameters
    ----------
    fun, x0, args, jac, bounds, constraints
        As for `scipy.optimize.minimize`. NumPy code is traced into expressions, and needs no `jac`.
    integrality
        For all variables or for each: 0 continuous, 1 integer, 2 semicontinuous, 3 semi-integer.
    values
        For the variables that come from a catalogue, `{index: sizes}`.
    callback
        `callback(x)`, `callback(x, state)` or `callback(intermediate_result)` gets each improving solution, and may
        raise StopIteration.
    options, more_options
        Those of `wingbound.solve`, such as `time_limit`, and SciPy's: `maxiter` limits the nodes.
    method
        One of Wingbound's, such as "bbb". The name of one of SciPy's is taken, and changes nothing.
    hess, hessp
        Not used: traced code has exact second derivatives, and those of other code are estimated.
    tol
        The relative and the absolute gap.

    Returns
    -------
    OptimizeResult
        SciPy's fields, and `bound`, `gap`, `termination` (the status of `wingbound.solve`) and `convexity`.

    Examples
    --------
    >>> found = wingbound.minimize(lambda x: (x[0] - 2.6) ** 2 + (x[1] - x[0]) ** 2, [0, 0], integrality=[1, 0])
    >>> found.termination, found.x.round(3).tolist()
    ('optimal', [3.0, 3.0])
    """
    if method is None and isinstance(jac, str) and jac.lower() in SCIPY_METHODS:  # SciPy's fourth argument
        method, jac = jac, None
    if not isinstance(options, Mapping | None):
        raise OptionError(f"options must be a dict, not {options!r:.60}")
    given = {"tol": tol, **more_options, **(options or {})}
    integrality, values = given.pop("integrality", integrality), given.pop("values", values)
    settings = settings_of(given, None if method is minimize else method, callback)
    clock = Clock(Options.from_mapping(settings).time_limit)
    objective = _objective(fun, args if isinstance(args, tuple) else (args,), jac)
    rows = [_rows(constraint, f"constraints[{k}]") for k, constraint in enumerate(_listed(constraints))]
    functions = [objective, *(each.body for each in rows if isinstance(each.body, UserFunction))]
    while True:
        model = Model("minimize")
        starts = _formulate(model, _variables(model, x0, bounds, integrality, values or {}), objective, rows)
        if any(function.untraced for function in functions):
            _offer_start(model, settings)
        left: dict[str, Any] = {} if settings.get("time_limit") is None else {"time_limit": clock.remaining()}
        result = solve(model, **(settings | left))
        # A function whose trace fails here is a black box in the next round, so this ends.
        if result.x is None or all([function.holds_at(result.x) for function in functions]):
            return _report(Report(result, model.problem, starts, bounds is not None), result, model, functions)


def _objective(fun: Callable[..., Any], args: tuple[Any, ...], jac: Any) -> UserFunction:
    if not callable(fun):
        raise ModelError(f"fun must be a function, not {fun!r}")
    if type(fun).__name__ == "MemoizeJac":  # how SciPy hands on jac=True; it compares points, so it cannot be traced
        fun, jac = fun.fun, True  # type: ignore[attr-defined]
    if jac is True:
        return UserFunction("the objective", lambda x: fun(x, *args)[0], lambda x: fun(x, *args)[1])
    return _function("the objective", fun, jac, args)


def _function(name: str, fun: Any, jac: Any, args: Any = ()) -> UserFunction:
    if not callable(jac) and jac not in (None, False, "2-point", "3-point", "cs"):
        raise ModelError(f"the jac of {name} must be a function or None, not {jac!r}")
    return UserFunction(name, lambda x: fun(x, *args), (lambda x: jac(x, *args)) if callable(jac) else None)


def _listed(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    if isinstance(constraints, tuple | list) and len(constraints) == 3 and (linear := _linear(constraints)):
        return [linear]
    return (
        list(constraints)
        if isinstance(constraints, Iterable) and not isinstance(constraints, Mapping)
        else [constraints]
    )


def _linear(parts: Any) -> LinearConstraint | None:
    """The constraint that `milp` makes of (A, lb, ub), if that is what these are."""
    try:
        return LinearConstraint(*parts)
    except (TypeError, ValueError):
        return None


def _rows(constraint: Any, name: str) -> _Rows:
    if isinstance(constraint, tuple | list):
        constraint = _linear(constraint) or constraint
    if isinstance(constraint, LinearConstraint):
        return _Rows(name, constraint.A, constraint.lb, constraint.ub)
    if isinstance(constraint, NonlinearConstraint):
        return _Rows(name, _function(name, constraint.fun, constraint.jac), constraint.lb, constraint.ub)
    if not isinstance(constraint, Mapping):
        raise ModelError(
            f"{name} must be a LinearConstraint, a NonlinearConstraint, a dict or (A, lb, ub), not {constraint!r:.60}"
        )
    kind = str(constraint.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(constraint.get("fun")):
        raise ModelError(f"{name} needs a 'type' of 'eq' or 'ineq', and a function under 'fun'")
    function = _function(name, constraint["fun"], constraint.get("jac"), constraint.get("args", ()))
    return _Rows(name, function, 0.0, 0.0 if kind == "eq" else math.inf)


def _variables(model: Model, x0: Any, bounds: Any, integrality: Any, values: Mapping[int, Any]) -> ExpressionArray:
    shape = (np.size(x0),)
    if np.ndim(x0) > 1 or not shape[0] or not all(map(math.isfinite, spread(x0, shape, "x0"))):
        raise ModelError("x0 must be a finite number for each variable, in one dimension")
    lower, upper = _bounds(bounds, shape[0])
    x = model.continuous("x", shape, lower=lower, upper=upper, start=x0)
    variables = model.problem.variables
    codes = spread(0 if integrality is None else integrality, shape, "integrality")
    for variable, code in zip(variables, codes, strict=True):
        if code not in (0, 1, 2, 3):
            raise ModelError(f"the integrality of {variable.name} must be 0, 1, 2 or 3, not {code:g}")
        if variable.lower > variable.upper and code < 2:
            raise ModelError(f"the lower bound of {variable.name} is above its upper bound")
        variable.integer, variable.semicontinuous = code in (1, 3), code >= 2
    if not isinstance(values, Mapping):
        raise ModelError("values must be a mapping from a variable's index to its sizes")
    for index, sizes in values.items():
        if not isinstance(index, int | np.integer) or not -len(variables) <= index < len(variables):
            raise ModelError(f"values has the key {index!r}, but there are {len(variables)} variables")
        variable = variables[index]
        allowed = [size for size in catalogue(sizes, variable.name) if variable.lower <= size <= variable.upper]
        variable.values = catalogue(allowed + [0.0] * variable.semicontinuous or sizes, variable.name)
        if allowed or variable.semicontinuous:  # else the bounds exclude every size, and the search says so
            variable.lower, variable.upper = variable.values[0], variable.values[-1]
        variable.integer = variable.semicontinuous = False
    return x


def _bounds(bounds: Any, size: int) -> tuple[Any, Any]:
    if bounds is None:
        return None, None
    if isinstance(bounds, Bounds):
        return bounds.lb, bounds.ub
    try:
        pairs = [(-math.inf if low is None else low, math.inf if high is None else high) for low, high in bounds]
    except (TypeError, ValueError):
        raise ModelError("bounds must be a Bounds, or a (lower, upper) pair for each variable") from None
    if len(pairs) not in (1, size):
        raise ModelError(f"there are {len(pairs)} pairs of bounds for {size} variables")
    return np.ravel([low for low, _ in pairs]), np.ravel([high for _, high in pairs])


def _formulate(model: Model, x: ExpressionArray, objective: UserFunction, rows: list[_Rows]) -> list[int]:
    """Returns where the rows of each constraint start, and where the last end."""
    starts = [0]
    box = Evaluator(model.problem)
    probes = probe_points(_start(model), box.lower, box.upper, box.discrete)
    model.minimize(objective.expressions(x, probes))
    for each in rows:
        if isinstance(each.body, UserFunction):
            body = each.body.expressions(x, probes)
        elif each.body.shape[-1] == x.size:
            body = x.__rmatmul__(each.body)
        else:
            raise ModelError(f"{each.name} has {each.body.shape[-1]} columns for {x.size} variables")
        model.add(Relation(body.data, each.lower, each.upper), each.name)
        starts.append(len(model.problem.constraints))
    return starts


def _start(model: Model) -> Any:
    return np.array([variable.start for variable in model.problem.variables])


def _offer_start(model: Model, settings: dict[str, Any]) -> None:
    """A search without a proof should still end no worse than a feasible x0."""
    if "start" not in settings and (verified := Evaluator(model.problem).verify(_start(model))):
        settings["start"] = verified[1]


def _gradient(result: Result, evaluator: Evaluator, objective: UserFunction) -> Any:
    """None where a black box's differences would take time that the user has not given."""
    if result.x is None or (objective.untraced and result.stopped_by in ("time_limit", "interrupted")):
        return None
    return Tape([evaluator.problem.objective], evaluator.lower, evaluator.upper).gradient(result.x)


def _report(report: Report, result: Result, model: Model, functions: list[UserFunction]) -> OptimizeResult:
    evaluator, objective = Evaluator(model.problem), functions[0]
    notes = [f"Could not trace {each.name}: {each.untraced}." for each in functions if each.untraced]
    report.update(
        success=_STATUS_CODES.get(result.status) == 0,
        status=_STATUS_CODES.get(result.status, 4),
        message=" ".join([result.message, *notes]),
        termination=result.status,
        convexity=result.convexity,
        reasons=result.reasons,
        jac=_gradient(result, evaluator, objective),
        maxcv=None if result.x is None else evaluator.violation(result.x),
    )
    if len(result.solutions) > 1:
        report.solutions = [fields(solution) for solution in result.solutions]
    report.update(nfev=objective.calls, njev=objective.jacobian_calls)
    return report
