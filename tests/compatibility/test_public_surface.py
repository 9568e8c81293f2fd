"""A program written against a release keeps working: the surface may grow, and nothing in it may change."""

import json
from pathlib import Path

import pytest
from public_surface import surface

RELEASED = json.loads((Path(__file__).with_name("c3f53a7") / "surface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def present():
    return surface()


@pytest.mark.parametrize("kind", RELEASED["lists"])
def test_nothing_has_gone(present, kind):
    assert [each for each in RELEASED["lists"][kind] if each not in present["lists"][kind]] == []


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_every_released_call_still_binds(present, name):
    old, new = RELEASED["signatures"][name], present["signatures"][name]
    positional = [each[:2] for each in old if each[1] in POSITIONAL]
    assert [each[:2] for each in new[: len(positional)]] == positional
    now = {each[0]: each for each in new}
    for parameter, kind, default in old:
        assert now[parameter][1] == kind
        assert default is None or now.pop(parameter)[2] == default
    added = [each for each in new if each[0] not in {parameter for parameter, _, _ in old}]
    assert all(default is not None or kind.startswith("VAR_") for _, kind, default in added)
