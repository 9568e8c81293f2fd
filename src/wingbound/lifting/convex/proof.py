"""One attempt to lift a whole problem over a box."""

from collections import deque
from contextlib import suppress

import numpy as np

from wingbound.arrays import Floats
from wingbound.clock import Clock
from wingbound.kernels.codes import Op
from wingbound.lifting.algebra.algebra import Algebra
from wingbound.lifting.algebra.builder import Builder
from wingbound.lifting.algebra.forms import Form
from wingbound.lifting.algebra.intervals import EVERYTHING, INF
from wingbound.lifting.algebra.normal import Normaliser
from wingbound.lifting.algebra.trampoline import Deferred, Unproven, run
from wingbound.lifting.convex import functions, monomials, quotients, sets
from wingbound.lifting.convex.equalities import Definition, Definitions, trends
from wingbound.lifting.convex.lifter import Lifter, Rules
from wingbound.lifting.convex.switched import Switched
from wingbound.lifting.lifted import Lifted, Rows, Term
from wingbound.problem.graph import Expr, postorder, variable, weighted_sum
from wingbound.problem.problem import Function, Problem

OBJECTIVE = -1  # in place of a constraint's index
DOMAIN = 0  # in place of a side
_RULES = Rules(monomials.lift, functions.lift, quotients.regroup)


class Proof:
    """A side of a constraint is +1 for its upper limit, which needs a convex body, and −1 for its lower one."""

    def __init__(self, problem: Problem, lower: list[float], upper: list[float], clock: Clock) -> None:
        self.problem, self.clock = problem, clock
        self.failures: dict[tuple[int, int], str] = {}  # by constraint and side
        self.relaxed: dict[int, tuple[float, float]] = {}
        self.definitions: list[Definition] = []
        self.convex_functions = True
        self.sense = -1 if problem.maximize else 1
        self.algebra = Algebra(list(lower), list(upper))
        self.builder = Builder(list(lower), list(upper), {j for j, v in enumerate(problem.variables) if v.integer})
        self.lifter = Lifter(self.algebra, self.builder, clock, Switched(problem, lower, upper), _RULES)
        self.cost = Form()
        self.forms: dict[int, Form] = {}
        self.domains: list[tuple[int, Form]] = []
        self._normalise()
        self._lift()

    def function(self, row: int) -> Function:
        return self.problem.objective if row == OBJECTIVE else self.problem.constraints[row].body

    def _normalise(self) -> None:
        algebra, builder = self.algebra, self.builder

        def name(form: Form) -> Form:
            named = builder.name(form)
            algebra.lower += builder.lower[len(algebra.lower) :]
            algebra.upper += builder.upper[len(algebra.upper) :]
            return named

        normaliser = Normaliser(algebra, self.clock, name)
        nonlinear = [row for row, c in enumerate(self.problem.constraints) if c.body.nonlinear is not None]
        for row in (OBJECTIVE, *nonlinear):
            self.clock.check()
            try:
                self.forms[row] = normaliser.function(self.function(row))
            except Unproven as error:
                self.failures.update({(row, side): str(error) for side in self._sides(row)})
            self.domains += [(row, domain) for domain in algebra.domains[len(self.domains) :]]
        builder.lower[:], builder.upper[:] = algebra.lower, algebra.upper

    def limit(self, row: int, side: int) -> float:
        constraint = self.problem.constraints[row]
        return constraint.upper if side > 0 else constraint.lower

    def _sides(self, row: int) -> list[int]:
        return [self.sense] if row == OBJECTIVE else [side for side in (1, -1) if side * self.limit(row, side) < INF]

    def _lift(self) -> None:
        rows = self.builder.rows
        for row, constraint in enumerate(self.problem.constraints):
            body = constraint.body
            if not row & 1023:
                self.clock.check()
            if body.nonlinear is None:
                linear = body.linear if 0 not in body.linear.values() else {j: a for j, a in body.linear.items() if a}
                rows.append((linear, constraint.lower - body.constant, constraint.upper - body.constant))
            elif row in self.forms and self.forms[row].affine:
                self.builder.row(self.forms[row], constraint.lower, constraint.upper)
            elif row in self.forms:
                for side in self._sides(row):
                    self._attempt(row, side, self._constrain(row, side))
        if OBJECTIVE in self.forms:
            self._attempt(OBJECTIVE, self.sense, self._minimise())
        for row, domain in self.domains:
            self._attempt(row, DOMAIN, self._keep_inside(domain))
        constraints = self.problem.constraints
        if any(row >= 0 and constraints[row].lower == constraints[row].upper for row, _ in self.failures):
            self._relax_definitions()

    def _attempt(self, row: int, side: int, step: Deferred[None]) -> None:
        self.clock.check()
        try:
            run(step, self.clock)
        except Unproven as error:
            self.failures[row, side] = str(error)

    def _minimise(self) -> Deferred[None]:
        self.cost = yield self.lifter.form(self.forms[OBJECTIVE], self.sense)

    def _keep_inside(self, domain: Form) -> Deferred[None]:
        if not len(domain):
            self.builder.row(domain, lower=0.0)
        elif self.lifter.sign(domain) <= 0:
            self.builder.restrict(self.builder.term((yield self.lifter.form(domain, -1))), (0.0, INF))

    def _constrain(self, row: int, side: int) -> Deferred[None]:
        lifter, builder = self.lifter, self.builder
        excess = self.forms[row].plus(Form(-self.limit(row, side)))
        excess = excess if side > 0 else excess.times(-1.0)
        if (inverted := sets.inverted(excess)) is not None:
            excess, self.convex_functions = inverted, False
        mark = builder.mark()
        if _is_saddle(excess):  # as a cone is, which saves thousands of them the rules for functions
            with suppress(Unproven):
                builder.row((yield lifter.first(sets.attempts(lifter, excess))), upper=0.0)
                self.convex_functions = False
                return
        try:
            lifted = yield lifter.form(excess, 1)
        except Unproven as error:
            if lifter.sign(excess) < 0:  # this side can never be broken
                self._drop(row, side)
                return
            try:
                lifted = yield lifter.first(sets.attempts(lifter, excess))
            except Unproven:
                raise error from None
            self.convex_functions = False
        else:
            if _is_product(excess):  # in logs it is a plain sum, on which cuts close in much sooner
                builder.roll_back(mark)
                lifted = yield lifter.first([sets.against_constant(lifter, excess), lifter.form(excess, 1)])
        builder.row(lifted, upper=0.0)

    def _drop(self, row: int, side: int) -> None:
        lower, upper = self.relaxed.get(row) or (self.limit(row, -1), self.limit(row, 1))
        self.relaxed[row] = (lower, INF) if side > 0 else (-INF, upper)

    def _relax_definitions(self) -> None:
        count = len(self.problem.constraints)
        nonlinear = [row for row in range(OBJECTIVE, count) if self.function(row).nonlinear is not None]
        if any(row not in self.forms for row in nonlinear):
            return
        bodies = [self.forms.get(row) for row in range(count)]
        forms = [_affine(self.function(row)) if body is None else body for row, body in enumerate(bodies)]
        finder = Definitions(self.problem, self.algebra, self.forms[OBJECTIVE].times(self.sense), forms)
        queue = deque(finder.candidates())
        accepted = []
        while queue:
            self.clock.check()
            options = finder.options(queue.popleft())
            for option in sorted(options, key=lambda option: (option.row, option.side) in self.failures):
                slack = finder.slack(option)
                if slack is None or self.lifter.sign(slack) > 0:
                    accepted.append(option)
                    queue += finder.accept(option)
                    break
        # A linear equality stays as it is, and is repaired only if it holds a variable that moves.
        moving: set[int] = set()
        for definition in reversed(accepted):
            row, column, _, side = definition
            if self.failures.pop((row, -side), None) is not None:
                self._drop(row, -side)
            elif moving.isdisjoint(finder.trends[row]):
                continue
            moving.add(column)
            self.definitions.append(definition)

    def declare(self, row: int, side: int) -> None:
        """Take a failed side as convex on the user's word: its whole nonlinear part becomes a surface."""
        function = self.function(row)
        assert function.nonlinear is not None
        expr, columns = _renumbered(function.nonlinear)
        arguments = [Term(column, 1.0, 0.0) for column in columns]
        height = self.builder.surface(weighted_sum([expr], [float(side)]), arguments, EVERYTHING)
        lifted = _affine(function).add(height, side)
        if row == OBJECTIVE:
            self.cost = lifted
        else:
            self.builder.row(lifted.times(side), upper=side * self.limit(row, side))

    def box(self) -> tuple[Floats, Floats]:
        size = len(self.problem.variables)
        return np.array(self.algebra.lower[:size], float), np.array(self.algebra.upper[:size], float)

    def lifted(self) -> Lifted:
        builder, variables = self.builder, self.problem.variables
        cost, integer = np.zeros(len(builder.lower)), np.zeros(len(builder.lower), bool)
        cost[list(self.cost.linear)] = list(self.cost.linear.values())
        integer[: len(variables)] = [v.integer and v.values is None for v in variables]
        return Lifted(
            np.array(builder.lower, float),
            np.array(builder.upper, float),
            integer,
            self.sense * cost + 0.0,
            self.sense * self.cost.constant,
            Rows.of(builder.rows),
            {j: np.array(v.values, float) for j, v in enumerate(variables) if v.values is not None},
            builder.curves,
            builder.surfaces,
            list(self.problem.switches),
            builder.recipes,
            sorted({column for form in self.algebra.poles for column in trends(self.algebra, form)}),
        )


