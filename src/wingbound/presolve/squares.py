"""Squares of one column around different centres differ only by a linear term, so one curve can serve them all."""

import numpy as np

from wingbound.kernels.codes import Shape
from wingbound.presolve.workspace import ARGUMENT, HEIGHT, SCALE, Substitution, Workspace

_LARGEST = 1e5  # of a square, beyond which the linear terms would cancel too many digits


def share_squares(work: Workspace) -> None:
    curves = work.curves
    x, height, scale = curves.column.T
    uses = np.bincount(curves.column.ravel() + 1)[1:]
    chosen = np.flatnonzero((curves.shape == Shape.SQUARE) & curves.defining & (scale < 0) & (x >= 0) & (height >= 0))
    chosen = chosen[(uses[height[chosen]] == 1) & (uses[x[chosen]] > 1) & ~work.pinned()[height[chosen]]]
    if len(chosen) < 2:
        return
    x, height, factor, offset = x[chosen], height[chosen], curves.factor[chosen], curves.offset[chosen]
    # Each height is bend·(x − centre)² + floor.
    bend = factor[:, ARGUMENT] ** 2 / (offset[:, SCALE] * factor[:, HEIGHT])
    centre, floor = -offset[:, ARGUMENT] / factor[:, ARGUMENT], -offset[:, HEIGHT] / factor[:, HEIGHT]
    top = bend * np.maximum((work.lower[x] - centre) ** 2, (work.upper[x] - centre) ** 2)
    usable = np.flatnonzero((bend > 0) & (top <= _LARGEST))
    _, first, group = np.unique(x[usable], return_index=True, return_inverse=True)
    goes = usable != usable[first[group]]
    own, lead = usable[goes], usable[first[group]][goes]
    if not len(own):
        return
    # A bound that says more than the curve does is all that is left of some row.
    limited = own[work.upper[height[own]] < (top + floor)[own] * (1 - 1e-9)]
    work.add_rows([({column: 1.0}, -np.inf, work.upper.item(column)) for column in height[limited].tolist()])
    ratio, shift = bend[own] / bend[lead], centre[lead] - centre[own]
    constants = floor[own] - ratio * floor[lead] - bend[own] * shift * (centre[lead] + centre[own])
    sources, values = np.column_stack([height[lead], x[own]]), np.column_stack([ratio, 2 * bend[own] * shift])
    work.curves = curves.take(~np.isin(np.arange(len(curves)), chosen[own]))
    owner = np.repeat(np.arange(len(own), dtype=np.int32), 2)
    work.substitute(Substitution(height[own], constants, owner, sources.ravel(), values.ravel()))
