"""A quadratic that is not convex, block by block: as squares where they can be had, and else as products."""

import numpy as np

from wingbound.kernels.codes import Op
from wingbound.lifting.algebra.forms import Form, of_column
from wingbound.lifting.algebra.trampoline import Unproven
from wingbound.lifting.convex import factoring
from wingbound.lifting.convex.lifter import Lifter
from wingbound.lifting.nonconvex.terms import ABOVE, BOTH, Terms, turned
from wingbound.tuning import LiftingTuning

Products = dict[tuple[int, int], float]

_LARGEST_SHIFTED = 1000  # variables


def lift_products(lifter: Lifter, terms: Terms, products: Products, sides: int, tuning: LiftingTuning) -> Form:
    total = Form()
    for block in [products] if sides == BOTH else _blocks(products):
        lifted = None if sides == BOTH or len(block) < 3 else _as_squares(lifter, terms, block, sides, tuning)
        if lifted is not None:
            total.add(lifted)
            continue
        for count, ((i, j), weight) in enumerate(block.items()):
            if not count & 1023:
                lifter.clock.check()
            total.add(terms.pair(i, j, turned(sides, weight)), weight)
    return total


def _blocks(products: Products) -> list[Products]:
    graph: factoring.Graph = {}
    for i, j in products:
        if i != j:
            graph.setdefault(i, {})[j] = graph.setdefault(j, {})[i] = 1.0
    place = {column: k for k, members in enumerate(factoring.components(graph)) for column in members}
    blocks: dict[int, Products] = {}
    for pair, weight in products.items():
        blocks.setdefault(place.get(pair[0], -1 - pair[0]), {})[pair] = weight
    return list(blocks.values())


def _as_squares(lifter: Lifter, terms: Terms, block: Products, sides: int, tuning: LiftingTuning) -> Form | None:
    """A block that is convex, or is made so by squares of its variables, which are then taken off again."""
    sign = 1 if sides == ABOVE else -1
    lifted = _convex(lifter, block, sign)
    shifts = None if lifted is not None else _shifts(lifter, block, sign, tuning)
    if shifts is None:
        return lifted
    lifted = _convex(lifter, block | {(j, j): block.get((j, j), 0.0) + sign * d for j, d in shifts.items()}, sign)
    for column, shift in shifts.items() if lifted is not None else ():
        assert lifted is not None
        lifted.add(terms.function(Op.POWER, 2.0, of_column(column), turned(sides, -sign)), -sign * shift)
    return lifted


def _convex(lifter: Lifter, block: Products, sign: int) -> Form | None:
    form, mark = Form(), lifter.builder.mark()
    form.products = block
    try:
        return lifter.quadratic(form, sign)
    except Unproven:
        lifter.builder.roll_back(mark)
        return None


def _shifts(lifter: Lifter, block: Products, sign: int, tuning: LiftingTuning) -> dict[int, float] | None:
    """The squares that make the block convex, if that gives up less at the box's centre than its products would."""
    columns = sorted({column for pair in block for column in pair})
    widths = np.array([lifter.algebra.upper[j] - lifter.algebra.lower[j] for j in columns])
    if len(block) < 3 * len(columns) or len(columns) > _LARGEST_SHIFTED or not 0 < widths.min() <= widths.max() < 1e6:
        return None
    place = {column: k for k, column in enumerate(columns)}
    matrix = np.zeros((len(columns), len(columns)))
    for (i, j), weight in block.items():
        matrix[place[i], place[j]] = sign * weight / 2
    matrix = (matrix + matrix.T) * np.outer(widths, widths)
    binary = [k for k, column in enumerate(columns) if column in lifter.switched.binary]
    linear = np.zeros(len(columns))
    linear[binary] = matrix[binary, binary]  # a binary's square is itself
    matrix -= np.diag(linear)
    shift = -1.001 * np.linalg.eigvalsh(matrix)[0]
    by_products = np.abs(matrix).sum() - np.maximum(matrix.diagonal(), 0.0).sum()
    if not 0 < shift * len(columns) < tuning.convexified_share * by_products:
        return None
    return dict(zip(columns, ((shift - linear) / widths**2).tolist(), strict=True))
