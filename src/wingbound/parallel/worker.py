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
from wingbound.parallel.job import build_engine
from wingbound.parallel.tasks import Engine, Task

STARTED = "started"  # and waits for its job
READY = "ready"
RECALL = "recall"


def serve(connection: Connection, make_engine: Callable[[], Engine]) -> NoReturn:
    """Run tasks until the connection closes. It never returns, so a forked worker runs none of its parent's code."""
    try:
        tasks: SimpleQueue[Task] = SimpleQueue()
        engines: list[Engine] = []
        threading.Thread(target=_listen, args=(connection, tasks, engines), daemon=True).start()
        engines.append(make_engine())
        connection.send(READY)
        while True:
            connection.send(engines[0].run(tasks.get()))
    except Exception as error:
        connection.send(_portable(error))
    finally:
        os._exit(1)


def _listen(connection: Connection, tasks: "SimpleQueue[Task]", engines: list[Engine]) -> NoReturn:
    """Hears the leader even during a solve. When the leader is gone, however it died, the worker ends."""
    try:
        while True:
            message = connection.recv()
            if isinstance(message, Task):
                tasks.put(message)
            elif not engines:  # a forked worker gets tasks while it sets up, and can do without such a hint
                continue
            elif message == RECALL:
                engines[0].recall()
            else:
                engines[0].hear(message)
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
    serve(connection, lambda: build_engine(packed, Clock()))
