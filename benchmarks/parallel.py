"""Speed-ups with more workers: measured, on this machine and on a loopback Dask cluster, and simulated.

    python benchmarks/parallel.py measure MODEL... [--workers 2] [--kinds forked afresh Dask] [--seeds 1] [--all]
    python benchmarks/parallel.py replay MODEL... [--workers 16 64 256] [--latency 0.0002]

`replay` is a simulation. The real team hands out real tasks, which one process runs in turn and times, each worker on
its own copy of the search. A virtual clock replays those times as if each worker had a core, and charges the leader's
own measured time in series. It leaves out the start of the processes, and no task is recalled or hears of an incumbent.
"""

import argparse
import gc
import heapq
import math
import pickle
import statistics
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from time import process_time
from typing import Any
from unittest import mock

import wingbound
from wingbound.clock import Clock
from wingbound.options import Options
from wingbound.parallel import processes
from wingbound.parallel.job import Job, build_runner
from wingbound.parallel.local import LocalWorkers
from wingbound.parallel.tasks import Report, Task
from wingbound.parallel.team import Team
from wingbound.pipeline import searching
from wingbound.pipeline.prepare import analyse_run, prepare
from wingbound.pipeline.run import begin
from wingbound.search.search import Search

LEAST_SECONDS = {"forked": 5, "afresh": 5, "Dask": 20}  # with one worker, for a model to count


def measure(arguments: argparse.Namespace) -> None:
    workers = arguments.workers[0] if arguments.workers else 2
    kinds = arguments.kinds or list(LEAST_SECONDS)
    ratios: dict[str, list[float]] = {kind: [] for kind in kinds}
    print(f"| Model | One worker, s | {' | '.join(f'{workers} {kind}' for kind in kinds)} |")
    print("|---" * (2 + len(kinds)) + "|")
    for path in arguments.models:
        model, seeds = wingbound.read(path), range(arguments.seeds)
        ones = [wingbound.solve(model, time_limit=arguments.time_limit, seed=seed) for seed in seeds]
        alone = statistics.geometric_mean(one.seconds for one in ones)
        if any(one.status != "optimal" for one in ones):
            print(f"| {Path(path).stem} | left out: not proven |{' |' * len(kinds)}", flush=True)
            continue
        cells = []
        for kind in kinds:
            if alone < LEAST_SECONDS[kind] and not arguments.all:
                cells.append("")
                continue
            with team_of(kind, workers) as options:
                runs = [wingbound.solve(model, time_limit=2 * arguments.time_limit, seed=s, **options) for s in seeds]
            for run in runs:
                if run.status != "optimal" or not math.isclose(run.objective, ones[0].objective, rel_tol=1e-4):
                    raise SystemExit(f"{path}: {ones[0].objective} with one worker, but {run.status}, {run.objective}")
            ratios[kind].append(alone / statistics.geometric_mean(run.seconds for run in runs))
            cells.append(f"{ratios[kind][-1]:.2f}")
        print(f"| {Path(path).stem} | {alone:.2f} | {' | '.join(cells)} |", flush=True)
    means = [f"{statistics.geometric_mean(each):.2f}" if each else "" for each in ratios.values()]
    print(f"| Geometric mean | | {' | '.join(means)} |")


@contextmanager
def team_of(kind: str, workers: int) -> Iterator[dict[str, Any]]:
    if kind == "Dask":
        from distributed import Client, LocalCluster

        settings = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(**settings) as cluster, Client(cluster) as client:
            yield {"client": client}
    else:
        # Dask leaves idle threads behind, beside which no worker would be forked.
        with mock.patch.object(processes, "may_fork", return_value=kind == "forked"):
            yield {"workers": workers}


