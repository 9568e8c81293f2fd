"""The rules for products of powers: single powers, signomial terms, quotients and perspectives."""

from collections.abc import Iterator

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.algebra.algebra import Factors
from wingbound.lifting.algebra.forms import Atom, Form, of_atom
from wingbound.lifting.algebra.trampoline import Deferred, Unproven
from wingbound.lifting.convex import cones, functions, quotients
from wingbound.lifting.convex.lifter import Lifter
from wingbound.tolerances import EIGENVALUE

_DISTRIBUTED = 4  # factors of a product that may be multiplied out


def lift(lifter: Lifter, atom: Atom, sign: int, unit: float) -> Deferred[Form]:
    return lifter.first(_attempts(lifter, atom, sign, unit))


def _attempts(lifter: Lifter, atom: Atom, sign: int, unit: float) -> Iterator[Deferred[Form]]:
    factors = dict(zip(atom.args, atom.exponents, strict=True))
    if len(factors) == 1:
        yield _power(lifter, atom.args[0], atom.exponents[0], sign, None, unit)
        if atom.args[0].atoms and sign > 0:
            yield _log_convex(lifter, of_atom(atom), unit)
        return
    plain = [base for base, exponent in factors.items() if exponent == 1]
    if len(factors) == 2:
        for (first, p), (second, q) in (factors.items(), reversed(factors.items())):
            if p == 1 and first.affine and not second.affine and lifter.algebra.sign(first):
                yield _perspective(lifter, first, second, q, sign, unit)
            if p == 1 and q == -1:
                yield from quotients.attempts(lifter, first, second, sign, unit)
    yield _signomial(lifter, factors, sign, unit)
    sums = [base for base in plain if base.constant or len(base) > 1]
    if sums and len(factors) <= _DISTRIBUTED:
        yield _distributed(lifter, factors, max(sums, key=lambda base: not base.affine), sign)
    if len(plain) == len(factors) == 2 and plain[0].affine != plain[1].affine:
        affine, logs = plain if plain[0].affine else plain[::-1]
        yield _times_logs(lifter, affine, logs, sign)


def _times_logs(lifter: Lifter, affine: Form, logs: Form, sign: int) -> Deferred[Form]:
    """Multiply all out, so that (x − y)·log(x/y) falls into two relative entropies."""
    algebra, split = lifter.algebra, Form(logs.constant)
    for term in logs.terms():
        atom, weight = next(iter(term.atoms.items()), (None, 0.0))
        parts = algebra.logarithm(atom.args[0], nonzero=True) if atom is not None and atom.op is Op.LOG else None
        if parts is None or len(affine) * len(logs) > _DISTRIBUTED**2:
            raise Unproven("a product is not known to curve the needed way")
        split.add(parts, weight)
    total = split.times(affine.constant)
    for term in affine.terms():
        total.add(algebra.distribute(term, split))
    return (yield lifter.form(total, sign))


def _distributed(lifter: Lifter, factors: Factors, base: Form, sign: int) -> Deferred[Form]:
    rest = lifter.algebra.monomial(1.0, {other: p for other, p in factors.items() if other is not base})
    return (yield lifter.form(lifter.algebra.distribute(rest, base), sign))


def _perspective(lifter: Lifter, scale: Form, base: Form, exponent: float, sign: int, unit: float) -> Deferred[Form]:
    side = lifter.algebra.sign(scale)
    scale, inner = lifter.algebra.intern(scale.times(side)), base.atom
    if exponent != 1:
        lifted = yield _power(lifter, base, exponent, sign * side, scale, unit)
    elif inner is not None:
        lifted = yield functions.lift(lifter, inner, sign * side, scale, unit)
    else:
        lifted = yield lifter.scaled(base, sign * side, scale)
    return lifted.times(side)


def _power(lifter: Lifter, base: Form, exponent: float, sign: int, scale: Form | None, unit: float) -> Deferred[Form]:
    builder = lifter.builder
    if exponent % 1 == 0 and (exponent < 0 or exponent % 2):
        side = lifter.sign(base)
        if not side:
            raise Unproven(f"the base of the power {exponent:g} may change sign")
        if side < 0:
            flip = -1 if exponent % 2 else 1
            return (yield _power(lifter, base.times(-1.0), exponent, sign * flip, scale, unit)).times(flip)
    if sign < 0:
        if not 0 < exponent < 1:
            raise Unproven(f"the power {exponent:g} curves the wrong way")
        return builder.curve(Shape.POWER, (yield lifter.scaled(base, -1, scale)), scale, exponent, unit).times(-1.0)
    if exponent < 0:
        inner = yield lifter.scaled(base, -1, scale)
    elif exponent % 1 and exponent > 1:
        inner = yield lifter.magnitude(base, scale) if base.atom else lifter.scaled(base, 1, scale)
    elif exponent > 1:
        inner = yield lifter.magnitude(base, scale)
    else:
        if base.affine:
            raise Unproven(f"the power {exponent:g} curves the wrong way")
        terms, order = cones.powers(lifter, base)
        exponent *= order
        if exponent < 1 - EIGENVALUE:
            raise Unproven("a root of a sum of powers grows too slowly to be convex")
        inner = yield cones.norm(lifter, terms, order, scale)
        if exponent <= 1 + EIGENVALUE:
            return inner
    return builder.curve(Shape.POWER, inner, scale, exponent, unit)


def _signomial(lifter: Lifter, factors: Factors, sign: int, unit: float) -> Deferred[Form]:
    oriented = lifter.algebra.oriented(1.0, factors, even=True)
    if oriented is None:
        raise Unproven("a product has a factor that may change sign")
    side, factors = oriented
    if len(factors) == 1:  # as in |x|·x²
        return (yield lifter.form(lifter.algebra.monomial(side, factors), sign))
    above = [(exponent, base) for base, exponent in factors.items() if exponent > 0]
    below = [(-exponent, base) for base, exponent in factors.items() if exponent < 0]
    if sign * side < 0:
        if below or not above:
            raise Unproven("a quotient is not known to curve the needed way")
        return (yield cones.geometric_mean(lifter, above, unit)).times(side)
    attempts = [_log_convex(lifter, lifter.algebra.monomial(1.0, factors), unit)]
    if len(above) == 1 and below and above[0][0] > 1:
        attempts.insert(0, _power_over_mean(lifter, *above[0], below, unit))
    try:
        return (yield lifter.first(attempts)).times(side)
    except Unproven:
        raise Unproven("a product is not known to curve the needed way") from None


def _power_over_mean(lifter: Lifter, exponent: float, base: Form, below: cones.Terms, unit: float) -> Deferred[Form]:
    """|base|^p / mean^(p − 1), the perspective of a power, which falls as its scale grows."""
    mean = yield cones.geometric_mean(lifter, [(q / (exponent - 1), other) for q, other in below])
    return lifter.builder.curve(Shape.POWER, (yield lifter.magnitude(base)), mean, exponent, unit)


def _log_convex(lifter: Lifter, form: Form, unit: float) -> Deferred[Form]:
    exponent = lifter.algebra.logarithm(form)
    if exponent is None:
        raise Unproven("a product has a factor that may change sign")
    return (yield lifter.atom(lifter.algebra.atom(Op.EXP, [exponent]), 1, unit))
