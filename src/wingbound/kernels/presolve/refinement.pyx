"""Colour refinement by hashing, on a graph of columns and constraints."""

import numpy as np

from libc.stdint cimport uint64_t


cdef inline uint64_t mix(uint64_t x) noexcept nogil:
    x = (x ^ (x >> 31)) * 0x9E3779B97F4A7C15ULL
    x = (x ^ (x >> 29)) * 0xBF58476D1CE4E5B9ULL
    return x ^ (x >> 32)


cdef Py_ssize_t distinct(uint64_t[::1] colours, uint64_t[::1] table) except -1:
    cdef Py_ssize_t k, count = 0
    cdef uint64_t slot, mask = table.shape[0] - 1
    table[:] = 0
    for k in range(colours.shape[0]):
        slot = (colours[k] >> 1) & mask
        while table[slot] and table[slot] != colours[k] | 1:
            slot = (slot + 1) & mask
        count += not table[slot]
        table[slot] = colours[k] | 1
    return count


def refine(
    uint64_t[::1] columns, uint64_t[::1] constraints, const int[::1] owner, const int[::1] column,
    const uint64_t[::1] label, int rounds,
):
    """Recolour in place until no class of columns splits. Returns the number of rounds."""
    cdef uint64_t[::1] table = np.empty(4 << int(columns.shape[0]).bit_length(), np.uint64)
    cdef Py_ssize_t k, classes = 0, before
    cdef int done = 0
    while done < rounds:
        done += 1
        for k in range(constraints.shape[0]):
            constraints[k] = mix(constraints[k] + 1)
        for k in range(owner.shape[0]):
            constraints[owner[k]] += mix(columns[column[k]] * 3 + label[k])
        for k in range(columns.shape[0]):
            columns[k] = mix(columns[k] + 2)
        for k in range(owner.shape[0]):
            columns[column[k]] += mix(constraints[owner[k]] * 5 + label[k])
        before, classes = classes, distinct(columns, table)
        if classes == before or classes == columns.shape[0]:
            break
    return done
