"""Variables that only the objective's products hold. If it is monotone or concave in one, an end is optimal."""

import numpy as np

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.lifted import ONE, Exact
from wingbound.presolve.workspace import HEIGHT, Workspace
from wingbound.tolerances import LARGEST_BOUND


def move_to_corners(work: Workspace) -> None:
    """A continuous variable in which the objective is concave keeps only its two ends, as a catalogue."""
    if not work.spatial:
        return
    alone = work.column_counts() == 0
    alone[work.switches] = False
    uses = np.bincount(
        [part.column + 1 for term in work.terms for part in (term.argument, term.second)], None, len(alone) + 1
    )
    uses += np.bincount(work.curves.column[:, ::2].ravel() + 1, None, len(uses))
    # A quotient is kept as a product whose result is its numerator, which is then the result of two.
    results = [term.result.column for term in work.terms if not _is_square(term)]
    sources = np.bincount(np.append(work.curves.column[:, HEIGHT], results).astype(int) + 1, None, len(uses))
    is_leaf = alone & (uses[1:] == 0) & (sources[1:] == 1)  # a result that only the objective holds
    slopes = np.column_stack([work.cost, work.cost])
    bends, free = np.zeros(len(alone)), alone & ~work.named
    free[work.poles] = False
    for term in work.terms:
        a, b, w = term.argument, term.second, term.result
        is_plain = is_leaf[w.column] and not (a.offset or b.offset or w.offset) and w.column >= work.variables
        if term.op == Op.MULTIPLY and is_plain:
            weight = work.cost[w.column] * a.factor * b.factor / w.factor
            for own, other in ((a.column, b.column), (b.column, a.column)):
                slopes[own] += sorted((weight * work.lower[other], weight * work.upper[other])) if weight else 0.0
        elif not _is_square(term):
            free[[column for column in (a.column, b.column, w.column) if column >= 0]] = False
    for curve in work.curves.listed():
        a, w = curve.argument, curve.height
        if curve.shape is Shape.SQUARE and curve.scale == ONE and curve.defining and is_leaf[w.column]:
            weight = 2 * work.cost[w.column] * a.factor / w.factor
            ends = (weight * (a.factor * side[a.column] + a.offset) for side in (work.lower, work.upper))
            slopes[a.column] += sorted(ends) if weight else 0.0
            bends[a.column] += weight * a.factor
        else:
            free[[part.column for part in curve[2:5] if part.column >= 0]] = False
    for column in work.spatial:
        low, high = work.lower.item(column), work.upper.item(column)
        if not (free[column] and -LARGEST_BOUND < low < high < LARGEST_BOUND) or column in work.values:
            continue
        if work.witness is not None:  # it would have to be moved along, with all its products
            return
        if slopes[column, 0] > 0 or slopes[column, 1] < 0:
            work.restrict(column, low if slopes[column, 0] > 0 else high)
        elif bends[column] <= 0 and not work.integer[column]:
            work.values[column] = np.array([low, high])


def _is_square(term: Exact) -> bool:
    """Such a term is a curve too."""
    return term.op == Op.POWER and term.exponent == 2
