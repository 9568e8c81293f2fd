import psutil
import pytest

from wingbound.parallel import local
from wingbound.parallel.processes import Worker


@pytest.fixture(autouse=True)
def every_test_shares_its_search(workers_start_at_once):
    """So that small models reach the workers."""


@pytest.fixture
def seen(monkeypatch):
    """The workers that were started, and the reports that came back. None of the workers may outlive the test."""

    class Seen:
        def __init__(self):
            self.workers, self.reports, self.on_send = [], [], lambda worker: None

    seen, start, collect, tell = Seen(), local.LocalWorkers._start, local.LocalWorkers.collect, Worker.tell

    def starting(self):
        start(self)
        seen.workers.append(self._workers[-1])
        while seen.workers[-1] in self._workers and not seen.workers[-1].ready:  # or the leader would finish alone
            self._receive(60)

    def collecting(self, timeout):
        arrived = collect(self, timeout)
        seen.reports += [report for _, report in arrived]
        return arrived

    monkeypatch.setattr(local.LocalWorkers, "_start", starting)
    monkeypatch.setattr(local.LocalWorkers, "collect", collecting)
    monkeypatch.setattr(Worker, "tell", lambda worker, message: (seen.on_send(worker), tell(worker, message)))
    yield seen
    assert not any(psutil.pid_exists(worker.pid) for worker in seen.workers)
