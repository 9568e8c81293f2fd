"""Expressions and constraints as mathematics, in the user's names, shortened when long."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

from wingbound.kernels.codes import Op
from wingbound.problem import graph
from wingbound.problem.graph import Expr, Spelt
from wingbound.problem.lookups import Huber, Lookup, Piecewise, Selection
from wingbound.problem.problem import Constraint, Function, Variable

_MOST_TERMS = 8  # of one sum, or one list of arguments
_MOST_NODES = 60  # of one expression
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a piece of text binds
_NAMES = {Op.RELATIVE_ENTROPY: "rel_entr"}
_LOOKUPS = {Selection: "select", Piecewise: "interp", Huber: "huber"}


class Notation:
    """Plain text that reads like Python, or HTML. Names stay text in both."""

    def __init__(self, variables: Sequence[Variable] | None, html: bool = False) -> None:
        self._variables = variables
        self._html = html
        self._times, self._minus = ("·", "−") if html else ("*", "-")
        self._left = 0

    def text(self, text: str) -> str:
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
        # A notebook reads what lies between two dollar signs as TeX, unless they are in elements of their own.
        return escape(text).replace("$", "<span>$</span>") if self._html else text

    def number(self, value: float) -> str:
        return (self._minus if value < 0 else "") + f"{abs(value):.12g}"

    def variable(self, index: int) -> str:
        name = self.text(f"x[{index}]" if self._variables is None else self._variables[index].name)
        return f"<var>{name}</var>" if self._html else name

    def expression(self, expr: Expr) -> str:
        self._left = _MOST_NODES
        return self._at_least(expr, _SUM)

    def function(self, function: Function) -> str:
        terms = [(graph.variable(j), weight) for j, weight in islice(function.linear.items(), _MOST_TERMS)]
        count, rest = len(function.linear), function.nonlinear
        if rest is not None:
            is_sum = rest.op is Op.SUM and type(rest) is Expr and not rest.value
            more = list(zip(rest.args, rest.weights, strict=True)) if is_sum else [(rest, 1.0)]
            terms, count = terms + more, count + len(more)
        self._left = _MOST_NODES
        return self._sum(terms, count, function.constant)[0]

    def between(self, lower: float, body: str, upper: float) -> str:
        below, above, equal = ("≤", "≥", "=") if self._html else ("<=", ">=", "==")
        if lower == upper:
            return f"{body} {equal} {self.number(upper)}"
        if upper == math.inf:
            return f"{body} {above} {self.number(lower)}"
        return f"{self.number(lower)} {below} " * (lower > -math.inf) + f"{body} {below} {self.number(upper)}"

    def constraint(self, row: Constraint, body: str | None = None) -> str:
        shown = self.between(row.lower, body or self.function(row.body), row.upper)
        return shown if row.when is None else f"{shown} when {self.variable(row.when[0])} is {row.when[1]}"

    def listed(self, items: Iterable[str], count: int) -> str:
        shown = list(islice(items, _MOST_TERMS))
        return ", ".join(shown + [f"... {count - len(shown):,} more"] * (count > len(shown)))

    def _at_least(self, expr: Expr, binding: int) -> str:
        text, own = self._node(expr)
        return text if own >= binding else f"({text})"

    def _node(self, expr: Expr) -> tuple[str, int]:
        op, args = expr.op, expr.args
        self._left -= 1
        if op is Op.VARIABLE:
            return self.variable(expr.index), _ATOM
        if op is Op.CONSTANT:
            return self.number(expr.value), _SUM if expr.value < 0 else _ATOM
        if op is Op.OPAQUE:
            return self.text(f"black_box({expr.box.name})[{expr.index}]"), _ATOM
        if self._left < 0:
            return "...", _ATOM
        if isinstance(expr, Spelt):
            return self.text(expr.before) + self._arguments(args) + self.text(expr.after), _ATOM
        if isinstance(expr, Lookup):
            return f"{_LOOKUPS[type(expr)]}({self._arguments(expr.parts)})", _ATOM
        if op is Op.SUM:
            return self._sum(zip(args, expr.weights, strict=True), len(args), expr.value)
        if op is Op.MULTIPLY:
            return self._times.join(self._at_least(arg, _PRODUCT) for arg in args), _PRODUCT
        if op is Op.DIVIDE:
            return f"{self._at_least(args[0], _PRODUCT)}/{self._at_least(args[1], _POWER)}", _PRODUCT
        if op is Op.POWER:
            base, exponent = self._at_least(args[0], _ATOM), self._at_least(args[1], _SUM if self._html else _ATOM)
            return f"{base}<sup>{exponent}</sup>" if self._html else f"{base}**{exponent}", _POWER
        if op is Op.ERF1P:
            return f"1 + erf({self._arguments(args)})", _SUM
        return f"{_NAMES.get(op, Op(op).name.lower())}({self._arguments(args)})", _ATOM

    def _arguments(self, args: Sequence[Expr]) -> str:
        return self.listed((self._at_least(arg, _SUM) for arg in args), len(args))

    def _sum(self, terms: Iterable[tuple[Expr, float]], count: int, constant: float) -> tuple[str, int]:
        pieces = []
        for term, weight in islice(terms, _MOST_TERMS):
            text = self._at_least(term, _PRODUCT)
            if abs(weight) != 1:
                reciprocal = term.op is Op.DIVIDE and text.startswith("1/")
                text = self.number(abs(weight)) + (text[1:] if reciprocal else self._times + text)
            pieces.append((weight < 0, text))
        if count > len(pieces):
            pieces.append((False, f"... {count - len(pieces):,} more terms"))
        if constant or not pieces:
            pieces.append((constant < 0, self.number(abs(constant))))
        (negative, first), rest = pieces[0], pieces[1:]
        text = self._minus * negative + first + "".join(f" {self._minus if sign else '+'} {t}" for sign, t in rest)
        return text, _SUM if rest or negative else _PRODUCT
