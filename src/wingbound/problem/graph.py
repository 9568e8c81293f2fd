"""The expression graph. Expressions are immutable, may be shared, and are compared by identity."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter

from wingbound.arrays import Floats
from wingbound.kernels.codes import Op

LARGE_OFFSET = 2.0**32  # a constant from this size on costs the sum that it joins its sixth decimal


@dataclass(eq=False)
class BlackBox:
    """A user's function that could not be traced. It takes the first `inputs` variables."""

    name: str
    inputs: int
    outputs: int
    function: Callable[[Floats], Floats]
    jacobian: Callable[[Floats], Floats] | None = None  # dense, outputs × inputs; None for finite differences


class Expr:
    __slots__ = ("args", "box", "index", "op", "value", "weights")
    box: BlackBox

    def __init__(
        self, op: Op, args: Sequence["Expr"] = (), value: float = 0.0, weights: Sequence[float] = (), index: int = -1
    ) -> None:
        self.op = op
        self.args = args
        self.value = value
        self.weights = weights
        self.index = index


class Spelt(Expr):
    """Stands for a meaning that `Model` settles before a solve. It is shown as its arguments between two texts."""

    __slots__ = ("after", "before")

    def __init__(self, before: str, args: Sequence[Expr], after: str) -> None:
        super().__init__(Op.SUM, args)
        self.before, self.after = before, after


def constant(value: float) -> Expr:
    return Expr(Op.CONSTANT, (), value)


def variable(index: int) -> Expr:
    return Expr(Op.VARIABLE, index=index)


def weighted_sum(args: Sequence[Expr], weights: Sequence[float], offset: float = 0.0) -> Expr:
    return Expr(Op.SUM, args, offset, weights)


def with_args(expr: Expr, args: list[Expr]) -> Expr:
    """The same operator on other arguments; the expression itself if they are its own."""
    return expr if args == list(expr.args) else Expr(expr.op, args, expr.value, expr.weights)


def opaque(box: BlackBox, output: int) -> Expr:
    expr = Expr(Op.OPAQUE, index=output)
    expr.box = box
    return expr


def postorder(
    roots: Iterable[Expr], seen: set[Expr] | None = None, below: Callable[[Expr], Sequence[Expr]] = attrgetter("args")
) -> list[Expr]:
    """Every expression under the roots once, arguments first, without recursion. It skips, and adds to, `seen`."""
    order: list[Expr] = []
    seen = set() if seen is None else seen
    for root in roots:
        if root in seen:
            continue
        seen.add(root)
        stack = [(root, iter(below(root)))]
        while stack:
            expr, rest = stack[-1]
            for arg in rest:
                if arg not in seen:
                    seen.add(arg)
                    if arg.args:
                        stack.append((arg, iter(below(arg))))
                        break
                    order.append(arg)
            else:
                order.append(expr)
                stack.pop()
    return order
