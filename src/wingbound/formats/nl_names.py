"""The .col and .row files that give names to what an .nl file numbers."""

import os
import re
import warnings

from wingbound.formats.nl_header import Header
from wingbound.formats.source import Source
from wingbound.problem.problem import Problem


def apply_names(problem: Problem, header: Header, source: Source, objective: int) -> None:
    stub = re.sub(r"(?i)(\.nl)?(\.gz)?$", "", source.path, count=1)
    for variable, name in zip(problem.variables, _names(stub, ".col", [header.variables], source), strict=False):
        variable.name = name
    count = header.constraints + header.logical
    rows = _names(stub, ".row", [count + header.objectives, count], source)
    for constraint, name in zip(problem.constraints, rows, strict=False):
        constraint.name = name
    if 0 <= objective < len(rows) - count:
        problem.objective_name = rows[count + objective]


def _names(stub: str, extension: str, counts: list[int], model: Source) -> list[str]:
    for ending in (extension, extension.upper(), extension + ".gz"):
        if os.path.isfile(path := stub + ending):
            names = [name for line in Source(path, model.clock).text().split("\n") if (name := line.strip())]
            if len(names) in counts and len(set(names)) == len(names):
                return names
            warnings.warn(f"{path} is ignored: it does not hold {counts[0]} different names", stacklevel=2)
            break
    return []
