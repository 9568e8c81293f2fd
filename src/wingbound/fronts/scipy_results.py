"""Solutions and multipliers as SciPy's `OptimizeResult`."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from wingbound.arrays import Floats
from wingbound.problem.problem import Problem
from wingbound.result import Result, Solution


def fields(solution: Solution) -> OptimizeResult:
    x = None if solution.x is None else solution.x.copy()
    return OptimizeResult(x=x, fun=solution.objective, bound=solution.bound, gap=solution.gap, nit=solution.nodes)


class Report(OptimizeResult):
    """It gains `v` and `multipliers` when either is first read, since they take another solve.

    `starts` has the first row of each of the user's constraints, and the end of the last.
    """

    def __init__(self, result: Result, problem: Problem, starts: list[int], bounded: bool) -> None:
        super().__init__(fields(result))
        object.__setattr__(self, "_source", (result, problem, starts, bounded))

    def __missing__(self, key: str) -> Any:
        if key not in ("v", "multipliers"):
            raise KeyError(key)
        result, problem, starts, bounded = self._source
        if result.x is None:
            return None
        duals, spans = result.sensitivity.duals, [slice(*ends) for ends in pairwise(starts)]
        lower, upper = (np.array([getattr(row, side) for row in problem.constraints]) for side in ("lower", "upper"))
        self["v"] = [0.0 - duals[span] for span in spans] + [0.0 - result.sensitivity.reduced_costs] * bounded
        self["multipliers"] = _as_in_slsqp([(duals[span], lower[span], upper[span]) for span in spans])
        return self[key]

    def __reduce__(self) -> tuple[Any, ...]:
        return OptimizeResult, (dict(self),)


def _as_in_slsqp(constraints: list[tuple[Floats, Floats, Floats]]) -> Floats:
    """Equalities, then each finite side as a function that is at least 0. Those beside equalities come last."""
    equalities, plain, mixed = [np.empty(0)], list[Floats](), list[Floats]()
    for duals, lower, upper in constraints:
        equal = lower == upper
        equalities.append(duals[equal])
        sides = duals[~equal & np.isfinite(lower)], -duals[~equal & np.isfinite(upper)]
        (mixed if equal.any() else plain).append(np.maximum(np.concatenate(sides), 0.0))
    return np.concatenate(equalities + plain + mixed)
