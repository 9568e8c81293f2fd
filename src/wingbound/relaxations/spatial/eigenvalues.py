"""Cuts from negative eigenvalues: (v₀ + v·x)² ≥ 0, written in the squares and products that the model has."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.relaxations.spatial.products import Row, Table
from wingbound.tolerances import MARGIN

_LARGEST = 24  # columns of a group
_MOST_GROUPS = 400
_NEGATIVE = -1e-5  # on the unit box


def complete_groups(table: Table) -> list[list[int]]:
    """Sets of columns that have all their squares and products. Between them they hold as many products as can be."""
    squared = {column for column, partners in table.items() if column in partners}
    groups: list[list[int]] = []
    covered: set[tuple[int, int]] = set()
    for i in sorted(squared):
        for j in sorted(squared.intersection(table[i])):
            if i < j and (i, j) not in covered and len(groups) < _MOST_GROUPS:
                group = [i, j]
                for k in sorted(squared.intersection(table[i], table[j]) - {i, j}):
                    if len(group) < _LARGEST and all(k in table[member] for member in group):
                        group.append(k)
                groups.append(group)
                covered.update((a, b) for a in group for b in group)
    return groups


def eigenvalue_cuts(table: Table, group: list[int], point: Floats, lower: Floats, upper: Floats) -> list[Row]:
    """The cuts that the point violates. They hold whatever the vectors are."""
    x, width = point[group], np.clip((upper - lower)[group], 1e-6, 1e6)
    forms = [[table[i][j] for j in group] for i in group]
    products = np.array([[sum(a * point[j] for j, a in form[0].items()) + form[1] for form in row] for row in forms])
    values, vectors = np.linalg.eigh((products - np.outer(x, x)) / np.outer(width, width))
    cuts: list[Row] = []
    for vector in vectors.T[values < _NEGATIVE][:3]:
        v = np.where(np.abs(vector) < 1e-3, 0.0, vector) / width
        shift = -float(v @ x)
        weights, side, size = dict(zip(group, (-2 * shift * v).tolist(), strict=True)), shift * shift, shift * shift
        for row, a in zip(forms, v.tolist(), strict=True):
            for (linear, constant), b in zip(row, v.tolist(), strict=True):
                side, size = side + a * b * constant, size + abs(a * b * constant)
                for j, weight in linear.items():
                    weights[j] = weights.get(j, 0.0) - a * b * weight
        cuts.append(({j: weight for j, weight in weights.items() if weight}, -math.inf, side + 100 * MARGIN * size))
    return cuts
