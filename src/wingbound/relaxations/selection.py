"""Picks the relaxation for a problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.lifting.analysis import Analysis
from wingbound.options import Options
from wingbound.presolve.pipeline import identity, presolve
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.problem import Problem
from wingbound.protocol import Relaxation, Space
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation
from wingbound.relaxations.nlp.subproblem import Subproblem
from wingbound.relaxations.outer.relaxation import OuterApproximation
from wingbound.relaxations.quadratic.selection import quadratic_bytes, quadratic_relaxation


@dataclass
class Selected:
    relaxation: Relaxation
    space: Space
    infeasible: bool = False  # proven before any node; the relaxation is then never called
    reductions: Any = field(default_factory=list)  # the dual and symmetry reductions, for checkpoints
    bytes: int = 0  # the most that the relaxation will hold
    remake: Callable[[], Relaxation] | None = None  # a user's own relaxation, which may hold what cannot be copied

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
) -> Selected:
    """`dual` allows reductions that discard some optima. The variables in `keep` survive presolve."""
    wanted = options.relaxation
    if callable(wanted):
        make = partial(wanted, Subproblem(problem, analysis, evaluator, clock, options.tangent_test))
        return Selected(make(), own_space(problem, analysis), remake=make)
    if analysis.lifted is None and wanted in ("outer", "quadratic"):
        cause = "; ".join(analysis.reasons[:1])
        raise OptionError(f"relaxation {wanted!r} needs a convex model whose functions are known: {cause}")
    if analysis.lifted is None or wanted == "nlp":
        relaxation = NonlinearRelaxation(
            problem, analysis, evaluator, clock, options.tangent_test, early_stop=not options.textbook
        )
        return Selected(relaxation, own_space(problem, analysis))
    quadratic = None if wanted == "outer" else quadratic_relaxation(problem, analysis, evaluator, options, clock)
    if quadratic is not None:
        relaxation_of_squares, space = quadratic
        return Selected(relaxation_of_squares, space, bytes=quadratic_bytes(problem))
    size = len(problem.variables)
    if options.presolve:
        presolved = presolve(analysis.lifted, size, clock, dual=dual, keep=keep, witness=options.debug_solution)
    else:
        presolved = identity(analysis.lifted, size)
    if presolved.infeasible:
        return Selected(NonlinearRelaxation(problem, analysis, evaluator, clock), presolved.space, infeasible=True)
    outer = OuterApproximation(presolved, problem, analysis, evaluator, options, clock)
    return Selected(outer, outer.space, False, presolved.reductions, outer.engine.bytes)


def own_space(problem: Problem, analysis: Analysis) -> Space:
    """The space of a relaxation that works in the problem's own variables."""
    discrete = np.array([j for j, variable in enumerate(problem.variables) if variable.discrete], dtype=np.int32)
    values = {j: np.array(v.values, dtype=float) for j, v in enumerate(problem.variables) if v.values is not None}
    return Space(np.array(analysis.lower), np.array(analysis.upper), discrete, discrete, values, np.array)
