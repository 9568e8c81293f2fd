"""What files say beyond algebra, as binaries, conditional rows and ordered sets: logic, choices and broken lines."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

from wingbound.formats import folding
from wingbound.formats.building import name_apart
from wingbound.formats.folding import Term
from wingbound.formats.source import Malformed, Source
from wingbound.problem.graph import Expr, constant, variable
from wingbound.problem.helpers import enclose_helpers
from wingbound.problem.problem import Constraint, Enclosure, Function, Problem, SpecialOrderedSet, Variable
from wingbound.tolerances import STRICT_MARGIN

MAX_PAIRS = 200_000  # over all of a file's `alldiff`, whose few bytes ask for the square of their number

Literal = tuple[int, int]  # a binary and its value
Points = Sequence[tuple[float, float]]


@dataclass(eq=False, slots=True)
class Comparison:
    """term ≤ 0, or term = 0."""

    term: Term
    equal: bool = False


@dataclass(eq=False, slots=True)
class All:
    parts: Sequence["Formula"]


@dataclass(eq=False, slots=True)
class Not:
    part: "Formula"


Formula = Comparison | All | Not


def negation(formula: Formula) -> Formula:
    return formula.part if isinstance(formula, Not) else Not(formula)


def at_most(left: Term, right: Term) -> Formula:
    return Comparison(folding.subtract(left, right))


def equal(left: Term, right: Term) -> Formula:
    return Comparison(folding.subtract(left, right), True)


def every(*parts: Formula) -> Formula:
    return parts[0] if len(parts) == 1 else All(parts)


def some(*parts: Formula) -> Formula:
    return negation(every(*map(negation, parts)))


def implies(condition: Formula, then: Formula, otherwise: Formula) -> Formula:
    return every(some(negation(condition), then), some(condition, otherwise))


def equivalent(left: Formula, right: Formula) -> Formula:
    return implies(left, right, negation(right))


class Definitions:
    """Adds variables after the file's `first`. Rows wait for `finish`, when the kinds of all variables are known."""

    def __init__(self, source: Source, first: int) -> None:
        self.source = source
        self.first = first
        self.problem = Problem()
        self.added: list[Variable] = []
        self.helper_names: set[str] = set()  # a row that defines a helper bears its name
        self.enclosures: list[Enclosure] = []
        self.waiting: deque[Callable[[], None]] = deque()
        self.literals: dict[Formula, Literal] = {}
        self.tied: set[tuple[Formula, bool]] = set()
        self.pairs_left = MAX_PAIRS

    def finish(self, problem: Problem) -> None:
        """Call it with all of the file's own variables and rows in place."""
        if not self.waiting:
            return
        problem.variables += self.added
        self.problem, self.added = problem, problem.variables
        self.first = 0
        while self.waiting:
            self.source.clock.check()
            self.waiting.popleft()()
        problem.enclosures = self.enclosures
        enclose_helpers(problem)
        name_apart(problem.variables, "x")
        name_apart(problem.constraints, "c")

    def require(self, formula: Formula, name: str) -> None:
        self._later(formula, None, name)

    def truth(self, formula: Formula) -> Term:
        """1 if it holds, and 0 if not."""
        base = formula.part if isinstance(formula, Not) else formula
        if isinstance(base, Comparison) and isinstance(base.term, float):
            return float(bool(self._plain(formula)))
        self._literal(negation(formula))
        return _value(self._literal(formula))

    def choice(self, condition: Formula, then: Term, otherwise: Term) -> Term:
        truth = self.truth(condition)
        if isinstance(truth, float):
            return then if truth else otherwise
        if isinstance(then, float) and isinstance(otherwise, float):
            return folding.add(otherwise, folding.scale(then - otherwise, truth))
        result = self._new("if")
        (binary, value), name = self._literal(condition), self.added[-1].name
        self._later(equal(result, then), (binary, value), f"{name}.then")
        self._later(equal(result, otherwise), (binary, 1 - value), f"{name}.else")
        self._enclose(result, (then, otherwise), False)
        self.waiting.append(lambda: self._make_whole(result, (then, otherwise)))
        return result

    def all_different(self, *terms: Term) -> Formula:
        self.pairs_left -= math.comb(len(terms), 2)
        if self.pairs_left < 0:
            raise Malformed(f"alldiff compares more than the limit of {MAX_PAIRS} pairs")
        return All([Not(equal(a, b)) for a, b in combinations(terms, 2)])

    def greatest(self, terms: Sequence[Term]) -> Term:
        """Their maximum, exactly, whichever way the model pushes it."""
        result = self._new("max")
        name = self.added[-1].name
        self.require(every(*(at_most(term, result) for term in terms)), name)
        self.require(some(*(at_most(result, term) for term in terms)), name)
        self._enclose(result, terms, True)
        self.waiting.append(lambda: self._make_whole(result, terms))
        return result

    def broken_line(self, x: Term, points: Points, slopes: tuple[float, float] | None = None) -> Expr:
        """The line through the points, going on at these slopes, or else as its end pieces do."""
        if len(points) < (1 if slopes else 2) or any(a[0] > b[0] for a, b in pairwise(points)):
            raise Malformed("a piecewise-linear function needs at least two points, in rising order of x")
        before, after = slopes or (_slope(points[0], points[1]), _slope(points[-2], points[-1]))
        result = self._new("pwl")
        rays = []
        for sign, end, slope in ((-1.0, points[0][0], before), (1.0, points[-1][0], after)):
            if math.isfinite(slope):
                rays.append((self._new("ray"), sign, sign * slope))
                self._enclose(rays[-1][0], (folding.scale(sign, folding.subtract(x, end)), 0.0), True)
        self.waiting.append(lambda: self._interpolate(x, result, points, rays))
        return result

    def _new(self, kind: str, lower: float = -math.inf, upper: float = math.inf, integer: bool = False) -> Expr:
        index = self.first + len(self.added)
        self.added.append(Variable(f"_{kind}{index}", lower, upper, integer, helper=True))
        self.helper_names.add(self.added[-1].name)
        return variable(index)

    def _later(self, formula: Formula, when: Literal | None, name: str) -> None:
        """Through a queue, so that no depth of nesting meets the limit on recursion."""
        self.waiting.append(lambda: self._hold(formula, when, name))

    def _literal(self, formula: Formula) -> Literal:
        """One that can be true only if the formula holds. The other way costs more, and is tied only if asked for."""
        holds = not isinstance(formula, Not)
        base = formula.part if isinstance(formula, Not) else formula
        if base not in self.literals:
            self.literals[base] = self._new("holds", 0.0, 1.0, True).index, 1
        binary, value = self.literals[base]
        literal = binary, value if holds else 1 - value
        if (base, holds) not in self.tied:
            self.tied.add((base, holds))
            self._later(formula, literal, f"_holds{binary}")
        return literal

    def _hold(self, formula: Formula, when: Literal | None, name: str) -> None:
        if isinstance(formula, All):
            for part in formula.parts:
                self._later(part, when, name)
        elif (plain := self._plain(formula)) is not None:
            self._clause([_value(plain) if isinstance(plain, tuple) else float(plain)], when, name)
        elif isinstance(formula, Comparison):
            self._row(formula.term, 0.0 if formula.equal else -math.inf, 0.0, when, name)
        elif isinstance(formula.part, All):
            self._either([negation(part) for part in formula.part.parts], when, name)
        elif isinstance(formula.part, Comparison):
            term = formula.part.term
            if formula.part.equal:
                self._either([Not(Comparison(term)), Not(Comparison(folding.negate(term)))], when, name)
            else:
                self._row(term, self._least_positive(term), math.inf, when, name)

    def _either(self, parts: list[Formula], when: Literal | None, name: str) -> None:
        plain = [self._plain(part) for part in parts]
        if any(each is True for each in plain):
            return
        known = [each for each in plain if isinstance(each, tuple)]
        rest = [part for part, each in zip(parts, plain, strict=True) if each is None]
        if when is None and len(known) == len(rest) == 1:  # an indicator constraint
            self._later(rest[0], (known[0][0], 1 - known[0][1]), name)
        else:
            self._clause([_value(literal) for literal in (*known, *map(self._literal, rest))], when, name)

    def _clause(self, truths: list[Term], when: Literal | None, name: str) -> None:
        needed = 1.0 if when is None else _value(when)
        self._row(folding.subtract(folding.add(*truths), needed), 0.0, math.inf, None, name)

    def _plain(self, formula: Formula) -> Literal | bool | None:
        """A comparison of numbers as its truth, and one of a single binary as a literal."""
        base = formula.part if isinstance(formula, Not) else formula
        if not isinstance(base, Comparison):
            return None
        body = _function(base.term)
        if body.nonlinear is not None or len(body.linear) > 1:
            return None
        j, a = next(iter(body.linear.items()), (-1, 0.0))
        if a and not self.problem.variables[j].binary:
            return None
        off, on = ((v == 0 if base.equal else v <= 0) == (base is formula) for v in (body.constant, body.constant + a))
        return on if on == off else (j, int(on))

    def _least_positive(self, term: Term) -> float:
        body = _function(term)
        if self._is_whole(body):
            return body.constant % 1.0 or 1.0
        self.source.warn(
            f"a condition compares continuous values, so differences between 0 and {STRICT_MARGIN:g} are left out",
            line=0,
        )
        if body.nonlinear is not None:
            self.source.warn("a nonlinear condition must have a value even in a branch that is not taken", line=0)
        return STRICT_MARGIN

    def _row(self, term: Term, lower: float, upper: float, when: Literal | None, name: str) -> None:
        helper = name.partition(".")[0] in self.helper_names
        self.problem.constraints.append(Constraint(name, _function(term), lower, upper, when, helper))

    def _is_whole(self, body: Function) -> bool:
        """Apart from its constant."""
        variables = self.problem.variables
        return body.nonlinear is None and all(variables[j].integer and a.is_integer() for j, a in body.linear.items())

    def _enclose(self, result: Expr, terms: Sequence[Term], is_greatest: bool) -> None:
        """For a variable that equals one of the terms."""
        exprs = [constant(term) if isinstance(term, float) else term for term in terms]
        self.enclosures.append(Enclosure(result.index, exprs, is_greatest))

    def _make_whole(self, result: Expr, terms: Sequence[Term]) -> None:
        whole = all(self._is_whole(body) and body.constant.is_integer() for body in map(_function, terms))
        self.problem.variables[result.index].integer = whole

    def _interpolate(self, x: Term, y: Expr, points: Points, rays: list[tuple[Expr, float, float]]) -> None:
        """Weights on the points in a set of order 2. For where x goes past an end, a ray joins the set there."""
        name = self.problem.variables[y.index].name
        members = [(self._new("weight", 0.0, 1.0), *point) for point in points]
        self._row(folding.add(*(weight for weight, _, _ in members)), 1.0, 1.0, None, name)
        for ray in rays:
            members.insert(0 if ray[1] < 0 else len(members), ray)
        for axis, term in enumerate((x, y)):
            mixed = folding.add(*(folding.scale(place[axis], weight) for weight, *place in members))
            self._row(folding.subtract(term, mixed), 0.0, 0.0, None, name)
        self.problem.ordered_sets.append(SpecialOrderedSet(name, 2, [weight.index for weight, _, _ in members]))


def _value(literal: Literal) -> Term:
    return variable(literal[0]) if literal[1] else folding.subtract(1.0, variable(literal[0]))


def _function(term: Term) -> Function:
    function = Function()
    folding.attach(function, term)
    function.linear = {j: a for j, a in function.linear.items() if a}
    return function


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Infinite for a jump, past which the function then does not go."""
    return folding.checked((b[1] - a[1]) / (b[0] - a[0])) if b[0] > a[0] else math.inf
