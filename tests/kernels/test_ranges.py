"""The interval and envelope functions of every operator, against NumPy at sampled points."""

import math

import numpy as np
import pytest
from scipy import special

from wingbound.kernels.codes import Op, Special
from wingbound.kernels.terms import ranges

INF = math.inf
PLAIN = {
    Op.EXP: np.exp,
    Op.LOG: np.log,
    Op.SQRT: np.sqrt,
    Op.ABS: np.abs,
    Op.SIN: np.sin,
    Op.COS: np.cos,
    Op.TAN: np.tan,
    Op.ASIN: np.arcsin,
    Op.ACOS: np.arccos,
    Op.ATAN: np.arctan,
    Op.SINH: np.sinh,
    Op.COSH: np.cosh,
    Op.TANH: np.tanh,
    Op.ASINH: np.arcsinh,
    Op.ACOSH: np.arccosh,
    Op.ATANH: np.arctanh,
    Op.ERF: special.erf,
    Op.ERFC: np.vectorize(math.erfc, otypes=[float]),  # SciPy's has lost a digit in the tail
    Op.ERF1P: np.vectorize(lambda x: math.erfc(-x), otypes=[float]),
    Special.X_LOG_X: lambda x: special.xlogy(x, x),
}
FUNCTIONS = [
    *((op, 0.0) for op in PLAIN),
    *((Op.POWER, p) for p in (2.0, 3.0, 4.0, 7.0, 0.5, 0.2, 1.852, -1.0, -2.0, -3.0, -0.5, -4.87)),
    *((Special.SIGNED_POWER, p) for p in (2.0, 1.852, 0.54)),
]
# Zeros, poles, bends and the edges of domains.
LANDMARKS = np.array([0.0, 1.0, -1.0, 1 / math.e, math.pi / 2, -math.pi / 2, math.pi, -math.pi, 1.5 * math.pi])
# NumPy's functions and the C library's differ in their last digits.
LAST_DIGITS = 1e-15

every_function = pytest.mark.parametrize(("op", "p"), FUNCTIONS, ids=lambda each: getattr(each, "name", each))
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def function(op, p, x):
    return PLAIN[op](x) if op in PLAIN else x**p if op == Op.POWER else np.sign(x) * np.abs(x) ** p


def random_span(rng):
    def end():
        return [rng.normal() * 2, rng.normal() * 10 ** rng.uniform(-9, 7), rng.choice(LANDMARKS)][rng.integers(3)]

    first = end()
    low, high = sorted([first, [end(), end(), first + 10 ** rng.uniform(-10, 0), first][rng.integers(4)]])
    return -INF if rng.random() < 0.15 else float(low), INF if rng.random() < 0.15 else float(high)


