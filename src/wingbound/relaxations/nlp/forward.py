"""Forward selection: from all off, switch on what the multipliers favour, and then trade one switch for another.

Each solve has few free variables, so it finds a good sparse point long before a dense root is solved.
"""

import math
from collections.abc import Iterator

import numpy as np

from wingbound.arrays import Floats
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.links import switched_by
from wingbound.relaxations.nlp.local import LocalSolver
from wingbound.relaxations.nlp.program import Attempt


def forward_selection(evaluator: Evaluator, local: LocalSolver, budget: int) -> Iterator[Floats]:
    """Ever better points. There are none unless every discrete variable is a switch, and all may be off."""
    found = switched_by(evaluator.problem, evaluator.lower.tolist(), evaluator.upper.tolist())
    if not found or len(found) < np.count_nonzero(evaluator.discrete):
        return
    selection = _Selection(evaluator, local, np.array([(z, x) for z in found for x in found[z]]).T)
    local.limit = local.effort + budget
    chosen: list[int] = []
    best = selection.solve(chosen)
    while best is not None and (grown := selection.grown(chosen, best)) and selection.gains(grown[1], best):
        chosen, best = grown
        yield best.x
    failures = 0
    while best is not None and failures < len(chosen):
        chosen, failures = [*chosen[1:], chosen[0]], failures + 1
        fewer = selection.solve(chosen[:-1])
        grown = None if fewer is None else selection.grown(chosen[:-1], fewer, chosen[-1])
        if grown is not None and selection.gains(grown[1], best):
            (chosen, best), failures = grown, 0
            yield best.x


class _Selection:
    def __init__(self, evaluator: Evaluator, local: LocalSolver, links: np.ndarray) -> None:
        self._evaluator, self._local = evaluator, local
        self._switches, self._columns = links

    def solve(self, chosen: list[int]) -> Attempt | None:
        local, x = self._local, np.zeros(self._evaluator.size)
        x[chosen] = 1.0
        if local.effort >= local.limit or local.box_of(x) is None:
            return None
        fixed = self._evaluator.discrete.copy()  # and no more, or the rows would lose their multipliers
        fixed[self._columns[x[self._switches] == 0]] = True
        return local.attempt(x, np.where(fixed, x, self._evaluator.lower), np.where(fixed, x, self._evaluator.upper))

    def gains(self, new: Attempt, old: Attempt) -> bool:
        value = self._evaluator.objective(old.x)
        return self._evaluator.objective(new.x) < value - 1e-7 * abs(value)

    def grown(self, chosen: list[int], at: Attempt, barred: int = -1) -> tuple[list[int], Attempt] | None:
        """With the switch whose variables have the steepest reduced costs, for the length of their columns."""
        program, size = self._local.program, len(at.x)
        tape, weights = program.tape, program.weights(at.multipliers)
        columns, entries = tape.pattern()[1], np.nan_to_num(tape.entries(at.x))
        slopes = np.bincount(columns, weights[tape.rows] * entries, size)
        lengths = np.bincount(columns, np.where((tape.rows > 0) & (weights[tape.rows] != 0), entries**2, 0.0), size)
        has_room = np.where(slopes > 0, program.lower < 0, program.upper > 0)
        worth = has_room * slopes**2 / np.where(lengths > 0, lengths, 1.0)
        scores = np.bincount(self._switches, worth[self._columns], size + 1)
        scores[[*chosen, barred]] = -math.inf
        more = [*chosen, int(scores.argmax())]
        attempt = self.solve(more) if scores.max() > 0 else None
        return None if attempt is None else (more, attempt)
