"""Tells the listeners and the callback how a solve stands, in the model's own sense, and makes its result."""

import math
from collections.abc import Sequence
from typing import Any

from wingbound.clock import Clock
from wingbound.options import Options
from wingbound.report.endings import cause
from wingbound.result import Result, Solution
from wingbound.search.events import Listener, NodeSolved, Progress, Started
from wingbound.search.incumbent import Incumbent
from wingbound.search.standing import Standing


class Monitor:
    def __init__(self, names: list[str], options: Options, clock: Clock, listeners: Sequence[Listener]) -> None:
        self._names, self._options, self._clock, self._listeners = names, options, clock, listeners
        self._solutions = 0

    @property
    def wants_nodes(self) -> bool:
        return any(listener.wants_nodes for listener in self._listeners)

    def started(self, event: Started) -> None:
        for listener in self._listeners:
            listener.started(event)

    def node_solved(self, event: NodeSolved) -> bool:
        """Returns whether more are wanted."""
        for listener in self._listeners:
            if listener.wants_nodes:
                listener.node_solved(event)
        return self.wants_nodes

    def progressed(self, standing: Standing, incumbent: Incumbent) -> None:
        objective, bound = _shown(standing, incumbent)
        nodes, limit = standing.ledger.nodes, standing.stored_node_limit
        for listener in self._listeners:
            listener.progressed(Progress(self._clock.elapsed(), nodes, objective, bound, standing.stored, limit))

    def improved(self, standing: Standing, incumbent: Incumbent) -> None:
        """A new incumbent: count it against the limit, and pass it on."""
        clock, callback = self._clock, self._options.callback
        self._solutions += 1
        if self._solutions == self._options.solution_limit:
            clock.stop("solution_limit")
        objective, bound = _shown(standing, incumbent)
        solution = Solution(
            objective=objective,
            bound=bound,
            x=incumbent.x,
            nodes=standing.ledger.nodes,
            seconds=clock.elapsed(),
            names=self._names,
        )
        for listener in self._listeners:
            listener.improved(solution)
        self.progressed(standing, incumbent)
        try:
            if callback is not None and callback(solution):
                clock.stop("interrupted")
        except StopIteration:
            clock.stop("interrupted")

    def finish(self, standing: Standing, incumbent: Incumbent) -> Result:
        self.progressed(standing, incumbent)
        objective, bound = _shown(standing, incumbent)
        status = standing.status(incumbent, self._clock.reason)
        stopped_by = standing.stopped_by(incumbent, self._clock.reason)
        result = Result(
            status=status,
            stopped_by=stopped_by,
            cause=cause(standing, status, stopped_by),
            objective=objective,
            bound=bound,
            x=incumbent.x,
            nodes=standing.ledger.nodes,
            peak_stored_nodes=standing.peak,
            stored_node_limit=standing.stored_node_limit,
            convexity=standing.convexity,
            seconds=self._clock.elapsed(),
            names=self._names,
            reasons=list(standing.reasons),
            statistics=statistics(self._clock, standing),
        )
        shared: dict[str, Any] = {
            "bound": bound,
            "nodes": result.nodes,
            "seconds": result.seconds,
            "names": self._names,
        }
        result.solutions = [
            Solution(objective=incumbent.sign * value + 0.0, x=point.copy(), **shared)
            for value, point in incumbent.kept()
        ]
        for listener in self._listeners:
            listener.finished(result)
        return result


def statistics(clock: Clock, standing: Standing) -> dict[str, object]:
    seconds = {**clock.phases, "other": max(0.0, clock.elapsed() - sum(clock.phases.values()))}
    return {"relaxation": standing.relaxation, "why": standing.why, "seconds": seconds, "counts": standing.counts}


def _shown(standing: Standing, incumbent: Incumbent) -> tuple[float | None, float | None]:
    """The objective and the bound."""
    values = incumbent.value if incumbent.exists else math.inf, standing.bound(incumbent)
    objective, bound = (float(incumbent.sign * value) + 0.0 if math.isfinite(value) else None for value in values)
    return objective, bound
