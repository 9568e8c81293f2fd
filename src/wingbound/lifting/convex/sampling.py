"""Looks for two points whose midpoint shows that a function is not convex. Finding none proves nothing."""

from collections.abc import Sequence

import numpy as np

from wingbound.arrays import Bools, Floats
from wingbound.clock import Clock
from wingbound.problem.evaluation import Tape
from wingbound.problem.problem import Function

_PAIRS = 120


def refute(functions: Sequence[Function], signs: Floats, lower: Floats, upper: Floats, clock: Clock) -> Bools:
    """For each function, whether sign·function was seen not to be convex."""
    tape = Tape(functions, lower, upper)
    generator = np.random.Generator(np.random.PCG64(0))
    centre = np.clip(0.0, lower, upper)
    refuted = np.zeros(len(functions), bool)
    for pair in range(_PAIRS):
        clock.check()
        reach = (1.0, 10.0, 1e3, 1e6)[pair % 4]
        low, high = np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
        a, b = low + (high - low) * generator.random((2, len(lower)))
        if pair % 3:  # move few variables, or the convex terms hide the others
            b = np.where(generator.random(len(lower)) < max(0.3 ** (pair % 3), 1.5 / max(len(lower), 1)), b, a)
        values, sizes = zip(*((tape.values(x).copy(), tape.magnitudes(x)) for x in (a, b, (a + b) / 2)), strict=True)
        with np.errstate(all="ignore"):
            excess = values[2] - (values[0] + values[1]) / 2
            noise = 1e-9 * (1 + sum(np.abs(value) for value in values) + sum(sizes))
            refuted |= signs * excess > noise
        if refuted.all():
            break
    return refuted
