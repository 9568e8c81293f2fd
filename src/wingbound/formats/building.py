"""What the readers of OSiL, LP and MPS share: quadratic terms, infinite bounds and unique names."""

import math
from collections.abc import Sequence

from wingbound.formats import folding
from wingbound.formats.folding import Term
from wingbound.formats.source import Malformed, number, quoted
from wingbound.kernels.codes import Op
from wingbound.problem.graph import Expr, constant, variable, weighted_sum
from wingbound.problem.problem import Constraint, SpecialOrderedSet, Variable

INFINITE = 1e20  # LP and MPS files spell infinity as a number this large
MULTI_OBJECTIVE = "multi-objective files are not supported: keep one objective, or write their weighted sum"

Quadratic = dict[tuple[int, int], float]  # the coefficient of x[i]·x[j], with i ≤ j


def bound(text: str) -> float:
    value = number(text)
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def add_product(quadratic: Quadratic, i: int, j: int, coefficient: float) -> None:
    key = (i, j) if i <= j else (j, i)
    quadratic[key] = folding.checked(quadratic.get(key, 0.0) + coefficient)


class Leaves(dict[int, Expr]):
    """One node for each variable, made on first use."""

    def __missing__(self, index: int) -> Expr:
        self[index] = variable(index)
        return self[index]

    def quadratic(self, quadratic: Quadratic) -> Term:
        two = constant(2.0)
        products = [
            Expr(Op.POWER, (self[i], two)) if i == j else Expr(Op.MULTIPLY, (self[i], self[j]))
            for (i, j), coefficient in quadratic.items()
            if coefficient
        ]
        return weighted_sum(products, [q for q in quadratic.values() if q]) if products else 0.0


def ordered_set(name: str, order: int, weights: dict[int, float]) -> SpecialOrderedSet:
    if order == 2 and len(set(weights.values())) < len(weights):
        raise Malformed(f"the weights of the set {quoted(name)} repeat, so they give it no order")
    return SpecialOrderedSet(name, order, sorted(weights, key=weights.__getitem__))


def name_apart(items: Sequence[Variable | Constraint], prefix: str) -> None:
    """Results are read by name, so an item without one, or with another's, gets its own."""
    taken = {item.name for item in items}
    seen = {""}
    for k, item in enumerate(items):
        if item.name in seen:
            name = f"{item.name}_{k}" if item.name else f"{prefix}{k}"
            while name in taken:
                name += "_"
            taken.add(name)
            item.name = name
        seen.add(item.name)
