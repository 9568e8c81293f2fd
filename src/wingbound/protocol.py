"""All that the search knows of the subroutine that solves its nodes. Every objective here is minimised."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from wingbound.arrays import Floats, Ints


class NodeStatus(Enum):
    """How the solve of a node ended, as in `Outcome(NodeStatus.INFEASIBLE)`.

    Attributes
    ----------
    SOLVED
        The outcome's `point` minimises the relaxation.
    INFEASIBLE
        The box holds no feasible point.
    CUTOFF
        The outcome's `bound` reached the cutoff, perhaps before the solve ended.
    UNBOUNDED
        The relaxation seems to have no minimum. This proves nothing.
    FAILED
        There is no answer, or the clock stopped the solve. The outcome's `bound` still holds.
    """

    SOLVED = "solved"  # `point` minimises the relaxation
    INFEASIBLE = "infeasible"  # the box holds no feasible point
    CUTOFF = "cutoff"  # `bound` reached the cutoff, perhaps before the solve ended
    UNBOUNDED = "unbounded"  # the relaxation seems to have no minimum; this proves nothing
    FAILED = "failed"  # no answer, or the clock stopped the solve; `bound` still holds


@dataclass(slots=True)
class Step:
    """How the search reached a node. `Relaxation.solve` gets one, and may begin from `step.start`.

    Attributes
    ----------
    variable
        The index of the variable that was branched on.
    direction
        −1 towards smaller values, which is the left wing, and +1 towards larger ones.
    target
        The value nearest the parent's that the box allows the variable.
    after
        The wing's next value. It is None at the wing's end, and outside a wing.
    parent_value, parent_bound
        The variable's value in the parent's solution, and the parent's bound.
    start
        The point of the parent, or of the node before in the wing, or None.
    """

    variable: int
    direction: int
    target: float
    after: float | None
    parent_value: float
    parent_bound: float
    start: Floats | None = None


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
    spatial: bool = False  # it narrows an envelope, so `value` need not be fractional, nor the variable discrete


@dataclass(slots=True)
class Outcome:
    """What the solve of a node proved. The search trusts `bound`, `tail` and INFEASIBLE, and checks every point itself.

    Attributes
    ----------
    status
        A `NodeStatus`.
    bound
        No discrete solution in the box is better.
    point
        The relaxation's solution, to branch on. The next solve may overwrite it.
    tail
        Like `bound`, for the step's variable at `after` and beyond.
    choice
        The relaxation's own advice on branching, if it has any.
    candidate
        A possible solution, in the model's variables.
    nodes
        More than 1 if the relaxation searched a subtree itself.

    Examples
    --------
    >>> outcome = wingbound.Outcome(wingbound.NodeStatus.CUTOFF, bound=12.5)
    """

    status: NodeStatus
    bound: float = -math.inf
    point: Floats | None = None
    tail: float = -math.inf
    choice: Choice | None = None
    candidate: Floats | None = None
    nodes: int = 1


class Relaxation(Protocol):
    """Minimises over a box with every variable continuous.

    An `exact` relaxation solves the same convex program at every node, to optimality. The search hands it the
    nodes of a wing one fixed value at a time. Any other gets the wing's whole tail as a range. Without `Outcome.tail`,
    the rest of a rejected node's wing is solved as a range too. The first call is always for the root's box.

    It may also have any of `least_pruned`, `offer`, `suggest` and `node_budget`, which `FullRelaxation` describes.
    `help(wingbound.Subproblem)` has an example.
    """

    exact: bool

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        """Solve the node. The box belongs to the search, and differs from the root's only in discrete variables."""


Offer = Callable[[Floats], float]  # takes a possible incumbent, in the problem's variables, and gives the cutoff
# When several solutions are kept: whether a point is one of them, and within the gap of a bound.
IsListed = Callable[[Floats, float], bool]


class Lessons(Protocol):
    """What the copies of a relaxation in several workers exchange what they learn through."""

    def write(self) -> bytes: ...

    def read(self, lesson: bytes) -> None: ...


class Loop(Protocol):
    """A relaxation's compiled loop over the nodes of a walk. It claims just what `solve` would."""

    scale: float  # the relaxation's objective over the search's
    pruned: float

    def run(self, walk: Any, nodes: int, limit: float, cutoff: float) -> int: ...


