"""Keeps Python's collector from scanning a large model again and again. Its graphs have no cycles to find."""

import gc
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_RARE = 50_000, 20, 100
_lock = threading.Lock()
_saved: list[tuple[int, int, int]] = []  # one for each solve that is running; the first is the program's own


@contextmanager
def collecting_rarely() -> Iterator[None]:
    with _lock:
        _saved.append(gc.get_threshold())
        if 0 < _saved[-1][0] < _RARE[0]:
            gc.set_threshold(*_RARE)
    try:
        yield
    finally:
        with _lock:
            own = _saved.pop()
            if not _saved:
                gc.set_threshold(*own)
