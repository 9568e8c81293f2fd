"""The paper's example, node for node."""

import pytest
from random_models import paper_example
from shared_files import INSTANCES, needs_instances

import wingbound
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.search.events import Listener

# parent, the node before in the wing, direction, fixed values, φ̂, φ̃, verdict
TABLE = [
    (None, None, 0, (), 0, None, "accepted"),
    (0, None, 1, (3,), 4, 24, "accepted"),
    (1, None, 1, (3, 4), 16339, 115339, "accepted"),
    (2, None, 1, (3, 4, 5), 17419, None, "incumbent"),
    (2, None, -1, (3, 4, 4), 22219, None, "rejected"),
    (1, None, -1, (3, 3), 67339, None, "rejected"),
    (0, None, -1, (2,), 9, 39, "accepted"),
    (6, None, -1, (2, 2), 20544, None, "rejected"),
    (6, None, 1, (2, 3), 59544, None, "rejected"),
    (0, 1, 1, (4,), 687.81, 10141.58, "accepted"),
    (9, None, 1, (4, 5), 934, None, "incumbent"),
    (9, None, -1, (4, 4), 141184, None, "rejected"),
    (0, 6, -1, (1,), 64, 144, "accepted"),
    (12, None, -1, (1, 1), 799, 21799, "accepted"),
    (13, None, -1, (1, 1, 1), 829, None, "incumbent"),
    (13, None, 1, (1, 1, 2), 11629, None, "rejected"),
    (12, None, 1, (1, 2), 129799, None, "rejected"),
    (0, 12, -1, (0,), 11104, None, "rejected"),
]


class Recorder(Listener):
    wants_nodes = True

    def __init__(self):
        self.rows = []

    def node_solved(self, event):
        self.rows.append(event)


def traced(model, **options):
    recorder = Recorder()
    return solve_problem(model.problem, Options(textbook=True, **options), listeners=[recorder]), recorder.rows


def fixed_values(row):
    return tuple(row.point[row.fixed])


def test_the_table():
    result, rows = traced(paper_example())
    assert (result.status, result.objective, result.x.tolist()) == ("optimal", 829, [1, 1, 1])
    assert (result.nodes, result.peak_stored_nodes, result.stored_node_limit) == (18, 3, 4)
    assert [row.number for row in rows] == list(range(18))
    for row, (parent, after, direction, fixed, value, tangent, verdict) in zip(rows, TABLE, strict=True):
        assert (row.parent, row.after, row.direction, row.verdict) == (parent, after, direction, verdict)
        assert (fixed_values(row), row.level) == (fixed, len(fixed))
        assert row.value == pytest.approx(value, abs=0.01)
        assert row.tangent == (None if tangent is None else pytest.approx(tangent, abs=0.01))


def test_the_lean_order():
    result, rows = traced(paper_example(), method="bbb-lean")
    order = [*range(6), 9, 10, 11, 6, 7, 8, *range(12, 18)]
    assert [fixed_values(row) for row in rows] == [TABLE[number][3] for number in order]
    assert result.peak_stored_nodes <= result.stored_node_limit == 3


@pytest.mark.parametrize(("bounded", "counts", "without_tangent"), [(True, (18, 8, 5), 21), (False, (43, 24, 12), 48)])
def test_the_counts(bounded, counts, without_tangent):
    result, rows = traced(paper_example(bounded))
    levels = [row.level for row in rows]
    assert (result.nodes, levels.count(2), levels.count(1)) == counts
    assert (result.objective, result.peak_stored_nodes) == (829, 3)
    assert wingbound.solve(paper_example(bounded), textbook=True, tangent_test=False).nodes == without_tangent


@pytest.mark.parametrize("bounded", [True, False])
def test_best_first_stores_more(bounded):
    result = wingbound.solve(paper_example(bounded), textbook=True, method="best-first")
    assert (result.status, result.objective, result.stored_node_limit) == ("optimal", 829, None)
    assert result.peak_stored_nodes > 4


def test_best_first_under_a_cap_keeps_the_bound_of_what_it_drops():
    result = wingbound.solve(paper_example(), textbook=True, method="best-first", max_stored_nodes=1)
    assert (result.status, result.peak_stored_nodes, result.stored_node_limit) == ("storage_limit", 1, 1)
    assert result.bound < 829 <= result.objective


def test_the_diagram_after_node_9():
    _, rows = traced(paper_example())
    assert rows[9].tree == [(0, "stored", "stored"), (1, "unstarted", "unstarted")]
    assert rows[10].tree[1] == (1, "unstarted", "closed")


@needs_instances
@pytest.mark.parametrize(("name", "nodes"), [("bounded", 18), ("free", 43)])
def test_the_files(name, nodes):
    result = wingbound.solve(wingbound.read(INSTANCES / "abadie" / f"{name}.nl"), textbook=True)
    assert (result.status, result.nodes) == ("optimal", nodes)
    assert result.objective == pytest.approx(829)
