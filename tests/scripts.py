"""Loads a script of benchmarks/, whose modules may have the same names as the tests' own."""

import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from unittest import mock

FOLDER = Path(__file__).resolve().parents[1] / "benchmarks"


@cache
def script(name):
    names = [path.stem for path in FOLDER.glob("*.py")]
    ours = {each: sys.modules.pop(each) for each in names if each in sys.modules}
    try:
        with mock.patch.object(sys, "path", [str(FOLDER), *sys.path]):
            return import_module(name)
    finally:
        for each in names:
            sys.modules.pop(each, None)
        sys.modules.update(ours)
