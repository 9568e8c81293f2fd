"""What a user's own node solver is given."""

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.lifting.analysis import Analysis
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import Outcome, Step
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation


class Subproblem:
    """Minimise `objective(x)` subject to `row_lower <= constraints(x) <= row_upper`, on a node's box.

    The model's own variables come first in x. The objective is negated if the model maximises, and an equality that
    only defines a variable is given as the convex inequality that stands for it. The solver makes it, and passes it to
    the function that is given as the option `relaxation`.

    Examples
    --------
    >>> class FromTheCentre:
    ...     exact = True
    ...
    ...     def __init__(self, subproblem):
    ...         self.subproblem = subproblem
    ...
    ...     def solve(self, lower, upper, cutoff, step):
    ...         return self.subproblem.certify((lower + upper) / 2, lower, upper, cutoff, step)
    >>> wingbound.read("examples/abadie.nl").solve(relaxation=FromTheCentre).objective
    829.0
    """

    def __init__(
        self, problem: Problem, analysis: Analysis, evaluator: Evaluator, clock: Clock, tangent_test: bool = True
    ) -> None:
        self._evaluator = evaluator
        self._relaxation = NonlinearRelaxation(problem, analysis, evaluator, clock, tangent_test)
        self.row_lower = self._relaxation.program.row_lower.copy()
        self.row_upper = self._relaxation.program.row_upper.copy()

    def objective(self, x: Floats) -> float:
        """The value to be minimised, at the point x."""
        return self._evaluator.objective(x)

    def gradient(self, x: Floats) -> Floats:
        """The objective's gradient at the point x."""
        return self._evaluator.gradient(x)

    def constraints(self, x: Floats) -> Floats:
        """The value of each constraint at the point x."""
        return self._evaluator.constraints(x)

    def jacobian(self, x: Floats) -> Floats:
        """Dense, with a row for each constraint."""
        return self._evaluator.jacobian(x)

    def certify(
        self,
        x: Floats,
        lower: Floats,
        upper: Floats,
        cutoff: float,
        step: Step | None,
        multipliers: Floats | None = None,
    ) -> Outcome:
        """Turn a solver's answer for a node into what it proves. A wrong answer costs time, and nothing else.

        `multipliers` has one for each constraint, positive where the upper side holds it. If they are left out, or
        prove too little, Wingbound goes on from x with its own solvers.
        """
        x = _shaped(x, len(lower), "point")
        if multipliers is not None:
            multipliers = _shaped(multipliers, len(self.row_lower), "multipliers")
        return self._relaxation.solve_from(x, lower, upper, cutoff, step, multipliers)


def _shaped(given: Floats, size: int, what: str) -> Floats:
    values = np.array(given, dtype=float)
    if values.shape != (size,):
        raise OptionError(f"the relaxation gave certify {what} of shape {values.shape}, where ({size},) was expected")
    return np.where(np.isfinite(values), values, 0.0)
