"""Chooses between a hull and its big-M form. The hull has far dearer nodes, so it must earn them by its bound."""

import math
from dataclasses import replace

import numpy as np

from wingbound.clock import Clock
from wingbound.lifting.analysis import Analysis, analyse
from wingbound.lifting.lifted import Lifted
from wingbound.options import Options
from wingbound.problem.hulls import without_hulls
from wingbound.problem.problem import Problem
from wingbound.relaxations.outer.engine import Engine

_SAME = 1e-3  # relative, between two bounds


def in_lighter_form(problem: Problem, analysis: Analysis, options: Options, clock: Clock) -> tuple[Analysis, int]:
    """With another lifted form of the same points, if that has as good a bound. Also the bytes that this took."""
    hull = analysis.lifted
    if hull is None or analysis.verdict != "proven" or hull.surfaces or not hull.cost.any():
        return analysis, 0
    rewritten = without_hulls(problem)
    other = None if rewritten is None else analyse(rewritten, None, clock)
    if other is None or other.lifted is None or other.relaxed != analysis.relaxed:
        return analysis, 0
    (tight, held), (light, _) = (_root_bound(lifted, options, clock) for lifted in (hull, other.lifted))
    is_as_good = math.isfinite(tight) and tight - light <= _SAME * abs(tight) + options.absolute_gap
    return replace(analysis, lifted=other.lifted) if is_as_good else analysis, held


def _root_bound(lifted: Lifted, options: Options, clock: Clock) -> tuple[float, int]:
    """With nothing to branch on, the engine cuts until the point is on every curve."""
    engine = Engine(lifted, np.empty(0, np.int32), np.zeros(len(lifted.cost), np.int32), clock, 0, options.tuning)
    engine.relaxed.precision = engine.relaxed.accuracy = _SAME / 2
    if engine.relaxed.enter(*engine.root_box):
        engine.relaxed.optimise(0)
    return engine.outward(engine.relaxed.bound), engine.bytes
