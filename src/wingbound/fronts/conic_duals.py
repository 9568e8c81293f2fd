"""Duals in CVXPY's convention: a vector of the dual cones, for the problem with its integers fixed.

At the tip of a cone no gradient gives them, so they come from the conic solver that CVXPY installs, Clarabel.
"""

import warnings
from copy import copy
from typing import Any

import cvxpy.settings as s
import numpy as np
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from scipy.sparse import csc_matrix

from wingbound.arrays import Bools, Floats
from wingbound.fronts.cones import normalised

_ACCURATE = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10)


def duals_at(data: dict[str, Any], x: Floats, integer: Bools, seconds: float) -> Floats | None:
    """None if they cannot be had in that time. A linear row that holds only integers gets 0."""
    dims, free, fixed = data[ConicSolver.DIMS], np.flatnonzero(~integer), np.where(integer, x, 0.0)
    whole = csc_matrix(data[s.A])
    matrix, sides, cost = whole[:, free], data[s.B] - whole @ fixed, np.array(data[s.C], dtype=float)
    rest = {ConicSolver.DIMS: dims, s.A: matrix, s.B: sides}
    if s.P in data:
        square = csc_matrix(data[s.P])
        rest[s.P], cost = square[free][:, free], cost + square @ fixed
    places = np.arange(len(sides))
    idle = (places < dims.zero + dims.nonneg) & ((abs(matrix) @ np.ones(len(free)) == 0) | np.isinf(sides))
    sides[idle] = places[idle] >= dims.zero  # they hold, though perhaps only to the tolerance
    if not len(free) or idle.all():
        return np.zeros(len(sides))
    duals = _multipliers(rest | {s.C: cost[free]}, ("Solved", "AlmostSolved"), seconds)
    return None if duals is None else np.where(idle, 0.0, duals)


def certificate(data: dict[str, Any], seconds: float) -> Floats | None:
    """Multipliers that show the constraints to be infeasible, if they are so without integrality."""
    rest = {key: data[key] for key in (ConicSolver.DIMS, s.A, s.B)}
    return _multipliers(rest | {s.C: np.zeros(len(data[s.C]))}, ("PrimalInfeasible",), seconds)


def _multipliers(data: dict[str, Any], wanted: tuple[str, ...], seconds: float) -> Floats | None:
    if seconds <= 0:
        return None
    dims = copy(data[ConicSolver.DIMS])
    dims.pnd = [normalised(exponents) for exponents in getattr(dims, "pnd", ())]
    try:
        answer = CLARABEL().solve_via_data(
            data | {ConicSolver.DIMS: dims}, False, False, _ACCURATE | {"time_limit": seconds}
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in its Rust is no Exception, and must not cost the user a solution
        warnings.warn(f"there are no duals, because Clarabel failed: {error}", RuntimeWarning, stacklevel=1)
        return None
    return np.array(answer.z, dtype=float) if str(answer.status) in wanted else None
