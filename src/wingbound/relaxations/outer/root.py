"""The rounds of cuts on curves at the root."""

from wingbound.relaxations.outer.engine import Engine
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
