"""The proof of `unbounded`: a direction that keeps every constraint and integrality, and lowers the objective."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.codes import Shape
from wingbound.lifting.lifted import ONE, Curve, Lifted, Term
from wingbound.options import Options
from wingbound.pipeline.prepare import Analysed
from wingbound.problem.problem import Function, Problem
from wingbound.relaxations.highs import LinearProgram, solve_linear
from wingbound.result import Result
from wingbound.search.search import Search

_DENOMINATOR = 10**6
_ROUNDING = 1e-12  # of a row's largest terms
_RATIOS = np.concatenate([-np.exp2(np.arange(8, -8.1, -0.125)), [0.0], np.exp2(np.arange(-8, 8.1, 0.125))])
_HIGHEST = 1e5

_Row = tuple[np.ndarray, Floats, float, float]  # columns, weights, and the range of their sum


def proves_unbounded(analysed: Analysed, search: Search, solve: Callable[[Problem, Options, Clock], Result]) -> bool:
    """Look for a ray, and then for a solution from which to follow it."""
    lifted, problem, incumbent, given = analysed.analysis.lifted, analysed.problem, search.incumbent, search.options
    rays = [] if lifted is None or search.clock.expired() else find_rays(lifted, search.clock)
    if not rays:
        return False
    variables = list(problem.variables)
    needed = [switch for switch, switched in problem.switches if any(ray[switched] for ray in rays)]
    for switch in needed:
        variables[switch] = replace(variables[switch], lower=1.0)
    options = Options(assume=given.assume, node_limit=given.node_limit, seed=given.seed)
    found = solve(replace(problem, variables=variables, objective=Function()), options, search.clock)
    if found.status == "infeasible" and not needed:
        search.close_as_infeasible()
    if found.x is None:
        return False
    incumbent.offer(found.x)
    points = (incumbent.passage.outward(found.x + length * rays[0][: len(variables)]) for length in (0.0, 1.0, 1024.0))
    values = [verified[0] for verified in map(incumbent.verify, points) if verified is not None]
    # The user's own model must agree: the points along the ray are feasible, and ever better or at least no worse.
    return len(values) == 3 and (values[0] > values[1] > values[2] or (len(rays) > 1 and values[0] >= values[2]))


def find_rays(lifted: Lifted, clock: Clock) -> list[Floats]:
    """One checked ray of the lifted form that lowers the objective, or two, or none.

    Of two, the first costs nothing and makes room under some curves, ever more of it. The second lowers the
    objective within that room, however slowly: so −log x has no least value, nor has −x where x² ≤ y.
    """
    linear = list(_recession_rows(lifted))
    ray = _ray(lifted, lifted.cost, linear + _curve_rows(lifted.curves), clock)
    if ray is not None:
        return [ray]
    growths = [_growths(curve) for curve in lifted.curves]
    wish = np.zeros(len(lifted.cost))
    for term in (term for terms in growths for term in terms):
        wish[term.column] -= math.copysign(1.0, term.factor)
    priced = np.flatnonzero(lifted.cost)
    free = (priced, lifted.cost[priced], -math.inf, 0.0)
    first = _ray(lifted, wish, [*linear, free, *_curve_rows(lifted.curves)], clock)
    if first is None:
        return []
    held = [
        curve
        for curve, terms in zip(lifted.curves, growths, strict=True)
        if not any(term.factor * first[term.column] > 0 for term in terms)
    ]
    second = _ray(lifted, lifted.cost, linear + _curve_rows(held), clock)
    return [] if second is None else [first, second]


def _ray(lifted: Lifted, cost: Floats, rows: list[_Row], clock: Clock) -> Floats | None:
    """A direction that keeps the bounds and the rows and lowers the cost, whole in the integer columns."""
    lower = np.where(np.isfinite(lifted.lower), 0.0, -1.0)
    upper = np.where(np.isfinite(lifted.upper), 0.0, 1.0)
    lower[list(lifted.values)] = upper[list(lifted.values)] = 0.0
    if not (np.minimum(cost * lower, cost * upper) < 0).any():
        return None
    ray = _steepest(cost, lower, upper, rows, clock)
    if ray is None:
        return None
    ray = np.clip(np.where(np.abs(ray) < 1e-13, 0.0, ray), lower, upper)
    fractions = [Fraction(value).limit_denominator(_DENOMINATOR) for value in ray[lifted.integer]]
    scale = math.lcm(*(fraction.denominator for fraction in fractions))
    if scale > _DENOMINATOR**2:
        return None
    ray *= scale
    ray[lifted.integer] = [float(fraction * scale) for fraction in fractions]
    falls = cost @ ray < -1e-9 * (np.abs(cost) @ np.abs(ray))
    return ray if falls and all(_keeps(row, ray) for row in rows) else None


def _recession_rows(lifted: Lifted) -> Iterator[_Row]:
    rows = lifted.rows
    for row in range(len(rows)):
        entries = slice(rows.start[row], rows.start[row + 1])
        lower, upper = (side if math.isinf(side) else 0.0 for side in (rows.lower[row], rows.upper[row]))
        yield rows.index[entries], rows.value[entries], lower, upper
    for surface in lifted.surfaces:
        yield _row([(1.0, surface.height)])
        yield from (_row([(1.0, argument)], 0.0) for argument in surface.arguments)


def _curve_rows(curves: list[Curve]) -> list[_Row]:
    """A cone is its own set of rays. Chords stand for its curve, since all that lies above them is inside it."""
    rows = []
    for curve in curves:
        argument, height, scale = curve.argument, curve.height, curve.scale
        ratios = np.ones(1) if scale.column < 0 else _RATIOS if _is_two_sided(curve) else _RATIOS[_RATIOS > 0]
        points = [(r, curve._replace(argument=Term(-1, 0.0, r), scale=ONE).at(())) for r in ratios.tolist()]
        points = [(ratio, value) for ratio, value in points if abs(value) < _HIGHEST]
        for (a, at_a), (b, at_b) in pairwise(points):
            slope = (at_b - at_a) / (b - a)
            rows.append(_row([(1.0, height), (-slope, argument), (slope * a - at_a, scale)]))
        falls = _downhill(curve)
        for side, (ratio, value) in ((-1.0, points[0]), (1.0, points[-1])):
            level = [(1.0, height), (-value, scale)]
            rows.append(_row(level if side == falls else [(side * ratio, scale), (-side, argument)]))
        rows += [_row([(1.0, scale)]), *([_row([(1.0, height)])] if scale.column < 0 else [])]
    return rows


def _row(terms: list[tuple[float, Term]], upper: float = math.inf) -> _Row:
    """0 ≤ Σ weight·term ≤ upper, along a ray."""
    weights: dict[int, float] = {}
    for weight, term in terms:
        if term.column >= 0:
            weights[term.column] = weights.get(term.column, 0.0) + weight * term.factor
    return np.array(list(weights), np.int32), np.array(list(weights.values())), 0.0, upper


def _is_two_sided(curve: Curve) -> bool:
    return curve.shape in (Shape.EXP, Shape.SQUARE) or (curve.shape == Shape.POWER and curve.exponent > 1)


def _downhill(curve: Curve) -> float:
    """The direction in which the curve's argument can go on for ever without raising it, or 0."""
    if curve.shape == Shape.EXP:
        return -1.0
    return float(curve.shape == Shape.NEGATIVE_LOG or (curve.shape == Shape.POWER and curve.exponent < 1))


def _growths(curve: Curve) -> list[Term]:
    """The terms whose growth leaves ever more room between a plain curve and its height."""
    sinks = curve.shape == Shape.NEGATIVE_LOG or (curve.shape == Shape.POWER and 0 < curve.exponent < 1)
    terms = [curve.height, curve.argument] if sinks else [curve.height]
    return [term for term in terms if term.column >= 0 and curve.scale.column < 0]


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
