"""The stage after a search that proved no optimum: make its incumbent a local optimum, or find that it is none."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from wingbound.clock import Clock, Stopped
from wingbound.pipeline.prepare import Prepared
from wingbound.pipeline.run import Run
from wingbound.problem.points import starts
from wingbound.search.incumbent import Incumbent
from wingbound.search.standing import Standing

_GRACE = 0.03  # of a time limit, and as many seconds again, by which the check may outlast it
_LONGEST_GRACE = 2.0  # seconds


def settle(run: Run, prepared: Prepared, standing: Standing, incumbent: Incumbent) -> Standing:
    analysed, options, clock = prepared.analysed, run.options, run.clock
    if standing.is_convex or prepared.selected is None or standing.is_closed(incumbent):
        return standing
    standing = replace(standing, unbounded=_unbounded(prepared))
    is_over = standing.open_bound >= incumbent.cutoff or standing.is_spent
    if options.textbook or not (is_over or (standing.proves and clock.reason == "time_limit")):
        return replace(standing, is_local_optimum=is_over)
    from wingbound.relaxations.nlp.local import LocalSolver
    from wingbound.search.descent import Descent

    is_late = clock.reason == "time_limit"
    own = Clock(min(_LONGEST_GRACE, _GRACE * (1 + clock.elapsed()))) if is_late else clock
    local = LocalSolver(analysed.evaluator, analysed.analysis.forcing, own)
    descent, is_optimum = Descent(incumbent, run.evaluator, analysed.evaluator, local, own), False
    watching = incumbent.watched_by(lambda: run.monitor.improved(standing, incumbent))
    with clock.phase("verify"), watching, suppress(Stopped):
        if options.heuristics and not standing.proves:
            descent.multistart(np.nan_to_num(starts(analysed.problem)), options.seed)
        is_optimum = descent.settle(thorough=options.heuristics and not is_late)
    return replace(standing, is_local_optimum=is_optimum)


def _unbounded(prepared: Prepared) -> tuple[str, ...]:
    """The variables under envelopes that have no finite range, even after presolve."""
    assert prepared.selected is not None
    space, analysed = prepared.selected.space, prepared.analysed
    spatial = set() if analysed.analysis.factored is None else set(analysed.analysis.factored.spatial())
    widths = (space.upper - space.lower)[space.boxed.columns].tolist()
    pairs = zip(space.boxed.origin.tolist(), widths, strict=True)
    return tuple(analysed.problem.variables[j].name for j, width in pairs if j in spatial and width == math.inf)
