"""Runs Wingbound and its peers on a folder of models with a reference.csv, and checks every answer.

    python benchmarks/run.py FOLDER
    python benchmarks/run.py FOLDER --solvers wingbound wingbound:method=bbb --models 'syn*' --jobs 2

Each solve has a process of its own. Results are saved as they come, and summary.py reports on saved results.
The exit status is 1 if Wingbound gave a wrong answer or crashed.
"""

import argparse
import csv
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import checks
import shuffling
import solvers
import summary

from wingbound.errors import OptionError
from wingbound.formats import read_problem
from wingbound.problem.problem import Problem

HERE = Path(__file__).resolve().parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
GRACE = 5.0  # seconds past the limit, imports included, before the process is killed
ASSUME_CONVEXITY = ("scip-convex", "shot", "bonmin-oa", "bonmin-bb")


def solve_in_process(solver: str, path: Path, limit: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "answer.json")
        command = [sys.executable, str(HERE / "solvers.py"), solver, str(path), str(limit), str(output)]
        with Path(scratch, "errors").open("w+", errors="replace") as errors:
            process = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=errors, env=os.environ | ONE_THREAD, cwd=scratch
            )
            try:
                process.wait(limit + GRACE)
            except subprocess.TimeoutExpired:
                return {"status": "killed", "seconds": limit + GRACE, "megabytes": solvers.peak_megabytes(process.pid)}
            finally:
                process.kill()
                process.wait()
            if output.exists():
                return json.loads(output.read_text())
            errors.seek(0)
            return {"status": "crashed", "error": f"exit status {process.returncode}: {errors.read()[-2000:]}"}


def scip_point(problem: Problem, values: dict[str, float]) -> list[float]:
    """SCIP takes names from a .col or OSiL file, and otherwise numbers the columns after a letter for their type."""
    if all(variable.name in values for variable in problem.variables):
        return [values[variable.name] for variable in problem.variables]
    numbered = {int(name[1:]): value for name, value in values.items() if re.fullmatch(r"[xbi]\d+", name)}
    return [numbered[j] for j in sorted(numbered)]


def judge(answer: dict[str, Any], solver: str, path: Path, reference: dict[str, str], limit: float) -> dict[str, Any]:
    problem = read_problem(path)
    if "values" in answer:
        answer["x"] = scip_point(problem, answer.pop("values"))
    if solver in ASSUME_CONVEXITY and reference.get("convex") == "false":
        answer["bound"] = None
        if answer["status"] in ("optimal", "infeasible"):
            answer["status"] = f"locally_{answer['status']}"
    wrong = checks.fault(problem, reference, answer, strict=solver not in solvers.PEERS)
    has_point = answer.pop("x", None) is not None
    return answer | {
        "wrong": wrong,
        "proven": not wrong and answer["status"] in ("optimal", "infeasible") and answer["seconds"] <= limit,
        "has_point": has_point and not wrong,
        "feasible": reference.get("status") != "infeasible",
    }


def chosen_models(arguments: argparse.Namespace) -> dict[str, dict[str, str]]:
    rows = csv.DictReader((arguments.folder / "reference.csv").read_text(encoding="utf-8-sig").splitlines())
    models = [(row.get("name") or row["file"], row) for row in rows]
    matching = [(name, row) for name, row in models if any(fnmatch(name, pattern) for pattern in arguments.models)]
    return dict(matching[:: arguments.every])


def model_path(name: str, row: dict[str, str], arguments: argparse.Namespace, scratch: str) -> Path:
    path = (arguments.folder / (row.get("file") or f"{name}.nl")).resolve()
    if not path.exists() and path.with_suffix(".mps").exists():
        path = path.with_suffix(".mps")
    if arguments.shuffle is None:
        return path
    copy = Path(scratch, path.name)
    copy.write_text(shuffling.shuffled(path.read_text(), f"{arguments.shuffle} {name}"))
    return copy


def solver_name(text: str) -> str:
    if text.partition(":")[0] == "wingbound":
        try:
            solvers.checked(solvers.wingbound_options(text))
        except OptionError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
    elif text not in solvers.PEERS:
        raise argparse.ArgumentTypeError(f"choose from wingbound[:option=value,...], {', '.join(solvers.PEERS)}")
    return text


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--solvers", nargs="+", type=solver_name, default=["wingbound", *solvers.ROUTINE_PEERS])
    parser.add_argument("--models", nargs="+", default=["*"], metavar="PATTERN", help="names, with * and ?")
    parser.add_argument("--every", type=int, default=1, metavar="K", help="take every K-th model")
    parser.add_argument("--time-limit", type=float, default=10.0, metavar="S")
    parser.add_argument("--jobs", type=int, default=1, help="solves at once; keep it within the idle cores")
    parser.add_argument("--shuffle", type=int, metavar="SEED", help="reorder rows and columns, alike for all solvers")
    parser.add_argument("--results", type=Path, metavar="FILE", help="JSON lines; a run resumes from what it holds")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="models proven against time")
    arguments = parser.parse_args()
    if not (arguments.folder / "reference.csv").is_file():
        parser.error(f"{arguments.folder} has no reference.csv")
    if min(arguments.jobs, arguments.every, arguments.time_limit) <= 0:
        parser.error("--jobs, --every and --time-limit must be positive")
    if not chosen_models(arguments):
        parser.error("no model matches")
    return arguments


def main() -> int:
    arguments = parse_arguments()
    models, limit = chosen_models(arguments), arguments.time_limit
    results = arguments.results or HERE / "results" / f"{arguments.folder.name}-{time.strftime('%Y%m%d-%H%M%S')}.jsonl"
    results.parent.mkdir(parents=True, exist_ok=True)
    conditions = {"limit": limit, "shuffle": arguments.shuffle}
    records = summary.load([results]) if results.exists() else []
    if any(record[key] != value for record in records for key, value in conditions.items()):
        sys.exit(f"{results} was made with another time limit or shuffle")
    done = {(record["model"], record["solver"]) for record in records}

    with tempfile.TemporaryDirectory() as scratch, results.open("a") as saved:
        paths = {name: model_path(name, row, arguments, scratch) for name, row in models.items()}
        pool = ThreadPoolExecutor(arguments.jobs)
        tasks = {
            pool.submit(solve_in_process, solver, paths[name], limit): (name, solver)
            for name in models
            for solver in arguments.solvers
            if (name, solver) not in done
        }
        try:
            for task in as_completed(tasks):
                name, solver = tasks[task]
                verdict = judge(task.result(), solver, paths[name], models[name], limit)
                records.append({"model": name, "solver": solver} | conditions | verdict)
                print(json.dumps(records[-1]), file=saved, flush=True)
                print(summary.line(records[-1]), file=sys.stderr, flush=True)
        finally:
            pool.shutdown(cancel_futures=True)

    print(summary.report(records), f"Saved in {results}", sep="\n\n")
    if arguments.plot:
        summary.plot(records, arguments.plot)
    return int(any(summary.failed(record) for record in records if record["solver"] not in solvers.PEERS))


if __name__ == "__main__":
    sys.exit(main())
