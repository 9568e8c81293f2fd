"""Bound tightening through rows, curves and switches, and bounds moved onto the values that a variable may take."""

import numpy as np

from wingbound.kernels.presolve.probing import Prober
from wingbound.presolve.workspace import TOLERANCE, Infeasible, Workspace


def round_bounds(work: Workspace) -> None:
    if (work.lower > work.upper + TOLERANCE).any() or (work.row_lower > work.row_upper + TOLERANCE).any():
        raise Infeasible
    work.lower = np.minimum(work.lower, work.upper)
    work.row_lower = np.minimum(work.row_lower, work.row_upper)
    whole = np.flatnonzero(work.integer)
    lower, upper = work.lower[whole], work.upper[whole]
    work.lower[whole], work.upper[whole] = -np.inf, np.inf
    work.confine(whole, lower, upper)
    snap_to_sets(work)


def snap_to_sets(work: Workspace) -> None:
    for column, values in work.values.items():
        inside = values[(values >= work.lower[column] - 1e-9) & (values <= work.upper[column] + 1e-9)]
        if not len(inside):
            raise Infeasible
        work.values[column], work.lower[column], work.upper[column] = inside, inside[0], inside[-1]


def tighten_bounds(work: Workspace) -> None:
    if not Prober(work, work.clock).propagate():
        raise Infeasible
    snap_to_sets(work)
