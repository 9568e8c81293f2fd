"""The variables that earn stronger cuts from a square of their own: discrete ones, and those that a binary switches."""

from functools import cached_property

import numpy as np

from wingbound.lifting.algebra.forms import Form, merge
from wingbound.problem.problem import Problem

_LARGEST = 150  # variables of a quadratic that is rewritten
_CLOSEST_FIT = 1e-5  # residuals smaller than this share of their data would be lost in multiplying them out


class Switched:
    def __init__(self, problem: Problem, lower: list[float], upper: list[float]) -> None:
        self._problem, lower, upper = problem, list(lower), list(upper)
        for constraint in problem.constraints:  # some formats write every bound as a row
            body = constraint.body
            if len(body.linear) == 1 and body.nonlinear is None and not body.constant:
                ((j, weight),) = body.linear.items()
                if weight == 1:
                    lower[j], upper[j] = max(lower[j], constraint.lower), min(upper[j], constraint.upper)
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
        """The other variables that an equality makes an affine form of these, and the copies of such variables."""
        mixtures: dict[int, Form] = {}
        copies = []
        for constraint in self._problem.constraints:
            body = constraint.body
            if constraint.lower == constraint.upper and body.nonlinear is None and all(body.linear.values()):
                others, excess = body.linear.keys() - self._columns, Form(body.constant - constraint.lower, body.linear)
                if len(others) == 1:
                    column = others.pop()
                    mixtures[column] = _solved(excess, column)
                elif len(others) == len(body.linear) == 2:
                    first, second = others
                    copies += [(excess, first, second), (excess, second, first)]
        for excess, column, source in copies:
            if source in mixtures and column not in mixtures:
                copy = _solved(excess, column)
                mixtures[column] = Form(copy.constant).add(mixtures[source], copy.linear[source])
        return mixtures

    def constant(self, form: Form) -> float | None:
        """The value of an affine form, if equalities fix all its variables."""
        if any(column not in self._mixtures or len(self._mixtures[column]) for column in form.linear):
            return None
        return form.constant + sum(weight * self._mixtures[column].constant for column, weight in form.linear.items())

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


def _solved(excess: Form, column: int) -> Form:
    """The column's value where the form is 0."""
    value = excess.times(-1 / excess.linear[column])
    del value.linear[column]
    return value
