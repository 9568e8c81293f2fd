"""Solves models again in other units, and holds each claim against the first answer: python benchmarks/units.py

Each continuous variable, each row and the objective gets its own factor from 1e-9 to 1e9. Some models also have
variables shifted by up to 1e9 of their units, and some lose the bounds that are not active at the optimum. The claim
may be weaker, never contrary. With a folder, its models are taken instead of random ones.
"""

import argparse
import csv
import itertools
import math
import traceback
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import checks
import numpy as np
import random_models
from random_families import FAMILIES

import wingbound
from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.problem import Function, Problem

CHANGES = ("rescaled", "rescaled", "shifted", "unbounded")
PROOFS = ("optimal", "infeasible", "unbounded")
VARIANTS = {name: options for name, options in random_models.VARIANTS.items() if name != "workers"}
VARIANTS["quadratic"] = {"relaxation": "quadratic"}


@dataclass
class Change:
    """A new variable is shift + factor·x, and the new objective is weight times the old."""

    problem: Problem
    factor: Any
    shift: Any
    weight: float


def changed(problem: Problem, kind: str, optimum: Any, seed: int) -> Change:
    random, size = np.random.default_rng(seed), len(problem.variables)

    def factors(count: int) -> Any:
        return 10.0 ** random.uniform(-9, 9, count)

    integer = np.array([variable.integer for variable in problem.variables])
    factor, shift = np.where(integer, 1.0, factors(size)), np.zeros(size)
    if kind == "shifted":
        shift = factor * np.rint(10.0 ** random.uniform(0, 9, size)) * random.choice([-1, 0, 1], size)
    variables = []
    for j, variable in enumerate(problem.variables):
        lower, upper = variable.lower, variable.upper
        if kind == "unbounded" and optimum is not None and not variable.discrete:
            lower = -math.inf if optimum[j] > lower + 1e-3 and random.random() < 0.5 else lower
            upper = math.inf if optimum[j] < upper - 1e-3 else upper
        a, b = float(factor[j]), float(shift[j])
        values = None if variable.values is None else tuple(b + a * value for value in variable.values)
        variables.append(replace(variable, lower=b + a * lower, upper=b + a * upper, values=values, start=None))

    copies: dict[graph.Expr, graph.Expr] = {}
    seen: set[graph.Expr] = set()

    def function(old: Function, weight: float) -> Function:
        linear = {j: weight * a / float(factor[j]) for j, a in old.linear.items()}
        constant = math.fsum([weight * old.constant, *(-a * shift[j] for j, a in linear.items())])
        if old.nonlinear is None:
            return Function(linear, None, constant)
        for expr in graph.postorder([old.nonlinear], seen):
            if expr.op is Op.VARIABLE:
                moved = graph.weighted_sum([expr], [1.0], -float(shift[expr.index]))
                copies[expr] = graph.weighted_sum([moved], [1 / float(factor[expr.index])])
            else:
                copies[expr] = graph.Expr(expr.op, [copies[arg] for arg in expr.args], expr.value, expr.weights)
        return Function(linear, graph.weighted_sum([copies[old.nonlinear]], [weight]), constant)

    *weights, weight = factors(len(problem.constraints) + 1).tolist()
    rows = [
        replace(row, body=function(row.body, a), lower=a * row.lower, upper=a * row.upper)
        for row, a in zip(problem.constraints, weights, strict=True)
    ]
    new = replace(problem, variables=variables, constraints=rows, objective=function(problem.objective, weight))
    return Change(new, factor, shift, weight)


