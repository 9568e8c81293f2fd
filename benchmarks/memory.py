"""Resident memory over a long search that does not finish, beside SCIP's, and against what was predicted.

    python benchmarks/memory.py MODEL [--seconds 600] [--plot memory.png]

Each solver has a process of its own, one after the other unless `--at-once` is given.
"""

import argparse
import subprocess
import sys
import time
from contextlib import suppress

import psutil

from wingbound.clock import Clock
from wingbound.formats import read_problem
from wingbound.options import Options
from wingbound.pipeline.prepare import analyse_run, prepare
from wingbound.pipeline.run import begin

MEGABYTE = 2**20
ALLOWED_GROWTH = 0.05

_WINGBOUND = """
import sys, wingbound
result = wingbound.solve(wingbound.read(sys.argv[1]), time_limit=float(sys.argv[2]), method=sys.argv[3])
print(result.stopped_by or result.status)
"""
_SCIP = """
import sys, pyscipopt
model = pyscipopt.Model()
model.hideOutput()
model.readProblem(sys.argv[1])
model.setParams({"limits/time": float(sys.argv[2]), "limits/gap": 1e-4})
model.optimize()
print(model.getStatus())
"""

Samples = list[tuple[float, float]]  # seconds, megabytes


def watch(model: str, seconds: float, solvers: list[str]) -> dict[str, tuple[str, Samples]]:
    """Run the solvers at once, and give each one's status and samples."""
    children = {
        solver: psutil.Popen(
            [sys.executable, "-c", _SCIP if solver == "SCIP" else _WINGBOUND, model, str(seconds), solver],
            stdout=subprocess.PIPE,
            text=True,
        )
        for solver in solvers
    }
    samples: dict[str, Samples] = {solver: [] for solver in solvers}
    started = time.monotonic()
    while running := [solver for solver, child in children.items() if child.poll() is None]:
        for solver in running:
            with suppress(psutil.NoSuchProcess):
                if resident := children[solver].memory_info().rss:
                    samples[solver].append((time.monotonic() - started, resident / MEGABYTE))
        time.sleep(0.25)
    return {
        solver: (child.communicate()[0].strip() or "crashed", samples[solver]) for solver, child in children.items()
    }


def plot(runs: dict[str, tuple[str, Samples]], seconds: float, title: str, path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for solver, (_, samples) in runs.items():
        label = solver if solver == "SCIP" else f"Wingbound, {solver}"
        axes.plot(*zip(*(sample for sample in samples if sample[0] <= seconds), strict=True), label=label)
    axes.set(xlabel="seconds", ylabel="resident memory, MB", title=title, ylim=(0, None))
    axes.legend()
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--settle", type=float, default=15, help="growth is measured from this many seconds on")
    parser.add_argument("--solvers", nargs="+", default=["auto", "bbb", "bbb-lean", "SCIP"])
    parser.add_argument("--at-once", action="store_true")
    parser.add_argument("--plot")
    arguments = parser.parse_args()

    runs: dict[str, tuple[str, Samples]] = {}
    for group in [arguments.solvers] if arguments.at_once else [[solver] for solver in arguments.solvers]:
        runs |= watch(arguments.model, arguments.seconds, group)
    problem, failures = read_problem(arguments.model), []
    print(
        f"| Solver | Status | At {arguments.settle:g} s, MB | Peak, MB | Growth | Predicted, MB |\n" + "|---" * 6 + "|"
    )
    for solver, (status, samples) in runs.items():
        peak = max(resident for _, resident in samples)
        settled = next((resident for moment, resident in samples if moment >= arguments.settle), peak)
        predicted = ""
        if solver != "SCIP":
            run = begin(problem, Options(method=solver), Clock())
            limit = prepare(run, analyse_run(run)).plan.memory / MEGABYTE
            predicted = f"{limit:.0f}"
            if status != "time_limit" or peak > settled * (1 + ALLOWED_GROWTH) or peak > limit:
                failures.append(solver)
        print(f"| {solver} | {status} | {settled:.0f} | {peak:.0f} | {peak / settled - 1:.1%} | {predicted} |")
    if arguments.plot:
        plot(runs, arguments.seconds, problem.name, arguments.plot)
    if failures:
        sys.exit(f"ended early, grew or passed the prediction: {', '.join(failures)}")


if __name__ == "__main__":
    main()
