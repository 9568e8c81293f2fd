"""A worker that is not forked gets a copy of the search, and does none of the root's work again."""

import math
import threading

import numpy as np
import pytest
from random_models import hard_case, paper_example
from started_search import after_the_root

import wingbound
from wingbound.clock import Clock
from wingbound.parallel.job import build_runner
from wingbound.parallel.packing import pack, unpack
from wingbound.parallel.tasks import Task
from wingbound.pipeline import prepare as preparing
from wingbound.problem import graph
from wingbound.problem.evaluation import Tape
from wingbound.relaxations.outer.relaxation import OuterApproximation


def finish(runner, search):
    incumbent = search.incumbent
    report = runner.run(Task(search.frontier(), incumbent.point, incumbent.value, math.inf, math.inf, math.inf))
    while report.frontier:
        report = runner.run(Task(report.frontier, report.point, report.value, math.inf, math.inf, math.inf))
    return report.value


def test_views_of_one_array_stay_views_of_one_array():
    whole = np.arange(24.0).reshape(2, 3, 4).transpose(1, 0, 2).copy(order="K")
    given = whole, whole[1], whole[::-1, :, 2], np.asarray(memoryview(whole[2, 0]))
    copies = unpack(pack(given), Clock())
    assert not np.shares_memory(copies[0], whole)
    copies[0][...] *= -1
    for copy, view in zip(copies, given, strict=True):
        assert copy.tolist() == (-view).tolist()


@pytest.mark.parametrize(
    "array",
    [
        np.array(2.5),
        np.empty((0, 3)),
        np.array([{1: 2}, None]),
        np.array(["a", "bc"])[1:],
        np.frombuffer(b"12345678", np.int32),
        np.broadcast_to(np.arange(3), (2, 3)),
        np.zeros(2, [("a", np.intc), ("b", float, 2)]),
    ],
    ids=repr,
)
def test_any_array_in_a_user_s_closure_arrives(array):
    copy = unpack(pack(lambda: array), Clock())()
    assert (copy.dtype, copy.shape) == (array.dtype, array.shape)
    assert np.array_equal(copy, array)


def test_a_deep_expression_travels_and_the_clock_does_not():
    expr, ours, theirs = graph.variable(0), Clock(), Clock()
    for _ in range(20_000):
        expr = graph.weighted_sum([expr], [1.0], 1.0)
    tape, copy, clock = unpack(pack((Tape([expr]), expr, ours)), theirs)
    assert tape.values(np.array([0.5])).tolist() == [20_000.5]
    assert len(graph.postorder([copy])) == 20_001
    assert clock is theirs


@pytest.mark.parametrize("relaxation", ["outer", "quadratic", "nlp"])
def test_a_copy_finishes_the_search_without_the_root_s_work(relaxation, monkeypatch):
    case = hard_case(1, 9)
    search, job = after_the_root(case.model, relaxation=relaxation, heuristics=False, node_limit=1)
    assert search.frontier()
    for name in ("analyse", "select"):
        monkeypatch.delattr(preparing, name)
    monkeypatch.delattr(OuterApproximation, "_prepare_root")
    before = search.incumbent.value
    assert finish(build_runner(job.packed(), Clock()), search) == pytest.approx(case.optimum, rel=1e-4)
    assert search.incumbent.value == before


def test_a_copy_has_the_root_s_cuts_and_basis():
    model = wingbound.Model()
    weights = np.random.default_rng(0).integers(10, 99, (6, 25))
    x = model.binary("x", 25)
    model.add(weights[1:] @ x <= weights[1:].sum(axis=1) // 2)
    model.maximize(weights[0] @ x - np.sum(x[:3]) ** 2)
    search, job = after_the_root(model, relaxation="outer", heuristics=False)
    engine, copy = search.nodes.relaxation.engine, build_runner(job.packed(), Clock()).search.nodes.relaxation.engine
    assert copy.pool.count == engine.pool.count > 0
    box = engine.root_box
    for each in (engine, copy):
        each.brancher.solve(*box)
    assert (copy.brancher.bound, copy.lp.pivots) == (engine.brancher.bound, engine.lp.pivots)
    assert copy.point.tolist() == engine.point.tolist()


def test_a_user_s_own_relaxation_is_made_again_since_it_may_not_copy():
    class Locked:
        exact = True

        def __init__(self, subproblem):
            self.subproblem, self.lock = subproblem, threading.Lock()

        def solve(self, lower, upper, cutoff, step):
            return self.subproblem.certify((lower + upper) / 2, lower, upper, cutoff, step)

    search, job = after_the_root(paper_example(), relaxation=Locked, heuristics=False)
    assert finish(build_runner(job.packed(), Clock()), search) == 829


def test_debug_solution_is_checked_in_a_copy_too():
    case = hard_case(1, 9)
    search, job = after_the_root(case.model, relaxation="outer", heuristics=False, debug_solution=case.point)
    runner = build_runner(job.packed(), Clock())
    relaxed = runner.search.nodes.relaxation._relaxation.engine.relaxed
    relaxed.lower_cutoff(-1e9)  # a fault: it now rejects every node
    with pytest.raises(AssertionError, match="debug_solution"):
        finish(runner, search)


def test_a_black_box_may_raise_at_a_sample_s_point_which_the_search_never_asked_for():
    box = graph.BlackBox("f", 1, 1, lambda x: np.array([math.sqrt(1 - x[0])]))
    tape = Tape([graph.opaque(box, 0)], np.zeros(1), np.full(1, 3.0))
    assert tape.values(np.ones(1)).tolist() == [0.0]
    np.testing.assert_equal(tape.samples()[0][1], [0.0, np.nan])


def test_a_black_box_s_samples_differ_from_a_scaled_one_s_even_at_its_zero_minimum():
    def samples(scale):
        box = graph.BlackBox("f", 2, 1, lambda x: np.array([scale * np.sum((x - 1) ** 2)]))
        tape = Tape([graph.opaque(box, 0)], np.zeros(2), np.full(2, 3.0))
        assert tape.values(np.ones(2)).tolist() == [0.0]
        return tape.samples()[0][1]

    assert samples(1.0).tolist() == samples(1.0).tolist() != samples(1.001).tolist()
