"""Proposes values for the discrete variables of a model that is not convex, from mixed-integer linear models of it."""

from collections.abc import Iterator

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.clock import Clock
from wingbound.relaxations.nlp.program import Program

_ROUNDS = 12
_NODES = 200
_SECONDS = 0.6  # HiGHS does not ask our clock, so one of its solves must be brief
_VIOLATION_COST = 100.0  # against a unit of distance


def proposals(program: Program, integer: Bools, x: Floats, clock: Clock) -> Iterator[Floats]:
    """Each is the integer point nearest the last that best satisfies the rows, linearised at the last.

    Two rounds in three hold some variables still, so that the rows are exactly linear in the others.
    """
    rng = np.random.default_rng(0)
    held = np.zeros(len(x), dtype=bool)
    for turn in range(_ROUNDS):
        if clock.expired() or not (program.is_defined(x) and np.isfinite(program.tape.entries(x)).all()):
            return
        held = _cover(program, held, rng.random(len(x))) if turn % 3 and program.has_hessian else np.zeros_like(held)
        lower, upper = np.where(held, x, program.lower), np.where(held, x, program.upper)
        nearest = _nearest(program, integer, x, (lower, upper), rng.uniform(0.5, 1.5, len(x)), clock)
        if nearest is None and not turn:
            return
        if nearest is not None:
            x = np.clip(np.where(integer, np.rint(nearest), nearest), program.lower, program.upper)
            yield x


def _cover(program: Program, avoided: Bools, ties: Floats) -> Bools:
    """Few variables, among which is one factor of every product. The `avoided` are taken last."""
    rows, columns = program.tape.hessian_pattern
    held = np.zeros(len(avoided), dtype=bool)
    held[rows[rows == columns]] = True
    degrees = np.bincount(np.concatenate((rows, columns)), minlength=len(held)) + ties
    rank = np.where(avoided, -1 / degrees, degrees)
    bare = ~(held[rows] | held[columns])
    held[np.where(rank[rows] > rank[columns], rows, columns)[bare]] = True
    return held


def _nearest(
    program: Program, integer: Bools, x: Floats, box: tuple[Floats, Floats], weights: Floats, clock: Clock
) -> Floats | None:
    import highspy

    highs, size, tape = highspy.Highs(), len(x), program.tape
    settings = {"output_flag": False, "mip_max_nodes": _NODES, "mip_rel_gap": 0.3, "mip_max_improving_sols": 5}
    for name, value in (settings | {"time_limit": min(_SECONDS, clock.remaining())}).items():
        highs.setOptionValue(name, value)
    highs.addVars(size, *box)
    highs.changeColsIntegrality(size, np.arange(size, dtype=np.int32), integer.astype(np.uint8))

    (start, columns), entries = tape.pattern(), tape.entries(x)
    offsets = (tape.values(x) - np.bincount(tape.rows, entries * x[columns], len(start) - 1))[1:]
    first, count = start[1], len(offsets)
    sides = program.row_lower - offsets, program.row_upper - offsets
    highs.addRows(count, *sides, start[-1] - first, start[1:-1] - first, columns[first:], entries[first:])

    # A row for each variable under a nonlinear function measures how far it moves, where the linear model errs.
    curved = np.unique(tape.hessian_pattern) if program.has_hessian else np.arange(size)
    places = np.arange(len(curved), dtype=np.int32)
    highs.addRows(len(curved), x[curved], x[curved], len(curved), places, curved.astype(np.int32), np.ones(len(curved)))
    soft = np.flatnonzero(tape.degrees()[1:] > 1)
    norms = np.sqrt(np.bincount(tape.rows, entries * entries, count + 1))[1:]
    costs = np.concatenate((_VIOLATION_COST / np.maximum(norms[soft], 1e-3), weights[curved]))
    rows, slacks = np.concatenate((soft, count + places)).astype(np.int32), len(costs)
    for sign in (1.0, -1.0):
        bounds = np.zeros(slacks), np.full(slacks, np.inf)
        highs.addCols(slacks, costs, *bounds, slacks, np.arange(slacks, dtype=np.int32), rows, np.full(slacks, sign))
    highs.run()
    solution = highs.getSolution()
    return np.array(solution.col_value[:size]) if solution.value_valid else None
