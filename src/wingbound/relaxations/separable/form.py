"""Recognises a separable objective whose variables lie in one row each, beside the rows that switch them off."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.codes import Role
from wingbound.kernels.separable.blocks import Blocks
from wingbound.lifting.lifted import CurveArrays, Lifted
from wingbound.tolerances import LARGEST_BOUND

ARGUMENT, HEIGHT, SCALE = Role


@dataclass
class Separable:
    """The arrays that `Blocks` reads. The lifted form's columns are the leaves, their heights, and the masters."""

    masters: Ints  # columns, which the switches are places in
    master_rows: Bools
    start: Ints
    row_lower: Floats
    row_upper: Floats
    # For each leaf:
    column: Ints
    height: Ints  # a column, or −1
    lower: Floats
    upper: Floats
    entry: Floats
    cost: Floats
    weight: Floats
    shape: Ints
    exponent: Floats
    factor: Floats
    offset: Floats
    whole: Ints
    switch: Ints
    height_factor: Floats
    height_offset: Floats
    constant: float  # of the objective

    def heights(self, x: Floats) -> Floats:
        """Their values at these leaves, for the leaves that have one."""
        curved = self.height >= 0
        values = self._curves.costs(x)[curved] / self.weight[curved]
        return (values - self.height_offset[curved]) / self.height_factor[curved]

    def point(self, x: Floats, size: int) -> Floats:
        """In the lifted form's columns, but for the masters. Presolve may have put a height for a user's variable."""
        point = np.zeros(size)
        point[self.column], point[self.height[self.height >= 0]] = x, self.heights(x)
        return point

    @cached_property
    def _curves(self) -> Blocks:
        return Blocks(replace(self, cost=0.0 * self.cost), np.zeros(len(self.row_lower), np.int32), len(self.masters))


def separable(lifted: Lifted, is_master: Bools) -> Separable | None:
    """None unless the model has that form, with these columns for its masters."""
    if lifted.surfaces or lifted.terms or lifted.values or not lifted.curves:
        return None
    curves, rows, size = CurveArrays.of(lifted.curves), lifted.rows, len(lifted.cost)
    argument, height = curves.column[:, ARGUMENT], curves.column[:, HEIGHT]
    if (height < 0).any():
        return None
    scaling = curves.column[:, SCALE].copy()
    if not _unscale(curves):
        return None
    weights = lifted.cost[height] / curves.factor[:, HEIGHT]
    is_leaf = ~is_master
    is_leaf[height] = False
    is_plain = curves.defining & (weights > 0)
    if not (is_plain & (argument >= 0) & is_leaf[argument] & ~is_master[height]).all():
        return None
    if np.bincount(np.append(argument, height)).max() > 1 or not (is_leaf | is_master)[rows.index].all():
        return None
    row = np.repeat(np.arange(len(rows)), np.diff(rows.start))
    leaves, masters = (np.bincount(row, kind[rows.index], len(rows)) for kind in (is_leaf, is_master))
    is_link, is_block = (leaves == 1) & (masters == 1), masters == 0
    if not (is_link | is_block | (leaves == 0)).all() or np.bincount(rows.index[is_block[row]]).max(initial=0) > 1:
        return None
    links = _links(lifted, np.flatnonzero(is_link), is_leaf)
    if links is None or not all(links[2][column] == switch for switch, column in lifted.switches):
        return None
    if ((scaling >= 0) & (links[2][argument] != scaling)).any():
        return None
    block, entry = np.full(size, np.count_nonzero(is_block)), np.zeros(size)  # the last has no row
    held = is_block[row]
    block[rows.index[held]], entry[rows.index[held]] = (np.cumsum(is_block) - 1)[row[held]], rows.value[held]
    column = np.flatnonzero(is_leaf)[np.argsort(block[is_leaf], kind="stable")].astype(np.int32)
    lower, upper, switch = (part[column] for part in links)
    curve = np.full(size, -1)
    curve[argument] = np.arange(len(curves))
    curve = curve[column]
    form = Separable(
        np.flatnonzero(is_master).astype(np.int32),
        leaves == 0,
        np.searchsorted(block[column], np.arange(np.count_nonzero(is_block) + 2)).astype(np.int32),
        np.append(rows.lower[is_block], -np.inf),
        np.append(rows.upper[is_block], np.inf),
        column,
        np.where(curve >= 0, height[curve], -1).astype(np.int32),
        lower,
        upper,
        entry[column],
        lifted.cost[column],
        np.where(curve >= 0, weights[curve], 0.0),
        curves.shape[curve],
        curves.exponent[curve],
        curves.factor[curve, ARGUMENT],
        curves.offset[curve, ARGUMENT],
        lifted.integer[column].astype(np.int32),
        np.where(switch >= 0, (np.cumsum(is_master) - 1)[switch], -1).astype(np.int32),
        curves.factor[curve, HEIGHT],
        curves.offset[curve, HEIGHT],
        lifted.offset - float(weights @ curves.offset[:, HEIGHT]),
    )
    is_boxed = ((lower >= -LARGEST_BOUND) & (lower <= upper) & (upper <= LARGEST_BOUND)).all()
    return form if is_boxed and _heights_are_free(lifted, form) else None


