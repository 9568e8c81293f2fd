"""The CVXPY front: `problem.solve(solver=Wingbound())`, or `solver="WINGBOUND"` once this is imported."""

from itertools import islice
from typing import Any, NamedTuple

import numpy as np

try:
    import cvxpy.settings as s
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        'wingbound.cvxpy needs CVXPY: run pip install cvxpy, or pip install ".[cvxpy]" in a clone of Wingbound',
        name=error.name,
    ) from error
from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, PowConeND, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ConeDims
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import defines, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.fronts.cones import Cones
from wingbound.fronts.conic_duals import certificate, duals_at
from wingbound.fronts.cvxpy_original import Original
from wingbound.modelling.array import ExpressionArray, objects
from wingbound.modelling.model import Model, solve
from wingbound.modelling.scalar import Expression, combine, total
from wingbound.options import Options
from wingbound.result import Result
from wingbound.tolerances import LEAST_FEASIBILITY

__all__ = ["Wingbound"]

_STATUSES = {
    "optimal": s.OPTIMAL,
    "infeasible": s.INFEASIBLE,
    "unbounded": s.UNBOUNDED,
    "locally_optimal": s.OPTIMAL_INACCURATE,
    "numerical_failure": s.OPTIMAL_INACCURATE,
}
_TIGHTER = 10.0  # than would just do, since the next solution may use its tolerance elsewhere


class _Answer(NamedTuple):
    result: Result
    point: Floats | None
    duals: Floats | None = None  # for an infeasible problem, a certificate
    misses: bool = False  # the point breaks a constraint of the user's


def _answer(result: Result, x: ExpressionArray) -> _Answer:
    return _Answer(result, None if result.x is None else result[x])


class Wingbound(ConicSolver):
    """The solver for CVXPY. It takes the options of `wingbound.solve`, here or as keywords of `problem.solve`.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from wingbound.cvxpy import Wingbound
    >>> n = cp.Variable(integer=True)
    >>> print(round(cp.Problem(cp.Minimize((n - 2.6) ** 2)).solve(solver=Wingbound(time_limit=10)), 2))
    0.16
    """

    MIP_CAPABLE = True
    # With True, CVXPY 1.9 infers bounds for its own variables, and for exp(A @ x / 3) with x free infers false ones.
    BOUNDED_VARIABLES = False
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = (Zero, NonNeg, SOC, ExpCone, PowCone3D, PowConeND)
    EXP_CONE_ORDER = (0, 1, 2)

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = options

    def name(self) -> str:
        return "WINGBOUND"

    def import_solver(self) -> None:
        """It was imported with this module."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return (
            "@article{abadie1969, author = {J. Abadie}, year = {1969}, volume = {3}, number = {V3}, pages = {25--49},\n"
            "  title = {Une méthode arborescente pour les programmes non-linéaires partiellement discrets},\n"
            "  journal = {Revue française d'informatique et de recherche opérationnelle}}"
        )

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse = super().apply(problem)
        data[s.OFFSET] = float(inverse[s.OFFSET])  # the gap is relative to the whole objective
        return data, inverse

    def solve_via_data(
        self, data: dict[str, Any], warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> _Answer:
        model, x = _model(data)
        settings = {"progress": bool(verbose), **self._options, **solver_opts}
        settings.pop("use_quad_obj", None)  # CVXPY's own
        cache = {} if solver_cache is None else solver_cache
        last = cache.get(self.name())
        if warm_start and last is not None and len(last) == len(model.problem.variables):
            settings.setdefault("start", last)
        clock = Clock(Options.from_mapping(settings).time_limit)
        answer = self._checked(model, x, settings, clock)
        result, point = answer.result, answer.point
        cache[self.name()] = result.x
        if result.status == "infeasible":
            return answer._replace(duals=certificate(data, clock.remaining()))
        if point is None or result.status == "unbounded":
            return answer
        duals = duals_at(data, point, _domains(data)[2], 0.0 if result.status == "interrupted" else clock.remaining())
        # Given none, CVXPY would keep those of an earlier solve.
        return answer._replace(duals=np.full(len(data[s.B]), np.nan) if duals is None else duals)

    def _checked(self, model: Model, x: ExpressionArray, settings: dict[str, Any], clock: Clock) -> _Answer:
        """A solution of the cones can miss the user's constraints, which weigh and add them. It is then tightened."""
        original = Original.of(self)
        wanted = tolerance = Options.from_mapping(settings).feasibility_tolerance
        answer = _answer(solve(model, **settings), x)
        while original is not None and answer.point is not None and answer.result.status != "unbounded":
            excess = original.violation(answer) / wanted
            if excess <= 1:
                break
            missed = answer._replace(misses=True)
            if answer.result.status not in _STATUSES or tolerance <= LEAST_FEASIBILITY or clock.expired():
                return missed
            tolerance = max(tolerance / (_TIGHTER * excess), LEAST_FEASIBILITY)
            left = None if clock.remaining() == np.inf else clock.remaining()
            settings.update(feasibility_tolerance=tolerance, start=answer.result.x, time_limit=left, checkpoint=None)
            answer = _answer(solve(model, **settings), x)
            if answer.point is None and answer.result.status != "infeasible":
                return missed
        return answer

    def invert(self, solution: _Answer, inverse_data: Any) -> Solution:
        result, point, vector, misses = solution
        status = _STATUSES.get(result.status, s.USER_LIMIT)
        if misses and status == s.OPTIMAL:
            status = s.OPTIMAL_INACCURATE
        stats = {s.SOLVE_TIME: result.seconds, s.NUM_ITERS: result.nodes, s.EXTRA_STATS: result}
        duals = None  # not an empty dict, in which CVXPY before 1.9.1 would look every constraint up
        if vector is not None:
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(vector, utilities.extract_dual_value, constraints)
        if status not in s.SOLUTION_PRESENT:
            return Solution(status, failure_solution(status).opt_val, {}, duals, stats)
        if point is None:  # CVXPY has no status for that
            raise SolverError(f"Wingbound ended with status {result.status} and no solution. {result.message}")
        return Solution(status, result.objective, {inverse_data[self.VAR_ID]: point}, duals, stats)


