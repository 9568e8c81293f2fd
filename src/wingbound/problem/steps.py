"""The neighbours of a point in its discrete variables: one step of one of them, and swaps of two."""

from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wingbound.arrays import Floats
from wingbound.problem.evaluation import Evaluator

_MOST_SWAPS = 2000
_LONGEST_ROW = 60  # whose variables are swapped


class Steps:
    """Each neighbour is a new point. The likeliest to gain come first, where slopes are cheap."""

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._columns = np.flatnonzero(evaluator.discrete).tolist()

    def singles(self, x: Floats) -> Iterator[Floats]:
        moves, slopes = self._moves(x), self._slopes(x)
        for move in sorted(moves, key=lambda move: slopes[move[0]] * (moves[move] - x[move[0]])):
            yield _moved(x, {move[0]: moves[move]})

    def swaps(self, x: Floats) -> Iterator[Floats]:
        """One variable up and another down, among those that share a linear row, or among all if they are few."""
        moves, slopes = self._moves(x), self._slopes(x)
        pairs = {
            (i, j): slopes[i] * (moves[i, 1] - x[i]) + slopes[j] * (moves[j, -1] - x[j])
            for group in self._groups
            for j in group
            if (j, -1) in moves
            for i in group
            if i != j and (i, 1) in moves
        }
        for i, j in sorted(pairs, key=pairs.__getitem__)[:_MOST_SWAPS]:
            yield _moved(x, {i: moves[i, 1], j: moves[j, -1]})

    def _slopes(self, x: Floats) -> list[float]:
        evaluator = self._evaluator
        return [0.0] * len(x) if evaluator.tape.opaque else np.nan_to_num(evaluator.gradient(x)).tolist()

    def _moves(self, x: Floats) -> dict[tuple[int, int], float]:
        """The next allowed value, by variable and direction."""
        moves = {}
        for column in self._columns:
            variable, value = self._evaluator.problem.variables[column], x.item(column)
            for direction in (-1, 1):
                beside = value + direction
                if variable.values is not None:
                    place = bisect_left(variable.values, value) + direction
                    beside = variable.values[place] if 0 <= place < len(variable.values) else np.nan
                if variable.lower <= beside <= variable.upper:
                    moves[column, direction] = beside
        return moves

    @cached_property
    def _groups(self) -> list[list[int]]:
        if len(self._columns) <= _LONGEST_ROW:
            return [self._columns]
        discrete, rows = self._evaluator.discrete, self._evaluator.problem.constraints
        groups = ([j for j in row.body.linear if discrete[j]] for row in rows if row.lower == row.upper)
        return [group for group in groups if len(group) <= _LONGEST_ROW]


def _moved(x: Floats, values: dict[int, float]) -> Floats:
    point = x.copy()
    point[list(values)] = list(values.values())
    return point
