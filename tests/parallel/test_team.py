"""The team's bookkeeping, with workers that run in this process, answer out of order, and lose tasks."""

import math
import pickle
import random

import pytest
from random_models import hard_case, random_case
from started_search import after_the_root

from wingbound.clock import Clock
from wingbound.parallel.job import build_runner
from wingbound.parallel.team import Team
from wingbound.relaxations.quadratic import active_set


class Unreliable:
    long_slice = short_slice = 0.0  # one node a task

    def __init__(self, job, count):
        packed = job.packed()
        self.runners, self.count = [build_runner(packed, Clock()) for _ in range(count)], count
        self.flying, self.random, self.most_flying = [], random.Random(0), 0

    def vacancies(self):
        return self.count - len(self.flying)

    def send(self, slot, task):
        self.flying.append((slot, pickle.dumps(task)))
        self.most_flying = max(self.most_flying, len(self.flying))

    def collect(self, timeout):
        slot, task = self.flying.pop(self.random.randrange(len(self.flying)))
        report = self.random.choice(self.runners).run(pickle.loads(task))
        return [(slot, None if self.random.random() < 0.2 else report)]

    def announce(self, value):
        pass

    def recall(self, slot):
        pass


@pytest.mark.parametrize("relaxation", ["auto", "outer"])
@pytest.mark.parametrize(
    "given",
    [{}, {"method": "bbb"}, {"method": "bbb-lean"}, {"max_stored_nodes": 55}, {"max_stored_nodes": 24}],
    ids=str,
)
def test_nothing_is_lost_and_the_bound_covers_what_is_in_flight(given, relaxation, monkeypatch):
    monkeypatch.setattr(active_set, "_WALK_NODES", 3)  # or the root's own walk leaves nothing to share
    monkeypatch.setattr("wingbound.parallel.team._HANDLING", 0.0)  # so that no task depends on the time
    most_flying = 0
    for case in [hard_case(0, 8), *map(random_case, range(8))]:
        search, job = after_the_root(case.model, workers=3, heuristics=False, relaxation=relaxation, **given)
        if search is None:
            continue
        incumbent = search.incumbent
        optimum = math.inf if case.optimum is None else incumbent.sign * case.optimum
        workers = Unreliable(job, 3)
        team = Team(search, workers)
        while team.advance(0.0):
            assert min(team.least_bound(), team.ledger().pruned, incumbent.value) <= optimum + 1e-6
        assert incumbent.value == pytest.approx(optimum, rel=1.2e-4, abs=2e-5)
        assert team.storage()[1] <= search.plan.stored_node_limit <= given.get("max_stored_nodes", math.inf)
        most_flying = max(most_flying, workers.most_flying)
    assert most_flying == 3
