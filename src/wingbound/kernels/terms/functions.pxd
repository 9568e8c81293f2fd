"""Each function of one argument: its value, derivatives, domain and bends. POWER has the constant exponent p.

A new one needs a line in each of these. Its range, inverse and envelopes follow from them.
"""

from libc.math cimport (
    INFINITY, M_PI, NAN, acos, acosh, asin, asinh, atan, atanh, copysign, cos, cosh, erf, erfc, exp, fabs, floor, log,
    pow, sin, sinh, sqrt, tan, tanh,
)

from codes.op cimport (
    ABS, ACOS, ACOSH, ASIN, ASINH, ATAN, ATANH, COS, COSH, ERF, ERF1P, ERFC, EXP, LOG, POWER, SIN, SINH, SQRT, TAN,
    TANH,
)
from codes.special cimport SIGNED_POWER, X_LOG_X

ctypedef (double, double) Span


cdef inline double power(double base, double exponent) noexcept:
    return base * base if exponent == 2 else base if exponent == 1 else pow(base, exponent)


cdef inline double value_of(int op, double p, double x) noexcept:
    if op == POWER: return power(x, p)
    if op == EXP: return exp(x)
    if op == LOG: return log(x)
    if op == SQRT: return sqrt(x)
    if op == ABS: return fabs(x)
    if op == SIN: return sin(x)
    if op == COS: return cos(x)
    if op == TAN: return tan(x)
    if op == ASIN: return asin(x)
    if op == ACOS: return acos(x)
    if op == ATAN: return atan(x)
    if op == SINH: return sinh(x)
    if op == COSH: return cosh(x)
    if op == TANH: return tanh(x)
    if op == ASINH: return asinh(x)
    if op == ACOSH: return acosh(x)
    if op == ATANH: return atanh(x)
    if op == ERF: return erf(x)
    if op == ERFC: return erfc(x)
    if op == ERF1P: return erfc(-x)
    if op == SIGNED_POWER: return copysign(power(fabs(x), p), x)
    if op == X_LOG_X: return x * log(x) if x != 0 else 0
    return NAN


cdef inline double slope_of(int op, double p, double x, double value) noexcept:
    if op == POWER: return p * power(x, p - 1) if p != 0 else 0
    if op == EXP: return value
    if op == LOG: return 1 / x
    if op == SQRT: return 0.5 / fabs(value)
    if op == ABS: return (x > 0) - (x < 0)
    if op == SIN: return cos(x)
    if op == COS: return -sin(x)
    if op == TAN: return 1 + value * value
    if op == ASIN: return 1 / sqrt(1 - x * x)
    if op == ACOS: return -1 / sqrt(1 - x * x)
    if op == ATAN: return 1 / (1 + x * x)
    if op == SINH: return cosh(x)
    if op == COSH: return sinh(x)
    if op == TANH: return 1 - value * value
    if op == ASINH: return 1 / sqrt(x * x + 1)
    if op == ACOSH: return 1 / sqrt(x * x - 1)
    if op == ATANH: return 1 / (1 - x * x)
    if op == ERF or op == ERF1P: return 2 / sqrt(M_PI) * exp(-x * x)
    if op == ERFC: return -2 / sqrt(M_PI) * exp(-x * x)
    if op == SIGNED_POWER: return p * power(fabs(x), p - 1)
    if op == X_LOG_X: return log(x) + 1
    return NAN


cdef inline double curvature_of(int op, double p, double x, double value, double slope) noexcept:
    """For the operators only, since no Hessian is taken of a lifted model's own functions."""
    if op == POWER: return 2 if p == 2 else 0 if p == 0 or p == 1 else p * (p - 1) * pow(x, p - 2)
    if op == EXP or op == SINH or op == COSH: return value
    if op == LOG: return -slope * slope
    if op == SQRT: return -2 * slope * slope * slope
    if op == SIN or op == COS: return -value
    if op == TAN: return 2 * value * slope
    if op == ASIN or op == ACOS: return x * slope * slope * slope
    if op == ATAN: return -2 * x * slope * slope
    if op == TANH: return -2 * value * slope
    if op == ASINH or op == ACOSH: return -x * slope * slope * slope
    if op == ATANH: return 2 * x * slope * slope
    if op == ERF or op == ERF1P or op == ERFC: return -2 * x * slope
    return 0


cdef inline Span domain_of(int op, double p) noexcept:
    """Closed, so it holds any poles."""
    if op == LOG or op == SQRT or op == X_LOG_X or (op == POWER and p != floor(p)): return 0.0, INFINITY
    if op == ASIN or op == ACOS or op == ATANH: return -1.0, 1.0
    if op == ACOSH: return 1.0, INFINITY
    return -INFINITY, INFINITY


cdef inline double next_bend(int op, double x) noexcept:
    """The first point beyond x at which the function may turn from convex to concave, or have a kink or a pole."""
    if op == SIN or op == TAN: return M_PI * (floor(x / M_PI + 1e-12 + 1e-15 * fabs(x)) + 1)
    if op == COS: return M_PI * (floor(x / M_PI - 0.5 + 1e-12 + 1e-15 * fabs(x)) + 1.5)
    return 0.0 if x < 0 and op != EXP else INFINITY
