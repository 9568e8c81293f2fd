"""The operator codes of an .nl file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from wingbound.formats import folding
from wingbound.formats.folding import Builder, Term, builder
from wingbound.formats.logic import (
    Definitions,
    Formula,
    Not,
    at_most,
    equal,
    equivalent,
    every,
    implies,
    negation,
    some,
)
from wingbound.formats.source import Malformed
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr

COUNTED = 0  # as an arity: the number of arguments follows the operator
COUNTED_TWICE = -1  # or half of that number does

UNARY = {
    15: Op.ABS, 37: Op.TANH, 38: Op.TAN, 39: Op.SQRT, 40: Op.SINH, 41: Op.SIN, 43: Op.LOG, 44: Op.EXP,
    45: Op.COSH, 46: Op.COS, 47: Op.ATANH, 49: Op.ATAN, 50: Op.ASINH, 51: Op.ASIN, 52: Op.ACOSH, 53: Op.ACOS,
}  # fmt: skip


def _sum(*terms: Term) -> Term:
    """a + b ± |a − b| is twice a max or a min, whose curvature is plain to see in that form alone."""
    if len(terms) == 3 and isinstance(last := terms[2], Expr):
        negated = last.op is Op.SUM and list(last.weights) == [-1.0] and not last.value
        distance = last.args[0] if negated else last
        if distance.op is Op.ABS:
            found, wanted = distance.args[0], folding.subtract(terms[0], terms[1])
            if isinstance(wanted, Expr) and _shape(found) == _shape(wanted):
                return folding.scale(2.0, folding.apply(Op.MIN if negated else Op.MAX, *terms[:2]))
    return folding.add(*terms)


def _shape(expr: Expr) -> object:
    return (list(expr.args), list(expr.weights), expr.value) if expr.op is Op.SUM else expr


def _piecewise(definitions: Definitions, *terms: Term) -> Term:
    """Slopes and breakpoints in turn, and then the argument. The function is 0 at 0."""
    numbers = [term for term in terms[:-1] if isinstance(term, float)]
    if len(numbers) < len(terms) - 1:
        raise Malformed("the slopes and breakpoints of a piecewise-linear term must be numbers")
    slopes, breaks = numbers[::2], numbers[1::2]
    if not breaks:
        return folding.scale(slopes[0], terms[-1])
    heights = [0.0]
    for slope, left, right in zip(slopes[1:], breaks, breaks[1:], strict=False):
        heights.append(heights[-1] + slope * (right - left))
    piece = sum(x < 0 for x in breaks)
    near = max(piece - 1, 0)
    at_zero = heights[near] - slopes[piece] * breaks[near]
    points = [(x, folding.checked(y - at_zero)) for x, y in zip(breaks, heights, strict=True)]
    return definitions.broken_line(terms[-1], points, (slopes[0], slopes[-1]))


_OPERATORS: dict[int, tuple[Builder, int]] = {
    0: (folding.add, 2),
    1: (folding.subtract, 2),
    2: (folding.multiply, 2),
    3: (folding.divide, 2),
    5: (folding.power, 2),
    6: (lambda a, b: folding.apply(Op.MAX, folding.subtract(a, b), 0.0), 2),  # AMPL's `a less b`
    11: (builder(Op.MIN), COUNTED),
    12: (builder(Op.MAX), COUNTED),
    16: (folding.negate, 1),
    42: (folding.log10, 1),
    48: (builder(Op.ATAN2), 2),
    54: (_sum, COUNTED),
    76: (folding.power, 2),
    77: (folding.square, 1),
    78: (folding.power, 2),
    79: (folding.logistic, 1),
    80: (folding.signed_power, 2),
    **{code: (builder(op), 1) for code, op in UNARY.items()},
}

# What builds each from the definitions, its arity, and which arguments are conditions (c) or numbers (n). The last
# letter holds for the rest.
_LOGICAL: dict[int, tuple[Callable[..., Term | Formula], int, str]] = {
    20: (lambda _, *parts: some(*parts), 2, "c"),
    21: (lambda _, *parts: every(*parts), 2, "c"),
    22: (lambda _, a, b: Not(at_most(b, a)), 2, "n"),
    23: (lambda _, a, b: at_most(a, b), 2, "n"),
    24: (lambda _, a, b: equal(a, b), 2, "n"),
    28: (lambda _, a, b: at_most(b, a), 2, "n"),
    29: (lambda _, a, b: Not(at_most(a, b)), 2, "n"),
    30: (lambda _, a, b: Not(equal(a, b)), 2, "n"),
    34: (lambda _, part: negation(part), 1, "c"),
    35: (Definitions.choice, 3, "cn"),
    59: (lambda d, *parts: folding.add(*map(d.truth, parts)), COUNTED, "c"),
    60: (lambda d, value, *terms: folding.add(*(d.truth(equal(term, value)) for term in terms)), COUNTED, "n"),
    64: (_piecewise, COUNTED_TWICE, "n"),
    72: (lambda _, *parts: implies(*parts), 3, "c"),
    73: (lambda _, *parts: equivalent(*parts), 2, "c"),
    74: (Definitions.all_different, COUNTED, "n"),
    75: (lambda d, *terms: Not(d.all_different(*terms)), COUNTED, "n"),
}
_LOGICAL |= {code: (_LOGICAL[pair][0], COUNTED, "c") for code, pair in ((70, 21), (71, 20))}  # forall and exists
# atleast, atmost and exactly, and their denials, compare a number with a count.
_LOGICAL |= {code: _LOGICAL[same] for code, same in {62: 23, 63: 28, 66: 24, 67: 29, 68: 22, 69: 30}.items()}

_UNSUPPORTED = {
    4: "mod", 13: "floor", 14: "ceil", 55: "div", 56: "precision", 57: "round", 58: "trunc",
    61: "symbolic numberof", 65: "symbolic if",
}  # fmt: skip


@dataclass(slots=True)
class Logical:
    """A builder that can be handed conditions as well as numbers."""

    definitions: Definitions
    build: Callable[..., Term | Formula]
    kinds: str

    def __call__(self, *args: Any) -> Term | Formula:
        kinds = self.kinds.ljust(len(args), self.kinds[-1])
        convert: dict[str, Callable[[Any], Any]] = {"c": as_condition, "n": partial(as_number, self.definitions)}
        return self.build(self.definitions, *(convert[kind](arg) for kind, arg in zip(kinds, args, strict=True)))


def as_condition(item: Term | Formula) -> Formula:
    return item if isinstance(item, Formula) else Not(equal(item, 0.0))


def as_number(definitions: Definitions, item: Term | Formula) -> Term:
    return definitions.truth(item) if isinstance(item, Formula) else item


def is_counted(code: int) -> bool:
    entry = _OPERATORS.get(code) or _LOGICAL.get(code)
    return entry is not None and entry[1] in (COUNTED, COUNTED_TWICE)


def operator(code: int, definitions: Definitions) -> tuple[Callable[..., Term | Formula], int]:
    """What builds the operator's expression, and its arity."""
    if code in _OPERATORS:
        return _OPERATORS[code]
    if code in _LOGICAL:
        build, arity, kinds = _LOGICAL[code]
        return Logical(definitions, build, kinds), arity
    if code in _UNSUPPORTED:
        raise Malformed(f"the operator '{_UNSUPPORTED[code]}' (o{code}) is not supported")
    raise Malformed(f"unknown operator o{code}")
