"""The solver for `pyomo.contrib.solver`, Pyomo's newer interface. Importing this needs Pyomo 6.9.2 or later."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import solution_loader, util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import BranchAndBoundConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition

from wingbound.fronts.pyomo_answers import Answers
from wingbound.fronts.pyomo_model import Translation
from wingbound.modelling.model import Model, solve
from wingbound.version import VERSION

_ENDINGS = {
    **dict.fromkeys(("optimal", "locally_optimal"), TerminationCondition.convergenceCriteriaSatisfied),
    **dict.fromkeys(("node_limit", "solution_limit", "storage_limit"), TerminationCondition.iterationLimit),
    "infeasible": TerminationCondition.provenInfeasible,
    "locally_infeasible": TerminationCondition.locallyInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "cutoff": TerminationCondition.objectiveLimit,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.interrupted,
    "numerical_failure": TerminationCondition.error,
}
_LoaderBase: Any = getattr(solution_loader, "SolutionLoader", None) or solution_loader.SolutionLoaderBase


class Loader(_LoaderBase):
    """Solutions are known by their rank."""

    def __init__(self, answers: Answers) -> None:
        self._answers, self._rank = answers, 0

    def get_number_of_solutions(self) -> int:
        return len(self._answers.result.solutions)

    def get_solution_ids(self) -> list[int]:
        return list(range(self.get_number_of_solutions()))

    def _set_solution_id(self, solution_id: int | None) -> int:
        previous, self._rank = self._rank, solution_id or 0
        return previous

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not 0 <= self._rank < self.get_number_of_solutions():
            raise util.NoSolutionError
        return _only(self._answers.values(self._rank), vars_to_load)

    get_primals = get_vars  # its earlier name

    def load_vars(self, vars_to_load: Sequence[Any] | None = None) -> None:
        self._answers.load_values(self.get_vars(vars_to_load))

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if self._rank or not self.get_number_of_solutions():
            raise util.NoDualsError
        return dict(_only(self._answers.duals(), cons_to_load).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if self._rank or not self.get_number_of_solutions():
            raise util.NoReducedCostsError
        return _only(self._answers.reduced_costs(), vars_to_load)

    def load_import_suffixes(self) -> None:
        self._answers.load_suffixes(fill=not self._rank)


class Solver(SolverBase):
    """The options of `wingbound.solve` go in `solver_options`."""

    CONFIG = BranchAndBoundConfig()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in VERSION.split(".")[:3])

    def solve(self, model: Any, **keywords: Any) -> Any:
        config, began = self.config(value=keywords, preserve_implicit=True), datetime.now(UTC)
        settings = {"time_limit": config.time_limit, "gap": config.rel_gap, "absolute_gap": config.abs_gap}
        settings |= {"workers": config.threads or None, "progress": bool(config.tee)}
        translation = Translation(model)
        result = solve(Model.from_problem(translation.problem), **settings | config.solver_options.value())
        results, answers = Results(), Answers(translation, result)
        results.termination_condition, results.solution_loader = _ENDINGS[result.status], Loader(answers)
        if result.x is not None:
            results.solution_status = SolutionStatus.optimal if result.status == "optimal" else SolutionStatus.feasible
        results.incumbent_objective, results.objective_bound = result.objective, result.bound
        results.solver_name, results.solver_version, results.solver_config = self.name, self.version(), config
        results.timing_info.start_timestamp = began
        results.timing_info.wall_time = (datetime.now(UTC) - began).total_seconds()
        results.extra_info.status, results.extra_info.nodes = result.status, result.nodes
        results.solver_log = f"Wingbound {VERSION}\n{result}\n"
        for stream in config.tee:
            stream.write(results.solver_log)
        if config.raise_exception_on_nonoptimal_result and result.status not in ("optimal", "locally_optimal"):
            raise util.NoOptimalSolutionError
        if config.load_solutions:
            results.solution_loader.load_vars()
            answers.load_suffixes()
        return results


def _only(numbers: Any, components: Sequence[Any] | None) -> Any:
    return numbers if components is None else ComponentMap((c, numbers[c]) for c in components if c in numbers)
