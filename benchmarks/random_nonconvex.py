"""Compares Wingbound with enumeration, a grid or SCIP on random nonconvex models: python benchmarks/random_nonconvex.py

It takes the options of random_models.py. A point that the reference finds can show a bound to be false, and every
point of Wingbound's is checked in NumPy.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import random_models
from random_families import NUMPY, TERMS, Domain, Formula, RandomModel, Row

import wingbound

# Functions of a and b, which are affine, and of p and q, which are affine and positive. SCIP has these.
COMMON: dict[str, Callable[..., Any]] = {
    **{name: TERMS[name] for name in ("linear", "square", "quadratic", "exp", "log", "abs", "entropy")},
    "product": lambda f, a, b, p, q: a * b,
    "three factors": lambda f, a, b, p, q: a * b * p,
    "cube": lambda f, a, b, p, q: a**3,
    "double well": lambda f, a, b, p, q: a**4 - 3 * a**2,
    "quotient": lambda f, a, b, p, q: a / p,
    "negative quotient": lambda f, a, b, p, q: a * b / (-p - q),
    "root": lambda f, a, b, p, q: f.sqrt(p),
    "power": lambda f, a, b, p, q: p**0.6 * q**1.3,
    "signomial": lambda f, a, b, p, q: p**1.5 * q**-0.7,
    "signed power": lambda f, a, b, p, q: a * abs(a) ** 0.852,
    "bell": lambda f, a, b, p, q: f.exp(-(a**2)),
    "logistic": lambda f, a, b, p, q: 1 / (1 + f.exp(3 * a)),
    "log of product": lambda f, a, b, p, q: f.log(1 + (a * b) ** 2),
    "product with log": lambda f, a, b, p, q: a * f.log(p),
    "max": lambda f, a, b, p, q: f.maximum(a * p, b),
    "norm": lambda f, a, b, p, q: f.hypot(a, b),
    "relative entropy": lambda f, a, b, p, q: f.rel_entr(p, q),
    "sine": lambda f, a, b, p, q: f.sin(3 * a),
    "waves": lambda f, a, b, p, q: b * f.cos(2 * a),
    "wave of square": lambda f, a, b, p, q: f.sin(a**2),
}
RARE: dict[str, Callable[..., Any]] = {
    "tan": lambda f, a, b, p, q: np.tan(1.4 * np.tanh(a)),
    "atan": lambda f, a, b, p, q: np.arctan(2 * a),
    "asin": lambda f, a, b, p, q: np.arcsin(p / (p + q)),
    "acos": lambda f, a, b, p, q: np.arccos(a / (1 + abs(a))),
    "atan2": lambda f, a, b, p, q: np.arctan2(a, p) + np.arctan2(q, b),
    "sinh": lambda f, a, b, p, q: np.sinh(0.7 * a),
    "cosh": lambda f, a, b, p, q: np.cosh(0.5 * a),
    "tanh": lambda f, a, b, p, q: np.tanh(a * b),
    "asinh": lambda f, a, b, p, q: np.arcsinh(3 * a),
    "acosh": lambda f, a, b, p, q: np.arccosh(1 + p),
    "atanh": lambda f, a, b, p, q: np.arctanh(a / (2 + abs(a))),
    "erf": lambda f, a, b, p, q: f.erf(a),
    "min": lambda f, a, b, p, q: np.minimum(np.minimum(a, b**2), p),
    "variable exponent": lambda f, a, b, p, q: (1 + p) ** (0.4 * a),
    "partly defined": lambda f, a, b, p, q: np.sqrt(a * b + 1),
}


class Nonconvex(RandomModel):
    """Terms of either sign, under rows of which some are nonlinear equalities."""

    terms = COMMON
    term_names = tuple(COMMON)

    def _formula(self) -> Formula:
        first, second = super()._formula(), super()._formula()
        weights = self.random.choice([-1.0, 1.0]), self.random.choice([-1.0, 0.0, 0.0, 1.0])
        return lambda f, x: weights[0] * first(f, x) + (weights[1] * second(f, x) if weights[1] else 0.0)

    def _rows(self, inside: Any) -> list[Row]:
        rows = [row for row in super()._rows(inside)[:3] if np.isfinite(row.bound)]
        formula = self._formula()
        if self.random.random() < 0.25 and self._takes_equalities() and np.isfinite(value := formula(NUMPY, inside)):
            rows.append(Row(formula, float(value), True, self._scale()))
        return rows

    def _takes_equalities(self) -> bool:
        return True


class Gridded(Nonconvex):
    """Every function, in at most two continuous variables, which the reference takes on a dense grid."""

    terms = COMMON | RARE
    term_names = (*COMMON, *RARE, *RARE)

    def _domains(self) -> list[Domain]:
        domains = [self._domain() for _ in range(self.random.integers(1, 4))]
        return domains[:2] if all(domain.kind == "continuous" for domain in domains) else domains

    def _takes_equalities(self) -> bool:
        return not self.mixed

    def optimum(self) -> float:
        count = sum(domain.kind == "continuous" for domain in self.domains)
        steps = 3001 if count == 1 else 121
        axes = [np.linspace(*each.values, steps) if each.kind == "continuous" else each.values for each in self.domains]
        x = [axis.ravel() for axis in np.meshgrid(*axes)]
        values = self.objective(NUMPY, x)
        return float(np.where(self.holds(x, lambda row: 1e-12) & np.isfinite(values), values, np.inf).min())


class Rescaled(Gridded):
    """The same, with the continuous variables in other units."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self.mixed = True
        self.units = [10.0 ** self.random.integers(-6, 9) if d.kind == "continuous" else 1.0 for d in self.domains]

    def _variable(self, model: wingbound.Model, j: int) -> Any:
        if self.domains[j].kind != "continuous":
            return super()._variable(model, j)
        unit = self.units[j]
        return model.continuous(f"x{j}", lower=unit * self.lower[j], upper=unit * self.upper[j]) / unit

    def point_of(self, result: wingbound.Result) -> Any:
        x = super().point_of(result) / self.units
        return np.where(np.abs(x - np.clip(x, self.lower, self.upper)) < 1e-14, np.clip(x, self.lower, self.upper), x)


