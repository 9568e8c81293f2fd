"""The directions in which a point may not be a local minimum: of first order, of negative curvature, and of chance."""

from collections.abc import Iterator

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.relaxations.highs import LinearProgram, solve_linear
from wingbound.relaxations.nlp.program import Program

RADIUS = 1e-3  # the length of a direction, relative to each variable's reach
_FLAT = 1e-6  # a slope or curvature this small, beside the objective's largest, counts as none
_MOST_DENSE = 600  # free variables, for the eigenvalues
_TRIED = 3  # eigenvectors, and random directions


def directions(
    program: Program, x: Floats, lower: Floats, upper: Floats, clock: Clock
) -> Iterator[tuple[Floats, bool]]:
    """Each with whether it falls at once. Along the others, a point has to be moved and then solved for again."""
    free = np.flatnonzero(lower < upper)
    reach = np.minimum(np.maximum(1.0, np.abs(x)), upper - lower) * RADIUS
    step, multipliers = _steepest(program, x, lower, upper, reach, clock)
    if step is not None:
        yield step, True
    flat = len(free) > 0
    if multipliers is not None and program.has_hessian and 0 < len(free) <= _MOST_DENSE:
        vectors, flat = _bending_down(program, x, multipliers, free, reach, np.minimum(x - lower, upper - x) < reach)
        for vector in vectors:
            yield from ((vector, False), (-vector, False))
    random = np.random.default_rng(0)
    for _ in range(_TRIED * flat):  # where the curvature is unknown or 0, only a trial can tell
        vector = random.uniform(-1.0, 1.0, len(x))
        yield (
            reach * np.where(x - lower < reach, np.abs(vector), np.where(upper - x < reach, -np.abs(vector), vector)),
            False,
        )


def _steepest(
    program: Program, x: Floats, lower: Floats, upper: Floats, reach: Floats, clock: Clock
) -> tuple[Floats | None, Floats | None]:
    """The best short step under the linearised rows, if it gains; and the rows' multipliers."""
    tape, free = program.tape, reach > 0
    rows, columns = tape.rows, tape.pattern()[1]
    entries = np.nan_to_num(tape.entries(x)) * reach[columns]
    sizes = np.zeros(len(program.functions))
    np.maximum.at(sizes, rows, np.abs(entries))
    sizes[sizes == 0] = 1.0
    entries /= sizes[rows]
    cost, values = program.sign * np.bincount(columns[rows == 0], entries[rows == 0], len(x)), tape.values(x)[1:]
    held, width = (rows > 0) & (np.abs(entries) > 1e-9), np.where(free, reach, 1.0)
    box = np.maximum((lower - x) / width, -1.0) * free, np.minimum((upper - x) / width, 1.0) * free
    sides = (
        np.minimum(program.row_lower - values, 0.0) / sizes[1:],
        np.maximum(program.row_upper - values, 0.0) / sizes[1:],
    )
    linear = LinearProgram(cost.astype(float), *box, rows[held] - 1, columns[held], entries[held], *sides)
    answer = solve_linear(linear, clock.remaining())
    if answer.x is None or answer.duals is None:
        return None, None
    return (answer.x * reach if cost @ answer.x < -_FLAT else None), -answer.duals * sizes[0] / sizes[1:]


def _bending_down(
    program: Program, x: Floats, multipliers: Floats, free: np.ndarray, reach: Floats, on_bound: np.ndarray
) -> tuple[list[Floats], bool]:
    """The Lagrangian's directions of negative curvature that keep all that holds the point; and whether any is flat."""
    weights, scale = program.weights(multipliers), reach[free]
    jacobian = np.nan_to_num(program.tape.jacobian(x))[:, free] * scale
    slopes, size = weights @ jacobian, np.abs(weights) @ np.abs(jacobian)
    pressed = on_bound[free] & (np.abs(slopes) > _FLAT * size.max(initial=0.0))
    normals = np.concatenate([jacobian[1:][multipliers != 0], np.eye(len(free))[pressed]])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    spread, basis = np.linalg.eigh(normals.T @ normals)
    basis = basis[:, spread < 1e-12]
    hessian = np.clip(np.nan_to_num(program.tape.hessian(x, weights, free.astype(np.int32))), -1e30, 1e30)
    hessian = hessian * np.outer(scale, scale)
    curvatures, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
    least = _FLAT * np.abs(hessian).max()
    found = []
    for vector in (basis @ vectors[:, curvatures < -least][:, :_TRIED]).T:
        found.append(np.zeros(len(x)))
        found[-1][free] = scale * vector / np.abs(vector).max()
    return found, bool((curvatures <= least).any())
