"""The convexity verdict. A problem is proven convex by lifting it; sampling can only refute."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.codes import Op
from wingbound.lifting.algebra import box
from wingbound.lifting.convex.equalities import Repair
from wingbound.lifting.convex.proof import DOMAIN, OBJECTIVE, Proof
from wingbound.lifting.convex.sampling import refute
from wingbound.lifting.culprit import culprit
from wingbound.lifting.forcing import Forcing
from wingbound.lifting.lifted import Lifted
from wingbound.lifting.nonconvex.factorer import factored
from wingbound.problem.problem import Problem
from wingbound.tuning import LiftingTuning

_REASONS = 10  # listed in full
_MOST_POINTS = 2000  # at which a black box is called to prove its optimum

Side = tuple[int, int]  # a constraint or OBJECTIVE, and +1 where it must be convex or −1 where concave


@dataclass
class Analysis:
    verdict: str  # "proven", "refuted", "unknown" or "declared"
    reasons: list[str]  # why it is not proven
    lifted: Lifted | None
    lower: Floats  # the box on which convexity holds; no feasible point lies outside it
    upper: Floats
    # New limits for constraints that lose a side: equalities that define a variable, and sides that always hold.
    relaxed: dict[int, tuple[float, float]]
    repair: Callable[[Floats], Floats]  # moves the defined variables back onto their equalities
    forcing: Forcing
    convex_functions: bool = True  # False if only the feasible set is known to be convex
    factored: Lifted | None = None  # with exact terms, for the global search of a model that is not proven convex
    is_enumerated: bool = False  # it has no lifted form, but few points

    @property
    def proves(self) -> bool:
        """Whether the bounds of a search will hold for the whole model."""
        return self.verdict in ("proven", "declared") or self.factored is not None or self.is_enumerated


def analyse(problem: Problem, assume: str | None, clock: Clock, factoring: LiftingTuning | None = None) -> Analysis:
    """Prove the problem convex, or say why not. `assume` is None, "convex" or "pseudoconvex".

    With `factoring`, a model that is not proven convex is lifted with exact terms.
    """
    lower, upper = box.declared(problem)
    proof = _prove(problem, lower, upper, clock)
    if not proof.failures and assume != "pseudoconvex":
        clock.check()
        lifted = proof.lifted()
        if _finite(lifted):
            return _analysis("proven", [], lifted, proof)
        proof.failures[OBJECTIVE, DOMAIN] = "a coefficient of the model is out of range"
    traced = [side for side in proof.failures if side[1] != DOMAIN and not _opaque(proof, side[0])]
    refuted = _refuted(proof, traced)
    reasons = _reasons(proof, refuted)
    if assume == "pseudoconvex":
        proof.convex_functions = False
        return _analysis("declared", ["the model is declared pseudoconvex", *reasons], None, proof)
    if assume == "convex":
        return _analysis("declared", reasons, _declared(proof, refuted), proof)
    verdict = "refuted" if refuted else "unknown"
    exact = None if factoring is None else factored(proof, factoring)
    exact = exact if exact is not None and _finite(exact) else None
    repair, forcing = Repair(problem, [] if exact is None else proof.definitions), Forcing(problem, exact)
    few = factoring is not None and exact is None and _points(problem) <= _MOST_POINTS
    return Analysis(verdict, reasons, None, np.array(lower), np.array(upper), {}, repair, forcing, False, exact, few)


def _points(problem: Problem) -> float:
    """How many there are in the declared box, at most."""
    counts = [
        len(v.values) if v.values else v.upper - v.lower + 1 if v.integer else math.inf for v in problem.variables
    ]
    return math.prod(max(float(count), 1.0) for count in counts)


def _prove(problem: Problem, lower: list[float], upper: list[float], clock: Clock) -> Proof:
    proof = Proof(problem, lower, upper, clock)
    if proof.failures:
        low, high = box.implied(problem, *proof.box())
        if (low, high) != (lower, upper):
            second = Proof(problem, low, high, clock)
            # A variable that the rows fix where a function is undefined would leave that function without a form.
            return second if len(second.forms) >= len(proof.forms) else proof
    return proof


def _analysis(verdict: str, reasons: list[str], lifted: Lifted | None, proof: Proof) -> Analysis:
    repair = Repair(proof.problem, proof.definitions)
    return Analysis(
        verdict,
        reasons,
        lifted,
        *proof.box(),
        proof.relaxed,
        repair,
        Forcing(proof.problem, lifted),
        proof.convex_functions,
    )


def _finite(lifted: Lifted) -> bool:
    rows = lifted.rows
    terms = [term for curve in lifted.curves for term in (curve.argument, curve.scale)]
    terms += [part for term in lifted.terms for part in (term.argument, term.result, term.second)]
    numbers = [rows.value, lifted.cost, np.array([lifted.offset, sum(term[1] + term[2] for term in terms)])]
    return bool(np.isfinite(np.concatenate(numbers)).all() and not np.isnan([rows.lower, rows.upper]).any())


def _opaque(proof: Proof, row: int) -> bool:
    expr = proof.function(row).nonlinear
    return expr is not None and expr.op is Op.OPAQUE


def _refuted(proof: Proof, sides: list[Side]) -> set[Side]:
    lower, upper = proof.box()
    if not sides or (lower > upper).any():
        return set()
    functions, signs = [proof.function(row) for row, _ in sides], np.array([float(sign) for _, sign in sides])
    return set(compress(sides, refute(functions, signs, lower, upper, proof.clock)))


def _reasons(proof: Proof, refuted: set[Side]) -> list[str]:
    """One for each function, those that sampling refuted first."""
    problem = proof.problem
    reasons: dict[int, str] = {}
    for (row, side), cause in sorted(proof.failures.items(), key=lambda item: item[0] not in refuted):
        name = f"objective {problem.objective_name}" if row < 0 else f"constraint {problem.constraints[row].name}"
        name = "the objective" if name == "objective objective" else name
        shape = "convex" if side >= 0 else "concave"
        if row not in reasons and len(reasons) < _REASONS and (term := culprit(proof, row, side)):
            cause = f"{cause}, in {term}"
        if side == DOMAIN:
            text = f"{name} is not proven to have a convex domain: {cause}"
        elif row >= 0 and problem.constraints[row].lower == problem.constraints[row].upper:
            text = f"{name} is a nonlinear equality: {cause}"
        elif (row, side) in refuted:
            text = f"{name} is not {shape}, as sampled points show: {cause}"
        else:
            text = f"{name} is not proven {shape}: {cause}"
        reasons.setdefault(row, text)
    more = [f"and {len(reasons) - _REASONS} more"] if len(reasons) > _REASONS else []
    return list(reasons.values())[:_REASONS] + more


def _declared(proof: Proof, refuted: set[Side]) -> Lifted | None:
    """Lift the rest on the user's word. A function is convex or concave, so only one of its sides is taken."""
    problem = proof.problem
    complete = True
    for row, side in proof.failures:
        constraint = problem.constraints[row] if row >= 0 else None
        limits = (
            (-np.inf, np.inf) if constraint is None else proof.relaxed.get(row, (constraint.lower, constraint.upper))
        )
        if _opaque(proof, row) or side == DOMAIN:
            complete = False
        elif not np.isfinite(limits).all():
            proof.declare(row, side)
        else:
            proof.convex_functions = False
            if (row, -side) in proof.failures:
                if ((row, side) in refuted) == ((row, -side) in refuted):
                    complete = False
                elif (row, side) not in refuted:
                    proof.declare(row, side)
    lifted = proof.lifted()
    return lifted if complete and _finite(lifted) else None
