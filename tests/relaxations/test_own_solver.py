"""The manual's SLSQP relaxation, as it is printed there."""

import re
from pathlib import Path

import numpy as np
import pytest
from random_models import assert_solves, paper_example, random_case

import wingbound
from wingbound.errors import OptionError
from wingbound.relaxations.nlp import ipopt, newton


@pytest.fixture(scope="module")
def slsqp():
    page, names = (Path(__file__).parents[2] / "docs" / "relaxations.md").read_text(encoding="utf-8"), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names["Slsqp"]


@pytest.mark.filterwarnings("ignore:Equality and inequality constraints")
@pytest.mark.parametrize("seed", range(12))
def test_slsqp_agrees_with_enumeration(slsqp, seed):
    case = random_case(seed)
    assert_solves(case, wingbound.solve(case.model, relaxation=slsqp))


def test_good_multipliers_are_a_proof_without_our_solvers(monkeypatch):
    monkeypatch.delattr(newton, "Newton")
    monkeypatch.delattr(ipopt, "Task")

    class Exact:
        """The least of x + y with 1/x + 1/y <= 1 is at (2, 2), with multiplier 4."""

        exact = True

        def __init__(self, subproblem):
            self.solve = lambda *node: subproblem.certify([2, 2], *node, multipliers=[4])

    model = wingbound.Model()
    x = model.continuous("x", 2, lower=1, upper=9)
    model.add(np.sum(1 / x) <= 1)
    model.minimize(np.sum(x))
    result = wingbound.solve(model, relaxation=Exact)
    assert (result.status, result.objective, result.bound) == ("optimal", 4, pytest.approx(4))


def test_a_point_of_the_wrong_shape_is_named():
    class Short:
        exact = True

        def __init__(self, subproblem):
            self.solve = lambda *node: subproblem.certify([0.0], *node)

    with pytest.raises(OptionError, match=r"point of shape \(1,\)"):
        wingbound.solve(paper_example(), relaxation=Short)
