"""A real scheduler and worker processes, on loopback."""

import os
import signal
import socket

import pytest
from nonconvex_models import BARE, assert_proven, rippled, rippled_optimum
from random_models import PLODDING, assert_solves, hard_case, paper_example

import wingbound
from wingbound.parallel import cluster

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "silence_logs": 50}
    with (
        distributed.LocalCluster(dashboard_address=None, scheduler_kwargs={"dashboard": False}, **settings) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


def plugins(client):
    return client.run(lambda dask_worker: [name for name in dask_worker.plugins if name.startswith("wingbound")])


def test_a_scheduler_s_address_gives_the_optimum_and_leaves_nothing_behind(client):
    case = hard_case(1, 12)
    before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    result = wingbound.solve(case.model, scheduler=client.scheduler.address, method="bbb", **PLODDING)
    assert_solves(case, result)
    assert result.stored_node_limit == 2 * (2 * 12 - 2)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before
    assert not any(plugins(client).values())


def test_a_cluster_proves_a_nonconvex_optimum(client):
    before = sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert_proven(rippled(6).solve(client=client, **BARE), rippled_optimum(6))
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > before


def test_a_worker_with_another_version_is_refused(client, monkeypatch):
    monkeypatch.setattr(cluster, "VERSION", "99")
    with pytest.raises(wingbound.OptionError, match=r"has Wingbound .*, and this run needs version 99"):
        wingbound.solve(paper_example(), client=client)


def test_a_worker_refused_in_the_middle_of_a_search_leaves_a_checkpoint(client, monkeypatch, tmp_path):
    case, begin = hard_case(1, 12), cluster.Cluster.begin

    def begin_as_another_version(self, job):
        monkeypatch.setattr(cluster, "VERSION", "99")
        begin(self, job)

    monkeypatch.setattr(cluster.Cluster, "begin", begin_as_another_version)
    with pytest.raises(wingbound.OptionError, match="this run needs version 99"):
        wingbound.solve(case.model, client=client, checkpoint=tmp_path / "run", **PLODDING)
    assert wingbound.solve(case.model, checkpoint=tmp_path / "run", node_limit=0, **PLODDING).nodes > 0
    assert_solves(case, wingbound.solve(case.model, checkpoint=tmp_path / "run", **PLODDING))


def test_a_killed_worker_loses_nothing(client, monkeypatch):
    victim, send, sent = next(iter(client.run(os.getpid).values())), cluster.Cluster.send, []

    def send_and_kill(self, slot, task):
        send(self, slot, task)
        sent.append(slot)
        if len(sent) == 2:
            os.kill(victim, signal.SIGKILL)

    monkeypatch.setattr(cluster.Cluster, "send", send_and_kill)
    case = hard_case(2, 12)
    assert_solves(case, wingbound.solve(case.model, client=client, **PLODDING))
    assert len(sent) >= 2


def test_the_search_goes_on_alone_when_its_client_closes(client, monkeypatch):
    send = cluster.Cluster.send
    with distributed.Client(client.scheduler.address, set_as_default=False) as fleeting:
        monkeypatch.setattr(cluster.Cluster, "send", lambda *arguments: (send(*arguments), fleeting.close()))
        case = hard_case(2, 10)
        assert_solves(case, wingbound.solve(case.model, client=fleeting, **PLODDING))
        assert fleeting.status == "closed"


def test_an_unreachable_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(wingbound.OptionError, match=f"cannot reach the Dask scheduler at {address}"):
            wingbound.solve(paper_example(), scheduler=address)
