"""The order in which the pool's subtrees are searched: dive on the near side, park the far one, and jump at times."""

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

import numpy as np

NOTE_BYTES = sizeof(Note)


cdef size_t address(array) except? 0:
    return array.__array_interface__["data"][0]


cdef class Slots:
    """The first `count` slots are in use. Those from `recent` on were parked by the current dive."""

    def __init__(self, int capacity, int width, dtype):
        self.capacity, self.width, self.item_size = capacity, width, dtype.itemsize
        self.rows, self.bounds = np.empty((capacity, width), dtype), np.empty(capacity)
        self.notes = np.empty((capacity, sizeof(Note) // sizeof(double)))
        self.row_bytes, self.bound_of = <char*>address(self.rows), <double*>address(self.bounds)
        self.note_of = <Note*>address(self.notes)

    cdef void store(self, int slot, double* box, Py_ssize_t* places) noexcept:
        cdef char* row = self.row_bytes + <size_t>slot * self.width * self.item_size
        cdef int k, size = self.item_size
        for k in range(self.width):
            if size == 1:
                (<signed char*>row)[k] = <signed char>box[places[k]]
            elif size == 2:
                (<short*>row)[k] = <short>box[places[k]]
            elif size == 4:
                (<int*>row)[k] = <int>box[places[k]]
            else:
                (<double*>row)[k] = box[places[k]]

    cdef void fetch(self, int slot, double* box, Py_ssize_t* places) noexcept:
        cdef char* row = self.row_bytes + <size_t>slot * self.width * self.item_size
        cdef int k, size = self.item_size
        for k in range(self.width):
            if size == 1:
                box[places[k]] = (<signed char*>row)[k]
            elif size == 2:
                box[places[k]] = (<short*>row)[k]
            elif size == 4:
                box[places[k]] = (<int*>row)[k]
            else:
                box[places[k]] = (<double*>row)[k]

    cdef void remove(self, int slot) noexcept:
        cdef size_t length = <size_t>self.width * self.item_size
        cdef int last = self.count - 1
        if slot != last:
            memcpy(self.row_bytes + slot * length, self.row_bytes + last * length, length)
            self.bound_of[slot], self.note_of[slot] = self.bound_of[last], self.note_of[last]
        self.count, self.recent = last, min(self.recent, last)


@cython.final
cdef class Walk:
    """`box` has all lower bounds and then all upper ones, and `places` picks a row out of it.

    The node `in_hand` is the box as it stands. `cutoff` is the last that the pool was held against, and `floor` the
    least bound in it when the dive `began`. Times are counts of nodes.
    """

    def __init__(self, Slots pool, double[::1] box, Py_ssize_t[::1] places, int room, tuning):
        self.pool, self.box, self.size, self.room = pool, box, box.shape[0] // 2, room
        self.places = np.append(places, 0)  # never empty, so that it has an address
        self.bound, self.cutoff, self.floor, self.peak = -INFINITY, INFINITY, -INFINITY, 1
        self.near, self.crowded, self.dive = tuning.near, tuning.crowded, tuning.dive
        self.turn, self.turns = tuning.turn, tuning.turns

    def step(self):
        """How the node in hand was reached, as the arguments of a `Step`, or None."""
        cdef Note note = self.note
        if note.direction:
            return <int>note.variable, <int>note.direction, note.target, None, note.value, note.parent_bound

    def lineage(self):
        """The number of its parent, if it has one, and its depth."""
        return <long long>self.note.parent if self.note.direction else None, <int>self.note.depth

    def forget_step(self):
        self.note.direction = self.note.depth = 0.0

    cpdef bint take_next(self, long long nodes) noexcept:
        """Take a subtree out of the pool, into the box. Return False if there is none."""
        cdef Slots pool = self.pool
        cdef double limit, least
        cdef int k, slot = pool.count - 1
        if pool.count == 0:
            return False
        limit = self.dive_limit(nodes)
        while slot >= pool.recent and not pool.bound_of[slot] <= limit:
            slot -= 1
        if slot < pool.recent:
            slot, least = 0, pool.bound_of[0]
            for k in range(1, pool.count):
                if pool.bound_of[k] < least:
                    slot, least = k, pool.bound_of[k]
            self.floor, self.began, pool.recent = least, nodes, pool.count
        if self.size:
            pool.fetch(slot, &self.box[0], &self.places[0])
        self.in_hand, self.bound, self.note = True, pool.bound_of[slot], pool.note_of[slot]
        pool.remove(slot)
        return True

    cdef double dive_limit(self, long long nodes) noexcept:
        """The greatest bound at which the dive goes on to a subtree that it parked, and does not jump."""
        cdef double gap = self.cutoff - self.floor
        if self.pool.count > self.crowded * self.room:
            return INFINITY
        # Once incumbents have stopped coming, the order hardly changes the tree, and depth-first nodes cost least.
        if self.cutoff < INFINITY and (nodes - self.improved_at) // self.turn % self.turns:
            return INFINITY if nodes - self.began < 2 * self.turn else -INFINITY
        if nodes - self.began > self.dive:
            return -INFINITY
        return self.floor + self.near * gap if gap < INFINITY else INFINITY

    cpdef void solved(self, double bound) noexcept:
        self.in_hand = False
        if self.floor == -INFINITY:
            self.floor = bound

    cpdef double descend(
        self, int variable, double value, double bound, long long number, double cutoff,
        (int, double, double, double) near, (int, double, double, double) far,
    ) noexcept:
        """Branch at the node just solved. A side is its direction, its nearest and farthest values, and its bound.

        Return the least bound that the cutoff has rejected.
        """
        cdef Slots pool = self.pool
        cdef double pruned = INFINITY
        if near[3] >= cutoff:
            near, far = far, near
        self.note = Note(variable, far[0], far[1], value, bound, number, self.note.depth + 1.0)
        if far[3] < cutoff:
            self.restrict(variable, far[1], far[2])
            pool.store(pool.count, &self.box[0], &self.places[0])
            pool.bound_of[pool.count], pool.note_of[pool.count] = far[3], self.note
            pool.count += 1
        else:
            pruned = far[3]
        if near[3] >= cutoff:
            return min(pruned, near[3])
        self.restrict(variable, near[1], near[2])
        self.in_hand, self.bound, self.note.direction, self.note.target = True, near[3], near[0], near[1]
        return pruned

    cdef inline void restrict(self, int variable, double one_end, double other_end) noexcept:
        self.box[variable], self.box[self.size + variable] = min(one_end, other_end), max(one_end, other_end)
