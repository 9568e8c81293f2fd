"""Limits, cutoffs, starts and callbacks, and what a call leaves behind."""

import gc
import re
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from random_models import assert_solves, hard_case, paper_example, random_case
from started_search import prepared_for

import wingbound
from wingbound.clock import Clock
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.search.events import Listener


@pytest.mark.parametrize("method", ["auto", "bbb", "bbb-lean", "best-first"])
def test_every_node_limit_is_kept_with_a_valid_bound(method):
    options = {"method": method, "relaxation": "nlp", "heuristics": False, "branching": "order"}
    for limit in range(wingbound.solve(paper_example(), **options).nodes):
        result = wingbound.solve(paper_example(), node_limit=limit, **options)
        assert (result.status, result.nodes) == ("node_limit", limit)
        assert result.bound is None if limit == 0 else result.bound <= 829
        assert (result.x is None) == (result.objective is None)


def test_a_solution_limit_counts_only_what_beats_the_cutoff():
    first = wingbound.solve(paper_example(), textbook=True, solution_limit=1)
    assert (first.status, first.objective, first.nodes) == ("solution_limit", 17419, 4)
    second = wingbound.solve(paper_example(), textbook=True, solution_limit=1, cutoff=1000)
    assert (second.status, second.objective) == ("solution_limit", 934)


@pytest.mark.parametrize("options", [{}, {"textbook": True}, {"relaxation": "outer"}], ids=str)
def test_cutoffs(options):
    below, equal, above = (wingbound.solve(paper_example(), cutoff=c, **options) for c in (800, 829, 830))
    assert (below.status, below.bound, below.x) == ("cutoff", 800, None)
    assert (equal.status, equal.x) == ("cutoff", None)
    assert equal.bound == pytest.approx(829, rel=1e-4)
    assert (above.status, above.objective) == ("optimal", 829)


def test_nodes_pruned_by_the_gap_stay_in_the_bound():
    result = wingbound.solve(paper_example(), textbook=True, gap=0.5)
    assert (result.status, result.objective) == ("optimal", 934)
    assert result.bound == pytest.approx(687.81, abs=0.01)  # node 9, whose left wing the gap closes


def test_starts():
    model = paper_example()
    for start in ([1, 1, 1], {"x": 1, "y": 1, 2: 1}, {model.variable("x"): 1}):
        result = wingbound.solve(model, textbook=True, start=start, node_limit=1)
        assert result.objective == 829
    assert wingbound.solve(model, textbook=True, start=[1, 1, 1]).nodes < 18
    assert wingbound.solve(model, start=[4, 5, 6], time_limit=0).objective == 934
    model.add(model.variable("x") <= 3)
    assert wingbound.solve(model, start=[4, 5, 6]).objective == 829


def test_a_start_for_an_array_of_variables():
    model = wingbound.Model()
    x = model.integer("x", 3)
    model.minimize(np.sum((x - 0.2) ** 2))
    for start in ({x: [1, 1, 2]}, {"x": [1, 1, 2]}):
        assert wingbound.solve(model, start=start, node_limit=0).x.tolist() == [1, 1, 2]


def test_rounding_and_local_search():
    seen = []
    options = {"relaxation": "nlp", "branching": "order", "node_limit": 1}
    wingbound.solve(paper_example(), callback=lambda solution: seen.append(solution.objective), **options)
    assert seen[0] == 67609
    assert seen[-1] == 17419  # at (3, 4, 5), which no single step improves


def test_priorities_come_before_the_rule():
    class First(Listener):
        wants_nodes, variables = True, ()

        def node_solved(self, event):
            self.variables += (event.variable,)

    problem, first = paper_example().problem, First()
    problem.variables[2].priority = 1
    assert solve_problem(problem, Options(textbook=True), listeners=[first]).objective == 829
    assert first.variables[1] == 2


def test_a_callback_sees_each_improvement_and_can_stop():
    seen = []

    def callback(solution):
        seen.append((solution.objective, solution["x"]))
        return solution.objective < 1000

    result = wingbound.solve(paper_example(), textbook=True, callback=callback)
    assert seen == [(17419, 3), (934, 4)]
    assert (result.status, result.objective) == ("interrupted", 934)
    assert result.bound == pytest.approx(39)


def test_the_clock_may_stop_any_phase():
    class Fuse(Clock):
        def expired(self):
            self.left -= 1
            if self.left < 0:
                self.stop("time_limit")
            return super().expired()

    case, stopped = hard_case(0, 6), 0
    for relaxation in ("nlp", "outer"):
        for checks in (*range(30), 40, 60, 90, 150):
            clock = Fuse()
            clock.left = checks
            result = solve_problem(case.model.problem, Options(relaxation=relaxation), clock)
            stopped += result.status == "time_limit"
            if result.status != "time_limit":
                assert_solves(case, result)
            assert result.bound is None or result.bound <= case.optimum + 1e-9
    assert stopped > 10


def test_ctrl_c_gives_a_result_and_a_second_one_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        result = wingbound.solve(paper_example(), textbook=True, callback=lambda _: signal.raise_signal(signal.SIGINT))
        assert (result.status, result.objective) == ("interrupted", 17419)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with pytest.raises(KeyboardInterrupt):
            wingbound.solve(paper_example(), callback=lambda _: [signal.raise_signal(signal.SIGINT) for _ in "12"])
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_solves_in_threads_at_once():
    cases = [random_case(seed) for seed in range(12)]
    with ThreadPoolExecutor(4) as threads:
        for case, result in zip(cases, threads.map(lambda case: wingbound.solve(case.model), cases), strict=True):
            assert_solves(case, result)


def test_repeated_solves_do_not_grow():
    model = paper_example()
    wingbound.solve(model)
    sizes = []
    tracemalloc.start()
    try:
        for _ in range(3):
            for _ in range(15):
                wingbound.solve(model)
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[2] - sizes[1] < 10_000


def test_a_cap_below_the_depth_is_refused_and_the_depth_works():
    with pytest.raises(wingbound.OptionError, match="the least that works is 3"):
        wingbound.solve(paper_example(), max_stored_nodes=2)
    result = wingbound.solve(paper_example(), max_stored_nodes=3)
    assert (result.objective, result.stored_node_limit) == (829, 3)


def test_a_memory_limit_sizes_the_pool_or_names_the_least_that_works():
    problem = paper_example().problem
    with pytest.raises(wingbound.OptionError, match="the least that works") as refusal:
        solve_problem(problem, Options(memory_limit=1))
    least = int(re.search(r"works is (\d+) MB", str(refusal.value))[1])
    with pytest.raises(wingbound.OptionError):
        solve_problem(problem, Options(memory_limit=least - 1))
    plan = prepared_for(problem, memory_limit=least)[1].plan
    assert plan.memory <= least * 2**20
    assert plan.pool < prepared_for(problem)[1].plan.pool
    assert solve_problem(problem, Options(memory_limit=f"{least}MB")).objective == 829
