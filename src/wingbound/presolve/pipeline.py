"""Runs the reductions in rounds, and hands back the smaller model with the ways there and back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from wingbound.arrays import Floats, Ints
from wingbound.clock import Clock
from wingbound.lifting.lifted import Exact, Lifted, Rows, Surface, Term
from wingbound.presolve.aggregation import aggregate
from wingbound.presolve.bounds import round_bounds, tighten_bounds
from wingbound.presolve.cancellation import add_cancelling_sums
from wingbound.presolve.cliques import merge_cliques
from wingbound.presolve.coefficients import tighten_coefficients
from wingbound.presolve.corners import move_to_corners
from wingbound.presolve.divisors import round_sides
from wingbound.presolve.dual import fix_dominated, fix_unopposed
from wingbound.presolve.fixing import remove_fixed
from wingbound.presolve.perspectives import take_perspectives
from wingbound.presolve.probing import probe
from wingbound.presolve.ramps import switch_ramps
from wingbound.presolve.rows import merge_duplicate_rows, remove_needless_rows, scale_up_rows
from wingbound.presolve.slacks import close_epigraphs, project_parts
from wingbound.presolve.squares import share_squares
from wingbound.presolve.symmetry import break_symmetry
from wingbound.presolve.witness import WrongReduction, fault
from wingbound.presolve.workspace import Delicate, Infeasible, Reduction, Removal, Workspace, extended
from wingbound.protocol import Ranges, Space
from wingbound.tuning import DEFAULT, PresolveTuning


@dataclass
class Presolved:
    lifted: Lifted
    space: Space
    extend: Callable[[Floats], Floats]  # a point in the problem's variables to these columns
    infeasible: bool = False
    reductions: list[Reduction] = field(default_factory=list)  # those that may discard an optimum
    witness: Floats | None = None  # in these columns, and moved to an optimum that the reductions keep
    caps: dict[str, int] = field(default_factory=dict)

    def then(self, after: "Presolved") -> "Presolved":
        """A presolve of these columns, with its ways to and from the problem's variables."""
        origin = self.space.origin[np.searchsorted(self.space.discrete, after.space.origin)]
        space = replace(after.space, origin=origin, restore=partial(chained, after.space.restore, self.space.restore))
        return replace(after, caps=self.caps, space=space, extend=partial(chained, self.extend, after.extend))


def chained(first: Callable[[Floats], Floats], second: Callable[[Floats], Floats], point: Floats) -> Floats:
    return second(first(point))


def identity(lifted: Lifted, variables: int) -> Presolved:
    """No reductions but bounds moved onto the values that the variables may take."""
    work = Workspace(lifted, variables, (), Clock())
    try:
        round_bounds(work)
    except Infeasible:
        return _result(lifted, work, infeasible=True)
    return _result(lifted, work)


def presolve(
    lifted: Lifted,
    variables: int,
    clock: Clock,
    *,
    dual: bool = True,
    keep: Sequence[int] = (),
    witness: Floats | None = None,
    tuning: PresolveTuning = DEFAULT.presolve,
    careful: bool = False,
) -> Presolved:
    """Reduce a lifted model whose first `variables` columns are the problem's. The same model gives the same result.

    Without `dual`, every feasible point is kept. Variables in `keep` stay columns. `witness` is a known optimum:
    the first reduction to cut it off wrongly raises `WrongReduction`.
    """
    work = Workspace(lifted, variables, keep, clock, careful)
    objective = 0.0
    if witness is not None:
        work.witness = lifted.extend(witness)
        objective = float(lifted.cost @ work.witness) + lifted.offset
    try:
        with np.errstate(invalid="ignore", over="ignore"):  # rows with infinite ends compare as False
            _reduce(work, partial(_apply, work, objective, tuning), dual, tuning)
    except Infeasible:
        return _result(lifted, Workspace(lifted, variables, (), clock), infeasible=True)
    except Delicate:
        return presolve(lifted, variables, clock, dual=dual, keep=keep, witness=witness, tuning=tuning, careful=True)
    return _result(lifted, work)


def _apply(
    work: Workspace, objective: float, tuning: PresolveTuning, reduction: Callable[..., Any], *arguments: object
) -> Any:
    work.clock.check()
    if reduction.__name__ == tuning.without:
        return None
    try:
        result = reduction(work, *arguments)
    except Infeasible:
        if work.witness is None:
            raise
        raise WrongReduction(f"presolve's {reduction.__name__} calls the model infeasible") from None
    if work.witness is not None and (broken := fault(work, objective)):
        raise WrongReduction(f"presolve's {reduction.__name__} cuts off the known solution: {broken}")
    return result


