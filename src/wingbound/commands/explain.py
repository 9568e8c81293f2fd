"""`wingbound explain`."""

import json
from argparse import Namespace
from contextlib import nullcontext

from wingbound.clock import Clock, Stopped
from wingbound.commands import process
from wingbound.commands.running import checked_options
from wingbound.errors import OptionError
from wingbound.formats import read_problem
from wingbound.questions.infeasibility import explain


def run(arguments: Namespace, clock: Clock) -> int:
    options = checked_options(vars(arguments), clock)
    with process.output_reserved() if arguments.json else nullcontext():
        try:
            problem = read_problem(arguments.model, clock)
        except Stopped:
            raise OptionError("the work was stopped before the model was read") from None
        conflict = explain(problem, clock, options.node_limit)
    print(json.dumps(conflict.to_dict(), allow_nan=False) if arguments.json else conflict)
    return 0
