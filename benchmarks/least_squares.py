"""Times dense integer least squares: min ‖Ax − b‖² with A square and Gaussian, b = A·u for u uniform in [−5, 5], and
x in [−10, 10].

    python benchmarks/least_squares.py [--sizes 20 50] [--seeds 3] [--time-limit 10]

Each solve has its own process and one thread. The clock starts after the imports and before the model is built, and
an unsolved problem counts as the time limit. Peers run only up to --peers-up-to variables.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from statistics import geometric_mean
from time import perf_counter

import numpy as np
from solvers import ABSOLUTE_GAP, GAP

BOUND = 10
PEERS = ("scip-convex", "scip", "bonmin-oa", "bonmin-bb")
Found = tuple[bool, list[float], float]  # proven, the point, and the seconds


def instance(size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size))
    return matrix, matrix @ rng.uniform(-5, 5, size)


def run_wingbound(a: np.ndarray, b: np.ndarray, limit: float) -> Found:
    from wingbound import minimize

    for name in ("scipy.optimize", "wingbound.pipeline.solve"):  # SciPy has the type of the result
        import_module(name)
    started = perf_counter()
    bounds, options = [(-BOUND, BOUND)] * len(b), {"time_limit": limit}
    answer = minimize(lambda x: np.sum((a @ x - b) ** 2), 0 * b, bounds=bounds, integrality=1, options=options)
    return answer.termination == "optimal", answer.x.tolist(), perf_counter() - started


def run_scip(a: np.ndarray, b: np.ndarray, limit: float, assume_convex: bool) -> Found:
    from pyscipopt import Model, quicksum

    started = perf_counter()
    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": GAP, "limits/absgap": ABSOLUTE_GAP, "limits/time": limit, "lp/threads": 1})
    model.setParam("constraints/nonlinear/assumeconvex", assume_convex)
    x = [model.addVar(vtype="I", lb=-BOUND, ub=BOUND) for _ in b]
    residuals, total = [model.addVar(lb=None) for _ in b], model.addVar()
    for row, target, residual in zip(a.tolist(), b.tolist(), residuals, strict=True):
        model.addCons(quicksum(weight * v for weight, v in zip(row, x, strict=True)) - target == residual)
    model.addCons(quicksum(residual * residual for residual in residuals) <= total)
    model.setObjective(total)
    model.optimize()
    point = [model.getVal(v) for v in x] if model.getNSols() else []
    return model.getStatus() in ("optimal", "gaplimit"), point, perf_counter() - started


def run_bonmin(a: np.ndarray, b: np.ndarray, limit: float, algorithm: str) -> Found:
    import casadi

    casadi.load_nlpsol("bonmin")
    started = perf_counter()
    x = casadi.SX.sym("x", len(b))
    settings = {"algorithm": algorithm, "time_limit": limit, "print_level": 0, "sb": "yes"}
    settings |= {"allowable_fraction_gap": GAP, "allowable_gap": ABSOLUTE_GAP}
    nlp = {"x": x, "f": casadi.sumsqr(casadi.DM(a) @ x - b)}
    solver = casadi.nlpsol("solver", "bonmin", nlp, {"discrete": [True] * len(b), "bonmin": settings})
    point = solver(lbx=-BOUND, ubx=BOUND)["x"].elements()
    return solver.stats()["return_status"] == "SUCCESS", point, perf_counter() - started


def run_here(solver: str, size: int, seed: int, limit: float) -> Found:
    a, b = instance(size, seed)
    if solver.startswith("scip"):
        return run_scip(a, b, limit, solver == "scip-convex")
    if solver.startswith("bonmin"):
        return run_bonmin(a, b, limit, "B-OA" if solver == "bonmin-oa" else "B-BB")
    return run_wingbound(a, b, limit)


def run_apart(solver: str, size: int, seed: int, limit: float) -> Found:
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "answer.json"
        command = [sys.executable, __file__, "--one", json.dumps([solver, size, seed, limit]), str(path)]
        try:
            subprocess.run(command, capture_output=True, check=True, env=environment, timeout=2 * limit + 20)
        except subprocess.SubprocessError as error:
            print(f"{solver} failed at n = {size}, seed {seed}: {type(error).__name__}", file=sys.stderr)
            return False, [], limit
        return tuple(json.loads(path.read_text()))


def objective(size: int, seed: int, point: list[float]) -> float:
    a, b = instance(size, seed)
    x = np.rint(point)
    return float(np.sum((a @ x - b) ** 2)) if len(x) and np.abs(x).max() <= BOUND else np.inf


def compare(size: int, seeds: int, solvers: list[str], limit: float) -> None:
    """A proof is wrong if any solver found a better point."""
    runs = {solver: [run_apart(solver, size, seed, limit) for seed in range(seeds)] for solver in solvers}
    values = np.array([[objective(size, seed, run[1]) for seed, run in enumerate(runs[name])] for name in solvers])
    for solver, found in zip(solvers, values, strict=True):
        proven = np.array([run[0] and run[2] <= limit for run in runs[solver]])
        wrong = proven & ~(found <= values.min(axis=0) * (1 + 2 * GAP) + ABSOLUTE_GAP)
        seconds = np.where(proven & ~wrong, [run[2] for run in runs[solver]], limit)
        mean = geometric_mean(seconds)
        print(f"| {size} | {solver} | {proven.sum()} of {seeds} | {wrong.sum()} | {mean:.3g} | {seconds.max():.3g} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sizes", type=int, nargs="+", default=[20, 50])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--time-limit", type=float, default=10.0)
    parser.add_argument("--peers-up-to", type=int, default=20)
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.one:
        Path(arguments.one[1]).write_text(json.dumps(run_here(*json.loads(arguments.one[0]))))
        return
    print("| n | Solver | Proven | Wrong | Geometric mean, s | Longest, s |\n|---|---|---|---|---|---|")
    for size in arguments.sizes:
        peers = PEERS if size <= arguments.peers_up_to else ()
        compare(size, arguments.seeds, ["wingbound", *peers], arguments.time_limit)


if __name__ == "__main__":
    main()
