"""Values and derivatives of a problem's functions, and the check that every incumbent must pass."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.kernels.codes import Op
from wingbound.kernels.smooth.hessian import CurvedRecording
from wingbound.problem.black_boxes import Caller
from wingbound.problem.graph import Expr
from wingbound.problem.problem import Function, Problem
from wingbound.problem.units import Units
from wingbound.tolerances import FEASIBILITY, LEAST_ROW_SIZE, NOISY_DIVISOR, ON_VALUE, ROW_ROUNDING, SMALL_DIVISOR

_KINKED = frozenset({Op.ABS, Op.MAX, Op.MIN, Op.NORM})


class Tape:
    """Evaluates expressions or functions together. Outside a function's domain its value is NaN or infinite.

    `lower` and `upper` are the bounds within which black boxes are called. The arrays returned are not to be changed.
    """

    _at: bytes | None = None
    _values = np.empty(0)
    _entries: Floats | None = None
    _pattern: tuple[Ints, Ints] | None = None

    def __init__(
        self, exprs: Iterable[Expr | Function], lower: Floats | None = None, upper: Floats | None = None
    ) -> None:
        self._functions = [expr if isinstance(expr, Function) else Function({}, expr) for expr in exprs]
        self._callers = {expr.box: Caller(expr.box, lower, upper) for _, expr in self._recording.opaque}

    @cached_property
    def _recording(self) -> CurvedRecording:
        return CurvedRecording(self._functions)

    def __getstate__(self) -> dict[str, object]:
        """A copy makes its own recording, and remembers no point."""
        return {"_functions": self._functions, "_callers": self._callers}

    @property
    def opaque(self) -> bool:
        return bool(self._callers)

    @cached_property
    def kinked(self) -> bool:
        return not _KINKED.isdisjoint(self._recording.operations())

    def interrupt_by(self, check: Callable[[], None]) -> None:
        """Have `check`, which may raise, called before each evaluation that a finite difference takes."""
        for caller in self._callers.values():
            caller.check = check

    def samples(self) -> list[tuple[str, Floats]]:
        """Each black box's name and some of its answers, by which to tell whether a copy of it is the same."""
        return [(box.name, caller.sample()) for box, caller in self._callers.items()]

    def numbers(self) -> Floats:
        """Every weight and constant, but for exponents."""
        return self._recording.numbers()

    def degrees(self) -> Floats:
        """Each function's degree as it is written; infinite if it is not a polynomial."""
        return self._recording.degrees()

    def values(self, x: Floats) -> Floats:
        x = np.asarray(x, dtype=float)
        at = x.tobytes()
        if at != self._at:
            self._at = self._entries = None
            for node, expr in self._recording.opaque:
                self._recording.set_value(node, self._callers[expr.box].values(x)[expr.index])
            self._values, self._at = self._recording.evaluate(x), at
        return self._values

    def is_doomed(self, x: Floats, free: Bools) -> bool:
        """Whether the variables that are not free leave some function undefined, whatever the others do."""
        is_undefined = not np.isfinite(self.values(x)).all() and not self._recording.overflows()
        return is_undefined and self._recording.is_doomed(free.view(np.uint8))

    def overflows(self, x: Floats) -> bool:
        """Whether some function has no value here because a number in it is too large, or too small."""
        return not np.isfinite(self.values(x)).all() and self._recording.overflows()

    def magnitudes(self, x: Floats) -> Floats:
        """The size of the terms that each function adds up."""
        self.values(x)
        return self._recording.magnitudes()

    def divisors(self, x: Floats) -> tuple[float, float]:
        """The least size of a divisor that is not 0, and the greatest relative rounding error of one."""
        self.entries(x)
        return self._recording.divisors()

    def pattern(self, check: Callable[[], None] | None = None) -> tuple[Ints, Ints]:
        """The Jacobian's compressed rows: starts and columns. `check` is called now and then, and may raise."""
        if self._pattern is None:
            self._pattern = self._recording.pattern(check)
        return self._pattern

    @cached_property
    def rows(self) -> Ints:
        """The function that each of the Jacobian's entries belongs to."""
        lengths = np.diff(self.pattern()[0])
        return np.repeat(np.arange(len(lengths), dtype=np.int32), lengths)

    def entries(self, x: Floats) -> Floats:
        """The Jacobian's entries, in the order of `pattern`. An infinite slope is given as ±1e30."""
        self.values(x)
        if self._entries is None:
            for node, expr in self._recording.opaque:
                self._recording.set_partials(node, self._callers[expr.box].jacobian(x)[expr.index])
            entries = np.empty(len(self.pattern()[1]))
            self._recording.differentiate(entries)
            self._entries = entries
        return self._entries

    def steep_columns(self, x: Floats, weights: Floats | None = None) -> Ints:
        """The variables in which a function with weight is at the edge of its domain, and has no tangent."""
        self.entries(x)
        if not self._recording.steep:
            return np.empty(0, np.int32)
        return self._recording.steep_columns(np.ones(len(self._values)) if weights is None else weights)

    def rough_columns(self, x: Floats, weights: Floats | None = None) -> Ints:
        """The steep columns, and those in which a black box's differences straddle a kink."""
        columns = self.steep_columns(x, weights)
        for caller in self._callers.values():
            columns = np.append(columns, np.array(caller.kinks(x), dtype=np.int32))
        return columns

    def gradient(self, x: Floats, function: int = 0) -> Floats:
        start, columns = self.pattern()
        span = slice(start[function], start[function + 1])
        gradient = np.zeros(len(x))
        gradient[columns[span]] = self.entries(x)[span]
        return gradient

    def jacobian(self, x: Floats) -> Floats:
        """Dense, a row a function."""
        start, columns = self.pattern()
        jacobian = np.zeros((len(start) - 1, len(x)))
        jacobian[self.rows, columns] = self.entries(x)
        return jacobian

    @cached_property
    def hessian_cost(self) -> float:
        """How many products a Hessian takes; infinite where a black box hides it."""
        self.pattern()
        return math.inf if self.opaque else self._recording.hessian_cost()

    @cached_property
    def hessian_pattern(self) -> tuple[Ints, Ints]:
        """Rows and columns of the entries in the lower triangle."""
        self.pattern()
        return self._recording.hessian_pattern()

    def hessian_entries(self, x: Floats, weights: Floats) -> Floats:
        """The Hessian of Σ weights·functions, in the order of `hessian_pattern`."""
        _ = self.hessian_pattern, self.entries(x)
        return self._recording.sparse_hessian(weights)

    def hessian(self, x: Floats, weights: Floats, columns: Ints | None = None) -> Floats:
        """The dense Hessian of Σ weights·functions, in the given columns or in all."""
        self.entries(x)
        place = np.arange(len(x), dtype=np.int32)
        if columns is not None:
            place[:] = -1
            place[columns] = np.arange(len(columns))
        half = self._recording.dense_hessian(weights, place, len(x if columns is None else columns))
        whole = half + half.T
        np.fill_diagonal(whole, half.diagonal())
        return whole


