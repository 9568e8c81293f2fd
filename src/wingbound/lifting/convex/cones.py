"""Norms, log-sum-exp and geometric means in extended form: a curve for each term, and a row that adds them up."""

import math
from functools import partial

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.forms import Form
from wingbound.lifting.algebra.intervals import INF
from wingbound.lifting.algebra.trampoline import Deferred, Unproven
from wingbound.lifting.convex.lifter import Lifter
from wingbound.lifting.convex.squares import pure_squares
from wingbound.tolerances import EIGENVALUE

Terms = list[tuple[float, Form]]


def powers(lifter: Lifter, form: Form) -> tuple[Terms, float]:
    """The form as Σ weight·|base|^p, with positive weights and one p > 1."""
    try:
        return pure_squares(form, lifter.clock).terms(), 2.0
    except Unproven:
        pass
    algebra = lifter.algebra
    monomials = [algebra.oriented(*algebra.factors(term), even=True) or (0.0, {}) for term in form.terms()]
    monomials += [(form.constant, {})] if form.constant else []
    # An exponential is any power of another, so it has no say in the order.
    degrees = [max(factors.values()) for _, factors in monomials if not all(map(_is_exponential, factors))]
    order = min((degree for degree in degrees if degree > 0), default=2.0)
    if order <= 1 or any(weight <= 0 for weight, _ in monomials):
        raise Unproven("a root or a quotient holds something other than a sum of squares or like powers")
    roots = [algebra.monomial(1.0, {base: p / order for base, p in factors.items()}) for _, factors in monomials]
    return [(weight, root) for (weight, _), root in zip(monomials, roots, strict=True)], order


def _is_exponential(form: Form) -> bool:
    return form.atom is not None and form.atom.op is Op.EXP


def norm(lifter: Lifter, terms: Terms, exponent: float, scale: Form | None) -> Deferred[Form]:
    """t ≥ (Σ weight·|base|^p)^(1/p), as Σ t·|base/t|^p ≤ t."""
    builder = lifter.builder
    parts = []
    for weight, base in terms:
        parts.append((yield lifter.magnitude(base, scale)).times(weight ** (1 / exponent)))
    sizes = [intervals.magnitude(builder.span(part)) for part in parts]
    rule = partial(_norm, exponent)
    span = rule([size[0] for size in sizes]), rule([size[1] for size in sizes])
    column = builder.column(span, rule, parts)
    if len(parts) == 1:
        for side in (1.0, -1.0):
            builder.row(column.plus(parts[0], side), lower=0.0)
        return column
    total = column.times(-1.0)
    for part in parts:
        total.add(builder.curve(Shape.POWER, part, column, exponent))
    builder.row(total, upper=0.0)
    return column


def _norm(exponent: float, values: list[float]) -> float:
    largest = max(map(abs, values), default=0.0)
    if not 0 < largest < INF:
        return largest
    return largest * sum(abs(value / largest) ** exponent for value in values) ** (1 / exponent)


def log_sum_exp(lifter: Lifter, form: Form, scale: Form | None) -> Deferred[Form]:
    """t ≥ log Σ exp(a), as Σ exp(a − t) ≤ 1. Any term with a convex log counts as an exponential."""
    builder, whole = lifter.builder, Form(1.0) if scale is None else scale
    parts = []
    for term in [*form.terms(), *([Form(form.constant)] if form.constant else [])]:
        exponent = lifter.algebra.logarithm(term)
        if exponent is None:
            raise Unproven("log curves the wrong way")
        parts.append((yield lifter.scaled(exponent, 1, scale)))
    low, high = intervals.function(Op.MAX, [builder.span(part) for part in parts])
    high += builder.span(whole)[1] * math.log(len(parts))
    column = builder.column((low, high), _log_sum_exp, [whole, *parts])
    total = whole.times(-1.0)
    for part in parts:
        gap = part.plus(column, -1.0)
        builder.restrict(builder.term(gap), (-INF, 0.0))
        total.add(builder.curve(Shape.EXP, gap, scale))
    builder.row(total, upper=0.0)
    return column


def _log_sum_exp(values: list[float]) -> float:
    scale, *parts = values
    top = max(parts)
    return top + scale * math.log(sum(math.exp((part - top) / scale) for part in parts)) if scale > 0 else top


def geometric_mean(lifter: Lifter, terms: Terms, unit: float = 1.0) -> Deferred[Form]:
    """At most Π base^p, for concave bases that are never negative and Σ p ≤ 1: a tree of means of two."""
    builder = lifter.builder
    if sum(exponent for exponent, _ in terms) > 1 + EIGENVALUE:
        raise Unproven("the exponents of a product add up to more than 1")
    level = []
    for exponent, base in terms:
        level.append((exponent, (yield lifter.form(base, -1))))
    while len(level) > 1:
        pairs = zip(level[::2], level[1::2], strict=False)
        means = [(p + q, builder.curve(Shape.POWER, a, b, p / (p + q)).times(-1.0)) for (p, a), (q, b) in pairs]
        level = means + level[2 * len(means) :]
    ((exponent, mean),) = level
    if exponent >= 1 - EIGENVALUE:
        return mean
    return builder.curve(Shape.POWER, mean, None, exponent, unit).times(-1.0)
