"""Times our dual simplex against warm HiGHS, on sequences of node LPs recorded from real searches.

    python benchmarks/resolves.py FOLDER [--nodes 300]

Both get the root's rows and cuts, then each node's bounds in turn, with no cutoff, and must agree on every node.
"""

import argparse
import math
import statistics
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import highspy
import numpy as np

import wingbound
from wingbound.arrays import Floats, Ints
from wingbound.clock import Clock
from wingbound.kernels.lp.simplex import Simplex, Verdict
from wingbound.lifting.lifted import Rows
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.relaxations.outer.relaxation import OuterApproximation
from wingbound.tuning import DEFAULT

LEAST_NODES = 30

Change = tuple[Ints, Floats, Floats]


@dataclass
class Recording:
    cost: Floats
    lower: Floats
    upper: Floats
    rows: Rows
    changes: list[Change]


def record(path: Path, nodes: int) -> Recording | None:
    boxes: list[tuple[Floats, Floats]] = []
    programs: list[tuple[Floats, Rows]] = []
    solve = OuterApproximation.solve

    def recording_solve(self: OuterApproximation, *arguments: Any) -> Any:
        outcome = solve(self, *arguments)
        lp = self.engine.lp
        n, m, lower, upper = lp.n, lp.m, np.array(lp.lower), np.array(lp.upper)
        if not programs:
            start = np.array(lp.start[: m + 1])
            entries = np.array(lp.index[: start[m]]), np.array(lp.entry[: start[m]])
            programs.append((np.array(lp.cost), Rows(start, *entries, lower[n : n + m], upper[n : n + m])))
        boxes.append((lower[:n], upper[:n]))
        return outcome

    options = Options(relaxation="outer", node_limit=nodes, time_limit=2, heuristics=False)
    options.tuning = options.tuning.changed({"tree.compiled": False})  # the compiled loop would pass the recorder by
    OuterApproximation.solve = recording_solve
    try:
        solve_problem(wingbound.read(path).problem, options)
    finally:
        OuterApproximation.solve = solve
    changes = []
    for before, (lower, upper) in zip(boxes, boxes[1:], strict=False):  # noqa: RUF007
        changed = np.flatnonzero((lower != before[0]) | (upper != before[1])).astype(np.int32)
        if len(changed):
            changes.append((changed, lower[changed], upper[changed]))
    return Recording(programs[0][0], *boxes[0], programs[0][1], changes) if len(changes) >= LEAST_NODES else None


def replay_ours(recording: Recording) -> tuple[float, list[float]]:
    is_explicit = len(recording.cost) <= DEFAULT.node.explicit_columns
    lp = Simplex(recording.cost, recording.lower, recording.upper, recording.rows, Clock(), is_explicit=is_explicit)
    while lp.solve(math.inf, 10**6) == Verdict.UNBOUNDED and lp.widen():
        pass
    lp.leave_root()
    values, began = [], perf_counter()
    for change in recording.changes:
        lp.change_bounds(*change)
        verdict = lp.solve(math.inf, 10**6)
        values.append(lp.bound if verdict in (Verdict.OPTIMAL, Verdict.INFEASIBLE) else math.nan)
    return perf_counter() - began, values


def replay_highs(recording: Recording) -> tuple[float, list[float]]:
    highs, rows, size = highspy.Highs(), recording.rows, len(recording.cost)
    for name, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex"), ("threads", 1)):
        highs.setOptionValue(name, value)
    highs.addVars(size, recording.lower, recording.upper)
    highs.changeColsCost(size, np.arange(size, dtype=np.int32), recording.cost)
    highs.addRows(len(rows), rows.lower, rows.upper, len(rows.index), rows.start[:-1], rows.index, rows.value)
    highs.run()
    values, began = [], perf_counter()
    for columns, lower, upper in recording.changes:
        highs.changeColsBounds(len(columns), columns, lower, upper)
        highs.run()
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        values.append(highs.getObjectiveValue() if solved else math.inf)
    return perf_counter() - began, values


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--nodes", type=int, default=300)
    arguments = parser.parse_args()
    ratios, total, disagreements = [], 0, 0
    print("| Model | Nodes | Ours, µs | HiGHS, µs | Ratio | Disagreements |\n|---|---|---|---|---|---|")
    for path in sorted(arguments.folder.glob("*.nl")):
        if (recording := record(path, arguments.nodes)) is None:
            continue
        (ours, values), (theirs, expected) = replay_ours(recording), replay_highs(recording)
        count = len(values)
        differing = count - int(np.isclose(values, expected, rtol=1e-5, atol=1e-5).sum())
        ratios.append(theirs / ours)
        total, disagreements = total + count, disagreements + differing
        times = f"{ours / count * 1e6:.0f} | {theirs / count * 1e6:.0f}"
        print(f"| {path.stem} | {count} | {times} | {ratios[-1]:.1f} | {differing} |", flush=True)
    mean = statistics.geometric_mean(ratios)
    print(f"\n{mean:.1f} times as fast on {len(ratios)} models; {disagreements} of {total} nodes disagree")
    return int(disagreements > 0)


if __name__ == "__main__":
    raise SystemExit(main())
