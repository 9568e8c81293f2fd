"""Runs tasks in worker processes on this machine, and replaces those that die."""

import pickle
import warnings
from multiprocessing.connection import wait

from wingbound.errors import OptionError
from wingbound.parallel import processes
from wingbound.parallel.job import Job
from wingbound.parallel.processes import Worker
from wingbound.parallel.tasks import Report, Task
from wingbound.parallel.worker import READY, RECALL, STARTED
from wingbound.search.search import Search

_REPLACEMENTS = 3  # for each worker; one that keeps dying is not replaced for ever


class LocalWorkers:
    long_slice = 0.2
    short_slice = 0.02

    def __init__(self, search: Search, job: Job) -> None:
        self._search, self._job = search, job
        self._packed: bytes | None = None
        self._workers: list[Worker] = []
        self._starts_left = search.plan.slots * (1 + _REPLACEMENTS)
        self._gave_up = False
        self._arrived: list[tuple[int, Report | None]] = []

    def __enter__(self) -> "LocalWorkers":
        return self

    def __exit__(self, *_: object) -> None:
        while self._workers:
            self._workers.pop().end()

    def vacancies(self) -> int:
        while len(self._workers) < self._search.plan.slots and self._starts_left:
            self._start()
        if not all(worker.ready for worker in self._workers):
            self._receive(0.0)
        return sum(worker.ready and worker.slot is None for worker in self._workers)

    def send(self, slot: int, task: Task) -> None:
        worker = next(worker for worker in self._workers if worker.ready and worker.slot is None)
        worker.slot = slot
        worker.tell(task)

    def collect(self, timeout: float) -> list[tuple[int, Report | None]]:
        self._receive(0.0 if self._arrived else timeout)
        arrived, self._arrived = self._arrived, []
        return arrived

    def announce(self, value: float) -> None:
        for worker in self._workers:
            if worker.slot is not None:
                worker.tell(value)

    def recall(self, slot: int) -> None:
        for worker in self._workers:
            if worker.slot == slot:
                worker.tell(RECALL)

    def _receive(self, timeout: float) -> None:
        readable = set(wait([worker.connection for worker in self._workers], timeout))
        for worker in [worker for worker in self._workers if worker.connection in readable]:
            try:
                message = worker.connection.recv()
            except (EOFError, OSError):
                message = None
                self._end(worker)
            if isinstance(message, bytes):
                self._fail(worker, pickle.loads(message))
            elif message == STARTED:
                self._brief(worker)
            elif message == READY:
                worker.ready = True
            elif worker.slot is not None:
                self._arrived.append((worker.slot, message))
                worker.slot = None

    def _start(self) -> None:
        self._starts_left -= 1
        try:
            self._workers.append(self._fork() or processes.spawn())
        except (OSError, OptionError) as error:
            self._give_up(error)

    def _fork(self) -> Worker | None:
        if not processes.may_fork():
            return None
        worker = processes.fork(self._search, self._workers)
        if self._job.calls_user_code and processes.has_native_threads():
            worker.end()
            return None
        return worker

    def _brief(self, worker: Worker) -> None:
        """Only once it asks, since a long message would hold the search up until it had started."""
        try:
            self._packed = self._packed or self._job.packed()
        except OptionError as error:
            self._fail(worker, error)
        else:
            worker.tell(self._packed)

    def _fail(self, worker: Worker, error: Exception) -> None:
        """An error in a task is the model's, and would arise here too. One before that concerns only the worker."""
        if worker.ready:
            raise error
        self._end(worker)
        self._give_up(error)

    def _give_up(self, error: Exception) -> None:
        if not self._gave_up:
            self._gave_up, self._starts_left = True, 0
            warnings.warn(f"the search goes on without more workers: {error}", RuntimeWarning, stacklevel=1)

    def _end(self, worker: Worker) -> None:
        self._workers.remove(worker)
        worker.end()
