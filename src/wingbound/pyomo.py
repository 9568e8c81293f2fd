"""The Pyomo front. Importing this module registers `SolverFactory("wingbound")`, which solves in this process."""

import ast
import math
import shlex
import warnings
from collections.abc import Iterable, Mapping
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
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.core.kernel.block import IBlock
from pyomo.opt import Solution, SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from wingbound.errors import OptionError
from wingbound.fronts.pyomo_answers import Answers
from wingbound.fronts.pyomo_model import Translation
from wingbound.modelling.model import Model, solve
from wingbound.options import Options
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
    "report_timing",
}
_ABOUT_PROGRAMS = {"solver_io", "executable", "validate", "manage_env", "is_mip", "type", "name", "doc"}
_QUALITIES = {"optimal": SolutionStatus.optimal, "locally_optimal": SolutionStatus.locallyOptimal}
_SUMMARY = "Wingbound: MINLP in bounded memory"


class Wingbound:
    """The solver for Pyomo, which importing `wingbound.pyomo` registers as "wingbound".

    It takes the options of `wingbound.solve`, as keywords, in `options` or in a call to `solve`.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import wingbound.pyomo
    >>> model = pyo.ConcreteModel()
    >>> model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    >>> model.cost = pyo.Objective(expr=(model.n - 2.6) ** 2)
    >>> results = pyo.SolverFactory("wingbound").solve(model, options={"time_limit": 10})
    >>> model.n.value
    3.0
    """

    name = "wingbound"

    def __init__(self, options: str | Mapping[str, Any] | None = None, **keywords: Any) -> None:
        self.options = Bunch(**_parsed(options or {}))
        for name in sorted(keywords.keys() - _ABOUT_PROGRAMS):
            try:
                Options.from_mapping({name: None})
                self.options[name] = keywords[name]
            except OptionError as error:  # the factory would hide it, and hand out a solver that is not available
                warnings.warn(f"{error}. It is passed over", stacklevel=3)

    @classmethod
    def api_version(cls) -> Any:
        from pyomo.common.enums import SolverAPIVersion  # only a Pyomo that asks has it

        return SolverAPIVersion.V1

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
        suffixes: Iterable[str] = (),
        **others: Any,
    ) -> SolverResults:
        """Solve the model's active part. With `warmstart`, the variables' values are offered as a first solution."""
        if unknown := sorted(others.keys() - _ABOUT_FILES):
            raise OptionError(f"solve() has no argument {unknown[0]!r}; the solver's own options go in options={{...}}")
        translation = Translation(model)
        problem = translation.problem
        settings: dict[str, Any] = {"progress": bool(tee)}
        if warmstart:
            settings["start"] = {j: v.start for j, v in enumerate(problem.variables) if v.start is not None} or None
        for given in (
            self.options,
            {} if timelimit is None else {"time_limit": timelimit},
            options_string,
            options or {},
        ):
            settings |= _parsed(given)
        result = solve(Model.from_problem(problem), **settings)
        if tee:
            print(f"Wingbound {VERSION}\n{result}")
        if logfile:
            Path(logfile).write_text(f"{result}\n", encoding="utf-8")
        results, answers = _results(result, problem), Answers(translation, result)
        solutions, symbols = _solutions(answers, [*answers.wanted(), *(suffixes or ())])
        if not isinstance(model, IBlock) and not hasattr(model, "solutions"):
            model.solutions = ModelSolutions(model)  # as Pyomo's writers do for a block, and its tools expect
        if load_solutions:
            _load(answers, solutions, symbols)
        elif solutions:
            _attach(model, solutions, symbols, results)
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


def _solutions(answers: Answers, wanted: list[str]) -> tuple[list[Solution], SymbolMap]:
    """The kept solutions as Pyomo stores them. The best has the wanted suffixes too."""
    result, translation, symbols = answers.result, answers.translation, SymbolMap()
    for components in (translation.variables, translation.constraints, translation.objectives):
        symbols.addSymbols((component, component.name) for component in components)
    solutions = []
    for rank, kept in enumerate(result.solutions):
        solution = Solution()
        solution.status = SolutionStatus.feasible if rank else _QUALITIES.get(result.status, SolutionStatus.feasible)
        solution.gap = kept.gap
        for objective in translation.objectives:
            solution.objective[objective.name] = {"Value": kept.objective}
        for var, number in answers.values(rank).items():
            solution.variable[symbols.getSymbol(var)] = {"Value": number}
        solutions.append(solution)
    for name in wanted:
        for component, number in answers.suffix(name).items():
            entries, symbol = solutions[0].variable if name == "rc" else solutions[0].constraint, component.name
            entries[symbol] = {**entries.get(symbol, {}), name.capitalize(): number}
    return solutions, symbols


def _load(answers: Answers, solutions: list[Solution], symbols: SymbolMap) -> None:
    """Not by `load_from`, which refuses some statuses that have a solution, and logs a warning for others."""
    if solutions:
        answers.load_values(answers.values())
    answers.load_suffixes()
    if isinstance(store := getattr(answers.translation.model, "solutions", None), ModelSolutions):
        store.clear(clear_symbol_maps=False)
        store.add_symbol_map(symbols)
        if solutions:
            store.index = store.add_solution(solutions[0], id(symbols), delete_symbol_map=False)
        store.delete_symbol_map(id(symbols))


def _attach(model: Any, solutions: list[Solution], symbols: SymbolMap, results: SolverResults) -> None:
    """Leaves the solutions where `model.solutions.load_from`, or a kernel block's `load_solution`, finds them."""
    for solution in solutions[1:] + solutions[:1]:  # Pyomo's results.solution(0) is the last of the list
        if isinstance(model, IBlock):
            solution.symbol_map, solution.default_variable_value = symbols, None
        results.solution.insert(solution)
    results._smap = symbols


def _register() -> None:
    try:
        from pyomo.contrib.solver.common.factory import SolverFactory

        from wingbound.fronts.pyomo_contrib import Solver
    except ImportError:  # an older Pyomo
        pass
    else:
        SolverFactory.register("wingbound", doc=_SUMMARY)(Solver)
    pyo.SolverFactory.register("wingbound", doc=_SUMMARY)(Wingbound)  # last, since the above registers one here too


_register()
