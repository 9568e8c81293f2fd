"""What a checkpoint holds. It is in the problem's variables, so that any presolve can take it up."""

from dataclasses import dataclass, field, replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import OptionError
from wingbound.lifting.lifted import Lifted, Rows
from wingbound.presolve.workspace import Reduction
from wingbound.problem.problem import Problem
from wingbound.problem.units import Units
from wingbound.protocol import Basis, Space
from wingbound.search.box import Box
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
    proves: bool  # whether its nodes were closed by proof, and not by local values
    cutoff: float | None  # the user's, in the model's own sense
    point: Floats | None  # the best solution, in the user's variables
    ledger: Ledger
    reductions: list[Reduction]
    variables: list[int]  # those that the subtrees restrict; the frontier's places index this list
    frontier: Frontier
    shortlist: SavedShortlist | None = None
    # Variable, origin and unit, for those that the subtrees and reductions give in other units than the user's.
    moved: list[tuple[int, float, float]] = field(default_factory=list)
    basis: Basis | None = None  # if `variables` are its coordinates

    def units(self, problem: Problem) -> Units:
        units = Units.same(problem)
        for variable, origin, unit in self.moved:
            units.origin[variable], units.unit[variable] = origin, unit
        return units

    def check_proof(self, proves: bool) -> None:
        if self.proves and not proves:
            raise OptionError(
                "the checkpoint holds part of a proof, and this run is a local search: resume it with the options "
                "that made it, or name another file"
            )

    def reduce(self, lifted: Lifted | None) -> Lifted | None:
        """The lifted form under the stored reductions."""
        if lifted is None or not self.reductions:
            return lifted
        rows = [(dict(zip(r.variables, r.weights, strict=True)), r.lower, r.upper) for r in self.reductions]
        return replace(lifted, rows=lifted.rows.joined(Rows.of(rows)))

    def frontier_in(self, space: Space) -> Frontier:
        """The open subtrees, cut down to the space's own box."""
        box = Box(space)
        place_of = {variable: place for place, variable in enumerate(space.boxed.origin.tolist())}
        if not all(variable in place_of for variable in self.variables):
            raise OptionError("the checkpoint branches on variables that this relaxation does not keep")
        places = np.array([place_of[variable] for variable in self.variables], dtype=np.intp)
        root, frontier = box.root.astype(box.row_type), times(self.frontier, 1 / space.boxed.unit[places])
        rows, alive = _widened(frontier.rows, root, places)
        stacks = [
            _clipped(stack, row.astype(float), places)
            for stack in frontier.stacks
            for row in _widened(stack.row[np.newaxis], root, places)[0]
        ]
        return Frontier(rows, self.frontier.bounds[alive], [stack for stack in stacks if stack is not None])


def times(frontier: Frontier, unit: Floats) -> Frontier:
    """With each place's values multiplied by its unit, which is a power of two."""
    if (unit == 1).all():
        return frontier

    def rung_of(rung: Rung) -> Rung:
        factor = unit.item(rung.place)
        tails = tuple(tail._replace(lower=factor * tail.lower, upper=factor * tail.upper) for tail in rung.tails)
        return Rung(rung.place, tails, *(None if end is None else factor * end for end in (rung.value, rung.end)))

    both = np.tile(unit, 2)
    stacks = [Subtree(stack.row * both, stack.bound, tuple(map(rung_of, stack.rungs))) for stack in frontier.stacks]
    return Frontier(frontier.rows * both, frontier.bounds, stacks)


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
        rungs.append(Rung(place, tuple(tail for tail in tails if tail.lower <= tail.upper), None, None))
        if rung.value is None or rung.end is None or max(lower, rung.value) > min(upper, rung.end):
            break
        rungs[-1] = rungs[-1]._replace(value=max(lower, rung.value), end=min(upper, rung.end))
    return Subtree.of_stack(row, rungs)
