from wingbound.kernels.terms.functions cimport Span


cdef inline double times(double a, double b) noexcept:
    return 0.0 if a == 0.0 or b == 0.0 else a * b


cdef inline double least_corner(Span x, Span y) noexcept:
    return min(min(times(x[0], y[0]), times(x[0], y[1])), min(times(x[1], y[0]), times(x[1], y[1])))


cpdef Span product(Span x, Span y) noexcept
cpdef Span quotient(Span w, Span y) noexcept
cdef double least_at(int op, double p, double sign, double slope, Span x, double* at) noexcept
cpdef double least(int op, double p, double sign, double slope, Span x) noexcept
cpdef Span image(int op, double p, Span x) noexcept
cpdef Span preimage(int op, double p, Span w, Span x) noexcept
cpdef double envelope_slope(int op, double p, double sign, double at, Span x) noexcept