def _reduce(work: Workspace, apply: Callable, dual: bool, tuning: PresolveTuning) -> None:
    apply(scale_up_rows)
    apply(round_bounds)
    work.refuse_light_entries()
    if dual:
        apply(break_symmetry)  # first, since the other reductions treat identical units in turn, and unequally
        apply(move_to_corners)
    apply(merge_duplicate_rows)
    _simplify(work, apply, dual, tuning)
    for _ in range(tuning.probing_rounds):
        before = _size(work)
        changes, conflicts = apply(probe, tuning)
        apply(merge_cliques, conflicts)
        if dual:
            apply(fix_dominated)
        if not changes and _size(work) == before:
            break
        _simplify(work, apply, dual, tuning)
        if changes < 0.05 * len(conflicts.binaries) and _size(work) > 0.98 * before:
            break
    if work.substitutions:
        apply(merge_duplicate_rows)
    apply(add_cancelling_sums, conflicts)
    apply(take_perspectives, conflicts)
    apply(switch_ramps)
    apply(project_parts)
    apply(share_squares)


def _simplify(work: Workspace, apply: Callable, dual: bool, tuning: PresolveTuning) -> None:
    """The cheap reductions, for as long as they pay."""
    for _ in range(tuning.rounds):
        before = _size(work)
        for reduction in (round_sides, tighten_bounds, remove_fixed, remove_needless_rows, tighten_coefficients):
            apply(reduction)
        if dual:
            apply(fix_unopposed)
            apply(close_epigraphs)
        apply(remove_fixed)
        columns = len(work.substitutions)
        apply(aggregate)
        if len(work.substitutions) == columns and _size(work) > 0.98 * before:
            break
    apply(remove_needless_rows)


def _size(work: Workspace) -> int:
    return work.height + int(np.count_nonzero(work.alive & (work.lower < work.upper)))


def _result(original: Lifted, work: Workspace, infeasible: bool = False) -> Presolved:
    columns = np.flatnonzero(work.alive).astype(np.int32)
    place = np.append(np.cumsum(work.alive) - 1, -1).astype(np.int32)

    def moved(term: Term) -> Term:
        return term._replace(column=int(place[term.column]))

    def moved_exact(term: Exact) -> Exact:
        sources = tuple(place[list(term.sources)].tolist())
        return Exact(*term[:2], moved(term.argument), moved(term.result), moved(term.second), term.sides, sources)

    values = {int(place[column]): values for column, values in work.values.items()}
    lifted = Lifted(
        work.lower[columns],
        work.upper[columns],
        work.integer[columns],
        work.cost[columns],
        work.offset,
        Rows(work.starts(), place[work.index], work.value, work.row_lower, work.row_upper),
        values,
        replace(work.curves, column=place[work.curves.column]).listed(),
        [Surface(s.function, tuple(map(moved, s.arguments)), moved(s.height)) for s in work.surfaces],
        [(switch, column) for switch, column in place[work.switches].tolist()],
        terms=list(map(moved_exact, work.terms)),
    )
    discrete = lifted.integer.copy()
    discrete[list(values)] = True
    branching = np.flatnonzero(discrete).astype(np.int32)
    restore = partial(_restore, columns, len(work.alive), work.variables, work.substitutions)
    ranged = np.array([j for j in lifted.spatial() if not discrete[j] and lifted.lower[j] < lifted.upper[j]], np.int32)
    ranges = Ranges(ranged, columns[ranged], np.ones(len(ranged)))
    space = Space(lifted.lower.copy(), lifted.upper.copy(), branching, columns[branching], values, restore, ranges)
    witness = None if work.witness is None else work.witness[columns]
    extend = partial(_extend, original, work.recipes, columns)
    return Presolved(lifted, space, extend, infeasible, work.reductions, witness, work.caps)


def _restore(columns: Ints, size: int, variables: int, substitutions: list[Removal], point: Floats) -> Floats:
    full = np.zeros(size)
    full[columns] = point[: len(columns)]
    for removal in reversed(substitutions):
        removal.restore(full)
    return full[:variables]


def _extend(
    original: Lifted, recipes: list[Callable[[Sequence[float]], float]], columns: Ints, point: Floats
) -> Floats:
    return extended(original.extend(point), recipes)[columns]
