"""Describes the public surface as plain data, which a release stores for later ones to be held to."""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import re
from pathlib import Path

import wingbound
import wingbound.cvxpy
import wingbound.pyomo
from wingbound.cli import main
from wingbound.options import Options
from wingbound.result import MESSAGES

EXAMPLE = str(Path(__file__).parents[1] / "examples" / "abadie.nl")


def printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output, contextlib.suppress(SystemExit):
        main(words)
    return output.getvalue()


def parameters(function):
    """Each as its name, kind, and default or None."""
    listed = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in listed]


def surface():
    things = {name: getattr(wingbound, name) for name in wingbound.__all__}
    things |= {"pyomo.Wingbound": wingbound.pyomo.Wingbound, "cvxpy.Wingbound": wingbound.cvxpy.Wingbound}
    names, signatures = list(things), {}
    for name, thing in things.items():
        if inspect.isfunction(thing) or name in ("Model", "Outcome", "Step"):
            signatures[name] = parameters(thing)
        if not inspect.isclass(thing):
            continue
        if dataclasses.is_dataclass(thing):
            names += [f"{name}.{field.name}" for field in dataclasses.fields(thing)]
        if issubclass(thing, enum.Enum):
            names += [f"{name}.{member.name}" for member in thing]
        for attribute, member in inspect.getmembers(thing, lambda m: inspect.isfunction(m) or isinstance(m, property)):
            function = getattr(member, "fget", member)
            if not attribute.startswith("_") and function.__module__.startswith("wingbound"):
                names.append(f"{name}.{attribute}")
                signatures[f"{name}.{attribute}"] = parameters(function)
    lists = {
        "names": names,
        "options": [f"{field.name}={field.default!r}" for field in dataclasses.fields(Options)],
        "statuses": list(MESSAGES),
        "AMPL keys": re.findall(r"^\s*(\w+)", printed("-="), re.MULTILINE),
    }
    for command, quiet in (("solve", ["-q"]), ("inspect", [])):
        lists[f"{command} flags"] = sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", printed(command, "--help"))))
        lists[f"{command} keys"] = list(json.loads(printed(command, EXAMPLE, "--json", *quiet)))
    return {"lists": lists, "signatures": signatures}
