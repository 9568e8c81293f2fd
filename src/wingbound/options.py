"""The options of a solve, checked once."""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any, TypedDict

import numpy as np

from wingbound.errors import OptionError
from wingbound.tolerances import FEASIBILITY, LEAST_FEASIBILITY
from wingbound.tuning import DEFAULT, Tuning

METHODS = ("auto", "bbb", "bbb-lean", "best-first")
BRANCHING_RULES = ("reliability", "order", "farthest", "nearest")
ASSUMPTIONS = ("convex", "pseudoconvex")
RELAXATIONS = ("auto", "nlp", "outer", "quadratic")

_SWITCHES = (
    "prove",
    "textbook",
    "trace",
    "binary_expansion",
    "tangent_test",
    "presolve",
    "cuts",
    "heuristics",
    "progress",
)
_LEAST_COUNTS = {"node_limit": 0, "solution_limit": 1, "max_stored_nodes": 1, "seed": 0, "workers": 1, "keep": 1}
_AMOUNTS = ("time_limit", "gap", "absolute_gap", "feasibility_tolerance", "checkpoint_every")
_BYTES = {"": 2**20, "b": 1, "k": 2**10, "kb": 2**10, "m": 2**20, "mb": 2**20, "g": 2**30, "gb": 2**30}


class Keywords(TypedDict, total=False):
    """The options as a caller gives them, from which an editor completes and checks a call to `solve`."""

    time_limit: float | None
    node_limit: int | None
    solution_limit: int | None
    gap: float | None
    absolute_gap: float | None
    feasibility_tolerance: float | None
    cutoff: float | None
    start: Any
    keep: int | None
    callback: Callable[..., Any] | None
    prove: bool | None
    assume: str | None
    method: str | None
    branching: str | None
    relaxation: str | Callable[..., Any] | None
    presolve: bool | None
    cuts: bool | None
    heuristics: bool | None
    tangent_test: bool | None
    binary_expansion: bool | None
    textbook: bool | None
    seed: int | None
    debug_solution: Any
    memory_limit: float | str | None
    max_stored_nodes: int | None
    checkpoint: str | os.PathLike[str] | None
    checkpoint_every: float | None
    workers: int | None
    scheduler: str | None
    client: Any
    progress: bool | None
    trace: bool | None
    plot: str | os.PathLike[str] | None