def _model(data: dict[str, Any]) -> tuple[Model, ExpressionArray]:
    """Minimise ½x'Px + c'x + offset with b − Ax in the cones. Also gives x in terms of the model's variables."""
    dims, size = data[ConicSolver.DIMS], len(data[s.C])
    matrix, b = data[s.A].tocsr(copy=True), np.asarray(data[s.B], dtype=np.float64)
    matrix.data *= -1.0
    matrix.eliminate_zeros()
    square = _entries(data[s.P]) if s.P in data else {}
    lower, upper, integer = _domains(data)
    unneeded = _take_bounds(matrix, b, dims, lower, upper)
    residuals = _residuals(matrix, square, dims, ~integer & np.isinf(lower) & np.isinf(upper))
    kept = np.delete(np.arange(size), [column for column, _ in residuals.values()])
    model = Model("cvxpy")
    x = ExpressionArray(objects(np.zeros(size)))
    x[kept] = model.continuous("x", len(kept), lower=lower[kept], upper=upper[kept])
    for variable, flag in zip(model.problem.variables, integer[kept].tolist(), strict=True):
        variable.integer = flag
    unneeded |= {row for row in range(dims.zero, dims.zero + dims.nonneg) if b[row] == np.inf}
    b = np.array([0.0 if row in unneeded else number for row, number in enumerate(b.tolist())])
    sides = (x.__rmatmul__(matrix) + b).tolist()
    for row, (column, weight) in residuals.items():
        x[column] = sides[row] / -weight
    for row in range(dims.zero + dims.nonneg):
        if row not in unneeded and row not in residuals:
            model.add(sides[row] == 0 if row < dims.zero else sides[row] >= 0)
    _add_cones(Cones(model, _ages(data[s.PARAM_PROB])[kept].tolist()), sides[dims.zero + dims.nonneg :], dims)
    columns = x.tolist()
    products = total([columns[i] * columns[j] * weight for (i, j), weight in square.items()])
    model.minimize(products + combine(columns, data[s.C].tolist(), data[s.OFFSET]))
    return model, x


