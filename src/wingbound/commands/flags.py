"""The options of a solve as they are typed, on the command line and through the AMPL protocol."""

from collections.abc import Callable
from typing import NamedTuple

from wingbound.options import ASSUMPTIONS, BRANCHING_RULES, METHODS, RELAXATIONS


class Flag(NamedTuple):
    parse: Callable[[str], object] | None  # None for a switch
    placeholder: str
    help: str


def number(text: str) -> float:
    return float(text)


def count(text: str) -> float:
    """Takes 1e6 as well. `Options` refuses a fraction."""
    return int(text) if text.strip().lstrip("+-").isdecimal() else float(text)


def _switch(help: str) -> Flag:
    return Flag(None, "", help)


GROUPS = {
    "limits": {
        "time_limit": Flag(number, "S", "seconds, start-up included"),
        "node_limit": Flag(count, "K", "nodes solved"),
        "solution_limit": Flag(count, "K", "improving solutions found"),
        "gap": Flag(number, "G", "relative gap that counts as optimal (default 1e-4)"),
        "absolute_gap": Flag(number, "G", "absolute gap that counts as optimal (default 1e-6)"),
        "feasibility_tolerance": Flag(number, "T", "by how much a solution may break a row (default 1e-6)"),
        "max_stored_nodes": Flag(count, "K", "cap on stored nodes"),
        "memory_limit": Flag(str, "SIZE", "megabytes, or a size such as 2GB"),
    },
    "what is known": {
        "start": Flag(str, "FILE", "a starting solution, as JSON or CSV"),
        "cutoff": Flag(number, "V", "look only for solutions better than this"),
        "assume": Flag(str, "|".join(ASSUMPTIONS), "declare what the analysis cannot prove"),
    },
    "the search": {
        "method": Flag(str, "|".join(METHODS), "the order of the search (default auto)"),
        "keep": Flag(count, "K", "find the K best solutions that differ in their discrete variables (default 1)"),
        "prove": _switch("search a nonconvex model globally, and not just locally (default on)"),
        "textbook": _switch("the paper's method: NLP nodes, variables in order, and no presolve, cuts or heuristics"),
        "branching": Flag(str, "|".join(BRANCHING_RULES), "which variable to branch on (default reliability)"),
        "relaxation": Flag(str, "|".join(RELAXATIONS), "how nodes are solved (default auto)"),
        "binary_expansion": _switch("rewrite bounded integers in binary digits"),
        "tangent_test": _switch("close wings by their tangents (default on)"),
        "presolve": _switch("reduce the model first (default on)"),
        "cuts": _switch("add integer cuts (default on)"),
        "heuristics": _switch("look for early solutions (default on)"),
        "seed": Flag(count, "K", "the same seed gives the same search (default 0)"),
    },
    "long runs": {
        "checkpoint": Flag(str, "FILE", "save the search here, and resume from it if it exists"),
        "checkpoint_every": Flag(number, "S", "seconds between checkpoints (default 60)"),
        "workers": Flag(count, "W", "processes that search (default 1)"),
        "scheduler": Flag(str, "ADDRESS", "search on this Dask cluster"),
    },
    "reports": {
        "progress": _switch("show progress on standard error (default on)"),
        "trace": _switch("print a row for each node, with the stored tree"),
        "plot": Flag(str, "FILE", "draw the search as PNG, SVG or PDF"),
        "debug_solution": Flag(str, "FILE", "a known optimum: report the first step that cuts it off"),
    },
}
FLAGS = {name: flag for group in GROUPS.values() for name, flag in group.items()}
ON_BY_DEFAULT = ("prove", "tangent_test", "presolve", "cuts", "heuristics", "progress")
