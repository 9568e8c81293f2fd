import json
import os
import signal
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pytest
from public_surface import EXAMPLE, printed
from sample_files import LP, MPS, OPTIMUM, POINT, SAMPLES, saved
from shared_files import INSTANCES, needs_instances, references

from wingbound.cli import main
from wingbound.commands.flags import FLAGS
from wingbound.options import Options

KEYS = [
    "status",
    "objective",
    "bound",
    "gap",
    "x",
    "nodes",
    "peak_stored_nodes",
    "stored_node_limit",
    "convexity",
    "seconds",
    "stopped_by",
]


@pytest.fixture
def run(capfd):
    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    return run


@pytest.fixture
def solved(run):
    def solved(*words):
        status, out, _ = run("solve", *words, "--json")
        assert status == 0
        return json.loads(out, parse_constant=pytest.fail)

    return solved


@pytest.fixture
def model(tmp_path):
    return saved(tmp_path, "model.mps", MPS)


def test_statistics_are_printed_only_when_asked_for():
    assert "statistics" not in json.loads(printed("solve", EXAMPLE, "-q", "--json"))
    statistics = json.loads(printed("solve", EXAMPLE, "-q", "--json", "--statistics"))["statistics"]
    assert statistics["relaxation"] == "quadratic" and statistics["seconds"]["read"] > 0
    assert f"quadratic: {statistics['why']}" in printed("solve", EXAMPLE, "-q", "--statistics")


def test_every_option_that_can_be_typed_has_a_flag():
    assert set(FLAGS) == {field.name for field in fields(Options)} - {"callback", "client", "tuning"}


@pytest.mark.parametrize("extension", SAMPLES)
def test_every_format_gives_the_optimum(solved, tmp_path, extension):
    answer = solved(saved(tmp_path, f"m.{extension}", SAMPLES[extension]))
    assert list(answer) == KEYS
    assert (answer["status"], answer["convexity"], answer["x"][1:]) == ("optimal", "proven", POINT[1:])
    assert answer["objective"] == pytest.approx(OPTIMUM, rel=1e-4)


@needs_instances
@pytest.mark.parametrize("row", references("formats"), ids=lambda row: row["file"])
def test_files_from_other_programs_give_their_published_optima(solved, row):
    answer = solved(INSTANCES / "formats" / row["file"])
    assert answer["status"] == "optimal"
    assert answer["objective"] == pytest.approx(float(row["objective"]), rel=1e-3)


def test_json_stands_alone_beside_a_trace(run, model):
    _, out, err = run("solve", model, "--json", "--textbook", "--trace")
    assert json.loads(out)["status"] == "optimal" and "accepted" in err


def test_progress_goes_to_standard_error_unless_quiet(run, model):
    _, out, err = run("solve", model, "--textbook")
    assert "optimal" in out and "incumbent" in err and "\x1b" not in err
    assert run("solve", model, "--quiet")[2] == ""


def test_limits_and_a_negative_cutoff(solved, model):
    assert solved(model, "--cutoff", "-1e3")["status"] == "cutoff"
    assert solved(model, "--textbook", "--node-limit", "1")["status"] == "node_limit"
    answer = solved(model, "--time-limit", "0")
    assert (answer["status"], answer["x"], answer["bound"]) == ("time_limit", None, None)


@pytest.mark.parametrize("name", ["best.json", "best.csv"])
def test_the_output_is_a_start(solved, model, tmp_path, name):
    path = tmp_path / name
    first = solved(model, "--output", path)
    assert solved(model, "--start", path, "--textbook", "--node-limit", "1")["objective"] <= first["objective"]
    written = path.read_bytes()
    assert solved(model, "--start", path, "--output", path, "--time-limit", "0")["x"] is None
    assert path.read_bytes() == written


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--method", "dfs"], "method must be one of"),
        (["--gap", "-1"], "gap must be at least 0"),
        (["--time-limit", "soon"], "--time-limit"),
        (["--time-limit", "nan"], "time_limit must be a number"),
        (["--node-limit", "1.5"], "whole number"),
        (["--fast"], "--fast"),
        (["--output", "x.txt"], ".json or .csv"),
        (["--output", "no/such/x.csv"], "folder does not exist"),
        (["--plot", "x.doc"], ".png"),
        (["--start", "absent.csv"], "absent.csv"),
        (["--textbook", "--max-stored-nodes", "1"], "least that works is 2"),
    ],
)
def test_a_bad_flag_gets_status_2_and_a_short_message(run, model, words, message):
    status, out, err = run("solve", model, "--json", *words)
    assert (status, out) == (2, "") and message in err and len(err.splitlines()) <= 2


def test_a_bad_file_is_named_with_its_line(run, tmp_path):
    path = saved(tmp_path, "bad.lp", LP.replace("<= 8", "<= eight"))
    assert run("solve", path) == (2, "", f"wingbound: {path}, line 6: expected a number, found 'eight'\n")


def test_names_stay_text(run, tmp_path):
    path = saved(
        tmp_path, "m.mps", MPS.replace("año", "[/red]\x1b[2J").replace("L disc", "G disc").replace("disc", "\x07d")
    )
    for words in (["solve", path, "--trace", "--progress"], ["inspect", path]):
        status, out, err = run(*words)
        assert status == 0 and (out + err).replace("\n", "").isprintable()
        assert "[/red]" in out or words[0] == "inspect"


def test_inspect_says_what_the_solve_then_does(run, solved, model, tmp_path):
    facts = json.loads(run("inspect", model, "--json", "--textbook")[1])
    assert [facts[key] for key in ("continuous", "binary", "integer", "linear", "nonlinear", "depth")] == [
        1,
        1,
        1,
        1,
        1,
        2,
    ]
    assert facts["stored_node_limit"] == solved(model, "--textbook")["stored_node_limit"] == 2
    status, out, _ = run("inspect", saved(tmp_path, "ring.lp", LP.replace("<= 8", ">= 8")))
    assert status == 0 and "refuted" in out and "disc" in out and " MB" in out


def endless_model(folder):
    """Market split: a few equalities over many binaries, which no search finishes."""
    rows = np.random.default_rng(0).integers(0, 100, (6, 50))
    lines = [
        " + ".join(f"{a} x{j}" for j, a in enumerate(row)) + f" + p{i} - m{i} = {row.sum() // 2}"
        for i, row in enumerate(rows)
    ]
    slacks, names = " + ".join(f"p{i} + m{i}" for i in range(6)), " ".join(f"x{j}" for j in range(50))
    return saved(folder, "split.lp", "\n".join(["min", slacks, "st", *lines, "binary", names, "end"]))


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_gives_the_result_so_far(tmp_path, number):
    command = [sys.executable, "-m", "wingbound", "solve", endless_model(tmp_path), "--json", "--time-limit", "60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        assert any("incumbent" in line for line in process.stderr)
        process.send_signal(number)
        out, _ = process.communicate()
    assert (process.returncode, json.loads(out)["status"]) == (0, "interrupted")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_a_second_ctrl_c_ends_the_process():
    script = """
import signal
from wingbound.clock import Clock
from wingbound.commands.process import graceful_signals
with graceful_signals(clock := Clock()):
    signal.raise_signal(signal.SIGINT)
    print(clock.reason, flush=True)
    signal.raise_signal(signal.SIGINT)
    print("still here")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-signal.SIGINT, "interrupted\n")
