"""Finishes a convexity proof that failed. What its rules lifted stays, and the rest becomes exact terms."""

import math
from dataclasses import replace

from wingbound.kernels.codes import Op, Special
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.forms import Atom, Form, of_atom
from wingbound.lifting.algebra.intervals import INF
from wingbound.lifting.algebra.trampoline import Deferred, Unproven, run
from wingbound.lifting.convex.proof import DOMAIN, OBJECTIVE, Proof
from wingbound.lifting.lifted import Lifted
from wingbound.lifting.nonconvex.discrete import Discrete
from wingbound.lifting.nonconvex.monomials import lift_monomial
from wingbound.lifting.nonconvex.quadratics import lift_products
from wingbound.lifting.nonconvex.terms import ABOVE, BELOW, BOTH, Terms, form_of, turned
from wingbound.tolerances import MARGIN
from wingbound.tuning import LiftingTuning


def factored(proof: Proof, tuning: LiftingTuning) -> Lifted | None:
    """None if the model holds a function that has no envelope, such as a black box."""
    if any(row not in proof.forms for row, _ in proof.failures):
        return None
    factorer = Factorer(proof, tuning)
    try:
        run(factorer.finish(), proof.clock)
    except Unproven:
        return None
    factorer.terms.link_powers()
    if tuning.regroups:
        factorer.terms.regroup()
    return replace(proof.lifted(), terms=factorer.terms.listed(len(proof.problem.variables)))


