"""Recognises a convex quadratic objective under linear rows."""

from dataclasses import dataclass

import numpy as np

from wingbound.arrays import Floats, Ints
from wingbound.lifting.analysis import Analysis
from wingbound.problem.evaluation import Evaluator, Tape
from wingbound.problem.problem import Problem

MOST_COLUMNS = 400
_MOST_ENTRIES = 500_000


@dataclass
class Epigraph:
    """A variable that the objective pushes against one quadratic row, and that stands for nothing else."""

    column: int
    row: int
    side: float
    coefficient: float


@dataclass
class QuadraticForm:
    """Minimise offset + weights·(the tape's functions) over the problem's `columns`, under its linear `rows`."""

    tape: Tape
    weights: Floats
    offset: float
    columns: Ints
    rows: Ints
    row_lower: Floats
    row_upper: Floats
    epigraphs: list[Epigraph]
    hessian: Floats

    def padded(self, x: Floats) -> Floats:
        point = np.zeros(len(self.columns) + len(self.epigraphs))
        point[self.columns] = x
        return point

    def restore(self, x: Floats) -> Floats:
        point = self.padded(x)
        if self.epigraphs:
            values = self.tape.values(point)
            for epigraph in self.epigraphs:
                point[epigraph.column] = (epigraph.side - values[epigraph.row + 1]) / epigraph.coefficient
        return point

    def value(self, x: Floats) -> float:
        return self.offset + float(self.weights @ self.tape.values(self.padded(x)))

    def gradient(self, x: Floats) -> Floats:
        point, tape = self.padded(x), self.tape
        terms = self.weights[tape.rows] * tape.entries(point)
        return np.bincount(tape.pattern()[1], terms, len(point))[self.columns].astype(float, copy=False)

    def matrix(self) -> Floats:
        return self.tape.jacobian(self.padded(np.zeros(len(self.columns))))[np.ix_(self.rows + 1, self.columns)]

    def room(self, x: Floats) -> tuple[Floats, Floats]:
        """The rows' sides, less their values at x."""
        values = self.tape.values(self.padded(x))[self.rows + 1]
        return self.row_lower - values, self.row_upper - values


def quadratic_form(problem: Problem, analysis: Analysis, evaluator: Evaluator) -> QuadraticForm | None:
    """None unless the problem is one, and is small enough for dense factors."""
    size, count = len(problem.variables), len(problem.constraints)
    if problem.switches or not 0 < size <= MOST_COLUMNS or size * count > _MOST_ENTRIES:
        return None
    tape = evaluator.tape
    degrees = tape.degrees()
    if degrees.max() > 2 or not np.isfinite(tape.values(np.zeros(size))).all():
        return None
    row_lower, row_upper = evaluator.row_lower.copy(), evaluator.row_upper.copy()
    for row, sides in analysis.relaxed.items():
        if degrees[row + 1] == 2:
            row_lower[row], row_upper[row] = sides
    weights, offset, epigraphs = np.zeros(count + 1), 0.0, []
    weights[0] = evaluator.sign
    for row in np.flatnonzero(degrees[1:] == 2).tolist():
        epigraph = _epigraph(problem, evaluator, row, row_lower[row], row_upper[row])
        if epigraph is None:
            return None
        weights[row + 1] = -evaluator.sign * problem.objective.linear[epigraph.column] / epigraph.coefficient
        offset -= weights[row + 1] * epigraph.side
        epigraphs.append(epigraph)
    kept = np.ones(size, dtype=bool)
    kept[[epigraph.column for epigraph in epigraphs]] = False
    columns, rows = np.flatnonzero(kept).astype(np.int32), np.flatnonzero(degrees[1:] < 2).astype(np.int32)
    hessian = tape.hessian(np.zeros(size), weights, columns)
    if not len(columns) or not np.isfinite(hessian).all():
        return None
    return QuadraticForm(tape, weights, offset, columns, rows, row_lower[rows], row_upper[rows], epigraphs, hessian)


def _epigraph(problem: Problem, evaluator: Evaluator, row: int, lower: float, upper: float) -> Epigraph | None:
    tape, body = evaluator.tape, problem.constraints[row].body
    for column, cost in problem.objective.linear.items():
        coefficient, variable = body.linear.get(column, 0.0), problem.variables[column]
        if not (coefficient and cost) or variable.discrete or variable.semicontinuous:
            continue
        side = upper if evaluator.sign * cost * coefficient < 0 else lower
        free = variable.lower == -np.inf and variable.upper == np.inf
        only_here = np.count_nonzero(tape.pattern()[1] == column) == 2
        if free and only_here and np.isfinite(side) and not any(column in half for half in tape.hessian_pattern):
            return Epigraph(column, row, side, coefficient)
    return None
