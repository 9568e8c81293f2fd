"""Bound tightening through rows, terms and switches, and bounds moved onto the values that a variable may take."""

import numpy as np

from wingbound.kernels.domain.domain import Domain
from wingbound.presolve.workspace import Infeasible, Workspace
from wingbound.tolerances import CONTRADICTION, LARGEST_BOUND, ON_VALUE


def round_bounds(work: Workspace) -> None:
    if (work.lower > work.upper + CONTRADICTION).any() or (work.row_lower > work.row_upper + CONTRADICTION).any():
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
        inside = values[(values >= work.lower[column] - ON_VALUE) & (values <= work.upper[column] + ON_VALUE)]
        if not len(inside):
            raise Infeasible
        work.values[column], work.lower[column], work.upper[column] = inside, inside[0], inside[-1]


def tighten_bounds(work: Workspace) -> None:
    domain = domain_of(work)
    if not domain.settle():
        raise Infeasible
    take_bounds(work, domain)


def domain_of(work: Workspace) -> Domain:
    work.keep_entries(work.value != 0)
    parts = work.lower, work.upper, work.integer, work.values, work.rows(), None, work.curves.table(), work.switches
    return Domain(*parts, thorough=True, terms=work.term_table)


def take_bounds(work: Workspace, domain: Domain) -> int:
    """Returns the number of columns whose bounds have moved."""
    lower, upper = domain.box()
    # The nodes derive vast bounds again, and keep them from the simplex.
    lower = np.where(np.abs(lower) > LARGEST_BOUND, work.lower, lower)
    upper = np.where(np.abs(upper) > LARGEST_BOUND, work.upper, upper)
    moved = np.count_nonzero((lower != work.lower) | (upper != work.upper))
    work.lower, work.upper = lower, upper
    snap_to_sets(work)
    return int(moved)
