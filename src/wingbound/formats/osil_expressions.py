"""The nonlinear expressions of an OSiL file, built as their elements close."""

import math
from collections.abc import Sized

from wingbound.formats import folding
from wingbound.formats.building import Leaves
from wingbound.formats.folding import Builder, Term, builder
from wingbound.formats.source import MAX_NESTING, Malformed, finite, quoted, whole
from wingbound.kernels.codes import Op

Attributes = dict[str, str]

_UNARY = {
    "abs": Op.ABS, "exp": Op.EXP, "ln": Op.LOG, "sqrt": Op.SQRT, "squareRoot": Op.SQRT, "erf": Op.ERF,
    "sin": Op.SIN, "cos": Op.COS, "tan": Op.TAN, "sinh": Op.SINH, "cosh": Op.COSH, "tanh": Op.TANH,
    "arcsin": Op.ASIN, "arccos": Op.ACOS, "arctan": Op.ATAN, "arcsinh": Op.ASINH, "arccosh": Op.ACOSH,
    "arctanh": Op.ATANH,
}  # fmt: skip

# What builds each element, and the fewest and the most arguments that it takes.
_OPERATORS: dict[str, tuple[Builder, int, float]] = {
    "plus": (folding.add, 2, 2),
    "minus": (folding.subtract, 2, 2),
    "times": (folding.multiply, 2, 2),
    "divide": (folding.divide, 2, 2),
    "power": (folding.power, 2, 2),
    "signpower": (folding.signed_power, 2, 2),
    "negate": (folding.negate, 1, 1),
    "square": (folding.square, 1, 1),
    "log10": (folding.log10, 1, 1),
    "sum": (folding.add, 0, math.inf),
    "product": (folding.product, 0, math.inf),
    "min": (builder(Op.MIN), 1, math.inf),
    "max": (builder(Op.MAX), 1, math.inf),
    "E": (lambda: math.e, 0, 0),
    "PI": (lambda: math.pi, 0, 0),
    **{name: (builder(op), 1, 1) for name, op in _UNARY.items()},
}


def required(attributes: Attributes, name: str) -> str:
    if name not in attributes:
        raise Malformed(f"the attribute {name} is missing")
    return attributes[name]


class Expressions:
    def __init__(self, leaves: Leaves, variables: Sized) -> None:
        self.leaves = leaves
        self.variables = variables
        self.waiting: list[tuple[str, Attributes, list[Term]]] = []
        self.finished: list[Term] = []

    def open(self, tag: str, attributes: Attributes) -> None:
        if tag not in _OPERATORS and tag not in ("number", "variable"):
            raise Malformed(f"the operator {quoted(tag)} is not supported")
        if len(self.waiting) >= MAX_NESTING:
            raise Malformed(f"the expression is nested past the limit of {MAX_NESTING}")
        self.waiting.append((tag, attributes, []))

    def close(self) -> None:
        term = self._term(*self.waiting.pop())
        (self.waiting[-1][2] if self.waiting else self.finished).append(term)

    def take(self) -> Term:
        if len(self.finished) != 1:
            raise Malformed(f"<nl> must hold one expression, not {len(self.finished)}")
        return self.finished.pop()

    def _term(self, tag: str, attributes: Attributes, args: list[Term]) -> Term:
        build, fewest, most = _OPERATORS.get(tag, (folding.add, 0, 0))
        if not fewest <= len(args) <= most:
            raise Malformed(f"<{tag}> cannot take {len(args)} arguments")
        if tag == "number":
            return finite(required(attributes, "value"))
        if tag == "variable":
            index = whole(required(attributes, "idx"), "variable index", len(self.variables))
            return folding.scale(finite(attributes.get("coef", "1")), self.leaves[index])
        return build(*args)
