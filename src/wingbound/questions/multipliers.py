"""The rates at which the optimum moves with each side and bound, once the discrete variables are fixed.

A search leaves its solution only as accurate as the gap, so that is refined first. The multipliers are then the duals
of the program's linear model at that point. They lie at a vertex, which keeps them small where they are not unique.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.helpers import with_loose_helpers
from wingbound.problem.lookup_rows import without_lookups
from wingbound.problem.points import starts, with_start
from wingbound.problem.problem import Problem
from wingbound.questions.fixing import fixed_at, without_kinks
from wingbound.relaxations.highs import LinearProgram, solve_linear
from wingbound.relaxations.nlp import ipopt, newton
from wingbound.relaxations.nlp.program import Ending, Program
from wingbound.relaxations.nlp.starts import Starts
from wingbound.tolerances import FEASIBILITY

_NEARNESSES = (1e-5, 1e-2, math.inf, -1.0)  # of the ties that count as kinks, in the order tried; the last is none
_STEEP = 1e25  # the tape's stand-in for an infinite slope is above this
_UNBALANCED = 1e-5  # a slope that is left over counts from this share of the terms that should have cancelled
_TRIFLE = 1e-7  # and only if it is worth this share of the objective
_SAME_VALUE = 1e-5  # relative; a solution gains about this much from the feasibility tolerance
_ACCURATE = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-10}


class Rates(NamedTuple):
    """In the model's own sense. NaN where no finite rate fits."""

    duals: Floats
    reduced_costs: Floats


def rates_at(problem: Problem, x: Floats, clock: Clock) -> Rates:
    rows, size = len(problem.constraints), len(x)
    if problem.has_lookups:  # as rows, they have the right slopes at their corners
        problem = without_lookups(with_start(problem, x), loose=True)
        x = starts(problem)
    fixed = fixed_at(with_loose_helpers(problem), x)
    best, fewest = Rates(np.full(rows, math.nan), np.full(size, math.nan)), math.inf
    with np.errstate(all="ignore"):
        for program, point in _stationary_points(fixed, x, clock):
            duals, costs = _linear_rates(program, point, clock)
            clock.check()
            # The added rows and variables count too: a slope that is left over may show only there.
            if (unknown := np.isnan(duals).sum() + np.isnan(costs).sum()) < fewest:
                best, fewest = Rates(duals[:rows], costs[:size]), unknown
            if not fewest:
                break
    return best


def _stationary_points(fixed: Problem, x: Floats, clock: Clock) -> Iterator[tuple[Program, Floats]]:
    """Smooth forms of the problem, each with a point that solves the problem itself and is no worse than x."""
    own = Program.of(Evaluator(fixed))
    value = max(own.objective(x), own.objective(_without_leaks(own, x)))
    slack = _SAME_VALUE * max(1.0, abs(value))
    for nearness in _NEARNESSES if own.tape.kinked else _NEARNESSES[-1:]:
        smooth = without_kinks(fixed, nearness) if nearness > 0 else fixed
        program = own if smooth is fixed else Program.of(Evaluator(smooth))
        for refined in _refinements(program, starts(smooth), clock):
            clock.check()
            point = _without_leaks(program, refined)
            plain = point[: len(x)]
            feasible = max(own.violation(plain), program.violation(point)) <= 10 * FEASIBILITY
            if feasible and own.objective(plain) <= min(value, program.objective(point)) + slack:
                yield program, point


def _refinements(program: Program, x: Floats, clock: Clock) -> Iterator[Floats]:
    lower, upper = program.lower, program.upper
    if (lower < upper).any() and not _is_linear(program):
        if newton.suits(program, lower, upper) and not program.tape.opaque:
            steps = newton.Newton(program, lower, upper).steps(x, None)
            yield from (attempt.x for attempt in steps if attempt.ending is Ending.CONVERGED)
        if (start := Starts(program, clock).near(x, lower, upper, 1e-6)) is not None:
            settings = ipopt.CAREFUL | {"mu_init": 1e-6}  # a small barrier stays by this minimum, if there are others
            yield ipopt.Task(program, lower, upper).solve(start, settings, lambda _: not clock.expired()).x
    yield x