class Binary(Nonconvex):
    """Polynomials in many binaries, and binaries times functions of small integers."""

    def _domains(self) -> list[Domain]:
        self.mixed, random = False, self.random
        sizes = [2] * random.integers(3, 11) + random.integers(3, 7, random.integers(0, 3)).tolist()
        return [Domain("integer", np.arange(float(size))) for size in sizes]

    def _formula(self) -> Formula:
        random, size = self.random, len(self.domains)
        degree, rest = random.integers(2, 5), super()._formula()
        monomials = [
            (float(random.integers(-9, 10)), random.choice(size, random.integers(1, degree + 1)).tolist())
            for _ in range(random.choice([3, 10, size * size]))
        ]
        switch, weight = random.integers(3), random.choice([0.0, 0.0, 1.0])

        def formula(f: Any, x: Any) -> Any:
            total = sum((weight * math.prod(x[j] for j in members) for weight, members in monomials), 0.0 * x[0])
            return total + x[switch] * rest(f, x) if weight else total

        return formula

    def _rows(self, inside: Any) -> list[Row]:
        rows, last = super()._rows(inside), len(inside) - 1
        if self.random.random() < 0.5:
            rows.append(Row(lambda f, x: x[last] - self.upper[last] * x[0], 0.0, False, 1.0))
        if self.random.random() < 0.5:
            rows.append(Row(lambda f, x: x[0] + x[1] + x[2], 1.0, self.random.random() < 0.5, 1.0))
        return rows


FAMILIES = {"terms": Nonconvex, "grid": Gridded, "rescaled": Rescaled, "binary": Binary}
OTHERS = ("bbb", "bbb-lean", "best-first", "bare", "binary", "two workers", "bare")

if __name__ == "__main__":
    with np.errstate(all="ignore"):
        raise SystemExit(random_models.main(__doc__, FAMILIES, OTHERS))
