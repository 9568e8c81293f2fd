"""Cuts for exact terms: planes under or over a product or a function, on the box of the present node.

For any slopes, w − a·x − b·y ≥ c holds on a box if c is the least of f − a·x − b·y there. So a cut keeps its slopes,
and its side is computed anew whenever its arguments' bounds change. It is then valid at every node, and the simplex
sees only a change of bounds.
"""

cimport cython
from libc.math cimport INFINITY, fabs, frexp, isfinite, ldexp

from codes.op cimport MULTIPLY
from codes.role cimport ARGUMENT, HEIGHT, SCALE
from codes.side cimport ABOVE, BELOW, CUT_BOTH
from codes.special cimport INDICATOR
from wingbound.kernels.lp.program cimport LOCAL_CUT
from wingbound.kernels.lp.vector cimport floats, ints
from wingbound.kernels.terms.functions cimport domain_of, value_of
from wingbound.kernels.terms.ranges cimport envelope_slope, least, least_corner
from wingbound.kernels.terms.table cimport term_at, term_span

import numpy as np

from wingbound import tolerances

cdef double MARGIN = tolerances.MARGIN, ERROR = tolerances.FUNCTION_ERROR, LARGEST_BOUND = tolerances.LARGEST_BOUND
cdef double STEEPEST = 1e9  # of a cut's entries, against its result's
cdef double FLATTEST = 1e-10


