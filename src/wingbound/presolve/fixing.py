"""Removes fixed columns, and the curves and switches that fixings have settled."""

import math

import numpy as np

from wingbound.kernels.codes import Shape
from wingbound.presolve.workspace import ARGUMENT, SCALE, Infeasible, Substitution, Workspace

_NONE = np.empty(0, np.int32)


def remove_fixed(work: Workspace) -> None:
    _close_slivers(work)
    _settle_switches(work)
    while True:
        fixed = work.alive & ~work.kept & (work.lower == work.upper)
        fixed[work.switches] = False
        if fixed.any():
            columns = np.flatnonzero(fixed).astype(np.int32)
            work.values = {column: values for column, values in work.values.items() if not fixed[column]}
            work.substitute(Substitution(columns, work.lower[columns], _NONE, _NONE, np.empty(0)))
        if not _settle_curves(work):
            return


def _close_slivers(work: Workspace) -> None:
    """Fix the columns whose whole range, left by safety margins, moves neither the objective nor any other column."""
    width = work.upper - work.lower
    thin = (width > 0) & (width < 1e-9)
    if thin.any() and not work.is_careful:
        size, smallest = np.abs(work.value), np.ones(work.height)
        np.minimum.at(smallest, work.row, size)
        effect = np.abs(work.cost) + np.bincount(work.index, size / smallest[work.row], len(width))
        thin[thin] = width[thin] * effect[thin] < 1e-10
        thin &= ~work.in_curves() & ~work.pinned()
        middle = (work.lower[thin] + work.upper[thin]) / 2
        work.lower[thin] = work.upper[thin] = np.clip(np.round(middle, 6), work.lower[thin], work.upper[thin])


def _settle_switches(work: Workspace) -> None:
    if len(work.switches):
        switch, column = work.switches.T
        work.confine(column[work.upper[switch] < 0.5], 0.0, 0.0)
        off = (work.lower[column] == 0) & (work.upper[column] == 0)
        work.switches = work.switches[~off & (work.lower[switch] < 0.5)]


def _settle_curves(work: Workspace) -> bool:
    """A curve with a constant argument and scale, a scale of zero, or a power of zero, is only bounds."""
    curves = work.curves
    constant = curves.column[:, SCALE] < 0
    is_fixed = curves.column[:, ARGUMENT] < 0
    vanishes = is_fixed & (curves.offset[:, ARGUMENT] == 0) & (curves.exponent > 1)  # at any scale
    settled = vanishes | (constant & (is_fixed | (curves.offset[:, SCALE] <= 0)))
    if not settled.any():
        return False
    work.curves = curves.take(~settled)
    limits = []
    for curve in curves.take(settled).listed():
        argument, height = curve.argument, curve.height
        closed = curve.scale.offset <= 0 or curve.scale.column >= 0
        if curve.scale.column >= 0:
            limits.append((curve.scale, 0.0, math.inf))
        least = 0.0 if closed else curve.at(())
        if closed and (curve.shape in (Shape.EXP, Shape.ENTROPY) or curve.exponent > 1):
            limits.append((argument, -math.inf if curve.shape is Shape.EXP else 0.0, 0.0))
        if least == math.inf:
            raise Infeasible
        limits.append((height, least, math.inf))
        if curve.defining and height.column >= 0:
            # The margins in its bounds may leave the height a little off the exact value.
            value = (least - height.offset) / height.factor
            low, high = work.lower[height.column], work.upper[height.column]
            if low <= value <= high and not work.integer[height.column] and height.column not in work.values:
                work.lower[height.column] = work.upper[height.column] = value
                limits.pop()
    for (column, factor, offset), low, high in limits:
        if column >= 0:
            noise = 1e-13 * (abs(low) + abs(offset)) if low > -math.inf else 0.0
            work.confine([column], low - offset - noise, high - offset, factor)
        elif max(low - offset, offset - high) > 1e-6 * (1 + abs(offset)):
            raise Infeasible
    return True
