"""Turns the state of the search into the rows of the paper's table."""

import math
from collections.abc import Callable

import numpy as np

from wingbound.protocol import Space, Step
from wingbound.search.events import LevelMarks, Mark, NodeSolved, Verdict
from wingbound.search.nodes import Nodes
from wingbound.search.wings import Level, Wing


class Tracer:
    """Told of each node before and after its solve."""

    def __init__(self, nodes: Nodes, space: Space, emit: Callable[[NodeSolved], None]) -> None:
        self._nodes, self._space, self._emit = nodes, space, emit
        _, self._variables, self._units = space.boxed

    def begin(self, step: Step | None, parent: int | None, after: int | None, level: int) -> None:
        self._step, self._parent, self._after, self._level = step, parent, after, level
        self._value_before = self._nodes.incumbent.value
        self._row = self._nodes.box.row()

    def end(self, accepted: bool, stored: int, levels: list[Level]) -> None:
        nodes, step, sign = self._nodes, self._step, self._nodes.incumbent.sign
        improved = nodes.incumbent.exists and nodes.incumbent.value < self._value_before
        verdict: Verdict = "accepted" if accepted else "incumbent" if improved else "rejected"
        infeasible = nodes.bound == math.inf
        has_point = nodes.point is not None and not infeasible and np.isfinite(nodes.point).all()
        has_tangent = accepted and nodes.bound < nodes.tail < math.inf
        self._emit(
            NodeSolved(
                number=nodes.number,
                parent=self._parent,
                after=self._after,
                level=self._level,
                variable=None if step is None else self._origin(step.variable),
                direction=0 if step is None else step.direction,
                target=None if step is None else step.target * self._units.item(nodes.box.place[step.variable]),
                fixed=self._fixed(),
                point=self._space.restore(nodes.point) if nodes.point is not None and has_point else None,
                value=sign * nodes.bound if math.isfinite(nodes.bound) else None,
                tangent=sign * nodes.tail if has_tangent else None,
                infeasible=infeasible,
                verdict=verdict,
                stored_nodes=stored,
                tree=[self._marks(level) for level in levels],
            )
        )

    def _fixed(self) -> list[int]:
        box, size = self._nodes.box, len(self._row) // 2
        fixed = (self._row[:size] == self._row[size:]) & (box.root[:size] < box.root[size:])
        return self._variables[fixed].tolist()

    def _origin(self, variable: int) -> int:
        return int(self._variables[self._nodes.box.place[variable]])

    def _marks(self, level: Level) -> LevelMarks:
        left, right = sorted((level.first, level.second), key=lambda wing: wing.direction)
        return LevelMarks(self._origin(level.variable), _mark(left), _mark(right))


def _mark(wing: Wing) -> Mark:
    return "stored" if wing.stored else "unstarted" if wing.open else "closed"
