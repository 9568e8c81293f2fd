"""The life of a local worker process."""

import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from queue import SimpleQueue
from typing import NoReturn

from wingbound.clock import Clock
from wingbound.parallel.job import build_runner
from wingbound.parallel.tasks import Runner, Task

STARTED = "started"  # and waits for its job
READY = "ready"
RECALL = "recall"


def serve(connection: Connection, make_runner: Callable[[], Runner]) -> NoReturn:
    """Run tasks until the connection closes. It never returns, so a forked worker runs none of its parent's code."""
    try:
        tasks: SimpleQueue[Task] = SimpleQueue()
        runners: list[Runner] = []
        threading.Thread(target=_listen, args=(connection, tasks, runners), daemon=True).start()
        runners.append(make_runner())
        connection.send(READY)
        while True:
            connection.send(runners[0].run(tasks.get()))
    except Exception as error:
        connection.send(_portable(error))
    finally:
        os._exit(1)


def _listen(connection: Connection, tasks: "SimpleQueue[Task]", runners: list[Runner]) -> NoReturn:
    """Hears the leader even during a solve. When the leader is gone, however it died, the worker ends."""
    try:
        while True:
            message = connection.recv()
            if isinstance(message, Task):
                tasks.put(message)
            elif not runners:  # a forked worker gets tasks while it sets up, and can do without such a hint
                continue
            elif message == RECALL:
                runners[0].recall()
            else:
                runners[0].hear(message)
    finally:
        os._exit(0)


def _portable(error: Exception) -> bytes:
    import cloudpickle

    text = "".join(traceback.format_exception(error))
    try:
        error.add_note(f"In a worker:\n{text}")
        packed = bytes(cloudpickle.dumps(error))
        pickle.loads(packed)
    except Exception:
        return pickle.dumps(RuntimeError(f"a worker failed:\n{text}"))
    return packed


def main() -> NoReturn:
    connection = Connection(int(sys.argv[1]))
    try:
        connection.send(STARTED)
        packed = connection.recv()
    except (EOFError, OSError):
        os._exit(0)
    serve(connection, lambda: build_runner(packed, Clock()))
