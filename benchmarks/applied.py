"""Times models that have no published optimum, in a folder of files named KIND-SIZE.nl.

    python benchmarks/applied.py FOLDER [--time-limit 30] [--plot sizes.png]

Every point is checked. "Early" is how far the best point after 5 s lies from the last one.
"""

import argparse
import math
from pathlib import Path

import checks
from run import solve_in_process

from wingbound.clock import Clock
from wingbound.formats import read_problem
from wingbound.options import Options
from wingbound.pipeline.prepare import analyse_run, prepare
from wingbound.pipeline.run import begin

EARLY = 5.0  # seconds


def measure(path: Path, solver: str, limit: float) -> float:
    """Print the model's row, and give its time."""
    answer, problem = solve_in_process(solver, path, limit), read_problem(path)
    fault = checks.broken(problem, answer["x"], True) if answer.get("x") else "no point"
    early = [value for seconds, value in answer.get("solutions", ()) if seconds <= EARLY]
    gap = abs(early[-1] / answer["objective"] - 1) if early else math.inf
    run = begin(problem, Options(), Clock())
    planned = prepare(run, analyse_run(run)).plan.memory / 2**20
    found = f"{answer.get('objective') or math.nan:.7g} | {answer.get('bound') or math.nan:.7g} | {gap:.2%}"
    memory = f"{answer['megabytes']:.0f} | {planned:.0f}"
    print(f"| {path.stem} | {fault or answer['status']} | {answer['seconds']:.2f} | {found} | {memory} |", flush=True)
    return answer["seconds"]


def plot(times: dict[str, dict[int, float]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for kind, by_size in times.items():
        axes.loglog([size / min(by_size) for size in by_size], list(by_size.values()), "o-", label=kind)
    axes.set(xlabel="size, as a multiple of the smallest", ylabel="seconds to the proof or the limit")
    axes.legend()
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--solver", default="wingbound")
    parser.add_argument("--time-limit", type=float, default=30.0)
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    print("| Model | Status | Seconds | Objective | Bound | Early | Peak MB | Planned MB |\n" + "|---" * 8 + "|")
    times: dict[str, dict[int, float]] = {}
    for kind, size in sorted(
        (path.stem.split("-")[0], int(path.stem.split("-")[1])) for path in arguments.folder.glob("*.nl")
    ):
        path = (arguments.folder / f"{kind}-{size}.nl").resolve()
        times.setdefault(kind, {})[size] = measure(path, arguments.solver, arguments.time_limit)
    if arguments.plot:
        plot(times, arguments.plot)


if __name__ == "__main__":
    main()