def _without_leaks(program: Program, x: Floats) -> Floats:
    """A variable that a row holds at its bound goes exactly there, since the slope just beside it may be anything."""
    snapped = x
    for side in (program.lower, program.upper):
        snapped = np.where(np.abs(x - side) <= FEASIBILITY, side, snapped)
    helps = program.is_defined(snapped) and np.abs(program.excess(snapped)).sum() < np.abs(program.excess(x)).sum()
    return snapped if helps else x


def _is_linear(program: Program) -> bool:
    return bool((program.tape.degrees() <= 1).all())


def _linear_rates(program: Program, x: Floats, clock: Clock) -> Rates:
    tape, size, count = program.tape, len(x), len(program.row_lower)
    values, columns, slopes = tape.values(x), tape.pattern()[1], tape.entries(x)
    steep = ~(np.abs(slopes) < _STEEP)
    held = (program.lower == program.upper) | (np.bincount(columns, steep, size) > 0)
    # Steps are measured against each variable's own size, and rows against their largest term.
    unit = np.where(held, 0.0, np.maximum(np.abs(x), np.minimum(1.0, program.upper - program.lower)))
    terms = np.where(steep, 0.0, slopes) * unit[columns]
    scale = np.zeros(count + 1)
    np.maximum.at(scale, tape.rows, np.abs(terms))
    scale[scale == 0] = 1.0
    terms /= scale[tape.rows]
    reach = math.inf if _is_linear(program) else 1.0
    below, above = (np.where(held, 0.0, (side - x) / unit) for side in (program.lower, program.upper))
    in_row = tape.rows > 0
    linear = LinearProgram(
        program.sign * np.bincount(columns[~in_row], terms[~in_row], size).astype(float),
        np.clip(below, -reach, 0.0),
        np.clip(above, 0.0, reach),
        tape.rows[in_row] - 1,
        columns[in_row],
        terms[in_row],
        np.minimum(program.row_lower - values[1:], 0.0) / scale[1:],
        np.maximum(program.row_upper - values[1:], 0.0) / scale[1:],
    )
    answer = solve_linear(linear, clock.remaining(), **_ACCURATE)
    if answer.x is None or answer.duals is None:
        return Rates(np.full(count, math.nan), np.full(size, math.nan))
    duals = program.sign * answer.duals * scale[0] / scale[1:]
    weights = np.append(1.0, -duals)[tape.rows]
    parts = np.where(weights == 0, 0.0, weights * np.where(steep, math.nan, slopes))
    costs = np.bincount(columns, parts, size).astype(float)
    if reach == math.inf:
        return Rates(duals + 0.0, costs + 0.0)

    # What only the limit on the step holds back is noise at a stationary point. If it is more, no multipliers fit.
    loose = ~held & (np.where(program.sign * costs > 0, -below, above) > _UNBALANCED)
    noise = np.maximum(
        _UNBALANCED * np.bincount(columns, np.abs(parts), size), _TRIFLE * max(1.0, abs(values[0])) / unit
    )
    doubted = (loose & (np.abs(costs) > noise)) | (held & (program.lower < program.upper))
    costs[loose] = 0.0
    costs[doubted] = math.nan
    tight = np.minimum(-linear.row_lower, linear.row_upper) <= _UNBALANCED
    duals[~tight & (np.abs(answer.duals) * scale[0] <= _TRIFLE * max(1.0, abs(values[0])))] = 0.0
    duals[(tight | (duals != 0)) & (np.bincount(tape.rows, doubted[columns], count + 1)[1:] > 0)] = math.nan
    return Rates(duals + 0.0, costs + 0.0)
