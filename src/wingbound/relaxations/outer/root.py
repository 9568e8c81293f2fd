"""The rounds of integer cuts at the root."""

from wingbound.clock import Clock
from wingbound.kernels.node.relax import State
from wingbound.kernels.root.aggregation import round_paths, round_tableau
from wingbound.kernels.root.rounding import Rounding
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.norms import Norm, cut_norms
from wingbound.tuning import RootTuning


def tighten_curves(engine: Engine, tuning: RootTuning) -> int:
    """Cut until the LP's bound is close to the continuous relaxation's. Returns the State."""
    relaxed = engine.relaxed
    for share in (0.5, 0.15):
        engine.curves.seed(engine.lp, share)
    patience, share = relaxed.patience, relaxed.share
    relaxed.patience, relaxed.share = tuning.curve_patience, tuning.curve_share
    state = relaxed.optimise(tuning.curve_rounds)
    relaxed.patience, relaxed.share = patience, share
    return state


def add_integer_cuts(engine: Engine, norms: list[Norm], clock: Clock, tuning: RootTuning) -> int:
    """Go on while a round gains a fair share of what the rounds before it did. Returns the State."""
    relaxed, lp, pool = engine.relaxed, engine.lp, engine.pool
    state = relaxed.optimise(1)
    rounding = Rounding(relaxed, engine.implications)
    first = last = relaxed.bound
    budget = 10 * relaxed.effort() + 100_000_000
    idle = 0
    for _ in range(tuning.cut_rounds):
        if state != State.FRACTIONAL or clock.expired() or relaxed.effort() > budget:
            break
        cut_norms(engine, norms)
        engine.implications.separate()
        round_paths(rounding, tuning.path_effort)
        round_tableau(rounding, tuning.gomory_rows)
        added = pool.separate(lp, 30 + lp.permanent // 10, 1e-4)
        pool.purge(1000)  # all but those that have been chosen
        if not added:
            break
        state = relaxed.optimise(3)
        relaxed.age_rows(2)
        gain, last = relaxed.bound - last, relaxed.bound
        idle = 0 if gain > 0.01 * (last - first) + 1e-5 * (abs(last) + 1e-3) else idle + 1
        if idle == tuning.idle_rounds:
            break
    return state
