"""The answer of `why_infeasible`."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(repr=False, kw_only=True)
class Conflict:
    """Constraints and bounds that cannot hold together. It prints as sentences."""

    constraints: list[str]
    bounds: list[str]  # the variables that have a bound in it
    minimal: bool  # it is known that none can be left out
    proven: bool  # it is known that they cannot hold together
    changes: dict[str, float] = field(default_factory=dict)  # what to add to sides, to make the whole model feasible
    sentences: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """The object that `wingbound explain --json` prints."""
        return {key: value for key, value in vars(self).items() if key != "sentences"}

    def __repr__(self) -> str:
        return "\n".join(self.sentences)
