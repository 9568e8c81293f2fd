"""Starts and ends a worker process: forked where that is safe, and else started afresh."""

import os
import signal
import socket
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection

from wingbound.errors import OptionError
from wingbound.parallel.tasks import Runner
from wingbound.parallel.worker import serve
from wingbound.search.search import Search

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # the other workers have the other cores


@dataclass(eq=False)
class Worker:
    pid: int
    connection: Connection
    process: "subprocess.Popen[bytes] | None"  # None if forked
    ready: bool = False
    slot: int | None = None

    def tell(self, message: object) -> None:
        with suppress(OSError):  # a dead worker shows at the next receive
            self.connection.send(message)

    def end(self) -> None:
        if self.process is not None:
            self.process.kill()
            self.process.wait()
        else:
            with suppress(ProcessLookupError, ChildProcessError):
                os.kill(self.pid, signal.SIGKILL)
                os.waitpid(self.pid, 0)
        self.connection.close()


def may_fork() -> bool:
    """Another thread may hold a lock that the child would wait on for ever."""
    return sys.platform == "linux" and threading.active_count() == 1


def has_native_threads() -> bool:
    """Such as JAX's or OpenMP's, which a forked child would wait for. Ask right after a fork, which ends OpenBLAS's."""
    try:
        return len(os.listdir("/proc/self/task")) > 1
    except OSError:
        return True


def fork(search: Search, others: Iterable[Worker]) -> Worker:
    if "highspy" in sys.modules:  # its threads would not survive the fork, and the child would wait for them
        sys.modules["highspy"].Highs.resetGlobalScheduler(True)
    ours, theirs = (Connection(end.detach()) for end in socket.socketpair())
    with warnings.catch_warnings():  # Python and JAX warn of native threads, which the caller looks for itself
        warnings.filterwarnings("ignore", message=r".*fork\(\)")
        pid = os.fork()
    if pid == 0:

        def make_runner() -> Runner:
            signal.signal(signal.SIGINT, signal.SIG_IGN)  # the leader decides what Ctrl-C means
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            for connection in (ours, *(worker.connection for worker in others)):
                connection.close()
            return Runner(search)

        serve(theirs, make_runner)
    theirs.close()
    return Worker(pid, ours, None, ready=True)


def spawn() -> Worker:
    """It runs none of the user's script, which therefore needs no main guard."""
    if os.name != "posix":
        raise OptionError("local workers need Linux or macOS; a Dask cluster works anywhere")
    ours, theirs = socket.socketpair()
    with ours, theirs:
        process = subprocess.Popen(
            [sys.executable, "-c", "from wingbound.parallel.worker import main; main()", str(theirs.fileno())],
            stdin=subprocess.DEVNULL,
            env=_ONE_THREAD | dict(os.environ, PYTHONPATH=os.pathsep.join(map(str, sys.path))),
            pass_fds=[theirs.fileno()],
            start_new_session=True,
        )
        return Worker(process.pid, Connection(ours.detach()), process)
