from wingbound.kernels.terms.functions cimport Span


cdef class TermTable:
    cdef readonly int count
    cdef int[::1] shape, flags
    cdef int[:, ::1] column
    cdef double[::1] exponent
    cdef double[:, ::1] factor, offset


cdef inline double term_at(TermTable table, int number, int role, const double* x) noexcept:
    cdef int j = table.column[number, role]
    return table.offset[number, role] + (table.factor[number, role] * x[j] if j >= 0 else 0.0)


cdef inline Span term_span(TermTable table, int number, int role, double lower, double upper, double margin) noexcept:
    """The range of a role whose column has these bounds. An end that cancels exactly stays 0, as 1 − z does."""
    cdef double factor = table.factor[number, role], offset = table.offset[number, role]
    cdef double low = factor * (lower if factor > 0.0 else upper), high = factor * (upper if factor > 0.0 else lower)
    if offset == 0.0:
        return low, high
    margin *= abs(offset)
    return (
        offset + low - (margin if low != 0.0 and offset + low != 0.0 else 0.0),
        offset + high + (margin if high != 0.0 and offset + high != 0.0 else 0.0),
    )
