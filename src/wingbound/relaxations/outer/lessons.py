"""What one copy of the relaxation has learned, for the copies in other workers."""

import pickle
from collections.abc import Callable

import numpy as np

from wingbound.relaxations.outer.engine import Engine

_MOST_NOGOODS = 1000  # in one lesson


class Notebook:
    """A lesson has nogoods, the root's new bounds and branching statistics. None is told twice, or told back.

    Nogoods and bounds hold only for solutions that beat their author's cutoff, so the reader takes that too.
    `lower_cutoff` lowers the relaxation's cutoff to at most its argument, and returns it.
    """

    def __init__(self, engine: Engine, lower_cutoff: Callable[[float], float]) -> None:
        self._relaxed, self._brancher, self._lower_cutoff = engine.relaxed, engine.brancher, lower_cutoff
        self._root = np.asarray(engine.relaxed.domain.root)
        self._known_root = self._root.copy()
        self._known_statistics = engine.brancher.statistics.copy()
        engine.relaxed.conflicts.news(0)

    def write(self) -> bytes:
        raised = np.flatnonzero(self._root > self._known_root).astype(np.int32)
        self._known_root[raised] = self._root[raised]
        added = self._brancher.statistics - self._known_statistics
        self._known_statistics[:] = self._brancher.statistics
        seen = np.flatnonzero(added.any(axis=0))
        deductions = raised, self._root[raised], *self._relaxed.conflicts.news(_MOST_NOGOODS)
        return pickle.dumps((self._lower_cutoff(np.inf), deductions, seen, added[:, seen]))

    def read(self, lesson: bytes) -> None:
        cutoff, deductions, seen, added = pickle.loads(lesson)
        self._lower_cutoff(cutoff)
        self._relaxed.adopt(*deductions)
        raised, bounds = deductions[:2]
        self._known_root[raised] = np.maximum(self._known_root[raised], bounds)
        self._known_statistics[:, seen] += added
        self._brancher.statistics[:, seen] += added
        self._brancher.recount()
