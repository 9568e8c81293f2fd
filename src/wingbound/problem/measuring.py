"""Chooses the units in which a problem is solved, and finds each row's own size, against which it is checked."""

from dataclasses import dataclass, replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.problem.evaluation import Evaluator, RowSizes
from wingbound.problem.origins import find_origins
from wingbound.problem.problem import Function, Problem, Variable
from wingbound.problem.sizes import estimate_sizes
from wingbound.problem.units import Units, rescaled
from wingbound.tolerances import NOISE

_ORDINARY = 1e-4, 1e5  # a model whose numbers all lie in this range keeps its variables' units
_STRAY = 2e-3  # the share of tiny numbers that ordinary data have by chance
_FAR = 8  # the exponent of two beyond which a variable gets another unit, or a small objective a weight
_LARGE = 14  # and a large row or objective
_WIDEST = 200
_SMALL_ROW = 1 / 16
_LEAST_SIDE = 1e-6  # of a row's terms: a smaller side says no more of its size
_STEPS = 1e3  # of an integer that count, so that no tolerance lets a whole step through
_EXTREME = 1e9
_WARNINGS = 5


@dataclass(frozen=True)
class Measured:
    units: Units
    row_sizes: RowSizes
    warnings: tuple[str, ...] = ()


def measure(evaluator: Evaluator, given: Units | None = None) -> Measured:
    """`given` units of the variables are kept, as a checkpoint's must be."""
    problem = evaluator.problem
    units = Units.same(problem)
    warnings: tuple[str, ...] = ()
    if given is not None:
        units = replace(units, origin=given.origin, unit=given.unit)
    numbers = _numbers(evaluator)
    if evaluator.tape.opaque:  # a black box is called in the user's units, and only where the search needs it
        return Measured(units, RowSizes(_sizes_of_sides(evaluator), _spans(problem)))
    large = bool((numbers > _ORDINARY[1]).any()) or _has_narrow_range(evaluator)
    if large or np.count_nonzero(numbers < _ORDINARY[0]) > _STRAY * len(numbers):
        units = _chosen(problem, units, keep=given is not None, large=large or _has_far_side(problem))
        evaluator = Evaluator(rescaled(problem, replace(units, row_weights=np.ones(len(units.row_weights)))))
        warnings = _warnings(evaluator, units)
    sizes, terms = _row_sizes(evaluator)
    # The simplex balances linear rows by itself, so only their terms count.
    linear = np.array([row.body.nonlinear is None for row in problem.constraints], bool)
    solved_at = np.where(linear, terms, sizes)
    weights = np.where(solved_at < _SMALL_ROW, np.exp2(-np.rint(np.log2(solved_at))), units.row_weights)
    centred = (evaluator.tape, units) if units.origin.any() else None
    row_sizes = RowSizes(np.minimum(sizes, 1.0), _spans(problem), centred)
    return Measured(replace(units, row_weights=weights), row_sizes, warnings)


def _spans(problem: Problem) -> Floats:
    """How much each linear row can vary, up to 1. It is no larger than that, however far from zero it lies."""
    widths = [*map(_width, problem.variables)]
    spans = np.ones(len(problem.constraints))
    for k, row in enumerate(problem.constraints):
        linear, span = row.body.linear if row.body.nonlinear is None else {}, 0.0
        for j, weight in linear.items():
            span += abs(weight) * widths[j] if weight else 0.0
            if span >= 1:
                break
        step = min(filter(None, map(abs, linear.values())), default=1.0)
        if _STEPS * step < span and all(problem.variables[j].integer for j in linear):
            span = _STEPS * step
        spans[k] = span if 0 < span < 1 else 1.0
    return spans


def _width(variable: Variable) -> float:
    """A fixed variable counts like a constant, which may have been rounded."""
    width = variable.upper - variable.lower
    if variable.semicontinuous or width <= 0:
        width = max(abs(variable.lower), abs(variable.upper), width)
    return min(width, _STEPS) if variable.integer else width


def _numbers(evaluator: Evaluator) -> Floats:
    # A long sum has a large side though its terms are ordinary.
    lengths = np.array([max(1.0, len(row.body.linear) / 100) for row in evaluator.problem.constraints])
    sides = [np.where(np.abs(side) > 1, side / lengths, side) for side in (evaluator.row_lower, evaluator.row_upper)]
    parts = [evaluator.tape.numbers(), evaluator.lower, evaluator.upper, *sides]
    numbers = np.abs(np.concatenate(parts))
    return numbers[(numbers > 0) & (numbers < np.inf)]


def _has_narrow_range(evaluator: Evaluator) -> bool:
    width = evaluator.upper - evaluator.lower
    return bool(((width > 0) & (width < _ORDINARY[0] * np.abs(evaluator.lower))).any())


