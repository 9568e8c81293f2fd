"""Lifts a form: finds an affine form, over new columns, that bounds it from the side that is needed.

With sign +1 the result is at least the form and proves it convex; with −1 it is at most the form and proves it
concave. Either way it equals the form when the new columns take their natural values.
"""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from wingbound.clock import Clock
from wingbound.kernels.codes import Op, Shape
from wingbound.lifting.algebra.algebra import Algebra
from wingbound.lifting.algebra.builder import Builder
from wingbound.lifting.algebra.forms import Atom, Form
from wingbound.lifting.algebra.trampoline import Deferred, Unproven
from wingbound.lifting.convex.squares import convex_squares, is_quadratic, pure_squares
from wingbound.lifting.convex.switched import Switched
from wingbound.lifting.convex.univariate import Direction, convex_on


class Rules(NamedTuple):
    """The rules call back into the lifter for their arguments, so it is given them."""

    monomial: Callable[["Lifter", Atom, int, float], Deferred[Form]]
    function: Callable[["Lifter", Atom, int, Form | None, float], Deferred[Form]]
    regroup: Callable[[Algebra, Form], Form | None]


class Lifter:
    def __init__(self, algebra: Algebra, builder: Builder, clock: Clock, switched: Switched, rules: Rules) -> None:
        self._rules = rules
        self.algebra = algebra
        self.builder = builder
        self.clock = clock
        self.switched = switched
        self._failed: dict[tuple[Atom, int], str] = {}

    def first(self, attempts: Iterable[Deferred[Form]]) -> Deferred[Form]:
        """The result of the first attempt that succeeds, or the failure of the first."""
        mark = self.builder.mark()
        reasons = []
        for attempt in attempts:
            try:
                return (yield attempt)
            except Unproven as error:
                reasons.append(str(error))
                self.builder.roll_back(mark)
        raise Unproven(reasons[0] if reasons else "no rule covers a product")

    def form(self, form: Form, sign: int) -> Deferred[Form]:
        if form.affine:
            return form
        return (yield from self.first(self._attempts(form, sign)))

    def _attempts(self, form: Form, sign: int) -> Iterable[Deferred[Form]]:
        yield self._terms(form, sign)
        regrouped = self._rules.regroup(self.algebra, form)
        if regrouped is not None:
            yield self._terms(regrouped, sign)
        yield self._by_direction(form, sign)

    def _terms(self, form: Form, sign: int) -> Deferred[Form]:
        quadratic = form.affine_part()
        quadratic.products = form.products
        others = []
        for atom, weight in form.atoms.items():
            if is_quadratic(atom):
                quadratic.atoms[atom] = weight
            else:
                others.append((atom, weight))
        total = quadratic if quadratic.affine else self.quadratic(quadratic, sign)
        for atom, weight in others:
            total.add((yield self.atom(atom, sign if weight > 0 else -sign, abs(weight))), weight)
        return total

    def atom(self, atom: Atom, sign: int, unit: float = 1.0) -> Deferred[Form]:
        key = (atom, sign)
        if key in self._failed:
            raise Unproven(self._failed[key])
        if key not in self.builder.known:
            self._failed[key] = "no rule covers a product"  # rewriting may lead back here
            try:
                if atom.op is Op.MULTIPLY:
                    lifted = yield from self._rules.monomial(self, atom, sign, unit)
                else:
                    lifted = yield from self._rules.function(self, atom, sign, None, unit)
            except Unproven as error:
                self._failed[key] = str(error)
                raise
            del self._failed[key]
            self.builder.known[key] = self.builder.name(lifted) if atom.op is Op.SUM else lifted
        return self.builder.known[key]

    def scaled(self, form: Form, sign: int, scale: Form | None) -> Deferred[Form]:
        """Lift scale·form."""
        return self.form(form if scale is None else self.algebra.distribute(scale, form), sign)

    def exact(self, form: Form, scale: Form | None) -> Form | None:
        """scale·form, if that is affine."""
        form = form if scale is None else self.algebra.distribute(scale, form)
        return form if form.affine else None

    def magnitude(self, form: Form, scale: Form | None = None) -> Deferred[Form]:
        """An affine form whose absolute value is at least that of scale·form."""
        inner = form.atom
        if inner is not None and inner.op is Op.ABS:
            form = inner.args[0]
        exact = self.exact(form, scale)
        if exact is not None:
            return exact
        sign = self.sign(form)
        if not sign:
            raise Unproven("a nonlinear expression under a power, norm or absolute value may change sign")
        return (yield self.scaled(form, sign, scale))

    def sign(self, form: Form) -> int:
        """Like `Algebra.sign`, and sees sums of squares that were multiplied out."""
        sign = self.algebra.sign(form)
        if sign or form.affine:
            return sign
        for sign in (1, -1):
            try:
                pure_squares(form.times(sign), self.clock)
            except Unproven:
                continue
            return sign
        return 0

    def quadratic(self, form: Form, sign: int) -> Form:
        form = form if sign > 0 else form.times(-1.0)
        squares = convex_squares(form, self.clock, self.switched)
        rewritten = self.switched.rewritten(form)
        if rewritten is not None:
            squares = convex_squares(rewritten, self.clock, self.switched)
        total = squares.rest
        for weight, column, offset in squares.singles:
            if column in self.switched.binary:  # x² = x
                total.add(Form(offset * offset, {column: 1 + 2 * offset}), weight)
        singles = [single for single in squares.singles if single[1] not in self.switched.binary]
        for first in range(0, len(singles), 4096):
            self.clock.check()
            self.builder.add_squares(total, singles[first : first + 4096])
        for weight, term in squares.sums:
            self.clock.check()
            total.add(self.builder.curve(Shape.SQUARE, term, unit=weight), weight)
        return total if sign > 0 else total.times(-1.0)

    def _by_direction(self, form: Form, sign: int) -> Deferred[Form]:
        """Take together the terms that are functions of the same affine form."""
        coupled = {column for pair in form.products if pair[0] != pair[1] for column in pair}
        groups: dict[Hashable, Form] = {}
        rest = form.affine_part()
        for term in form.terms():
            if term.linear:
                continue
            direction = Direction()
            try:
                direction.express(term)
            except Unproven:
                rest.add(term)
                continue
            tied = any(i in coupled for i, _ in term.products)
            (rest if tied else groups.setdefault(direction.key(), Form())).add(term)
        if not groups:
            raise Unproven("no term is a function of one variable")
        total = yield self._terms(rest, sign)
        for group in groups.values():
            total.add((yield from self.first([self._terms(group, sign), self._surface(group, sign)])))
        return total

    def _surface(self, form: Form, sign: int) -> Deferred[Form]:
        self.clock.check()
        direction = Direction()
        function = direction.express(form.times(sign))
        argument = Form(0.0, direction.linear)
        jet = convex_on(function, self.algebra.span(argument))
        if jet is None:
            raise Unproven("a second derivative may have the wrong sign")
        exact = yield self.form(argument, sign)
        return self.builder.surface(function, [self.builder.term(exact)], jet.value).times(sign)
