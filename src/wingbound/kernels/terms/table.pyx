"""The curves of a lifted model as arrays."""

cimport cython


@cython.auto_pickle(True)
cdef class CurveTable:
    """`column`, `factor` and `offset` have an entry for each Role. A `defining` height may be held on its curve."""

    def __init__(self, shape, exponent, column, factor, offset, defining):
        self.count, self.shape, self.exponent, self.defining = len(shape), shape, exponent, defining
        self.column, self.factor, self.offset = column, factor, offset
