"""A separable objective under one row. A node is the search for that row's price, which respects whole numbers."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.codes import Shape
from wingbound.kernels.separable.blocks import Blocks
from wingbound.lifting.lifted import Lifted
from wingbound.protocol import Choice, FullRelaxation, NodeStatus, Outcome, Space, Step
from wingbound.relaxations.separable.form import Separable, separable
from wingbound.tolerances import INTEGRALITY

_MOVES = 40  # the cheapest steps of single variables, of which up to three are combined to use the row up
_EDGE = 1e-6
_NONE = np.empty(0)


def under_one_row(lifted: Lifted) -> Separable | None:
    """With many linear terms, or an equality in unequal steps, it is a knapsack: cuts do more for that."""
    if len(lifted.rows) != 1 or not lifted.integer.any() or lifted.switches:
        return None
    form = separable(lifted, np.zeros(len(lifted.cost), bool))
    if form is None or np.count_nonzero(form.weight) < 0.9 * len(form.weight):
        return None
    edges = np.minimum(*(form.factor * side + form.offset for side in (form.lower, form.upper)))
    is_one_sided = (form.shape > Shape.EXP) | ((form.shape == Shape.POWER) & (form.exponent < 1))
    if (is_one_sided & (form.weight > 0) & (form.whole == 0) & (edges <= _EDGE * np.abs(form.offset))).any():
        return None  # no finite price takes a continuous variable to where its slope is infinite
    steps = np.abs(form.entry[form.entry != 0])
    is_narrow = form.row_upper[0] - form.row_lower[0] < steps.max(initial=0.0)
    return None if is_narrow and steps.min() < steps.max() else form


class Budget(FullRelaxation):
    exact = False

    def __init__(self, form: Separable, space: Space) -> None:
        self._form, self._space = form, space
        self._blocks = Blocks(form, np.zeros(2, np.int32), 0)
        self._whole = np.flatnonzero(form.whole)
        self._solves = 0
        self.bytes = 400 * len(form.column) + 40 * _MOVES**3

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        form, blocks = self._form, self._blocks
        low, high = lower[form.column], upper[form.column]
        if not blocks.solve(low, high, _NONE):
            return Outcome(NodeStatus.INFEASIBLE, math.inf)
        x = np.asarray(blocks.x)
        outcome = Outcome(NodeStatus.SOLVED, blocks.constant[0] + form.constant, self._point(x))
        fractions = np.abs(x - np.round(x))[self._whole]
        if outcome.bound < cutoff and fractions.max() > INTEGRALITY:
            leaf = self._whole[fractions.argmax()]
            outcome.choice = Choice(form.column.item(leaf), x.item(leaf), low.item(leaf), high.item(leaf))
            self._solves += 1
            if not self._solves & (self._solves - 1) or not self._solves % 64:
                outcome.candidate = self._space.restore(self._point(self._rounded(x)))
        return outcome

    def _point(self, x: Floats) -> Floats:
        return self._form.point(x, len(self._space.lower))

    def _rounded(self, x: Floats) -> Floats:
        form, blocks = self._form, self._blocks
        x = np.where(form.whole, np.round(x), x)
        targets, leaves = np.concatenate([x - 1, x + 1]), np.tile(np.arange(len(x)), 2)
        allowed = (form.whole[leaves] > 0) & (form.lower[leaves] <= targets) & (targets <= form.upper[leaves])
        costs = np.concatenate([blocks.costs(x - 1), blocks.costs(x + 1)]) - blocks.costs(x)[leaves]
        uses = np.concatenate([-form.entry, form.entry])
        with np.errstate(invalid="ignore"):
            regrets = np.where(allowed, costs - blocks.price[0] * uses, math.inf)
        moves = np.argsort(regrets, kind="stable")[:_MOVES]
        moves = moves[np.isfinite(regrets[moves])]
        # The last of each is no move at all.
        cost, use, leaf = np.append(costs[moves], 0.0), np.append(uses[moves], 0.0), np.append(leaves[moves], -1)
        same = np.where((leaf[:, None] == leaf) & (leaf >= 0), math.inf, 0.0)
        total = (cost[:, None] + cost + same)[:, :, None] + cost + same[:, None, :] + same
        used = (use[:, None] + use)[:, :, None] + use + form.entry @ x
        total[(used < form.row_lower[0] - 1e-9) | (used > form.row_upper[0] + 1e-9)] = math.inf
        for place in np.unravel_index(total.argmin(), total.shape):
            if place < len(moves):
                x[leaves[moves[place]]] = targets[moves[place]]
        return x
