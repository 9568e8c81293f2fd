"""Arithmetic on forms over a box, with the simplifications that hold wherever the expression is defined."""

import math
from collections.abc import Hashable, Iterable, Sequence
from functools import reduce

from wingbound.kernels.codes import Op
from wingbound.lifting.algebra import intervals
from wingbound.lifting.algebra.forms import Atom, Form, cancelled, of_atom, of_column
from wingbound.lifting.algebra.intervals import INF, Span
from wingbound.lifting.algebra.trampoline import Unproven

Factors = dict[Form, float]  # interned bases and their exponents

_DOMAINS: dict[Op, Span] = {
    Op.LOG: (0.0, INF),
    Op.RELATIVE_ENTROPY: (0.0, INF),
    Op.ASIN: (-1.0, 1.0),
    Op.ACOS: (-1.0, 1.0),
    Op.ATANH: (-1.0, 1.0),
    Op.ACOSH: (1.0, INF),
}


def affine_span(form: Form, lower: Sequence[float], upper: Sequence[float]) -> Span:
    low = high = form.constant
    for column, weight in form.linear.items():
        if weight > 0:
            low += weight * lower[column]
            high += weight * upper[column]
        else:
            low += weight * upper[column]
            high += weight * lower[column]
    return (low if low < INF else -INF, high if high > -INF else INF)


