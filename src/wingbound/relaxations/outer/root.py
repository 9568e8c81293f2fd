"""The rounds of integer cuts at the root."""

from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.kernels.root.aggregation import round_paths, round_tableau
from wingbound.kernels.root.rounding import Rounding
from wingbound.relaxations.outer.engine import Engine

_MOST_ROUNDS = 40
_MOST_IDLE_ROUNDS = 3


def tighten_curves(engine: Engine) -> int:
    """Cut until the LP's bound is close to the continuous relaxation's. Returns the State."""
    relaxed = engine.relaxed
    for share in (0.5, 0.15):
        engine.curves.seed(engine.lp, share)
    patience, share = relaxed.patience, relaxed.share
    relaxed.patience, relaxed.share = 0.003, 0.001
    state = relaxed.optimise(60)
    relaxed.patience, relaxed.share = patience, share
    return state


def add_integer_cuts(engine: Engine, clock: Clock) -> int:
    """Go on while a round gains a fair share of what the rounds before it did. Returns the State."""
    relaxed, lp, pool = engine.relaxed, engine.lp, engine.pool
    state = relaxed.optimise(1)
    rounding = Rounding(relaxed, engine.implications)
    first = last = relaxed.bound
    budget = 10 * relaxed.effort() + 100_000_000
    idle = 0
    for _ in range(_MOST_ROUNDS):
        if state != State.FRACTIONAL or clock.expired() or relaxed.effort() > budget:
            break
        engine.implications.separate()
        round_paths(rounding, 5_000_000)
        round_tableau(rounding, 100)
        added = pool.separate(lp, 30 + lp.permanent // 10, 1e-4)
        pool.purge(1000)  # all but those that have been chosen
        if not added:
            break
        state = relaxed.optimise(3)
        relaxed.age_rows(2)
        gain, last = relaxed.bound - last, relaxed.bound
        idle = 0 if gain > 0.01 * (last - first) + 1e-5 * (abs(last) + 1e-3) else idle + 1
        if idle == _MOST_IDLE_ROUNDS:
            break
    return state
