"""The one clock that every phase of a solve asks whether to stop, and that keeps their times."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic


class Stopped(Exception):
    """Unwinds a phase that has nothing to hand back when the clock stops it."""


class Clock:
    """Counts from its creation. `reason` is the status to report once it has expired."""

    def __init__(self, limit: float | None = None) -> None:
        self.started = monotonic()
        self.deadline = math.inf if limit is None else self.started + limit
        self.reason: str | None = None
        self.phases: dict[str, float] = {}  # seconds

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Count the time inside under this name, less that of any phase within it."""
        began = monotonic() - sum(self.phases.values())
        try:
            yield
        finally:
            own = monotonic() - sum(self.phases.values()) - began
            self.phases[name] = self.phases.get(name, 0.0) + own

    def elapsed(self) -> float:
        return monotonic() - self.started

    def remaining(self) -> float:
        return 0.0 if self.reason else max(0.0, self.deadline - monotonic())

    def stop(self, reason: str) -> None:
        self.reason = self.reason or reason

    def expired(self) -> bool:
        """Kernels call this every few milliseconds, which also lets signal handlers run."""
        if self.reason is None and monotonic() >= self.deadline:
            self.reason = "time_limit"
        return self.reason is not None

    def check(self) -> None:
        if self.expired():
            raise Stopped
