"""Calls to a user's untraced function, which is only ever given points inside the bounds."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import ModelError
from wingbound.problem.graph import BlackBox

_STEP = 6e-6  # the cube root of the machine's precision, best for a difference of second order


class Caller:
    """Remembers the last point, because each output of a box is asked for in turn."""

    def __init__(self, box: BlackBox, lower: Floats | None, upper: Floats | None) -> None:
        self.box = box
        self.lower = np.full(box.inputs, -np.inf) if lower is None else lower[: box.inputs]
        self.upper = np.full(box.inputs, np.inf) if upper is None else upper[: box.inputs]
        self._point = np.full(box.inputs, np.nan)
        self._values = np.full(box.outputs, np.nan)
        self._jacobian: Floats | None = None
        self._bends, self._stencils = np.empty(0), np.zeros((box.inputs, 2))
        self._kinks: list[int] | None = None
        self.check: Callable[[], None] = lambda: None  # may raise, to cut a long run of differences short

    def values(self, x: Floats) -> Floats:
        point = np.clip(x[: self.box.inputs], self.lower, self.upper)
        if not np.array_equal(point, self._point):
            self._values = self._call(point) if np.isfinite(point).all() else np.full(self.box.outputs, np.nan)
            self._point, self._jacobian, self._kinks = point, None, None
        return self._values

    def jacobian(self, x: Floats) -> Floats:
        box = self.box
        if not np.isfinite(self.values(x)).all():
            return np.full((box.outputs, box.inputs), np.nan)
        if self._jacobian is None:
            if box.jacobian is None:
                slopes, bends = zip(*map(self._difference, range(box.inputs)), strict=True)
                self._jacobian, self._bends = np.column_stack(slopes), np.column_stack(bends)
            else:
                self._jacobian = self._call_jacobian(self._point)
        return self._jacobian

    def kinks(self, x: Floats) -> list[int]:
        """The variables in which the differences at x straddle a kink."""
        jacobian = self.jacobian(x)
        if self._kinks is None:
            measured = self.box.jacobian is None and self._jacobian is not None
            self._kinks = [column for column in range(self.box.inputs) if measured and self._has_kink(column, jacobian)]
        return self._kinks

    def sample(self) -> Floats:
        """Fresh answers at the last point and at one beside it, since at a minimum most changes do not show."""
        last = np.clip(np.nan_to_num(self._point), self.lower, self.upper)
        beside = last + 0.1 * np.sin(np.arange(1.0, len(last) + 1)) * np.maximum(1.0, np.abs(last))
        return np.concatenate([self._answers(last), self._answers(np.clip(beside, self.lower, self.upper))])

    def _answers(self, point: Floats) -> Floats:
        """NaN if the function raises: the search did not ask for this point, so that must not end it."""
        box = self.box
        with suppress(Exception), np.errstate(all="ignore"):
            values = self._call(point)
            if box.jacobian is None or not np.isfinite(values).all():
                return values
            return np.append(values, self._call_jacobian(point))
        return np.full(box.outputs, np.nan)

    def _call(self, point: Floats) -> Floats:
        return self._shaped(self.box.function(point.copy()), "value", self.box.outputs)

    def _call_jacobian(self, point: Floats) -> Floats:
        assert self.box.jacobian is not None
        return self._shaped(self.box.jacobian(point.copy()), "Jacobian", self.box.outputs, self.box.inputs)

    def _shaped(self, answer: Floats, what: str, *shape: int) -> Floats:
        array = np.array(answer, dtype=float)
        if array.size != np.prod(shape):
            raise ModelError(f"the {what} of {self.box.name} has shape {array.shape}, where {shape} was expected")
        return array.reshape(shape)

    def _moved(self, column: int, step: float) -> Floats:
        self.check()
        point = self._point.copy()
        point[column] = min(max(point[column] + step, self.lower[column]), self.upper[column])
        return self._call(point)

    def _difference(self, column: int) -> tuple[Floats, Floats]:
        """Central where there is room and the function is defined, and otherwise from one side."""
        at = self._point[column]
        left, right = at - self.lower[column], self.upper[column] - at
        step = min(_STEP * max(1.0, abs(at)), max(left, right) / 2)
        slope = bend = np.zeros(self.box.outputs)
        for first, second in ((step, -step), (step, 2 * step), (-step, -2 * step)):
            if step > 0 and -left <= min(first, second) and max(first, second) <= right:
                slope, bend = self._parabola(column, first, second)
                self._stencils[column] = first, second
                if np.isfinite(slope).all():
                    break
        return slope, bend

    def _parabola(self, column: int, first: float, second: float) -> tuple[Floats, Floats]:
        """The slope of the parabola through the point and two more, and how much the two chords' slopes differ."""
        near, far = self._moved(column, first), self._moved(column, second)
        with np.errstate(invalid="ignore", over="ignore"):
            near, far = (near - self._values) / first, (far - self._values) / second
            return (second * near - first * far) / (second - first), far - near

    def _has_kink(self, column: int, jacobian: Floats) -> bool:
        """On a smooth function, chords half as long differ half as much."""
        (first, second), bend = self._stencils[column], self._bends[:, column]
        suspect = np.abs(bend) > 1e-4 * np.abs(jacobian).max(axis=1) + 1e-14 * np.abs(self._values / (first or 1.0))
        if not suspect.any():
            return False
        halved = self._parabola(column, first / 2, second / 2)[1]
        return bool((suspect & ~(np.abs(bend - 2 * halved) <= 0.1 * np.abs(bend))).any())
