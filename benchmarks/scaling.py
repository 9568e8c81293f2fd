"""Times reading and convexity analysis as a model grows to ten times the largest in the benchmark.

    python benchmarks/scaling.py

That one is squfl030-150: facility location with a quadratic cost, 30 sites by 150 customers, 4,530 variables.
This writes models of the same form, with random costs, in each format.
"""

import random
import tempfile
from pathlib import Path
from time import process_time

import pyomo.environ as pyo

from wingbound.clock import Clock
from wingbound.formats import read_problem
from wingbound.lifting.analysis import analyse

SITES, CUSTOMERS = 30, 150


def facility_location(customers: int) -> pyo.ConcreteModel:
    generator = random.Random(0)
    sites, served = range(SITES), range(customers)
    model = pyo.ConcreteModel()
    model.open = pyo.Var(sites, domain=pyo.Binary)
    model.share = pyo.Var(sites, served, domain=pyo.NonNegativeReals)
    model.link = pyo.Constraint(sites, served, rule=lambda m, i, j: m.share[i, j] <= m.open[i])
    model.demand = pyo.Constraint(served, rule=lambda m, j: sum(m.share[i, j] for i in sites) == 1)
    fixed = sum(generator.uniform(1, 100) * site for site in model.open.values())
    model.cost = pyo.Objective(expr=fixed + sum(generator.uniform(1, 50) * share**2 for share in model.share.values()))
    return model


def main() -> None:
    print("format  times  variables     MB  read, s  analyse, s  µs a variable")
    with tempfile.TemporaryDirectory() as scratch:
        for times in (1, 3, 10):
            model = facility_location(CUSTOMERS * times)
            for extension in ("nl", "lp", "mps"):
                path = Path(scratch, f"model.{extension}")
                model.write(str(path))
                started = process_time()
                problem = read_problem(path)
                read = process_time() - started
                analyse(problem, None, Clock())
                total, n = process_time() - started, len(problem.variables)
                print(
                    f"{extension:6} {times:6} {n:10,} {path.stat().st_size / 1e6:6.1f} {read:8.2f} "
                    f"{total - read:11.2f} {1e6 * total / n:14.0f}"
                )


if __name__ == "__main__":
    main()
