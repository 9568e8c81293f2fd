"""SciPy's ways to steer a solve, as the options of `wingbound.solve`."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import OptimizeWarning

from wingbound.errors import OptionError
from wingbound.fronts.scipy_results import fields
from wingbound.options import METHODS
from wingbound.result import Solution

SCIPY_METHODS = {
    "nelder-mead", "powell", "cg", "bfgs", "newton-cg", "l-bfgs-b", "tnc", "cobyla", "cobyqa", "slsqp", "trust-constr",
    "dogleg", "trust-ncg", "trust-exact", "trust-krylov", "highs",
}  # fmt: skip
# Of several that set the same option, the first wins.
_SYNONYMS = {
    "mip_rel_gap": ("gap",),
    "ftol": ("gap", "absolute_gap"),
    "fatol": ("absolute_gap",),
    "tol": ("gap", "absolute_gap"),
    "maxiter": ("node_limit",),
}
_TALKATIVE = ("disp", "verbose")
# They tune the steps of SciPy's local methods.
_WITHOUT_EFFECT = {
    "accuracy", "adaptive", "barrier_tol", "c1", "c2", "catol", "direc", "eps", "eta", "f_target",
    "factorization_method", "feasibility_tol", "final_tr_radius", "finite_diff_rel_step", "gtol", "hess_inv0",
    "inexact", "initial_barrier_parameter", "initial_barrier_tolerance", "initial_constr_penalty", "initial_simplex",
    "initial_tr_radius", "initial_trust_radius", "iprint", "max_trust_radius", "maxCGit", "maxcor", "maxfev", "maxfun",
    "maxls", "mesg_num", "minfev", "norm", "offset", "rescale", "return_all", "rhobeg", "scale", "sparse_jacobian",
    "stepmx", "subproblem_maxiter", "xatol", "xrtol", "xtol",
}  # fmt: skip


def settings_of(options: Mapping[str, Any], method: Any, callback: Callable[..., Any] | None) -> dict[str, Any]:
    settings = {name: value for name, value in options.items() if value is not None}
    if method in METHODS:
        settings.setdefault("method", method)
    elif method is not None and str(method).lower() not in SCIPY_METHODS:
        raise OptionError(f"method must be the name of one of SciPy's, or one of {', '.join(METHODS)}, not {method!r}")
    for name, targets in _SYNONYMS.items():
        if name in settings:
            value = settings.pop(name)
            settings = dict.fromkeys(targets, None if value == np.inf else value) | settings
    if any([settings.pop(name, False) for name in _TALKATIVE]):
        settings["progress"] = True
    if idle := sorted(settings.keys() & _WITHOUT_EFFECT):
        warnings.warn(f"these options have no effect in Wingbound: {', '.join(idle)}", OptimizeWarning, stacklevel=3)
        settings = {name: value for name, value in settings.items() if name not in idle}
    return settings if callback is None else settings | {"callback": _relay(callback)}


def _relay(callback: Callable[..., Any]) -> Callable[[Solution], bool]:
    if not callable(callback):
        raise OptionError(f"callback must be a function, not {callback!r}")
    try:
        parameters = list(inspect.signature(callback).parameters.values())
    except (TypeError, ValueError):  # some built-in functions have no signature
        parameters = []
    wants_result = [each.name for each in parameters] == ["intermediate_result"]
    positional = [each for each in parameters if each.kind <= each.POSITIONAL_OR_KEYWORD]
    wants_state = len(positional) > 1 and (
        positional[1].default is positional[1].empty or positional[1].name == "state"
    )

    def relay(solution: Solution) -> bool:
        state = fields(solution)
        if wants_result:
            answer = callback(intermediate_result=state)
        else:
            answer = callback(state.x, state) if wants_state else callback(state.x)
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return relay
