"""Workers tell each other what their relaxations learn. A letter that goes astray costs only time."""

import os
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from wingbound.protocol import FullRelaxation

IN_A_TASK = 4  # the latest letters; more would crowd out a worker's own nogoods


class Letter(NamedTuple):
    author: int
    number: int  # among the author's letters
    lesson: bytes


class Letters:
    """One worker's. On a cluster nobody knows which worker will get a task, so the reader skips what it knows."""

    def __init__(self, relaxation: FullRelaxation) -> None:
        self._name, self._written = int.from_bytes(os.urandom(8), "big"), 0
        self._read: deque[tuple[int, int]] = deque(maxlen=4 * IN_A_TASK)
        self._notebook = relaxation.join_team(self._name)

    def read(self, letters: Iterable[Letter]) -> None:
        for author, number, lesson in letters:
            if self._notebook is not None and author != self._name and (author, number) not in self._read:
                self._read.append((author, number))
                self._notebook.read(lesson)

    def write(self) -> Letter | None:
        self._written += 1
        return None if self._notebook is None else Letter(self._name, self._written, self._notebook.write())
