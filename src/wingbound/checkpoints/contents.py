"""What a checkpoint holds. It is in the problem's variables, so that any presolve can take it up."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import OptionError
from wingbound.lifting.lifted import Lifted, Rows
from wingbound.presolve.workspace import Reduction
from wingbound.problem.problem import Problem
from wingbound.problem.units import Units
from wingbound.protocol import Space
from wingbound.search.box import Box
from wingbound.search.pool import row_type
from wingbound.search.subtrees import Frontier, Ledger, Rung, Subtree, Tail


@dataclass
class SavedShortlist:
    """The solutions of a run that keeps several, with the options under which their nodes were closed."""

    keep: int
    gap: float
    absolute_gap: float
    points: list[Floats]


@dataclass
class Checkpoint:
    model: str  # the fingerprint
    binary_expansion: bool
    assume: str | None
    convexity: str
    cutoff: float | None  # the user's, in the model's own sense
    point: Floats | None  # the best solution, in the user's variables
    ledger: Ledger
    reductions: list[Reduction]
    variables: list[int]  # those that the subtrees restrict; the frontier's places index this list
    frontier: Frontier
    shortlist: SavedShortlist | None = None
    # Variable, origin and unit, for those that the subtrees and reductions give in other units than the user's.
    moved: list[tuple[int, float, float]] = field(default_factory=list)

    def units(self, problem: Problem) -> Units:
        units = Units.same(problem)
        for variable, origin, unit in self.moved:
            units.origin[variable], units.unit[variable] = origin, unit
        return units

    def check_verdict(self, verdict: str) -> None:
        if (verdict in ("proven", "declared")) != (self.convexity in ("proven", "declared")):
            raise OptionError(
                f"the checkpoint was made with the convexity verdict {self.convexity!r}, and the verdict is now "
                f"{verdict!r}: its pruning cannot be relied on"
            )

    def reduce(self, lifted: Lifted | None) -> Lifted | None:
        """The lifted form under the stored reductions."""
        if lifted is None or not self.reductions:
            return lifted
        old, new = lifted.rows, self.reductions
        ends = old.start[-1] + np.cumsum([len(reduction.variables) for reduction in new])
        rows = Rows(
            np.concatenate([old.start, ends]).astype(np.int32),
            np.concatenate([old.index, *(reduction.variables for reduction in new)]).astype(np.int32),
            np.concatenate([old.value, *(reduction.weights for reduction in new)]),
            np.concatenate([old.lower, [reduction.lower for reduction in new]]),
            np.concatenate([old.upper, [reduction.upper for reduction in new]]),
        )
        return replace(lifted, rows=rows)

    def frontier_in(self, space: Space) -> Frontier:
        """The open subtrees, cut down to the space's own box."""
        box = Box(space)
        place_of = {variable: place for place, variable in enumerate(space.origin.tolist())}
        if not all(variable in place_of for variable in self.variables):
            raise OptionError("the checkpoint branches on variables that this relaxation does not keep")
        places = np.array([place_of[variable] for variable in self.variables], dtype=np.intp)
        root = box.root.astype(row_type(box.root, bool(box.sets)))
        rows, alive = _widened(self.frontier.rows, root, places)
        stacks = [
            _clipped(stack, row.astype(float), places)
            for stack in self.frontier.stacks
            for row in _widened(stack.row[np.newaxis], root, places)[0]
        ]
        return Frontier(rows, self.frontier.bounds[alive], [stack for stack in stacks if stack is not None])


def narrowed(frontier: Frontier, root: Floats) -> tuple[np.ndarray, Frontier]:
    """The places that the subtrees restrict, and the frontier on those alone."""
    size = len(root) // 2
    changed = np.zeros(2 * size, dtype=bool)
    if len(frontier.bounds):
        changed = (frontier.rows.min(axis=0) != root) | (frontier.rows.max(axis=0) != root)
    for stack in frontier.stacks:
        changed |= stack.row != root
        changed[[rung.place for rung in stack.rungs]] = True
    places = np.flatnonzero(changed[:size] | changed[size:])
    columns = np.concatenate([places, places + size])
    index = {place: k for k, place in enumerate(places.tolist())}
    stacks = [
        Subtree(stack.row[columns], stack.bound, tuple(rung._replace(place=index[rung.place]) for rung in stack.rungs))
        for stack in frontier.stacks
    ]
    return places, Frontier(frontier.rows.take(columns, axis=1), frontier.bounds, stacks)


def _widened(rows: np.ndarray, root: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows on some places as rows on all, inside the root's. Also which of them are left, the rest being empty."""
    count, uppers = len(places), places + len(root) // 2
    lower, upper = np.maximum(rows[:, :count], root[places]), np.minimum(rows[:, count:], root[uppers])
    alive = (lower <= upper).all(axis=1)
    source = np.arange(len(root)) + 2 * count
    source[places], source[uppers] = np.arange(count), np.arange(count) + count
    parts = [lower[alive], upper[alive], np.broadcast_to(root, (alive.sum(), len(root)))]
    return np.concatenate(parts, axis=1, dtype=root.dtype, casting="unsafe").take(source, axis=1), alive


def _clipped(stack: Subtree, row: Floats, places: np.ndarray) -> Subtree | None:
    if not stack.rungs:
        return Subtree(row, stack.bound)
    rungs = []
    for rung in stack.rungs:
        place = int(places[rung.place])
        lower, upper = float(row[place]), float(row[len(row) // 2 + place])
        tails = (Tail(t.direction, max(t.lower, lower), min(t.upper, upper), t.bound) for t in rung.tails)
        rungs.append(Rung(place, tuple(tail for tail in tails if tail.lower <= tail.upper), rung.value))
        if not lower <= (math.nan if rung.value is None else rung.value) <= upper:
            break
    return Subtree.of_stack(row, rungs)
