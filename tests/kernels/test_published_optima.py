"""The compiled path on real models, one from each kind that is quick."""

import pytest
from shared_files import INSTANCES, needs_instances, references

import wingbound
from wingbound.relaxations.nlp.relaxation import NonlinearRelaxation

NAMES = (
    "ball_mk4_05 batchdes clay0203hfsg cvxnonsep_nsig30 du-opt ex4 fac3 m7_ar25_1 rsyn0810m slay04m sssd12-05 syn40m"
)


@needs_instances
@pytest.mark.parametrize("method", ["auto", "bbb"])
@pytest.mark.parametrize("name", NAMES.split())
def test_published_optimum(name, method):
    (row,) = (row for row in references("convex") if row["name"] == name)
    result = wingbound.solve(wingbound.read(INSTANCES / "convex" / f"{name}.nl"), method=method, relaxation="outer")
    assert result.status == row["status"]
    assert result.peak_stored_nodes <= result.stored_node_limit
    if row["objective"]:
        assert result.objective == pytest.approx(float(row["objective"]), rel=1e-3, abs=1e-5)


@needs_instances
def test_the_same_seed_gives_the_same_search():
    model = wingbound.read(INSTANCES / "convex" / "flay04m.nl")
    first, second = (wingbound.solve(model, seed=3) for _ in range(2))
    assert first.nodes == second.nodes > 100
    assert list(first.x) == list(second.x)


@needs_instances
@pytest.mark.parametrize("name", ["risk2bpb", "slay06h", "synthes3"])
def test_cuts_alone_settle_integral_points(monkeypatch, name):
    """Big-M rows, and integer cuts that hold up a curve's height, need no nonlinear solve."""
    solves = []
    monkeypatch.setattr(NonlinearRelaxation, "solve_from", lambda *arguments: solves.append(arguments))
    assert wingbound.solve(wingbound.read(INSTANCES / "convex" / f"{name}.nl")).status == "optimal"
    assert not solves
