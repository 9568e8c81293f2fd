"""The check that guards every incumbent."""

import numpy as np
import pytest

from wingbound.kernels.codes import Op
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.graph import Expr, variable
from wingbound.problem.problem import Constraint, Function, Problem, SpecialOrderedSet, Variable


def verified(problem, *x):
    answer = Evaluator(problem).verify(np.array(x, dtype=float))
    return answer and answer[1].tolist()


def test_discrete_values_are_exact_and_a_maximum_is_negated():
    variables = [Variable("n", 0.3, 4.5, True), Variable("c", 1, 9, values=(0.5, 1.7, 3.1)), Variable("x", 0, 1)]
    problem = Problem(variables=variables, objective=Function({0: 1, 1: 1}, None, 2), maximize=True)
    objective, point = Evaluator(problem).verify(np.array([4.6, 0.9, 1 + 1e-8]))
    assert point.tolist() == [4, 1.7, 1]
    assert objective == pytest.approx(-7.7)


def test_rows_are_checked_after_rounding():
    row = Constraint("big M", Function({0: 1, 1: -1e8}), upper=0)
    problem = Problem(variables=[Variable("x", 0), Variable("y", 0, 1, True)], constraints=[row])
    assert verified(problem, 3, 3e-8) is None
    assert verified(problem, 9e-7, 0) == [9e-7, 0]
    assert verified(problem, 2e-6, 0) is None


def test_an_empty_domain_or_an_undefined_function_has_no_solution():
    assert verified(Problem(variables=[Variable("n", 0.2, 0.8, True)]), 0.5) is None
    assert verified(Problem(variables=[Variable("c", 2, 3, values=(1.0, 4.0))]), 2.5) is None
    logarithm = Function({}, Expr(Op.LOG, (variable(0),)))
    problem = Problem(variables=[Variable("x")], constraints=[Constraint("log", logarithm, upper=1)])
    assert [verified(problem, x) for x in (-1, 0, np.nan, np.inf, 1)] == [None, None, None, None, [1]]


def test_semicontinuous_variables_sets_and_switches():
    problem = Problem(variables=[Variable("x", 2, 5, semicontinuous=True)])
    assert [verified(problem, x) for x in (1e-9, 2 - 1e-9, 3)] == [[0], [2], [3]]
    variables = [Variable(name, 0, 1) for name in "abc"]
    problem = Problem(variables=variables, ordered_sets=[SpecialOrderedSet("s", 2, [0, 1, 2])])
    assert verified(problem, 1e-8, 0.5, 0.5) == [0, 0.5, 0.5]
    assert verified(problem, 0.5, 0, 0.5) is None
    problem = Problem(variables=[Variable("z", 0, 1, True), Variable("x")], switches=[(0, 1)])
    assert [verified(problem, *x) for x in ((0, 1e-8), (0, 2), (1, 2))] == [[0, 0], None, [1, 2]]