def _unscale(curves: CurveArrays) -> bool:
    """Give every curve the scale 1, if it has a constant one, or is a power that may be scaled by its own switch."""
    scale, is_constant = curves.factor[:, SCALE] + curves.offset[:, SCALE], curves.column[:, SCALE] < 0
    rests_at_zero = (curves.exponent > 1) & (curves.offset[:, ARGUMENT] == 0) & (curves.offset[:, SCALE] == 0)
    if not ((scale > 0) & (is_constant | rests_at_zero)).all():
        return False
    curves.factor[:, :SCALE] /= scale[:, None]
    curves.offset[:, :SCALE] /= scale[:, None]
    return True


def _links(lifted: Lifted, links: np.ndarray, is_leaf: Bools) -> tuple[np.ndarray, ...] | None:
    """Each column's bounds when it is on, and its switch or −1. None unless each row is low·z ≤ x or x ≤ high·z."""
    rows, first = lifted.rows, lifted.rows.start[links]
    own = np.where(is_leaf[rows.index[first]], first, first + 1)
    other = 2 * first + 1 - own
    x, z, a = rows.index[own], rows.index[other], rows.value[own]
    lower, upper, switch = lifted.lower.copy(), lifted.upper.copy(), np.full(len(is_leaf), -1)
    switch[x] = z
    sides = rows.lower[links], rows.upper[links]
    is_binary = lifted.integer[z] & (lifted.lower[z] >= 0) & (lifted.upper[z] <= 1)
    if not (
        is_binary & (switch[x] == z) & ((sides[0] == 0) | np.isinf(sides[0])) & ((sides[1] == 0) | np.isinf(sides[1]))
    ).all():
        return None
    above, below = np.where(a > 0, sides[1], sides[0]) == 0, np.where(a > 0, sides[0], sides[1]) == 0
    off_lower, off_upper = lower.copy(), upper.copy()
    for side, off, rule, chosen in ((upper, off_upper, np.minimum, above), (lower, off_lower, np.maximum, below)):
        rule.at(side, x[chosen], (-rows.value[other] / a)[chosen])
        rule.at(off, x[chosen], 0.0)
    return (lower, upper, switch) if not (off_lower[x].any() or off_upper[x].any()) else None


def _heights_are_free(lifted: Lifted, form: Separable) -> bool:
    """Whether no height's bounds say more than its curve does. Presolve may have turned a row into such a bound."""
    curved = form.height >= 0
    height, signs = form.height[curved], np.sign(form.height_factor[curved])
    ends = [
        np.where(form.switch >= 0, rule(side, 0.0), side)
        for rule, side in ((np.minimum, form.lower), (np.maximum, form.upper))
    ]
    highest = np.maximum(*(signs * form.heights(end) for end in ends))
    top = np.where(signs > 0, lifted.upper[height], -lifted.lower[height])
    is_finite = np.isfinite(form.heights(0.0 * form.cost)[form.switch[curved] >= 0]).all()
    return bool(is_finite and (highest <= top + 1e-9 * np.abs(top)).all())
