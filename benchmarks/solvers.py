"""Solves one model with one solver, in this process, and writes the answer as JSON.

    python benchmarks/solvers.py SOLVER MODEL SECONDS ANSWER.json

For every solver: one thread, a gap of 1e-4 relative or 1e-6 absolute, and a clock that starts after its imports and
before it opens the file.
"""

import json
import re
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages
from time import perf_counter
from typing import Any

GAP, ABSOLUTE_GAP = 1e-4, 1e-6
PEERS = ("scip-convex", "scip", "shot", "highs", "bonmin-oa", "bonmin-bb")
ROUTINE_PEERS = ("scip-convex", "scip", "shot", "bonmin-oa")  # for convex models; HiGHS takes linear ones only

Answer = dict[str, Any]


def wingbound_options(solver: str) -> dict[str, Any]:
    """The options in a name such as wingbound:method=bbb,cuts=false."""
    options = {}
    for pair in filter(None, solver.partition(":")[2].split(",")):
        name, _, text = pair.partition("=")
        try:
            options[name] = json.loads(text)
        except ValueError:
            options[name] = text
    return options


def checked(options: dict[str, Any]) -> Any:
    """A name with a dot in it, such as root.cut_rounds, is a number of wingbound/tuning.py."""
    from wingbound.options import Options

    settings = Options.from_mapping({name: value for name, value in options.items() if "." not in name})
    settings.tuning = settings.tuning.changed({name: value for name, value in options.items() if "." in name})
    return settings


def run_wingbound(path: str, limit: float, options: dict[str, Any]) -> Answer:
    from wingbound.clock import Clock, Stopped
    from wingbound.formats import read_problem
    from wingbound.pipeline.solve import solve_problem
    from wingbound.search.events import Listener

    # Wingbound's own modules load here. The libraries that it loads on first use count against it.
    for name in ("formats", "problem", "lifting", "presolve", "relaxations", "search", "kernels"):
        package = import_module(f"wingbound.{name}")
        for module in walk_packages(package.__path__, f"{package.__name__}."):
            with suppress(ImportError):  # the solve reports it, if it needs the module
                import_module(module.name)

    solutions: list[tuple[float, float]] = []

    class Solutions(Listener):
        def improved(self, solution: Any) -> None:
            solutions.append((clock.elapsed(), solution.objective))

    settings = checked({"gap": GAP, "absolute_gap": ABSOLUTE_GAP, "time_limit": limit} | options)
    clock = Clock(limit)
    try:
        result = solve_problem(read_problem(path, clock), settings, clock, [Solutions()])
    except Stopped:
        return {"status": "time_limit", "seconds": clock.elapsed()}
    return result.to_dict() | {
        "statistics": result.statistics,
        "seconds": clock.elapsed(),
        "first_solution": solutions[0][0] if solutions else None,
        "solutions": solutions,
    }


def run_scip(path: str, limit: float, assume_convex: bool) -> Answer:
    from pyscipopt import SCIP_EVENTTYPE, Model

    found: list[float] = []
    model = Model()
    model.hideOutput()
    model.attachEventHandlerCallback(lambda *_: found.append(perf_counter()), [SCIP_EVENTTYPE.BESTSOLFOUND])
    model.setParams({"limits/gap": GAP, "limits/absgap": ABSOLUTE_GAP, "lp/threads": 1})
    model.setParam("constraints/nonlinear/assumeconvex", assume_convex)
    started = perf_counter()
    model.readProblem(path)
    model.setParam("limits/time", max(0.0, limit - (perf_counter() - started)))
    model.optimize()
    seconds = perf_counter() - started
    status = model.getStatus()
    answer = {
        "status": {"gaplimit": "optimal", "timelimit": "time_limit"}.get(status, status),
        "seconds": seconds,
        "nodes": model.getNTotalNodes(),
        "bound": None if model.isInfinity(abs(model.getDualbound())) else model.getDualbound(),
    }
    if model.getNSols():
        answer["objective"] = model.getObjVal()
        answer["first_solution"] = found[0] - started if found else seconds
        answer["values"] = {variable.name: model.getVal(variable) for variable in model.getVars()}
    return answer


