"""Functions that are defined in pieces.

Each is an ordinary sum in the graph, with the exact value, so a solution is checked on the function that the user
wrote. It also remembers its `parts`, from which `lookup_rows` gives the search a better form.
"""

from collections.abc import Sequence
from functools import partial

from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, constant, postorder, weighted_sum
from wingbound.problem.ranges import Span, guarded


class Lookup(Expr):
    __slots__ = ("parts",)

    def __init__(self, parts: Sequence[Expr], args: Sequence[Expr], weights: Sequence[float]) -> None:
        super().__init__(Op.SUM, args, 0.0, weights)
        self.parts = parts

    def over(self, parts: Sequence[Expr]) -> "Lookup":
        """The same lookup of other parts."""
        raise NotImplementedError


class Selection(Lookup):
    """The option at the position that a whole `selector` gives. The other options need not be defined."""

    __slots__ = ()

    def __init__(self, selector: Expr, options: Sequence[Expr]) -> None:
        constants = all(option.op is Op.CONSTANT for option in options)
        always = set() if constants else set.intersection(*(set(postorder([option])) for option in options))
        args, weights = [], []
        for k, option in enumerate(options):
            distance = Expr(Op.ABS, [weighted_sum([selector], [1.0], -float(k))])
            chosen = Expr(Op.MAX, [weighted_sum([distance], [-1.0], 1.0), constant(0.0)])
            if option.op is not Op.CONSTANT:
                chosen = Expr(Op.MULTIPLY, [chosen, guarded(option, None, partial(_if_chosen, chosen), always)])
            args.append(chosen)
            weights.append(option.value if option.op is Op.CONSTANT else 1.0)
        super().__init__([selector, *options], args, weights)

    def over(self, parts: Sequence[Expr]) -> Lookup:
        return Selection(parts[0], parts[1:])


def _if_chosen(chosen: Expr, operator: Expr, argument: Expr, span: Span, safe: float) -> Expr:
    other = weighted_sum([chosen], [-safe], safe)
    return weighted_sum([Expr(Op.MULTIPLY, [chosen, argument]), other], [1.0, 1.0])


class Piecewise(Lookup):
    """Straight between two or more points, whose `xs` rise, and level beyond the first and the last."""

    __slots__ = ("xs", "ys")

    def __init__(self, argument: Expr, xs: Sequence[float], ys: Sequence[float]) -> None:
        def ramp(zero: float, one: float) -> Expr:
            return Expr(Op.DIVIDE, [weighted_sum([argument], [1.0], -zero), constant(one - zero)])

        # A tent over each point: no large value has to cancel against another.
        tents = []
        for k, x in enumerate(xs):
            sides = [ramp(xs[j], x) if 0 <= j < len(xs) else constant(1.0) for j in (k - 1, k + 1)]
            tents.append(Expr(Op.MAX, [Expr(Op.MIN, sides), constant(0.0)]))
        super().__init__([argument], tents, ys)
        self.xs, self.ys = xs, ys

    def over(self, parts: Sequence[Expr]) -> Lookup:
        return Piecewise(parts[0], self.xs, self.ys)


class Huber(Lookup):
    """r²/2 while |r| ≤ delta, and straight from there on."""

    __slots__ = ("delta",)

    def __init__(self, residual: Expr, delta: float) -> None:
        size = Expr(Op.ABS, [residual])
        square = Expr(Op.POWER, [Expr(Op.MIN, [size, constant(delta)]), constant(2.0)])
        beyond = Expr(Op.MAX, [weighted_sum([size], [1.0], -delta), constant(0.0)])
        super().__init__([residual], [square, beyond], [0.5, delta])
        self.delta = delta

    def over(self, parts: Sequence[Expr]) -> Lookup:
        return Huber(parts[0], self.delta)


def parts_of(expr: Expr) -> Sequence[Expr]:
    """The arguments as the user gave them."""
    return expr.parts if isinstance(expr, Lookup) else expr.args