def inside(rng, span, count=60):
    """Points all over a range: its ends, next to them and to the landmarks, and far out."""
    low, high = max(span[0], min(span[1], 0) - 30), min(span[1], max(span[0], 0) + 30)
    spread = np.outer([-1, 1], 10 ** rng.uniform(-14, 12, count // 6)).ravel()
    x = np.concatenate([np.linspace(low, high, count), np.add.outer([low, high, *LANDMARKS], [0, *spread]).ravel()])
    return x[(x >= span[0]) & (x <= span[1])]


def graphs(op, p, count=150):
    """Ranges, each with the points in it at which the function is defined, and its values there."""
    rng = np.random.default_rng(int(op))
    for _ in range(count):
        span = random_span(rng)
        x = inside(rng, span)
        y = function(op, p, x)
        if (defined := np.isfinite(y)).any():
            yield rng, span, x[defined], y[defined]


def smooth_spans(op, p, count=25):
    """Finite ranges without a pole, each with a dense grid and the function's values on it."""
    rng, (first, last) = np.random.default_rng(int(op)), ranges.domain(op, p)
    first, last = max(first + 0.05, -1.5 if op == Op.TAN else -5), min(last - 0.05, 1.5 if op == Op.TAN else 5)
    for turn in range(count):
        low, high = sorted(rng.uniform(0.2 if p < 0 else first, last, 2))
        if p < 0 and first < 0 and turn % 2:
            low, high = -high, -low
        x = np.union1d(np.linspace(low, high, 2001), np.clip(0.0, low, high))
        yield rng, (low, high), x, function(op, p, x)


def test_every_operator_of_one_argument_is_tested():
    known = {op for op in (*Op, *Special) if not np.isnan([ranges.value(op, 2.0, x) for x in (0.5, 1.5)]).all()}
    assert known == {op for op, _ in FUNCTIONS}


@every_function
def test_values_and_domains_are_numpy_s(op, p):
    low, high = ranges.domain(op, p)
    for _, _, x, y in graphs(op, p, 20):
        assert low <= x.min() and x.max() <= high
        np.testing.assert_allclose([ranges.value(op, p, each) for each in x], y, rtol=1e-13)


def test_a_product_holds_the_product_of_any_two_points_and_little_more():
    rng = np.random.default_rng(0)
    for _ in range(600):
        a, b = random_span(rng), random_span(rng)
        values = np.outer(inside(rng, a, 6).astype(np.longdouble), inside(rng, b, 6))
        low, high = ranges.product(a, b)
        assert low <= values.min() and values.max() <= high, (a, b)
        if np.isfinite([a, b]).all():
            assert (low, high) == pytest.approx((np.outer(a, b).min(), np.outer(a, b).max()), rel=1e-12)
    assert ranges.product((0.0, 0.0), (-INF, INF)) == (0, 0)
    assert ranges.product((0.0, 2.0), (1.0, INF)) == (0, INF)


def test_a_quotient_holds_every_factor():
    rng = np.random.default_rng(0)
    for _ in range(600):
        w, y = random_span(rng), random_span(rng)
        under = inside(rng, y, 6)
        values = np.divide.outer(inside(rng, w, 6).astype(np.longdouble), under[under != 0])
        low, high = ranges.quotient(w, y)
        assert low <= values.min(initial=INF) and values.max(initial=-INF) <= high, (w, y)
        if y[0] <= 0 <= y[1] and w[0] <= 0 <= w[1]:
            assert (low, high) == (-INF, INF), (w, y)  # any x times 0 is 0
        elif y[0] * y[1] > 0 and np.isfinite([w, y]).all():
            corners = np.divide.outer(w, y)
            assert (low, high) == pytest.approx((corners.min(), corners.max()), rel=1e-12)
    assert ranges.quotient((2.0, 3.0), (0.0, 4.0)) == (pytest.approx(0.5), INF)


@every_function
def test_an_image_holds_every_value(op, p):
    for _, span, _, y in graphs(op, p):
        low, high = ranges.image(op, p, span)
        assert low <= y.min() + LAST_DIGITS * abs(y.min()) and y.max() - LAST_DIGITS * abs(y.max()) <= high, span
    for _, span, _, y in smooth_spans(op, p):
        assert ranges.image(op, p, span) == pytest.approx((y.min(), y.max()), rel=1e-4, abs=1e-4), span


@every_function
def test_the_least_lies_under_the_tilted_function_and_touches_it(op, p):
    for rng, span, x, y in graphs(op, p):
        for sign in (1.0, -1.0):
            for slope in (0.0, 1.0, -1.0, rng.normal(), rng.normal() * 10 ** rng.uniform(-8, 8)):
                heights = sign * y - slope * x + LAST_DIGITS * (np.abs(y) + np.abs(slope * x))
                assert ranges.least(op, p, sign, slope, span) <= heights.min(), (span, sign, slope)
    for rng, span, x, y in smooth_spans(op, p):
        sign, slope = rng.choice([1.0, -1.0]), rng.normal()
        expected = pytest.approx((sign * y - slope * x).min(), rel=1e-4, abs=2e-3)
        assert ranges.least(op, p, sign, slope, span) == expected, (span, sign, slope)


@pytest.mark.parametrize(("op", "p"), [(Op.LOG, 0.0), (Op.POWER, 0.5), (Op.ASIN, 0.0), (Op.ACOSH, 0.0)])
def test_a_range_outside_the_domain_has_an_empty_image(op, p):
    low, high = ranges.image(op, p, (-5.0, -2.0))
    assert low > high


@every_function
def test_a_preimage_holds_every_point_whose_value_is_in_range(op, p):
    for rng, span, x, y in graphs(op, p):
        first, second = sorted(rng.choice(y, 2))
        for w in ((first, second), (first, first), (-INF, first), (second, INF), random_span(rng)):
            wide = w[0] - 2 * LAST_DIGITS * abs(w[0]), w[1] + 2 * LAST_DIGITS * abs(w[1])
            # A value that has underflowed says nothing of its argument.
            kept = x[(y >= w[0]) & (y <= w[1]) & ((np.abs(y) > 1e-300) | (np.abs(x) < 10))]
            low, high = ranges.preimage(op, p, wide, span)
            assert low <= kept.min(initial=INF) and kept.max(initial=-INF) <= high, (w, span)


@every_function
def test_a_preimage_narrows_a_range_on_which_the_function_is_monotone(op, p):
    narrowed = 0
    for _, span, x, y in smooth_spans(op, p):
        if len(set(np.sign(np.diff(y)))) == 1 and abs(y[800] - y[1200]) > 1e-6:
            low, high = ranges.preimage(op, p, tuple(sorted(y[[800, 1200]])), span)
            assert (max(low, span[0]), min(high, span[1])) == pytest.approx(x[[800, 1200]], abs=0.01 * np.ptp(x))
            narrowed += 1
    assert narrowed


def lower_hull(x, y):
    hull = []
    for point in zip(x.tolist(), y.tolist(), strict=True):
        while len(hull) > 1:
            (x0, y0), (x1, y1) = hull[-2:]
            if (y1 - y0) * (point[0] - x0) < (point[1] - y0) * (x1 - x0):
                break
            hull.pop()
        hull.append(point)
    return np.array(hull).T


@every_function
def test_the_envelope_s_slope_gives_the_convex_hull_of_the_graph(op, p):
    for rng, span, x, y in smooth_spans(op, p, 12):
        for sign in (1.0, -1.0):
            hull = lower_hull(x[::4], sign * y[::4])
            for at in (*span, *rng.uniform(*span, 3)):
                slope = ranges.envelope_slope(op, p, sign, at, span)
                height = ranges.least(op, p, sign, slope, span) + slope * at
                assert height == pytest.approx(np.interp(at, *hull), abs=0.03 * np.ptp(y)), (span, sign, at)


@every_function
def test_the_envelope_s_slope_is_a_number_on_any_range(op, p):
    first, last = ranges.domain(op, p)
    for rng, (low, high), x, _ in graphs(op, p, 60):
        for sign in (1.0, -1.0):
            assert math.isfinite(ranges.envelope_slope(op, p, sign, rng.choice(x), (max(low, first), min(high, last))))
