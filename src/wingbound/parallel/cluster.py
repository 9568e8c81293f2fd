"""Tasks on a Dask cluster. Dask does the scheduling, transport, security and retries."""

import pickle
import uuid
from concurrent.futures import CancelledError
from contextlib import suppress
from queue import Empty, SimpleQueue
from time import monotonic
from typing import Any

from wingbound.clock import Clock, Stopped
from wingbound.errors import OptionError
from wingbound.options import Options
from wingbound.parallel.job import Job, build_runner
from wingbound.parallel.tasks import Report, Task
from wingbound.version import VERSION

_CONNECT_SECONDS = 5.0
_CENSUS_SECONDS = 1.0  # between counts of the workers
_DEFAULT_SLOTS = 16  # where no worker has joined yet, and the user names no number


class Cluster:
    # A round trip through the scheduler idles a worker for tens of milliseconds.
    long_slice = 1.0
    short_slice = 0.25

    def __init__(self, options: Options, clock: Clock) -> None:
        try:
            import distributed
        except ImportError:
            raise OptionError('a cluster needs Dask: run pip install ".[cluster]" in a clone of Wingbound') from None
        self._owns_client = options.client is None
        self._client = _connect(options.scheduler, clock) if self._owns_client else options.client
        if not isinstance(self._client, distributed.Client) or self._client.asynchronous:
            raise OptionError(f"client must be a synchronous dask.distributed.Client, not {self._client!r}")
        if self._client.status != "running":
            raise OptionError(f"the Dask client is {self._client.status}")
        self._wanted_slots = options.workers
        self._name: str | None = None
        self._futures: dict[Any, int] = {}
        self._done: SimpleQueue[Any] = SimpleQueue()
        self._workers, self._counted = 0, 0.0
        self.slots = 1

    def __enter__(self) -> "Cluster":
        try:
            versions = self._client.run(_version_reporter())
            for address, version in versions.items():
                _check_version(version, address)
        except BaseException:
            self.__exit__()
            raise
        self.slots = self._wanted_slots if self._wanted_slots > 1 else len(versions) or _DEFAULT_SLOTS
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):  # the scheduler may be gone
            if self._client.status == "running":
                self._client.cancel(list(self._futures))
                if self._name is not None:
                    self._client.unregister_worker_plugin(self._name)
        if self._owns_client:
            self._client.close(timeout=1)

    def begin(self, job: Job) -> None:
        """A plugin takes the model to each worker once, also to those that join later."""
        plugin, self._name = _holder(job.packed()), f"wingbound-{uuid.uuid4().hex}"
        self._client.register_plugin(plugin, name=self._name)
        self._run = _runner(self._name, VERSION)

    def vacancies(self) -> int:
        if monotonic() > self._counted + _CENSUS_SECONDS:
            self._workers, self._counted = self._count_workers(), monotonic()
        return self.slots - len(self._futures) if self._workers else 0

    def _count_workers(self) -> int:
        try:
            return len(self._client.nthreads()) if self._client.status == "running" else 0
        except (OSError, RuntimeError):
            return 0

    def send(self, slot: int, task: Task) -> None:
        try:
            future = self._client.submit(self._run, pickle.dumps(task), key=f"wingbound-{uuid.uuid4().hex}")
        except Exception:
            if self._client.status == "running":
                raise
            self._futures[object()], self._workers = slot, 0  # the scheduler is gone, so `collect` calls it lost
            return
        self._futures[future] = slot
        future.add_done_callback(self._done.put)

    def collect(self, timeout: float) -> list[tuple[int, Report | None]]:
        if not self._workers:  # the leader goes on alone until some join
            lost, self._futures = self._futures, {}
            return [(slot, None) for slot in lost.values()]
        try:
            future = self._done.get(timeout=timeout)
        except Empty:
            return []
        if future not in self._futures:
            return []
        return [(self._futures.pop(future), _report(future) if self._client.status == "running" else None)]

    def announce(self, value: float) -> None:
        """The next task carries it."""

    def recall(self, slot: int) -> None:
        """A task comes back at the end of its slice."""


def _connect(address: str | None, clock: Clock) -> Any:
    import distributed

    try:
        return distributed.Client(address, timeout=min(_CONNECT_SECONDS, clock.remaining() + 0.1), set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise OptionError(f"cannot reach the Dask scheduler at {address}: {error}") from None


def _report(future: Any) -> Report | None:
    import distributed

    try:
        # If its worker died just now, Dask would compute it again; the team can do that without waiting.
        report = future.result(timeout=_CONNECT_SECONDS)
    except (distributed.KilledWorker, CancelledError, TimeoutError, Stopped, distributed.comm.CommClosedError):
        return None
    if not isinstance(report, Report):
        _check_version(*report)
    return report


def _check_version(version: str | None, address: str) -> None:
    if version != VERSION:
        has = "does not have Wingbound" if version is None else f"has Wingbound {version}"
        raise OptionError(f"the Dask worker at {address} {has}, and this run needs version {VERSION}")


# What follows is defined inside functions so that it travels by value: it must load on a scheduler or a worker
# that has another version of Wingbound, or none.


def _version_reporter() -> Any:
    def version() -> str | None:
        try:
            from wingbound.version import VERSION
        except ImportError:
            return None
        return VERSION

    return version


def _holder(packed: bytes) -> Any:
    import distributed

    class Holder(distributed.WorkerPlugin):
        def __init__(self) -> None:
            self.packed = packed
            self.runners: list[Any] = []  # those not in use: one for each thread that has run a task

    return Holder()


def _runner(name: str, wanted: str) -> Any:
    version = _version_reporter()

    def run(task: bytes) -> Any:
        from distributed import get_worker

        worker = get_worker()
        if version() != wanted:
            return version(), worker.address
        from wingbound.parallel.cluster import run_task

        return run_task(worker.plugins[name], task)

    return run


def run_task(holder: Any, packed_task: bytes) -> Report:
    """On a worker. The runner is built by the first task, and kept for the next."""
    task: Task = pickle.loads(packed_task)
    deadline = monotonic() + task.time_left
    try:
        runner = holder.runners.pop()
    except IndexError:
        runner = build_runner(holder.packed, Clock(task.time_left))
    runner.search.clock.deadline = deadline
    report: Report = runner.run(task)
    holder.runners.append(runner)
    return report
