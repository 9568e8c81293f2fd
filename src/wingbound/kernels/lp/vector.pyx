"""A sparse vector held in a dense array, and the allocators that the kernels share."""

cimport cython

import numpy as np

cdef object empty = np.empty, INT = np.dtype(np.intc)
cdef long long allocated_bytes = 0


@cython.final
@cython.auto_pickle(True)
cdef class Vector:
    def __init__(self, int size):
        self.value = floats(size)
        self.index = ints(size + 1)


# These fill their arrays, so the memory is resident from the start and does not creep up during a search.
cdef object ints(Py_ssize_t size, int fill=0):
    return filled(empty(size, INT), fill)


cdef object floats(Py_ssize_t size, double fill=0.0):
    return filled(empty(size), fill)


cdef object filled(array, fill):
    global allocated_bytes
    allocated_bytes += array.nbytes
    array.fill(fill)
    return array


def allocated():
    """The bytes that these two have ever given out. What a kernel holds is the rise while it is built."""
    return allocated_bytes


cdef object grown(object view, Py_ssize_t size):
    old = np.asarray(view)
    new = np.zeros(max(size, 2 * len(old)), old.dtype)
    new[: len(old)] = old
    return new
