"""The proof of `unbounded`: a direction that keeps every constraint and integrality, and lowers the objective."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.codes import Shape
from wingbound.lifting.lifted import Curve, Lifted, Term
from wingbound.options import Options
from wingbound.pipeline.prepare import Analysed
from wingbound.problem.problem import Function, Problem
from wingbound.relaxations.highs import LinearProgram, solve_linear
from wingbound.result import Result
from wingbound.search.incumbent import Verifier
from wingbound.search.search import Search

_DENOMINATOR = 10**6
_ROUNDING = 1e-12  # of a row's largest terms

_Row = tuple[np.ndarray, Floats, float, float]  # columns, weights, and the range of their sum


def proves_unbounded(analysed: Analysed, search: Search, solve: Callable[[Problem, Options, Clock], Result]) -> bool:
    """Look for a ray, and then for a solution from which to follow it."""
    lifted, problem, incumbent, given = analysed.analysis.lifted, analysed.problem, search.incumbent, search.options
    ray = None if lifted is None or search.clock.expired() else find_ray(lifted, search.clock)
    if ray is None:
        return False
    variables = list(problem.variables)
    needed = [switch for switch, switched in problem.switches if ray[switched]]
    for switch in needed:
        variables[switch] = replace(variables[switch], lower=1.0)
    options = Options(assume=given.assume, node_limit=given.node_limit, seed=given.seed)
    found = solve(replace(problem, variables=variables, objective=Function()), options, search.clock)
    if found.status == "infeasible" and not needed:
        search.close_as_infeasible()
    if found.x is None:
        return False
    incumbent.offer(found.x)
    return holds_along(found.x, ray[: len(variables)], lambda point: incumbent.verify(incumbent.repair(point)))


def find_ray(lifted: Lifted, clock: Clock) -> Floats | None:
    """A checked ray of the lifted form, whole in its integer columns; None if a linear program finds none."""
    lower = np.where(np.isfinite(lifted.lower), 0.0, -1.0)
    upper = np.where(np.isfinite(lifted.upper), 0.0, 1.0)
    lower[list(lifted.values)] = upper[list(lifted.values)] = 0.0
    if not (np.minimum(lifted.cost * lower, lifted.cost * upper) < 0).any():
        return None
    rows = list(_recession_rows(lifted))
    ray = _steepest(lifted.cost, lower, upper, rows, clock)
    if ray is None:
        return None
    ray = np.clip(np.where(np.abs(ray) < 1e-13, 0.0, ray), lower, upper)
    fractions = [Fraction(value).limit_denominator(_DENOMINATOR) for value in ray[lifted.integer]]
    scale = math.lcm(*(fraction.denominator for fraction in fractions))
    if scale > _DENOMINATOR**2:
        return None
    ray *= scale
    ray[lifted.integer] = [float(fraction * scale) for fraction in fractions]
    falls = lifted.cost @ ray < -1e-9 * (np.abs(lifted.cost) @ np.abs(ray))
    return ray if falls and all(_keeps(row, ray) for row in rows) else None


def holds_along(point: Floats, ray: Floats, verify: Verifier) -> bool:
    """Whether the user's own model agrees: points along the ray are feasible, and ever better."""
    steps = [verify(point + length * ray) for length in (0.0, 1.0, 1024.0)]
    values = [step[0] for step in steps if step is not None]
    return len(values) == 3 and values[0] > values[1] > values[2]


def _recession_rows(lifted: Lifted) -> Iterator[_Row]:
    rows = lifted.rows
    for row in range(len(rows)):
        entries = slice(rows.start[row], rows.start[row + 1])
        lower, upper = (side if math.isinf(side) else 0.0 for side in (rows.lower[row], rows.upper[row]))
        yield rows.index[entries], rows.value[entries], lower, upper
    limits: list[tuple[Term, float, float]] = []
    for curve in lifted.curves:
        # Where f(0) = 0, a larger scale only lowers the curve.
        grows = curve.shape in (Shape.SQUARE, Shape.ENTROPY) or (curve.shape == Shape.POWER and curve.exponent > 0)
        limits += [(curve.argument, *_downhill(curve)), (curve.height, 0.0, math.inf)]
        limits.append((curve.scale, 0.0, math.inf if grows else 0.0))
    for surface in lifted.surfaces:
        limits += [(surface.height, 0.0, math.inf), *((argument, 0.0, 0.0) for argument in surface.arguments)]
    for term, lower, upper in limits:
        if term.column >= 0:
            yield np.array([term.column]), np.array([term.factor]), lower, upper


def _downhill(curve: Curve) -> tuple[float, float]:
    """The directions in which the curve's argument can go on for ever without raising it."""
    if curve.shape == Shape.EXP:
        return -math.inf, 0.0
    if curve.shape == Shape.NEGATIVE_LOG or (curve.shape == Shape.POWER and curve.exponent < 1):
        return 0.0, math.inf
    return 0.0, 0.0


def _keeps(row: _Row, ray: Floats) -> bool:
    columns, weights, lower, upper = row
    terms = weights * ray[columns]
    slack = _ROUNDING * np.abs(terms).max(initial=0.0)
    return bool(lower - slack <= math.fsum(terms) <= upper + slack)


def _steepest(cost: Floats, lower: Floats, upper: Floats, rows: list[_Row], clock: Clock) -> Floats | None:
    owners = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
    columns = np.concatenate([np.empty(0, np.int32), *(row[0] for row in rows)])
    weights = np.concatenate([np.empty(0), *(row[1] for row in rows)])
    sides = np.array([row[2] for row in rows]), np.array([row[3] for row in rows])
    program = LinearProgram(cost / np.abs(cost).max(), lower, upper, owners, columns, weights, *sides)
    return solve_linear(program, clock.remaining()).x
