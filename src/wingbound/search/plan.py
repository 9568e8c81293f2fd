"""How much the search will store, settled before it starts."""

import math
from dataclasses import dataclass

import numpy as np

from wingbound.errors import OptionError
from wingbound.options import Options
from wingbound.problem.graph import postorder
from wingbound.problem.problem import Problem
from wingbound.protocol import Space
from wingbound.search.box import Box
from wingbound.search.pool import slot_bytes
from wingbound.search.stack import MOST_SPLITS, MOST_WAITING
from wingbound.search.subtrees import Frontier

MEGABYTE = 2**20
_POOL_BYTES = 32 * MEGABYTE
_POOL_SLOTS = 50_000
_ROOM = 512  # pool slots that travel with one worker's task
_PROCESS_BYTES = 100 * MEGABYTE  # Python and every library that a solve may load, with a margin
_EXTRA_BYTES = 60 * MEGABYTE  # for Matplotlib, and as much again for Dask
# The problem in all its forms: for a variable or row, a linear term, and an expression's node and edge.
_ITEM_BYTES, _TERM_BYTES, _NODE_BYTES, _EDGE_BYTES = 1100, 350, 1000, 400
_WING_BYTES = 250
_SOLUTION_BYTES = 500  # beside its values


@dataclass(frozen=True)
class Plan:
    depth: int  # N, the greatest branching depth
    ranges: int  # S, the continuous variables that may be split
    lean: bool
    pool: int  # slots in all
    parks: bool  # whether the search adds to the pool, or only works off what a checkpoint left there
    slots: int  # tasks that may run at once
    room: int  # the share of the pool that each task may use
    stored_node_limit: int | None
    memory: int  # resident bytes over all local processes; without a limit on nodes, they come on top

    @property
    def shared_pool(self) -> int:
        return self.pool - self.slots * self.room


def make_plan(
    problem: Problem,
    space: Space,
    relaxation_bytes: int,
    options: Options,
    slots: int = 1,
    resumed: Frontier | None = None,
    keeps_starts: bool = True,
) -> Plan:
    """Fit the method to `max_stored_nodes` and `memory_limit`, or refuse with the least that works."""
    depth, cap = len(space.discrete), options.max_stored_nodes
    ranges = len(space.ranges.columns)
    splits = MOST_SPLITS * ranges
    box = Box(space)
    # Under an exact relaxation each wing holds a point to start from. A level sets wings aside only between its values.
    start_bytes = 16 * len(space.lower) if keeps_starts else 0
    wings = np.minimum(box.upper[box.discrete] - box.lower[box.discrete] + 1, 2 + MOST_WAITING).clip(2).sum()
    wings = min(wings, 2 * depth + MOST_WAITING**2)
    stack_bytes = int(wings + 3 * splits) * _WING_BYTES + depth * start_bytes
    process_bytes = _PROCESS_BYTES + _model_bytes(problem) + relaxation_bytes + stack_bytes
    process_bytes += _EXTRA_BYTES * ((options.plot is not None) + options.on_cluster)
    # The other kept solutions: in the list, in the result, and in each task and report on its way.
    process_bytes += (options.keep - 1) * (2 + 2 * slots) * (_SOLUTION_BYTES + 16 * len(problem.variables))
    if options.method == "best-first":
        node_bytes = 4 * _WING_BYTES + 32 * (depth + ranges) + start_bytes
        fitting = _slots_within(options, process_bytes, node_bytes, 1)
        limit = min(fitting, cap or math.inf)
        if limit == math.inf:
            return Plan(depth, ranges, False, 0, False, 1, 0, None, process_bytes)
        return Plan(depth, ranges, False, 0, False, 1, 0, int(limit), process_bytes + int(limit) * node_bytes)

    parked = 0 if resumed is None else len(resumed.bounds)
    stacks = max(slots, 0 if resumed is None else len(resumed.stacks))
    full_stack, lean_stack = max(1, 2 * depth - 2) + splits, max(1, depth) + splits
    if cap is not None and cap < (least := parked + stacks * lean_stack):
        raise OptionError(f"max_stored_nodes={cap} is too small for an exact search: the least that works is {least}")
    lean = options.method == "bbb-lean" or (cap is not None and cap < parked + stacks * full_stack)
    in_stacks = stacks * (lean_stack if lean else full_stack)

    each = slot_bytes(len(box.root), box.row_type)
    pool = parked
    if options.method == "auto" and depth + ranges:
        pool = max(parked, min(_POOL_SLOTS, _POOL_BYTES // each, _POOL_SLOTS if cap is None else cap - in_stacks))
    if options.checkpoint is not None:
        each *= 8  # writing and reading copy the pool
    fixed = process_bytes * (1 + slots if slots > 1 and not options.on_cluster else 1)
    pool = int(min(pool, _slots_within(options, fixed, each, parked)))
    parks = options.method == "auto"
    room = min(_ROOM, pool // (2 * slots)) if parks and (slots > 1 or options.on_cluster) else 0
    return Plan(depth, ranges, lean, pool, parks, slots, room, pool + in_stacks, fixed + pool * each)


def _model_bytes(problem: Problem) -> int:
    functions = [problem.objective, *(row.body for row in problem.constraints)]
    nodes = postorder(function.nonlinear for function in functions if function.nonlinear is not None)
    total = _ITEM_BYTES * (len(problem.variables) + len(functions)) + _TERM_BYTES * sum(
        len(f.linear) for f in functions
    )
    return total + sum(_NODE_BYTES + _EDGE_BYTES * len(node.args) for node in nodes if node.args)


def _slots_within(options: Options, fixed: int, each: int, least: int) -> float:
    if options.memory_limit is None:
        return math.inf
    fitting = (options.memory_limit * MEGABYTE - fixed) // each
    if fitting < least:
        needed = math.ceil((fixed + least * each) / MEGABYTE)
        raise OptionError(
            f"a memory_limit of {options.memory_limit:g} MB is too small for this model: "
            f"the least that works is {needed} MB"
        )
    return fitting
