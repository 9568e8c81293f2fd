"""Names the term of a function that stands in the way of the convexity proof."""

from itertools import islice

from wingbound.kernels.codes import Op
from wingbound.lifting.convex.proof import Proof
from wingbound.problem.graph import weighted_sum
from wingbound.problem.notation import Notation
from wingbound.problem.problem import Function, Problem

_EFFORT = 100_000  # terms tried times variables, since each try sets up a proof


def culprit(proof: Proof, row: int, side: int) -> str | None:
    """The first term that fails alone too, or else the whole nonlinear part. None for a black box."""
    root, variables = proof.function(row).nonlinear, proof.problem.variables
    if root is None or root.op is Op.OPAQUE:
        return None
    notation, (lower, upper) = Notation(variables), (ends.tolist() for ends in proof.box())
    terms = zip(root.args, root.weights, strict=True) if root.op is Op.SUM and len(root.args) > 1 else ()
    for term, weight in islice(terms, _EFFORT // (100 + len(variables))):
        alone = weighted_sum([term], [weight])
        problem = Problem(variables=variables, objective=Function({}, alone), maximize=side < 0)
        failures = Proof(problem, lower, upper, proof.clock).failures
        if any(bool(failed) == bool(side) for _, failed in failures):
            return notation.expression(alone)
    return notation.expression(root)
