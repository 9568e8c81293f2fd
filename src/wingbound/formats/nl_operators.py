"""The operator codes of an .nl file."""

from wingbound.formats import folding
from wingbound.formats.folding import Builder, builder
from wingbound.formats.source import Malformed
from wingbound.kernels.codes import Op

COUNTED = 0  # as an arity: the number of arguments follows the operator

_UNARY = {
    15: Op.ABS, 37: Op.TANH, 38: Op.TAN, 39: Op.SQRT, 40: Op.SINH, 41: Op.SIN, 43: Op.LOG, 44: Op.EXP,
    45: Op.COSH, 46: Op.COS, 47: Op.ATANH, 49: Op.ATAN, 50: Op.ASINH, 51: Op.ASIN, 52: Op.ACOSH, 53: Op.ACOS,
}  # fmt: skip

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
    54: (folding.add, COUNTED),
    76: (folding.power, 2),
    77: (folding.square, 1),
    78: (folding.power, 2),
    **{code: (builder(op), 1) for code, op in _UNARY.items()},
}

_UNSUPPORTED = {
    4: "mod", 13: "floor", 14: "ceil", 20: "or", 21: "and", 22: "<", 23: "<=", 24: "==", 28: ">=", 29: ">",
    30: "!=", 34: "not", 35: "if-then-else", 55: "div", 56: "precision", 57: "round", 58: "trunc", 59: "count",
    60: "numberof", 61: "symbolic numberof", 62: "atleast", 63: "atmost", 64: "piecewise-linear term",
    65: "symbolic if", 66: "exactly", 67: "not atleast", 68: "not atmost", 69: "not exactly", 70: "forall",
    71: "exists", 72: "implies", 73: "iff", 74: "alldiff", 75: "not alldiff",
}  # fmt: skip


def operator(code: int) -> tuple[Builder, int]:
    """What builds the operator's expression, and its arity."""
    if code in _OPERATORS:
        return _OPERATORS[code]
    if code in _UNSUPPORTED:
        raise Malformed(f"the operator '{_UNSUPPORTED[code]}' (o{code}) is not supported")
    raise Malformed(f"unknown operator o{code}")