class Factorer:
    """Each method gives an affine form that equals its argument at the natural values, and holds on the `sides`."""

    def __init__(self, proof: Proof, tuning: LiftingTuning) -> None:
        self._proof, self._lifter, self._builder = proof, proof.lifter, proof.builder
        self.algebra, self.tuning = proof.algebra, tuning
        self.terms = Terms(proof.builder, proof.lifter.switched.binary)
        self.discrete = Discrete(proof.problem, proof.algebra, self.terms)
        self._known: dict[tuple[Atom, int], Form] = {}

    def finish(self) -> Deferred[None]:
        proof = self._proof
        for row in sorted({row for row, _ in proof.failures}, key=lambda row: row == OBJECTIVE):
            sides = ABOVE * ((row, 1) in proof.failures) + BELOW * ((row, -1) in proof.failures)
            if sides and row == OBJECTIVE:
                proof.cost = yield self.form(proof.forms[row], sides)
            elif sides:
                limits = proof.limit(row, -1) if sides & BELOW else -INF, proof.limit(row, 1) if sides & ABOVE else INF
                self._builder.row((yield self.form(proof.forms[row], sides)), *limits)
        for row, domain in proof.domains:
            if (row, DOMAIN) in proof.failures:
                self._builder.row((yield self.form(domain, BELOW)), lower=0.0)

    def form(self, form: Form, sides: int) -> Deferred[Form]:
        if form.affine:
            return form
        total, products, atoms = form.affine_part(), dict(form.products), dict(form.atoms)
        for column, part in self._by_table(form).items():
            if (table := self.discrete.table(part, column)) is not None:
                total.add(table)
                for pair in part.products:
                    del products[pair]
                for atom in part.atoms:
                    del atoms[atom]
        total.add(lift_products(self._lifter, self.terms, products, sides, self.tuning))
        for atom, weight in atoms.items():
            key = (atom, turned(sides, weight))
            if key not in self._known:
                self._known[key] = yield self._atom(*key, abs(weight))
            total.add(self._known[key], weight)
        return total

    def _by_table(self, form: Form) -> dict[int, Form]:
        """The terms that are functions of one discrete variable, by variable. A square alone is a curve."""
        parts: dict[int, Form] = {}
        for atom, weight in form.atoms.items() if self.tuning.tables else ():
            if (column := self.discrete.tabled(of_atom(atom))) is not None:
                parts.setdefault(column, Form()).atoms[atom] = weight
        for column, part in parts.items():
            if (column, column) in form.products:
                part.products[column, column] = form.products[column, column]
        return parts

    def argument(self, form: Form, sides: int) -> Deferred[Form]:
        """In one column, which keeps the range of the form itself."""
        term = self._builder.term((yield self.form(form, sides)))
        if not form.affine and term.column >= len(self._proof.problem.variables):
            low, high = self.algebra.span(form)
            margin = 10 * MARGIN * abs(term.offset)
            self._builder.restrict(
                term, (low - 10 * MARGIN * abs(low) - margin, high + 10 * MARGIN * abs(high) + margin)
            )
        return form_of(term)

    def function(self, op: int, exponent: float, argument: Form, sides: int) -> Deferred[Form]:
        slope = _slope(op, exponent, self.algebra.sign(argument))
        return self.terms.function(op, exponent, (yield self.argument(argument, turned(sides, slope))), sides)

    def _atom(self, atom: Atom, sides: int, unit: float) -> Deferred[Form]:
        if sides != BOTH and not self._is_switched(atom):
            try:
                return (yield self._lifter.first([self._lifter.atom(atom, 1 if sides == ABOVE else -1, unit)]))
            except Unproven:
                pass
        op, args = atom.op, atom.args
        if op is Op.MULTIPLY:
            return (yield from lift_monomial(self, atom, sides))
        if op is Op.SUM:
            return (yield self.argument(args[0], sides))
        if op in (Op.MAX, Op.MIN):
            return (yield from self._extreme(atom, sides))
        if op is Op.NORM:
            return (yield self.function(Op.POWER, 0.5, self._sum_of_squares(atom), sides))
        if op is Op.RELATIVE_ENTROPY:
            return (yield from self._relative_entropy(atom, sides))
        if op is Op.ATAN2:
            return (yield from self._angle(atom, sides))
        return (yield self.function(op, 0.0, args[0], sides))

    def _is_switched(self, atom: Atom) -> bool:
        """Whether it is a product with a binary, which is better linear than convex."""
        return atom.op is Op.MULTIPLY and any(
            len(arg) == 1 and not self.terms.binary.isdisjoint(arg.linear) for arg in atom.args
        )

    def _sum_of_squares(self, atom: Atom) -> Form:
        total = Form()
        for arg in atom.args:
            total.add(self.algebra.power(arg, 2.0))
        return total

    def _extreme(self, atom: Atom, sides: int) -> Deferred[Form]:
        """max(a, b) = (a + b + |a − b|) / 2."""
        builder, sign = self._builder, 1.0 if atom.op is Op.MAX else -1.0
        best = yield self.argument(atom.args[0], sides)
        for arg in atom.args[1:]:
            other = yield self.argument(arg, sides)
            distance = self.terms.function(Op.ABS, 0.0, best.plus(other, -1.0), turned(sides, sign))
            span = intervals.function(atom.op, [builder.span(best), builder.span(other)])
            column = builder.column(span, max if sign > 0 else min, [best, other])
            builder.row(best.plus(other).add(distance, sign).add(column, -2.0), 0.0, 0.0)
            best = column
        return best

    def _relative_entropy(self, atom: Atom, sides: int) -> Deferred[Form]:
        """a·log(a/b) = b·w·log w, with a = w·b."""
        a, b = (yield self.argument(atom.args[0], BOTH)), (yield self.argument(atom.args[1], BOTH))
        if not len(a):
            logarithm = self.terms.function(Op.LOG, 0.0, b, turned(sides, -1.0)) if a.constant else Form()
            return Form(a.constant and math.log(a.constant)).add(logarithm, -1.0).times(a.constant)
        ratio = self.terms.quotient(a, b, BOTH)
        return self.terms.product(b, self.terms.function(Special.X_LOG_X, 0.0, ratio, sides), sides)

    def _angle(self, atom: Atom, sides: int) -> Deferred[Form]:
        terms, builder = self.terms, self._builder
        y, x = (yield self.argument(atom.args[0], BOTH)), (yield self.argument(atom.args[1], BOTH))
        if builder.span(x)[0] > 0:
            return terms.function(Op.ATAN, 0.0, terms.quotient(y, x, BOTH), sides)
        radius = yield self.function(Op.POWER, 0.5, self._sum_of_squares(atom), BOTH)
        up, down = builder.span(y)[0] >= 0, builder.span(y)[1] < 0
        angle = builder.column((0.0 if up else -math.pi, 0.0 if down else math.pi), _atan2, [y, x])
        for op, side in ((Op.SIN, y), (Op.COS, x)):
            builder.row(terms.product(radius, terms.function(op, 0.0, angle, BOTH), BOTH).add(side, -1.0), 0.0, 0.0)
        return angle


def _atan2(values: list[float]) -> float:
    return math.atan2(values[0] + 0.0, values[1])


def _slope(op: int, exponent: float, sign: int) -> float:
    """Positive if the function rises on arguments of this sign, negative if it falls, and 0 if it may do either."""
    if op == Op.POWER:
        if exponent % 1:
            return exponent
        return exponent * (sign if exponent % 2 == 0 else 1 if exponent > 0 else abs(sign))
    if op in (Op.ABS, Op.COSH):
        return sign
    return -1.0 if op == Op.ACOS else float(op in intervals.RISING or op == Special.SIGNED_POWER)
