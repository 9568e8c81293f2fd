import errno
import os
import random
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from random_models import assert_solves, hard_case, paper_example, random_case

import wingbound
from wingbound.checkpoints import file
from wingbound.checkpoints.fingerprint import fingerprint

METHODS = ["auto", "bbb", "bbb-lean", "best-first"]
ROOT = Path(__file__).parents[2]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


def stop_early(path, **options):
    result = wingbound.solve(paper_example(), textbook=True, checkpoint=path, node_limit=11, **options)
    assert result.status == "node_limit"
    return path.read_bytes()


@pytest.mark.parametrize("method", METHODS)
def test_resuming_after_every_node(path, method):
    options = {"method": method, "relaxation": "nlp", "heuristics": False, "checkpoint": path}
    for limit in range(1, 100):
        result = wingbound.solve(paper_example(), node_limit=limit, **options)
        assert result.nodes == limit
        assert result.bound <= 829
        assert method != "bbb" or result.peak_stored_nodes <= result.stored_node_limit == 4
        if result.status != "node_limit":
            break
    assert (result.status, result.objective) == ("optimal", 829)
    again = wingbound.solve(paper_example(), **options)
    assert (again.status, again.objective, again.nodes, again.bound) == ("optimal", 829, result.nodes, result.bound)


def test_resuming_with_other_methods_and_presolves(tmp_path):
    choose = random.Random(0).choice
    for seed in range(20):
        case = random_case(seed) if seed % 4 else hard_case(seed, 7)
        for limit in range(1, 10_000, 3):
            result = wingbound.solve(
                case.model,
                checkpoint=tmp_path / str(seed),
                node_limit=limit,
                method=choose(METHODS),
                relaxation=choose(["auto", "nlp", "outer"]),
                presolve=choose([True, False]),
                heuristics=False,
            )
            if result.status != "node_limit":
                break
        assert_solves(case, result)


def test_a_resume_keeps_the_optimum_that_symmetry_left(tmp_path):
    """Identical units: whichever run orders them, and however far it gets, the other must finish it."""
    model = wingbound.Model()
    on, power = model.binary("on", 4), model.continuous("power", 4, lower=0, upper=10)
    model.add([power <= 10 * on, np.sum(power) >= 13])
    model.minimize(np.sum(power**2) + 30 * np.sum(on))
    for limit in range(1, 5):
        for first in (True, False):
            options = {"checkpoint": tmp_path / f"{limit}{first}", "relaxation": "outer", "heuristics": False}
            wingbound.solve(model, node_limit=limit, presolve=first, cuts=False, **options)
            reductions = file.read(options["checkpoint"]).reductions
            result = wingbound.solve(model, **options)
            assert bool(reductions) == first
            assert file.read(options["checkpoint"]).reductions == reductions
            assert (result.status, result.objective) == ("optimal", pytest.approx(144.5, rel=1e-4))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:-3], "damaged"),
        (lambda data: data.replace(b'"nodes":11', b'"nodes":12'), "damaged"),
        (lambda data: data.replace(b"checkpoint 2", b"checkpoint 3"), "format version 3"),
        (lambda data: b"", "not a Wingbound checkpoint"),
    ],
)
def test_a_bad_file_is_refused_and_left(path, damage, message):
    data = damage(stop_early(path))
    path.write_bytes(data)
    with pytest.raises(wingbound.FormatError, match=message):
        wingbound.solve(paper_example(), checkpoint=path)
    assert path.read_bytes() == data


def test_the_fingerprint_follows_the_mathematics_and_not_the_graph():
    def digest(objective, limit=3):
        model = wingbound.Model()
        x, y = model.integer("x"), model.continuous("y")
        model.add(x + y <= limit)
        model.minimize(objective(x, y))
        return fingerprint(model.problem)

    plain = digest(lambda x, y: (x + 2 * y) ** 2 + np.exp(y))
    assert plain == digest(lambda x, y: np.exp(y) + x * x + 4 * y * (x + y))
    assert plain != digest(lambda x, y: (x + 2 * y) ** 2 + np.exp(y), limit=3 + 1e-12)
    assert plain != digest(lambda x, y: (x + 2 * y) ** 2 + np.exp(x))
    assert plain != digest(lambda x, y: (x + 2 * y) ** 2 + np.cosh(y))


def test_another_model_or_assumption_is_refused(path):
    data = stop_early(path)
    with pytest.raises(wingbound.FormatError, match="another model"):
        wingbound.solve(paper_example(bounded=False), checkpoint=path)
    with pytest.raises(wingbound.OptionError, match="assume=None"):
        wingbound.solve(paper_example(), checkpoint=path, assume="convex")
    assert path.read_bytes() == data


@pytest.mark.parametrize("loose", [{"gap": 0.5}, {"cutoff": 700}], ids=str)
def test_what_a_loose_run_pruned_is_not_forgotten(path, loose):
    first = wingbound.solve(paper_example(), textbook=True, checkpoint=path, **loose)
    with pytest.raises(wingbound.OptionError, match="tighter gap or a looser cutoff"):
        wingbound.solve(paper_example(), checkpoint=path)
    assert first.bound <= 799.001


def test_a_tighter_gap_resumes_when_nothing_was_lost_to_the_old_one(path):
    stop_early(path, gap=0.01)
    assert wingbound.solve(paper_example(), checkpoint=path, gap=0).objective == 829


def test_a_full_disk_warns_and_keeps_the_last_good_file(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    data = stop_early(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(RuntimeWarning, match="No space left"):
        result = wingbound.solve(paper_example(), checkpoint=path, checkpoint_every=0)
    assert (result.status, result.objective) == ("optimal", 829)
    assert path.read_bytes() == data
    assert os.listdir(path.parent) == [path.name]


def test_killed_at_random_moments():
    script = [sys.executable, ROOT / "benchmarks" / "kill_and_resume.py", "--kills", "2", "--size", "16"]
    finished = subprocess.run(script, capture_output=True, text=True, timeout=120)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert "the same optimum" in finished.stdout
