"""Proposes values for the discrete variables of a model that is not convex, from mixed-integer linear models of it."""

from collections.abc import Iterator

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.clock import Clock
from wingbound.relaxations.highs import LinearProgram, solve_linear
from wingbound.relaxations.nlp.program import Program

_ROUNDS = 12
_ROUGHLY = {"mip_max_nodes": 200, "mip_rel_gap": 0.3, "mip_max_improving_sols": 5}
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
    size, tape = len(x), program.tape
    (start, columns), entries = tape.pattern(), tape.entries(x)
    offsets = (tape.values(x) - np.bincount(tape.rows, entries * x[columns], len(start) - 1))[1:]
    first, count = start[1], len(offsets)

    # A row for each variable under a nonlinear function measures how far it moves, where the linear model errs.
    curved = np.unique(tape.hessian_pattern) if program.has_hessian else np.arange(size)
    moves = count + np.arange(len(curved))
    soft = np.flatnonzero(tape.degrees()[1:] > 1)
    norms = np.sqrt(np.bincount(tape.rows, entries * entries, count + 1))[1:]
    costs = np.concatenate((_VIOLATION_COST / np.maximum(norms[soft], 1e-3), weights[curved]))
    slacks = 2 * len(costs)  # one each way for each of those rows
    linear = LinearProgram(
        cost=np.concatenate((np.zeros(size), costs, costs)),
        lower=np.concatenate((box[0], np.zeros(slacks))),
        upper=np.concatenate((box[1], np.full(slacks, np.inf))),
        rows=np.concatenate((tape.rows[first:] - 1, moves, soft, moves, soft, moves)),
        columns=np.concatenate((columns[first:], curved, size + np.arange(slacks))),
        entries=np.concatenate((entries[first:], np.ones(len(curved)), np.repeat([1.0, -1.0], len(costs)))),
        row_lower=np.concatenate((program.row_lower - offsets, x[curved])),
        row_upper=np.concatenate((program.row_upper - offsets, x[curved])),
        integer=np.concatenate((integer, np.zeros(slacks, dtype=bool))),
    )
    found = solve_linear(linear, min(_SECONDS, clock.remaining()), **_ROUGHLY).x
    return None if found is None else found[:size]
