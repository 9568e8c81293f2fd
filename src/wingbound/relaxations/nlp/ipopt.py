"""Ipopt, from the library in CasADi's wheel, on the tape's derivatives.

Going through the C interface spares the import of CasADi and its symbolic set-up, which no clock could interrupt.
"""

import ctypes
import importlib.util
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from functools import cache
from pathlib import Path

import numpy as np

from wingbound.arrays import Floats
from wingbound.kernels.smooth.ipopt_calls import Run
from wingbound.relaxations.nlp.program import Attempt, Ending, Program

Settings = dict[str, str | float | int]
Watcher = Callable[[Callable[[], Attempt] | None], bool]

_FUNCTIONS = (
    "CreateIpoptProblem FreeIpoptProblem AddIpoptStrOption AddIpoptNumOption AddIpoptIntOption "
    "SetIntermediateCallback IpoptSolve GetIpoptCurrentIterate"
)
_MAJOR_VERSION = 3  # whose C interface ipopt_calls.pyx declares


class Status(IntEnum):
    """Ipopt's ApplicationReturnStatus."""

    Solve_Succeeded = 0
    Solved_To_Acceptable_Level = 1
    Infeasible_Problem_Detected = 2
    Search_Direction_Becomes_Too_Small = 3
    Diverging_Iterates = 4
    User_Requested_Stop = 5
    Feasible_Point_Found = 6
    Maximum_Iterations_Exceeded = -1
    Restoration_Failed = -2
    Error_In_Step_Computation = -3
    Maximum_CpuTime_Exceeded = -4
    Maximum_WallTime_Exceeded = -5
    Not_Enough_Degrees_Of_Freedom = -10
    Invalid_Problem_Definition = -11
    Invalid_Option = -12
    Invalid_Number_Detected = -13
    Unrecoverable_Exception = -100
    NonIpopt_Exception_Thrown = -101
    Insufficient_Memory = -102
    Internal_Error = -199


# Any other status, a step that became too small among them, says nothing of the point.
_ENDINGS = {
    Status.Solve_Succeeded: Ending.CONVERGED,
    Status.Solved_To_Acceptable_Level: Ending.CONVERGED,  # the acceptable tolerances are set below
    Status.Infeasible_Problem_Detected: Ending.INFEASIBLE,
    Status.Diverging_Iterates: Ending.DIVERGED,
}
_SLACK = 1e-8  # given to each inequality, so that a feasible set with no interior has one
_SETTINGS: Settings = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-9,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 5e-7,
    "acceptable_iter": 8,
    "max_iter": 400,
    "bound_relax_factor": 0.0,  # a logarithm or a black box must not be taken outside the bounds
    "bound_push": 1e-8,  # the start is inside already, and inside the functions' domains
    "bound_frac": 1e-8,
    "slack_bound_push": 1e-2,
    "slack_bound_frac": 1e-2,
    "diverging_iterates_tol": 1e16,
    "mumps_mem_percent": 100,
}
QUICK: Settings = {"mu_strategy": "adaptive", "expect_infeasible_problem": "yes"}
CAREFUL: Settings = {"mu_strategy": "monotone", "tol": 1e-11, "max_iter": 800, "obj_scaling_factor": 1.0}
_WITHOUT_HESSIAN: Settings = {"hessian_approximation": "limited-memory", "limited_memory_max_history": 25}
_WITH_DIFFERENCES: Settings = {"tol": 1e-8, "acceptable_tol": 1e-5, "acceptable_iter": 5, "max_iter": 150}


