"""The lifted form is valid (every point extends into it) and tight (it allows nothing below the function)."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import erf, rel_entr

import wingbound
from wingbound.clock import Clock
from wingbound.lifting.analysis import analyse
from wingbound.problem.evaluation import Evaluator

norm, exp, log, sqrt = np.linalg.norm, np.exp, np.log, np.sqrt
TALL = np.random.default_rng(0).normal(size=(9, 3))

# x, y, z are positive, u, v, w take both signs.
CONVEX = {
    "separable": lambda x, y, z, u, v, w: 3 * u**2 + (v - 2) ** 2 + u,
    "dense quadratic": lambda x, y, z, u, v, w: 2 * u * u + 2 * u * v + 3 * v * v - v * w + w * w,
    "singular quadratic": lambda x, y, z, u, v, w: u * u - 2 * u * v + v * v + u,
    "square multiplied out": lambda x, y, z, u, v, w: u * u + u * v + v * v - 300 * u - 300 * v + 30000,
    "products of sums": lambda x, y, z, u, v, w: (u + v) * (u + 2 * v) + v * v,
    "difference of squares": lambda x, y, z, u, v, w: 4 * u**2 + 4 * v**2 - (u + v) ** 2,
    "least squares": lambda x, y, z, u, v, w: np.sum((TALL @ np.array([u, v, w]) - 1) ** 2),
    "even power": lambda x, y, z, u, v, w: (u - v) ** 4,
    "odd power": lambda x, y, z, u, v, w: x**3 - (-y) ** 3,
    "power of abs": lambda x, y, z, u, v, w: abs(u + v) ** 1.5,
    "negative powers": lambda x, y, z, u, v, w: 1 / x + (-y) ** -2 - 1 / (-z),
    "root": lambda x, y, z, u, v, w: -sqrt(x + y) - x**0.3,
    "exponentials": lambda x, y, z, u, v, w: 2**u + 0.5**v + exp(u) * exp(-w) + exp(u * u / 4),
    "logs": lambda x, y, z, u, v, w: -log(x + 2 * y) - log(x * y) - log(sqrt(z) + 1) + log(1 / x),
    "entropy": lambda x, y, z, u, v, w: x * log(x) + (y + z) * log(2 * (y + z)) + x**x,
    "entropy of a sum": lambda x, y, z, u, v, w: (3 * x + 1.5 * y + 0.3) * log(x + 0.5 * y + 0.1),
    "relative entropy": lambda x, y, z, u, v, w: rel_entr(x, sqrt(y)) + x * log(x / z),
    "relative entropy in parts": lambda x, y, z, u, v, w: x * log(x) - x * log(y) + z * (log(z) - log(x)),
    "log-sum-exp": lambda x, y, z, u, v, w: log(exp(u) + 2 * exp(v - w) + 1),
    "log of reciprocals": lambda x, y, z, u, v, w: log(1 + 1 / x),
    "norm": lambda x, y, z, u, v, w: norm(np.array([u - 1, v + w, exp(u), 2.0])),
    "root of squares": lambda x, y, z, u, v, w: sqrt(u**2 + 3 * (v - w) ** 2 + 1),
    "root of a quadratic": lambda x, y, z, u, v, w: sqrt(u * u + u * v + v * v + 2 * u + 5),
    "power of a norm": lambda x, y, z, u, v, w: (u**2 + v**2) ** 0.75 + (u**2 + w**2) ** 1.5,
    "p-norm": lambda x, y, z, u, v, w: (abs(u) ** 3 + 2 * x**3) ** (1 / 3),
    "square of a quadratic": lambda x, y, z, u, v, w: (u * u - 2 * u + 2) ** 2,
    "pieces": lambda x, y, z, u, v, w: abs(u - v) + np.maximum(u * u, w) - np.minimum(log(x), v),
    "squared hinge": lambda x, y, z, u, v, w: np.maximum(u, 0) ** 2,
    "quadratic over linear": lambda x, y, z, u, v, w: (u**2 + (v - w) ** 2) / (x + y) + u**2 / sqrt(z),
    "quadratic over linear in parts": lambda x, y, z, u, v, w: u * u / x + u * v / x + v * v / x,
    "saturation": lambda x, y, z, u, v, w: -x / (1 + x) - (3 * y + 1) / (2 * y + 5) - sqrt(z) / (1 + sqrt(z)),
    "square over a shift": lambda x, y, z, u, v, w: x**2 / (1 + x) + y / (5 - y),
    "harmonic mean": lambda x, y, z, u, v, w: -x * y / (x + y),
    "geometric means": lambda x, y, z, u, v, w: -sqrt(x * y) - (x * y * z) ** (1 / 3) - x**0.2 * log(1 + y) ** 0.3,
    "posynomial": lambda x, y, z, u, v, w: 3 / (x * y**2) + exp(u) / z,
    "signomial": lambda x, y, z, u, v, w: x**3 / (y * z**0.5) + u**4 / y**3,
    "perspective of a log": lambda x, y, z, u, v, w: (
        (0.9 * x + 0.1) * (u / (0.9 * x + 0.1) - log(1 + y / (0.9 * x + 0.1)))
    ),
    "perspective of a ball": lambda x, y, z, u, v, w: x * ((u / x - 1) ** 2 + (v / x) ** 2 - 3 * v / x - 1),
    "perspective of exponentials": lambda x, y, z, u, v, w: x * exp(u / x) + x * log(exp(u / x) + exp(v / x)),
    "perspective of pieces": lambda x, y, z, u, v, w: x * np.maximum(u / x, 1) + x * sqrt((v / x) ** 2 + 1),
    "x exp x": lambda x, y, z, u, v, w: x * exp(x) + (u / 2) * exp(u / 2),
    "cosh": lambda x, y, z, u, v, w: np.cosh(u - v),
    "polynomial": lambda x, y, z, u, v, w: u**4 - u**3 + u**2 + (v + w) ** 4 + (v + w) ** 3 + (v + w) ** 2,
    "sine on a range": lambda x, y, z, u, v, w: -np.sin(x) - np.cos(u / 2) + np.tan(y / 3),
    "sigmoids on a half line": lambda x, y, z, u, v, w: -np.tanh(sqrt(x)) - np.arctan(y) - erf(z) + np.sinh(x + y),
    "inverse functions": lambda x, y, z, u, v, w: (
        np.arcsin(x / 4) + np.arctanh(y / 4) - np.arccosh(1 + z) - np.arcsinh(x)
    ),
}

NOT_CONVEX = {
    "bilinear": lambda x, y, z, u, v, w: x * y,
    "barely indefinite": lambda x, y, z, u, v, w: u * u + 2.000001 * u * v + v * v,
    "indefinite in a small variable": lambda x, y, z, u, v, w: 1e8 * u * u - 1e-6 * v * v,
    "cube": lambda x, y, z, u, v, w: u**3,
    "pole": lambda x, y, z, u, v, w: 1 / u**2,
    "kink": lambda x, y, z, u, v, w: -sqrt(u**2),
    "root of abs": lambda x, y, z, u, v, w: (u**2) ** 0.25,
    "double well": lambda x, y, z, u, v, w: (u**2 - 1) ** 2,
    "hyperbola": lambda x, y, z, u, v, w: sqrt((u + 5) ** 2 - 1),
    "hole in the domain": lambda x, y, z, u, v, w: (u**2 - 1) ** 1.5,
    "exponents over one": lambda x, y, z, u, v, w: -(x**0.5) * y**0.500001,
    "exponents too low": lambda x, y, z, u, v, w: x**1.9 / y,
    "ratio": lambda x, y, z, u, v, w: x / y,
    "log of a quadratic": lambda x, y, z, u, v, w: log(1 + u**2),
    "log of a difference": lambda x, y, z, u, v, w: log(exp(x) - 1),
    "bell": lambda x, y, z, u, v, w: exp(-(u**2)),
    "x log y": lambda x, y, z, u, v, w: -x * log(y),
    "false perspective": lambda x, y, z, u, v, w: x * exp(u / y),
    "scale of both signs": lambda x, y, z, u, v, w: u * (v / u) ** 2,
    "sine past its crest": lambda x, y, z, u, v, w: -np.sin(1.1 * x),
    "abs of a concave function": lambda x, y, z, u, v, w: abs(log(x)),
    "min of convex functions": lambda x, y, z, u, v, w: np.minimum(u**2, v**2),
}

# Each is at most 0 on a convex set, though it is not a convex function.
SETS = {
    "cone": lambda x, y, z, u, v, w: u**2 + v**2 - x**2,
    "shifted cone": lambda x, y, z, u, v, w: u**2 + (v - w) ** 2 + 1 - (x + y) ** 2,
    "cone multiplied out": lambda x, y, z, u, v, w: u * u + u * v + v * v - x * x - 2 * x - 1,
    "rotated cone": lambda x, y, z, u, v, w: u**2 + v**2 - 2 * x * y,
    "rotated cone with a shift": lambda x, y, z, u, v, w: u**2 + 1 - x * y - x,
    "hyperbolic": lambda x, y, z, u, v, w: 2 - x * y,
    "monomial": lambda x, y, z, u, v, w: 4 - x**2 * y * z**1.5,
    "single power": lambda x, y, z, u, v, w: 8 - (x + y) ** 3,
    "ratio": lambda x, y, z, u, v, w: (u + v) / (x + y) - 0.2,
}


def build(function):
    model = wingbound.Model()
    variables = [*model.continuous("p", 3, lower=0.2, upper=3), *model.continuous("s", 3, lower=-2, upper=2)]
    return model, function(*variables)


def points(count, seed=0):
    return np.random.default_rng(seed).uniform([0.2] * 3 + [-2] * 3, [3] * 3 + [2] * 3, (count, 6))


def matrix(lifted):
    rows = lifted.rows
    dense = np.zeros((len(rows), len(lifted.lower)))
    dense[np.repeat(np.arange(len(rows)), np.diff(rows.start)), rows.index] = rows.value
    return dense


def satisfied(lifted, point):
    sums = matrix(lifted) @ point
    play = 1e-9 * (1 + np.abs(point).max())
    inside = (point >= lifted.lower - play).all() and (point <= lifted.upper + play).all()
    curved = all(part.at(point) <= part.height.at(point) + play for part in lifted.curves + lifted.surfaces)
    return inside and curved and (sums >= lifted.rows.lower - play).all() and (sums <= lifted.rows.upper + play).all()


def least_cost(lifted, point):
    """The lifted minimum with the problem's variables fixed, from tangents at the natural point; inf if there is none.

    Tangents relax a convex model, and at its optimum they lose nothing.
    """
    size, dense, rows = len(point), matrix(lifted), lifted.rows
    sides = [(dense[np.isfinite(rows.upper)], rows.upper), (-dense[np.isfinite(rows.lower)], -rows.lower)]
    left, right = [a for a, _ in sides], [b[np.isfinite(b)] for _, b in sides]
    for part in lifted.curves + lifted.surfaces:

        def excess(at, part=part):
            return part.at(at) - part.height.at(at)

        steps = 1e-6 * np.eye(size)
        slope = np.array([excess(point + step) - excess(point - step) for step in steps]) / 2e-6
        left.append([slope])
        right.append([slope @ point - excess(point)])
    bounds = [(value, value) for value in point[:6]] + list(zip(lifted.lower[6:], lifted.upper[6:], strict=True))
    answer = linprog(lifted.cost, np.vstack(left), np.concatenate(right), bounds=bounds)
    return answer.fun + lifted.offset if answer.status == 0 else {2: math.inf, 3: -math.inf}[answer.status]


def assert_lifts_exactly(model, function, count):
    analysis = analyse(model.problem, None, Clock())
    assert (analysis.verdict, analysis.reasons, analysis.convex_functions) == ("proven", [], True)
    lifted, sense = analysis.lifted, -1 if model.problem.maximize else 1
    for number, sample in enumerate(points(25)):
        point, value = lifted.extend(sample), sense * function(*sample)
        assert satisfied(lifted, point)
        assert lifted.cost @ point + lifted.offset == pytest.approx(value, rel=1e-10, abs=1e-9)
        if number < count:
            assert least_cost(lifted, point) == pytest.approx(value, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", CONVEX)
def test_convex_function_lifts_exactly(name):
    model, expression = build(CONVEX[name])
    model.minimize(expression)
    assert_lifts_exactly(model, CONVEX[name], 3)


@pytest.mark.parametrize("name", CONVEX)
def test_its_negative_may_be_maximised_but_not_minimised(name):
    model, expression = build(CONVEX[name])
    model.maximize(-expression)
    assert_lifts_exactly(model, lambda *point: -CONVEX[name](*point), 1)
    model.minimize(-expression)
    assert analyse(model.problem, None, Clock()).verdict == "refuted"


@pytest.mark.parametrize("name", NOT_CONVEX)
def test_other_functions_are_not_proven(name):
    model, expression = build(NOT_CONVEX[name])
    model.minimize(expression)
    analysis = analyse(model.problem, None, Clock())
    assert analysis.verdict in ("refuted", "unknown")
    assert analysis.lifted is None
    assert "objective" in analysis.reasons[0]


@pytest.mark.parametrize("name", SETS)
def test_convex_set_lifts_exactly(name):
    model, expression = build(SETS[name])
    model.add(expression <= 0)
    analysis = analyse(model.problem, None, Clock())
    assert (analysis.verdict, analysis.convex_functions) == ("proven", False)
    samples = points(40)
    inside = [SETS[name](*sample) <= 0 for sample in samples]
    assert [satisfied(analysis.lifted, analysis.lifted.extend(sample)) for sample in samples] == inside
    assert least_cost(analysis.lifted, analysis.lifted.extend(samples[inside.index(True)])) == 0
    assert least_cost(analysis.lifted, analysis.lifted.extend(samples[inside.index(False)])) == math.inf


@pytest.mark.parametrize(
    "function",
    [
        lambda x, y, z, u, v, w: u**2 + v**2 - w**2,  # both halves of the cone
        lambda x, y, z, u, v, w: u**2 - v * w,
        lambda x, y, z, u, v, w: u**2 - 1 - x**2,
        lambda x, y, z, u, v, w: u**2 + v - x**2,
        lambda x, y, z, u, v, w: x * y - 2,
        lambda x, y, z, u, v, w: 1 - u**2,
        lambda x, y, z, u, v, w: 1 - u * v,
        lambda x, y, z, u, v, w: x / u - 1,
    ],
)
def test_other_sets_are_not_proven(function):
    model, expression = build(function)
    model.add(expression <= 0, "odd one")
    analysis = analyse(model.problem, None, Clock())
    assert analysis.verdict == "refuted"
    assert "odd one" in analysis.reasons[0]


def random_expression(rng, variables, depth):
    if depth == 0:
        first, second = rng.choice(len(variables), 2)
        return [variables[first], variables[first] + 1, 2 * variables[first] - variables[second] + 4][rng.integers(3)]
    a, b = (random_expression(rng, variables, rng.integers(max(depth - 2, 0), depth)) for _ in range(2))
    s = variables[rng.integers(3)]
    rules = [
        lambda: a + b,
        lambda: a - b,
        lambda: 1 - a,
        lambda: a * b,
        lambda: a / b,
        lambda: a ** rng.choice([-2, -1, -0.5, 0.3, 0.5, 1.5, 2, 3, 4]),
        lambda: exp(a / 8),
        lambda: log(a),
        lambda: abs(a),
        lambda: np.maximum(a, b),
        lambda: np.minimum(a, b),
        lambda: sqrt(a**2 + b**2),
        lambda: s * rng.choice([exp, log, sqrt, np.square, abs])(a / s),
        lambda: rng.choice([np.sin, np.cos, np.tanh, np.arctan, np.cosh, np.arcsinh])(a / 3),
    ]
    return rules[rng.integers(len(rules))]()


def check_random_expression(seed):
    """Whether it was proven. If so, no sampled chord may lie below it, and it must lift exactly."""
    rng = np.random.default_rng(seed)
    try:
        model, expression = build(lambda *variables: random_expression(rng, variables[1:5], rng.integers(1, 4)))
        model.minimize(expression * rng.choice([-1.0, 1.0]))
    except wingbound.ModelError:  # a constant outside a function's domain
        return False
    analysis = analyse(model.problem, None, Clock())
    if analysis.verdict != "proven":
        return False
    objective, lifted = Evaluator(model.problem).objective, analysis.lifted
    for a, b in zip(points(30, seed), points(30, seed + 1), strict=True):
        ends = np.array([objective(a), objective(b)])
        if np.abs(ends).max() < 1e6:
            assert not objective((a + b) / 2) > ends.mean() + 1e-9 * (1 + np.abs(ends).max())
            point = lifted.extend(a)
            assert satisfied(lifted, point)
            assert lifted.cost @ point + lifted.offset == pytest.approx(ends[0], rel=1e-8, abs=1e-8)
    return True


def test_random_expressions_that_are_proven_are_convex():
    assert sum(map(check_random_expression, range(400))) > 80


def check_random_constraint(seed):
    """Whether it was proven. If so, its feasible set must be convex, and just the points that extend."""
    rng = np.random.default_rng(seed)

    def difference(*variables):
        left, right = (random_expression(rng, variables[1:5], rng.integers(3)) for _ in range(2))
        return left - [right, right * variables[0], right**2, 0.0][rng.integers(4)]

    model, expression = build(difference)
    model.add(expression <= rng.choice([-2, 0, 0, 1, 3]))
    for variable in model.problem.variables:
        variable.lower = rng.choice([variable.lower, min(variable.lower, 0.0), -math.inf], p=[0.6, 0.3, 0.1]).item()
        variable.upper = rng.choice([variable.upper, math.inf]).item()
    lifted = analyse(model.problem, None, Clock()).lifted
    if lifted is None:
        return False
    violation = Evaluator(model.problem).violation
    inside = []
    for sample in points(40, seed):
        if violation(sample) == 0:
            inside.append(sample)
            point = lifted.extend(sample)
            assert satisfied(lifted, point)
            assert violation((sample + inside[len(inside) // 2]) / 2) < 1e-9
        elif 1e-3 < violation(sample) < 1e3 and np.abs(point := lifted.extend(sample)).max() < 1e4:
            assert not satisfied(lifted, point)
    return True


def test_random_constraints_that_are_proven_are_convex():
    assert sum(map(check_random_constraint, range(150))) > 25
