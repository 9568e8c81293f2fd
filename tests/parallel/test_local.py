import _thread
import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from random_models import PLODDING, assert_solves, hard_case

import wingbound
from wingbound.parallel import local, processes
from wingbound.parallel.tasks import Report, Runner
from wingbound.parallel.worker import RECALL


@pytest.mark.parametrize("method", ["auto", "bbb", "bbb-lean"])
def test_two_workers_find_the_optimum(seen, method):
    case = hard_case(1, 12)
    result = wingbound.solve(case.model, workers=2, method=method, **PLODDING)
    assert_solves(case, result)
    assert len(seen.workers) == 2
    assert sum(report.ledger.nodes for report in seen.reports) > result.nodes / 2
    assert method != "bbb" or result.stored_node_limit == 2 * (2 * 12 - 2)


def test_a_worker_survives_news_that_comes_before_it_is_set_up(seen, monkeypatch):
    def start_with_news(self, start=local.LocalWorkers._start):
        start(self)
        self._workers[-1].tell(RECALL)
        self._workers[-1].tell(1e9)

    monkeypatch.setattr(processes, "may_fork", lambda: True)
    monkeypatch.setattr(processes, "Runner", lambda search: (time.sleep(0.1), Runner(search))[1])
    monkeypatch.setattr(local.LocalWorkers, "_start", start_with_news)
    case = hard_case(1, 10)
    assert_solves(case, wingbound.solve(case.model, workers=2, **PLODDING))
    assert len(seen.workers) == 2


def test_killed_workers_lose_nothing(seen):
    """Every worker is killed as it gets a task, until none is replaced and the leader finishes alone."""
    seen.on_send = lambda worker: os.kill(worker.pid, signal.SIGKILL) if len(seen.reports) > 1 else None
    case = hard_case(2, 12)
    assert_solves(case, wingbound.solve(case.model, workers=2, **PLODDING))
    assert None in seen.reports


MATRIX = np.random.default_rng(0).uniform(0, 10, (2, 7))
CORNERS = (np.arange(128)[:, np.newaxis] >> np.arange(7) & 1).astype(float)


def assert_minimizes_a_black_box(scale=lambda: 1.0):
    target = MATRIX.sum(axis=1) / 2
    result = wingbound.minimize(
        lambda x: float(np.sum((MATRIX @ np.array([float(v) for v in x]) - target) ** 2)) * scale(),
        np.zeros(7),
        jac=lambda x: 2 * MATRIX.T @ (MATRIX @ x - target),
        bounds=[(0, 1)] * 7,
        integrality=1,
        options={"workers": 2, "assume": "convex"},
    )
    assert result.success
    assert result.fun == pytest.approx(((CORNERS @ MATRIX.T - target) ** 2).sum(axis=1).min(), rel=1e-4)


def test_beside_another_thread_workers_start_afresh_and_take_lambdas(seen):
    with ThreadPoolExecutor(1) as thread:
        thread.submit(assert_minimizes_a_black_box).result()
    assert all(worker.process is not None for worker in seen.workers)
    assert any(isinstance(report, Report) for report in seen.reports)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_user_s_function_is_not_forked_away_from_native_threads(seen, monkeypatch):
    monkeypatch.setattr(processes, "may_fork", lambda: True)
    done = threading.Lock()
    with done:
        _thread.start_new_thread(done.acquire, ())  # unknown to `threading`, like those of JAX
        wingbound.solve(hard_case(1, 10).model, workers=2, **PLODDING)
        assert_minimizes_a_black_box()
    assert [worker.process is None for worker in seen.workers] == [True, True, False, False]


def test_a_model_that_cannot_be_sent_is_solved_alone_with_a_warning(seen, monkeypatch):
    monkeypatch.setattr(processes, "may_fork", lambda: False)
    lock = threading.Lock()
    with pytest.warns(RuntimeWarning, match="cannot be sent to a worker.*lock"):
        assert_minimizes_a_black_box(lambda: 1.0 + lock.locked())
    assert not seen.reports


def test_a_function_that_differs_in_a_worker_proves_nothing_there(seen, monkeypatch, tmp_path):
    (tmp_path / "prices.py").write_text("rate = 1.001\ndef get():\n    return rate\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(processes, "may_fork", lambda: False)
    prices = importlib.import_module("prices")
    prices.rate = 1.0  # a worker imports the module anew
    with pytest.warns(RuntimeWarning, match="gives other values in a worker"):
        assert_minimizes_a_black_box(prices.get)
    assert not seen.reports


def test_ctrl_c_gives_the_incumbent_and_a_bound_that_covers_the_tasks_in_flight(seen):
    def press(worker):
        if found and len(seen.reports) > 2 and signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            for pid in (os.getpid(), *(each.pid for each in seen.workers)):
                os.kill(pid, signal.SIGINT)

    seen.on_send, case, found = press, hard_case(1, 20), []
    result = wingbound.solve(case.model, workers=2, callback=found.append, **PLODDING)
    assert result.status == "interrupted"
    assert result.bound <= case.optimum <= result.objective + 1e-9


def test_an_exception_in_a_worker_reaches_the_user(seen, monkeypatch):
    def fail(self, task):
        raise ZeroDivisionError("in the model")

    monkeypatch.setattr(Runner, "run", fail)
    monkeypatch.setattr(processes, "may_fork", lambda: True)
    with pytest.raises(ZeroDivisionError, match="in the model"):
        wingbound.solve(hard_case(1, 12).model, workers=2, **PLODDING)


@pytest.mark.parametrize("method", ["auto", "bbb"])
def test_a_node_limit_is_kept_and_the_checkpoint_resumes_with_any_number_of_workers(seen, tmp_path, method):
    case, options = hard_case(3, 15), {"checkpoint": tmp_path / "run", "method": method, **PLODDING}
    for workers, limit in ((3, 30), (1, 45), (2, 70)):
        result = wingbound.solve(case.model, workers=workers, node_limit=limit, **options)
        assert (result.status, result.nodes) == ("node_limit", limit)
        assert result.bound <= case.optimum
        assert result.peak_stored_nodes <= result.stored_node_limit
    assert_solves(case, wingbound.solve(case.model, workers=4, **options))


def test_workers_of_a_script_without_a_main_guard_end_when_it_is_killed(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import wingbound, wingbound.pipeline.searching, wingbound.parallel.local as local\n"
        "from kill_and_resume import market_split\n"
        "wingbound.pipeline.searching._SHARING = 0\n"
        "send = local.LocalWorkers.send\n"
        "local.LocalWorkers.send = lambda *arguments: (send(*arguments), print('sent', flush=True))\n"
        "wingbound.solve(market_split(40), workers=2, time_limit=60)\n"
    )
    paths = os.pathsep.join([str(Path(__file__).parents[2] / "benchmarks"), *sys.path])
    with subprocess.Popen(
        [sys.executable, script], stdout=subprocess.PIPE, env=os.environ | {"PYTHONPATH": paths}
    ) as run:
        assert run.stdout.readline() == b"sent\n"
        assert len(psutil.Process(run.pid).children()) == 2
        run.kill()
        run.communicate(timeout=30)  # the pipe closes only when the workers, which share it, have ended too
