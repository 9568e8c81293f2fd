"""Cuts for a norm of binaries, as in a chance constraint: t ≥ √(c + Σ w·z), which is submodular in z.

Taken in any order, the steps by which the root rises give a valid cut, and the order of the LP's values gives the
deepest (Atamtürk and Narayanan, 2008).
"""

from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats, Ints
from wingbound.kernels.codes import Role, Shape
from wingbound.lifting.lifted import CurveArrays, Lifted
from wingbound.relaxations.outer.engine import Engine
from wingbound.tolerances import MARGIN

ARGUMENT, HEIGHT, SCALE = Role


class Norm(NamedTuple):
    radius: int  # a column
    binaries: Ints
    weights: Floats
    constant: float


def binary_norms(lifted: Lifted) -> list[Norm]:
    """The rows Σ heights ≤ t whose curves are squares over t. Squares of anything but a binary count as 0."""
    curves, rows, norms = CurveArrays.of(lifted.curves), lifted.rows, []
    argument, height, scale = curves.column.T
    is_binary = (lifted.integer & (lifted.lower == 0) & (lifted.upper == 1))[argument] & (argument >= 0)
    is_square = (curves.shape == Shape.SQUARE) & (scale >= 0) & (height >= 0) & (curves.factor[:, 1:] > 0).all(axis=1)
    is_square &= ~curves.offset[:, 1:].any(axis=1)
    is_binary &= is_square & (curves.offset[:, ARGUMENT] == 0)
    curve_of = np.full(len(lifted.cost), -1)
    curve_of[height[is_square]] = np.flatnonzero(is_square)
    entries = np.flatnonzero(np.isin(rows.index, height[is_binary]))
    for row in sorted(set((np.searchsorted(rows.start, entries, side="right") - 1).tolist())):
        span = slice(rows.start[row], rows.start[row + 1])
        columns, values = rows.index[span], rows.value[span]
        is_term = (curve_of[columns] >= 0) & (values > 0)
        terms, radius = curve_of[columns[is_term]], columns[~is_term]
        if len(radius) != 1 or rows.upper[row] > 0 or values[~is_term] > 0 or (scale[terms] != radius).any():
            continue
        shares = values[is_term] / curves.factor[terms, 1:].prod(axis=1) / -values[~is_term]
        constant = shares @ np.where(argument[terms] < 0, curves.offset[terms, ARGUMENT], 0.0) ** 2
        binaries, places = np.unique(argument[terms][is_binary[terms]], return_inverse=True)
        weights = np.bincount(places, (shares * curves.factor[terms, ARGUMENT] ** 2)[is_binary[terms]])
        norms.append(Norm(int(radius[0]), binaries, weights.astype(float), float(constant)))
    return [norm for norm in norms if len(norm.binaries) > 1]


def cut_norms(engine: Engine, norms: list[Norm]) -> None:
    """Put the cuts that the LP's point violates in the pool."""
    point, unit = np.asarray(engine.lp.value), engine.scaled.unit
    for radius, binaries, weights, constant in norms:
        order = np.argsort(-point[binaries], kind="stable")
        roots = np.sqrt(constant + np.append(0.0, np.cumsum(weights[order])))
        index, entries = np.append(binaries[order], radius).astype(np.int32), np.append(np.diff(roots), -unit[radius])
        side = MARGIN * roots[-1] - roots[0]
        if entries @ point[index] > side + 1e-5 * roots[-1]:
            engine.pool.append(index, entries, side)
