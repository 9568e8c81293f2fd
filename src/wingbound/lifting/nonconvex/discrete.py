"""What discrete variables make linear: a function of one of them, and a binary times what it switches off."""

import math
from collections.abc import Mapping
from functools import cached_property

from wingbound.kernels.codes import Op
from wingbound.lifting.algebra.algebra import Algebra, evaluate
from wingbound.lifting.algebra.forms import Atom, Form
from wingbound.lifting.algebra.trampoline import Unproven
from wingbound.lifting.nonconvex.terms import Terms
from wingbound.problem.links import switched_by
from wingbound.problem.problem import Problem
from wingbound.tolerances import LARGEST_BOUND, ON_VALUE

_MOST_INTEGERS = 48  # values in a table; each is a column
_MOST_SIZES = 200  # of a catalogue, whose gaps make a table worth more
_LARGEST_ATOM = 200  # that is evaluated


class Discrete:
    def __init__(self, problem: Problem, algebra: Algebra, terms: Terms) -> None:
        self._problem, self._algebra, self._terms = problem, algebra, terms
        self._columns: dict[Atom, frozenset[int]] = {}
        self._values: dict[int, list[float]] = {}

    def columns(self, form: Form) -> frozenset[int] | None:
        """The variables of a form. None if it is too large to evaluate."""
        found = {*form.linear, *(column for pair in form.products for column in pair)}
        for atom in form.atoms:
            if atom.size > _LARGEST_ATOM:
                return None
            if atom not in self._columns:
                self._columns[atom] = frozenset().union(*(self.columns(arg) or () for arg in atom.args))
            found |= self._columns[atom]
        return frozenset(found)

    def tabled(self, form: Form) -> int | None:
        """The form's one variable, if it has few enough values for a table."""
        columns = self.columns(form)
        if columns is None or len(columns) != 1:
            return None
        (column,) = columns
        if column not in self._values:
            self._values[column] = self._few_values(column)
        return column if self._values[column] else None

    def _few_values(self, column: int) -> list[float]:
        if column >= len(self._problem.variables):
            return []
        variable, low, high = self._problem.variables[column], self._algebra.lower[column], self._algebra.upper[column]
        if variable.values is not None:
            values = [float(value) for value in variable.values if low - ON_VALUE <= value <= high + ON_VALUE]
            return values if len(values) <= _MOST_SIZES else []
        if not variable.integer or not high - low < _MOST_INTEGERS:
            return []
        return list(map(float, range(math.ceil(low - 1e-6), math.floor(high + 1e-6) + 1)))

    def table(self, form: Form, column: int) -> Form | None:
        """None if the form is undefined or huge at one of the values."""
        values = self._values[column]
        entries = [_value(form, {column: value}) for value in values]
        if not all(abs(entry) <= LARGEST_BOUND for entry in entries):
            return None
        if len(values) <= 2:
            slope = (entries[-1] - entries[0]) / ((values[-1] - values[0]) or 1.0)
            return Form(entries[0]).add(Form(-values[0], {column: 1.0}), slope)
        shares = self._terms.indicators(column, values)
        return Form(0.0, {share: entry for share, entry in zip(shares, entries, strict=True) if entry})

    def when_off(self, switch: int, form: Form) -> float | None:
        """The form's value wherever the binary is 0, if that makes all its variables 0."""
        off = self._switched.get(switch)
        columns = None if off is None else self.columns(form)
        if off is None or columns is None or not columns <= off:
            return None
        value = _value(form, dict.fromkeys(columns, 0.0))
        return value if abs(value) <= LARGEST_BOUND else None

    @cached_property
    def _switched(self) -> dict[int, set[int]]:
        found = switched_by(self._problem, self._algebra.lower, self._algebra.upper)
        return {switch: columns | {switch} for switch, columns in found.items()}


def _value(form: Form, point: Mapping[int, float]) -> float:
    """NaN where it is undefined."""
    parts = [form.constant, *(weight * point[column] for column, weight in form.linear.items())]
    parts += [weight * point[i] * point[j] for (i, j), weight in form.products.items()]
    try:
        for atom, weight in form.atoms.items():
            args = [_value(arg, point) for arg in atom.args]
            if not all(map(math.isfinite, args)):
                return math.nan
            inner = math.prod(map(math.pow, args, atom.exponents)) if atom.op is Op.MULTIPLY else _function(atom, args)
            parts.append(weight * inner)
        return math.fsum(parts)
    except (Unproven, ValueError, OverflowError):
        return math.nan


def _function(atom: Atom, args: list[float]) -> float:
    if atom.op is Op.RELATIVE_ENTROPY:
        return args[0] * math.log(args[0] / args[1]) if args[0] and args[1] else math.nan if args[0] else 0.0
    return evaluate(atom.op, args)
