"""Newton nodes for few variables under many curves, as in a fit to data, with the branching that suits switches."""

from functools import cached_property

import numpy as np

from wingbound.arrays import Floats
from wingbound.lifting.analysis import Analysis
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.links import switched_by
from wingbound.protocol import Choice, NodeStatus, Outcome, Step
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation
from wingbound.tolerances import INTEGRALITY

_MOST_VARIABLES = 160  # for dense Newton steps
_CURVES_PER_VARIABLE = 4
_LEAST_CURVES = 100


def suits_newton_nodes(analysis: Analysis, evaluator: Evaluator) -> bool:
    """A smooth objective under linear rows, whose cuts would far outnumber its variables."""
    lifted, size = analysis.lifted, evaluator.size
    if lifted is None or size > _MOST_VARIABLES or not analysis.convex_functions:
        return False
    if len(lifted.curves) + len(lifted.surfaces) < max(_LEAST_CURVES, _CURVES_PER_VARIABLE * size):
        return False
    nonlinear = sum(row.body.nonlinear is not None for row in evaluator.problem.constraints)
    return nonlinear <= 1 and not evaluator.tape.kinked and not evaluator.tape.opaque


class NewtonNodes(NonlinearRelaxation):
    """A switch's own value says little, since any that leaves its variable room is as good."""

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        outcome = super().solve(lower, upper, cutoff, step)
        switches, columns = self._links
        x = outcome.point
        if outcome.status is not NodeStatus.SOLVED or x is None or not len(switches):
            return outcome
        losses = np.where(lower[switches] < upper[switches], self._curvature[columns] * x[columns] ** 2, 0.0)
        if losses.max() > 0 and np.abs(x - np.round(x))[switches].max() > INTEGRALITY:
            # Keep on what would cost most to switch off. The other side is then the likeliest to be rejected.
            outcome.choice = Choice(int(np.bincount(switches, losses).argmax()), 0.5, 0.0, 1.0, direction=1)
        return outcome

    @cached_property
    def _links(self) -> np.ndarray:
        found = switched_by(self._problem, self.program.lower.tolist(), self.program.upper.tolist())
        return np.array([(switch, column) for switch in found for column in found[switch]], int).reshape(-1, 2).T

    @cached_property
    def _curvature(self) -> Floats:
        program = self.program
        hessian = program.tape.hessian(np.clip(0.0, program.lower, program.upper), np.ones(len(program.functions)))
        return np.clip(np.abs(np.nan_to_num(hessian.diagonal())), 1e-12, 1e12)
