"""HiGHS, for an LP that our simplex could not settle. Its duals and rays are checked like our own."""

import math

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.lp.simplex import Simplex
from wingbound.relaxations.highs import LinearProgram, solve_linear


def solve_with_highs(lp: Simplex, clock: Clock) -> tuple[float, Floats | None]:
    """A proven bound on the LP as it stands, +∞ if it is infeasible, and its solution if there is one."""
    n, m = lp.n, lp.m
    lower, upper, start = np.asarray(lp.lower), np.asarray(lp.upper), np.asarray(lp.start)[: m + 1]
    rows = np.repeat(np.arange(m), np.diff(start))
    matrix = rows, np.asarray(lp.index)[: start[m]], np.asarray(lp.entry)[: start[m]]
    program = LinearProgram(np.asarray(lp.cost)[:n], lower[:n], upper[:n], *matrix, lower[n : n + m], upper[n : n + m])
    answer = solve_linear(program, clock.remaining(), presolve="off")
    if (ray := answer.ray) is not None:
        proven = any(lp.prove(0.0, sign * ray / np.abs(ray).max(initial=1e-300)) > 1e-9 for sign in (1, -1))
        return (math.inf if proven else -math.inf), None
    if answer.x is None or answer.duals is None:
        return -math.inf, None
    return lp.prove(1.0, answer.duals), answer.x
