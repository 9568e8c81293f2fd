"""The plain data that every reader and front builds. `Model` is its public face."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from wingbound.problem.graph import Expr


@dataclass(slots=True)
class Variable:
    name: str
    lower: float = -math.inf
    upper: float = math.inf
    integer: bool = False
    values: tuple[float, ...] | None = None  # a finite set, sorted; the bounds apply too
    semicontinuous: bool = False  # may also be 0, outside its bounds
    start: float | None = None
    priority: int = 0  # higher is branched on first
    helper: bool = False  # added by a reader, and not the user's

    @property
    def discrete(self) -> bool:
        return self.integer or self.values is not None

    @property
    def binary(self) -> bool:
        return self.integer and self.lower >= 0 and self.upper <= 1


@dataclass(slots=True)
class Function:
    """constant + Σ linear[j]·x[j] + nonlinear."""

    linear: dict[int, float] = field(default_factory=dict)
    nonlinear: Expr | None = None
    constant: float = 0.0


@dataclass(slots=True)
class Constraint:
    name: str
    body: Function
    lower: float = -math.inf
    upper: float = math.inf
    when: tuple[int, int] | None = None  # a binary's index, and the value at which the row must hold; None for always
    helper: bool = False  # it defines a helper variable


@dataclass(slots=True)
class SpecialOrderedSet:
    """At most `order` (1 or 2) members are nonzero, and those are neighbours."""

    name: str
    order: int
    members: list[int]


class Enclosure(NamedTuple):
    """A helper variable that equals one of the terms, and so takes its bounds from theirs."""

    column: int
    terms: list[Expr]
    is_greatest: bool


@dataclass
class Problem:
    name: str = "model"
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    objective: Function = field(default_factory=Function)
    objective_name: str = "objective"
    maximize: bool = False
    ordered_sets: list[SpecialOrderedSet] = field(default_factory=list)
    # (z, x): the binary z = 0 forces x = 0. Only `expand` makes these, where x has no bound for a big-M row.
    switches: list[tuple[int, int]] = field(default_factory=list)
    has_lookups: bool = False  # whether it is worth searching the functions for those of `lookups`
    enclosures: list[Enclosure] = field(default_factory=list)  # each after those that its terms use

    def defines_helpers(self, ordered_set: SpecialOrderedSet) -> bool:
        return any(self.variables[j].helper for j in ordered_set.members)
