import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from random_models import paper_example
from stored_models import split

import wingbound
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.result import JSON_KEYS, MESSAGES
from wingbound.tuning import DEFAULT


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timelimit": 1}, "did you mean 'time_limit'"),
        ({"method": "dfs"}, "method must be one of auto, bbb"),
        ({"gap": -1}, "gap must be at least 0"),
        ({"time_limit": "10"}, "time_limit must be a number"),
        ({"cutoff": float("nan")}, "cutoff must be a number"),
        ({"node_limit": 2.5}, "node_limit must be a whole number"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"presolve": "no"}, "presolve must be True or False"),
        ({"memory_limit": "lots"}, "memory_limit must be megabytes"),
        ({"callback": 3}, "callback must be a function"),
        ({"start": [1, 2]}, "start has 2 values, and the model has 3"),
        ({"start": {"w": 1}}, "start names 'w'"),
        ({"start": "best"}, "start must hold numbers"),
        ({"textbook": True, "relaxation": "outer"}, "exact NLP nodes"),
        ({"checkpoint": "no/such/folder/file"}, "a folder that exists"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(wingbound.OptionError, match=message):
        wingbound.solve(paper_example(), **options)


def test_sizes_of_memory():
    assert [Options(memory_limit=size).memory_limit for size in (300, "300", "2GB", "1.5 GiB")] == [
        300,
        300,
        2048,
        1536,
    ]


def test_a_result_is_read_by_variable_and_shown():
    model = wingbound.Model()
    x, y = model.integer("x", (2, 2)), model.integer("<y>")
    model.maximize(5 - np.sum((x - np.array([[1, 2], [3, 4]])) ** 2) - (y - 7.2) ** 2)
    result = wingbound.solve(model)
    assert result[x].tolist() == result["x"].tolist() == [[1, 2], [3, 4]]
    assert (result[y], result["<y>"], result[2 * y + x[1, 0]], result.values["<y>"]) == (7, 7, 17, 7)
    assert result.objective == pytest.approx(4.96)
    assert result.objective <= result.bound
    with pytest.raises(KeyError, match="no variable named 'z'"):
        result["z"]
    assert "status  optimal" in repr(result)
    assert "&lt;y&gt;" in result._repr_html_()
    assert list(json.loads(json.dumps(result.to_dict(), allow_nan=False))) == list(JSON_KEYS)


def test_the_reference_names_every_option_status_and_key():
    reference = (Path(__file__).parents[2] / "docs" / "reference.md").read_text()
    names = [
        *(field.name for field in fields(Options) if field.name != "tuning"),
        *MESSAGES,
        *JSON_KEYS,
        *wingbound.__all__,
    ]
    assert [name for name in names if f"`{name}`" not in reference and f"`{name}(" not in reference] == []


@pytest.mark.parametrize(
    ("options", "relaxation", "why"),
    [({}, "quadratic", "dense convex quadratic"), ({"relaxation": "outer"}, "outer", "options ask")],
)
def test_statistics_name_the_relaxation_and_account_for_the_time(options, relaxation, why):
    result = wingbound.solve(paper_example(), **options)
    statistics = result.statistics
    assert statistics["relaxation"] == relaxation and why in statistics["why"]
    assert {"analyse", "relax", "root", "search"} <= statistics["seconds"].keys()
    assert ("presolve" in statistics["seconds"]) == (relaxation == "outer")
    assert min(statistics["seconds"].values()) >= 0
    assert sum(statistics["seconds"].values()) >= result.seconds


def test_tuning_changes_the_search_and_not_the_answer():
    usual = Options(relaxation="outer")
    changed = Options(relaxation="outer", tuning=DEFAULT.changed({"root.cut_rounds": 0, "node.reliable": 0}))
    first, second = (solve_problem(split().problem, options) for options in (usual, changed))
    assert first.objective == pytest.approx(second.objective) and first.nodes != second.nodes
    with pytest.raises(wingbound.OptionError, match="unknown option 'tuning'"):
        wingbound.solve(split(), tuning=DEFAULT)
