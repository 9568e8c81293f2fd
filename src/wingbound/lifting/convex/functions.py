"""The rules for named functions. With a scale s ≥ 0 they lift the perspective s·f(…), whose arguments take s in."""

import math

from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.forms import Atom, Form
from wingbound.lifting.algebra.trampoline import Deferred, Unproven
from wingbound.lifting.convex import cones
from wingbound.lifting.convex.lifter import Lifter
from wingbound.lifting.convex.univariate import DERIVATIVES, convex_on
from wingbound.problem.graph import Expr, variable, weighted_sum

_CURVATURE = {Op.EXP: 1, Op.COSH: 1, Op.ABS: 1, Op.MAX: 1, Op.NORM: 1, Op.RELATIVE_ENTROPY: 1, Op.MIN: -1}


def lift(lifter: Lifter, atom: Atom, sign: int, scale: Form | None, unit: float) -> Deferred[Form]:
    op, builder, arg = atom.op, lifter.builder, atom.args[0]
    if _CURVATURE.get(op, sign) != sign:
        raise Unproven(f"{op.name.lower().replace('_', ' ')} curves the wrong way")
    if op is Op.EXP:
        return builder.curve(Shape.EXP, (yield lifter.scaled(arg, 1, scale)), scale, unit=unit)
    if op is Op.LOG:
        return (yield from _logarithm(lifter, arg, sign, scale, unit))
    if op is Op.SUM:
        return (yield lifter.scaled(arg, sign, scale))
    if op is Op.NORM:
        return (yield from cones.norm(lifter, [(1.0, arg) for arg in atom.args], 2.0, scale))
    if op is Op.RELATIVE_ENTROPY:
        weight = lifter.exact(arg, scale)
        if weight is None:
            raise Unproven("the first argument of a relative entropy is not affine")
        return relative_entropy(lifter, weight, (yield lifter.scaled(atom.args[1], -1, scale)), unit)
    if op in (Op.ABS, Op.MAX, Op.MIN):
        pieces = []
        for piece in [arg, arg.times(-1.0)] if op is Op.ABS else atom.args:
            pieces.append((yield lifter.scaled(piece, sign, scale)))
        return _extreme(lifter, op, pieces, sign)
    if op is Op.COSH:
        inner = yield lifter.magnitude(arg, scale)
        halves = [builder.curve(Shape.EXP, inner.times(side), scale, unit=unit / 2) for side in (1.0, -1.0)]
        return halves[0].plus(halves[1]).times(0.5)
    if op not in DERIVATIVES or scale is not None:
        raise Unproven(f"no rule covers {op.name.lower()} here")
    return (yield from _smooth(lifter, atom, sign))


def relative_entropy(lifter: Lifter, a: Form, b: Form, unit: float) -> Form:
    if not len(a) and a.constant == 0:
        return Form()
    if not len(b) and b.constant > 0:
        return lifter.builder.curve(Shape.ENTROPY, a, unit=unit).add(a, -math.log(b.constant))
    if not len(a) and a.constant > 0:
        curve = lifter.builder.curve(Shape.NEGATIVE_LOG, b, unit=unit * a.constant)
        return curve.add(Form(math.log(a.constant))).times(a.constant)
    return lifter.builder.curve(Shape.NEGATIVE_LOG, b, a, unit=unit)


def _extreme(lifter: Lifter, op: Op, pieces: list[Form], sign: int) -> Form:
    builder = lifter.builder
    spans = [builder.span(piece) for piece in pieces]
    low, high = intervals.function(Op.MAX if sign > 0 else Op.MIN, spans)
    column = builder.column((max(low, 0.0) if op is Op.ABS else low, high), max if sign > 0 else min, pieces)
    for piece in pieces:
        builder.row(piece.plus(column, -1.0).times(sign), upper=0.0)
    return column


def _logarithm(lifter: Lifter, arg: Form, sign: int, scale: Form | None, unit: float) -> Deferred[Form]:
    algebra = lifter.algebra

    def of_concave(inner: Form) -> Deferred[Form]:
        lifted = yield lifter.scaled(inner, -1, scale)
        return relative_entropy(lifter, Form(1.0) if scale is None else scale, lifted, unit).times(-1.0)

    def of_reciprocal() -> Deferred[Form]:
        return (yield from of_concave(algebra.power(arg, -1.0))).times(-1.0)

    def of_factors() -> Deferred[Form]:
        split = algebra.logarithm(arg, nonzero=True)
        if split is None:
            raise Unproven("a product under a log has a factor that may be negative")
        return (yield lifter.scaled(split, sign, scale))

    if sign > 0 and any(atom.op is Op.COSH for atom in arg.atoms):
        arg = _in_exponentials(lifter, arg)
    weight, factors = algebra.factors(arg)
    single = len(arg) == 1 and not arg.constant
    compound = single and (weight != 1 or list(factors.values()) != [1.0])
    attempts = [of_factors()] if compound and not arg.affine else []
    if sign < 0:
        attempts.append(of_concave(arg))
    if sign > 0 and not single and not arg.linear:
        attempts.append(cones.log_sum_exp(lifter, arg, scale))
    if sign > 0 and (scale is not None or (single and not arg.affine)):
        attempts.append(of_reciprocal())
    if not attempts:
        raise Unproven("log curves the wrong way")
    return (yield from lifter.first(attempts))


def _in_exponentials(lifter: Lifter, form: Form) -> Form:
    total = form.times(1.0)
    for atom in [atom for atom in form.atoms if atom.op is Op.COSH]:
        weight = total.atoms.pop(atom)
        for side in (1.0, -1.0):
            total.add(lifter.algebra.function(Op.EXP, [atom.args[0].times(side)]), weight / 2)
    return total


def _smooth(lifter: Lifter, atom: Atom, sign: int) -> Deferred[Form]:
    """A function that curves the right way, and is monotone if it must be, on its argument's range."""
    (arg,) = atom.args
    span = lifter.algebra.span(arg)
    function = weighted_sum([Expr(atom.op, [variable(0)])], [float(sign)])
    jet = convex_on(function, span)
    if jet is None:
        raise Unproven(f"{atom.op.name.lower()} may curve the wrong way on [{span[0]:g}, {span[1]:g}]")
    if not arg.affine and jet.slope[0] < 0 < jet.slope[1]:
        raise Unproven(f"{atom.op.name.lower()} is not monotone on the range of its nonlinear argument")
    term = lifter.builder.term((yield lifter.form(arg, 1 if jet.slope[0] >= 0 else -1)))
    lifter.builder.restrict(term, span)
    return lifter.builder.surface(function, [term], jet.value).times(sign)
