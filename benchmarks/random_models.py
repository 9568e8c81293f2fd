"""Compares Wingbound with enumeration or SCIP on seeded random convex models: python benchmarks/random_models.py

The models are those of random_families.py.
Every point is checked in NumPy. The exit status is 1 if any answer is wrong or unproven.
"""

import argparse
import itertools
import math
import traceback
from collections import Counter
from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
from random_families import FAMILIES, NUMPY, Domain, RandomModel

import wingbound
from wingbound.parallel.local import LocalWorkers
from wingbound.pipeline import searching

TIME_LIMIT = 5.0  # seconds; a model takes milliseconds

VARIANTS: dict[str, dict[str, Any]] = {
    "auto": {},
    "bbb": {"method": "bbb"},
    "bbb-lean": {"method": "bbb-lean"},
    "best-first": {"method": "best-first"},
    "nlp": {"relaxation": "nlp"},
    "outer": {"relaxation": "outer"},
    "outer, bare": {"relaxation": "outer", "method": "bbb", "presolve": False, "heuristics": False},
    "textbook": {"textbook": True},
    "binary": {"binary_expansion": True},
    "workers": {"workers": 2, "relaxation": "outer", "heuristics": False, "cuts": False},
    "bare": {"method": "bbb", "presolve": False, "heuristics": False, "cuts": False},
    "two workers": {"workers": 2, "heuristics": False, "cuts": False},
}
_OTHERS = tuple(VARIANTS)[1:-2]


def judge(case: RandomModel, optimum: float | None, result: wingbound.Result) -> str:
    """ "right", or what is wrong. A point that checks out needs no reference, so only bounds are compared with it."""
    sign = -1.0 if case.form == "maximize" else 1.0
    if result.stored_node_limit is not None and result.peak_stored_nodes > result.stored_node_limit:
        return "wrong: stored too many nodes"
    if result.x is not None:
        x = case.point_of(result)
        inside = map(Domain.holds, case.domains, x)
        if not all(inside) or not case.holds(x, lambda row: 1e-6 / row.scale + 1e-12):
            return "wrong: the point breaks the model"
        value = case.scale * case.objective(NUMPY, x) + case.constant
        excess = (sign * result.objective - value) / (case.scale + abs(value))
        if excess < -2e-6 or (excess > 2e-6 and case.form != "epigraph"):
            return "wrong: the objective is not the point's"
    if optimum is not None and optimum < math.inf:
        if result.status in ("infeasible", "unbounded"):
            return f"wrong: {result.status}"
        best = case.scale * optimum + case.constant
        slack = (2e-5 if case.mixed else 1e-7) * case.scale * (1 + abs(optimum))
        if result.bound is not None and sign * result.bound > best + slack:
            return "wrong: the bound cuts off a solution"
    if (
        result.status == "optimal"
        and abs(result.objective - result.bound) > max(1e-6, 1e-4 * abs(result.objective)) * 1.01
    ):
        return "wrong: the gap is open"
    return "right" if result.status in ("optimal", "infeasible") else f"unproven: {result.status}"


# These models are small, so workers start at once and hand back as soon as they may.
@mock.patch.multiple(searching, _SHARING=0.0, _SLICE=0.0)
@mock.patch.multiple(LocalWorkers, long_slice=0.0, short_slice=0.0)
@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def compare(case: RandomModel, variants: list[str]) -> dict[str, str]:
    optimum, verdicts = case.optimum(), {}
    for variant in variants:
        try:
            result = wingbound.solve(case.model(), time_limit=TIME_LIMIT, **VARIANTS[variant])
            verdicts[variant] = judge(case, optimum, result)
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            verdicts[variant] = f"crash: {error!r:.100} in {place.name}"
        if verdicts[variant] == "right" and (optimum is None or not case.settled):
            verdicts[variant] = "right, as far as SCIP got"
    return verdicts


def cases(
    first: int, only: str | None, reference: str | None, families: dict[str, Any] = FAMILIES
) -> Iterator[tuple[int, str, RandomModel]]:
    for seed in itertools.count(first):
        family = only or list(families)[seed % len(families)]
        case = families[family](seed)
        continuous = any(domain.kind == "continuous" for domain in case.domains)
        if reference in (None, "scip" if continuous else "enumeration"):
            yield seed, family, case


def main(about: str | None = __doc__, families: dict[str, Any] = FAMILIES, others: tuple[str, ...] = _OTHERS) -> int:
    parser = argparse.ArgumentParser(description=about)
    parser.add_argument("--models", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--variant", action="append", choices=VARIANTS, help="default: auto, and the others in turn")
    parser.add_argument("--family", choices=families, help="default: each in turn")
    parser.add_argument("--reference", choices=("enumeration", "scip"), help="only the models that it settles")
    arguments = parser.parse_args()
    counts: Counter[str] = Counter()
    for seed, family, case in itertools.islice(
        cases(arguments.first, arguments.family, arguments.reference, families), arguments.models
    ):
        for variant, verdict in compare(case, arguments.variant or ["auto", others[seed % len(others)]]).items():
            counts[verdict] += 1
            if not verdict.startswith("right"):
                print(f"{family} model {seed}, {variant}: {verdict}", flush=True)
    print(*(f"{count:>7} {verdict}" for verdict, count in counts.most_common()), sep="\n")
    return int(any(not verdict.startswith("right") for verdict in counts))


if __name__ == "__main__":
    raise SystemExit(main())
