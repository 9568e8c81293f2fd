"""Families of seeded random convex models, each of which can find its own optimum without Wingbound.

A model with only discrete variables is enumerated. One with continuous variables goes to SCIP, before it is scaled.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

import wingbound

Formula = Callable[[Any, Any], Any]  # of a library's functions and the variables

NUMPY = SimpleNamespace(
    exp=np.exp,
    log=np.log,
    sqrt=np.sqrt,
    maximum=np.maximum,
    hypot=np.hypot,
    sin=np.sin,
    cos=np.cos,
    erf=special.erf,
    rel_entr=special.rel_entr,
    over=lambda a, b: np.where((a == 0) & (b == 0), 0.0, a / b) if isinstance(a, np.ndarray | float) else a / b,
)
# Convex functions of a and b, which are affine, and of p and q, which are affine and positive.
TERMS: dict[str, Callable[..., Any]] = {
    "linear": lambda f, a, b, p, q: a,
    "square": lambda f, a, b, p, q: a**2,
    "quadratic": lambda f, a, b, p, q: a * a + a * b + b * b,
    "quartic": lambda f, a, b, p, q: a**4,
    "abs": lambda f, a, b, p, q: abs(a),
    "max": lambda f, a, b, p, q: f.maximum(a, b**2),
    "norm": lambda f, a, b, p, q: f.hypot(a, b),
    "root of squares": lambda f, a, b, p, q: f.sqrt(a**2 + b**2 + 0.1),
    "exp": lambda f, a, b, p, q: f.exp(a),
    "exp of square": lambda f, a, b, p, q: f.exp(0.2 * a**2),
    "base": lambda f, a, b, p, q: 1.7**a,
    "log-sum-exp": lambda f, a, b, p, q: f.log(f.exp(a) + f.exp(b)),
    "log": lambda f, a, b, p, q: -f.log(p),
    "sqrt": lambda f, a, b, p, q: -f.sqrt(p),
    "power": lambda f, a, b, p, q: p**2.5,
    "reciprocal": lambda f, a, b, p, q: 1 / p,
    "entropy": lambda f, a, b, p, q: p * f.log(p),
    "relative entropy": lambda f, a, b, p, q: f.rel_entr(p, q),
    "square over linear": lambda f, a, b, p, q: a**2 / p,
    "perspective": lambda f, a, b, p, q: (p + 1) * f.exp(a / (p + 1)),
    "geometric mean": lambda f, a, b, p, q: -(p**0.3 * q**0.7),
    "root of product": lambda f, a, b, p, q: -f.sqrt(p * q),
    "signomial": lambda f, a, b, p, q: p**-0.5 * q**-1.2,
    "saturation": lambda f, a, b, p, q: -p / (1 + p),
}


@dataclass
class Domain:
    kind: str  # "integer", "choice" or "continuous"
    values: Any  # all of them, or for a continuous variable its two bounds
    free: bool = False  # Wingbound gets no bounds, and the reference looks only at these values

    def holds(self, value: float) -> bool:
        if self.kind == "continuous":
            return self.free or self.values[0] <= value <= self.values[1]
        return float(value).is_integer() if self.free else value in self.values


@dataclass
class Row:
    formula: Formula
    bound: float
    equality: bool
    scale: float


class RandomModel:
    """Minimise scale·objective + constant. Some models maximise its negation, or define it by an equality."""

    terms = TERMS
    term_names = tuple(TERMS)

    def __init__(self, seed: int) -> None:
        self.random = random = np.random.default_rng(seed)
        self.kinds: list[str] = []
        self.settled = True  # whether the reference finished its own search
        self.mixed = random.random() < 0.5
        self.domains = self._domains()
        self.lower, self.upper = np.array([(domain.values[0], domain.values[-1]) for domain in self.domains]).T
        self.scaled = random.random() < 0.3
        self.objective = self._objective()
        self.scale = self._scale()
        self.constant = float(random.choice([0.0, 0.0, 0.0, 1e3])) * self.scale
        self.form = random.choice(["minimize", "minimize", "maximize", "epigraph", "equality"])
        inside = np.array([self._value(domain) for domain in self.domains])
        self.rows = self._rows(inside)

    def _domains(self) -> list[Domain]:
        return [self._domain() for _ in range(self.random.integers(2, 7))]

    def _objective(self) -> Formula:
        return self._formula()

    def _rows(self, inside: Any) -> list[Row]:
        return [self._row(inside) for _ in range(self.random.integers(0, 5))]

    def _domain(self) -> Domain:
        random, first = self.random, float(self.random.integers(-4, 3))
        kind = random.choice(["binary", "integer", "integer", "choice"] + ["continuous"] * 3 * self.mixed)
        if kind == "continuous":
            return Domain(kind, np.array([first, first + random.uniform(1, 8)]))
        if kind == "choice":
            return Domain(kind, first + np.cumsum(random.uniform(0.2, 2, random.integers(2, 6)).round(2)))
        return Domain("integer", np.arange(2.0) if kind == "binary" else first + np.arange(random.integers(2, 9)))

    def _value(self, domain: Domain) -> float:
        return self.random.uniform(*domain.values) if domain.kind == "continuous" else self.random.choice(domain.values)

    def _scale(self) -> float:
        return 10.0 ** self.random.integers(-4, 5) if self.scaled else 1.0

    def _affine(self, positive: bool) -> Callable[[Any], Any]:
        random, size = self.random, len(self.domains)
        weights = np.zeros(size)
        chosen = random.choice(size, random.integers(1, min(size, 3) + 1), replace=False)
        weights[chosen] = (random.choice([-1, 1], len(chosen)) * random.uniform(0.1, 0.8, len(chosen))).round(2)
        least = np.minimum(weights * self.lower, weights * self.upper).sum()
        offset = random.uniform(0.05, 1) - least if positive else -weights @ random.uniform(self.lower, self.upper)
        return partial(_affine_value, weights.tolist(), float(offset))

    def _formula(self) -> Formula:
        random = self.random
        names = random.choice(self.term_names, random.integers(1, 4)).tolist()
        if random.random() < 0.2:
            names = random.choice(["linear", "square", "quadratic"], random.integers(1, 6)).tolist()
        self.kinds += names
        terms = [(random.uniform(0.3, 3), self.terms[name], [self._affine(k > 1) for k in range(4)]) for name in names]
        return lambda f, x: sum(weight * term(f, *(arg(x) for arg in args)) for weight, term, args in terms)

    def _row(self, inside: Any) -> Row:
        """It holds at `inside`, more often than not."""
        random, draw = self.random, self.random.random()
        if draw < 0.25:
            weights = random.integers(-3, 4, len(inside)).tolist()
            miss = 0.5 * (random.random() < 0.15)
            return Row(lambda f, x: _affine_value(weights, 0.0, x), weights @ inside + miss, True, self._scale())
        affine = self._affine(False)
        formula = (lambda f, x: affine(x)) if draw < 0.5 else self._formula()
        return Row(formula, float(formula(NUMPY, inside)) + random.uniform(-0.4, 1.5), False, self._scale())

    def _variable(self, model: wingbound.Model, j: int) -> Any:
        domain = self.domains[j]
        if domain.kind == "choice":
            return model.choice(f"x{j}", domain.values)
        bounds = {} if domain.free else {"lower": self.lower[j], "upper": self.upper[j]}
        return getattr(model, domain.kind)(f"x{j}", **bounds)

    def point_of(self, result: wingbound.Result) -> Any:
        return result[: len(self.domains)]

    def model(self) -> wingbound.Model:
        model = wingbound.Model()
        x = [self._variable(model, j) for j in range(len(self.domains))]
        for row in self.rows:
            body, bound = row.scale * row.formula(NUMPY, x), row.scale * row.bound
            model.add(body == bound if row.equality else body <= bound)
        objective = self.objective(NUMPY, x)
        if self.form in ("epigraph", "equality"):
            top = model.continuous("top")
            model.add(top == objective if self.form == "equality" else top >= objective)
            objective = top
        if self.form == "maximize":
            model.maximize(-self.scale * objective - self.constant)
        else:
            model.minimize(self.scale * objective + self.constant)
        return model

    def holds(self, x: Any, tolerance: Callable[[Row], float]) -> Any:
        gaps = [(row.formula(NUMPY, x) - row.bound, row) for row in self.rows]
        held = [np.isfinite(g) & ((abs(g) if row.equality else g) <= tolerance(row)) for g, row in gaps]
        return reduce(np.logical_and, held, True)

    def optimum(self) -> float | None:
        """Of the unscaled objective: infinite if there is no solution, None if SCIP cannot tell."""
        if any(domain.kind == "continuous" for domain in self.domains):
            return self._by_scip()
        x = [axis.ravel() for axis in np.meshgrid(*(domain.values for domain in self.domains))]
        values = self.objective(NUMPY, x)
        return float(np.where(self.holds(x, lambda row: 1e-12) & np.isfinite(values), values, np.inf).min())

    def _by_scip(self) -> float | None:
        import pyscipopt as scip

        functions = SimpleNamespace(
            exp=scip.exp,
            log=scip.log,
            sqrt=scip.sqrt,
            sin=scip.sin,
            cos=scip.cos,
            maximum=lambda a, b: (a + b + abs(a - b)) / 2,
            hypot=lambda a, b: scip.sqrt(a * a + b * b),
            rel_entr=lambda p, q: p * scip.log(p / q),
        )
        model, x = scip.Model(), []
        model.hideOutput()
        model.setParams({"timing/clocktype": 1, "limits/time": 1.0, "limits/gap": 1e-5, "limits/absgap": 1e-6})
        for domain in self.domains:
            x.append(
                model.addVar(vtype="I" if domain.kind == "integer" else "C", lb=domain.values[0], ub=domain.values[-1])
            )
            if domain.kind == "choice":
                picks = [model.addVar(vtype="B") for _ in domain.values]
                model.addCons(sum(picks) == 1)
                model.addCons(x[-1] == _affine_value(domain.values.tolist(), 0.0, picks))
        for row in self.rows:
            body = row.formula(functions, x)
            model.addCons(body == row.bound if row.equality else body <= row.bound)
        top = model.addVar(lb=None, obj=1.0)
        model.addCons(self.objective(functions, x) - top <= 0)
        try:
            model.optimize()
        except Exception:  # how PySCIPOpt reports numerical trouble
            return None
        if model.getStatus() == "infeasible":
            return math.inf
        self.settled = model.getStatus() in ("optimal", "gaplimit")
        if not model.getNSols():
            return None
        # A solution that SCIP has not proven optimal can still show a bound to be false.
        point = [model.getVal(variable) for variable in x]
        return float(self.objective(NUMPY, point)) if self.holds(point, lambda row: 2e-6) else None


class FreeModel(RandomModel):
    """Variables without bounds, far from zero. A square of each in the objective keeps the optimum finite."""

    term_names = ("linear", "square", "quadratic", "quartic", "abs", "max", "norm", "root of squares", "exp")

    def _domains(self) -> list[Domain]:
        random, domains = self.random, []
        for _ in range(random.integers(2, 5)):
            first = float(np.rint(random.normal() * random.choice([3, 30, 1000])))
            kind = "continuous" if self.mixed and random.random() < 0.5 else "integer"
            values = first + (np.array([0.0, 14.0]) if kind == "continuous" else np.arange(15))
            domains.append(Domain(kind, values, random.random() < 0.8))
        return domains

    def _objective(self) -> Formula:
        rest, size = self._formula(), len(self.domains)
        centre = self.random.uniform(self.lower + 4, self.upper - 4).tolist()
        weights = self.random.uniform(0.05, 2, size).tolist()
        return lambda f, x: rest(f, x) + sum(weights[j] * (x[j] - centre[j]) ** 2 for j in range(size))


class SwitchedModel(RandomModel):
    """Units that binaries switch on, some of them identical: what presolve, cuts and symmetry work on.

    The binary of unit k is variable 2k, and its load the next.
    """

    COSTS = (
        lambda f, on, load: load,
        lambda f, on, load: 0.3 * load**2,
        lambda f, on, load: f.exp(0.4 * load),
        lambda f, on, load: load - 4 * f.log(1 + load),
        lambda f, on, load: (load - 2.5) ** 2,
        lambda f, on, load: 0.3 * load**2 / (0.999 * on + 0.001),
        lambda f, on, load: load - 4 * (on + 1e-3) * f.log(1 + load / (on + 1e-3)),
    )

    def _domains(self) -> list[Domain]:
        random, count = self.random, self.random.integers(3, 10)
        self.mixed = True
        self.types = np.sort(random.integers(0, count, count))
        self.most = self._by_type(2, 7).round()
        domains = []
        for most, whole in zip(self.most, self._by_type(0, 1) < 0.3, strict=True):
            load = Domain("integer", np.arange(most + 1)) if whole else Domain("continuous", np.array([0.0, most]))
            domains += [Domain("integer", np.arange(2.0)), load]
        domains.append(Domain("continuous", np.array([0.0, 3.0])))  # bought in
        return domains

    def _by_type(self, low: float, high: float) -> Any:
        return self.random.uniform(low, high, len(self.types))[self.types]

    def _objective(self) -> Formula:
        costs = [self.COSTS[int(kind)] for kind in self._by_type(0, len(self.COSTS))]
        units = list(enumerate(zip(costs, self._by_type(0, 6).tolist(), self._by_type(0.5, 2).tolist(), strict=True)))
        return lambda f, x: sum(
            (fixed * x[2 * k] + price * cost(f, x[2 * k], x[2 * k + 1]) for k, (cost, fixed, price) in units), 7 * x[-1]
        )

    def _linear(self, on: Any, load: Any, bound: float, equality: bool = False, bought: float = 0.0) -> Row:
        weights = [*np.column_stack(np.broadcast_arrays(on, load, self.most)[:2]).ravel().tolist(), bought]
        return Row(lambda f, x: _affine_value(weights, 0.0, x), float(bound), equality, self._scale())

    def _rows(self, inside: Any) -> list[Row]:
        random, count = self.random, len(self.types)
        big, least = self.most * random.choice([1, 1, 3, 1e4]), self._by_type(-2, 2).round(1)
        rows = [self._linear(0, -1, -round(random.uniform(0.1, 0.6) * self.most.sum(), 1), random.random() < 0.4, -1.0)]
        for k, unit in enumerate(np.eye(count)):
            rows.append(self._linear(-big * unit, unit, 0))
            if least[k] > 0:
                rows.append(self._linear(least * unit, -unit, 0))
        for kind in random.integers(0, 6, random.integers(0, 4)).tolist():
            weights, some = self._by_type(1, 20).round(), random.permutation(count)
            if kind == 0:
                rows.append(self._linear(weights, 0, round(weights.sum() * random.uniform(0.3, 0.8))))
            elif kind == 1:
                rows.append(self._linear(some < 3, 0, 1, random.random() < 0.5))
            elif kind == 2:
                rows.append(self._linear(1.0 * (some == 0) - (some == 1), 0, 0))
            elif kind == 3:
                rows.append(self._linear(weights, weights[::-1], weights @ self.most * random.uniform(0.4, 0.9)))
            elif kind == 4:
                radius = random.uniform(0.4, 0.9) * np.linalg.norm(self.most)
                rows.append(Row(lambda f, x: f.sqrt(sum(v**2 for v in x[1::2]) + 1) - x[-1], radius, False, 1.0))
            else:
                rows.append(self._row(inside))
        return rows


class SteepModel(RandomModel):
    """Integers under exponentials and high powers, with values up to 1e100."""

    STEEP = (
        lambda f, w: f.exp(w),
        lambda f, w: 2.0**w,
        lambda f, w: f.exp(-w),
        lambda f, w: w**8,
        lambda f, w: (w**2 + 1) ** 6,
        lambda f, w: f.exp(0.01 * w**2),
    )

    def _domains(self) -> list[Domain]:
        random = self.random
        self.mixed, firsts = False, random.integers(0, random.choice([5, 40, 90]), random.integers(1, 4))
        return [Domain("integer", first + np.arange(float(random.integers(2, 25)))) for first in firsts]

    def _formula(self) -> Formula:
        random, size = self.random, len(self.domains)
        terms = [
            (self.STEEP[random.integers(len(self.STEEP))], random.choice([1, 1, 2]), j, float(random.integers(0, 30)))
            for j in random.integers(0, size, random.integers(1, 4))
        ]
        slopes = random.integers(-3, 4, size).tolist()
        return lambda f, x: (
            sum(term(f, min(a, 1.2) * x[j] - b) for term, a, j, b in terms) + _affine_value(slopes, 0, x)
        )

    def _row(self, inside: Any) -> Row:
        if self.random.random() < 0.6:
            weights = self.random.integers(-3, 4, len(inside)).tolist()
            return Row(lambda f, x: _affine_value(weights, 0.0, x), weights @ inside + 0.5, False, 1.0)
        formula = self._formula()
        value = float(formula(NUMPY, inside))
        return Row(formula, value + abs(value) * self.random.uniform(-0.3, 2) + 0.25, False, 1.0)


class PoleModel(RandomModel):
    """Integers from 0 under reciprocals and logs, and perspectives of switched integers. Undefined points are out."""

    def _domains(self) -> list[Domain]:
        self.mixed, sizes = False, self.random.integers(2, 9, self.random.integers(1, 4))
        return [Domain("integer", np.arange(float(size))) for size in (2, *sizes)]

    def _formula(self) -> Formula:
        random, size = self.random, len(self.domains)
        kinds = (
            lambda f, on, n: 1 / n,
            lambda f, on, n: -f.log(n),
            lambda f, on, n: n**-0.5,
            lambda f, on, n: f.over(n**2, on),
            lambda f, on, n: f.rel_entr(n, on),
        )
        terms = [(kinds[random.integers(5)], random.uniform(0.3, 3), j) for j in random.integers(1, size, 2)]
        slopes = random.uniform(-2, 2, size).tolist()
        return lambda f, x: sum(weight * term(f, x[0], x[j]) for term, weight, j in terms) + _affine_value(slopes, 0, x)

    def _row(self, inside: Any) -> Row:
        j, least = self.random.integers(1, len(inside)), self.random.uniform(0.1, 0.9)
        if self.random.random() < 0.5:
            return Row(lambda f, x: -1 / x[j], -least, False, self._scale())
        return Row(self._formula(), self.random.uniform(0, 15), False, self._scale())


FAMILIES = {"boxed": RandomModel, "switched": SwitchedModel, "free": FreeModel, "steep": SteepModel, "poles": PoleModel}


def _affine_value(weights: list[float], offset: float, x: Any) -> Any:
    return sum((weight * x[j] for j, weight in enumerate(weights) if weight), offset + 0.0 * x[0])
