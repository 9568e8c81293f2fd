"""Reads a model file, choosing the format by its extension."""

import os
import re
from contextlib import suppress
from importlib import import_module

from wingbound.clock import Clock
from wingbound.errors import FormatError
from wingbound.formats.source import Source, StrPath
from wingbound.problem.problem import Problem

_FORMATS = {".nl": "nl", ".osil": "osil", ".xml": "osil", ".lp": "lp", ".mps": "mps", ".qps": "mps"}


def read_problem(path: StrPath, clock: Clock | None = None) -> Problem:
    """Raises FormatError for a file that cannot be used, and Stopped if the clock expires first."""
    with suppress(MemoryError):  # left before the error is raised, which frees what was read
        return _read(Source(path, clock))
    raise FormatError(f"{os.fspath(path)}: there is not enough memory to read this file")


def _read(source: Source) -> Problem:
    stem, extension = os.path.splitext(re.sub(r"(?i)\.gz$", "", os.path.basename(source.path)))
    if len(source.data) < 1000 and not source.data.strip(b" \t\r\n\0\xef\xbb\xbf\xfe\xff"):
        raise source.error("the file is empty")
    name = _FORMATS.get(extension.lower())
    if name is None:
        raise source.error("unknown format: the name must end in .nl, .osil, .lp or .mps, with or without .gz")
    problem: Problem = getattr(import_module(f"wingbound.formats.{name}"), f"read_{name}")(source)
    problem.name = stem
    return problem
