"""A few of the random convex models that benchmarks/random_models.py compares in bulk."""

import dataclasses

import pytest
from scripts import script

import wingbound

BENCHMARK = vars(script("random_models"))
VARIANTS = list(BENCHMARK["VARIANTS"])


@pytest.mark.parametrize("seed", range(len(VARIANTS)))
@pytest.mark.parametrize("family", BENCHMARK["FAMILIES"])
def test_a_random_model_gets_the_right_answer(family, seed):
    verdicts = BENCHMARK["compare"](BENCHMARK["FAMILIES"][family](seed), ["auto", VARIANTS[seed]])
    assert all(verdict.startswith("right") for verdict in verdicts.values()), verdicts


def test_the_judge_sees_false_answers():
    cases = (BENCHMARK["RandomModel"](seed) for seed in range(99))
    case = next(case for case in cases if not case.mixed and case.form == "minimize" and case.optimum() < 1e9)
    result, step = wingbound.solve(case.model()), 0.01 * case.scale + 0.01 * case.constant
    for change in (
        {"status": "infeasible"},
        {"bound": result.objective + step},
        {"objective": result.objective - step},
        {"x": result.x + 0.013},
    ):
        assert BENCHMARK["judge"](case, case.optimum(), dataclasses.replace(result, **change)).startswith("wrong")


def test_a_factored_quadratic_with_entries_of_rounding_size():
    assert BENCHMARK["compare"](BENCHMARK["RandomModel"](102264), ["auto"]) == {"auto": "right"}
