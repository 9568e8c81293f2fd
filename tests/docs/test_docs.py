"""The documents' Python blocks and the examples run, and the documents' links lead somewhere."""

import re
import runpy
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import wingbound

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page):
    """The code to run, padded so that a traceback gives the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    return ["\n" * text.count("\n", 0, found.start(2)) + found[2] for found in BLOCK.finditer(text) if not found[1]]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in blocks(page):
        exec(compile(code, str(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@cache
def run(name):
    found = runpy.run_path(str(ROOT / "examples" / name))
    assert found["status"] == "optimal"
    return found


def test_pipes_matches_enumeration():
    found = run("pipes.py")
    sizes, length, flow = found["SIZES"], found["LENGTH"], found["FLOW"]
    designs = np.stack(np.meshgrid(*[sizes] * len(length)), axis=-1).reshape(-1, len(length))
    loss = designs**-4.87 @ (10.67 * length * (flow / 130) ** 1.852)
    assert found["optimum"] == pytest.approx(found["cost"](designs[loss <= found["HEAD"]].T).min(), rel=1e-4)


def test_portfolio_keeps_its_rules():
    found = run("portfolio.py")
    lots = found["result"]["lots"]
    assert np.count_nonzero(lots) <= found["HOLDINGS"] and lots @ found["lot_price"] <= found["BUDGET"]
    assert found["optimum"] == pytest.approx(found["tracking_variance"](lots))


@pytest.mark.parametrize("name", ["pipes.py", "portfolio.py", "unit_commitment.py", "sparse_logistic.py"])
def test_rounding_costs_something(name):
    found = run(name)
    assert 0 < 1.005 * found["optimum"] < found["rounded"] < np.inf


def test_the_papers_example_file():
    result = wingbound.solve(wingbound.read(ROOT / "examples" / "abadie.nl"))
    assert (result.status, result.values) == ("optimal", {"x": 1, "y": 1, "z": 1})
    assert result.objective == pytest.approx(829)
