"""The dual simplex against HiGHS, on sequences of bound changes and added rows."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from wingbound.clock import Clock
from wingbound.kernels.lp.simplex import Simplex, Verdict
from wingbound.lifting.lifted import Rows


def random_program(rng):
    n, m = rng.integers(1, 40), rng.integers(1, 50)
    matrix = rng.integers(-4, 5, (m, n)) * (rng.random((m, n)) < rng.uniform(0.1, 0.7)) * 1.0
    point = rng.integers(-3, 4, n)
    lower = np.where(rng.random(n) < 0.15, -np.inf, point - rng.integers(0, 4, n))
    upper = np.where(rng.random(n) < 0.15, np.inf, point + rng.integers(0, 4, n))
    row_lower = np.where(rng.random(m) < 0.5, -np.inf, matrix @ point - rng.integers(0, 5, m))
    row_upper = np.where(rng.random(m) < 0.3, np.inf, matrix @ point + rng.integers(0, 5, m))
    cost = rng.integers(-3, 4, n) * (rng.random(n) < rng.random()) * 1.0
    return cost, lower, upper, matrix, row_lower, row_upper


def simplex_of(cost, lower, upper, matrix, row_lower, row_upper, is_explicit):
    sparse = csr_array(matrix)
    rows = Rows(sparse.indptr, sparse.indices, sparse.data, row_lower, row_upper)
    return Simplex(cost, lower, upper, rows, Clock(), 20, 1000, 0, is_explicit)


@pytest.mark.parametrize("is_explicit", [False, True])
@pytest.mark.parametrize("seed", range(60))
def test_resolves_agree_with_highs(seed, is_explicit):
    rng = np.random.default_rng(seed)
    cost, root_lower, root_upper, matrix, row_lower, row_upper = random_program(rng)
    lp = simplex_of(cost, root_lower, root_upper, matrix, row_lower, row_upper, is_explicit)
    n = len(cost)
    for turn in range(8):
        if turn == 2:
            lp.leave_root()
        lower, upper = root_lower.copy(), root_upper.copy()
        for j in rng.integers(0, n, rng.integers(0, 4)):
            lower[j] = upper[j] = np.clip(rng.integers(-4, 5), root_lower[j], root_upper[j])
        lp.change_bounds(np.arange(n, dtype=np.intc), lower, upper)
        while (verdict := lp.solve(np.inf, 10_000)) == Verdict.UNBOUNDED and lp.widen():
            pass
        rows = LinearConstraint(matrix, row_lower, row_upper)
        oracle = milp(cost, constraints=rows, bounds=Bounds(lower, upper), options={"presolve": False})
        assert verdict == {0: Verdict.OPTIMAL, 2: Verdict.INFEASIBLE, 3: Verdict.UNBOUNDED}[oracle.status]
        if verdict != Verdict.OPTIMAL:
            continue
        x = np.array(lp.value[:n])
        assert lp.bound == pytest.approx(oracle.fun, abs=1e-6)
        assert cost @ x == pytest.approx(oracle.fun, abs=1e-6)
        assert np.all((matrix @ x >= row_lower - 1e-6) & (matrix @ x <= row_upper + 1e-6))
        assert np.all((x >= lower - 1e-6) & (x <= upper + 1e-6))
        assert lp.solve(oracle.fun - 0.5, 10_000) == Verdict.CUTOFF
        cut = rng.integers(1, 3, n) * rng.choice([-1.0, 1.0], n)
        side = np.floor(cut @ x) - 0.5
        assert lp.append_row(np.arange(n, dtype=np.intc), cut, -np.inf, side)
        matrix, row_lower, row_upper = np.vstack([matrix, cut]), np.r_[row_lower, -np.inf], np.r_[row_upper, side]


@pytest.mark.parametrize("is_explicit", [False, True])
@pytest.mark.parametrize("seed", range(20))
def test_an_unfinished_solve_still_has_a_true_bound(seed, is_explicit):
    program = random_program(np.random.default_rng(seed))
    cost, lower, upper, matrix, row_lower, row_upper = program
    oracle = milp(cost, constraints=LinearConstraint(matrix, row_lower, row_upper), bounds=Bounds(lower, upper))
    lp = simplex_of(*program, is_explicit)
    for _ in range(30):
        lp.solve(np.inf, 1)
        assert lp.bound <= (oracle.fun + 1e-9 if oracle.status == 0 else -np.inf)
