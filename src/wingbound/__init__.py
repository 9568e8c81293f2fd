"""Wingbound: convex mixed-integer nonlinear programming in bounded memory."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from wingbound.errors import FormatError, ModelError, OptionError, WingboundError
from wingbound.version import VERSION

if TYPE_CHECKING:
    from wingbound.fronts.casadi import from_casadi
    from wingbound.fronts.minimize import minimize
    from wingbound.modelling.model import Model, read
    from wingbound.pipeline.solve import solve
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
    "solve": "pipeline.solve",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        setattr(self, name, value)
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing the modules `solve` and `minimize` must not hide the functions of those names.
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *_HOMES})


sys.modules[__name__].__class__ = _Package
