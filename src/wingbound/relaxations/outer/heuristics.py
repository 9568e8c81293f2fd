"""Early incumbents: dives, and small searches near the LP's point or the incumbent, tried by what they have found."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wingbound.arrays import Bools, Floats, Ints
from wingbound.clock import Clock
from wingbound.kernels.node.diving import Rule, dive, round_all
from wingbound.kernels.node.relax import State
from wingbound.options import Options
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.neighbourhoods import Neighbourhoods


@dataclass
class Heuristic:
    name: str
    handicap: float = 1.0
    needs_incumbent: bool = False
    rule: int | None = None  # a dive's
    share: float = 0.2  # a small search's free variables; it adapts so that the search just about finishes
    spent: int = 0
    wins: int = 0


class Heuristics:
    """Each attempt starts from a node just solved. `submit` takes the engine's integral point and lowers its cutoff."""

    def __init__(
        self, engine: Engine, discrete: Ints, clock: Clock, options: Options, submit: Callable[[], bool]
    ) -> None:
        self._tuning = options.tuning.heuristics
        self.best: Floats | None = None  # the incumbent, in the engine's columns
        self._engine, self._discrete, self._clock, self._submit = engine, discrete, clock, submit
        self._relaxed, self._brancher = engine.relaxed, engine.brancher
        self._near = Neighbourhoods(engine.scaled.rows, discrete, engine.lp.n, options.seed)
        self.all = {
            heuristic.name: heuristic
            for heuristic in (
                Heuristic("upward", 4, rule=Rule.UPWARD),
                Heuristic("pseudocost", 4, rule=Rule.PSEUDOCOST),
                Heuristic("locks", 8, rule=Rule.LOCKS),
                Heuristic("guided", 3, True, Rule.GUIDED),
                Heuristic("rens", 4),
                Heuristic("rins", 1, True),
                Heuristic("linked", 1, True),
                Heuristic("ones", 1, True, share=0.3),
            )
        }
        self._spent = self._last_win = 0

    def reseed(self, seed: int) -> None:
        """Copies of one search would otherwise try the same neighbourhoods."""
        self._near.random.seed(seed)

    def begin(self, lower: Floats, upper: Floats) -> None:
        """Before the root's cuts: dive until there is a first incumbent."""
        relaxed = self._relaxed
        if self._tuning.rounds_all and relaxed.enter(lower, upper) and round_all(self._brancher):
            self._submit()
        for name in ("upward", "pseudocost", "locks"):
            if self.best is None:
                self._try((name,), lower, upper)

    def at_root(self, lower: Floats, upper: Floats) -> None:
        self._try(("upward",), lower, upper)

    def _try(self, names: tuple[str, ...], lower: Floats, upper: Floats) -> None:
        point = np.array(self._engine.lp.value[: len(lower)])
        for name in names:
            if name in self.all:
                self._attempt(self.all[name], lower, upper, point)

    def due(self) -> float:
        """The effort from which their share allows another attempt."""
        tuning, stale_from = self._tuning, math.inf if self.best is None else 3 * self._last_win + 3e7
        soon = self._spent / tuning.share if tuning.share else math.inf
        if max(soon, self._relaxed.effort()) <= stale_from:
            return soon
        return self._spent / tuning.stale_share if tuning.stale_share else math.inf

    def at_node(self, lower: Floats, upper: Floats) -> None:
        usable = [each for each in self.all.values() if self.best is not None or not each.needs_incumbent]
        if usable:
            cheapest = min(usable, key=lambda each: (each.spent + 100_000) * each.handicap / (1 + each.wins))
            self._attempt(cheapest, lower, upper, self._engine.point.copy())

    def _attempt(self, heuristic: Heuristic, lower: Floats, upper: Floats, point: Floats) -> None:
        relaxed, best = self._relaxed, self.best
        if self._clock.expired() or (heuristic.needs_incumbent and best is None):
            return
        began, cutoff = relaxed.effort(), relaxed.cutoff
        budget = 2_000_000 + (began - self._spent) // (2 if best is None else 30)
        budget += 20_000 * len(self._discrete)
        self._run(heuristic, lower, upper, point, budget)
        spent = relaxed.effort() - began + 100_000
        heuristic.spent += spent
        self._spent += spent
        if relaxed.cutoff < cutoff:
            heuristic.wins += 1
            self._last_win = relaxed.effort()

    def _run(self, heuristic: Heuristic, lower: Floats, upper: Floats, point: Floats, budget: int) -> None:
        centre = point if self.best is None or heuristic.name == "rens" else self.best
        if heuristic.rule is None:
            finished = self._search_near(centre, self._free(heuristic, point, centre), budget)
            heuristic.share = min(0.8, heuristic.share * 1.15) if finished else heuristic.share * 0.75
        elif self._relaxed.enter(lower, upper) and dive(self._brancher, heuristic.rule, centre, budget):
            self._submit()

    def _free(self, heuristic: Heuristic, point: Floats, best: Floats) -> Bools:
        match heuristic.name:
            case "rens":
                return self._near.around_point(point, heuristic.share / 2)
            case "rins":
                return self._near.between(point, best, heuristic.share)
            case "linked":
                return self._near.linked(heuristic.share)
        return self._near.some_ones(best, heuristic.share)

    def _search_near(self, centre: Floats, free: Bools, budget: int) -> bool:
        """With all but the free variables fixed."""
        lower, upper = self._engine.root_box
        fixed = self._discrete[~free]
        lower[fixed] = upper[fixed] = np.clip(snapped(centre[fixed]), lower[fixed], upper[fixed])
        return self._search_box(lower, upper, budget)

    def _search_box(self, lower: Floats, upper: Floats, budget: int) -> bool:
        """Depth first, on the discrete variables alone. It changes the box, and says whether it finished."""
        relaxed, brancher, splitter = self._relaxed, self._brancher, self._engine.splitter
        stack = [(0, -1, 0.0, 0.0, -math.inf)]  # a node's depth, its literal, that bound, its distance and its bound
        path: list[tuple[Floats, int, float]] = []  # the bounds that the node in hand has replaced
        limit, reliable = relaxed.effort() + budget, brancher.reliable
        brancher.reliable, splitter.probes = 0, False
        while stack and relaxed.effort() < limit and len(stack) < self._tuning.deepest and not self._clock.expired():
            depth, code, end, distance, parent = stack.pop()
            if parent >= relaxed.cutoff:
                continue
            if depth:
                while len(path) >= depth:
                    side, column, old = path.pop()
                    side[column] = old
                side, column = upper if code & 1 else lower, code >> 1
                path.append((side, column, side[column]))
                side[column] = end
            state = brancher.solve(lower, upper, code, distance, parent)
            column, value, bound = brancher.variable, brancher.value, brancher.bound
            if state == State.INTEGRAL or (brancher.is_spatial and brancher.left == brancher.right):
                self._submit()
            elif state == State.FRACTIONAL and column >= 0:
                left = (depth + 1, 2 * column + 1, brancher.left, value - brancher.left, bound)
                right = (depth + 1, 2 * column, brancher.right, brancher.right - value, bound)
                stack += (left, right) if brancher.direction > 0 else (right, left)
        brancher.reliable, splitter.probes = reliable, True
        return not stack


def snapped(values: Floats) -> Floats:
    """Whole numbers where the values are nearly that. A catalogue's other sizes stay as they are."""
    return np.where(np.abs(values - np.round(values)) < 1e-5, np.round(values), values)
