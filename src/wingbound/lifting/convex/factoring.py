"""Writes a positive semidefinite quadratic as squares: few, sparse, and each free of the pivots before it."""

import heapq
import math
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.clock import Clock
from wingbound.lifting.algebra.trampoline import Unproven
from wingbound.tolerances import CANCELLED, EIGENVALUE

_SPARSE_DEGREE = 12
_LARGEST_DENSE = 5000
_LARGEST_EIGEN = 1500  # an eigenvalue decomposition cannot be interrupted
INDEFINITE = "a quadratic does not curve the needed way"

Graph = dict[int, dict[int, float]]  # the off-diagonal entries of a symmetric matrix


class Square(NamedTuple):
    """weight·(Σ row[j]·x[j])², where row[pivot] = 1."""

    weight: float
    pivot: int
    row: dict[int, float]


def components(graph: Graph) -> list[list[int]]:
    seen: set[int] = set()
    found = []
    for first in graph:
        if first not in seen:
            seen.add(first)
            members = [first]
            for column in members:
                fresh = graph[column].keys() - seen
                seen |= fresh
                members += fresh
            found.append(sorted(members))
    return found


def dense(members: list[int], diagonal: dict[int, float], graph: Graph) -> Floats:
    if len(members) > _LARGEST_DENSE:
        raise Unproven(f"a quadratic couples more than {_LARGEST_DENSE} variables densely")
    place = {column: k for k, column in enumerate(members)}
    matrix = np.diag([float(diagonal[column]) for column in members])
    for k, column in enumerate(members):
        matrix[k, [place[other] for other in graph[column]]] = list(graph[column].values())
    return matrix


def factor_sparse(members: list[int], diagonal: dict[int, float], graph: Graph, clock: Clock) -> list[Square]:
    """Eliminate the variables of least degree while that stays cheap, and factor the rest as a dense matrix."""
    left = {column: diagonal[column] for column in members}
    links = {column: dict(graph[column]) for column in members}
    heap = sorted((len(links[column]), column) for column in members)
    squares = []
    growth = 1.0  # of rounding errors, by the small pivots so far
    while heap and heap[0][0] <= _SPARSE_DEGREE:
        degree, column = heapq.heappop(heap)
        if column not in left or degree != len(links[column]):
            continue
        clock.check()
        pivot = left[column]
        if pivot < 1e-4 * diagonal[column]:
            continue  # left to the dense stage, which pivots for stability
        del left[column]
        growth += diagonal[column] / pivot
        neighbours = links.pop(column)
        for i, a in neighbours.items():
            left[i] -= a * a / pivot
            row = links[i]
            del row[column]
            for j, b in neighbours.items():
                if j != i:
                    row[j] = row.get(j, 0.0) - a * b / pivot
            heapq.heappush(heap, (len(row), i))
        squares.append(Square(pivot, column, {column: 1.0, **{i: a / pivot for i, a in neighbours.items() if a}}))
    for rest in components(links):
        squares += factor_dense(rest, dense(rest, left, links), np.sqrt([diagonal[j] for j in rest]), clock, growth)
    return squares


def factor_dense(members: list[int], matrix: Floats, units: Floats, clock: Clock, growth: float) -> list[Square]:
    """Cholesky with pivoting. `units` are the roots of the diagonal that rounding errors are measured against."""
    scaled = matrix / units / units[:, None]
    if not np.abs(scaled).max() < 2:
        raise Unproven(INDEFINITE)
    factor, pivots = _cholesky(scaled, clock)
    rest = np.ones(len(members), bool)
    rest[pivots] = False
    residual = scaled[rest][:, rest] - factor[:, rest].T @ factor[:, rest]
    noise = min(EIGENVALUE, CANCELLED * (growth + len(members)))  # what rounding the entries can do to an eigenvalue
    dominance = residual.diagonal() + np.abs(residual.diagonal()) - np.abs(residual).sum(axis=0)
    if dominance.min(initial=0.0) < -noise:
        if len(members) > _LARGEST_EIGEN or np.abs(residual).max() > 1e-6:
            raise Unproven(INDEFINITE)
        values, vectors = np.linalg.eigh(scaled)
        if values[0] < -noise:
            raise Unproven(INDEFINITE)
        factor, pivots = _cholesky((vectors * np.maximum(values, 0.0)) @ vectors.T, clock)
    factor[np.abs(factor) < 1e-15] = 0.0
    columns = np.array(members)
    squares = []
    for row, pivot in zip(factor * units, pivots, strict=True):
        used = np.flatnonzero(row)
        entries = dict(zip(columns[used].tolist(), (row[used] / row[pivot]).tolist(), strict=True))
        squares.append(Square(float(row[pivot] ** 2), members[pivot], entries))
    return squares


def _cholesky(matrix: Floats, clock: Clock) -> tuple[Floats, list[int]]:
    factor = np.zeros_like(matrix)
    left = matrix.diagonal().copy()
    pivots: list[int] = []
    for k in range(len(matrix)):
        clock.check()
        pivot = int(left.argmax())
        if left[pivot] <= EIGENVALUE / 10:
            break
        row = (matrix[pivot] - factor[:k, pivot] @ factor[:k]) / math.sqrt(left[pivot])
        row[pivots] = 0.0
        row[pivot] = math.sqrt(left[pivot])
        factor[k] = row
        left -= row * row
        left[pivot] = -1.0
        pivots.append(pivot)
    return factor[: len(pivots)], pivots


def largest_diagonal(matrix: Floats, wanted: Bools, clock: Clock) -> Floats | None:
    """A diagonal on the wanted variables, of nearly the greatest scaled trace, that leaves the matrix definite."""
    units = np.sqrt(matrix.diagonal())
    scaled = matrix / units / units[:, None]
    least = np.linalg.eigvalsh(scaled)[0]
    if least < 1e-6:
        return None
    part = np.where(wanted, least / 2, 0.0)
    block = np.ix_(wanted, wanted)
    barrier = 0.1
    for _ in range(40):  # damped Newton steps on Σ part + barrier·(log det(scaled − part) + Σ log part)
        clock.check()
        inverse = np.linalg.inv(scaled - np.diag(part))[block]
        gradient = 1 / barrier - inverse.diagonal() + 1 / part[wanted]
        step = np.linalg.solve(inverse * inverse + np.diag(part[wanted] ** -2.0), gradient)
        decrement = math.sqrt(max(float(gradient @ step), 0.0))
        length = min(1.0, 4 / (1 + decrement))
        direction = np.zeros(len(part))
        direction[wanted] = step
        # A step of 1/(1 + decrement) is always safe. A longer one must stop well short of the boundary.
        while length > 1 / (1 + decrement) and not _inside(scaled, part + 1.5 * length * direction):
            length = max(length / 2, 1 / (1 + decrement))
        part = part + length * direction
        if decrement < 1.5:
            if barrier < 0.005 * part[wanted].mean():
                break
            barrier /= 8
    return np.where(part > 1e-3, part, 0.0) * units**2 if _inside(scaled, part) else None


def _inside(matrix: Floats, part: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix - np.diag(part))
    except np.linalg.LinAlgError:
        return False
    return bool(part.min() >= 0)
