"""A sparse vector held in a dense array, and the allocators that the kernels share."""

cimport cython

import numpy as np


@cython.final
@cython.auto_pickle(True)
cdef class Vector:
    def __init__(self, int size):
        self.value = floats(size)
        self.index = ints(size + 1)


# These fill their arrays, so the memory is resident from the start and does not creep up during a search.
cdef object ints(Py_ssize_t size, int fill=0):
    return np.full(size, fill, np.intc)


cdef object floats(Py_ssize_t size, double fill=0.0):
    return np.full(size, fill)


cdef object grown(object view, Py_ssize_t size):
    old = np.asarray(view)
    new = np.zeros(max(size, 2 * len(old)), old.dtype)
    new[: len(old)] = old
    return new
