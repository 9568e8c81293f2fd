"""All that the search knows of the subroutine that solves its nodes. Every objective here is minimised."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Protocol

from wingbound.arrays import Floats, Ints


class NodeStatus(Enum):
    SOLVED = "solved"  # `point` minimises the relaxation
    INFEASIBLE = "infeasible"  # the box holds no feasible point
    CUTOFF = "cutoff"  # `bound` reached the cutoff, perhaps before the solve ended
    UNBOUNDED = "unbounded"  # the relaxation seems to have no minimum; this proves nothing
    FAILED = "failed"  # no answer, or the clock stopped the solve; `bound` still holds


@dataclass(slots=True)
class Step:
    """How the search reached a node."""

    variable: int
    direction: int  # −1 in a left wing, +1 in a right one
    target: float  # the value nearest the parent's that the box allows the variable
    after: float | None  # the wing's next value; None at its end, and outside a wing
    parent_value: float  # the variable's value in the parent's solution
    parent_bound: float
    start: Floats | None = None  # the point of the parent, or of the node before in the wing


@dataclass(slots=True)
class Choice:
    """A variable to branch on: left of `value` or at it, and right of it."""

    variable: int
    value: float
    lower: float  # the variable's bounds at this node, after any deductions
    upper: float
    left_bound: float = -math.inf  # valid for the whole of each wing
    right_bound: float = -math.inf
    direction: int = 0  # the wing to start with; 0 for the nearer


@dataclass(slots=True)
class Outcome:
    """What a solve proved. The search trusts `bound`, `tail` and INFEASIBLE, and checks every point itself."""

    status: NodeStatus
    bound: float = -math.inf  # valid for every discrete solution in the box; see `Relaxation` for an exception
    point: Floats | None = None  # the next solve may overwrite it
    tail: float = -math.inf  # like `bound`, for the step's variable at `after` and beyond
    choice: Choice | None = None  # the relaxation's own advice on branching
    candidate: Floats | None = None  # a possible incumbent, in the problem's variables
    nodes: int = 1  # more when the relaxation walked a subtree itself


class Relaxation(Protocol):
    """Minimises over a box with every variable continuous.

    An `exact` relaxation solves the same convex program at every node, to optimality. The search hands it the
    nodes of a wing one fixed value at a time. Any other gets the wing's whole tail as a range. Without `Outcome.tail`,
    the rest of a rejected node's wing is solved as a range too. The first call is always for the root's box.

    These attributes are optional:

    - `least_pruned`: the least bound of all that the relaxation has discarded for missing a cutoff. Its other claims
      then need only hold for the rest.
    - `offer`: the search sets it to a function that takes a possible incumbent, in the problem's variables, at any
      moment of a solve, and returns the cutoff now in force.
    - `suggest(point)`: is told of incumbents that were found elsewhere.
    - `node_budget`: the search sets it to the nodes left, for a relaxation that walks subtrees itself.
    - `join_team(seed)`, which is internal: returns what the copies in other workers exchange lessons through.
    """

    exact: bool

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        """Solve the node. The box belongs to the search, and differs from the root's only in discrete variables."""


@dataclass
class Space:
    """The variables that a relaxation works in, and the way back to the problem's."""

    lower: Floats
    upper: Floats
    discrete: Ints  # columns, in the problem's order
    origin: Ints  # for each of `discrete`, the problem's variable that it equals
    values: dict[int, Floats]  # finite sets by column; the other discrete columns are integers
    restore: Callable[[Floats], Floats]  # a point here to a new point in the problem's variables
