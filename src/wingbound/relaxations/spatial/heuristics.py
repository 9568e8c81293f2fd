"""Early incumbents for a model with exact terms: local solves, and the linear model that a fixed side leaves."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from wingbound.arrays import Floats, Ints
from wingbound.clock import Clock
from wingbound.kernels.codes import Op
from wingbound.kernels.node.relax import State
from wingbound.lifting.lifted import Lifted
from wingbound.options import Options
from wingbound.relaxations.outer.engine import Engine
from wingbound.relaxations.outer.heuristics import Heuristic, Heuristics


class Improver(Protocol):
    """Works on the model itself, from a point in the engine's columns, and offers what it finds."""

    def descend(self, point: Floats, relaxed: bool) -> None: ...

    def flip_and_swap(self, point: Floats, budget: int) -> None: ...


class SpatialHeuristics(Heuristics):
    def __init__(
        self,
        engine: Engine,
        lifted: Lifted,
        discrete: Ints,
        clock: Clock,
        options: Options,
        submit: Callable[[], bool],
        improver: Improver,
    ) -> None:
        super().__init__(engine, discrete, clock, options, submit)
        self._improver, self._is_discrete = improver, np.isin(np.arange(engine.lp.n), discrete)
        self._spatial = np.array(lifted.spatial(), np.int32)
        self._factors = _factors(lifted)
        tuning = options.tuning.spatial
        if not len(discrete):
            self.all.clear()
        if not self._is_discrete[self._spatial].all() and tuning.local_solves:
            self.all["local"] = Heuristic("local", 1)
            self.all["multistart"] = Heuristic("multistart", 3)
        if len(discrete) and not len(np.setdiff1d(self._spatial, discrete)) and tuning.flips:
            self.all["flips"] = Heuristic("flips", 3, True)
        self._flipped: Floats | None = None
        if self._factors and tuning.covers:
            self.all["cover"] = Heuristic("cover", 2)
            self.all["alternate"] = Heuristic("alternate", 2, True)

    def begin(self, lower: Floats, upper: Floats) -> None:
        super().begin(lower, upper)
        if self._relaxed.enter(lower, upper) and self._relaxed.optimise(1) != State.REJECTED:
            self._try(("flips",) if len(self._discrete) else ("local",), lower, upper)

    def at_root(self, lower: Floats, upper: Floats) -> None:
        self._try(("upward", "flips") if len(self._discrete) else ("local", "multistart"), lower, upper)
        if self.best is None:
            self._try(("cover",), lower, upper)

    def _run(self, heuristic: Heuristic, lower: Floats, upper: Floats, point: Floats, budget: int) -> None:
        match heuristic.name:
            case "local":
                self._improver.descend(point, not self._is_whole(point))
            case "multistart":
                self._scatter(point)
            case "flips":
                if self.best is not None and self.best is not self._flipped:
                    self._improver.flip_and_swap(self.best, budget)
                self._flipped = self.best
            case "cover":
                self._fix_one_side(point, budget)
            case "alternate":
                assert self.best is not None
                self._fix_one_side(self.best, budget)
            case _:
                super()._run(heuristic, lower, upper, point, budget)

    def _is_whole(self, point: Floats) -> bool:
        values = point[self._discrete]
        return bool((np.abs(values - np.round(values)) < 1e-6).all())

    def _scatter(self, point: Floats) -> None:
        """From a random point, with the incumbent's discrete values or with none fixed."""
        random, (lower, upper) = self._near.random, self._engine.root_box
        is_free = self.best is None or random.random() < 0.5
        start = np.array(point if self.best is None or is_free else self.best)
        for column in self._spatial.tolist():
            reach = 10.0 ** random.uniform(0, 3) * (1 + abs(start[column]))
            if is_free or not self._is_discrete[column]:
                ends = max(lower[column], start[column] - reach), min(upper[column], start[column] + reach)
                start[column] = random.uniform(*ends)
        self._improver.descend(start, is_free and len(self._discrete) > 0)

    def _fix_one_side(self, centre: Floats, budget: int) -> None:
        """Fix enough variables, one after another, that every term is linear, and search what is left."""
        relaxed, (lower, upper) = self._relaxed, self._engine.root_box
        cover = self._cover()
        centre = np.where(self._is_discrete & self._engine.integer, np.round(centre), centre)
        for part in np.array_split(cover, min(len(cover), 12)):
            if not relaxed.enter(lower, upper):
                return
            low, high = relaxed.domain.present()
            lower[part] = upper[part] = np.clip(centre[part], low[part], high[part])
            self._engine.lp.work += 20_000 + 10 * len(lower)
        self._search_box(lower, upper, budget)

    def _cover(self) -> Ints:
        """Variables that hold a factor of each product. A random one is left free, with all on its side."""
        random = self._near.random
        fixed: set[int] = set()
        free: set[int] = set()
        order = random.sample(self._factors, len(self._factors))
        while order:
            decided = [pair for pair in order if any(side & free or side <= fixed for side in pair)] or order[:1]
            for pair in decided:
                a, b = pair if random.random() < 0.5 else pair[::-1]
                a, b = (b, a) if b <= fixed or (a & free and not a <= fixed) else (a, b)
                fixed |= a
                free |= b - fixed
            order = [
                pair
                for pair in order
                if not (pair[0] <= fixed or pair[1] <= fixed) or not (pair[0] | pair[1]) <= fixed | free
            ]
            self._engine.lp.work += 200 * len(order)
        return np.array(random.sample(sorted(fixed), len(fixed)), np.int32)


def _factors(lifted: Lifted) -> list[tuple[frozenset[int], frozenset[int]]]:
    """For each enforced term, two sets of variables, either of which makes it linear when it is fixed."""
    sources = {column: frozenset([column]) for column in lifted.spatial()}
    factors = []
    for term in lifted.terms:
        if term.sources:
            whole = frozenset(term.sources)
            a, b = (sources.get(part.column) for part in (term.argument, term.second))
            if term.op == Op.MULTIPLY and (a or b):
                factors.append((a or whole - (b or whole) or whole, b or whole - (a or whole) or whole))
            else:
                factors.append((whole, whole))
            sources.setdefault(term.result.column, whole)
    return factors
