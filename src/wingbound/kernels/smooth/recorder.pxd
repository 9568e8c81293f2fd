cdef enum:  # what only the tape has, after the operators of `codes`
    CONSTANT_POWER = 100
    TIMES_OWN_LOG = 101


cdef class Recorder:
    cdef list op, start, argument, weight, constant, opaque
    cdef dict seen, columns

    cdef object emit(self, int op, list arguments, weights, constant)
    cdef object variable(self, column)
    cdef object unscaled(self, node)
    cdef bint is_log_of(self, logarithm, other)
    cdef object operation(self, expr, list arguments)
    cdef object record(self, root)
    cdef object function(self, function)
