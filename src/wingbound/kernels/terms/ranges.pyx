"""Intervals, rounded outward, and envelopes of products and of every function of one argument.

All that is asked of a function comes down to one question: the least of ±f(x) − slope·x over a range.
"""

from libc.math cimport INFINITY, M_PI, copysign, exp, fabs, floor, isfinite, isnan, log, pow

from codes.op cimport ABS, ATANH, COS, ERF1P, ERFC, EXP, LOG, POWER, SIN, TAN
from codes.special cimport SIGNED_POWER
from wingbound.kernels.terms.functions cimport domain_of, next_bend, slope_of, value_of

from wingbound import tolerances

cdef double ERROR = tolerances.FUNCTION_ERROR
cdef double FAR_PHASE = 1e6  # beyond this, the rounding of π blurs where a wave bends
cdef double OVERFLOW = tolerances.OVERFLOW, UNDERFLOW = tolerances.UNDERFLOW  # +∞ and 0 could mean "undefined"
cdef int BISECTIONS = 60, SHAVINGS = 12, CHORDS = 8


def value(int op, double p, double x):
    return value_of(op, p, x)


def domain(int op, double p):
    return domain_of(op, p)


cdef inline Span outward(double low, double high, double error) noexcept:
    return low - error * fabs(low) if low < INFINITY else low, high + error * fabs(high) if high > -INFINITY else high


cpdef Span product(Span x, Span y) noexcept:
    return outward(min(least_corner(x, y), OVERFLOW), -min(least_corner(x, (-y[1], -y[0])), OVERFLOW), ERROR)


cpdef Span quotient(Span w, Span y) noexcept:
    """A range that holds every x with x·y in w."""
    if y[1] <= 0.0:
        w, y = (-w[1], -w[0]), (-y[1], -y[0])
    if y[0] < 0.0 or y[1] == 0.0:
        return -INFINITY, INFINITY
    return outward(
        w[0] / y[1] if w[0] > 0.0 else w[0] / y[0] if y[0] > 0.0 else -INFINITY,
        w[1] / y[1] if w[1] < 0.0 else w[1] / y[0] if y[0] > 0.0 else INFINITY,
        ERROR,
    )


cdef inline double tilt(int op, double p, double sign, double slope, double x) noexcept:
    return sign * slope_of(op, p, x, value_of(op, p, x)) - slope


cdef inline double height(int op, double p, double sign, double slope, double x) noexcept:
    """sign·f(x) − slope·x, rounded down, or its limit."""
    cdef double value = sign * value_of(op, p, x)
    if slope != 0.0 and not isfinite(x):
        return INFINITY if tilt(op, p, sign, slope, x) * x > 0.0 else -INFINITY
    if value == INFINITY and x != 0.0 and isfinite(x) and op != ATANH:  # it is no pole
        value = OVERFLOW
    if value == 0.0 and sign < 0.0 and isfinite(x) and (op == EXP or op == ERFC or op == ERF1P):
        value = -UNDERFLOW
    if not isfinite(value):
        return -INFINITY if isnan(value) else value
    return value - times(slope, x) - ERROR * (fabs(value) + fabs(times(slope, x)))


cdef double least_inside(int op, double p, double sign, double slope, double low, double high, double* at) noexcept:
    """On a convex piece that falls at `low` and rises at `high`."""
    cdef double middle, step = 1.0
    while not (isfinite(low) and isfinite(high)):
        middle = low + step if isfinite(low) else high - step
        step *= 16.0
        if not isfinite(middle):
            return -INFINITY
        low, high = (middle, high) if tilt(op, p, sign, slope, middle) < 0.0 else (low, middle)
    for _ in range(BISECTIONS):
        if high - low <= 1e-9 * fabs(high):
            break
        middle = 0.5 * (low + high)
        low, high = (middle, high) if tilt(op, p, sign, slope, middle) < 0.0 else (low, middle)
    at[0] = 0.5 * (low + high)
    return max(
        height(op, p, sign, slope, low) + tilt(op, p, sign, slope, low) * (high - low),
        height(op, p, sign, slope, high) - tilt(op, p, sign, slope, high) * (high - low),
    ) if isfinite(value_of(op, p, low) + value_of(op, p, high)) else -INFINITY


cdef double least_at(int op, double p, double sign, double slope, Span x, double* at) noexcept:
    """Like `least`, and says about where that is taken."""
    cdef Span inside = domain_of(op, p)
    cdef double low = max(x[0], inside[0]) + 0.0, high = min(x[1], inside[1]), end, value, where, best = INFINITY
    at[0] = low
    if op == TAN and not fabs(low) + fabs(high) < FAR_PHASE:
        return -INFINITY
    if op == TAN and floor(low / M_PI + 0.5 - 1e-9) != floor(high / M_PI + 0.5 + 1e-9):  # across a pole
        return -INFINITY
    if op == SIN or op == COS:
        if not fabs(low) + fabs(high) < FAR_PHASE:
            value = max(times(slope, low), times(slope, high))
            return -1.0 - value - ERROR * fabs(value)
        if high - low > 2 * M_PI:  # each period lies lower than the one before
            low, high = (high - 2 * M_PI, high) if slope > 0.0 else (low, low + 2 * M_PI)
    while low <= high:
        end = min(next_bend(op, low), high)
        end = -0.0 if end == 0.0 and low < 0.0 else end  # so that a pole is met from the left
        where, value = low, height(op, p, sign, slope, low)
        if value < best:
            best, at[0] = value, where
        where, value = end, height(op, p, sign, slope, end)
        if value < best:
            best, at[0] = value, where
        if op != ABS and low < end and tilt(op, p, sign, slope, low) < 0.0 < tilt(op, p, sign, slope, end):
            value = least_inside(op, p, sign, slope, low, end, &where)
            if not value >= best:
                best, at[0] = value if value == value else -INFINITY, where
        if end >= high:
            break
        low = end + 0.0
    return best