def _affine(function: Function) -> Form:
    return Form(function.constant, {column: weight for column, weight in function.linear.items() if weight})


def _is_saddle(form: Form) -> bool:
    """Whether the form is a quadratic with some squares, and one other term that spoils them."""
    spoilers = [(i, j) for (i, j), weight in form.products.items() if i != j or weight < 0]
    if form.atoms or len(spoilers) != 1 or len(form.products) < 2:
        return False
    return any(form.products.get((column, column), 0.0) <= 0 for column in spoilers[0])


def _is_product(form: Form) -> bool:
    """Whether the form is a constant and one monomial that taking logs turns into a sum of convex terms."""
    if len(form) != 1 or not form.constant or not form.atoms:
        return False
    (atom,) = form.atoms
    return atom.op is Op.MULTIPLY and len(atom.args) > 1 and (min(atom.exponents) > 0 or max(atom.exponents) < 0)


def _renumbered(root: Expr) -> tuple[Expr, list[int]]:
    """A copy whose variables are numbered from 0, and their old numbers."""
    copies: dict[Expr, Expr] = {}
    variables: dict[int, Expr] = {}
    for expr in postorder([root]):
        if expr.op is Op.VARIABLE:
            copies[expr] = variables.setdefault(expr.index, variable(len(variables)))
        else:
            copies[expr] = Expr(expr.op, [copies[arg] for arg in expr.args], expr.value, expr.weights)
    return copies[root], list(variables)