def judge(problem: Problem, first: wingbound.Result, change: Change, result: wingbound.Result) -> str:
    """A new point must hold in the old units, to 1e-5 of a row's size, and no claim may cut off the old point."""
    sign = -1.0 if problem.maximize else 1.0
    # Shifting rounds the model's constants, and leaves a variable only so many digits.
    grain = 1e-5 + 1e-13 * np.abs(change.shift / change.factor).max()
    if result.x is not None:
        x = (result.x - change.shift) / change.factor
        for row in problem.constraints:
            value, size = evaluated(row.body, x)
            terms = sum(abs(a * change.shift[j] / change.factor[j]) for j, a in row.body.linear.items())
            if max(row.lower - value, value - row.upper) > grain * max(1.0, size) + 2e-15 * terms:
                return f"wrong: the point breaks {row.name}"
    if first.x is not None:
        if result.status == "infeasible":
            return "wrong: infeasible"
        allowed = 2 * grain * (1 + evaluated(problem.objective, first.x)[1])
        if result.bound is not None and sign * (result.bound / change.weight - first.objective) > allowed:
            return "wrong: the bound cuts off a solution"
    same_set = all(math.isfinite(v.upper - v.lower) for v in change.problem.variables)
    if result.status == "unbounded" and first.status == "optimal" and same_set:
        return "wrong: unbounded"
    return "proven" if result.status in PROOFS else f"unproven: {result.status}"


def evaluated(function: Function, x: Any) -> tuple[float, float]:
    try:
        return checks.evaluate(function, x.tolist())
    except (ValueError, ZeroDivisionError):  # at the edge of a domain, where the way back has rounded the point
        return math.nan, 0.0


def compare(model: wingbound.Model, kind: str, seed: int, options: dict[str, Any], limit: float) -> str | None:
    """None if the model is not proven in its own units either."""
    try:
        first = model.solve(time_limit=limit, **options)
    except wingbound.OptionError:  # the relaxation does not take this model
        return compare(model, kind, seed, {}, limit)
    if first.status not in PROOFS:
        return None
    change = changed(model.problem, kind, first.x, seed)
    try:
        result = wingbound.Model.from_problem(change.problem).solve(time_limit=limit, **options)
    except wingbound.OptionError:
        return "unproven: the relaxation refuses it"
    except Exception as error:
        return f"crash: {error!r:.100} in {traceback.extract_tb(error.__traceback__)[-1].name}"
    return judge(model.problem, first, change, result)


def random_case(seed: int) -> tuple[str, wingbound.Model, str, dict[str, Any]]:
    """Half with the default options, and the rest with each variant in turn."""
    random = np.random.default_rng(seed)
    family, kind = str(random.choice(list(FAMILIES))), str(random.choice(CHANGES))
    variant = "auto" if seed % 2 else list(VARIANTS)[seed // 2 % len(VARIANTS)]
    case = FAMILIES[family](seed)
    case.scale = 1.0
    case.rows = [replace(row, scale=1.0) for row in case.rows]
    return f"{family} model, {variant}", case.model(), kind, VARIANTS[variant]


def cases(folder: Path | None, first: int) -> Iterator[tuple[int, str, wingbound.Model, str, dict[str, Any]]]:
    if folder is None:
        return ((seed, *random_case(seed)) for seed in itertools.count(first))
    names = [row["name"] for row in csv.DictReader((folder / "reference.csv").read_text().splitlines())]
    return (
        (seed, name, wingbound.read(folder / f"{name}.nl"), CHANGES[seed % len(CHANGES)], {})
        for seed, name in enumerate(names, first)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--models", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--time-limit", type=float, default=2.0)
    arguments = parser.parse_args()
    counts: Counter[tuple[str, str]] = Counter()
    for seed, name, model, kind, options in itertools.islice(
        cases(arguments.folder, arguments.first), arguments.models
    ):
        verdict = compare(model, kind, seed, options, arguments.time_limit) or "not proven in its own units"
        counts[kind, verdict] += 1
        if verdict != "proven":
            print(f"{seed}: {name}, {kind}: {verdict}", flush=True)
    print(*(f"{count:>7} {kind}, {verdict}" for (kind, verdict), count in sorted(counts.items())), sep="\n")
    return int(any(verdict.startswith(("wrong", "crash")) for _, verdict in counts))


if __name__ == "__main__":
    raise SystemExit(main())
