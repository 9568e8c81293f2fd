"""From the expression graph to forms, in time linear in the graph however it nests or shares."""

from collections.abc import Callable

from wingbound.clock import Clock
from wingbound.kernels.codes import Op
from wingbound.lifting.algebra.algebra import Algebra
from wingbound.lifting.algebra.forms import Form, merge, of_atom
from wingbound.lifting.algebra.trampoline import Deferred, Unproven, run
from wingbound.problem.graph import Expr
from wingbound.problem.problem import Function

_COPY_BUDGET = 200_000  # terms of shared sums copied into their users, after which each stands as one term
_SMALL = 32
CONSTANT, VARIABLE, SUM, MULTIPLY, POWER = Op.CONSTANT, Op.VARIABLE, Op.SUM, Op.MULTIPLY, Op.POWER


class Normaliser:
    """A sum or product is opened in place where it is first met. If met again it gets a form of its own."""

    def __init__(self, algebra: Algebra, clock: Clock, name_affine: Callable[[Form], Form]) -> None:
        self.algebra = algebra
        self.clock = clock
        self.name_affine = name_affine
        self._forms: dict[Expr, Form] = {}
        self._opened: set[Expr] = set()
        self._stand_ins: dict[Expr, Form] = {}
        self._copied = 0

    def function(self, function: Function) -> Form:
        form = Form(function.constant, {column: weight for column, weight in function.linear.items() if weight})
        if function.nonlinear is not None:
            run(self._sum(function.nonlinear, form), self.clock)
        return form

    def _form(self, expr: Expr) -> Deferred[Form]:
        form = self._forms.get(expr)
        if form is None:
            linear = expr.op in (CONSTANT, VARIABLE, SUM)
            form = self._forms[expr] = yield from self._sum(expr, Form()) if linear else self._nonlinear(expr)
        return form

    def _sum(self, root: Expr, form: Form) -> Deferred[Form]:
        lower, upper, opened = self.algebra.lower, self.algebra.upper, self._opened
        linear, products = form.linear, form.products
        stack = [(root, 1.0)]
        count = 0
        while stack:
            expr, weight = stack.pop()
            op, args = expr.op, expr.args
            count += 1
            if not count & 16383:
                self.clock.check()
            if op is VARIABLE:
                j = expr.index
                if lower[j] == upper[j]:
                    form.constant += weight * lower[j]
                else:
                    linear[j] = linear.get(j, 0.0) + weight
                continue
            if op is SUM and (expr not in opened or expr is root):
                opened.add(expr)
                form.constant += weight * expr.value
                stack.extend(zip(args[::-1], [weight * w for w in expr.weights[::-1]], strict=True))
                continue
            if op is CONSTANT:
                form.constant += weight * expr.value
                continue
            if (op is MULTIPLY or op is POWER) and len(args) == 2 and args[0].op is VARIABLE:
                # Products of two variables are most of a large quadratic.
                i, other = args[0].index, args[1]
                if op is MULTIPLY:
                    j = other.index if other.op is VARIABLE else -1
                else:
                    j = i if other.op is CONSTANT and other.value == 2 else -1
                if j >= 0 and lower[i] != upper[i] and lower[j] != upper[j]:
                    pair = (i, j) if i <= j else (j, i)
                    products[pair] = products.get(pair, 0.0) + weight
                    continue
            shared = op is SUM or expr in self._forms
            part = yield self._form(expr)
            form.add(self._shared(expr, part) if shared and len(part) > _SMALL else part, weight)
        if 0.0 in linear.values() or 0.0 in products.values():
            form.linear, form.products = {}, {}
            merge(form.linear, linear, 1.0)
            merge(form.products, products, 1.0)
        return form

    def _shared(self, expr: Expr, form: Form) -> Form:
        self._copied += len(form)
        if self._copied < _COPY_BUDGET:
            return form
        if expr not in self._stand_ins:
            self._stand_ins[expr] = self.name_affine(form) if form.affine else of_atom(self.algebra.atom(SUM, [form]))
        return self._stand_ins[expr]

    def _nonlinear(self, expr: Expr) -> Deferred[Form]:
        algebra = self.algebra
        if expr.op is Op.OPAQUE:
            raise Unproven(f"{expr.box.name} is a black box")
        if expr.op is MULTIPLY:
            return (yield from self._product(expr))
        args: list[Form] = []
        for arg in expr.args:
            known = Form(arg.value) if arg.op is CONSTANT else self._forms.get(arg)
            args.append((yield self._form(arg)) if known is None else known)
        if expr.op is Op.DIVIDE:
            return algebra.divide(*args)
        if expr.op is Op.SQRT:
            return algebra.power(args[0], 0.5)
        if expr.op is not POWER:
            return algebra.function(expr.op, args)
        base, exponent = args
        if not len(exponent):
            return algebra.power(base, float(exponent.constant))
        if algebra.span(base)[0] <= 0:
            raise Unproven("a variable exponent has a base that may not be positive")
        return algebra.function(Op.EXP, [algebra.multiply((exponent, algebra.function(Op.LOG, [base])))])

    def _product(self, root: Expr) -> Deferred[Form]:
        operands: list[Form] = []
        stack = list(root.args[::-1])
        while stack:
            expr = stack.pop()
            if expr.op in (MULTIPLY, SUM) and expr not in self._opened:
                if expr.op is MULTIPLY:
                    self._opened.add(expr)
                    stack.extend(expr.args[::-1])
                    continue
                if len(expr.args) == 1 and not expr.value:
                    self._opened.add(expr)
                    operands.append(Form(expr.weights[0]))
                    stack.append(expr.args[0])
                    continue
            operands.append((yield self._form(expr)))
        return self.algebra.multiply(operands)
