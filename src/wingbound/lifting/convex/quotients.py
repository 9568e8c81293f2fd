"""Quotients: a quadratic over a linear form, x/(1 + x) and its like, and terms that only curve right together."""

from collections.abc import Iterator

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.algebra.algebra import Algebra
from wingbound.lifting.algebra.forms import Atom, Form, of_atom, of_column
from wingbound.lifting.algebra.trampoline import Deferred, Unproven
from wingbound.lifting.convex import cones
from wingbound.lifting.convex.lifter import Lifter
from wingbound.lifting.convex.squares import expanded, is_quadratic


def attempts(lifter: Lifter, top: Form, bottom: Form, sign: int, unit: float) -> Iterator[Deferred[Form]]:
    side = lifter.sign(bottom)
    if not side:
        return
    if side < 0:
        top, bottom = top.times(-1.0), bottom.times(-1.0)
    ratio = _ratio(top, bottom)
    if ratio is not None:
        remainder = top.plus(bottom, -ratio).constant
        yield lifter.form(Form(ratio).add(lifter.algebra.power(bottom, -1.0), remainder), sign)
    if not top.affine:
        yield _squares_over(lifter, top, bottom, sign, unit)


def _ratio(top: Form, bottom: Form) -> float | None:
    """The r for which top − r·bottom is constant."""
    parts: list[tuple[dict, dict]] = [
        (top.linear, bottom.linear),
        (top.products, bottom.products),
        (top.atoms, bottom.atoms),
    ]
    for mine, theirs in parts:
        for key, weight in theirs.items():
            ratio = mine.get(key, 0.0) / weight
            return None if len(top.plus(bottom, -ratio)) else ratio
    return None


def _squares_over(lifter: Lifter, top: Form, bottom: Form, sign: int, unit: float) -> Deferred[Form]:
    """Σ squares / bottom, if need be after dividing out an affine part."""
    whole = Form()
    try:
        terms, order = cones.powers(lifter, top.times(sign))
    except Unproven:
        if not bottom.affine or not all(is_quadratic(atom) for atom in top.atoms):
            raise
        whole, remainder = _divide(expanded(top, lifter.clock), bottom)
        terms, order = cones.powers(lifter, remainder.times(sign))
    if order < 2:
        raise Unproven("a power below 2 over a linear form is not convex")
    scale = yield cones.geometric_mean(lifter, [(1 / (order - 1), bottom)])
    for weight, base in terms:
        curve = lifter.builder.curve(Shape.POWER, (yield lifter.magnitude(base)), scale, order, unit * weight)
        whole.add(curve, sign * weight)
    return whole


def _divide(top: Form, bottom: Form) -> tuple[Form, Form]:
    """Polynomial division of a quadratic by an affine form. The remainder lacks one of the divisor's variables."""
    pivot = max(bottom.linear, key=lambda column: abs(bottom.linear[column]))
    lead = bottom.linear[pivot]
    whole, remainder = Form(), top.times(1.0)

    def take(part: Form) -> None:
        whole.add(part)
        remainder.add_product(part, bottom, -1.0)

    take(of_column(pivot).times(remainder.products.get((pivot, pivot), 0.0) / lead))
    crossed = {i + j - pivot: weight / lead for (i, j), weight in remainder.products.items() if pivot in (i, j)}
    take(Form(0.0, crossed))
    take(Form(remainder.linear.get(pivot, 0.0) / lead))
    return whole, remainder


def regroup(algebra: Algebra, form: Form) -> Form | None:
    """The form with quotients over one denominator added up, and a·log a − a·log b as one term. None if no change."""
    total = form.affine_part()
    total.products = dict(form.products)
    tops: dict[Form, Form] = {}
    logs: dict[Form, list[tuple[Atom, Form]]] = {}
    for atom, weight in form.atoms.items():
        factors = dict(zip(atom.args, atom.exponents, strict=True)) if atom.op is Op.MULTIPLY else {}
        bottoms = [base for base, exponent in factors.items() if exponent == -1 and base.affine]
        if len(bottoms) == 1:
            del factors[bottoms[0]]
            top = algebra.monomial(weight, factors)
            if all(is_quadratic(inner) for inner in top.atoms):
                tops.setdefault(bottoms[0], Form()).add(top)
                continue
        elif list(factors.values()) == [1.0, 1.0]:
            for first, second in (atom.args, atom.args[::-1]):
                if first.affine and second.atom is not None and second.atom.op is Op.LOG:
                    logs.setdefault(first, []).append((atom, second.atom.args[0]))
        total.atoms[atom] = weight
    for bottom, top in tops.items():
        if top.products or top.atoms:  # one factor as it stands, so that a lone product is divided too
            total.add(of_atom(algebra.atom(Op.MULTIPLY, [algebra.intern(top), bottom], [1.0, -1.0])))
        else:
            total.add(algebra.divide(top, bottom))
    for first, found in logs.items():
        _pair_logs(algebra, total, first, found)
    return None if total.atoms == form.atoms else total


def _pair_logs(algebra: Algebra, total: Form, first: Form, found: list[tuple[Atom, Form]]) -> None:
    """a·log b = a·log a − a·log(a/b), where the form also holds a·log a."""
    own = next((atom for atom, inner in found if inner is first), None)
    if own is not None:
        for atom, inner in found:
            if atom is not own:
                weight = total.atoms.pop(atom)
                total.add(of_atom(own), weight).add(of_atom(algebra.atom(Op.RELATIVE_ENTROPY, [first, inner])), -weight)
