"""Workers share a search that splits continuous ranges."""

import pytest
from nonconvex_models import BARE, assert_proven, rippled, rippled_optimum

from wingbound.parallel import processes
from wingbound.pipeline import searching

SIZE = 5


@pytest.mark.parametrize(("method", "forks"), [("auto", True), ("bbb", True), ("bbb-lean", True), ("auto", False)])
def test_two_workers_prove_the_optimum(seen, monkeypatch, method, forks):
    if not forks:
        monkeypatch.setattr(processes, "may_fork", lambda: False)
    result = rippled(SIZE, unit=1e6).solve(workers=2, method=method, **BARE)
    assert_proven(result, rippled_optimum(SIZE))
    assert len(seen.workers) == 2 and sum(report.ledger.nodes for report in seen.reports) > 0
    assert method == "auto" or result.stored_node_limit == 2 * (1 + 93 * SIZE)


def test_a_team_s_checkpoint_is_finished_alone(seen, tmp_path):
    result = rippled(9).solve(workers=2, checkpoint=tmp_path / "run", node_limit=12, **BARE)
    assert result.status == "node_limit" and result.bound <= rippled_optimum(9) and seen.reports
    assert_proven(rippled(9).solve(checkpoint=tmp_path / "run"), rippled_optimum(9))


def test_a_team_s_proof_with_no_limit_ends(seen, monkeypatch):
    monkeypatch.setattr(searching, "_SHARED_SECONDS", 0.0)
    result = rippled(9).solve(workers=2, start=[0] * 10, **BARE)
    assert (result.status, result.stopped_by) == ("locally_optimal", "effort_limit")
    assert result.bound <= rippled_optimum(9)
