"""What some bounds force on the other variables, however large or small that is."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.domain.domain import Domain
from wingbound.lifting.algebra.box import declared, linear_domain
from wingbound.lifting.lifted import CurveArrays, Lifted, term_table
from wingbound.problem.problem import Problem

Box = tuple[Floats, Floats]


class Forcing:
    """Works on the lifted form if there is one, and else on the linear constraints."""

    def __init__(self, problem: Problem, lifted: Lifted | None) -> None:
        self._problem, self._lifted = problem, lifted
        self._levels: dict[float, Box | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_problem": self._problem, "_lifted": self._lifted, "_levels": {}}

    def within(self, lower: Floats, upper: Floats) -> Box | None:
        """The box of every feasible point whose first variables lie in these bounds; None if there is none."""
        lower, upper = np.ascontiguousarray(lower), np.ascontiguousarray(upper)
        return None if self._domain is None else self._domain.implied(lower, upper)

    def below(self, value: float) -> tuple[float, Box | None]:
        """A level well above this objective value, and the box of every feasible point that is no worse."""
        level = math.inf
        if self._lifted is not None and value < 1e300:
            step = 4.0 ** math.ceil(math.log(max(1.0, abs(value)), 4))
            level = step * (math.ceil(value / step) + 1)
        if level not in self._levels:
            cutoff = level if self._lifted is None else level - self._lifted.offset
            self._levels.clear()
            self._levels[level] = (
                None if self._domain is None else self._domain.implied(np.empty(0), np.empty(0), cutoff)
            )
        return level, self._levels[level]

    @cached_property
    def _domain(self) -> Domain | None:
        lifted = self._lifted
        if lifted is None:
            domain = linear_domain(self._problem, *map(np.array, declared(self._problem)))
        else:
            curves = CurveArrays.of(lifted.curves).table()
            switches = np.array(lifted.switches, np.int32).reshape(-1, 2)
            columns, terms = (lifted.lower, lifted.upper, lifted.integer), term_table(lifted.terms)
            domain = Domain(*columns, {}, lifted.rows, lifted.cost, curves, switches, thorough=True, terms=terms)
        return domain if domain.settle() else None
