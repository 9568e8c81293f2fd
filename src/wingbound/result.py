"""What a solve hands back. Every value is in the model's own sense."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wingbound.arrays import Floats

MESSAGES = {
    "optimal": "The solution is proven optimal.",
    "infeasible": "The model is proven infeasible.",
    "unbounded": "The objective is proven to have no finite optimum.",
    "cutoff": "No solution beats the cutoff.",
    "locally_optimal": "The solution is a local optimum, and a better one may exist.",
    "locally_infeasible": "The search found no solution, but one may exist.",
    "time_limit": "The time limit was reached.",
    "node_limit": "The node limit was reached.",
    "solution_limit": "The solution limit was reached.",
    "storage_limit": "Nodes were dropped to keep the cap on storage, and a better solution may lie in them.",
    "interrupted": "The search was interrupted.",
    "numerical_failure": "Some nodes could not be solved reliably, and a better solution may lie in them.",
}
JSON_KEYS = (
    "status",
    "objective",
    "bound",
    "gap",
    "x",
    "nodes",
    "peak_stored_nodes",
    "stored_node_limit",
    "convexity",
    "seconds",
    "stopped_by",
)
VARIABLES_SHOWN = 12


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None or not math.isfinite(objective - bound):
        return None
    return abs(objective - bound) / max(abs(objective), 1e-10)


@dataclass(repr=False, eq=False, kw_only=True)
class Solution:
    """A point of the model, read by variable, expression or name: `solution[x]`, `solution[2 * x]`, `solution["x"]`.

    Callbacks get these, and `Result.solutions` lists them. What is unknown or infinite is None.

    Attributes
    ----------
    objective
        The point's value, in the model's own sense.
    bound
        No solution is better than this. A local search gives none.
    x, names
        The values and the names of the variables, in the model's order.
    nodes, seconds
        The nodes solved and the time taken so far.

    Examples
    --------
    >>> model = wingbound.Model()
    >>> n = model.integer("n", lower=0, upper=9)
    >>> model.maximize(n)
    >>> [solution[n] for solution in model.solve(keep=2).solutions]
    [9.0, 8.0]
    """

    objective: float | None
    bound: float | None
    x: Floats | None
    nodes: int
    seconds: float
    names: list[str] = field(default_factory=list)
    reader: Any = None  # a modelling.reading.Reader, for a model with labels or parameters; internal
    columns: list[int] | None = None  # where `x` lies among the model's variables, if some are helpers; internal

    @property
    def gap(self) -> float | None:
        """|objective − bound| / max(|objective|, 1e-10)."""
        return relative_gap(self.objective, self.bound)

    @property
    def values(self) -> dict[str, float]:
        """The point by variable name; empty if there is none."""
        return {} if self.x is None else dict(zip(self.names, self.x.tolist(), strict=True))

    def __getitem__(self, key: Any) -> Any:
        """The value of a variable, an expression or an array of them, or of the variable or array with this name."""
        if self.x is None:
            raise KeyError("there is no solution to read")
        if self.reader is not None:
            key = self.reader.meaning(key)
        if isinstance(key, str):
            return self._named(key, self.x)
        if hasattr(key, "value_at"):
            return key.value_at(self._in_place(self.x))
        if isinstance(key, list | tuple) or (isinstance(key, np.ndarray) and key.dtype == object):
            return np.array([self[item] for item in key])
        if isinstance(key, int | np.integer | slice | np.ndarray):
            return self.x[key]
        raise KeyError(f"{key!r} is not a variable, an expression or a name")

    def _in_place(self, x: Floats) -> Floats:
        if self.columns is None:
            return x
        spread = np.zeros(max(self.columns, default=0) + 1)
        spread[self.columns] = x
        return spread

    def _named(self, name: str, x: Floats) -> Any:
        if name in self.names:
            return float(x[self.names.index(name)])
        pattern = re.compile(re.escape(name) + r"\[(\d+(?:, ?\d+)*)\]")
        matches = ((pattern.fullmatch(full), value) for full, value in zip(self.names, x, strict=True))
        places = {tuple(map(int, match[1].split(","))): value for match, value in matches if match}
        if not places and (labelled := [k for k, full in enumerate(self.names) if full.startswith(f"{name}[")]):
            return x[labelled]
        if not places or len({len(place) for place in places}) > 1:
            raise KeyError(f"the model has no variable named {name!r}")
        # Other tools count from 1, so the array starts at the least index in use.
        axes = [sorted(set(axis)) for axis in zip(*places, strict=True)]
        if math.prod(map(len, axes)) != len(places):
            raise KeyError(f"the variables named {name}[...] do not fill an array: read them one by one")
        return np.array([places[place] for place in sorted(places)]).reshape([len(axis) for axis in axes])

    def _summary(self) -> list[tuple[str, str]]:
        return [
            ("objective", _show(self.objective)),
            ("bound", _show(self.bound)),
            ("gap", "none" if self.gap is None else f"{self.gap:.3%}"),
            ("nodes", f"{self.nodes:,}"),
            ("seconds", f"{self.seconds:.3f}"),
        ]

    def _table(self) -> list[tuple[str, str]]:
        rows = self._summary()
        if self.x is not None:
            for name, value in zip(self.names[:VARIABLES_SHOWN], self.x, strict=False):
                rows.append((_tame(name), f"= {_show(value)}"))
            if len(self.x) > VARIABLES_SHOWN:
                rows.append(("...", f"{len(self.x) - VARIABLES_SHOWN:,} more variables"))
        return rows

    def __repr__(self) -> str:
        rows = self._table()
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:>{width}}  {text}" for label, text in rows)

    def _repr_html_(self) -> str:
        from html import escape

        cell = '<tr><th>{}</th><td style="text-align:left">{}</td></tr>'
        return f"<table>{''.join(cell.format(escape(label), escape(text)) for label, text in self._table())}</table>"


@dataclass(repr=False, eq=False, kw_only=True)
class Result(Solution):
    """The end of a solve: the best `Solution`, with all its attributes, and how the search ended.

    Attributes
    ----------
    status
        "optimal", "infeasible", "unbounded" and "cutoff" are proven. "locally_optimal" and "locally_infeasible" are
        not. The others say what stopped the search: "time_limit", "node_limit", "solution_limit", "storage_limit",
        "interrupted" or "numerical_failure".
    stopped_by
        The limit that ended the search, if one did. "effort_limit" is that of a nonconvex proof that was given none.
    convexity, reasons
        "proven", "refuted", "unknown" or "declared", and why it is not "proven".
    solutions
        As many of the best solutions as the option `keep` asks for, best first.
    peak_stored_nodes, stored_node_limit
        The most nodes stored at once, and the limit that was known before the search.
    statistics
        Which relaxation was used and why, and the seconds of each phase.

    Examples
    --------
    >>> model = wingbound.Model()
    >>> x = model.continuous("x", lower=0, upper=9)
    >>> model.add(x >= 3, "need")
    >>> model.minimize(x**2)
    >>> result = model.solve()
    >>> result.status, round(result[x], 3), round(result.dual("need"), 3)
    ('optimal', 3.0, 6.0)
    """

    status: str
    peak_stored_nodes: int
    stored_node_limit: int | None
    convexity: str
    reasons: list[str] = field(default_factory=list)
    statistics: dict[str, Any] = field(default_factory=dict)
    solutions: list[Solution] = field(default_factory=list)
    stopped_by: str | None = None
    cause: str | None = None  # of the status, where more can be said of it
    sensitivity: Any = None  # a questions.answers.Sensitivity; internal

    @property
    def message(self) -> str:
        """The status as a sentence, with what stood in the way of a proof."""
        return MESSAGES[self.status] + (f" {self.cause}" if self.cause else "")

    def dual(self, name: str) -> Any:
        """The objective's rate of change as a constant is added to the right side of this constraint, or array."""
        return self._of_constraint(name, "duals")

    def slack(self, name: str) -> Any:
        """How far this constraint, or array, is from its nearer side. Infinite where its condition is off."""
        return self._of_constraint(name, "slacks")

    def reduced_cost(self, variable: Any) -> Any:
        """The objective's rate of change as this variable, or array, is moved with the bound or value that holds it."""
        costs = self._asked("reduced_costs")
        variable = variable if self.reader is None else self.reader.meaning(variable)
        places = self._holding(np.arange(len(costs), dtype=float), self.names)[variable]
        # Only a variable reads back the entry at its own place, whatever the entries are.
        probe = np.sqrt(np.arange(len(costs)) + math.pi)
        if not np.array_equal(self._holding(probe, self.names)[variable], np.sqrt(np.abs(places) + math.pi)):
            raise KeyError("a reduced cost belongs to a variable, not to an expression")
        return self._holding(costs, self.names)[variable]

    def __getstate__(self) -> dict[str, Any]:
        """A stored result leaves its model behind, which may hold functions that cannot be stored."""
        return vars(self) | {"sensitivity": None}

    def _asked(self, what: str) -> Any:
        if self.x is None:
            raise KeyError("there is no solution to read")
        if self.sensitivity is None:
            raise KeyError("a result that was pickled or copied no longer knows its model: ask the original")
        return getattr(self.sensitivity, what)

    def _of_constraint(self, name: str, what: str) -> Any:
        names = self._asked("names")
        if not isinstance(name, str):
            raise KeyError(f"a constraint is known by its name, as given to model.add, not by a {type(name).__name__}")
        if name not in names and not any(each.startswith(f"{name}[") for each in names):
            raise KeyError(f"the model has no constraint named {name!r}")
        labelled = self.reader and self.reader.of_rows(name, names, self._asked(what))
        return self._holding(self._asked(what), names)[name] if labelled is None else labelled

    def _holding(self, values: Floats, names: list[str]) -> Solution:
        """Other values, to be read as a solution's are."""
        return Solution(objective=None, bound=None, x=values, nodes=0, seconds=0.0, names=names, columns=self.columns)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {key: getattr(self, key) for key in JSON_KEYS} | {"x": None if self.x is None else self.x.tolist()}

    def _summary(self) -> list[tuple[str, str]]:
        limit = "no limit" if self.stored_node_limit is None else f"limit {self.stored_node_limit:,}"
        return [
            ("status", self.status),
            *super()._summary(),
            ("stored nodes", f"{self.peak_stored_nodes:,} at most ({limit})"),
            *([("note", _tame(self.cause))] if self.cause else []),
            ("convexity", self.convexity),
            *(("" if k else "because", _tame(reason)) for k, reason in enumerate(self._doubts())),
        ]

    def _doubts(self) -> list[str]:
        """The reasons, unless there is a proof that does not rest on the user's word."""
        return (
            []
            if self.status in ("optimal", "infeasible", "unbounded") and self.convexity != "declared"
            else self.reasons
        )


def _tame(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def _show(value: float | None) -> str:
    return "none" if value is None else f"{value:.10g}"
