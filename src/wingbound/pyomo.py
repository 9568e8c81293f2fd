"""The Pyomo front. Importing this module registers `SolverFactory("wingbound")`, which solves in this process."""

import ast
import math
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

try:
    import pyomo.environ as pyo
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'wingbound.pyomo needs Pyomo: run pip install pyomo, or pip install ".[pyomo]" in a clone of Wingbound',
        name=error.name,
    ) from error
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from wingbound.errors import OptionError
from wingbound.fronts.pyomo_model import Translation
from wingbound.modelling.model import Model, solve
from wingbound.problem.problem import Problem
from wingbound.result import Result
from wingbound.version import VERSION

__all__ = ["Wingbound"]

_ENDINGS = {
    "optimal": (TerminationCondition.optimal, SolverStatus.ok),
    "locally_optimal": (TerminationCondition.locallyOptimal, SolverStatus.ok),
    "infeasible": (TerminationCondition.infeasible, SolverStatus.warning),
    "locally_infeasible": (TerminationCondition.noSolution, SolverStatus.warning),
    "unbounded": (TerminationCondition.unbounded, SolverStatus.warning),
    "cutoff": (TerminationCondition.minFunctionValue, SolverStatus.warning),
    "time_limit": (TerminationCondition.maxTimeLimit, SolverStatus.aborted),
    "node_limit": (TerminationCondition.maxEvaluations, SolverStatus.aborted),
    "solution_limit": (TerminationCondition.feasible, SolverStatus.aborted),
    "storage_limit": (TerminationCondition.resourceInterrupt, SolverStatus.aborted),
    "interrupted": (TerminationCondition.userInterrupt, SolverStatus.aborted),
    "numerical_failure": (TerminationCondition.solverFailure, SolverStatus.warning),
}
# These tell other solvers how to write their files. There are none here, and variables always keep their names.
_ABOUT_FILES = {
    "keepfiles",
    "symbolic_solver_labels",
    "solver_io",
    "io_options",
    "solnfile",
    "suffixes",
    "report_timing",
}


@pyo.SolverFactory.register("wingbound", doc="Wingbound: convex MINLP in bounded memory")
class Wingbound:
    """Takes the options of `wingbound.solve`, in `options` or in a call to `solve`."""

    name = "wingbound"

    def __init__(self, options: Mapping[str, Any] | None = None, **ignored: Any) -> None:
        self.options = Bunch(**(options or {}))

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return capability in ("linear", "integer", "quadratic_objective", "quadratic_constraint", "sos1", "sos2")

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in VERSION.split(".")[:3])

    def set_options(self, options: str | Mapping[str, Any]) -> None:
        self.options.update(_parsed(options))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        """There is no process or licence to release."""

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        warmstart: bool = False,
        timelimit: float | None = None,
        options: str | Mapping[str, Any] | None = None,
        options_string: str = "",
        logfile: str | None = None,
        **others: Any,
    ) -> SolverResults:
        """Solve the model's active part. With `warmstart`, the variables' values are offered as a first solution."""
        if unknown := sorted(others.keys() - _ABOUT_FILES):
            raise OptionError(f"solve() has no argument {unknown[0]!r}; the solver's own options go in options={{...}}")
        translation = Translation(model)
        problem = translation.problem
        settings: dict[str, Any] = {"progress": bool(tee), "time_limit": timelimit}
        if warmstart:
            settings["start"] = {j: v.start for j, v in enumerate(problem.variables) if v.start is not None} or None
        for given in (self.options, options_string, options or {}):
            settings |= _parsed(given)
        result = solve(Model.from_problem(problem), **settings)
        if tee:
            print(f"Wingbound {VERSION}\n{result}")
        if logfile:
            Path(logfile).write_text(f"{result}\n", encoding="utf-8")
        results = _results(result, problem)
        if result.x is not None:
            point = list(zip(translation.variables, result.x.tolist(), strict=True))
            if load_solutions:
                _load(point)
            else:
                _attach(point, result, results, problem.objective_name)
        return results


def _parsed(options: str | Mapping[str, Any]) -> dict[str, Any]:
    """Pyomo's users write options as text too: "gap=0.01 method=bbb"."""
    if isinstance(options, str):
        options = {name: text for name, _, text in (word.partition("=") for word in shlex.split(options))}
    return {name: _literal(given) if isinstance(given, str) else given for name, given in options.items()}


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def _results(result: Result, problem: Problem) -> SolverResults:
    results = SolverResults()
    solver, summary = results.solver, results.problem
    solver.name = f"Wingbound {VERSION}"
    solver.termination_condition, solver.status = _ENDINGS[result.status]
    solver.message = solver.termination_message = " ".join([f"{result.status}: {result.message}", *result.reasons])
    solver.time = solver.wallclock_time = result.seconds
    solver.statistics.branch_and_bound.number_of_bounded_subproblems = result.nodes
    summary.name = problem.name
    summary.sense = pyo.maximize if problem.maximize else pyo.minimize
    summary.number_of_variables = len(problem.variables)
    summary.number_of_integer_variables = sum(variable.discrete for variable in problem.variables)
    summary.number_of_constraints = len(problem.constraints)
    lower, upper = (result.objective, result.bound) if problem.maximize else (result.bound, result.objective)
    summary.lower_bound = -math.inf if lower is None else lower
    summary.upper_bound = math.inf if upper is None else upper
    return results


def _load(point: list[tuple[Any, float]]) -> None:
    StaleFlagManager.mark_all_as_stale()
    for var, number in point:
        if not var.fixed:
            var.set_value(number, skip_validation=True)
    StaleFlagManager.mark_all_as_stale(delayed=True)


def _attach(point: list[tuple[Any, float]], result: Result, results: SolverResults, objective_name: str) -> None:
    """Leaves the solution where `model.solutions.load_from(results)` finds it."""
    solution, symbols = Solution(), SymbolMap()
    solution.status = {"optimal": SolutionStatus.optimal, "locally_optimal": SolutionStatus.locallyOptimal}.get(
        result.status, SolutionStatus.feasible
    )
    solution.gap = result.gap
    solution.objective[objective_name] = {"Value": result.objective}
    for (var, number), name in zip(point, result.names, strict=True):
        symbols.addSymbol(var, name)
        solution.variable[name] = {"Value": number}
    results.solution.insert(solution)
    results._smap = symbols