class Library:
    def __init__(self) -> None:
        spec = importlib.util.find_spec("casadi")
        folder = Path(spec.origin).parent if spec and spec.origin else None
        names = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll", "libipopt.so", "libipopt.dylib")
        paths = [folder / name for name in names if folder and (folder / name).exists()]
        if not paths:
            raise OSError("CasADi's wheel has no Ipopt library under a known name")
        self._library = ctypes.CDLL(str(paths[0]))
        if hasattr(self._library, "GetIpoptVersion"):
            version = [ctypes.c_int() for _ in range(3)]
            self._library.GetIpoptVersion(*map(ctypes.byref, version))
            if version[0].value != _MAJOR_VERSION:
                raise OSError(f"Ipopt {version[0].value} may have another C interface")
        self.functions = {
            name: ctypes.cast(getattr(self._library, name), ctypes.c_void_p).value or 0 for name in _FUNCTIONS.split()
        }
        self._lock = threading.Lock()
        self._users = self._threads = 0

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        """Keep Ipopt's BLAS to one thread while any solve runs, and then put its setting back."""
        if not hasattr(self._library, "openblas_set_num_threads"):
            yield
            return
        with self._lock:
            if not self._users:
                self._threads = self._library.openblas_get_num_threads()
                self._library.openblas_set_num_threads(1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._library.openblas_set_num_threads(self._threads)


@cache
def library() -> Library | None:
    """None if it cannot be loaded, or lacks a function."""
    try:
        return Library()
    except (OSError, AttributeError):
        return None


def _run(task: "Task", start: Floats, options: Settings) -> tuple[Status, Floats, Floats]:
    if (loaded := library()) is None:
        from wingbound.relaxations.nlp import ipopt_by_casadi

        name, x, multipliers = ipopt_by_casadi.solve(task, start, options)
        return Status.__members__.get(name, Status.Internal_Error), x, multipliers
    with loaded.one_thread():
        code, x, multipliers = Run(loaded.functions, task).solve(start, options)
    return next((status for status in Status if status == code), Status.Internal_Error), x, multipliers


class Task:
    """A program on a box as Ipopt sees it: the free variables, and the rows that hold any.

    With a `cost` it minimises cost·x instead of the objective. If `elastic`, it minimises the rows' total violation,
    through two more variables a row.
    """

    def __init__(
        self, program: Program, lower: Floats, upper: Floats, cost: Floats | None = None, elastic: bool = False
    ) -> None:
        self.program, self._box = program, (lower, upper)
        tape, free = program.tape, lower < upper
        self._free = np.flatnonzero(free)
        place = np.cumsum(free) - 1
        columns = tape.pattern()[1]
        live = free[columns] & (tape.rows > 0)
        sided = np.isfinite(program.row_lower) | np.isfinite(program.row_upper)
        live[live] = sided[tape.rows[live] - 1]
        self._entries = np.flatnonzero(live)
        self._functions, rows = np.unique(tape.rows[live], return_inverse=True)
        self._cost = np.zeros(len(lower)) if elastic else cost
        self._elastics = count = 2 * len(self._functions) * elastic
        self._signs = np.tile([1.0, -1.0], count // 2)

        self.lower = np.concatenate((lower[free], np.zeros(count)))
        self.upper = np.concatenate((upper[free], np.full(count, np.inf)))
        row_lower, row_upper = program.row_lower[self._functions - 1], program.row_upper[self._functions - 1]
        equal = row_lower == row_upper
        # Ipopt takes as many equalities as variables for a system to solve, though they may be dependent.
        slack = np.where(equal & (equal.sum() < len(self.lower)), 0.0, _SLACK)
        self.row_lower, self.row_upper = row_lower - slack, row_upper + slack
        self.jacobian_pattern = (
            np.concatenate((rows, np.arange(count) // 2)).astype(np.int32),
            np.concatenate((place[columns[live]], len(self._free) + np.arange(count))).astype(np.int32),
        )
        down, across = tape.hessian_pattern if program.has_hessian else (columns[:0], columns[:0])
        self._curved = np.flatnonzero(free[down] & free[across])
        self.hessian_pattern = place[down[self._curved]].astype(np.int32), place[across[self._curved]].astype(np.int32)
        self._watcher: Watcher = lambda iterate: True

    def solve(self, start: Floats, settings: Settings, watcher: Watcher) -> Attempt:
        """`watcher` is called at each iteration, with a way to get the iterate, and returns whether to go on."""
        program, self._watcher = self.program, watcher
        options = dict(_SETTINGS)
        if self._cost is None:
            size = max(abs(program.objective(start)), np.abs(self.gradient(start[self._free])).max())
            options["obj_scaling_factor"] = 1.0 / min(1.0, max(1e-6, float(size)))
        options |= settings
        if not program.has_hessian:
            options |= _WITHOUT_HESSIAN
        if program.tape.opaque:
            options |= _WITH_DIFFERENCES
        first = np.concatenate((start[self._free], np.zeros(self._elastics)))
        if self._elastics:
            excess = program.excess(start)[self._functions - 1]
            first[len(self._free) :] = np.maximum(-self._signs * np.repeat(excess, 2), 0.0) + 1e-2
        status, x, multipliers = _run(self, first, options)
        if status is Status.Insufficient_Memory:
            raise MemoryError("Ipopt ran out of memory")
        if status is Status.Invalid_Option:
            raise RuntimeError("Ipopt refused its options: this build of it may lack MUMPS")
        if status <= Status.Not_Enough_Degrees_Of_Freedom:  # it gave up before or within a step, and has no answer
            return Attempt(start, np.zeros(len(program.row_lower)))
        return Attempt(self._point(x), self._multipliers(multipliers), _ENDINGS.get(status, Ending.UNFINISHED))

    def watch(self, iterate: Callable[[], tuple[Floats, Floats]] | None) -> bool:
        if iterate is None:
            return self._watcher(None)

        def attempt() -> Attempt:
            x, multipliers = iterate()
            return Attempt(self._point(x), self._multipliers(multipliers))

        return self._watcher(attempt)

    def objective(self, x: Floats) -> float:
        if self._cost is None:
            return self.program.objective(self._point(x))
        count = len(self._free)
        # The objective's domain is part of the feasible set, whatever is minimised.
        undefined = 0.0 * self.program.objective(self._point(x))
        return float(self._cost[self._free] @ x[:count] + x[count:].sum()) + undefined

    def gradient(self, x: Floats) -> Floats:
        if self._cost is None:
            return self.program.sign * self.program.tape.gradient(self._point(x))[self._free]
        return np.concatenate((self._cost[self._free], np.ones(self._elastics)))

    def constraints(self, x: Floats) -> Floats:
        values = self.program.tape.values(self._point(x))[self._functions]
        return values + x[-self._elastics :: 2] - x[1 - self._elastics :: 2] if self._elastics else values

    def jacobian(self, x: Floats) -> Floats:
        return np.concatenate((self.program.tape.entries(self._point(x))[self._entries], self._signs))

    def hessian(self, x: Floats, weight: float, multipliers: Floats) -> Floats:
        weights = self.program.weights(self._multipliers(multipliers), weight if self._cost is None else 0.0)
        return self.program.tape.hessian_entries(self._point(x), weights)[self._curved]

    def _point(self, x: Floats) -> Floats:
        lower, upper = self._box
        point = lower.copy()
        point[self._free] = x[: len(self._free)]
        return np.minimum(np.maximum(point, lower), upper)

    def _multipliers(self, multipliers: Floats) -> Floats:
        every = np.zeros(len(self.program.row_lower))
        every[self._functions - 1] = multipliers
        return every
