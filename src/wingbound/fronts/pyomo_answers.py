"""A result in terms of the Pyomo model's own components, for both of Pyomo's solver interfaces."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.core.staleflag import StaleFlagManager

from wingbound.fronts.pyomo_model import Translation, suffixes
from wingbound.result import Result


class Answers:
    """Pyomo's duals and reduced costs are rates of change in the model's own sense, as ours are."""

    def __init__(self, translation: Translation, result: Result) -> None:
        self.translation, self.result = translation, result

    def values(self, rank: int = 0) -> Any:
        """Of the best solution, or a later one of those kept."""
        return _paired(self.translation.variables, np.asarray(self.result.solutions[rank].x).tolist())

    def duals(self) -> Any:
        return _paired(self.translation.constraints, self.result.sensitivity.duals.tolist())

    def reduced_costs(self) -> Any:
        return _paired(self.translation.variables, self.result.sensitivity.reduced_costs.tolist())

    def slacks(self) -> Any:
        """The nearer side less the body, as Pyomo's other solvers give it."""
        rows, sensitivity = self.translation.problem.constraints, self.result.sensitivity
        bodies = zip(rows, sensitivity.bodies.tolist(), strict=True)
        nearer = [min(row.upper - body, row.lower - body, key=abs) for row, body in bodies]
        return _paired(self.translation.constraints, nearer)

    def suffix(self, name: str) -> Any:
        """What goes into the import suffix of this name."""
        known = {"dual": self.duals, "rc": self.reduced_costs, "slack": self.slacks}
        return known[name]() if name in known and self.result.x is not None else ComponentMap()

    def wanted(self) -> list[str]:
        return [suffix.local_name for suffix in suffixes(self.translation.model, imported=True)]

    def load_values(self, values: Any) -> None:
        StaleFlagManager.mark_all_as_stale()
        for var, number in values.items():
            if not var.fixed:
                var.set_value(number, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)

    def load_suffixes(self, fill: bool = True) -> None:
        """All import suffixes are emptied, so that nothing of an earlier solve is taken for new."""
        for suffix in suffixes(self.translation.model, imported=True):
            suffix.clear()
            if fill:
                suffix.update(self.suffix(suffix.local_name))


def _paired(components: list[Any], numbers: Iterable[float]) -> Any:
    return ComponentMap(pair for pair in zip(components, numbers, strict=True) if not math.isnan(pair[1]))
