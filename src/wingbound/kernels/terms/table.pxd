cdef class CurveTable:
    cdef readonly int count
    cdef int[::1] shape, defining
    cdef int[:, ::1] column
    cdef double[::1] exponent
    cdef double[:, ::1] factor, offset