class VirtualWorkers:
    """Runs each task at once, and holds its report back until the virtual clock reaches its end."""

    long_slice = LocalWorkers.long_slice
    short_slice = LocalWorkers.short_slice

    def __init__(self, job: Job, workers: int, latency: float) -> None:
        packed = job.packed()
        self.runners = [build_runner(packed, Clock()) for _ in range(workers)]
        self.latency = latency
        self.now = self.leading = self.working = 0.0
        self._flying: list[tuple[float, int, int, bytes]] = []
        self._order = count()
        self._mark = process_time()

    def _charge_leader(self) -> None:
        spent = process_time() - self._mark
        self.now, self.leading = self.now + spent, self.leading + spent

    def vacancies(self) -> int:
        return len(self.runners) - len(self._flying)

    def send(self, slot: int, task: Task) -> None:
        packed = pickle.dumps(task)
        self._charge_leader()
        began = process_time()
        report = pickle.dumps(self.runners[slot].run(pickle.loads(packed)))
        self._mark = process_time()
        self.working += self._mark - began
        heapq.heappush(self._flying, (self.now + self._mark - began + self.latency, next(self._order), slot, report))

    def collect(self, timeout: float) -> list[tuple[int, Report | None]]:
        self._charge_leader()
        self._mark = process_time()
        self.now = max(self.now, self._flying[0][0])
        arrived = []
        while self._flying and self._flying[0][0] <= self.now:
            _, _, slot, report = heapq.heappop(self._flying)
            arrived.append((slot, pickle.loads(report)))
        return arrived

    def announce(self, value: float) -> None:
        pass

    def recall(self, slot: int) -> None:
        pass


def started_search(model: wingbound.Model, workers: int) -> tuple[Search, Job]:
    """After the start, which runs alone."""
    options, clock = Options(workers=workers), Clock()
    run = begin(model.problem, options, clock)
    prepared = prepare(run, analyse_run(run))
    search = prepared.search(run)
    search.solve_root(None)
    search.advance(max(0.1, searching._SHARING - clock.elapsed()))
    return search, Job.of(search, prepared.selected, prepared.analysed.evaluator)


def replay(arguments: argparse.Namespace) -> None:
    print("Simulation\n\n| Model | Workers | Speed-up | Before workers | Idle | Leader busy | Work | Limited by |")
    print("|---" * 8 + "|")
    for path in arguments.models:
        model = wingbound.read(path)
        began = process_time()
        one = wingbound.solve(model, time_limit=arguments.time_limit)
        alone = process_time() - began
        if one.status != "optimal":
            print(f"| {Path(path).stem} | 1 | left out: {one.status} | | | | | |")
            continue
        print(f"| {Path(path).stem} | 1 | {alone:.1f} s | | | | | |", flush=True)
        for workers in arguments.workers or [16, 64, 256]:
            began = process_time()
            search, job = started_search(model, workers)
            serial = process_time() - began
            virtual = VirtualWorkers(job, workers, arguments.latency)
            team = Team(search, virtual)
            while team.advance(1.0):
                pass
            if not math.isclose(search.incumbent.sign * search.incumbent.value, one.objective, rel_tol=1e-4):
                raise SystemExit(f"{path}: {one.objective} with one worker, but not with {workers}")
            total, span = serial + virtual.now, max(virtual.now, 1e-9)
            idle, leading = 1 - virtual.working / (workers * span), virtual.leading / span
            work = (serial + virtual.working) / alone
            waiting = "the leader" if leading > 0.8 else "too few open subtrees"
            losses = {"the serial start": serial, waiting: idle * span, "extra nodes": (work - 1) * alone / workers}
            cells = f"{alone / total:.1f} | {serial / total:.0%} | {idle:.0%} | {leading:.0%} | {work:.2f}×"
            print(f"| {Path(path).stem} | {workers} | {cells} | {max(losses, key=losses.get)} |", flush=True)
            del team, virtual
            gc.collect()  # the copies are large


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("command", choices=["measure", "replay"])
    parser.add_argument("models", nargs="+")
    parser.add_argument("--workers", type=int, nargs="+")
    parser.add_argument("--kinds", nargs="+", choices=LEAST_SECONDS, help="a notebook's workers start afresh")
    parser.add_argument("--seeds", type=int, default=1, help="runs of each, whose times are averaged")
    parser.add_argument("--all", action="store_true", help="also count what one worker solves in 5 s (20 for Dask)")
    parser.add_argument("--time-limit", type=float, default=200)
    parser.add_argument("--latency", type=float, default=0.0002, help="seconds for a task's round trip, in a replay")
    arguments = parser.parse_args()
    (measure if arguments.command == "measure" else replay)(arguments)


if __name__ == "__main__":
    main()
