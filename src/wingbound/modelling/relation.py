"""Comparisons of expressions, which become constraints."""

import operator
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from wingbound.arrays import Floats
from wingbound.errors import ModelError
from wingbound.modelling.array import ExpressionArray, Objects, elementwise, listing, objects
from wingbound.modelling.labels import Labels, aligned, kept
from wingbound.modelling.scalar import NUMBERS, Expression
from wingbound.problem.notation import Notation


@dataclass(eq=False, repr=False, slots=True)
class Relation:
    """lower ≤ body ≤ upper, for each element."""

    body: Expression | Objects
    lower: float | Floats
    upper: float | Floats
    labels: Labels = None

    def _refuse(self, reason: str) -> NoReturn:
        ExpressionArray(np.asarray(self.body, dtype=object)).refuse(reason)

    def __bool__(self) -> NoReturn:
        self._refuse(
            f"{self} has no truth value, so it cannot steer an `if`, or be chained as in 0 <= x <= 1: add two "
            "comparisons, or use np.maximum, np.minimum or when=; to compare many at once, join them with np.stack"
        )

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where:
            return ExpressionArray(objects(self.body)).__array_function__(function, types, args, options)
        return function.__wrapped__(*args, **options)

    def _joined(self, other: Any) -> NoReturn:
        self._refuse("comparisons cannot be joined by & or |: write model.add([a, b]), or model.either(a, b)")

    __and__ = __or__ = _joined

    def _shown(self, html: bool) -> str:
        body, lower, upper = np.broadcast_arrays(objects(self.body), self.lower, self.upper)

        def show(place: Any) -> str:
            return Notation(None, html).between(lower.item(place), body[place].shown(html), upper.item(place))

        return listing(body, self.labels, show, html) if body.ndim else show(())

    def __repr__(self) -> str:
        return self._shown(False)

    def _repr_html_(self) -> str:
        return self._shown(True)


def compare(left: Any, right: Any, sense: str) -> Relation:
    """Numbers on the right stay bounds, which may be infinite."""
    body: Any
    bound: float | Floats
    labels = None
    if type(left) is Expression and isinstance(right, NUMBERS):
        body, bound = left, float(right)
    elif type(left) is Expression and type(right) is Expression:
        body, bound = left - right, 0.0
    else:
        (left, right), labels = aligned((left, right))
        if (numbers := np.asarray(right)).dtype.kind not in "biuf":
            body, bound = objects(elementwise(operator.sub, (left, right))), 0.0
        else:
            try:
                body, bound = np.broadcast_arrays(objects(left), numbers.astype(np.float64))
            except ValueError:
                raise ModelError(f"the shapes {np.shape(left)} and {numbers.shape} cannot be compared") from None
    lower, upper = -np.inf if sense == "<=" else bound, np.inf if sense == ">=" else bound
    return Relation(body, lower, upper, kept(labels, body.shape))
