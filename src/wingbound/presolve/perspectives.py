"""The convex hull of a monotone curve whose height a binary switches off while its argument stays free.

Take f(w) ≤ H(y), with f falling on w ≥ w₀, and y = y₀ unless z = 1. The switch takes a share v = z·w of the
argument, and z·f(v/z) ≤ H(y) − (1 − z)·H(y₀). Switches that exclude each other share one argument out between them.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wingbound.kernels.codes import Shape
from wingbound.lifting.lifted import ONE, Curve, CurveArrays, Term
from wingbound.presolve.cliques import ConflictGraph
from wingbound.presolve.switches import Pairs, rows_of_two, switches_of
from wingbound.presolve.workspace import HEIGHT, SCALE, Row, Workspace


class Use(NamedTuple):
    """A row that says f(w) ≤ ceiling, where the ceiling is `resting` unless `on` is 1."""

    row: int
    ceiling: Term
    resting: float
    on: Term


def take_perspectives(work: Workspace, conflicts: ConflictGraph) -> None:
    curves = work.curves
    monotone = (curves.shape == Shape.EXP) | (curves.shape == Shape.NEGATIVE_LOG)
    monotone |= (curves.shape == Shape.POWER) & (curves.exponent < 1)
    chosen = np.flatnonzero(
        monotone & curves.defining & (curves.column[:, SCALE] < 0) & (curves.column[:, HEIGHT] >= 0)
    )
    if not len(chosen):
        return
    pairs = rows_of_two(work)
    binary, literals = work.binary(), conflicts.literals(len(work.lower))
    counts, roles = work.column_counts(), np.bincount(curves.column[curves.column >= 0])
    dropped: list[int] = []
    retired = np.zeros(len(curves), bool)
    added: list[Curve] = []
    rows: list[Row] = []
    for number, curve in zip(chosen.tolist(), curves.take(chosen).listed(), strict=True):
        work.clock.check()
        height, (column, factor, offset) = curve.height.column, curve.argument
        if curve.scale != ONE or height not in pairs or column < 0:
            continue
        edge = (work.upper if (curve.shape is Shape.EXP) == (factor > 0) else work.lower)[column] * factor + offset
        top = curve._replace(argument=Term(-1, 0.0, float(edge))).at(())
        uses = _uses(work, curve, top, pairs, binary) if abs(edge) < 1e6 and top < 1e6 else []
        for group in _exclusive_groups(uses, literals, conflicts):
            added += _share_out(work, curve, float(edge), top, group, rows)
        dropped += [use.row for use in uses]
        room = max(
            curve.height.factor * bound + curve.height.offset for bound in (work.lower[height], work.upper[height])
        )
        idle = len(uses) == counts[height] and roles[height] == 1 and not work.cost[height]
        retired[number] = idle and height >= work.variables and not work.kept[height] and top <= room
    if added:
        work.alive[curves.column[retired, HEIGHT]] = False
        work.curves = curves.take(~retired).joined(CurveArrays.of(added))
        work.drop_rows(np.isin(np.arange(work.height), dropped))
        work.add_rows(rows)


def _uses(work: Workspace, curve: Curve, top: float, pairs: Pairs, binary: np.ndarray) -> list[Use]:
    height = curve.height
    own = {on for on, _ in switches_of(work, curve.argument.column, pairs, binary)}  # cuts already cover these
    uses = []
    for row, a, column, b, c in pairs[height.column]:
        ceiling = Term(column, -height.factor * b / a, height.factor * c / a + height.offset)
        for on, rest in switches_of(work, column, pairs, binary) if a * height.factor > 0 else ():
            resting = ceiling.factor * rest + ceiling.offset
            if on not in own and top <= resting + 1e-12:
                uses.append(Use(row, ceiling, resting, on))
                break
    return uses


def _floor(work: Workspace, term: Term) -> float:
    return term.factor * (work.lower if term.factor > 0 else work.upper)[term.column] + term.offset


def _exclusive_groups(uses: list[Use], literals: np.ndarray, conflicts: ConflictGraph) -> list[list[Use]]:
    def literal(use: Use) -> int:
        first = int(literals[use.on.column])
        return first + (use.on.factor > 0) if first >= 0 else -1

    groups: list[list[Use]] = []
    for use in uses:
        for group in groups[-8:]:
            if all(conflicts.exclusive(literal(use), literal(other)) for other in group):
                group.append(use)
                break
        else:
            groups.append([use])
    return groups


def _share_out(
    work: Workspace, curve: Curve, edge: float, top: float, group: list[Use], rows: list[Row]
) -> list[Curve]:
    side = -1.0 if curve.shape is Shape.EXP else 1.0  # the way in which the curve falls
    argument, added = curve.argument, []
    far = side * -_floor(work, Term(argument.column, -side * argument.factor, -side * argument.offset))
    total = [Term(argument.column, -side * argument.factor, side * (edge - argument.offset))]
    for _, ceiling, resting, on in group:
        share, height = Term(len(work.lower), 1.0, 0.0), Term(len(work.lower) + 1, 1.0, 0.0)
        added.append(Curve(curve.shape, curve.exponent, share, height, on, True))
        least = min(_floor(work, curve.height), 0.0)
        work.add_columns(
            [
                (min(edge, far, 0.0), max(edge, far, 0.0), partial(_share, argument, on)),
                (least, max(top, 0.0) + 1e-12 * abs(top), added[-1].at),
            ]
        )
        surplus = [_scaled(share, side), _scaled(on, -side * edge)]
        total += surplus
        rows.append(_at_most_zero([height, _scaled(ceiling, -1.0), Term(-1, 0.0, resting), _scaled(on, -resting)]))
        if not math.isclose(-_floor(work, _scaled(ceiling, -1.0)), top, rel_tol=1e-12):  # else the curve implies it
            rows.append(_at_most_zero([_scaled(term, -1.0) for term in surplus]))
    rows.append(_at_most_zero(total))
    return added


def _share(argument: Term, on: Term, point: Sequence[float]) -> float:
    return argument.at(point) * on.at(point)


def _scaled(term: Term, weight: float) -> Term:
    return Term(term.column, weight * term.factor, weight * term.offset)


def _at_most_zero(terms: list[Term]) -> Row:
    weights: dict[int, float] = {}
    for column, factor, _ in terms:
        if column >= 0:
            weights[column] = weights.get(column, 0.0) + factor
    return weights, -math.inf, -sum(term.offset for term in terms)