@cython.final
@cython.auto_pickle(True)
cdef class Envelopes:
    """After `inspect`, `wrong` lists the terms that the LP's point misses, and `violated` counts those that matter."""

    def __init__(self, TermTable terms, int size):
        self.terms = terms
        arguments = np.asarray(terms.column)[np.asarray(terms.flags) != 0][:, [ARGUMENT, SCALE]]
        self.is_argument = np.isin(np.arange(size), arguments).astype(np.intc)
        self.moved_at, self.wrong = ints(size, -1), ints(terms.count)
        self.excess, self.price = floats(terms.count), floats(terms.count)

    cdef inline Span span_of(self, Basis lp, int term, int role) noexcept:
        cdef int j = self.terms.column[term, role]
        return term_span(self.terms, term, role, lp.least[j], lp.most[j], MARGIN)

    cdef double side_of(self, Basis lp, int term, int count, int* index, double* entry) noexcept:
        """The least that a cut's row takes on the term's graph. Its first entry is the result's."""
        cdef TermTable t = self.terms
        cdef int k
        cdef double weight = entry[0] / t.factor[term, HEIGHT], a = 0.0, b = 0.0, side, size, corner
        cdef double sign = 1.0 if weight > 0.0 else -1.0
        cdef Span x = self.span_of(lp, term, ARGUMENT), y
        for k in range(1, count):
            if index[k] == t.column[term, ARGUMENT]:
                a = -entry[k] / t.factor[term, ARGUMENT] / weight
            else:
                b = -entry[k] / t.factor[term, SCALE] / weight
        if t.shape[term] == MULTIPLY:
            # x·y − a·x − b·y = (x − b)(y − a) − a·b.
            y = self.span_of(lp, term, SCALE)
            x, y = (x[0] - b, x[1] - b), (y[0] - a, y[1] - a)
            if sign < 0.0:
                y = -y[1], -y[0]
            corner = least_corner(x, y)
            side, size = corner - sign * a * b, fabs(corner) + fabs(a * b)
            lp.work += 15
        else:
            side = least(t.shape[term], t.exponent[term], sign, sign * a, x)
            size = fabs(side)
            lp.work += 80
        corner = a * t.offset[term, ARGUMENT]
        side -= sign * (t.offset[term, HEIGHT] - corner - b * t.offset[term, SCALE])
        size += fabs(t.offset[term, HEIGHT]) + fabs(corner) + fabs(b * t.offset[term, SCALE])
        side = fabs(weight) * (side - 4.0 * ERROR * size)
        return min(side, 1e3 * LARGEST_BOUND) if side > -1e3 * LARGEST_BOUND else -INFINITY

    cdef void refresh(self, Basis lp) noexcept:
        """Give each cut the side that the bounds now allow."""
        cdef int row, term, j, first
        cdef double side
        if not (self.has_moved or self.all_moved):
            return
        for row in range(lp.permanent, lp.m):
            term = LOCAL_CUT - lp.tag[lp.n + row]
            if term < 0:
                continue
            j = self.terms.column[term, SCALE]
            if (
                self.all_moved
                or self.moved_at[self.terms.column[term, ARGUMENT]] == self.moves
                or (j >= 0 and self.moved_at[j] == self.moves)
            ):
                first = lp.start[row]
                side = self.side_of(lp, term, lp.start[row + 1] - first, &lp.index[first], &lp.entry[first])
                lp.set_bounds(lp.n + row, side, INFINITY)
        lp.work += 2 * (lp.m - lp.permanent)
        self.moves, self.has_moved, self.all_moved = (self.moves + 1) & 0x3FFFFFFF, False, False

    cdef void inspect(self, Basis lp, double tolerance) noexcept:
        """A term's `excess` is by how much its result lies above it, in the units of the result's column."""
        cdef TermTable t = self.terms
        cdef double* point = &lp.value[0]
        cdef int term, op, side
        cdef double x, value, excess
        cdef Span inside
        self.wrong_count = self.violated = 0
        for term in range(t.count):
            if t.flags[term] == 0:
                continue
            op, x = t.shape[term], term_at(t, term, ARGUMENT, point)
            if op == MULTIPLY:
                value = x * term_at(t, term, SCALE, point)
            elif op == INDICATOR:
                value = fabs(x - t.exponent[term]) <= 1e-6 * min(1.0, fabs(x) + 1e-3)
            else:
                inside = domain_of(op, t.exponent[term])
                value = value_of(op, t.exponent[term], min(max(x, inside[0]), inside[1]) + 0.0)
                lp.work += 10
            excess = (term_at(t, term, HEIGHT, point) - value) / fabs(t.factor[term, HEIGHT])
            if fabs(excess) <= tolerance + 1e-12 * fabs(point[t.column[term, HEIGHT]]):
                continue
            side = BELOW if excess > 0.0 else ABOVE
            if t.flags[term] & (side | CUT_BOTH) or not isfinite(excess):
                self.wrong[self.wrong_count] = term
                self.excess[term] = excess if isfinite(excess) else 1e9 if excess > 0.0 else -1e9
                self.wrong_count += 1
                self.violated += t.flags[term] & side != 0 or not isfinite(excess)
        lp.work += 6 * t.count

    cdef int add_cuts(self, Basis lp, double tolerance, double share) except -1:
        """Add each cut that removes more than this share of its term's excess. Return how many."""
        cdef int k, added = 0
        for k in range(self.wrong_count):
            if self.terms.shape[self.wrong[k]] != INDICATOR:
                added += self.cut(lp, self.wrong[k], tolerance, share)
        self.added += added
        return added

    cdef int cut(self, Basis lp, int term, double tolerance, double share) except -1:
        cdef TermTable t = self.terms
        cdef double* point = &lp.value[0]
        cdef int[3] index
        cdef double[3] entry
        cdef int k, role, count = 1
        cdef double sign = -1.0 if self.excess[term] > 0.0 else 1.0, a, b = 0.0, largest, violation, side, y
        cdef Span across = self.span_of(lp, term, ARGUMENT), along
        cdef double x = min(max(term_at(t, term, ARGUMENT, point), across[0]), across[1])
        if t.shape[term] == MULTIPLY:
            along = self.span_of(lp, term, SCALE)
            y = min(max(term_at(t, term, SCALE, point), along[0]), along[1])
            if sign < 0.0:
                along = along[1], along[0]
            b, a = nearer_corner(x, across, y, along)
            lp.work += 20
        else:
            a = sign * envelope_slope(t.shape[term], t.exponent[term], sign, x, across)
            lp.work += 250
        index[0], entry[0] = t.column[term, HEIGHT], sign * t.factor[term, HEIGHT]
        largest = fabs(entry[0])
        for role in range(ARGUMENT, SCALE + 1, SCALE - ARGUMENT):
            index[count] = t.column[term, role]
            entry[count] = -sign * (a if role == ARGUMENT else b) * t.factor[term, role]
            if not fabs(entry[count]) < STEEPEST * fabs(entry[0]):
                return False
            if fabs(entry[count]) > FLATTEST * fabs(entry[0]):
                largest = max(largest, fabs(entry[count]))
                count += 1
        largest = power_of_two(largest)
        for k in range(count):
            entry[k] /= largest
        violation = side = self.side_of(lp, term, count, index, entry)
        for k in range(count):
            violation -= entry[k] * point[index[k]]
        if not violation > max(tolerance, share * min(fabs(self.excess[term] * entry[0]), 1.0)):
            return False
        return lp.add_row(count, index, entry, side, INFINITY, LOCAL_CUT - term) >= 0

    cdef void weigh(self, Basis lp) noexcept:
        """A term's `price` is what the LP's duals would pay for a unit less of its excess."""
        cdef int k, e, j, row, term, slot
        cdef double price
        for k in range(self.wrong_count):
            term = self.wrong[k]
            j, price = self.terms.column[term, HEIGHT], 0.0
            if lp.slot_of[j] >= 0:
                price = fabs(lp.dual[lp.slot_of[j]])
            for e in range(lp.column_first[j], lp.column_first[j] + lp.column_count[j]):
                row = lp.column_row[e]
                slot = lp.slot_of[row]
                if slot >= 0:
                    price += fabs(lp.dual[slot] * lp.column_entry[e])
            self.price[term] = 0.5 * (price + fabs(lp.cost[j]))
            lp.work += 2 * lp.column_count[j]


cdef inline Span nearer_corner(double x, Span across, double y, Span along) noexcept:
    """Of the corners at the first and at the second ends, the one whose plane is nearer the product at (x, y)."""
    if across[0] == across[1]:
        return x, 0.0
    if along[0] == along[1]:
        return 0.0, y
    cdef double first = fabs(x - across[0]) * fabs(y - along[0]), second = fabs(x - across[1]) * fabs(y - along[1])
    if isfinite(across[0] + along[0]) and (first <= second or not isfinite(across[1] + along[1])):
        return across[0], along[0]
    return across[1], along[1]


cdef inline double power_of_two(double value) noexcept:
    cdef int exponent
    frexp(1.4 * value, &exponent)
    return ldexp(0.5, exponent)
