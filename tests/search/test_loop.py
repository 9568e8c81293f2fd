"""The compiled node loop makes the very tree that the Python search makes."""

import numpy as np
import pytest

import wingbound as wb
from wingbound.clock import Clock
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.search.tree import Tree


def knapsacks(rng, size=30, unit=1.0):
    model = wb.Model()
    x = model.integer("x", shape=size, lower=0, upper=int(rng.integers(1, 4)))
    weights = rng.integers(20, 100, (4, size))
    model.add(weights @ x <= weights.sum(axis=1) // (size // 10))
    model.maximize(unit * (weights.mean(axis=0) + rng.uniform(0, 30, size)) @ x)
    return model


def restarted(rng):
    return knapsacks(rng, 170)


def tiny_objective(rng):
    return knapsacks(rng, unit=1e-9)


def queues(rng):
    model = wb.Model()
    sent = model.binary("sent", shape=(12, 3))
    size = model.choice("size", [1.0, 1.5, 2.5])
    model.add(sent.sum(axis=1) == 1)
    loads = rng.uniform(0.1, 0.35, 12) @ sent
    model.add(loads[0] <= 0.6 * size)
    model.minimize(np.exp(3 * loads).sum() + size + (rng.uniform(0, 0.3, (12, 3)) * sent).sum())
    return model


def searched(model, compiled, monkeypatch, **options):
    steps, step = [], Tree.step
    with monkeypatch.context() as patch:
        patch.setattr(Tree, "step", lambda tree: steps.append(None) or step(tree))
        settings = Options(**options)
        settings.tuning = settings.tuning.changed({"tree.compiled": compiled, "root.restart_share": 0.2})
        result = solve_problem(model.problem, settings, Clock())
    counts = result.statistics["counts"]
    return (result.status, result.objective, result.bound, result.nodes, result.peak_stored_nodes, counts), len(steps)


@pytest.mark.parametrize("options", [{}, {"node_limit": 77}, {"max_stored_nodes": 400}], ids=str)
@pytest.mark.parametrize("kind", [knapsacks, restarted, tiny_objective, queues])
@pytest.mark.parametrize("seed", range(3))
def test_the_loop_and_python_make_the_same_tree(kind, seed, options, monkeypatch):
    model, options = kind(np.random.default_rng(seed)), {"node_limit": 4000} | options
    (quick, few), (slow, many) = (searched(model, compiled, monkeypatch, **options) for compiled in (True, False))
    assert quick == slow
    assert few < many


def test_the_loop_goes_on_after_a_restart(monkeypatch):
    (*_, nodes, _, counts), steps = searched(restarted(np.random.default_rng(0)), True, monkeypatch, node_limit=4000)
    assert counts["restarts"] > 0
    assert steps < nodes / 4
