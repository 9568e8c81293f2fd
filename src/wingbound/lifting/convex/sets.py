"""Constraints whose feasible set is convex though their function need not be. Each rule lifts form ≤ 0."""

import math
from collections.abc import Iterator

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.algebra.forms import Form, of_column
from wingbound.lifting.algebra.trampoline import Deferred, Unproven
from wingbound.lifting.convex import cones
from wingbound.lifting.convex.lifter import Lifter
from wingbound.lifting.convex.squares import is_quadratic
from wingbound.tolerances import FUNCTION_ERROR

_CANDIDATES = 4  # products tried as the right side of a cone


def attempts(lifter: Lifter, form: Form) -> Iterator[Deferred[Form]]:
    """Each gives an affine form that is at most 0 in the lifted model just where the form is."""
    if len(form) == 1 and form.constant:
        yield against_constant(lifter, form)
        yield _cleared(lifter, form)
    for count, (rest, weight, a, b) in enumerate(_right_sides(lifter, form)):
        if count == _CANDIDATES:
            break
        yield _cone(lifter, rest, weight, a, b)


def against_constant(lifter: Lifter, form: Form) -> Deferred[Form]:
    """A monomial against a constant: take logs, or the root of a single power."""
    algebra = lifter.algebra
    (term,) = form.terms()
    ratio = term.times(-1 / form.constant)
    side = 1 if form.constant < 0 else -1  # side·(ratio − 1) ≤ 0
    weight, factors = algebra.oriented(*algebra.factors(ratio)) or (0.0, {})
    logarithm = algebra.logarithm(ratio, nonzero=side < 0 or len(factors) == 1)
    if logarithm is None or not factors:
        raise Unproven("a product may be negative")
    if len(factors) == 1:
        ((base, exponent),) = factors.items()
        if exponent != 1:
            excess = base.plus(Form(-(weight ** (-1 / exponent))))
            return (yield lifter.form(excess.times(side if exponent > 0 else -side), 1))
    return (yield lifter.form(logarithm.times(side), 1))


def inverted(form: Form) -> Form | None:
    """A limit on a tail's probability, which is too flat for cuts to hold, as a limit on its argument."""
    if len(form) != 1 or not form.atoms:
        return None
    ((atom, weight),) = form.atoms.items()
    probability = -form.constant / weight / 2 * (1 + math.copysign(FUNCTION_ERROR, weight))
    if atom.op not in (Op.ERFC, Op.ERF1P) or not 0 < probability < 1:
        return None
    from statistics import NormalDist

    rising = atom.args[0].times(1.0 if atom.op is Op.ERF1P else -1.0)
    return rising.add(Form(-NormalDist().inv_cdf(probability) * math.sqrt(0.5))).times(math.copysign(1.0, weight))


def _cleared(lifter: Lifter, form: Form) -> Deferred[Form]:
    """A quotient against a constant: multiply by its denominator."""
    (term,) = form.terms()
    weight, factors = lifter.algebra.factors(term)
    bottoms = [base for base, exponent in factors.items() if exponent == -1]
    if len(bottoms) == 1:
        low, high = lifter.algebra.span(bottoms[0])
        if low > 0 or high < 0:
            cleared = lifter.algebra.monomial(weight, {**factors, bottoms[0]: 0.0}).add(bottoms[0], form.constant)
            return (yield lifter.form(cleared.times(1.0 if low > 0 else -1.0), 1))
    raise Unproven("no denominator keeps its sign")


def _right_sides(lifter: Lifter, form: Form) -> Iterator[tuple[Form, float, Form, Form]]:
    """The ways to write the form as rest − weight·a·b, with a and b never negative."""
    for term in form.terms():
        for rest, weight, a, b in _as_product(form, term):
            if not lifter.switched.binary.isdisjoint(b.linear):  # a switch makes the better scale
                a, b = b, a
            first, second = lifter.algebra.sign(a), lifter.algebra.sign(b)
            if weight * first * second < 0:
                yield rest.plus(term, -1.0), abs(weight), a.times(first), b.times(second)


def _as_product(form: Form, term: Form) -> Iterator[tuple[Form, float, Form, Form]]:
    for atom, weight in term.atoms.items():
        if is_quadratic(atom):
            yield form, weight, atom.args[0], atom.args[-1]
    for (i, j), weight in term.products.items():
        if i != j and ((i, i) in form.products or (j, j) in form.products):
            continue
        # The product takes in the linear terms of its variables.
        slopes = {column: form.linear.get(column, 0.0) for column in (i, j)}
        share = weight * (2 if i == j else 1)
        a, b = of_column(i).add(Form(slopes[j] / share)), of_column(j).add(Form(slopes[i] / share))
        taken = Form(weight * a.constant * b.constant, {column: slope for column, slope in slopes.items() if slope})
        if weight < 0 or i != j:
            yield form.plus(taken, -1.0) if len(taken) else form, weight, a, b


def _cone(lifter: Lifter, rest: Form, weight: float, a: Form, b: Form) -> Deferred[Form]:
    """Σ squares ≤ weight·a·b, as Σ squares/a ≤ weight·b."""
    terms, order = cones.powers(lifter, rest)
    if order != 2:
        raise Unproven("a cone's left side is not a sum of squares")
    radius = [lifter.switched.constant(side) for side in (a, b)] if len(terms) > 2 else [None, None]
    if radius[0] is not None and radius[1] is not None:  # it is fixed, so the rules for a quadratic apply
        return (yield lifter.form(rest.plus(Form(-weight * radius[0] * radius[1])), 1))
    total = b.times(-1.0)
    for size, base in terms:
        part = yield lifter.magnitude(base)
        total.add(lifter.builder.curve(Shape.SQUARE, part, a, unit=size / weight), size / weight)
    return total
