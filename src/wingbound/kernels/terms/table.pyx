"""The curves of a lifted model as arrays, or its exact terms."""

cimport cython

import numpy as np


@cython.auto_pickle(True)
cdef class TermTable:
    """`column`, `factor` and `offset` have an entry for each Role.

    A curve's flag says that its height may be held on it. An exact term has an operator for its shape and Sides for
    its flags, and says that height = f(argument), or argument·scale.
    """

    def __init__(self, shape, exponent, column, factor, offset, flags):
        self.count, self.shape, self.exponent, self.flags = len(shape), shape, exponent, flags
        self.column, self.factor, self.offset = column, factor, offset


def empty_table():
    none, terms = np.empty(0, np.intc), np.empty((0, 3))
    return TermTable(none, np.empty(0), terms.astype(np.intc), terms, terms, none)
