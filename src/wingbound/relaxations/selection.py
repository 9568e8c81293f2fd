"""Picks the relaxation for a problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.lifting.analysis import Analysis
from wingbound.options import Options
from wingbound.presolve.pipeline import identity, presolve
from wingbound.presolve.workspace import Reduction
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import Adopted, Basis, FullRelaxation, Relaxation, Space
from wingbound.relaxations.enumeration import Enumeration
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation, nlp_bytes
from wingbound.relaxations.nlp.sparse_fits import NewtonNodes, suits_newton_nodes
from wingbound.relaxations.nlp.subproblem import Subproblem
from wingbound.relaxations.outer.relaxation import OuterApproximation
from wingbound.relaxations.outer.restarts import Restarting
from wingbound.relaxations.quadratic.least_squares import LeastSquares
from wingbound.relaxations.quadratic.selection import quadratic_bytes, quadratic_relaxation
from wingbound.relaxations.separable.budget import Budget, under_one_row
from wingbound.relaxations.separable.projected import Projected, in_blocks

_ASKED = "the options ask for it"


@dataclass
class Selected:
    relaxation: FullRelaxation
    space: Space
    name: str
    why: str
    reductions: list[Reduction] = field(default_factory=list)  # the dual and symmetry reductions, for checkpoints
    bytes: int = 0  # the most that the relaxation will hold
    remake: Callable[[], FullRelaxation] | None = None  # a user's own relaxation, which may hold what cannot be copied

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({} if self.remake is None else {"relaxation": None})


def select(
    problem: Problem,
    analysis: Analysis,
    evaluator: Evaluator,
    options: Options,
    clock: Clock,
    *,
    dual: bool = True,
    keep: Sequence[int] = (),
) -> Selected | None:
    """None if presolve proves the problem infeasible.

    `dual` allows reductions that discard some optima. The variables in `keep` survive presolve.
    """
    wanted = options.relaxation
    if callable(wanted):
        make = partial(_adopt, wanted, Subproblem(problem, analysis, evaluator, clock, options.tangent_test))
        return Selected(make(), own_space(problem, analysis), "own", _ASKED, remake=make)
    if analysis.lifted is None and wanted in ("outer", "quadratic"):
        cause = "; ".join(analysis.reasons[:1])
        raise OptionError(f"relaxation {wanted!r} needs a convex model whose functions are known: {cause}")
    if analysis.is_enumerated:
        why = "the model has no lifted form, and few enough points to evaluate them all"
        return Selected(Enumeration(), own_space(problem, analysis), "enumeration", why)
    lifted = analysis.lifted or analysis.factored
    if lifted is None or wanted == "nlp":
        relaxation = NonlinearRelaxation(
            problem, analysis, evaluator, clock, options.tangent_test, early_stop=not options.textbook
        )
        why = _ASKED if wanted == "nlp" else f"the model has no convex lifted form: {analysis.reasons[0]}"
        return Selected(relaxation, own_space(problem, analysis), "nlp", why, bytes=nlp_bytes(evaluator))
    is_spatial = analysis.lifted is None
    may_be_quadratic = wanted != "outer" and not is_spatial
    quadratic = quadratic_relaxation(problem, analysis, evaluator, options, clock) if may_be_quadratic else None
    if quadratic is not None:
        relaxation_of_squares, space = quadratic
        why = (
            _ASKED if wanted == "quadratic" else "the objective is a small or dense convex quadratic under linear rows"
        )
        return Selected(relaxation_of_squares, space, "quadratic", why, bytes=quadratic_bytes(problem))
    if wanted == "auto" and options.tuning.selection.newton_nodes and suits_newton_nodes(analysis, evaluator):
        why = "the model has few variables under many curves"
        newton = NewtonNodes(problem, analysis, evaluator, clock, options.tangent_test)
        return Selected(newton, own_space(problem, analysis), "nlp", why, bytes=nlp_bytes(evaluator))
    size = len(problem.variables)
    with clock.phase("presolve"):
        if options.presolve:
            witness, tuning = options.debug_solution, options.tuning.presolve
            presolved = presolve(lifted, size, clock, dual=dual, keep=keep, witness=witness, tuning=tuning)
        else:
            presolved = identity(lifted, size)
    if presolved.infeasible:
        return None
    if is_spatial:
        from wingbound.relaxations.spatial.relaxation import SpatialRelaxation

        spatial = SpatialRelaxation(presolved, problem, analysis, evaluator, options, clock)
        why = "the model is not proven convex, and " + (
            "its other terms have envelopes" if lifted.spatial() else "its other terms can be rewritten exactly"
        )
        return Selected(spatial, spatial.space, "spatial", why, presolved.reductions, spatial.engine.bytes)
    by_structure = wanted == "auto" and options.tuning.selection.lagrangians
    if by_structure and (form := under_one_row(presolved.lifted)) is not None:
        budget, why = Budget(form, presolved.space), "the objective is separable, under one row"
        return Selected(budget, presolved.space, "budget", why, presolved.reductions, budget.bytes)
    if by_structure and (form := in_blocks(presolved.lifted)) is not None:
        projected = Projected(form, presolved, problem, analysis, evaluator, options, clock)
        why = "the model has many separable blocks of one row, which only binaries tie together"
        return Selected(projected, projected.space, "projected", why, presolved.reductions, projected.engine.bytes)
    restarts = options.presolve and options.debug_solution is None
    first = OuterApproximation(presolved, problem, analysis, evaluator, options, clock)
    outer = Restarting(first, options.tuning.root.restart_share if restarts else None)
    why = _ASKED if wanted == "outer" else "the model lifts into linear rows and convex curves"
    return Selected(outer, outer.space, "outer", why, presolved.reductions, outer.bytes)


def rebased(selected: Selected, stored: Basis | None) -> Selected:
    """Integer least squares may search in another basis. With one from a checkpoint, it must."""
    relaxation, space = selected.relaxation, selected.space
    other = relaxation.rebased(space.lower, space.upper, stored) if isinstance(relaxation, LeastSquares) else None
    if other is None and stored is not None:
        raise OptionError("the checkpoint branches in a reduced basis, which only relaxation 'quadratic' can resume")
    if other is None:
        return selected
    why = f"{selected.why}, and is searched in a reduced basis"
    return replace(selected, relaxation=other, space=other.space, why=why)


def _adopt(make: Callable[[Subproblem], Relaxation], subproblem: Subproblem) -> FullRelaxation:
    return Adopted(make(subproblem))


def own_space(problem: Problem, analysis: Analysis) -> Space:
    """The space of a relaxation that works in the problem's own variables."""
    discrete = np.array([j for j, variable in enumerate(problem.variables) if variable.discrete], dtype=np.int32)
    values = {j: np.array(v.values, dtype=float) for j, v in enumerate(problem.variables) if v.values is not None}
    return Space(np.array(analysis.lower), np.array(analysis.upper), discrete, discrete, values, np.array)
