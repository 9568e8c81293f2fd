"""What only a program may touch, and the library never does: signals, warnings, threads and the standard streams."""

import io
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from wingbound.clock import Clock
from wingbound.collector import collecting_rarely
from wingbound.report.text import printable


def complain(message: str) -> None:
    print(f"wingbound: {printable(message)}", file=sys.stderr)


def reader_left() -> int:
    """Standard output was a pipe to the likes of `head`. Keeps Python from failing again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return 141


@contextmanager
def graceful_signals(clock: Clock) -> Iterator[None]:
    """Ctrl-C and SIGTERM stop the clock. The system handles a second Ctrl-C, so it works whatever is running."""

    def stop(number: int, _frame: object) -> None:
        clock.stop("interrupted")
        if number == signal.SIGINT:
            time.sleep(0.01)  # `timeout` signals the process and then its group, which is still one Ctrl-C
            signal.signal(signal.SIGINT, signal.SIG_DFL)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


@contextmanager
def lean_runtime() -> Iterator[None]:
    """A solve uses one thread."""
    if "numpy" not in sys.modules and "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with collecting_rarely():
        yield


@contextmanager
def plain_messages() -> Iterator[None]:
    """A warning is one line, and a name that the terminal cannot spell does not end the run."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
        yield


@contextmanager
def output_reserved() -> Iterator[None]:
    """Sends to standard error whatever Python or a compiled library prints meanwhile."""
    sys.stdout.flush()
    kept = os.dup(1)
    with suppress(OSError):  # standard error may be closed
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if os.name == "posix":
            import ctypes

            ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