class RowSizes(NamedTuple):
    """What the rows' violations are measured against, in the user's units."""

    usual: Floats  # at most 1
    most: Floats  # likewise, however large the terms are
    centred: tuple[Tape, Units] | None = None  # the same functions, if some variables are counted from an origin


class Evaluator:
    """A problem's functions. The objective is negated if the problem maximises.

    A point may be longer than the problem has variables; the rest is ignored. Function 0 of `tape` is the objective
    in the problem's own sense, and the constraints follow.
    """

    def __init__(self, problem: Problem) -> None:
        variables = problem.variables
        self.problem = problem
        self.size = len(variables)
        self.sign = -1.0 if problem.maximize else 1.0
        self.row_lower = np.array([constraint.lower for constraint in problem.constraints], dtype=float)
        self.row_upper = np.array([constraint.upper for constraint in problem.constraints], dtype=float)
        conditions = [(i, *row.when) for i, row in enumerate(problem.constraints) if row.when is not None]
        self._conditions = np.array(conditions, dtype=int).reshape(-1, 3).T
        self._on_lower = np.array([variable.lower for variable in variables], dtype=float)
        self._on_upper = np.array([variable.upper for variable in variables], dtype=float)
        self._integer = np.array([variable.integer for variable in variables], dtype=bool)
        self._semicontinuous = np.array([variable.semicontinuous for variable in variables], dtype=bool)
        self._sets = {j: np.array(v.values, dtype=float) for j, v in enumerate(variables) if v.values is not None}
        self._tolerance, self._least_sizes = FEASIBILITY, np.ones(len(self.row_lower))
        self._sizes = RowSizes(self._least_sizes, self._least_sizes)
        self.discrete = self._integer.copy()
        self.discrete[list(self._sets)] = True
        # The smallest box that holds the domain: a semicontinuous variable may also be 0.
        self.lower = np.where(self._semicontinuous, np.minimum(self._on_lower, 0.0), self._on_lower)
        self.upper = np.where(self._semicontinuous, np.maximum(self._on_upper, 0.0), self._on_upper)

    @cached_property
    def tape(self) -> Tape:
        functions = [self.problem.objective, *(constraint.body for constraint in self.problem.constraints)]
        return Tape(functions, self.lower, self.upper)

    def objective(self, x: Floats) -> float:
        return self.sign * float(self.tape.values(x)[0])

    def constraints(self, x: Floats) -> Floats:
        return self.tape.values(x)[1:].copy()

    def gradient(self, x: Floats) -> Floats:
        return self.sign * self.tape.gradient(x)

    def jacobian(self, x: Floats) -> Floats:
        """Dense, a row a constraint. `tape.pattern` and `tape.entries` give it sparse."""
        return self.tape.jacobian(x)[1:]

    def row_violations(self, x: Floats) -> Floats:
        """By how much each constraint is broken, beyond rounding error; infinite where it is undefined."""
        values = self.tape.values(x)[1:]
        with np.errstate(invalid="ignore"):
            excess = np.maximum(self.row_lower - values, values - self.row_upper)
            excess = np.maximum(excess - ROW_ROUNDING * self.tape.magnitudes(x)[1:], 0.0)
        excess = np.where(np.isfinite(values) & ~np.isnan(excess), excess, np.inf)
        if self._conditions.size:  # a row that is off need not even be defined
            rows, binaries, wanted = self._conditions
            excess[rows[np.rint(np.asarray(x)[binaries]) != wanted]] = 0.0
        return excess

    def violation(self, x: Floats) -> float:
        """The worst violation of a constraint or a bound. Discrete domains are not looked at."""
        x = np.asarray(x, dtype=float)[: self.size]
        if not np.isfinite(x).all():
            return math.inf
        outside = np.maximum(self.lower - x, x - self.upper).max(initial=0.0)
        return float(max(outside, self.row_violations(x).max(initial=0.0)))

    def snap(self, x: Floats) -> Floats:
        """A new point inside the bounds, with each discrete variable exactly on its nearest allowed value."""
        given = np.asarray(x, dtype=float)[: self.size]
        point = np.minimum(np.maximum(given, self._on_lower), self._on_upper)
        integer = self._integer
        least, most = np.ceil(self._on_lower[integer] - ON_VALUE), np.floor(self._on_upper[integer] + ON_VALUE)
        point[integer] = np.minimum(np.maximum(np.rint(point[integer]), least), most)
        for column, values in self._sets.items():
            allowed = values[
                (values >= self._on_lower[column] - ON_VALUE) & (values <= self._on_upper[column] + ON_VALUE)
            ]
            point[column] = allowed[np.abs(allowed - point[column]).argmin()] if len(allowed) else np.inf
        either = self._semicontinuous
        if either.any():
            point[either] *= np.abs(given[either]) >= np.abs(given[either] - point[either])
        return point + 0.0  # never −0.0

    def verify(self, x: Floats) -> tuple[float, Floats] | None:
        """The objective and the snapped point, if that is a solution of the problem."""
        if not np.isfinite(x[: self.size]).all():
            return None
        point = self.snap(x)
        if not (self._zero_what_is_off(point) and self._in_domain(point)):
            return None
        objective = self.objective(point)
        if not math.isfinite(objective) or (self.row_violations(point) > self.allowances(point)).any():
            return None
        return objective, point

    def is_noise(self, x: Floats) -> bool:
        """Whether a quotient near 0/0 magnifies rounding error, or a row's tolerance, until it means nothing."""
        least, error = self.tape.divisors(x)
        if error > NOISY_DIVISOR:
            return True
        if least > SMALL_DIVISOR:
            return False
        return bool((self.row_violations(x) > FEASIBILITY * np.fmax(self.tape.magnitudes(x)[1:], least)).any())

    def holding_rows_to(self, tolerance: float, sizes: RowSizes) -> "Evaluator":
        """A copy for which a row whose terms and size are below 1 must hold to that share of them."""
        other = copy(self)
        other._tolerance, other._sizes, other._least_sizes = tolerance, sizes, LEAST_ROW_SIZE * sizes.usual
        return other

    def stricter_at(self, x: Floats, share: float = 0.0) -> "Evaluator | None":
        """A copy that holds rows to their terms at x, if some are small there and yet far from vanishing."""
        violations, terms = self.row_violations(x), self._terms(x)
        loose = (violations > max(share, self._tolerance) * terms) & (violations < terms / 2)
        if not loose.any():
            return None
        other = copy(self)
        other._least_sizes = np.where(loose, 0.0, self._least_sizes)
        return other

    def allowances(self, x: Floats) -> Floats:
        """By how much a solution may break each row."""
        return self._tolerance * np.minimum(np.fmax(self._terms(x), self._least_sizes), self._sizes.most)

    def _terms(self, x: Floats) -> Floats:
        """The size of each row's terms, with the variables that live far from zero counted from there."""
        terms, centred = self.tape.magnitudes(x)[1:], self._sizes.centred
        if centred is None:
            return terms
        tape, units = centred
        return np.fmin(terms, tape.magnitudes(units.inward(x))[1:])

    def _zero_what_is_off(self, point: Floats) -> bool:
        """Make exactly zero what switches and ordered sets leave no room for. False if some of that is not small."""
        off = [column for switch, column in self.problem.switches if point[switch] == 0]
        for ordered in self.problem.ordered_sets:
            members, order = ordered.members, ordered.order
            if len(members) > order:
                first = int(np.convolve(np.abs(point[members]), np.ones(order), "valid").argmax())
                off += [*members[:first], *members[first + order :]]
        if not off:
            return True
        small = bool((np.abs(point[off]) <= FEASIBILITY).all())
        point[off] = 0.0
        return small and all(0.0 in self._sets[column] for column in off if column in self._sets)

    def _in_domain(self, point: Floats) -> bool:
        inside = (point >= self._on_lower - FEASIBILITY) & (point <= self._on_upper + FEASIBILITY) & np.isfinite(point)
        return bool((inside | (self._semicontinuous & (point == 0))).all())
