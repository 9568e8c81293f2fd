"""A search as it stands when workers join it."""

from wingbound.clock import Clock
from wingbound.options import Options
from wingbound.parallel.job import Job
from wingbound.pipeline.prepare import prepare
from wingbound.problem.evaluation import Evaluator
from wingbound.search.incumbent import Incumbent


def after_the_root(model, workers=2, **given):
    """The search and its job; None for both if the model is infeasible at a glance."""
    problem, options, clock = model.problem, Options(workers=workers, **given), Clock()
    prepared = prepare(problem, options, clock)
    if prepared.selected is None:
        return None, None
    search = prepared.search(Incumbent(problem, Evaluator(problem).verify, options), options, clock)
    search.solve_root(None)
    return search, Job.of(prepared, search)
