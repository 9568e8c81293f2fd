"""The one way to HiGHS. Every return code is acted on, and the caller's own use of HiGHS is not disturbed."""

import threading
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from wingbound.arrays import Bools, Floats, Ints

# HiGHS drops an entry up to the first, refuses one from the second on, and takes a bound or cost of the third for ∞.
_SMALLEST_ENTRY, _LARGEST_ENTRY, _INFINITE = 1e-12, 1e15, 1e20
_SETTINGS = {"output_flag": False, "threads": 1, "small_matrix_value": _SMALLEST_ENTRY}


class Verdict(Enum):
    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    UNSETTLED = "unsettled"  # a limit, an error, or an answer to a program that HiGHS had altered
    REFUSED = "refused"  # HiGHS would not take the program


_VERDICTS = {"kOptimal": Verdict.OPTIMAL, "kInfeasible": Verdict.INFEASIBLE, "kUnbounded": Verdict.UNBOUNDED}


@dataclass
class LinearProgram:
    """Minimise cost·x in a box, under rows whose entries are given in any order. Repeated ones add up."""

    cost: Floats
    lower: Floats
    upper: Floats
    rows: np.ndarray
    columns: np.ndarray
    entries: Floats
    row_lower: Floats
    row_upper: Floats
    integer: Bools | None = None


@dataclass
class Answer:
    """What HiGHS says. Whatever the verdict, a proof has to check the vectors on the program itself."""

    verdict: Verdict
    x: Floats | None = None  # feasible, by HiGHS's tolerance
    duals: Floats | None = None  # the rate at which the optimum rises with each row's side
    ray: Floats | None = None  # multipliers of the rows that contradict each other, with either sign


def solve_linear(program: LinearProgram, seconds: float, **settings: Any) -> Answer:
    """HiGHS keeps a scheduler for each calling thread, whose size cannot be changed. So it gets a thread of its own."""
    outcome: list[Answer | BaseException] = []

    def work() -> None:
        try:
            outcome.append(_solve(program, _SETTINGS | settings | {"time_limit": min(seconds, 1e9)}))
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    thread.join()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]


def _solve(program: LinearProgram, settings: dict[str, Any]) -> Answer:
    import highspy

    highs, status = highspy.Highs(), highspy.HighsStatus
    for name, value in settings.items():
        if highs.setOptionValue(name, value) != status.kOk:
            raise RuntimeError(f"HiGHS refused the option {name} = {value}")
    if not (np.isfinite(program.entries).all() and np.isfinite(program.cost).all()):
        return Answer(Verdict.REFUSED)
    start, columns, entries, scale = _compressed(program)
    limits = program.lower, program.upper, program.row_lower * scale, program.row_upper * scale
    sizes = np.abs(np.concatenate((program.cost, *limits)))
    if np.isnan(sizes).any():
        return Answer(Verdict.REFUSED)
    size, every = len(program.cost), np.arange(len(program.cost), dtype=np.int32)
    codes = [
        highs.addVars(size, *limits[:2]),
        highs.changeColsCost(size, every, program.cost),
        highs.addRows(len(scale), *limits[2:], len(entries), start, columns, entries),
    ]
    if program.integer is not None:
        codes.append(highs.changeColsIntegrality(size, every, program.integer.astype(np.uint8)))
    if status.kError in codes:
        return Answer(Verdict.REFUSED)
    altered = highs.getNumNz() < len(entries) or (np.isfinite(sizes) & (sizes >= _INFINITE)).any()
    failed, ending = highs.run() == status.kError, highs.getModelStatus().name
    if ending == "kMemoryLimit":
        raise MemoryError("HiGHS ran out of memory")
    if failed:
        return Answer(Verdict.UNSETTLED)
    answer = Answer(Verdict.UNSETTLED if altered else _VERDICTS.get(ending, Verdict.UNSETTLED))
    if ending == "kInfeasible" and program.integer is None:
        code, exists, ray = highs.getDualRay()
        answer.ray = np.array(ray, dtype=float) * scale if exists and code != status.kError else None
        return answer
    solution = highs.getSolution()
    feasible = highs.getInfo().primal_solution_status == int(highspy.kSolutionStatusFeasible)
    if solution.value_valid and (feasible or ending == "kOptimal"):
        answer.x = np.array(solution.col_value, dtype=float)
    if solution.dual_valid:
        answer.duals = np.array(solution.row_dual, dtype=float) * scale
    return answer


def _compressed(program: LinearProgram) -> tuple[Ints, Ints, Floats, Floats]:
    """Starts, columns and entries by row, and each row's factor: a power of two that brings it within HiGHS's range."""
    count, size = len(program.row_lower), max(1, len(program.cost))
    places, inverse = np.unique(program.rows.astype(np.int64) * size + program.columns, return_inverse=True)
    entries = np.bincount(inverse, program.entries, len(places)).astype(float)
    (rows, columns), entries = np.divmod(places[entries != 0], size), entries[entries != 0]
    least, most = np.full(count, np.inf), np.zeros(count)
    np.minimum.at(least, rows, np.abs(entries))
    np.maximum.at(most, rows, np.abs(entries))
    outside = (least <= _SMALLEST_ENTRY) | (most >= _LARGEST_ENTRY)
    low, high = np.log2(least[outside]), np.log2(most[outside])
    scale = np.ones(count)
    # A row that is too wide even so loses its smallest entries, which is noticed.
    scale[outside] = np.exp2(np.floor(np.minimum(-(low + high) / 2, -np.log2(_SMALLEST_ENTRY) - high)))
    start = np.searchsorted(rows, np.arange(count)).astype(np.int32)
    return start, columns.astype(np.int32), entries * scale[rows], scale
