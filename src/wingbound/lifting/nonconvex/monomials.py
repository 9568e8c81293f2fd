"""A product of powers, as a chain of products of two columns."""

from itertools import combinations
from typing import Protocol

from wingbound.kernels.codes import Op, Special
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.algebra import Algebra, Factors
from wingbound.lifting.algebra.forms import Atom, Form, of_column
from wingbound.lifting.algebra.intervals import EVERYTHING, Span
from wingbound.lifting.algebra.trampoline import Deferred
from wingbound.lifting.nonconvex.discrete import Discrete
from wingbound.lifting.nonconvex.terms import Terms, turned
from wingbound.tuning import LiftingTuning

_MOST_BINARIES = 12  # of a product whose pairs are searched for one that exists


class Factoring(Protocol):
    algebra: Algebra
    terms: Terms
    discrete: Discrete
    tuning: LiftingTuning

    def argument(self, form: Form, sides: int) -> Deferred[Form]: ...

    def form(self, form: Form, sides: int) -> Deferred[Form]: ...

    def function(self, op: int, exponent: float, argument: Form, sides: int) -> Deferred[Form]: ...


def lift_monomial(factorer: Factoring, atom: Atom, sides: int) -> Deferred[Form]:
    algebra, terms = factorer.algebra, factorer.terms
    factors = dict(zip(atom.args, atom.exponents, strict=True))
    if len(factors) == 1:
        return (yield factorer.function(Op.POWER, atom.exponents[0], atom.args[0], sides))
    if (special := _special(algebra, factors)) is not None:
        return (yield factorer.function(*special, sides))
    switches = {base: column for base, p in factors.items() if p > 0 and (column := _binary(terms, base)) >= 0}
    rest = algebra.monomial(1.0, {base: p for base, p in factors.items() if base not in switches})
    for base, column in switches.items():
        if len(rest) and (off := factorer.discrete.when_off(column, rest)) is not None:
            # The binary only takes away the value that the rest has without it.
            others = algebra.monomial(1.0, {other: 1.0 for other in switches if other is not base})
            return (yield factorer.form(algebra.distribute(others, rest.plus(base, off).add(Form(-off))), sides))
    if (opened := _opened(factorer, factors)) is not None:
        return (yield factorer.form(opened, sides))
    if switches:
        on = _all_on(terms, sorted(switches.values()), turned(sides, algebra.sign(rest)))
        return terms.product(on, (yield factorer.argument(rest, sides)), sides)
    top = algebra.monomial(1.0, {base: p for base, p in factors.items() if p > 0})
    bottom = algebra.monomial(1.0, {base: -p for base, p in factors.items() if p < 0})
    if not len(top):
        inner = yield factorer.argument(bottom, turned(sides, -abs(algebra.sign(bottom))))
        return terms.function(Op.POWER, -1.0, inner, sides)
    if len(bottom) and factorer.discrete.tabled(bottom) is None:
        over = yield factorer.argument(top, turned(sides, algebra.sign(bottom)))
        under = yield factorer.argument(bottom, turned(sides, -algebra.sign(top) * abs(algebra.sign(bottom))))
        return terms.quotient(over, under, sides, _range_of_mean(algebra, top, bottom))
    left, right = (top, algebra.monomial(1.0, _inverse(factors))) if len(bottom) else _halves(algebra, factors)
    a = yield factorer.argument(left, turned(sides, algebra.sign(right)))
    b = yield factorer.argument(right, turned(sides, algebra.sign(left)))
    return terms.product(a, b, sides)


