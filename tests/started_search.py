"""A solve as it stands before its search, and when workers join it."""

from wingbound.clock import Clock
from wingbound.options import Options
from wingbound.parallel.job import Job
from wingbound.pipeline.prepare import analyse_run, prepare
from wingbound.pipeline.run import begin


def prepared_for(problem, **options):
    run = begin(problem, Options(**options), Clock())
    return run, prepare(run, analyse_run(run))


def after_the_root(model, workers=2, **given):
    """The search and its job; None for both if the model is infeasible at a glance."""
    run, prepared = prepared_for(model.problem, workers=workers, **given)
    if prepared.selected is None:
        return None, None
    search = prepared.search(run)
    search.solve_root(None)
    return search, Job.of(search, prepared.selected, prepared.analysed.evaluator)
