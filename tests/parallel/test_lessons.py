"""What one copy of the outer relaxation tells another must spare it work, and cut off nothing that counts."""

import itertools
import math

import numpy as np
import pytest
from started_search import after_the_root

import wingbound
from wingbound.clock import Clock
from wingbound.parallel.job import build_runner
from wingbound.parallel.tasks import Task


def pair(seed):
    """Two workers after the root of a model with binaries, integers and a catalogue; its points and their values."""
    rng = np.random.default_rng(seed)
    domains = [[0, 1]] * 12 + [[-1, 0, 1, 2]] * 2 + [[-0.5, 0.0, 0.3, 1.7]]
    model = wingbound.Model()
    x = np.array([*model.binary("b", 12), *model.integer("i", 2, lower=-1, upper=2), model.choice("c", domains[-1])])
    matrix, cost = np.round(rng.uniform(-5, 10, (3, 15)), 2), np.round(rng.normal(size=15), 2)
    target = matrix.sum(axis=1) / 2
    for row, level in zip(matrix, target, strict=True):
        model.add((row @ x - level) ** 2 <= 0.30005)
    model.minimize(cost @ x)
    points = np.stack(np.meshgrid(*domains), axis=-1).reshape(-1, 15)
    points = points[((points @ matrix.T - target) ** 2 <= 0.30005).all(axis=1)]

    search, job = after_the_root(model, relaxation="outer", presolve=False, heuristics=False, cuts=False)
    packed = job.packed()
    return search.frontier(), build_runner(packed, Clock()), build_runner(packed, Clock()), points, points @ cost


def run(runner, frontier, nodes=math.inf, letters=()):
    return runner.run(Task(frontier, None, math.inf, math.inf, nodes, math.inf, tuple(letters)))


def search_all(runner, frontier):
    reports = [run(runner, frontier)]
    while reports[-1].frontier:
        reports.append(run(runner, reports[-1].frontier))
    return reports


@pytest.mark.parametrize("seed", range(8))
def test_a_reader_rejects_no_point_that_beats_the_author_s_cutoff(seed):
    frontier, author, reader, points, values = pair(seed)
    relaxation, nothing = reader.search.nodes.relaxation, reader.search.nothing()
    lower, upper, discrete = relaxation.space.lower.copy(), relaxation.space.upper.copy(), relaxation.space.discrete
    checked = 0
    while frontier:
        report = run(author, frontier, nodes=2)
        frontier, cutoff = report.frontier, report.ledger.pruned
        run(reader, nothing, letters=[report.letter])
        assert relaxation.least_pruned() == author.search.nodes.relaxation.least_pruned() >= cutoff
        for point in points[values < relaxation.least_pruned() - 1e-6]:
            lower[discrete] = upper[discrete] = point
            assert relaxation.engine.relaxed.enter(lower, upper)
            checked += 1
    assert checked or not len(points)


def test_a_reader_does_less_work_than_one_that_knows_only_the_incumbent():
    pivots, rejected = {True: 0, False: 0}, {True: 0, False: 0}
    for seed, reads in itertools.product(range(4), pivots):
        frontier, author, reader, _, _ = pair(seed)
        reports, relaxation = search_all(author, frontier), reader.search.nodes.relaxation
        reader.hear(reports[-1].value)
        run(reader, reader.search.nothing(), letters=[report.letter for report in reports if reads])
        relaxation.engine.relaxed.lower_cutoff(author.search.nodes.relaxation.engine.relaxed.cutoff)
        lower, upper = relaxation.space.lower.copy(), relaxation.space.upper.copy()
        for values in itertools.product([0, 1], repeat=8):
            lower[:8] = upper[:8] = values
            rejected[reads] += not relaxation.engine.relaxed.enter(lower, upper)
        before = relaxation.engine.lp.pivots
        search_all(reader, frontier)
        pivots[reads] += relaxation.engine.lp.pivots - before
    assert rejected[True] > rejected[False]
    assert pivots[True] < 0.8 * pivots[False]


def test_nothing_is_read_twice_or_told_back():
    frontier, author, reader, _, _ = pair(0)
    statistics = [runner.search.nodes.relaxation.engine.brancher.statistics for runner in (author, reader)]
    before, nothing = statistics[0].copy(), reader.search.nothing()
    letter = run(author, frontier, nodes=20).letter
    learned = statistics[0].copy()
    assert (learned > before).any()
    answer = run(reader, nothing, letters=[letter, letter]).letter
    run(author, nothing, letters=[letter, answer])
    assert statistics[0] == pytest.approx(learned)
    assert statistics[1] == pytest.approx(learned)
