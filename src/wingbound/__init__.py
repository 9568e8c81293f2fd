"""Wingbound: mixed-integer nonlinear programming, convex or not, in bounded memory."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wingbound.errors import FormatError, ModelError, OptionError, WingboundError
from wingbound.version import VERSION

if TYPE_CHECKING:
    from wingbound.fronts.casadi import from_casadi
    from wingbound.fronts.minimize import minimize
    from wingbound.modelling.asking import why_infeasible
    from wingbound.modelling.model import Model, read, solve
    from wingbound.protocol import NodeStatus, Outcome, Relaxation, Step
    from wingbound.relaxations.nlp.subproblem import Subproblem
    from wingbound.result import Result, Solution

__version__ = VERSION
__all__ = [
    "FormatError",
    "Model",
    "ModelError",
    "NodeStatus",
    "OptionError",
    "Outcome",
    "Relaxation",
    "Result",
    "Solution",
    "Step",
    "Subproblem",
    "WingboundError",
    "from_casadi",
    "minimize",
    "read",
    "solve",
    "why_infeasible",
]

# Each is imported on first use, so that a program pays only for the front it takes.
_HOMES = {
    "Model": "modelling.model",
    "Result": "result",
    "Solution": "result",
    "Subproblem": "relaxations.nlp.subproblem",
    **dict.fromkeys(("NodeStatus", "Outcome", "Relaxation", "Step"), "protocol"),
    "from_casadi": "fronts.casadi",
    "minimize": "fronts.minimize",
    "read": "modelling.model",
    "solve": "modelling.model",
    "why_infeasible": "modelling.asking",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
