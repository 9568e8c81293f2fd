"""A search that splits continuous ranges keeps its promises of storage and memory, and takes every option."""

import json
import re

import numpy as np
import pytest
from nonconvex_models import BARE, METHODS, assert_proven, rippled, rippled_minima, rippled_optimum
from started_search import prepared_for

import wingbound
from wingbound.cli import main
from wingbound.relaxations.spatial.relaxation import SpatialRelaxation


def least_that_works(**options):
    with pytest.raises(wingbound.OptionError, match="the least that works") as refusal:
        rippled().solve(**options)
    return int(re.search(r"works is (\d+)", str(refusal.value))[1])


@pytest.mark.parametrize("method", METHODS)
def test_each_method_keeps_its_limit(method):
    model = rippled()
    counts = model.integer("counts", 2, lower=0, upper=9)
    model.add(counts[0] * counts[1] == 12)
    depth, splits = 3, 93 * 3
    pool = prepared_for(model.problem, method=method, **BARE)[1].plan.pool
    limits = {"auto": pool + 2 * depth - 2 + splits, "bbb": 2 * depth - 2 + splits, "bbb-lean": depth + splits}
    result = model.solve(method=method, **BARE)
    assert_proven(result, rippled_optimum())
    assert result.stored_node_limit == limits.get(method)
    assert result.peak_stored_nodes > 1


def test_the_least_cap_that_works_gives_a_proof():
    least = least_that_works(max_stored_nodes=20)
    assert least == 1 + 93 * 3
    for cap in (least, least + 2):
        result = rippled().solve(max_stored_nodes=cap, **BARE)
        assert_proven(result, rippled_optimum())
        assert result.stored_node_limit == cap


def test_the_least_memory_that_works_gives_a_proof():
    least = least_that_works(memory_limit=1)
    plan = prepared_for(rippled().problem, memory_limit=least)[1].plan
    assert plan.memory <= least * 2**20 and plan.pool < prepared_for(rippled().problem)[1].plan.pool
    assert_proven(rippled().solve(memory_limit=least), rippled_optimum())


def test_inspect_says_what_the_solve_then_does(tmp_path, capsys):
    def inspected(*flags):
        assert main(["inspect", str(path), *flags]) == 0
        return capsys.readouterr().out

    rippled().write(path := tmp_path / "model.nl")
    facts = json.loads(inspected("--json"))
    assert (facts["convexity"], facts["proves"], facts["depth"], facts["ranges"]) == ("refuted", True, 1, 3)
    assert facts["stored_node_limit"] == wingbound.read(path).solve().stored_node_limit
    assert "3 continuous variables may be split" in inspected()
    assert "prove nothing" in inspected("--no-prove")


@pytest.mark.parametrize("unit", [1.0, 1e-5, 1e7])
@pytest.mark.parametrize("options", [{}, BARE], ids=["default", "bare"])
def test_the_known_optimum_is_never_cut_off(options, unit):
    value, (n, *x) = rippled_minima()[0]
    assert_proven(rippled(unit=unit).solve(debug_solution=[n, *np.multiply(x, unit)], **options), value)


def test_a_false_bound_on_a_range_is_reported(monkeypatch):
    """Only below a split of a continuous variable, and so only if those are watched."""

    def overstating(self, lower, upper, cutoff, step, solve=SpatialRelaxation.solve):
        outcome = solve(self, lower, upper, cutoff, step)
        if step is not None and step.variable in self.space.ranges.columns:
            outcome.bound += 5
        return outcome

    monkeypatch.setattr(SpatialRelaxation, "solve", overstating)
    with pytest.raises(AssertionError, match="debug_solution"):
        rippled().solve(debug_solution=rippled_minima()[0][1], **BARE)


@pytest.mark.parametrize("method", METHODS)
def test_the_best_few_are_kept(method):
    result = rippled().solve(keep=3, method=method)
    expected = rippled_minima()[:3]
    assert result.status == "optimal"
    assert [solution["n"] for solution in result.solutions] == [point[0] for _, point in expected]
    assert [each.objective for each in result.solutions] == pytest.approx([value for value, _ in expected], rel=2e-4)
