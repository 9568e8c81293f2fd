"""HiGHS, for an LP that our simplex could not settle. Its duals and rays are checked like our own."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.lp.simplex import Simplex


def solve_with_highs(lp: Simplex, clock: Clock) -> tuple[float, Floats | None]:
    """A proven bound on the LP as it stands, +∞ if it is infeasible, and its solution if there is one."""
    import highspy

    n, m = lp.n, lp.m
    lower, upper, start = np.asarray(lp.lower), np.asarray(lp.upper), np.asarray(lp.start)
    highs = highspy.Highs()
    for name, value in (("output_flag", False), ("presolve", "off"), ("time_limit", min(clock.remaining(), 1e9))):
        highs.setOptionValue(name, value)
    highs.addVars(n, lower[:n], upper[:n])
    highs.changeColsCost(n, np.arange(n, dtype=np.int32), np.asarray(lp.cost))
    count = start[m]
    index, entry = np.asarray(lp.index)[:count], np.asarray(lp.entry)[:count]
    highs.addRows(m, lower[n : n + m], upper[n : n + m], count, start[:m], index, entry)
    highs.run()
    status = highs.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        _, exists, ray = highs.getDualRay()
        ray = np.asarray(ray, dtype=float)
        proven = exists and any(lp.prove(0.0, sign * ray / np.abs(ray).max(initial=1e-300)) > 1e-9 for sign in (1, -1))
        return (math.inf if proven else -math.inf), None
    if status != highspy.HighsModelStatus.kOptimal:
        return -math.inf, None
    solution = highs.getSolution()
    return lp.prove(1.0, np.array(solution.row_dual, dtype=float)), np.array(solution.col_value)
