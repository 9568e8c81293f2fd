"""Why a problem has no solution: a set of its requirements that conflict, found by leaving the others out."""

from wingbound.clock import Clock
from wingbound.errors import ModelError
from wingbound.interrupts import stopping_on_ctrl_c
from wingbound.options import Options
from wingbound.pipeline.solve import solve_problem
from wingbound.problem.notation import Notation
from wingbound.problem.problem import Problem
from wingbound.questions.conflict import Conflict
from wingbound.questions.repair import Repair, least_change
from wingbound.questions.requirements import Requirement, Requirements
from wingbound.result import Result

# A part of a model can be far harder than the whole, even endless once an integer has lost its bounds.
_LEAST_NODES = 1000
_PATIENCE = 10  # a part gets this many times the nodes of the whole, and as many times more on a second try
_MOST_SHOWN = 40


def explain(problem: Problem, clock: Clock, node_limit: int | None = None) -> Conflict:
    """`node_limit` is for each of the solves."""
    requirements = Requirements(problem)
    with stopping_on_ctrl_c(clock):
        sieve = _Sieve(requirements, clock, node_limit)
        sieve.narrow()
        held = [each for each in (*requirements.constraints, *requirements.bounds) if each in sieve.held]
        bounds = [each for each in held if each.is_bound]
        repair = None
        if sieve.found:
            if len(bounds) < len(held):
                repair = least_change(requirements, (), sieve.optimise)
            if repair is None and bounds:
                repair = least_change(requirements, bounds, sieve.optimise)
    conflict = Conflict(
        constraints=[requirements.name(each) for each in held if not each.is_bound],
        bounds=list(dict.fromkeys(map(requirements.name, bounds))),
        minimal=sieve.found and sieve.held <= sieve.needed,
        proven=sieve.proven,
        changes={_label(requirements, each): amount for each, amount in (repair.changes if repair else {}).items()},
    )
    if sieve.found:
        conflict.sentences = [*_told(conflict, requirements, held), *_advice(requirements, repair)]
    else:
        conflict.sentences = ["The search stopped before it could tell whether the model has a solution."]
    return conflict


class _Sieve:
    """Leaves out whole blocks while the rest still conflicts, so that k of n requirements take about k·log n solves."""

    def __init__(self, requirements: Requirements, clock: Clock, node_limit: int | None) -> None:
        self._requirements, self._clock = requirements, clock
        self._given_limit = self._limit = node_limit
        self.held = {*requirements.constraints, *requirements.bounds}
        self.needed: set[Requirement] = set()  # there is a solution without it
        self.found = False  # a search of `held` has ended without a solution
        self.proven = False

    def narrow(self) -> None:
        requirements = self._requirements
        curved = [each for each in requirements.constraints if not requirements.is_linear(each)]
        if curved:  # a conflict among the rest is quicker to find, and is proven whatever the curvature
            self._allow(_LEAST_NODES)
            self._leave_out(curved)
        if not self.found:
            self._allow(None)
            whole = self._try(self.held)
            if whole.x is not None:
                raise ModelError(_FEASIBLE + _UNDEFINED * (requirements.problem.objective.nonlinear is not None))
            self._allow(max(_LEAST_NODES, _PATIENCE * whole.nodes))
        if not self.found:
            return
        # Bounds go last, since they keep the other solves small.
        self._sift(requirements.constraints)
        used = requirements.variables_in([each for each in requirements.constraints if each in self.held])
        self._sift([each for each in requirements.bounds if each.place not in used])
        self._sift([each for each in requirements.bounds if each.place in used])
        if self._given_limit is None and self._limit is not None:
            self._limit *= _PATIENCE
            for each in (*requirements.constraints, *requirements.bounds):
                if each in self.held and each not in self.needed and not self._clock.expired():
                    self._leave_out([each])

    def optimise(self, problem: Problem) -> Result:
        return solve_problem(problem, Options(node_limit=self._limit, gap=1e-6, absolute_gap=1e-9), self._clock)

    def _allow(self, nodes: int | None) -> None:
        self._limit = nodes if self._given_limit is None else self._given_limit

    def _sift(self, candidates: list[Requirement]) -> None:
        blocks = [[each for each in candidates if each in self.held]]
        while blocks and not self._clock.expired():
            block = blocks.pop()
            if block and not self._leave_out(block) and len(block) > 1:
                blocks += [block[: len(block) // 2], block[len(block) // 2 :]]

    def _leave_out(self, block: list[Requirement]) -> bool:
        if self._try(self.held.difference(block)).x is not None and len(block) == 1:
            self.needed.add(block[0])
        return block[0] not in self.held

    def _try(self, chosen: set[Requirement]) -> Result:
        """Hold only these, if they conflict. A proof is never traded for a search that merely found nothing."""
        problem = self._requirements.only(chosen)
        result = solve_problem(problem, Options(node_limit=self._limit), self._clock)
        if result.status == "infeasible" or (result.status == "locally_infeasible" and not self.proven):
            self.held, self.found, self.proven = chosen, True, result.status == "infeasible"
        return result


_FEASIBLE = "there is no conflict to explain: the model's constraints and bounds can all hold together"
_UNDEFINED = ". If a solve finds no solution, the objective is undefined wherever they do"


def _label(requirements: Requirements, requirement: Requirement) -> str:
    name = requirements.name(requirement)
    return f"the {requirement.kind.value} bound of {name}" if requirement.is_bound else name


def _told(conflict: Conflict, requirements: Requirements, held: list[Requirement]) -> list[str]:
    variables = requirements.problem.variables
    notation = Notation(variables)
    if not conflict.proven:
        lines = ["No point was found that satisfies all of these, though it is not proven that there is none:"]
    else:
        lines = ["This cannot hold:" if len(held) == 1 else "These cannot hold together:"]
    lines += _listed([requirements.spelt(each) for each in held])
    if discrete := sorted(
        j for j in requirements.variables_in(held) if variables[j].discrete and not variables[j].helper
    ):
        lines.append(
            f"Only discrete values are allowed for {notation.listed(map(notation.variable, discrete), len(discrete))}."
        )
    if not conflict.minimal:
        lines.append("Some of them may not be needed: not every search came to an answer.")
    elif len(held) > 1:
        lines.append("Without any one of them, the others can hold.")
    return lines


def _advice(requirements: Requirements, repair: Repair | None) -> list[str]:
    if repair is None:
        return ["No change of the sides was found that makes the model feasible."]
    notation = Notation(None)
    steps = []
    for each, amount in repair.changes.items():
        what = notation.text(_label(requirements, each))
        side = what if each.is_bound else f"the right side of {what}"
        steps.append(f"{'raise' if amount > 0 else 'lower'} {side} by {abs(amount):.6g}")
    size = "The least change" if repair.least else "The smallest change found"
    return [f"{size} that makes the whole model feasible:", *_listed(steps)]


def _listed(lines: list[str]) -> list[str]:
    rest = [f"... and {len(lines) - _MOST_SHOWN:,} more"] * (len(lines) > _MOST_SHOWN)
    return [f"  {line}" for line in lines[:_MOST_SHOWN] + rest]
