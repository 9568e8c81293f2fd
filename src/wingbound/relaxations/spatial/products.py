"""The reformulation-linearisation technique: a linear row times a column, in the products that the model has."""

import math
from collections.abc import Iterator
from dataclasses import replace

from wingbound.kernels.codes import Op, Shape, Side
from wingbound.lifting.algebra.forms import cancelled
from wingbound.lifting.lifted import ONE, Lifted, Rows
from wingbound.presolve.workspace import Row
from wingbound.tolerances import MARGIN

Affine = tuple[dict[int, float], float]
Table = dict[int, dict[int, Affine]]

_LARGEST_FACTOR = 1e6  # of a bound that multiplies a row
_MOST_ENTRIES = 200_000


def product_table(lifted: Lifted) -> Table:
    """For each column, the others whose product with it is an affine form, and that form."""
    table: Table = {}
    for term in lifted.terms:
        a, b, w = term.argument, term.second, term.result
        if term.op == Op.MULTIPLY:
            scale = a.factor * b.factor
            linear = {w.column: w.factor / scale, a.column: -b.offset / b.factor, b.column: -a.offset / a.factor}
            form = {j: weight for j, weight in linear.items() if weight}, (w.offset - a.offset * b.offset) / scale
            table.setdefault(a.column, {})[b.column] = table.setdefault(b.column, {})[a.column] = form
    for curve in lifted.curves:
        a, w = curve.argument, curve.height
        is_square = curve.shape is Shape.SQUARE and curve.defining and curve.scale == ONE and w.column >= 0
        if is_square and a.column >= 0 and not a.offset:
            table.setdefault(a.column, {})[a.column] = {w.column: w.factor / a.factor**2}, w.offset / a.factor**2
    for column, partners in table.items():
        if lifted.integer[column] and lifted.lower[column] >= 0 and lifted.upper[column] <= 1:
            partners[column] = {column: 1.0}, 0.0
    return table


def with_product_rows(lifted: Lifted) -> tuple[Lifted, list[Row]]:
    """The model with each equality's products as rows, and the inequalities' products, which are cuts."""
    equalities: list[Row] = []
    cuts: list[Row] = []
    entries = 0
    for row in _multiplied(lifted, product_table(lifted)):
        (equalities if row[1] == row[2] else cuts).append(row)
        entries += len(row[0])
        if entries > _MOST_ENTRIES:
            break
    used = {column for row in (*equalities, *cuts) for column in row[0]}
    terms = [
        term._replace(sides=term.sides | Side.CUT_BOTH)
        if term.op == Op.MULTIPLY and term.result.column in used
        else term
        for term in lifted.terms
    ]
    return replace(lifted, rows=lifted.rows.joined(Rows.of(equalities)), terms=terms), cuts


def _multiplied(lifted: Lifted, table: Table) -> Iterator[Row]:
    rows = lifted.rows
    start, index, value = rows.start.tolist(), rows.index.tolist(), rows.value.tolist()
    for row, (lower, upper) in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
        columns = index[start[row] : start[row + 1]]
        if len(columns) < 2 or not all(column in table for column in columns):
            continue
        linear = dict(zip(columns, value[start[row] : start[row + 1]], strict=True))
        for factor in sorted(set(table[columns[0]]).intersection(*(table[column] for column in columns[1:]))):
            if lower == upper:
                weights, constant, _ = _times(linear, upper, factor, 0.0, 1.0, table)
                yield weights, -constant, -constant
                continue
            for side, sign in ((upper, 1.0), (lower, -1.0)):
                for bound, way in ((lifted.lower.item(factor), 1.0), (lifted.upper.item(factor), -1.0)):
                    if math.isfinite(side) and abs(bound) <= _LARGEST_FACTOR:
                        weights, constant, size = _times(linear, side, factor, bound, sign * way, table)
                        yield weights, -math.inf, MARGIN * size - constant


def _times(
    linear: dict[int, float], side: float, factor: int, bound: float, sign: float, table: Table
) -> tuple[dict[int, float], float, float]:
    """sign·(row − side)·(factor − bound): its weights, its constant, and the size of what was added up in that."""
    weights, constant, size = {factor: -sign * side}, sign * side * bound, abs(side * bound)
    for column, entry in linear.items():
        product, offset = table[factor][column]
        constant, size = constant + sign * entry * offset, size + abs(entry * offset)
        for j, weight in (*product.items(), (column, -bound)):
            weights[j] = cancelled(weights.get(j, 0.0), sign * entry * weight)
    return {j: weight for j, weight in weights.items() if weight}, constant, size
