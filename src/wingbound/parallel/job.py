"""A search after its root's work, for a worker that cannot inherit it by a fork."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.errors import OptionError
from wingbound.options import Options
from wingbound.parallel.packing import pack, unpack
from wingbound.parallel.tasks import Runner
from wingbound.problem.evaluation import Evaluator, Tape
from wingbound.problem.problem import Problem
from wingbound.relaxations.selection import Selected
from wingbound.search.branching import Pseudocosts
from wingbound.search.incumbent import Incumbent
from wingbound.search.plan import Plan
from wingbound.search.search import Search


@dataclass
class Job:
    problem: Problem  # expanded
    tape: Tape  # of that problem
    selected: Selected
    incumbent: Incumbent
    pseudocosts: Pseudocosts
    plan: Plan
    options: Options  # only those that steer a search

    @classmethod
    def of(cls, search: Search, selected: Selected, evaluator: Evaluator) -> "Job":
        branching = search.nodes.branching
        plan = replace(search.plan, pool=search.plan.slots * search.plan.room)
        options = Options(branching=branching.rule, tuning=search.options.tuning)
        return cls(evaluator.problem, evaluator.tape, selected, search.incumbent, branching.pseudocosts, plan, options)

    @property
    def calls_user_code(self) -> bool:
        return self.tape.opaque or self.selected.remake is not None

    def packed(self) -> bytes:
        samples = self.tape.samples()
        try:
            return pack((self, samples))
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise OptionError(f"the model cannot be sent to a worker: {error}") from error


def build_runner(packed: bytes, clock: Clock) -> Runner:
    try:
        job, samples = unpack(packed, clock)
    except (pickle.PickleError, ImportError, AttributeError) as error:
        raise OptionError(f"a worker cannot load the model; give all workers the same packages: {error}") from error
    _check_black_boxes(job.tape, samples)
    selected, options = job.selected, job.options
    relaxation = selected.relaxation if selected.remake is None else selected.remake()
    search = Search(job.problem, relaxation, selected.space, job.incumbent, job.plan, options, clock)
    search.nodes.branching.pseudocosts = job.pseudocosts
    if selected.remake is not None:
        search.warm_up()
    return Runner(search)


def _check_black_boxes(tape: Tape, samples: list[tuple[str, Floats]]) -> None:
    """A function from a module travels by its name. With other data behind it, it would prove a false bound."""
    for (name, theirs), (_, ours) in zip(samples, tape.samples(), strict=True):
        noise = 1e-12 * np.abs(theirs[np.isfinite(theirs)]).max(initial=1.0)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-9, atol=noise, equal_nan=True):
            raise OptionError(
                f"{name} gives other values in a worker, which imports modules anew: "
                "it must not be random, or depend on what the program has changed in a module"
            )
