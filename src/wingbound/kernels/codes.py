"""The numbers that Python and the kernels share. The build writes each class out as a module of `codes` for Cython."""

from enum import IntEnum


class Op(IntEnum):
    CONSTANT = 0  # value
    VARIABLE = 1  # index
    SUM = 2  # value + Σ weights[k]·args[k]
    MULTIPLY = 3
    DIVIDE = 4
    POWER = 5  # args[0] ** args[1]
    EXP = 6
    LOG = 7
    SQRT = 8
    ABS = 9
    MAX = 10  # any number of args
    MIN = 11
    NORM = 12  # Euclidean, of any number of args
    RELATIVE_ENTROPY = 13  # a·log(a/b), and 0 where a = 0 and b ≥ 0
    SIN = 14
    COS = 15
    TAN = 16
    ASIN = 17
    ACOS = 18
    ATAN = 19
    ATAN2 = 20
    SINH = 21
    COSH = 22
    TANH = 23
    ASINH = 24
    ACOSH = 25
    ATANH = 26
    ERF = 27
    OPAQUE = 28  # output `index` of black box `box`; only ever the whole nonlinear part of a function
    ERFC = 29  # 1 − erf, and
    ERF1P = 30  # 1 + erf, with all their digits in the tails


class Shape(IntEnum):
    """The convex function f of a curve."""

    SQUARE = 0  # w²
    POWER = 1  # |w|^p for p > 1;  −w^p on w ≥ 0 for 0 < p < 1;  w^p on w > 0 for p < 0
    EXP = 2
    NEGATIVE_LOG = 3  # −log w on w > 0
    ENTROPY = 4  # w·log w on w ≥ 0


class Role(IntEnum):
    """The three terms of a curve."""

    ARGUMENT = 0
    HEIGHT = 1
    SCALE = 2


class Kind(IntEnum):
    """The values that a column may take."""

    CONTINUOUS = 0
    INTEGER = 1
    CATALOGUE = 2


class Special(IntEnum):
    """Functions that only a lifted model has, beside the operators."""

    SIGNED_POWER = 50  # sign(x)·|x|^p
    X_LOG_X = 51
    INDICATOR = 52  # 1 where a discrete x is p, and else 0


class Side(IntEnum):
    """Bits that say what must be enforced of an exact term w = f."""

    ABOVE = 1  # w ≥ f
    BELOW = 2  # w ≤ f
    CUT_BOTH = 4  # nothing, but other rows gain from its envelopes on both sides
