"""What Pyomo's users and Pyomo's own tools expect of a solver."""

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from pyomo.gdp import Disjunction

import wingbound.pyomo


def small():
    """The optimum has n = 3 and x = 1.5, where more need costs 2x = 3 a unit."""
    model = pyo.ConcreteModel()
    model.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.x = pyo.Var(bounds=(0, 9))
    model.need = pyo.Constraint(expr=model.n + model.x >= 4.5)
    model.cost = pyo.Objective(expr=(model.n - 1.3) ** 2 + model.x**2)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def solve(model, **keywords):
    return pyo.SolverFactory("wingbound").solve(model, **keywords)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_suffixes_are_those_that_pyomo_gets_from_highs(sense):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(4), bounds=(0, 5))
    x = model.x
    model.rows = pyo.ConstraintList()
    for row in (x[0] + 2 * x[1] >= 3 + x[2], (1, x[0] + x[3], 4), x[1] + x[2] == 2.5, x[0] <= 20 - x[1]):
        model.rows.add(row)
    model.cost = pyo.Objective(expr=3 * x[0] + x[1] - 0.7 * x[2] + 2 * x[3], sense=sense)
    model.dual, model.rc, model.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))

    def read():
        return [model.dual[row] for row in model.rows.values()] + [model.rc[var] for var in x.values()]

    solve(model)
    ours = read()
    assert model.slack[model.rows[4]] == pytest.approx(model.rows[4].uslack())
    del model.slack
    pyo.SolverFactory("appsi_highs").solve(model)
    assert ours == pytest.approx(read(), abs=1e-7) and any(ours)


def test_nothing_of_an_earlier_solve_survives():
    model = small()
    model.other = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.dual[model.need] = model.other[model.need] = 123.0
    solve(model)
    assert model.dual[model.need] == pytest.approx(3) and not model.other
    model.never = pyo.Constraint(expr=model.x >= 10)
    solve(model)
    assert not model.dual and not len(model.solutions)


def test_solutions_are_stored_and_loaded_later():
    model = small()
    results = solve(model)
    model.solutions.store_to(results)
    assert results.solution(0).variable["n"]["Value"] == 3
    assert results.solution(0).constraint["need"]["Dual"] == pytest.approx(3)
    model = small()
    results = solve(model, load_solutions=False, options={"keep": 3})
    assert model.n.value is None and not model.dual
    model.solutions.load_from(results)
    assert (model.n.value, model.dual[model.need]) == pytest.approx((3, 3))
    model.solutions.select(2)
    assert model.n.value == 4


def test_options_of_the_factory_and_of_the_call():
    stopped = pyo.TerminationCondition.maxTimeLimit
    for given in ({"time_limit": 0}, {"options": "time_limit=0"}, {"options": {"time_limit": 0}, "solver_io": "nl"}):
        solver = pyo.SolverFactory("wingbound", **given)
        assert solver.solve(small()).solver.termination_condition == stopped
        assert pyo.check_optimal_termination(solver.solve(small(), timelimit=100))
    with pytest.warns(UserWarning, match="did you mean 'time_limit'"):
        assert isinstance(pyo.SolverFactory("wingbound", timelimit=3), wingbound.pyomo.Wingbound)


def test_mbigm_takes_the_solver():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 8)), pyo.Var(bounds=(0, 8))
    model.either = Disjunction(expr=[[model.x + model.y <= 2], [model.x - model.y >= 5]])
    model.cost = pyo.Objective(expr=(model.x - 4) ** 2 + model.y**2)
    transformation = pyo.TransformationFactory("gdp.mbigm")
    alone = {"threads": 1} if "threads" in transformation.CONFIG else {}
    transformation.apply_to(model, solver=pyo.SolverFactory("wingbound"), **alone)
    solve(model)
    assert pyo.value(model.cost) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("load", [True, False])
def test_a_kernel_model(load):
    model = pmo.block()
    model.n = pmo.variable(domain=pmo.Integers, lb=0, ub=9)
    model.inner = pmo.block()
    model.inner.x = x = pmo.variable_list(pmo.variable(lb=0, ub=9) for _ in range(2))
    model.side = pmo.parameter(4.5)
    model.need = pmo.linear_constraint([model.n, *x], [1, 1, 1], lb=model.side)
    model.one = pmo.sos1(x)
    model.off = pmo.constraint(model.n <= 0)
    model.off.deactivate()
    model.squares = pmo.expression(x[0] ** 2 + 1.1 * x[1] ** 2)
    model.cost = pmo.objective((model.n - 1.3) ** 2 + model.squares)
    model.dual, model.priority = pmo.suffix(direction=pmo.suffix.IMPORT), pmo.suffix(direction=pmo.suffix.EXPORT)
    model.priority[model.n] = model.priority[x] = 2
    results = solve(model, load_solutions=load)
    if not load:
        assert model.n.value is None
        model.load_solution(results.solution(0))
    assert [model.n.value, x[0].value, x[1].value, model.dual[model.need]] == pytest.approx([3, 1.5, 0, 3], abs=1e-5)


def test_the_newer_interface():
    factory = pytest.importorskip("pyomo.contrib.solver.common.factory").SolverFactory
    from pyomo.contrib.solver.common import results as kinds
    from pyomo.contrib.solver.common import util

    model, solver = small(), factory("wingbound")
    results = solver.solve(model, rel_gap=1e-7, solver_options={"keep": 2})
    assert solver.available() and results.solution_status == kinds.SolutionStatus.optimal
    assert (results.incumbent_objective, results.objective_bound) == pytest.approx((5.14, 5.14))
    assert (model.n.value, model.dual[model.need]) == pytest.approx((3, 3))
    loader = results.solution_loader
    assert loader.get_duals() == pytest.approx({model.need: 3})
    assert loader.get_reduced_costs([model.n])[model.n] == pytest.approx(0.4)
    if hasattr(loader, "solution"):
        assert loader.solution(1).get_vars()[model.n] == 2
    model.never = pyo.Constraint(expr=model.x >= 10)
    with pytest.raises(util.NoOptimalSolutionError):
        solver.solve(model)
    with pytest.raises(util.NoSolutionError):
        solver.solve(model, raise_exception_on_nonoptimal_result=False)
    results = solver.solve(model, raise_exception_on_nonoptimal_result=False, load_solutions=False)
    assert results.termination_condition == kinds.TerminationCondition.provenInfeasible
