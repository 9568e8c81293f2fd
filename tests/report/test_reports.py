import io
import re
import sys
from pathlib import Path

import pytest
from nonconvex_models import BARE, METHODS, rippled, rippled_optimum, ripples

import wingbound
from wingbound.report import history, tree
from wingbound.report.progress import LiveProgress, PlainProgress, progress_listener
from wingbound.search.events import Progress


@pytest.fixture
def paper():
    model = wingbound.Model()
    x, y, z = (model.integer(name, lower=0, upper=6) for name in ("x", "y", "$z^"))
    model.minimize((5 * x - 13) ** 2 + 15 * (130 * x - 100 * y - 23) ** 2 + 30 * (20 * x + 11 * y - 20 * z - 10) ** 2)
    return model


class Terminal(io.StringIO):
    def isatty(self):
        return True


def test_the_library_is_silent_unless_asked(paper, capfd):
    wingbound.solve(paper)
    assert capfd.readouterr() == ("", "")
    wingbound.solve(paper, progress=True)
    out, err = capfd.readouterr()
    assert out == "" and err.splitlines()[-1].split()[1] == "829"


def test_the_trace_is_the_papers_table(paper, capsys):
    wingbound.solve(paper, textbook=True, trace=True)
    rows = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()[1:19]]
    assert rows[1].startswith("1 0, right 3* 3.67 4.5185 4 24 accepted 1 x ·○")
    assert rows[9].startswith("9 after 1 4* 4.96 6 687.81 10141.58 accepted 1 x ○○")
    assert rows[14].startswith("14 13, left 1* 1* 1* 829 incumbent 3")
    assert rows[17] == "17 after 12 0* 0 0 11104 rejected 1 x ××"


def test_the_trace_of_a_wide_model_on_an_ascii_stream(monkeypatch):
    model = wingbound.Model()
    model.minimize(((model.integer("n", 12, lower=0, upper=3) - ([1.4] + [1] * 11)) ** 2).sum())
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(buffer := io.BytesIO(), "ascii", write_through=True))
    wingbound.solve(model, textbook=True, trace=True)
    assert b"n[0] = 1" in buffer.getvalue() and b"?" not in buffer.getvalue()


def test_plain_lines_stay_few(capsys):
    listener = PlainProgress()
    for k in range(36_000):  # an hour
        listener.progressed(Progress(k / 10, 50 * k, 8.0, 6.0, 3, 40))
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) < 150 and lines[-1].split()[1:4] + lines[-1].split()[5:] == ["8", "6", "25.00%", "500", "3/40"]


def test_a_terminal_gets_a_line_that_is_redrawn(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    listener = progress_listener(live=True)
    for k in range(1, 20):
        listener.progressed(Progress(k / 10, 1000 * k, 8.0, 6.0, 3, 40))
    listener.close()
    shown = sys.stderr.getvalue()
    assert isinstance(listener, LiveProgress) and "19000" in shown and shown.count("\n") < 5 < shown.count("\r")


def test_the_history_has_a_fixed_capacity_and_keeps_its_ends_and_peak():
    listener = history.History()
    for k in range(30_000):
        listener.progressed(Progress(k / 10, k, None, float(k), 99 if k == 12_345 else 1, 100))
        assert len(listener.samples) < history.CAPACITY
    samples = listener.samples
    assert (samples[0].nodes, samples[-1].nodes, max(s.stored_nodes for s in samples)) == (0, 29_999, 99)
    assert len(samples) > 100


def test_the_plot_has_the_tree_with_its_wings_in_order(paper, tmp_path, monkeypatch):
    found = {}
    places = tree.places
    monkeypatch.setattr(tree, "places", lambda nodes: found.update(places(nodes)) or found)
    wingbound.solve(paper, textbook=True, plot=tmp_path / "search.png")
    assert (tmp_path / "search.png").read_bytes().startswith(b"\x89PNG")
    assert [node for node in sorted(found, key=found.get) if found[node][1] == -1] == [17, 12, 6, 1, 9]
    assert len(set(found.values())) == 18


def test_a_solve_with_no_search_is_drawn_too(paper, tmp_path):
    wingbound.solve(paper, time_limit=0, plot=str(tmp_path / "search.svg"))
    assert "ended before the search" in Path(tmp_path, "search.svg").read_text()


def test_without_matplotlib_the_message_has_the_install_command(paper, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "wingbound.report.plot", raising=False)
    monkeypatch.setitem(sys.modules, "matplotlib.axes", None)
    with pytest.raises(wingbound.OptionError, match="pip install"):
        wingbound.solve(paper, plot=tmp_path / "search.png")


@pytest.mark.parametrize("unit", [1e-4, 1.0, 100.0, 1e7])
@pytest.mark.parametrize("method", METHODS)
def test_the_tree_has_its_splits_in_the_user_s_units(method, unit, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("wingbound.report.plot.picture", lambda history, *_: drawn.extend(history.nodes) or b"")
    rippled(2, unit).solve(method=method, plot=tmp_path / "search.png", node_limit=40, **BARE)
    splits = [node for node in drawn if node.variable]
    assert any(node.target for node in splits)
    for node in splits:
        assert -3 * unit < node.target < 4 * unit
        assert node.point is None or node.direction * (node.point[node.variable] - node.target) >= -1e-6 * unit


def test_a_split_range_is_drawn(tmp_path, monkeypatch):
    labels, label = [], tree._label
    monkeypatch.setattr(tree, "_label", lambda *node: labels.append(label(*node)) or labels[-1])
    result = rippled(2).solve(plot=tmp_path / "search.svg", **BARE)
    assert len(labels) == result.nodes and "The tree" in (tmp_path / "search.svg").read_text()
    assert any(re.match(r"x\[\d\] [≤≥] ", each) for each in labels)


def test_the_trace_names_a_split_variable_that_has_no_column(capsys):
    result = rippled(9).solve(trace=True, node_limit=12, **BARE)
    rows = capsys.readouterr().out.splitlines()[1 : 1 + result.nodes]
    assert sum(bool(re.search(r"\(x\[\d\] [<>]= [-\d.]+\)", row)) for row in rows) >= 3


def test_the_trace_of_a_wide_continuous_model_keeps_its_columns(capsys):
    model = wingbound.Model()
    model.minimize(ripples(model.continuous("length", 9, lower=-3e-5, upper=4e-5) / 1e-5, 1))
    result = model.solve(trace=True, node_limit=12, **BARE)
    rows = capsys.readouterr().out.splitlines()[1 : 1 + result.nodes]
    assert all("length[" in row for row in rows[1:])
    assert len({re.search("accepted|rejected|incumbent", row).start() for row in rows}) == 1


def test_the_progress_of_a_global_search_has_a_valid_bound(capfd):
    result = rippled().solve(progress=True, **BARE)
    first, _, *rows = capfd.readouterr().err.splitlines()
    assert f"refuted; method auto; at most {result.stored_node_limit:,} stored" in first
    assert all(row.split()[2] == "-" or float(row.split()[2]) <= rippled_optimum() + 1e-6 for row in rows)
    assert list(map(float, rows[-1].split()[1:3])) == pytest.approx([rippled_optimum()] * 2, rel=2e-4)
