"""Remembers a search in fixed memory."""

from dataclasses import replace

from wingbound.search.events import Listener, NodeSolved, Progress, Started

CAPACITY = 1024  # samples
TREE_NODES = 60  # a larger tree cannot be read, so it is not drawn
TREE_VARIABLES = 30


class History(Listener):
    def __init__(self) -> None:
        self.start: Started | None = None
        self.samples: list[Progress] = []
        self.spacing = 0.0
        self.nodes: list[NodeSolved] = []

    def started(self, event: Started) -> None:
        self.start = event
        self.wants_nodes = self.wants_nodes and len(event.discrete) <= TREE_VARIABLES

    def progressed(self, event: Progress) -> None:
        self._append(event)
        if len(self.samples) >= CAPACITY:
            self.spacing = max(2 * self.spacing, 4 * (event.seconds - self.samples[0].seconds) / CAPACITY, 1e-9)
            samples, self.samples = self.samples, []
            for sample in samples:
                self._append(sample)

    def node_solved(self, event: NodeSolved) -> None:
        if len(self.nodes) < TREE_NODES and event.number == len(self.nodes):
            self.nodes.append(replace(event, point=None, tree=[]))
        else:
            self.nodes, self.wants_nodes = [], False

    def _append(self, event: Progress) -> None:
        """A sample that comes too soon takes the place of the last, and keeps its peak of stored nodes."""
        samples = self.samples
        if len(samples) > 1 and samples[-1].seconds - samples[-2].seconds < self.spacing:
            samples[-1] = replace(event, stored_nodes=max(event.stored_nodes, samples[-1].stored_nodes))
        else:
            samples.append(event)
