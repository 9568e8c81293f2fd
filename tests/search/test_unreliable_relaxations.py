"""The search closes nothing without a proof, whatever its relaxation does."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from random_models import assert_solves, paper_example, random_case

import wingbound
from wingbound.protocol import NodeStatus, Outcome
from wingbound.search import stack
from wingbound.search.debug import WrongRejection

METHODS = ["auto", "bbb", "bbb-lean", "best-first"]


def altered(change, exact=True):
    """A relaxation factory: the NLP relaxation, with `change(outcome, lower, upper)` applied to each answer."""

    class Altered:
        def __init__(self, subproblem):
            self.exact, self.subproblem = exact, subproblem

        def solve(self, lower, upper, cutoff, step):
            step = step and replace(step, after=step.after if exact else None)
            guess = np.clip(0.0, lower, upper)  # `certify` solves the node from there
            return change(self.subproblem.certify(guess, lower, upper, cutoff, step), lower, upper)

    return Altered


@pytest.mark.parametrize("method", METHODS)
def test_without_tails_wings_are_closed_by_a_range(method):
    factory = altered(lambda outcome, *_: replace(outcome, tail=-math.inf))
    for seed in range(8):
        case = random_case(seed)
        assert_solves(case, wingbound.solve(case.model, method=method, relaxation=factory, heuristics=False))


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("method", METHODS)
def test_failures_and_garbage_leave_the_result_right_or_unproven(method, exact):
    rng = np.random.default_rng(0)

    def sabotage(outcome, lower, upper):
        noise = rng.normal(size=len(lower)) * 10
        return rng.choice(
            [
                Outcome(NodeStatus.FAILED),
                Outcome(NodeStatus.SOLVED, point=noise, candidate=noise),
                Outcome(NodeStatus.SOLVED, math.nan, noise * math.nan, math.nan),
                Outcome(NodeStatus.CUTOFF),
                Outcome(NodeStatus.UNBOUNDED),
                *[outcome] * 12,
            ]
        )

    proven = 0
    for seed in range(8):
        case = random_case(seed)
        result = wingbound.solve(case.model, method=method, relaxation=altered(sabotage, exact))
        if result.status != "numerical_failure":
            assert_solves(case, result)
            proven += 1
        elif case.optimum is not None and result.bound is not None:
            sign = -1 if case.model.problem.maximize else 1
            assert sign * result.bound <= sign * case.optimum + 1e-6
    assert proven >= 2


def test_a_leaf_that_cannot_be_solved_keeps_its_bound_in_the_result():
    def fail_near_the_optimum(outcome, lower, upper):
        return Outcome(NodeStatus.FAILED) if lower[:3].tolist() == upper[:3].tolist() == [1, 1, 1] else outcome

    model = paper_example()
    assert wingbound.solve(model, textbook=True, relaxation=altered(fail_near_the_optimum)).objective == 829
    model.continuous("free", lower=0, upper=1)  # now the leaf is more than one point
    result = wingbound.solve(model, textbook=True, relaxation=altered(fail_near_the_optimum))
    assert (result.status, result.objective) == ("numerical_failure", 934)
    assert result.bound == pytest.approx(799)


@pytest.mark.parametrize("method", ["bbb", "bbb-lean"])
def test_a_tail_solve_jumps_along_a_wide_wing(method):
    def root_far_away(outcome, lower, upper):
        return Outcome(NodeStatus.SOLVED, 0.0, np.array([0.5])) if upper[0] - lower[0] == 1e9 else outcome

    model = wingbound.Model()
    model.minimize((model.integer("x", lower=0, upper=1e9) - 70001.3) ** 2)
    result = wingbound.solve(model, method=method, relaxation=altered(root_far_away, exact=False), heuristics=False)
    assert (result.status, result["x"]) == ("optimal", 70001)
    assert result.nodes < 10


@pytest.mark.parametrize("most_waiting", [0, 1, 64])
@pytest.mark.parametrize("method", ["bbb", "bbb-lean"])
def test_levels_that_keep_moving_their_centre_miss_nothing(method, most_waiting, monkeypatch, tmp_path):
    """With no bounds and points anywhere in the box, every discrete point must be solved exactly once."""
    monkeypatch.setattr(stack, "MOST_WAITING", most_waiting)
    rng, leaves = np.random.default_rng(0), []

    class Wandering:
        exact = False

        def __init__(self, subproblem):
            pass

        def solve(self, lower, upper, cutoff, step):
            if (lower == upper).all():
                leaves.append(tuple(lower))
                return Outcome(NodeStatus.INFEASIBLE)
            point = rng.uniform(lower, upper)
            return Outcome(NodeStatus.SOLVED, 0.0, np.where(rng.random(3) < 0.5, np.round(point), point))

    model, sizes = wingbound.Model(), [-2, 0.5, 1, 7]
    x = model.integer("x", lower=-6, upper=9) + model.choice("d", sizes) + model.integer("y", lower=0, upper=4)
    model.add(x >= 100)
    options = {"method": method, "relaxation": Wandering, "heuristics": False, "checkpoint": tmp_path / "run"}
    for limit in itertools.count(97, 97):
        result = wingbound.solve(model, node_limit=limit, **options)
        assert result.peak_stored_nodes <= result.stored_node_limit == (4 if method == "bbb" else 3)
        if result.status != "node_limit":
            break
    assert result.status == "infeasible"
    assert sorted(leaves) == list(itertools.product(range(-6, 10), sizes, range(5)))


def test_debug_solution_names_a_wrong_rejection():
    def reject_x_at_1(outcome, lower, upper):
        return Outcome(NodeStatus.INFEASIBLE) if lower[0] == upper[0] == 1 else outcome

    with pytest.raises(WrongRejection, match="the node the bound inf"):
        wingbound.solve(paper_example(), textbook=True, relaxation=altered(reject_x_at_1), debug_solution=[1, 1, 1])
