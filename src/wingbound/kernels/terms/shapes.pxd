"""The convex functions that curves are made of."""

from libc.math cimport INFINITY, copysign, exp, fabs, log, pow, sqrt

from codes.shape cimport ENTROPY, EXP, NEGATIVE_LOG, POWER, SQUARE


cdef inline bint is_one_sided(int shape, double p) noexcept:
    """Whether the function is defined only for w ≥ 0."""
    return shape >= NEGATIVE_LOG or (shape == POWER and p < 1.0)


cdef inline double height_at(int shape, double p, double w) noexcept:
    if shape == SQUARE:
        return w * w
    if shape == EXP:
        return exp(w)
    if shape == POWER and p > 1.0:
        return pow(fabs(w), p)
    if w <= 0.0:
        return 0.0 if shape == ENTROPY or (shape == POWER and p > 0.0) else INFINITY
    if shape == POWER:
        return 1.0 / w if p == -1.0 else -sqrt(w) if p == 0.5 else copysign(pow(w, p), -p)
    return -log(w) if shape == NEGATIVE_LOG else w * log(w)


cdef inline double slope_at(int shape, double p, double w, double height) noexcept:
    if shape == SQUARE:
        return 2.0 * w
    if shape == EXP:
        return height
    if w <= 0.0 and is_one_sided(shape, p):
        return -INFINITY
    if shape == POWER:
        return p * height / w if w != 0.0 else 0.0
    return -1.0 / w if shape == NEGATIVE_LOG else height / w + 1.0


cdef inline double lowest_at(int shape, double p) noexcept:
    """Where the function is least."""
    if shape == EXP:
        return -INFINITY
    if shape == ENTROPY:
        return 0.36787944117144233
    return INFINITY if is_one_sided(shape, p) else 0.0


cdef inline double level_end(int shape, double p, double height, double side) noexcept:
    """A bound on the w with f(w) ≤ height: above them for side 1, and below them for side −1."""
    if shape == EXP:
        return log(max(height, 1e-300)) if side > 0.0 else -INFINITY
    if shape == ENTROPY:
        return 1.0 + max(height, 0.0) if side > 0.0 else 0.0
    if not is_one_sided(shape, p):
        return side * (sqrt(max(height, 0.0)) if shape == SQUARE else pow(max(height, 0.0), 1.0 / p))
    if side > 0.0:
        return INFINITY
    if shape == NEGATIVE_LOG:
        return exp(min(-height, 700.0))
    return pow(max(-height, 0.0), 1.0 / p) if p > 0.0 else pow(max(height, 1e-30), 1.0 / p)


cdef inline double with_slope(int shape, double p, double slope) noexcept:
    """The argument at which the curve has this slope, or the end of its domain that comes nearest to that."""
    if shape == SQUARE: return 0.5 * slope
    if shape == EXP: return log(slope) if slope > 0.0 else -INFINITY
    if shape == ENTROPY: return exp(slope - 1.0)
    if shape == POWER and p > 1.0: return copysign(pow(fabs(slope) / p, 1.0 / (p - 1.0)), slope)
    if slope >= 0.0: return INFINITY
    if shape == NEGATIVE_LOG: return -1.0 / slope
    return 1.0 / sqrt(-slope) if p == -1.0 else pow(-slope / fabs(p), 1.0 / (p - 1.0))