cpdef double least(int op, double p, double sign, double slope, Span x) noexcept:
    """At most sign·f(x) − slope·x wherever f is defined in the range; +∞ if that is nowhere."""
    cdef double at
    return least_at(op, p, sign, slope, x, &at)


cpdef Span image(int op, double p, Span x) noexcept:
    cdef double a, b
    if op == EXP or (x[0] > 0.0 and (op == POWER or op == LOG)):
        a, b = value_of(op, p, x[0]), value_of(op, p, x[1])
        return outward(min(a, b, OVERFLOW), max(a, b, UNDERFLOW if op != LOG else a), ERROR)
    if op == POWER and p < 0.0 and x[0] == x[1] == 0.0:
        return INFINITY, -INFINITY
    return least(op, p, 1.0, 0.0, x), -least(op, p, -1.0, 0.0, x)


cdef Span root_of(double p, double low, double high) noexcept:
    """The x ≥ 0 with x^p between these."""
    if high < 0.0:
        return INFINITY, -INFINITY
    low, high = pow(max(low, 0.0) + 0.0, 1.0 / p), pow(high + 0.0, 1.0 / p)
    return outward(min(low, high), max(low, high), 1e3 * ERROR * (1.0 + fabs(1.0 / p)))  # 1/p is rounded too


cpdef Span preimage(int op, double p, Span w, Span x) noexcept:
    """A range that holds every point of x at which the function lies in w. It may be empty, or reach beyond x."""
    cdef Span right, left
    if op == EXP:
        return outward(log(max(w[0], 0.0)), log(max(w[1], 1e-300)), ERROR)
    if op == LOG:
        return outward(exp(min(w[0], 700.0)), exp(w[1]) + 1e-300, ERROR)
    if op != POWER and op != SIGNED_POWER and op != ABS:
        return shaved(op, p, w, x[0], x[1]), shaved(op, p, w, x[1], x[0])
    p = 1.0 if op == ABS else p
    right = root_of(p, w[0], w[1])
    if x[0] >= 0.0 or (op == POWER and p != floor(p)):
        return right
    left = right if op == ABS or (op == POWER and p == 2 * floor(p / 2)) else root_of(p, -w[1], -w[0])
    left = -left[1], -left[0]
    if right[0] > x[1] and left[0] <= left[1]:
        return left
    if left[1] < x[0] and right[0] <= right[1]:
        return right
    return min(left[0], right[0]), max(left[1], right[1])


cdef double shaved(int op, double p, Span w, double end, double other) noexcept:
    """Move an end toward the other, past all that the function maps outside w."""
    cdef double middle, value = value_of(op, p, end)
    cdef Span values
    if w[0] <= value <= w[1]:
        return end
    for _ in range(SHAVINGS):
        if isfinite(end) and isfinite(other):
            middle = 0.5 * (end + other)
        elif isfinite(end) or isfinite(other):
            middle = end if isfinite(end) else other
            middle += copysign(1.0 + 3.0 * fabs(middle), other if isfinite(end) else end)
        else:
            middle = 0.0
        values = image(op, p, (min(end, middle), max(end, middle)))
        end, other = (middle, other) if values[0] > w[1] or values[1] < w[0] else (end, middle)
    return end


cpdef double envelope_slope(int op, double p, double sign, double at, Span x) noexcept:
    """The slope, at a point, of the greatest convex function under sign·f on the range. Any slope gives a valid cut."""
    cdef double left = x[0] + 0.0, right = x[1] if x[1] != 0.0 else -0.0, value = sign * value_of(op, p, at), where
    cdef double slope = tilt(op, p, sign, 0.0, at), tangent = slope if isfinite(slope) else 0.0
    if least(op, p, sign, tangent, x) + tangent * at >= value - 1e-9 * (1.0 + fabs(value)):
        return tangent
    # With no end to draw a chord from, a far point stands in.
    if not isfinite(left * value_of(op, p, left)):
        left = at - 1e3 * (1.0 + fabs(at)) if left == -INFINITY else left + 1e-3 * (min(right, at + 1.0) - left)
    if not isfinite(right * value_of(op, p, right)):
        right = at + 1e3 * (1.0 + fabs(at)) if right == INFINITY else right - 1e-3 * (right - left)
    for _ in range(CHORDS):
        slope = sign * (value_of(op, p, right) - value_of(op, p, left)) / (right - left)
        if not isfinite(slope) or least_at(op, p, sign, slope, x, &where) == -INFINITY:
            return 0.0
        if where == left or where == right:
            break
        left, right = (where, right) if where < at or at >= x[1] > where else (left, where)
    return slope
