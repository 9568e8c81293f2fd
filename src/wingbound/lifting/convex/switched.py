"""The variables that earn stronger cuts from a square of their own: discrete ones, and those that a binary switches."""

from functools import cached_property

import numpy as np

from wingbound.lifting.algebra.forms import Form, merge
from wingbound.problem.problem import Problem

_LARGEST = 150  # variables of a quadratic that is rewritten
_CLOSEST_FIT = 1e-5  # residuals smaller than this share of their data would be lost in multiplying them out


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
        """The other variables that an equality makes an affine form of these."""
        mixtures = {}
        for constraint in self._problem.constraints:
            body = constraint.body
            if constraint.lower == constraint.upper and body.nonlinear is None:
                others = body.linear.keys() - self._columns
                if len(others) == 1 and body.linear[column := others.pop()]:
                    excess = Form(body.constant - constraint.lower, body.linear)
                    mixtures[column] = excess.times(-1 / body.linear[column])
                    mixtures[column].linear.pop(column, None)
        return mixtures

    def rewritten(self, form: Form) -> Form | None:
        """Σ y² in terms of switched x, where equalities say y = F·x + c: a factor model, or the residuals of a fit."""
        if form.atoms or len(form.products) < 2 or not all(i == j for i, j in form.products):
            return None
        squares = {i: weight for (i, _), weight in form.products.items()}
        if squares.keys().isdisjoint(self._mixtures) or squares.keys() - self._mixtures.keys() - self._columns:
            return None
        mixtures = [(weight, self._mixtures[i]) for i, weight in squares.items() if i in self._mixtures]
        columns = sorted({column for _, mixture in mixtures for column in mixture.linear})
        if not 0 < len(columns) <= min(len(mixtures), _LARGEST):  # with more, it is singular and has no diagonal part
            return None
        rows = np.array([[*(each.linear.get(j, 0.0) for j in columns), each.constant] for _, each in mixtures])
        whole = (rows.T * [weight for weight, _ in mixtures]) @ rows
        matrix, slopes, constant = whole[:-1, :-1], whole[-1, :-1], whole.item(-1, -1)
        if np.abs(np.linalg.eigvalsh(matrix)).min() < 1e-4 * np.abs(matrix).max():
            return None
        if constant - slopes @ np.linalg.solve(matrix, slopes) < _CLOSEST_FIT * constant:
            return None
        total = form.affine_part().add(Form(constant, dict(zip(columns, (2 * slopes).tolist(), strict=True))))
        for k, (i, row) in enumerate(zip(columns, matrix.tolist(), strict=True)):
            total.products |= {(i, j): a if i == j else 2 * a for j, a in zip(columns[k:], row[k:], strict=True) if a}
        merge(total.products, {(i, i): weight for i, weight in squares.items() if i not in self._mixtures}, 1.0)
        return total
