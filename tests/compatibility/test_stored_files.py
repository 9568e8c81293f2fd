"""What a user stored with a release opens, whole, in this one."""

import shutil
from pathlib import Path

import pytest
import stored_models
from public_surface import printed
from random_models import paper_example

import wingbound

STORED = Path(__file__).with_name("c3f53a7")


@pytest.fixture
def copy_of(tmp_path):
    return lambda name: shutil.copy(STORED / name, tmp_path)


def test_a_textbook_checkpoint_resumes(copy_of):
    path = copy_of("textbook.checkpoint")
    untouched = wingbound.solve(paper_example(), checkpoint=path, time_limit=0)
    assert (untouched.status, untouched.objective, untouched.nodes) == ("time_limit", 934, 11)
    assert untouched.bound == pytest.approx(39)
    result = wingbound.solve(paper_example(), checkpoint=path)
    assert (result.status, result.objective) == ("optimal", 829)
    assert result.nodes > 11


@pytest.mark.parametrize(("method", "incumbent"), [("auto", 115.775817), ("bbb", 87.137126)])
def test_a_checkpoint_in_mid_search_resumes(copy_of, method, incumbent):
    path = copy_of(f"{method}.checkpoint")
    untouched = stored_models.split().solve(checkpoint=path, time_limit=0)
    assert (untouched.nodes, untouched.objective) == (25, pytest.approx(incumbent))
    assert untouched.bound == pytest.approx(2.769451)
    result = stored_models.split().solve(checkpoint=path, method=method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(stored_models.least(stored_models.split_cost, 14), rel=1e-4)


def test_a_finished_local_search_never_becomes_a_proof(copy_of):
    """It ended at 0, and the optimum is −9."""
    best = stored_models.least(stored_models.wells_cost, 4)
    result = stored_models.wells().solve(checkpoint=copy_of("local.checkpoint"))
    assert (result.status, result.objective) == ("optimal", best)
    assert result.bound <= best


def test_a_local_search_hands_on_its_incumbent_and_nothing_else(copy_of):
    result = stored_models.wells().solve(checkpoint=copy_of("local.checkpoint"), node_limit=0, heuristics=False)
    assert (result.status, result.objective, result.nodes, result.bound) == ("node_limit", 0, 0, None)


@pytest.mark.parametrize("name", ["solution.json", "solution.csv"])
def test_a_solution_file_is_a_start(name, tmp_path):
    output = tmp_path / name
    printed("solve", str(STORED / "named.lp"), "-q", "--node-limit=0", f"--start={STORED / name}", f"--output={output}")
    assert output.read_text() == (STORED / name).read_text()
