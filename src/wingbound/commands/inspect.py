"""`wingbound inspect`: what a solve knows before its first node."""

import json
import math
from argparse import Namespace
from typing import Any

from wingbound.clock import Clock, Stopped
from wingbound.commands import process
from wingbound.commands.running import checked_options, load_points
from wingbound.formats import read_problem
from wingbound.pipeline.prepare import Prepared, analyse_run, prepare
from wingbound.pipeline.run import begin
from wingbound.problem.problem import Problem
from wingbound.report.text import printable

_VARIABLE_KINDS = ("continuous", "binary", "integer", "semicontinuous")
_CONSTRAINT_KINDS = ("linear", "nonlinear")


def run(arguments: Namespace, clock: Clock) -> int:
    options = checked_options(vars(arguments), clock)
    try:
        with process.output_reserved():
            problem = read_problem(arguments.model, clock)
            load_points(vars(arguments), options, problem, clock)
            begun = begin(problem, options, clock)
            facts = _sizes(problem) | {"method": options.method} | _prospects(prepare(begun, analyse_run(begun)))
    except Stopped:
        process.complain(f"the inspection stopped early: {clock.reason}")
        return 1
    print(json.dumps(facts, allow_nan=False) if arguments.json else _described(facts))
    return 0


def _sizes(problem: Problem) -> dict[str, Any]:
    variables, objective = [v for v in problem.variables if not v.helper], problem.objective
    constraints = [row for row in problem.constraints if not row.helper]
    binary = sum(v.integer and v.lower >= 0 and v.upper <= 1 for v in variables)
    discrete = sum(v.discrete for v in variables)
    nonlinear = sum(c.body.nonlinear is not None for c in constraints)
    return {
        "name": problem.name,
        "sense": "maximize" if problem.maximize else "minimize",
        "objective": "nonlinear" if objective.nonlinear else "linear" if objective.linear else "constant",
        "variables": len(variables),
        "continuous": len(variables) - discrete,
        "binary": binary,
        "integer": discrete - binary,
        "semicontinuous": sum(v.semicontinuous for v in variables),
        "constraints": len(constraints),
        "linear": len(constraints) - nonlinear,
        "nonlinear": nonlinear,
        "ordered_sets": sum(not problem.defines_helpers(each) for each in problem.ordered_sets),
    }


def _prospects(prepared: Prepared) -> dict[str, Any]:
    return {
        "convexity": prepared.standing.convexity,
        "reasons": list(prepared.standing.reasons),
        "warnings": list(prepared.standing.warnings),
        "needs_search": prepared.selected is not None,
        "depth": prepared.plan.depth,
        "ranges": prepared.plan.ranges,
        "proves": prepared.standing.proves,
        "stored_node_limit": prepared.plan.stored_node_limit,
        "memory_mb": math.ceil(prepared.plan.memory / 2**20),
    }


def _described(facts: dict[str, Any]) -> str:
    def parts(total: str, kinds: tuple[str, ...]) -> str:
        listed = ", ".join(f"{facts[kind]:,} {kind}" for kind in kinds if facts[kind])
        return f"{facts[total]:,} ({listed})" if listed else "0"

    limit = facts["stored_node_limit"]
    rows = [
        ("model", facts["name"]),
        ("objective", f"{facts['sense']}, {facts['objective']}"),
        ("variables", parts("variables", _VARIABLE_KINDS)),
        ("constraints", parts("constraints", _CONSTRAINT_KINDS)),
        *([("ordered sets", facts["ordered_sets"])] if facts["ordered_sets"] else []),
        ("convexity", facts["convexity"]),
        *(("", reason) for reason in facts["reasons"]),
        *(("warning", warning) for warning in facts["warnings"]),
        ("method", facts["method"] if facts["needs_search"] else "no search is needed: no solution was left"),
        *([] if facts["proves"] else [("", "the search will be local, and prove nothing")]),
        *([("ranges", f"{facts['ranges']:,} continuous variables may be split")] if facts["ranges"] else []),
        ("depth", f"{facts['depth']:,} levels at most"),
        ("stored nodes", "no limit" if limit is None else f"{limit:,} at most"),
        ("memory", f"{facts['memory_mb']} MB " + ("and the stored nodes" if limit is None else "at most")),
    ]
    return "\n".join(f"{label:>12}  {printable(str(text))}" for label, text in rows)