class FullRelaxation:
    """All that the search may ask of a relaxation, with the answers of one that has nothing to add."""

    exact: bool
    offer: Offer | None = None  # may be called at any moment of a solve
    is_listed: IsListed | None = None
    node_budget = math.inf  # the nodes left, for a relaxation that walks subtrees itself

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        raise NotImplementedError

    def connect(self, offer: Offer, is_listed: IsListed | None = None) -> None:
        self.offer, self.is_listed = offer, is_listed

    def node_loop(self, cutoff: float) -> Loop | None:
        """A node that the loop leaves in hand must be the next to be solved."""
        return None

    def limit(self, nodes: float) -> None:
        self.node_budget = nodes

    def least_pruned(self) -> float:
        """The least bound of all that it has discarded for missing a cutoff. Its claims need only hold for the rest."""
        return math.inf

    def suggest(self, point: Floats) -> None:
        """Take note of an incumbent that was found elsewhere."""

    def join_team(self, seed: int) -> Lessons | None:
        """This copy is now one of several."""
        return None

    def counts(self) -> dict[str, int]:
        """What it has done, for the result's statistics."""
        return {}


class Wrapped(FullRelaxation):
    """Passes everything on to another relaxation."""

    def __init__(self, relaxation: FullRelaxation) -> None:
        self._relaxation, self.exact = relaxation, relaxation.exact

    def connect(self, offer: Offer, is_listed: IsListed | None = None) -> None:
        self._relaxation.connect(offer, is_listed)

    def limit(self, nodes: float) -> None:
        self._relaxation.limit(nodes)

    def least_pruned(self) -> float:
        return self._relaxation.least_pruned()

    def suggest(self, point: Floats) -> None:
        self._relaxation.suggest(point)

    def join_team(self, seed: int) -> Lessons | None:
        return self._relaxation.join_team(seed)

    def counts(self) -> dict[str, int]:
        return self._relaxation.counts()


@runtime_checkable
class Offers(Protocol):
    offer: Offer | None


@runtime_checkable
class WalksSubtrees(Protocol):
    node_budget: float


@runtime_checkable
class Prunes(Protocol):
    least_pruned: float


@runtime_checkable
class TakesSuggestions(Protocol):
    def suggest(self, point: Floats) -> None: ...


class Adopted(FullRelaxation):
    """A user's relaxation, which needs only `exact` and `solve`."""

    def __init__(self, own: Relaxation) -> None:
        self._own, self.exact = own, own.exact
        self._walker = own if isinstance(own, WalksSubtrees) else None

    def solve(self, lower: Floats, upper: Floats, cutoff: float, step: Step | None) -> Outcome:
        return self._own.solve(lower, upper, cutoff, step)

    def connect(self, offer: Offer, is_listed: IsListed | None = None) -> None:
        if isinstance(self._own, Offers):
            self._own.offer = offer

    def limit(self, nodes: float) -> None:
        if self._walker is not None:
            self._walker.node_budget = nodes

    def least_pruned(self) -> float:
        return self._own.least_pruned if isinstance(self._own, Prunes) else math.inf

    def suggest(self, point: Floats) -> None:
        if isinstance(self._own, TakesSuggestions):
            self._own.suggest(point)


class Ranges(NamedTuple):
    """The continuous columns that the search may split. Each, times its unit, is one of the problem's variables."""

    columns: Ints
    origin: Ints
    unit: Floats


NO_RANGES = Ranges(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))


class Basis(NamedTuple):
    """Integer coordinates z to branch on, with x[variables] = origin + change·z. They are numbered on from x."""

    variables: Ints
    origin: Floats
    change: Floats


@dataclass
class Space:
    """The variables that a relaxation works in, and the way back to the problem's."""

    lower: Floats
    upper: Floats
    discrete: Ints  # columns, in the problem's order
    origin: Ints  # for each of `discrete`, the problem's variable that it equals
    values: dict[int, Floats]  # finite sets by column; the other discrete columns are integers
    restore: Callable[[Floats], Floats]  # a point here to a new point in the problem's variables
    ranges: Ranges = NO_RANGES
    basis: Basis | None = None

    def extended(self, point: Floats) -> Floats:
        """A point in the problem's variables, followed by its coordinates in the basis, if there is one."""
        if self.basis is None:
            return point
        variables, origin, change = self.basis
        return np.append(point, np.rint(np.linalg.solve(change, np.rint(point[variables]) - origin)))

    @property
    def boxed(self) -> Ranges:
        """All that the search branches on: the discrete columns, and then the ranges."""
        columns, origin, unit = self.ranges
        ones = np.ones(len(self.discrete))
        return Ranges(np.append(self.discrete, columns), np.append(self.origin, origin), np.append(ones, unit))