def run_bonmin(path: str, limit: float, algorithm: str) -> Answer:
    import casadi

    casadi.load_nlpsol("bonmin")
    started = perf_counter()
    model = casadi.NlpBuilder()
    model.import_nl(path)
    nlp = {"x": casadi.vertcat(*model.x), "f": model.f, "g": casadi.vertcat(*model.g)}
    settings = {
        "algorithm": algorithm,
        "time_limit": max(0.01, limit - (perf_counter() - started)),
        "allowable_fraction_gap": GAP,
        "allowable_gap": ABSOLUTE_GAP,
        "print_level": 0,
        "sb": "yes",
    }
    options = {"discrete": model.discrete, "expand": True, "calc_lam_p": False, "bonmin": settings}
    solver = casadi.nlpsol("solver", "bonmin", nlp, options)
    solution = solver(x0=model.x_init, lbx=model.x_lb, ubx=model.x_ub, lbg=model.g_lb, ubg=model.g_ub)
    seconds = perf_counter() - started
    status = solver.stats()["return_status"]
    statuses = {"SUCCESS": "optimal", "INFEASIBLE": "infeasible", "LIMIT_EXCEEDED": "time_limit"}
    answer = {"status": statuses.get(status, status.lower()), "seconds": seconds}
    if status in ("SUCCESS", "LIMIT_EXCEEDED") and abs(float(solution["f"])) < 1e49:
        answer["x"] = solution["x"].elements()  # CasADi negates a maximised objective, so it is taken from the point
    return answer


def run_shot(path: str, limit: float) -> Answer:
    import SHOTpy

    solver = SHOTpy.Solver()
    settings = {
        "Termination.TimeLimit": limit,
        "Termination.ObjectiveGap.Relative": GAP,
        "Termination.ObjectiveGap.Absolute": ABSOLUTE_GAP,
        "Dual.MIP.NumberOfThreads": 1,
        "Model.Convexity.AssumeConvex": True,
    }
    for name, value in settings.items():
        solver.updateSetting(name, value)
    started = perf_counter()
    solver.setProblem(path)
    solver.solveProblem()
    seconds, status = perf_counter() - started, solver.getModelReturnStatus().name
    statuses = {"OptimalGlobal": "optimal", "InfeasibleGlobal": "infeasible"}
    answer = {"status": statuses.get(status, "time_limit" if seconds >= limit else status), "seconds": seconds}
    return answer | ({"x": list(solver.getPrimalSolution().point)} if solver.hasPrimalSolution() else {})


def run_highs(path: str, limit: float) -> Answer:
    import highspy

    solver = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, "mip_rel_gap": GAP, "mip_abs_gap": ABSOLUTE_GAP}.items():
        solver.setOptionValue(name, value)
    started = perf_counter()
    solver.readModel(path)
    solver.setOptionValue("time_limit", max(0.0, limit - (perf_counter() - started)))
    solver.run()
    statuses = {"kOptimal": "optimal", "kInfeasible": "infeasible", "kTimeLimit": "time_limit"}
    status, solution = solver.getModelStatus().name, solver.getSolution()
    answer = {"status": statuses.get(status, status), "seconds": perf_counter() - started}
    if solution.value_valid:
        answer["values"] = dict(zip(solver.getLp().col_names_, solution.col_value, strict=True))
    return answer


def peak_megabytes(pid: int | str = "self") -> float | None:
    """Linux's high-water mark of resident memory. Unlike getrusage's, it does not inherit the parent's."""
    try:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    except OSError:
        return None
    return int(found[1]) / 1024 if found else None


def run(solver: str, path: str, limit: float) -> Answer:
    if solver.startswith("scip"):
        return run_scip(path, limit, assume_convex=solver == "scip-convex")
    if solver in ("shot", "highs"):
        return (run_shot if solver == "shot" else run_highs)(path, limit)
    if solver.startswith("bonmin"):
        return run_bonmin(path, limit, "B-OA" if solver == "bonmin-oa" else "B-BB")
    return run_wingbound(path, limit, wingbound_options(solver))


if __name__ == "__main__":
    solver, path, limit, output = sys.argv[1:]
    Path(output).write_text(json.dumps(run(solver, path, float(limit)) | {"megabytes": peak_megabytes()}))