def _has_far_side(problem: Problem) -> bool:
    """Small weights can hide that a row puts its variables far from zero."""
    return any(
        0 < _ORDINARY[1] * max(map(abs, row.body.linear.values()), default=0.0) < abs(side - row.body.constant) < np.inf
        for row in problem.constraints
        for side in (row.lower, row.upper)
    )


def _chosen(problem: Problem, units: Units, keep: bool, large: bool) -> Units:
    origin = find_origins(problem) if large and not keep else units.origin
    while True:
        centred = replace(units, origin=origin, unit=np.ones(len(origin)), cancels=large)
        sizes = estimate_sizes(rescaled(problem, centred) if origin.any() else problem)
        # The origin of an exact fit is its solution, and leaves only rounding error to measure.
        is_exact = np.exp2(np.minimum(sizes.variables, _WIDEST)) < NOISE * np.abs(origin)
        if keep or not is_exact.any():
            break
        origin = np.where(is_exact, 0.0, origin)
    integer = np.array([variable.integer for variable in problem.variables], bool)
    unit = units.unit if keep else _powers(sizes.variables, (np.abs(sizes.variables) >= _FAR) & ~integer)
    # Whole coefficients stay whole, for presolve and the cuts.
    whole = np.array([_is_whole(row.body, integer) for row in problem.constraints], bool)
    rows = _powers(-sizes.rows, sizes.rows >= np.where(whole, 2 * _LARGE, _LARGE))
    weight = _powers(np.array(-sizes.objective), np.array(not -_FAR < sizes.objective < _LARGE))
    return replace(centred, unit=unit, row_weights=rows, weight=float(weight))


def _is_whole(function: Function, integer: np.ndarray) -> bool:
    return function.nonlinear is None and all(integer[j] and a % 1 == 0 for j, a in function.linear.items())


def _powers(exponents: Floats, wanted: np.ndarray) -> Floats:
    return np.exp2(np.where(wanted, np.clip(np.rint(np.nan_to_num(exponents)), -_WIDEST, _WIDEST), 0.0))


def _typical_points(evaluator: Evaluator) -> list[Floats]:
    """Two, at no round number, since a term may happen to vanish at one."""
    lower, upper = evaluator.lower, evaluator.upper
    signs = np.where(upper > 0, 1.0, -1.0)
    return [np.minimum(np.maximum(signs * size, lower), upper) for size in (0.73, 1.37)]


def _sizes_of_sides(evaluator: Evaluator) -> Floats:
    constants = np.array([row.body.constant for row in evaluator.problem.constraints])
    sides = np.abs([evaluator.row_lower - constants, evaluator.row_upper - constants])
    return np.where(sides > 0, sides, 1.0).min(axis=0, initial=1.0)


def _row_sizes(evaluator: Evaluator) -> tuple[Floats, Floats]:
    """Each row's size, and that of its terms at a typical point. A small side counts most, switched on or not."""
    tape = evaluator.tape
    terms = np.fmax(*(tape.magnitudes(point)[1:] for point in _typical_points(evaluator)))
    terms = np.where((terms > 2.0**-_WIDEST) & (terms < np.inf), terms, 1.0)
    sides, discrete = _sizes_of_sides(evaluator), evaluator.discrete.tolist()
    for k, row in enumerate(evaluator.problem.constraints):
        if row.body.nonlinear is not None or len(row.body.linear) == 2:
            sides[k] = min([sides[k], *(abs(a) for j, a in row.body.linear.items() if a and discrete[j])])
    return np.minimum(terms, np.maximum(sides, _LEAST_SIDE * np.minimum(terms, 1.0))), terms


def _warnings(evaluator: Evaluator, units: Units) -> tuple[str, ...]:
    """What is extreme in the user's units, and what stays so in the best."""
    problem, found = evaluator.problem, []
    for row in problem.constraints:
        sizes = [abs(a) for a in row.body.linear.values() if a]
        if sizes and max(sizes) >= _EXTREME * min(sizes):
            found.append(f"constraint {row.name} has terms that differ by a factor of {max(sizes) / min(sizes):.0e}")
    for variable, origin, unit in zip(problem.variables, units.origin.tolist(), units.unit.tolist(), strict=True):
        if abs(origin) >= _EXTREME * unit / 1e3:
            found.append(f"variable {variable.name} varies little around {origin:.6g}, which leaves it few digits")
        elif not 1e3 / _EXTREME < unit < _EXTREME / 1e3:
            found.append(f"variable {variable.name} has a size of about {unit:.0e}, and is solved in that unit")
    sizes_of_rows = _row_sizes(evaluator)[0].tolist()
    for row, size, weight in zip(problem.constraints, sizes_of_rows, units.row_weights.tolist(), strict=True):
        if size < 1e3 / _EXTREME or weight < 1 / _EXTREME:
            found.append(f"constraint {row.name} has a size of about {min(size, 1) / weight:.0e}")
    more = [f"and {len(found) - _WARNINGS} more of extreme size"] if len(found) > _WARNINGS else []
    return (*found[:_WARNINGS], *more)