def _range_of_mean(algebra: Algebra, top: Form, bottom: Form) -> Span:
    """Σ v·x / Σ x, with no x negative, is a weighted mean of the v. That bounds it even where the divisor nears 0."""
    shares = dict(bottom.linear) | ({-1: bottom.constant} if bottom.constant else {})
    if not bottom.affine or top.atoms or min(shares.values()) < 0 or any(algebra.lower[j] < 0 for j in bottom.linear):
        return EVERYTHING
    values = dict.fromkeys(shares, (0.0, 0.0))
    parts = [(-1, (top.constant,) * 2)] * bool(top.constant) + [(j, (a, a)) for j, a in top.linear.items()]
    for (i, j), weight in top.products.items():
        own, other = (i, j) if i in shares else (j, i)
        parts.append((own, intervals.scale((algebra.lower[other], algebra.upper[other]), weight)))
    if any(column not in shares for column, _ in parts):
        return EVERYTHING
    for column, span in parts:
        values[column] = intervals.add(values[column], intervals.scale(span, 1 / shares[column]))
    return min(low for low, _ in values.values()), max(high for _, high in values.values())


def _inverse(factors: Factors) -> Factors:
    return {base: p for base, p in factors.items() if p < 0}


def _halves(algebra: Algebra, factors: Factors) -> tuple[Form, Form]:
    """In the order of their variables, so that products with the same first factors share them."""
    ordered = sorted(factors.items(), key=lambda item: min(item[0].linear, default=1 << 30))
    cut = len(ordered) - 1 if len(ordered) <= 4 else len(ordered) // 2
    return algebra.monomial(1.0, dict(ordered[:cut])), algebra.monomial(1.0, dict(ordered[cut:]))


def _binary(terms: Terms, base: Form) -> int:
    """The column, if the base is a binary and nothing else; or −1."""
    column = next(iter(base.linear), -1)
    return (
        column if len(base) == 1 and not base.constant and column in terms.binary and base.linear[column] == 1 else -1
    )


def _special(algebra: Algebra, factors: Factors) -> tuple[int, float, Form] | None:
    """x·log x and x·|x|^p are functions of one argument."""
    pair = list(factors.items())
    for (base, p), (other, q) in (pair, pair[::-1]) if len(pair) == 2 else ():
        inner = other.atom
        if p == 1 and inner is not None and inner.op in (Op.LOG, Op.ABS) and algebra.intern(inner.args[0]) is base:
            if inner.op is Op.ABS and q > -1:
                return Special.SIGNED_POWER, q + 1, base
            if inner.op is Op.LOG and q == 1:
                return Special.X_LOG_X, 0.0, base
    return None


def _opened(factorer: Factoring, factors: Factors) -> Form | None:
    """The product with its sums multiplied out, if that gives few terms, and these can be shared or are exact."""
    algebra, binary = factorer.algebra, factorer.terms.binary
    sums = [base for base, p in factors.items() if p == 1 and len(base) + bool(base.constant) > 1]
    if not sums:
        return None
    count = 1
    for base in sums:
        count *= len(base) + bool(base.constant)
    rest = algebra.monomial(1.0, {base: p for base, p in factors.items() if base not in sums})
    columns = [factorer.discrete.columns(base) for base in factors]
    is_binary = all(found is not None and found <= binary for found in columns)
    is_bilinear = len(factors) == 2 and all(base.affine and p == 1 for base, p in factors.items())
    is_switched = len(factors) == 2 and len(sums) == 1 and _binary(factorer.terms, rest) >= 0
    if count > factorer.tuning.most_opened or not (is_binary or is_bilinear or is_switched):
        return None
    if is_switched and not is_binary and not is_bilinear:
        (switch,) = rest.linear
        if not any(factorer.discrete.when_off(switch, term) is not None for term in sums[0].terms()):
            return None
    for base in sums:
        total = base.times(rest.constant)
        for term in rest.terms():
            total.add(algebra.distribute(term, base))
        rest = total
    return None if any(set(atom.args) == set(factors) for atom in rest.atoms) else rest


def _all_on(terms: Terms, columns: list[int], sides: int) -> Form:
    """The product of binaries. Pairs that exist already are used first."""
    while len(columns) > 1:
        pairs = combinations(columns[:_MOST_BINARIES], 2)
        i, j = next((pair for pair in pairs if terms.has_product(*pair)), columns[:2])
        columns = [*(column for column in columns if column not in (i, j)), *terms.pair(i, j, sides).linear]
    return of_column(columns[0])
