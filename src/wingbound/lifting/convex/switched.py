"""The variables that earn stronger cuts from a square of their own: discrete ones, and those that a binary switches."""

from functools import cached_property

import numpy as np

from wingbound.lifting.algebra.forms import Form, of_column
from wingbound.problem.problem import Problem

_LARGEST = 150  # variables of a quadratic that is rewritten


class Switched:
    def __init__(self, problem: Problem, lower: list[float], upper: list[float]) -> None:
        self._problem = problem
        self.binary = {j for j, v in enumerate(problem.variables) if v.integer and lower[j] >= 0 and upper[j] <= 1}

    def __contains__(self, column: object) -> bool:
        return column in self._columns

    @cached_property
    def _columns(self) -> set[int]:
        found = {j for j, v in enumerate(self._problem.variables) if v.discrete}
        found.update(column for _, column in self._problem.switches)
        for constraint in self._problem.constraints:
            linear = constraint.body.linear
            if len(linear) == 2 and constraint.body.nonlinear is None and not self.binary.isdisjoint(linear):
                found.update(linear)
        return found

    @cached_property
    def _mixtures(self) -> dict[int, Form]:
        """The other variables that an equality makes a weighted sum of these."""
        mixtures = {}
        for constraint in self._problem.constraints:
            body = constraint.body
            if constraint.lower == constraint.upper == body.constant and body.nonlinear is None:
                others = body.linear.keys() - self._columns
                if len(others) == 1 and body.linear[column := others.pop()]:
                    mixtures[column] = of_column(column).add(Form(0.0, body.linear), -1 / body.linear[column])
                    mixtures[column].linear.pop(column, None)
        return mixtures

    def rewritten(self, form: Form) -> Form | None:
        """Σ y² in terms of switched x, where equalities say y = F·x, as a factor model of risk does."""
        if form.atoms or not 1 < len(form.products) <= _LARGEST:
            return None
        if not all(i == j and i in self._mixtures for i, j in form.products):
            return None
        mixtures = [(weight, self._mixtures[i]) for (i, _), weight in form.products.items()]
        columns = sorted({column for _, mixture in mixtures for column in mixture.linear})
        if len(columns) > len(mixtures):  # then the quadratic is singular, and has no diagonal part
            return None
        rows = np.array([[mixture.linear.get(column, 0.0) for column in columns] for _, mixture in mixtures])
        matrix = (rows.T * [weight for weight, _ in mixtures]) @ rows
        if not columns or np.abs(np.linalg.eigvalsh(matrix)).min() < 1e-4 * np.abs(matrix).max():
            return None
        total = form.affine_part()
        for k, (i, row) in enumerate(zip(columns, matrix.tolist(), strict=True)):
            total.products |= {(i, j): a if i == j else 2 * a for j, a in zip(columns[k:], row[k:], strict=True) if a}
        return total
