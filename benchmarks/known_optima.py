"""Holds every reduction, cut and rejection against a known optimum, on a folder of models with a reference.csv.

    python benchmarks/known_optima.py FOLDER [--time-limit 3] [--part 0/2] [--workers 2]

A first solve finds the point. If its objective is the published one, a second solve with another seed gets the point
as `debug_solution`. The exit status is 1 if anything cuts one off.
"""

import argparse
import csv
from collections import Counter
from pathlib import Path

import wingbound
from wingbound.pipeline import searching


def model_file(folder: Path, name: str) -> Path:
    return next(path for path in (folder / f"{name}.nl", folder / f"{name}.mps") if path.exists())


def check(path: Path, optimum: float, seconds: float, workers: int) -> str:
    model = wingbound.read(path)
    first = wingbound.solve(model, time_limit=seconds)
    if first.objective is None or abs(first.objective - optimum) > 1e-4 * abs(optimum) + 1e-6:
        return "no optimal point in time"
    try:
        wingbound.solve(model, time_limit=seconds, debug_solution=first.x, seed=1, workers=workers)
    except AssertionError as error:
        print(f"{path.stem}: {error}", flush=True)
        return "cut off"
    return "kept"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--time-limit", type=float, default=3.0)
    parser.add_argument("--part", default="0/1", help="K/N takes every Nth model, from the Kth")
    parser.add_argument("--workers", type=int, default=1, help="for the second solve; they start after the root")
    arguments = parser.parse_args()
    searching._SHARING, searching._SLICE = 0.0, 0.01
    first, step = map(int, arguments.part.split("/"))
    rows = list(csv.DictReader((arguments.folder / "reference.csv").read_text().splitlines()))[first::step]
    counts = Counter(
        check(
            model_file(arguments.folder, row["name"]), float(row["objective"]), arguments.time_limit, arguments.workers
        )
        for row in rows
        if row["objective"]
    )
    print(*(f"{count:>4} {verdict}" for verdict, count in counts.most_common()), sep="\n")
    return int(counts["cut off"] > 0)


if __name__ == "__main__":
    raise SystemExit(main())
