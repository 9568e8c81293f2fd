"""Finds the binaries that switch variables off."""

from collections.abc import Sequence

from wingbound.problem.problem import Problem


def switched_by(problem: Problem, lower: Sequence[float], upper: Sequence[float]) -> dict[int, set[int]]:
    """For each such binary, the variables that are 0 when it is, by rows of two and by these bounds."""
    ends: dict[tuple[int, int], list[float]] = {}
    for row in problem.constraints:
        body = row.body
        if len(body.linear) != 2 or body.nonlinear is not None:
            continue
        pair = list(body.linear.items())
        for (switch, _), (column, weight) in (pair, pair[::-1]):
            if weight and problem.variables[switch].integer and lower[switch] >= 0 and upper[switch] <= 1:
                low, high = sorted((side - body.constant) / weight for side in (row.lower, row.upper))
                known = ends.setdefault((switch, column), [lower[column], upper[column]])
                known[:] = max(known[0], low), min(known[1], high)
    found: dict[int, set[int]] = {}
    for switch, column in [*problem.switches, *(link for link, (low, high) in ends.items() if low == high == 0)]:
        found.setdefault(switch, set()).add(column)
    return found
