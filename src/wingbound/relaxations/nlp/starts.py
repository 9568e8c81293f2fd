"""Starting points inside a box and inside the domains of a program's functions."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.codes import Op
from wingbound.problem.evaluation import Tape
from wingbound.problem.graph import Expr, postorder, weighted_sum
from wingbound.relaxations.nlp.program import Program

_PROJECTIONS = 60
_RANDOM_TRIES = 30
_HUGE = 1e8


def inside(x: Floats, lower: Floats, upper: Floats, push: float) -> Floats:
    """x, moved away from each bound by `push` times the lesser of its size and the box's width."""
    x = np.minimum(np.maximum(x, lower), upper)
    margin = push * np.minimum(np.maximum(1.0, np.abs(x)), upper - lower)
    return np.minimum(np.maximum(x, lower + margin), upper - margin)


class Starts:
    def __init__(self, program: Program, clock: Clock) -> None:
        self._program, self._clock = program, clock

    def near(self, x: Floats, lower: Floats, upper: Floats, push: float = 1e-2) -> Floats | None:
        """A point where every function is defined, near x if that can be had."""
        for candidate in self._candidates(self.tamed(x, lower, upper), lower, upper, push):
            if self._program.is_defined(candidate) and np.isfinite(self._program.tape.entries(candidate)).all():
                return candidate
            if self._clock.expired():
                break
        return None

    def tamed(self, x: Floats, lower: Floats, upper: Floats) -> Floats:
        """x, or a point with smaller exponents if x has huge ones. Newton's method lowers them by only 1 a step."""
        if np.abs(self._program.tape.values(x)).max() < _HUGE or not (self._headroom.values(x) < -10).any():
            return x
        excess = self._headroom.values(x).min()
        moved = self._projected(self._headroom, x, lower, upper, 1.0)
        return moved if self._headroom.values(moved).min() > excess else x

    def scattered(self, x: Floats, lower: Floats, upper: Floats, seed: int) -> Floats:
        """A random point: anywhere in a narrow range, and around x in a wide one."""
        reach = (1.0 + np.abs(x)) * 3.0 ** (1 + seed % 6)
        least, most = np.maximum(lower, x - reach), np.minimum(upper, x + reach)
        return inside(least + np.random.default_rng(seed).random(len(x)) * (most - least), lower, upper, 1e-3)

    def _candidates(self, x: Floats, lower: Floats, upper: Floats, push: float) -> Iterator[Floats]:
        pushed = inside(x, lower, upper, push)
        yield pushed
        yield inside(x, lower, upper, 1e-7)
        for margin in (1e-1, 1e-5):
            yield self._projected(self._arguments, pushed, lower, upper, margin)
        for seed in range(_RANDOM_TRIES):
            yield self._projected(self._arguments, self.scattered(pushed, lower, upper, seed), lower, upper, 1e-3)

    def _projected(self, positive: Tape, x: Floats, lower: Floats, upper: Floats, margin: float) -> Floats:
        """Newton steps on whichever of these expressions are furthest from being positive."""
        for _ in range(_PROJECTIONS):
            values = positive.values(x)
            outside = np.flatnonzero(values <= 0)
            if not len(outside) or self._clock.expired():
                break
            for worst in outside[np.argsort(values[outside])[:20]]:
                slope = positive.gradient(x, worst)
                probe = inside(x + 1e-3 * np.sign(slope), lower, upper, 1e-6)
                slope[np.abs(probe - x) < 1e-9] = 0.0  # held by a bound
                shortfall, length = margin - positive.values(x)[worst], slope @ slope
                if shortfall > 0 and 0 < length < np.inf and np.isfinite(shortfall):
                    x = inside(x + shortfall / length * slope, lower, upper, 1e-6)
        return x

    @cached_property
    def _arguments(self) -> Tape:
        """The expressions that must be positive."""
        return Tape([argument for expr in self._expressions() for argument in _positive_arguments(expr)])

    @cached_property
    def _headroom(self) -> Tape:
        """How far each exponent is below a modest size."""
        exponents = [expr.args[0] for expr in self._expressions() if expr.op is Op.EXP]
        return Tape([weighted_sum([exponent], [-1.0], 3.0) for exponent in exponents])

    def _expressions(self) -> list[Expr]:
        return postorder(function.nonlinear for function in self._program.functions if function.nonlinear is not None)


def _positive_arguments(expr: Expr) -> list[Expr]:
    if expr.op in (Op.LOG, Op.SQRT, Op.RELATIVE_ENTROPY):
        return list(expr.args)
    if expr.op is Op.POWER and (expr.args[1].op is not Op.CONSTANT or expr.args[1].value % 1):
        return [expr.args[0]]
    if expr.op in (Op.ASIN, Op.ACOS, Op.ATANH):
        return [weighted_sum(expr.args, [sign], 1.0) for sign in (1.0, -1.0)]
    return [weighted_sum(expr.args, [1.0], -1.0)] if expr.op is Op.ACOSH else []