def _domains(data: dict[str, Any]) -> tuple[Any, Any, Any]:
    variable, size = data[s.PARAM_PROB].x, len(data[s.C])
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    binary = [int(index[0]) for index in variable.boolean_idx]
    lower[binary], upper[binary] = 0.0, 1.0
    integer = np.zeros(size, dtype=bool)
    integer[binary + [int(index[0]) for index in variable.integer_idx]] = True
    return lower, upper, integer


def _take_bounds(matrix: Any, b: Any, dims: ConeDims, lower: Any, upper: Any) -> set[int]:
    """Turns inequalities in one variable into bounds, and returns their rows."""
    taken = set()
    for row in (dims.zero + np.flatnonzero(np.diff(matrix.indptr)[dims.zero : dims.zero + dims.nonneg] == 1)).tolist():
        column, weight = matrix.indices[matrix.indptr[row]], matrix.data[matrix.indptr[row]]
        limit = -b[row] / weight
        low, high = (
            (max(lower[column], limit), upper[column]) if weight > 0 else (lower[column], min(upper[column], limit))
        )
        if low <= high:  # else it stays a row, since the division alone may have made them cross
            lower[column], upper[column] = low, high
            taken.add(row)
    return taken


def _entries(square: Any) -> dict[tuple[int, int], float]:
    """The weight of each product xᵢ·xⱼ, i ≤ j, in ½x'Px."""
    weights: dict[tuple[int, int], float] = {}
    stored = square.tocoo()
    for i, j, entry in zip(stored.row.tolist(), stored.col.tolist(), stored.data.tolist(), strict=True):
        pair = (min(i, j), max(i, j))
        weights[pair] = weights.get(pair, 0.0) + entry / 2
    return weights


def _residuals(matrix: Any, square: Any, dims: ConeDims, free: Any) -> dict[int, tuple[int, float]]:
    """CVXPY writes ‖Ax − b‖² as ‖r‖² with r = Ax − b. By row, the column and weight of each such r, to put it back."""
    only_squared = {i for i, j in square if i == j} - {k for i, j in square if i != j for k in (i, j)}
    lone = free & (np.bincount(matrix.indices, minlength=len(free)) == 1)
    places = np.flatnonzero(lone[matrix.indices[: matrix.indptr[dims.zero]]])
    rows = np.searchsorted(matrix.indptr, places, side="right") - 1
    found = zip(rows.tolist(), matrix.indices[places].tolist(), matrix.data[places].tolist(), strict=True)
    return {row: (column, weight) for row, column, weight in found if column in only_squared}


def _ages(program: Any) -> Any:
    """For each column, the number that CVXPY gave its variable: they rise in the order of making."""
    ages = np.zeros(program.x.size, dtype=np.int64)
    for variable in program.variables:
        first = program.var_id_to_col[variable.id]
        ages[first : first + variable.size] = variable.id
    return ages


def _add_cones(cones: Cones, sides: list[Expression], dims: ConeDims) -> None:
    rest = iter(sides)
    for size in dims.soc:
        cones.second_order(next(rest), list(islice(rest, size - 1)))
    for _ in range(dims.exp):
        cones.exponential(*islice(rest, 3))
    for exponents in [*([alpha, 1 - alpha] for alpha in dims.p3d), *getattr(dims, "pnd", ())]:
        cones.power(list(islice(rest, len(exponents))), exponents, next(rest))


def _register() -> None:
    """Some atoms, such as perspective, look the solver up by its name. It comes last among CVXPY's own choices."""
    solver = Wingbound()
    defines.SOLVER_MAP_CONIC[solver.name()] = solver
    for names in (defines.CONIC_SOLVERS, defines.INSTALLED_SOLVERS, defines.INSTALLED_CONIC_SOLVERS):
        if solver.name() not in names:
            names.append(solver.name())


_register()