@dataclass
class Options:
    """Every option of `solve`; its docstring describes them. Points and the cutoff are in the model's terms."""

    method: str = "auto"
    time_limit: float | None = None
    node_limit: int | None = None
    solution_limit: int | None = None
    gap: float = 1e-4
    absolute_gap: float = 1e-6
    feasibility_tolerance: float = FEASIBILITY
    cutoff: float | None = None
    start: Any = None  # a value for each variable, or a mapping from names or indices to values
    max_stored_nodes: int | None = None
    memory_limit: float | None = None  # megabytes; text such as "2GB" is converted
    textbook: bool = False
    assume: str | None = None
    branching: str = "reliability"
    binary_expansion: bool = False
    tangent_test: bool = True
    relaxation: str | Callable[..., Any] = "auto"
    presolve: bool = True
    cuts: bool = True
    heuristics: bool = True
    seed: int = 0
    debug_solution: Any = None  # like `start`
    callback: Callable[..., Any] | None = None
    progress: bool = False
    trace: bool = False
    plot: str | os.PathLike[str] | None = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float = 60.0
    workers: int = 1
    scheduler: str | None = None
    client: Any = None
    keep: int = 1
    prove: bool = True
    tuning: Tuning = DEFAULT  # internal: no front takes it

    def __post_init__(self) -> None:
        self._check_words()
        self._check_numbers()
        self._check_objects()
        if self.textbook:
            self._follow_the_paper()
        if self.assume == "pseudoconvex":
            if self.relaxation in ("outer", "quadratic"):
                raise OptionError(f"relaxation {self.relaxation!r} needs a convex model, not assume='pseudoconvex'")
            self.tangent_test = self.cuts = False

    @classmethod
    def from_mapping(cls, given: Mapping[str, Any]) -> "Options":
        """Options by name. None stands for the default."""
        names = [field.name for field in fields(cls) if field.name != "tuning"]
        for name in given:
            if name not in names:
                from difflib import get_close_matches

                close = get_close_matches(str(name), names, 1)
                hint = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(names)}"
                raise OptionError(f"unknown option {name!r}; {hint}")
        return cls(**{name: value for name, value in given.items() if value is not None})

    @property
    def on_cluster(self) -> bool:
        return self.scheduler is not None or self.client is not None

    @property
    def searches_globally(self) -> bool:
        """Whether a model that is not proven convex gets a proof by spatial search."""
        return self.prove and self.assume is None and self.relaxation == "auto"

    def _check_words(self) -> None:
        _one_of("method", self.method, METHODS)
        _one_of("branching", self.branching, BRANCHING_RULES)
        if self.assume is not None:
            _one_of("assume", self.assume, ASSUMPTIONS)
        if not callable(self.relaxation):
            _one_of("relaxation", self.relaxation, RELAXATIONS)
        for name in _SWITCHES:
            value = getattr(self, name)
            if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
                raise OptionError(f"{name} must be True or False, not {value!r}")
            setattr(self, name, bool(value))

    def _check_numbers(self) -> None:
        for name in _AMOUNTS:
            if getattr(self, name) is not None:
                setattr(self, name, _number(name, getattr(self, name), least=0))
        for name, least in _LEAST_COUNTS.items():
            if getattr(self, name) is not None:
                setattr(self, name, _count(name, getattr(self, name), least))
        for name in ("gap", "absolute_gap"):
            if getattr(self, name) == math.inf:
                raise OptionError(f"{name} must be finite")
        if not LEAST_FEASIBILITY <= self.feasibility_tolerance < 1:
            raise OptionError(f"feasibility_tolerance must be at least {LEAST_FEASIBILITY:g} and below 1")
        if self.cutoff is not None:
            self.cutoff = _number("cutoff", self.cutoff)
        if self.memory_limit is not None:
            self.memory_limit = _megabytes(self.memory_limit)

    def _check_objects(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise OptionError(f"callback must be a function, not {self.callback!r}")
        for name in ("plot", "checkpoint"):
            if not isinstance(getattr(self, name), str | os.PathLike | None):
                raise OptionError(f"{name} must be a file's path, not {getattr(self, name)!r}")
        if not isinstance(self.scheduler, str | None):
            raise OptionError(f"scheduler must be an address such as 'tcp://host:8786', not {self.scheduler!r}")
        if self.scheduler is not None and self.client is not None:
            raise OptionError("give scheduler or client, not both")
        if self.trace and (self.workers > 1 or self.on_cluster):
            raise OptionError("trace follows a single search: it cannot be used with workers, scheduler or client")

    def _follow_the_paper(self) -> None:
        if self.relaxation in ("outer", "quadratic"):
            raise OptionError(f"textbook solves exact NLP nodes: it cannot be used with relaxation {self.relaxation!r}")
        self.presolve = self.cuts = self.heuristics = False
        if self.method == "auto":
            self.method = "bbb"
        if self.branching == "reliability":
            self.branching = "order"
        if self.relaxation == "auto":
            self.relaxation = "nlp"


def _one_of(name: str, value: object, allowed: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise OptionError(f"{name} must be one of {', '.join(allowed)}, not {value!r}")


def _number(name: str, value: Any, least: float = -math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise OptionError(f"{name} must be a number, not {value!r}")
    if value < least:
        raise OptionError(f"{name} must be at least {least}, not {value!r}")
    return float(value)


def _count(name: str, value: Any, least: int) -> int:
    if not _number(name, value, least).is_integer():
        raise OptionError(f"{name} must be a whole number, not {value!r}")
    return int(value)


def _megabytes(value: Any) -> float:
    if isinstance(value, str):
        text = value.strip().lower().replace("ib", "b")
        digits = text.rstrip("kmgb")
        try:
            value = float(digits) * _BYTES[text[len(digits) :]] / 2**20
        except (KeyError, ValueError):
            raise OptionError(f"memory_limit must be megabytes or a size such as '2GB', not {value!r}") from None
    megabytes = _number("memory_limit", value, least=0)
    if megabytes == math.inf:
        raise OptionError("memory_limit must be finite")
    return megabytes
