"""Recursion without a depth limit: a step is a generator that yields the steps whose results it needs."""

from collections.abc import Generator
from typing import Any, TypeVar

from wingbound.clock import Clock

T = TypeVar("T")
Deferred = Generator[Any, Any, T]


class Unproven(Exception):
    """No rule applies. The message says to what."""


def run(step: Deferred[T], clock: Clock) -> T:
    """The step's result. `Unproven` passes from a step to the one that yielded it."""
    stack: list[Deferred[Any]] = [step]
    result: Any = None
    failure: str | None = None
    count = 0
    while stack:
        count += 1
        if not count & 255:
            clock.check()
        try:
            stack.append(stack[-1].send(result) if failure is None else stack[-1].throw(Unproven(failure)))
            result = failure = None
        except StopIteration as done:
            stack.pop()
            result, failure = done.value, None
        except Unproven as error:
            stack.pop()
            failure = str(error)
        except (OverflowError, ZeroDivisionError):
            stack.pop()
            failure = "a coefficient is out of range"
    if failure is not None:
        raise Unproven(failure)
    return result
