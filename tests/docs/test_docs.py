"""The manual's code runs and prints what its pages show, and its links and lists are complete."""

import doctest
import inspect
import re
import shutil
from dataclasses import fields
from importlib import import_module

import pytest
from pages import PAGES, ROOT, agrees, outputs, steps

import wingbound
from wingbound.options import Keywords, Options
from wingbound.result import JSON_KEYS, MESSAGES


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def beside_examples(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page)], ids=name_of)
def test_a_page_shows_what_its_code_prints(page, beside_examples):
    for step, group, output in outputs(page):
        assert agrees(step[group] or "", output), f"{step[0]}\n\nprints\n\n{output}"


@pytest.mark.parametrize(
    ("output", "is_same"),
    [
        ("optimal: 6,060 for 3 at 1.25\n   nodes  7\n", True),
        ("optimal: 6,061 for 3 at 1.26\n nodes  9,000\n", True),
        ("time_limit: 6,060 for 3 at 1.25\n nodes  7\n", False),
        ("optimal: 6,065 for 3 at 1.25\n nodes  7\n", False),
        ("optimal: 6,060 for 4 at 1.25\n nodes  7\n", False),
        ("optimal: 6,060 for 3 at 1.27\n nodes  7\n", False),
        ("optimal: 6,060 for 3 at 1.25\n", False),
    ],
)
def test_outputs_may_differ_only_by_the_gap_and_the_effort(output, is_same):
    assert agrees("optimal: 6,060 for 3 at 1.25\n nodes  7\n", output) == is_same


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_name_key_and_status():
    reference, api = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("reference.md", "api.md"))
    assert [name for name in (*wingbound.__all__, *JSON_KEYS, *MESSAGES) if f"`{name}" not in reference] == []
    assert [name for name in wingbound.__all__ if f"::: wingbound.{name}\n" not in api] == []


def test_every_option_is_typed_and_described():
    options = {field.name for field in fields(Options)} - {"tuning"}
    headings = re.findall(r"^[\w, ]+(?=\n    )", inspect.getdoc(wingbound.solve), re.MULTILINE)
    assert set(Keywords.__annotations__) == options == set(", ".join(headings).split(", ")) - {"model"}
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in options if f"`{name}`" not in reference] == []


@pytest.mark.parametrize("name", [*wingbound.__all__, "pyomo.Wingbound", "cvxpy.Wingbound"])
def test_a_docstring_stands_alone_and_its_examples_hold(name, beside_examples):
    module, _, attribute = f"wingbound.{name}".rpartition(".")
    thing = getattr(import_module(module), attribute)
    has_methods = name in ("Model", "Result", "Solution", "Subproblem")
    members = inspect.getmembers(thing, inspect.isfunction) if has_methods else []
    for each in [thing, *(member for key, member in members if key[0] != "_" and key != "from_problem")]:
        assert each.__doc__ and "docs/" not in each.__doc__, each
        test = doctest.DocTestParser().get_doctest(each.__doc__, {"wingbound": wingbound}, each.__qualname__, None, 0)
        assert doctest.DocTestRunner(verbose=False).run(test).failed == 0


def test_the_citation_has_the_version():
    assert f"\nversion: {wingbound.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
