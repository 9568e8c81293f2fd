"""Functions in pieces: `np.where`, `np.take`, `np.choose`, `np.interp`, Huber's loss and the cube root."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NoReturn

import numpy as np

from wingbound.errors import ModelError
from wingbound.kernels.codes import Op
from wingbound.modelling.array import elementwise, objects, wrap
from wingbound.modelling.functions import apply, power
from wingbound.modelling.labels import aligned
from wingbound.modelling.parameters import late
from wingbound.modelling.relation import Relation
from wingbound.modelling.scalar import Expression, common_scope, lift
from wingbound.modelling.symbolic import Symbolic
from wingbound.problem.lookups import Huber, Lookup, Piecewise, Selection
from wingbound.problem.notation import Notation
from wingbound.problem.ranges import guarded


def _looked_up(lookup: Lookup, *parts: Expression) -> Expression:
    scope = common_scope(parts)
    assert scope is not None
    scope.has_lookups = True
    return Expression(scope, {lookup: 1.0})


def _listed(numbers: Sequence[float]) -> str:
    notation = Notation(None)
    return f"[{notation.listed(map(notation.number, numbers), len(numbers))}]"


def switch(condition: Any) -> Any:
    """A comparison of binaries with numbers, such as z == 1, as the binaries or their complements."""
    if not isinstance(condition, Relation):
        return condition

    def holds(body: Expression, lower: float, upper: float) -> Expression:
        if not _is_switch(body):
            body.refuse(
                f"a condition must be a binary variable, not a comparison of {body}: use np.maximum, np.minimum, "
                "np.abs or np.interp, or add a binary z and constraints with when=z"
            )
        off, on = (float(lower <= value <= upper) for value in (0, 1))
        return body * (on - off) + off

    return wrap(np.frompyfunc(holds, 3, 1)(objects(condition.body), condition.lower, condition.upper), condition.labels)


def _is_switch(condition: Expression) -> bool:
    low, high = condition.span()
    return low >= 0 and high <= 1 and condition.is_whole()


def _select(position: Expression, *options: Expression) -> Expression:
    if (fixed := position.constant()) is not None:
        return options[int(fixed)]
    return _looked_up(Selection(position.node(), [option.node() for option in options]), position, *options)


def _where(condition: Expression, a: Expression, b: Expression) -> Expression:
    if (fixed := condition.constant()) is not None:
        return a if fixed else b
    if not _is_switch(condition):
        condition.refuse(f"np.where needs a binary variable z, or 1 - z, as its condition, not {condition}")
    if (on := a.constant()) is not None and (off := b.constant()) is not None and (on - off) + off == on:
        return condition * (on - off) + off
    return _select(condition, b, a)


def where(condition: Any, x: Any, y: Any) -> Any:
    def one(*args: Expression) -> Expression:
        return _where(*args) if args[0].scope is None else late("where(", args, ")", _where)

    return elementwise(one, (switch(condition), x, y))


def entry(position: Expression, *table: Expression) -> Expression:
    """As in NumPy, a negative position counts from the end."""
    if not position.is_whole():
        position.refuse(f"a table must be read at an integer variable, not at {position}; np.interp reads between")
    low, high = position.span()
    if low < -len(table) or high >= len(table):
        position.refuse(
            f"{position} can be anything from {low:g} to {high:g}, but the table has {len(table)} entries: "
            f"give it bounds from 0 to {len(table) - 1}"
        )
    return _select(position, *table) if low >= 0 else _select(position + len(table), *table, *table)


def entry_of(table: Sequence[Expression], position: Expression) -> Expression:
    return entry(position, *table)


def _reader(table: Sequence[Expression]) -> Callable[[Expression], Expression]:
    if common_scope(table) is not None:
        return lambda position: late("choose(", (position, *table), ")", entry)
    before = f"take({_listed([each.flat()[1] for each in table])}, "
    return lambda position: late(before, (position,), ")", partial(entry_of, table))


def take(a: Any, indices: Any, axis: int | None = None, *, mode: str = "raise") -> Any:
    table = objects(a)
    if not isinstance(indices, Symbolic):
        return wrap(np.take(table, indices, axis, mode=mode))  # type: ignore[call-overload]
    if mode != "raise" or not table.size:
        indices.refuse("np.take at an expression needs a table that is not empty, and mode='raise'")
    if axis is None or table.ndim == 1:
        return elementwise(_reader(table.ravel().tolist()), (indices,))
    return wrap(np.apply_along_axis(lambda line: objects(take(line, indices)), axis, table))


def choose(a: Any, choices: Any) -> Any:
    return elementwise(lambda position, *table: _reader(table)(position), (a, *choices))


def _curve(x: Expression, *points: Expression) -> Expression:
    numbers = [value for point in points if (value := point.constant()) is not None]
    if len(numbers) < len(points):
        x.refuse("the points of np.interp must be numbers or parameters, not variables")
    xs, ys = numbers[: len(points) // 2], numbers[len(points) // 2 :]
    if any(after <= before for before, after in pairwise(xs)):
        x.refuse(f"the xs of np.interp must rise strictly, and {_listed(xs)} do not; np.where writes a jump")
    if (fixed := x.constant()) is not None or len(xs) == 1:
        return lift(np.interp(fixed or 0.0, xs, ys))
    return _looked_up(Piecewise(x.node(), xs, ys), x)


def _curve_through(points: Sequence[Expression], x: Expression) -> Expression:
    return _curve(x, *points)


def interp(x: Any, xp: Any, fp: Any) -> Any:
    xs, ys = map(objects, aligned((xp, fp))[0])
    if xs.ndim != 1 or xs.shape != ys.shape or not xs.size:
        raise ModelError(f"np.interp needs one y for each x, in one dimension, not shapes {xs.shape} and {ys.shape}")
    points = [*xs, *ys]
    if common_scope(points) is not None:
        return elementwise(lambda at: late("interp(", (at, *points), ")", _curve), (x,))
    after = "".join(f", {_listed([each.flat()[1] for each in line])}" for line in (xs, ys)) + ")"
    return elementwise(lambda at: late("interp(", (at,), after, partial(_curve_through, points)), (x,))


def _huber(delta: Expression, r: Expression) -> Expression:
    width = delta.constant()
    if width is None or width < 0:
        delta.refuse(f"the first argument of huber must be a number that is not negative, not {delta}")
    if (fixed := r.constant()) is not None:
        return lift(fixed**2 / 2 if abs(fixed) <= width else width * (abs(fixed) - width / 2))
    return _looked_up(Huber(r.node(), width), r)


def _cube_root(a: Expression) -> Expression:
    """A fractional power has no negative arguments, so each sign that the bounds allow gets one."""
    if (fixed := a.constant()) is not None:
        return lift(math.cbrt(fixed))
    (low, high), root = a.span(), partial(power, exponent=lift(1 / 3))
    if low >= 0 or high <= 0:
        return root(a) if low >= 0 else -root(-a)
    return root(apply(Op.MAX, a, lift(0.0))) - root(apply(Op.MAX, -a, lift(0.0)))


def _extreme_of_defined(op: Op, a: Expression, b: Expression) -> Expression:
    """np.fmax and np.fmin pass over an argument that is undefined, which no operator here does."""
    extreme = apply(op, a, b)

    def refuse(*_: Any) -> NoReturn:
        extreme.refuse(f"np.fmax and np.fmin need arguments that are always defined: write np.{op.name.lower()}imum")

    guarded(extreme.node(), None if extreme.scope is None else extreme.scope.variables, refuse)
    return extreme


IN_PIECES: dict[str, Callable[..., Any]] = {
    "huber": lambda delta, r: late("huber(", (delta, r), ")", _huber),
    "fmax": lambda a, b: late("fmax(", (a, b), ")", partial(_extreme_of_defined, Op.MAX)),
    "fmin": lambda a, b: late("fmin(", (a, b), ")", partial(_extreme_of_defined, Op.MIN)),
    "cbrt": lambda a: late("cbrt(", (a,), ")", _cube_root),
}
