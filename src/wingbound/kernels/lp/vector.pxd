cimport cython


@cython.final
cdef class Vector:
    cdef double[::1] value
    cdef int[::1] index
    cdef int count


cdef inline void clear(Vector v) noexcept:
    cdef int k
    for k in range(v.count):
        v.value[v.index[k]] = 0.0
    v.count = 0


cdef inline void put(Vector v, int i, double amount) noexcept:
    """Set an entry that is known to be absent."""
    v.value[i] = amount
    v.index[v.count] = i
    v.count += 1


cdef inline void add(Vector v, int i, double amount) noexcept:
    cdef double old = v.value[i]
    if old == 0.0:
        v.index[v.count] = i
        v.count += 1
    amount += old
    # An entry that cancels stays nonzero, so that it is not listed twice.
    v.value[i] = amount if amount != 0.0 else 1e-100


cdef object ints(Py_ssize_t size, int fill=*)
cdef object floats(Py_ssize_t size, double fill=*)
cdef object grown(object view, Py_ssize_t size)
