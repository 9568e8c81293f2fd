"""The problem as the user wrote it, which CVXPY does not hand to a solver."""

import inspect
import warnings
from typing import Any, NamedTuple

import cvxpy
import numpy as np
from scipy.sparse import issparse

from wingbound.tolerances import NOISE


class Original(NamedTuple):
    problem: cvxpy.Problem
    chain: Any  # of reductions, which ends in the solver
    inverse_data: Any

    @classmethod
    def of(cls, solver: object) -> "Original | None":
        """From the call of `Problem.solve` that is waiting for this solver. None if it was called in another way."""
        frame = inspect.currentframe()
        while frame is not None:
            if frame.f_globals.get("__name__") == cvxpy.Problem.__module__:
                names = frame.f_locals
                chain = names.get("solving_chain")
                if getattr(chain, "solver", None) is solver and "inverse_data" in names:
                    return cls(names["self"], chain, names["inverse_data"])
            frame = frame.f_back
        return None

    def violation(self, answer: object) -> float:
        """The most by which the solver's answer breaks a constraint, beyond the rounding of its sides."""
        solution = self.chain.invert(answer, self.inverse_data)
        for variable in self.problem.variables():
            variable.save_value(solution.primal_vars[variable.id])
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return max(map(_violation, self.problem.constraints), default=0.0)


def _violation(constraint: Any) -> float:
    """What CVXPY cannot evaluate, such as a perspective at 0/0, is left to the check of the cones."""
    if not isinstance(constraint, cvxpy.constraints.Equality | cvxpy.constraints.Inequality):
        return 0.0
    try:
        left, right = (side.toarray() if issparse(side) else side for side in (arg.value for arg in constraint.args))
    except (AssertionError, ValueError):
        return 0.0
    excess = abs(left - right) if isinstance(constraint, cvxpy.constraints.Equality) else left - right
    sides = np.nan_to_num(abs(left) + abs(right), posinf=0.0)
    return float(np.fmax.reduce(np.ravel(excess - NOISE * sides), initial=0.0))
