"""Ipopt through CasADi's public `nlpsol`: slower, for a wheel whose Ipopt library cannot be called directly."""

from collections.abc import Callable, Mapping
from typing import Any

import casadi
import numpy as np

from wingbound.arrays import Floats, Ints

_QUIET = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False}
_ONLY_WHAT_IS_GIVEN = {"calc_lam_p": False, "no_nlp_grad": True}


class _Function(casadi.Callback):
    """A Python function of vectors. Its first exception is put in `errors`, since CasADi would swallow it."""

    def __init__(
        self, function: Callable[..., Any], sizes: list[int], size: int, failure: float, errors: list[BaseException]
    ) -> None:
        super().__init__()
        self._function, self._sizes, self._size, self._failure, self._errors = function, sizes, size, failure, errors
        self.construct("function", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_sparsity_in(self, place: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[place])

    def get_sparsity_out(self, place: int) -> Any:
        return casadi.Sparsity.dense(self._size)

    def eval(self, arguments: list[Any]) -> list[Any]:
        try:
            if not self._errors:
                values = self._function(*(argument.full().ravel() for argument in arguments))
                return [casadi.DM(np.asarray(values, dtype=float).reshape(-1, 1))]
        except BaseException as error:
            self._errors.append(error)
        return [casadi.DM(np.full((self._size, 1), self._failure))]


def solve(task: Any, start: Floats, options: Mapping[str, Any]) -> tuple[str, Floats, Floats]:
    """Ipopt's status by name, its last point, and the multipliers of the rows. `task` is an `ipopt.Task`."""
    n, m = len(task.lower), len(task.row_lower)
    x, none, weight, duals = (casadi.MX.sym(f"v{k}", size) for k, size in enumerate((n, 0, 1, m)))
    errors: list[BaseException] = []
    alive: list[_Function] = []  # CasADi does not keep them so

    def call(function: Callable[..., Any], size: int, *arguments: Any) -> Any:
        alive.append(_Function(function, [argument.numel() for argument in arguments], size, np.nan, errors))
        return alive[-1](*arguments) if size else casadi.MX(0, 1)

    def sparse(function: Callable[..., Floats], height: int, rows: Ints, columns: Ints, *arguments: Any) -> Any:
        places, inverse = np.unique(columns.astype(np.int64) * height + rows, return_inverse=True)
        if not len(places):
            return casadi.MX(height, n)
        pattern = casadi.Sparsity.triplet(height, n, (places % height).tolist(), (places // height).tolist())
        return casadi.MX(pattern, call(lambda *at: np.bincount(inverse, function(*at)), len(places), *arguments))

    def watch(point: Floats, value: Floats, rows: Floats, on_bounds: Floats, on_rows: Floats, _: Floats) -> bool:
        return not task.watch(lambda: (point, on_rows))

    f, g = call(task.objective, 1, x), call(task.constraints, m, x)
    settings = _QUIET | _ONLY_WHAT_IS_GIVEN
    given: dict[str, Any] = {
        "ipopt": dict(options),
        "grad_f": casadi.Function("grad_f", [x, none], [f, call(task.gradient, n, x)]),
        "jac_g": casadi.Function("jac_g", [x, none], [g, sparse(task.jacobian, m, *task.jacobian_pattern, x)]),
        "iteration_callback": _Function(watch, [n, 1, m, n, m, 0], 1, 1.0, errors),
    }
    if options.get("hessian_approximation") != "limited-memory":
        down, across = task.hessian_pattern  # the lower triangle, and CasADi wants the upper
        upper = sparse(lambda at, w, y: task.hessian(at, w.item(), y), n, across, down, x, weight, duals)
        given["hess_lag"] = casadi.Function("hess_lag", [x, none, weight, duals], [upper])
    solver = casadi.nlpsol("node", "ipopt", {"x": x, "f": f, "g": g}, settings | given)
    found = solver(x0=start, lbx=task.lower, ubx=task.upper, lbg=task.row_lower, ubg=task.row_upper)
    if errors:
        raise errors[0]
    return solver.stats()["return_status"], found["x"].full().ravel(), found["lam_g"].full().ravel()
