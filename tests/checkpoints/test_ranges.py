"""Checkpoints of a global search, whose open subtrees hold continuous ranges."""

import random

import pytest
from nonconvex_models import BARE, METHODS, assert_proven, rippled, rippled_optimum

import wingbound
from wingbound.checkpoints import file
from wingbound.pipeline import searching


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def resumed_to_the_end(model, path, step, options):
    """Also whether a continuous variable was split in any of its checkpoints."""
    has_split = False
    for limit in range(1, 5000, step):
        result = model.solve(checkpoint=path, node_limit=limit, **options())
        assert result.bound is None or result.bound <= rippled_optimum() + 1e-7
        assert result.stored_node_limit is None or result.peak_stored_nodes <= result.stored_node_limit
        if result.status != "node_limit":
            break
        has_split |= max(file.read(path).variables, default=0) > 0
    return result, has_split


@pytest.mark.parametrize("unit", [1.0, 1e6])
@pytest.mark.parametrize("method", METHODS)
def test_resuming_every_few_nodes(path, method, unit):
    result, has_split = resumed_to_the_end(rippled(unit=unit), path, 7, lambda: {"method": method, **BARE})
    assert_proven(result, rippled_optimum())
    assert has_split
    again = rippled(unit=unit).solve(checkpoint=path)
    assert (again.status, again.objective, again.nodes) == ("optimal", result.objective, result.nodes)


@pytest.mark.parametrize("seed", range(4))
def test_resuming_under_other_options(path, seed):
    choose = random.Random(seed).choice

    def options():
        return {"method": choose(METHODS)} | {name: choose([True, False, False]) and path.exists() for name in BARE}

    result, has_split = resumed_to_the_end(rippled(unit=[1.0, 1e-4][seed % 2]), path, 4, options)
    assert_proven(result, rippled_optimum())
    assert has_split


def test_a_proof_that_spent_its_effort_goes_on(path, monkeypatch):
    monkeypatch.setattr(searching, "DEFAULT_EFFORT", 1)
    monkeypatch.setattr(searching, "_SLICE", 0.0)
    assert rippled().solve(checkpoint=path, **BARE).stopped_by == "effort_limit"
    assert_proven(rippled().solve(checkpoint=path, time_limit=float("inf")), rippled_optimum())


def test_a_local_search_is_not_taken_for_a_proof(path):
    local = rippled().solve(checkpoint=path, textbook=True)
    assert local.objective > rippled_optimum() + 0.1 and not file.read(path).proves
    assert_proven(rippled().solve(checkpoint=path, **BARE), rippled_optimum())


def test_a_local_search_does_not_overwrite_part_of_a_proof(path):
    rippled().solve(checkpoint=path, node_limit=5, **BARE)
    data = path.read_bytes()
    with pytest.raises(wingbound.OptionError, match="part of a proof"):
        rippled().solve(checkpoint=path, prove=False)
    assert path.read_bytes() == data
