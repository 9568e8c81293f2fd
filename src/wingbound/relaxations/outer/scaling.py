"""Scaling by powers of two, which changes no digit. Discrete columns keep their units."""

import math
from dataclasses import dataclass

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.codes import Op, Shape, Special
from wingbound.kernels.terms.ranges import image
from wingbound.lifting.lifted import Curve, Exact, Lifted, Rows, Term

_PASSES = 4
_WIDEST = 400  # the greatest exponent of a column's unit
_STEEPEST = 250.0  # the greatest log of a typical slope


@dataclass
class Scaled:
    """A column here is the lifted form's divided by `unit`. The cost is multiplied by `weight`."""

    unit: Floats
    weight: float
    cost: Floats
    lower: Floats
    upper: Floats
    rows: Rows
    # Each curve's argument, height and scale.
    column: Ints
    factor: Floats
    offset: Floats


def scale(lifted: Lifted, fixed: Bools) -> Scaled:
    """Bring the entries near 1, with each row's largest about 1. The `fixed` columns are left alone."""
    rows = lifted.rows
    terms = np.array([(*c.argument, *c.height, *c.scale) for c in lifted.curves], dtype=float).reshape(-1, 3, 3)
    column, factor, offset = terms[:, :, 0].astype(np.int32), terms[:, :, 1], terms[:, :, 2]
    row_of = np.repeat(np.arange(len(rows)), np.diff(rows.start))

    # A typical cut stands in for each curve, and the objective counts as one more row.
    cuts = np.abs(factor) * np.array([_typical_cut(curve, lifted) for curve in lifted.curves]).reshape(-1, 3)
    exact = [term for term in lifted.terms if term.sides and term.op != Special.INDICATOR]
    cuts = np.concatenate([cuts, np.array([_typical_plane(term, lifted) for term in exact]).reshape(-1, 3)])
    held = np.append(column, [part.column for term in exact for part in term[2:5]]).astype(np.int32)
    priced = np.flatnonzero(lifted.cost)
    all_rows = np.concatenate([row_of + 1, len(rows) + 1 + np.arange(held.size) // 3, np.zeros(len(priced), int)])
    all_columns = np.concatenate([rows.index, held, priced])
    sizes = np.abs(np.concatenate([rows.value, cuts.ravel(), lifted.cost[priced]]))
    # An entry that is only rounding error would drag its row's other columns to absurd units.
    peak = np.zeros(len(rows) + len(cuts) + 1)
    np.maximum.at(peak, all_rows, sizes)
    used = (all_columns >= 0) & (sizes > 1e-13 * peak[all_rows] * (all_rows <= len(rows)))
    unit = _units(all_rows[used], all_columns[used], np.log2(sizes[used]), fixed)

    value = rows.value * unit[rows.index]
    largest = np.zeros(len(rows))
    np.maximum.at(largest, row_of, np.abs(value))
    # Rows of small whole numbers stay whole, for the rounding cuts.
    whole = np.bincount(row_of, ~lifted.integer[rows.index] | (value % 1 != 0), len(rows)) == 0
    shrink = np.where((largest == 0) | (whole & (largest <= 32)), 1.0, _power_of_two(1 / np.maximum(largest, 1e-300)))
    scaled_rows = Rows(rows.start, rows.index, value * shrink[row_of], rows.lower * shrink, rows.upper * shrink)

    cost = lifted.cost * unit
    prices = np.abs(cost[priced])
    weight = float(_power_of_two(1 / np.sqrt(prices.max() * np.exp(np.log(prices).mean())))) if len(prices) else 1.0
    return Scaled(
        unit,
        weight,
        cost * weight,
        lifted.lower / unit,
        lifted.upper / unit,
        scaled_rows,
        np.ascontiguousarray(column),
        np.ascontiguousarray(factor * unit[column]),
        np.ascontiguousarray(offset),
    )


def _units(rows: Ints, columns: Ints, logs: Floats, fixed: Bools) -> Floats:
    """Least squares on the logarithms, by a few passes over rows and columns in turn."""
    size = len(fixed)
    row_counts = np.maximum(np.bincount(rows), 1)
    column_counts = np.bincount(columns, minlength=size) + 0.05  # a slight pull toward 1
    exponents = np.zeros(size)
    for _ in range(_PASSES):
        row_means = np.bincount(rows, logs + exponents[columns]) / row_counts
        exponents = np.where(fixed, 0.0, np.bincount(columns, row_means[rows] - logs, size) / column_counts)
    return np.exp2(np.clip(np.round(exponents), -_WIDEST, _WIDEST))


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values)))


def _typical_plane(term: Exact, lifted: Lifted) -> tuple[float, float, float]:
    """The sizes of an envelope's weights on the columns of the argument, the result and the second factor."""
    (low, high), slope, other = _typical_range(term.argument, lifted), 1.0, 0.0
    if term.op == Op.MULTIPLY:
        slope, other = max(map(abs, _typical_range(term.second, lifted))), max(-low, high)
    elif low < high:
        least, most = image(term.op, term.exponent, (0.9 * low + 0.1 * high, 0.4 * low + 0.6 * high))
        slope = 2 * (most - least) / (high - low) if 0 < most - least < 1e100 else 1.0
    return slope * abs(term.argument.factor), abs(term.result.factor), other * abs(term.second.factor)


def _typical_range(term: Term, lifted: Lifted) -> tuple[float, float]:
    """Wide bounds say little of where the solution is."""
    ends = (term.offset + term.factor * side.item(term.column) for side in (lifted.lower, lifted.upper))
    low, high = sorted(ends)
    reach = 1e3 * max(1.0, low, -high) if high - low < 1e7 else 10 * max(1.0, low, -high)
    return max(low, -reach), min(high, reach)


def _typical_cut(curve: Curve, lifted: Lifted) -> tuple[float, float, float]:
    """The sizes of a tangent's weights on argument, height and scale, somewhere within the bounds."""
    column, factor, offset = curve.argument
    if column < 0 or curve.scale.column >= 0 or curve.scale.offset <= 0:
        return 1.0, 1.0, 1.0
    ends = (offset + factor * lifted.lower.item(column), offset + factor * lifted.upper.item(column))
    low, high = (end / curve.scale.offset for end in sorted(ends))
    if curve.shape == Shape.EXP:
        middle = (low + high) / 2 if high - low < 50 else min(max(0.0, low), high)
        return math.exp(min(max(middle, -20.0), _STEEPEST)), 1.0, 1.0
    near, far = (0.0 if low < 0 < high else min(abs(low), abs(high))), max(abs(low), abs(high))
    # Wide bounds say little of where the solution is.
    size = max(math.sqrt(near * min(far, 1e3 * near)), min(far / 4, math.sqrt(min(far, 1e2))), 1e-6)
    power = {Shape.NEGATIVE_LOG: 0.0, Shape.ENTROPY: 1.0}.get(curve.shape, curve.exponent)
    return math.exp(min(max((power - 1) * math.log(size), -20.0), _STEEPEST)), 1.0, 1.0