class Algebra:
    """Makes equal bases and atoms one object, and knows their ranges.

    The domain of a function of one variable narrows the box. Any other domain goes to `domains`, as a form
    that may not be negative.
    """

    def __init__(self, lower: list[float], upper: list[float]) -> None:
        self.lower = lower
        self.upper = upper
        self.domains: list[Form] = []
        self.poles: list[Form] = []  # the model is undefined where one of these is 0, which no closed set can say
        self._forms: dict[Hashable, Form] = {}
        self._atoms: dict[Hashable, Atom] = {}
        self._reciprocals: dict[Form, Form] = {}
        self._multiples: dict[Hashable, Form] = {}

    def span(self, form: Form) -> Span:
        if form.span is not None:
            return form.span
        span = affine_span(form, self.lower, self.upper)
        for (i, j), weight in form.products.items():
            a, b = (self.lower[i], self.upper[i]), (self.lower[j], self.upper[j])
            product = intervals.power(a, 2.0) if i == j else intervals.multiply(a, b)
            span = intervals.add(span, intervals.scale(product, weight))
        for atom, weight in form.atoms.items():
            span = intervals.add(span, intervals.scale(atom.span, weight))
        if len(form) > 1:  # a lone variable's range may still narrow
            form.span = span
        return span

    def sign(self, form: Form) -> int:
        """+1 if the form is never negative, −1 if never positive, and otherwise 0."""
        low, high = self.span(form)
        return 1 if low >= 0 else -1 if high <= 0 else 0

    def intern(self, form: Form) -> Form:
        key = (form.constant, frozenset((*form.linear.items(), *form.products.items(), *form.atoms.items())))
        return self._forms.setdefault(key, form)

    def atom(self, op: Op, args: Sequence[Form], exponents: Sequence[float] = ()) -> Atom:
        """Monomials take interned bases."""
        key: Hashable
        if op is Op.MULTIPLY:
            key = frozenset(zip(args, exponents, strict=True))
        else:
            args = [self.intern(arg) for arg in args]
            key = (op, *args)
        if key not in self._atoms:
            spans = [self.span(arg) for arg in args]
            if op is Op.MULTIPLY:
                span = reduce(intervals.multiply, map(intervals.power, spans, exponents))
            else:
                span = intervals.function(op, spans)
            self._atoms[key] = Atom(op, args, exponents, span)
        return self._atoms[key]

    def factors(self, form: Form) -> tuple[float, Factors]:
        """The form as a coefficient times powers, which the caller may not change."""
        if form.factors is None:
            form.factors = self._factors(form)
        return form.factors

    def _factors(self, form: Form) -> tuple[float, Factors]:
        if not len(form):
            return form.constant, {}
        if form.constant or len(form) > 1:
            return self._multiple(form) if form.affine else (1.0, {self.intern(form): 1.0})
        for column, weight in form.linear.items():
            return weight, {self.intern(of_column(column)): 1.0}
        for (i, j), weight in form.products.items():
            a, b = self.intern(of_column(i)), self.intern(of_column(j))
            return weight, {a: 2.0} if i == j else {a: 1.0, b: 1.0}
        ((atom, weight),) = form.atoms.items()
        if atom.op is Op.MULTIPLY:
            return weight, dict(zip(atom.args, atom.exponents, strict=True))
        return weight, {self.intern(of_atom(atom)): 1.0}

    def _multiple(self, form: Form) -> tuple[float, Factors]:
        """An affine form as a multiple of the first like it, since a modelling tool may fold a factor into a sum."""
        column = min(form.linear)
        lead = form.linear[column]
        key = (frozenset(form.linear), round(form.constant / lead, 9), round(sum(form.linear.values()) / lead, 9))
        first = self._multiples.get(key)
        if first is None:
            first = self._multiples[key] = self.intern(form)
            return 1.0, {first: 1.0}
        ratio = lead / first.linear[column]
        difference = form.plus(first, -ratio)
        return (1.0, {self.intern(form): 1.0}) if len(difference) or difference.constant else (ratio, {first: 1.0})

    def monomial(self, weight: float, factors: Factors) -> Form:
        if 0.0 in factors.values():
            factors = {base: exponent for base, exponent in factors.items() if exponent}
        for base in factors:
            if base.atoms:
                factors = self._merge_exponentials(dict(factors))
                break
        if not factors or not weight:
            return Form(weight)
        bases, exponents = list(factors), list(factors.values())
        if exponents == [1.0]:
            return bases[0].times(weight)
        if exponents in ([2.0], [1.0, 1.0]) and _is_variable(bases[0]) and _is_variable(bases[-1]):
            return Form().add_product(bases[0], bases[-1], weight)
        return of_atom(self.atom(Op.MULTIPLY, bases, exponents), weight)

    def multiply(self, forms: Iterable[Form]) -> Form:
        weight = 1.0
        merged: Factors = {}
        for form in forms:
            coefficient, factors = self.factors(form)
            weight *= coefficient
            for base, exponent in factors.items():
                merged[base] = cancelled(merged[base], exponent) if base in merged else exponent
        return self.monomial(weight, merged)

    def divide(self, top: Form, bottom: Form) -> Form:
        bottom = self.intern(bottom)
        if bottom not in self._reciprocals:
            self._reciprocals[bottom] = self.power(bottom, -1.0)
        return self.multiply((top, self._reciprocals[bottom]))

    def distribute(self, factor: Form, form: Form) -> Form:
        """factor·form, term by term."""
        total = factor.times(form.constant)
        for term in form.terms():
            total.add(self.multiply((factor, term)))
        return total

    def power(self, form: Form, exponent: float) -> Form:
        if not math.isfinite(exponent):
            raise Unproven("an exponent is not finite")
        if not len(form):
            if (form.constant < 0 and exponent % 1) or (form.constant == 0 and exponent < 0):
                raise Unproven(f"{form.constant:g} to the power {exponent:g} is undefined")
            return Form(form.constant**exponent)
        weight, factors = self.factors(form)
        if exponent < 0:
            self._note_pole(form)
        if exponent % 1:
            self._require(form)
            oriented = self.oriented(weight, factors, even=True)
            weight, factors = oriented if oriented and oriented[0] > 0 else (1.0, {self.intern(form): 1.0})
        return self.monomial(weight**exponent, {base: p * exponent for base, p in factors.items()})

    def oriented(self, weight: float, factors: Factors, even: bool = False) -> tuple[float, Factors] | None:
        """The same monomial on bases that are never negative. With `even`, absolute values may serve."""
        turned: Factors = {}
        for base, exponent in factors.items():
            sign = 1 if exponent % 1 else self.sign(base)  # a fractional power keeps its base in its domain
            if sign < 0:
                base = self.intern(base.times(-1.0))
                weight = -weight if exponent % 2 else weight
            elif sign == 0:
                if not even or exponent % 2:
                    return None
                base = self.intern(self.function(Op.ABS, [base]))
            turned[base] = turned.get(base, 0.0) + exponent
        return weight, {base: exponent for base, exponent in turned.items() if exponent}

    def function(self, op: Op, args: Sequence[Form]) -> Form:
        if op is Op.LOG:
            self._note_pole(args[0])
        if op in _DOMAINS:
            low, high = _DOMAINS[op]
            for arg in args:
                self._require(arg.plus(Form(-low)))
                if high < INF:
                    self._require(Form(high).add(arg, -1.0))
        if not any(len(arg) for arg in args):
            return Form(evaluate(op, [arg.constant for arg in args]))
        if len(args) == 1:
            (arg,) = args
            inner = arg.atom
            if op in (Op.MAX, Op.MIN):
                return arg
            if op in (Op.ABS, Op.NORM):
                sign = self.sign(arg)
                return arg.times(sign) if sign else of_atom(self.atom(Op.ABS, args))
            if inner is not None and {op, inner.op} == {Op.LOG, Op.EXP}:
                return inner.args[0]
        return of_atom(self.atom(op, args))

    def logarithm(self, form: Form, nonzero: bool = False) -> Form | None:
        """The log of a positive term, as a sum over its factors. None if it may be 0, unless that is ruled out."""
        oriented = self.oriented(*self.factors(form))
        if oriented is None or oriented[0] <= 0:
            return None
        may_vanish = (base for base, exponent in oriented[1].items() if exponent > 0 and self.span(base)[0] <= 0)
        if not nonzero and any(base.atom is None or base.atom.op is not Op.EXP for base in may_vanish):
            return None
        total = Form(math.log(oriented[0]))
        for base, exponent in oriented[1].items():
            inner = base.atom
            total.add(inner.args[0] if inner and inner.op is Op.EXP else of_atom(self.atom(Op.LOG, [base])), exponent)
        return total

    def _merge_exponentials(self, factors: Factors) -> Factors:
        found = [(base, atom) for base in factors if base.atoms and (atom := base.atom) and atom.op is Op.EXP]
        if not found or (len(found) == 1 and factors[found[0][0]] == 1):
            return factors
        total = Form()
        for base, atom in found:
            total.add(atom.args[0], factors.pop(base))
        factors[self.intern(of_atom(self.atom(Op.EXP, [total])))] = 1.0
        return factors

    def _note_pole(self, form: Form) -> None:
        low, high = self.span(form)
        if low <= 0 <= high:
            self.poles.append(form)

    def _require(self, form: Form) -> None:
        if self.span(form)[0] >= 0:
            return
        if form.affine and len(form) == 1:
            ((column, weight),) = form.linear.items()
            edge = -form.constant / weight + 0.0
            if self.lower[column] <= edge <= self.upper[column]:
                (self.lower if weight > 0 else self.upper)[column] = edge
                return
        self.domains.append(form)


def _is_variable(form: Form) -> bool:
    return form.affine and not form.constant and list(form.linear.values()) == [1.0]


def evaluate(op: Op, values: list[float]) -> float:
    if op is Op.ATAN2:
        return math.atan2(*values)
    if op in (Op.SIN, Op.COS, Op.TAN) and math.isfinite(values[0]):
        return getattr(math, op.name.lower())(values[0])
    low, high = intervals.function(op, [(value, value) for value in values])
    if not (math.isfinite(low) and math.isfinite(high)):
        raise Unproven(f"{op.name.lower()}({', '.join(f'{value:g}' for value in values)}) is not finite")
    return high
