"""The normal form that the rules match on: sums of variables, their products, monomials and functions."""

from collections.abc import Hashable, Iterator, Sequence
from typing import TypeVar

from wingbound.kernels.codes import Op
from wingbound.lifting.algebra.intervals import Span
from wingbound.tolerances import CANCELLED

Key = TypeVar("Key", bound=Hashable)


class Atom:
    """A function of forms. MULTIPLY is Π args[k]^exponents[k], and SUM a large shared form. Equal atoms are one."""

    __slots__ = ("args", "exponents", "op", "size", "span")

    def __init__(self, op: Op, args: Sequence["Form"], exponents: Sequence[float], span: Span) -> None:
        self.op = op
        self.args = args
        self.exponents = exponents
        self.span = span
        # The size as a tree, capped, for the rules that only take small expressions.
        self.size: int = 1
        for arg in args:
            self.size += len(arg.linear) + len(arg.products)
            for atom in arg.atoms:
                self.size += min(atom.size, 10**6)


class Form:
    """constant + Σ linear[j]·x[j] + Σ products[i, j]·x[i]·x[j] + Σ atoms[a]·a, with i ≤ j and no zero weight.

    A form is changed only by the function that makes it.
    """

    __slots__ = ("atoms", "constant", "factors", "linear", "products", "span")

    def __init__(self, constant: float = 0.0, linear: dict[int, float] | None = None) -> None:
        self.constant = constant
        self.linear: dict[int, float] = {} if linear is None else linear
        self.products: dict[tuple[int, int], float] = {}
        self.atoms: dict[Atom, float] = {}
        self.span: Span | None = None  # this and `factors` are remembered by the algebra
        self.factors: tuple[float, dict[Form, float]] | None = None

    def __len__(self) -> int:
        return len(self.linear) + len(self.products) + len(self.atoms)

    @property
    def affine(self) -> bool:
        return not (self.products or self.atoms)

    @property
    def atom(self) -> Atom | None:
        """The atom, if the form is nothing else."""
        if self.constant or self.linear or self.products or len(self.atoms) != 1:
            return None
        ((atom, weight),) = self.atoms.items()
        return atom if weight == 1 else None

    def add(self, other: "Form", weight: float = 1.0) -> "Form":
        self.constant = cancelled(self.constant, weight * other.constant)
        if other.linear:
            merge(self.linear, other.linear, weight)
        if other.products:
            merge(self.products, other.products, weight)
        if other.atoms:
            merge(self.atoms, other.atoms, weight)
        return self

    def add_product(self, a: "Form", b: "Form", weight: float) -> "Form":
        """Add weight·a·b, multiplied out, for affine a and b."""
        for i, u in a.linear.items():
            merge(self.products, {(i, j) if i <= j else (j, i): v for j, v in b.linear.items()}, weight * u)
        merge(self.linear, a.linear, weight * b.constant)
        return self.add(b, weight * a.constant)

    def times(self, weight: float) -> "Form":
        return Form().add(self, weight)

    def plus(self, other: "Form", weight: float = 1.0) -> "Form":
        return Form().add(self).add(other, weight)

    def affine_part(self) -> "Form":
        return Form(self.constant, dict(self.linear))

    def terms(self) -> Iterator["Form"]:
        """Each term but the constant, as a form."""
        for column, weight in self.linear.items():
            yield Form(0.0, {column: weight})
        for pair, weight in self.products.items():
            term = Form()
            term.products[pair] = weight
            yield term
        for atom, weight in self.atoms.items():
            yield of_atom(atom, weight)

    def at(self, point: Sequence[float]) -> float:
        """The value of an affine form."""
        return self.constant + sum(weight * point[column] for column, weight in self.linear.items())


def of_column(column: int) -> Form:
    return Form(0.0, {column: 1.0})


def of_atom(atom: Atom, weight: float = 1.0) -> Form:
    form = Form()
    if weight:
        form.atoms[atom] = weight
    return form


def cancelled(a: float, b: float) -> float:
    total = a + b
    return 0.0 if abs(total) < CANCELLED * abs(a) else total


def merge(target: dict[Key, float], source: dict[Key, float], weight: float) -> None:
    if not weight:
        return
    for key, value in source.items():
        total = cancelled(target[key], weight * value) if key in target else weight * value
        if total:
            target[key] = total
        else:
            target.pop(key, None)
