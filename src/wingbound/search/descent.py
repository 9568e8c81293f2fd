"""Moves the incumbent of a search without a proof downhill, until it is a local optimum."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock, Stopped
from wingbound.problem.evaluation import Evaluator
from wingbound.problem.points import starts
from wingbound.problem.steps import Steps
from wingbound.relaxations.nlp.directions import RADIUS, directions
from wingbound.relaxations.nlp.local import LocalSolver
from wingbound.search.incumbent import Incumbent
from wingbound.tolerances import LEAST_GAP

_MOST_MOVES = 1000
_LENGTHS = 4.0 ** np.arange(-3, 7)  # of a direction
_JUMPS = (0.01 / RADIUS, 0.2 / RADIUS)
_HALVINGS = 40
_STARTS = 10
_EFFORT = 100_000_000  # for what is optional: further starts, and solving again after a discrete step

Trial = Callable[[], Floats | None]  # makes a point in the user's variables


class Descent:
    """`user` evaluates the user's model, and `inner` the one that `local` solves."""

    def __init__(
        self, incumbent: Incumbent, user: Evaluator, inner: Evaluator, local: LocalSolver, clock: Clock
    ) -> None:
        self._incumbent, self._user, self._inner, self._local, self._clock = incumbent, user, inner, local, clock
        self._passage, self._steps = incumbent.passage, Steps(user)
        self._unit = 1.0  # of the objective. A black box shows it only by its values
        if user.tape.opaque:
            with self._guarded(), np.errstate(all="ignore"):
                first = abs(user.objective(user.snap(np.nan_to_num(starts(user.problem)))))
                self._unit = first if 0 < first < 1 else 1.0

    def multistart(self, first: Floats, seed: int) -> None:
        """Local solves from random points: with nothing fixed, and then with the discrete values rounded."""
        inner, local = self._inner, self._local
        for turn in range(_STARTS):
            if local.effort < _EFFORT:
                start = local.starts.scattered(first, inner.lower, inner.upper, seed * _STARTS + turn)
                self._gains(partial(self._from_scratch, start))
        local.effort = 0

    def settle(self, thorough: bool) -> bool:
        """Whether the incumbent ends as a local optimum. If `thorough`, swaps of two discrete variables are tried."""
        incumbent = self._incumbent
        for _ in range(_MOST_MOVES):
            if (before := incumbent.point) is None:
                return False
            if self._passage.is_far_out(before) and any(map(self._gains, self._ways_back(before))):
                continue
            if self._passage.is_running_away(before) or self._falls_into_pole():
                return False
            stepped = any(self._gains(step.copy, is_step=True) for step in self._steps.singles(before))
            if not stepped and not any(map(self._gains, self._trials(before, thorough))):
                return not self._clock.expired()
            self._stride(before, stepped)
        return False

    def _trials(self, point: Floats, thorough: bool) -> Iterator[Trial]:
        x = self._passage.inward(point)
        box = None if self._inner.discrete.all() else self._local.box_of(x)
        if box is not None and (box[0] < box[1]).any():
            x = np.clip(x, *box)
            yield partial(self._solved, x, box)
            for vector, falls in self._directions(x, box):
                for length in _LENGTHS[::-1] if falls else _JUMPS:
                    moved = np.clip(x + length * vector, *box)
                    yield partial(self._passage.solution, moved, self._wanted())
                    if not falls:
                        yield partial(self._solved, moved, box)
        if thorough:
            yield from (step.copy for step in self._steps.swaps(point))
        if thorough and box is not None:
            for step in chain(self._steps.singles(point), islice(self._steps.swaps(point), 50)):
                if self._local.effort < _EFFORT:
                    yield partial(self._completed, self._passage.inward(step))

    def _falls_into_pole(self) -> bool:
        """Whether the objective goes on falling as variables near 0 are halved. Any other step would jump over that."""
        for _ in range(_HALVINGS):
            x = self._passage.inward(self._incumbent.kept()[0].point) if self._incumbent.exists else np.zeros(0)
            tiny = (x != 0) & (np.abs(x) < RADIUS)
            if not (tiny.any() and self._gains(partial(self._outward, np.where(tiny, x / 2, x)))):
                return False
        return True

    def _ways_back(self, point: Floats) -> Iterator[Trial]:
        """A solver that has lost its way may leave a point far out that has a better one near the origin."""
        x = self._passage.inward(point)
        far = np.abs(x) >= np.sqrt(np.abs(x).max())
        for size in (1.0, 1e3):
            yield partial(self._completed, np.where(far, size * x / np.abs(x).max(), x))

    def _directions(self, x: Floats, box: tuple[Floats, Floats]) -> list[tuple[Floats, bool]]:
        with self._guarded(), np.errstate(all="ignore"):
            return list(directions(self._local.program, x, *box, self._clock))
        return []

    def _stride(self, before: Floats, is_step: bool) -> None:
        """Go on in the way that gained, twice as far each time, which finds out a run towards infinity."""
        while (point := self._incumbent.point) is not None and self._gains((2 * point - before).copy, is_step):
            if self._passage.is_far_out(point):
                return

    def _solved(self, x: Floats, box: tuple[Floats, Floats]) -> Floats | None:
        return self._outward(self._local.within(x, *box))

    def _completed(self, x: Floats) -> Floats | None:
        return self._outward(self._local.with_discrete_fixed(x))

    def _from_scratch(self, x: Floats) -> Floats | None:
        relaxed = self._local.within(x, self._inner.lower, self._inner.upper) if self._inner.discrete.any() else None
        return self._completed(x if relaxed is None else relaxed)

    def _outward(self, x: Floats | None) -> Floats | None:
        return None if x is None else self._passage.solution(x, self._wanted())

    def _wanted(self) -> float:
        return self._incumbent.clearly_better(self._unit)

    def _gains(self, trial: Trial, is_step: bool = False) -> bool:
        """A step of discrete variables alone owes nothing to the tolerances, so any gain beyond rounding counts."""
        value = self._incumbent.value
        wanted = max(self._wanted(), value - LEAST_GAP * max(self._unit, abs(value))) if is_step else self._wanted()
        self._clock.check()
        verified = None
        with self._guarded(), np.errstate(all="ignore"):
            if (point := trial()) is not None:
                verified = self._user.verify(point)
            if verified is not None and verified[0] < wanted and not self._user.discrete.all():
                # A step may switch something off, which must then be exactly off.
                verified = self._user.verify(self._passage.solution(self._passage.inward(verified[1]), wanted))
        return verified is not None and verified[0] < wanted and self._incumbent.accept(verified[1])

    def _guarded(self) -> suppress:
        """The search did not ask for these points, so a black box that fails at one must not end it."""
        return suppress(Exception if self._user.tape.opaque else Stopped)
