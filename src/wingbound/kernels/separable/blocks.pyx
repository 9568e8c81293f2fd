"""The Lagrangian of a separable convex objective whose variables, the leaves, lie in one row each.

A leaf costs cost·x + weight·f(factor·x + offset) within its bounds. If it has a switch that is off, it is 0. For any
price of a block's row, the least of the Lagrangian is linear in the switches, and bounds the block from below.
"""

cimport cython
from libc.math cimport INFINITY, fabs, floor

from wingbound.kernels.terms.shapes cimport height_at, with_slope

import numpy as np

from wingbound import tolerances

cdef double CONTRADICTION = tolerances.CONTRADICTION, MARGIN = tolerances.MARGIN
cdef double ACCURACY = 1e-10  # of a block's bound, relative to its terms
cdef int MOST_TRIALS = 200


cdef struct Trial:
    double price, value, excess, size  # the Lagrangian's least, and by how much the row lies above its side there


@cython.final
@cython.auto_pickle(True)
cdef class Blocks:
    """Block b has the leaves start[b]:start[b + 1]. After `solve`, group g costs at least constant[g] + slope[g]·on."""

    cdef int[::1] start, group, shape, whole, switch
    cdef double[::1] row_lower, row_upper, entry, cost, weight, exponent, factor, offset, lower, upper, on, off, other
    cdef readonly double[::1] price, x, constant
    cdef readonly double[:, ::1] slope
    cdef readonly long long work

    def __init__(self, form, group, int switches):
        cdef int j
        self.start, self.row_lower, self.row_upper, self.group = form.start, form.row_lower, form.row_upper, group
        self.entry, self.cost, self.weight = form.entry, form.cost, form.weight
        self.whole, self.switch = form.whole, form.switch
        self.shape, self.exponent, self.factor, self.offset = form.shape, form.exponent, form.factor, form.offset
        self.x, self.other, self.off, self.lower, self.upper = np.zeros((5, len(form.cost)))
        self.price, self.on = np.zeros(len(group)), np.ones(switches + 1)
        self.constant, self.slope = np.zeros(group.max() + 1), np.zeros((group.max() + 1, switches))
        for j in range(self.x.shape[0]):
            self.off[j] = self.cost_at(j, 0.0) if self.switch[j] >= 0 else 0.0

    cdef inline double cost_at(self, int j, double x) noexcept:
        if self.weight[j] == 0.0:
            return self.cost[j] * x
        cdef double height = height_at(self.shape[j], self.exponent[j], self.factor[j] * x + self.offset[j])
        return self.cost[j] * x + self.weight[j] * height

    def costs(self, const double[::1] x):
        """Each leaf's."""
        cdef int j
        cdef double[::1] costs = np.empty(x.shape[0])
        for j in range(x.shape[0]):
            costs[j] = self.cost_at(j, x[j])
        return np.asarray(costs)

    cdef inline double best(self, int j, double price, double* value) noexcept:
        """Where cost − price·entry·x is least, and that value."""
        cdef double pull = price * self.entry[j], x, above, low = self.lower[j], high = self.upper[j]
        if self.weight[j] == 0.0 or low == high:
            x = high if pull > self.cost[j] else low
        else:
            x = with_slope(self.shape[j], self.exponent[j], (pull - self.cost[j]) / (self.weight[j] * self.factor[j]))
            x = min(max((x - self.offset[j]) / self.factor[j], low), high)
        if self.whole[j] and x != floor(x):
            x = floor(x)
            value[0], above = self.cost_at(j, x) - pull * x, self.cost_at(j, x + 1.0) - pull * (x + 1.0)
            if above < value[0]:
                x, value[0] = x + 1.0, above
        else:
            value[0] = self.cost_at(j, x) - pull * x
        return x

    cdef Trial attempt(self, int block, double price, double side, double[::1] x) noexcept:
        cdef Trial t = Trial(price, price * side, -side, fabs(price * side))
        cdef int j
        cdef double on, value
        for j in range(self.start[block], self.start[block + 1]):
            on = self.on[self.switch[j] + 1]
            x[j] = 0.0
            if on > 0.0:
                x[j] = on * self.best(j, price, &value)
                t.value, t.size = t.value + on * value, t.size + on * fabs(value)
                t.excess += self.entry[j] * x[j]
        self.work += 8 * (self.start[block + 1] - self.start[block])
        return t

    cdef bint settle(self, int block) noexcept:
        """Find the block's price and its point. Return False if its row cannot be met."""
        cdef Trial near = self.attempt(block, 0.0, 0.0, self.x), far, trial
        cdef double side = min(max(near.excess, self.row_lower[block]), self.row_upper[block]), reach = 0.0, size = 0.0
        cdef double way = 1.0 if near.excess < side else -1.0, price, term, top, width, rise
        cdef int j, turn
        if side == near.excess:
            self.price[block] = 0.0
            return True
        for j in range(self.start[block], self.start[block + 1]):
            term = self.upper[j] if way * self.entry[j] > 0.0 else self.lower[j]
            term *= self.on[self.switch[j] + 1] * self.entry[j]
            reach, size = reach + term, size + fabs(term)
        if way * (side - reach) > CONTRADICTION + MARGIN * size:
            return False
        side = reach if way * (side - reach) > 0.0 else side
        near.excess -= side
        price = 0.9 * self.price[block] if way * self.price[block] > 0.0 else way
        for turn in range(MOST_TRIALS):
            far = self.attempt(block, price, side, self.other)
            if way * far.excess >= -MARGIN * size:
                break
            near, price = far, price * (1.25 if turn == 0 else 4.0)
        for turn in range(MOST_TRIALS if way * far.excess > 0.0 else 0):
            # The two tangents of the dual meet above its top. Secant steps are quicker where it is smooth.
            width, rise = far.price - near.price, near.excess - far.excess
            price = near.price + (near.value - far.value - far.excess * width) / rise
            top = near.value - near.excess * (price - near.price)
            if not top - max(near.value, far.value) > ACCURACY * (near.size + far.size):
                break
            if turn % 3 < 2:
                price = near.price + width * near.excess / rise * (1.0 + 0.01 * (turn % 3))
            if not 0.0 < (price - near.price) / width < 1.0:
                price = 0.5 * (near.price + far.price)
            trial = self.attempt(block, price, side, self.x)
            near, far = (near, trial) if way * trial.excess >= 0.0 else (trial, far)
        self.price[block] = near.price if near.value > far.value else far.price
        self.attempt(block, far.price, side, self.other)
        term = -self.attempt(block, near.price, side, self.x).excess
        for j in range(self.start[block], self.start[block + 1]):  # one leaf after another, so that few are fractional
            reach = self.entry[j] * (self.other[j] - self.x[j])
            if way * reach > 0.0 and way * term > 0.0:
                self.x[j] = self.other[j] if way * reach <= way * term else self.x[j] + term / self.entry[j]
                term -= reach
        return True

    def solve(self, const double[::1] lower, const double[::1] upper, const double[::1] on):
        """Whether every row can be met. The bounds are the leaves' when they are on."""
        cdef int block, j, g
        cdef double value, price, size
        cdef bint feasible = True
        self.lower[:], self.upper[:], self.on[1:] = lower, upper, on
        self.constant[:] = 0.0
        self.slope[:, :] = 0.0
        for block in range(self.price.shape[0]):
            feasible &= self.settle(block)
            price, g = self.price[block], self.group[block]
            value = 0.0 if price == 0.0 else price * (self.row_lower[block] if price > 0.0 else self.row_upper[block])
            self.constant[g] += value - MARGIN * fabs(value)
            for j in range(self.start[block], self.start[block + 1]):
                size = fabs(self.best(j, price, &value)) * (fabs(price * self.entry[j]) + fabs(self.cost[j]))
                value -= MARGIN * (size + fabs(value) + fabs(self.off[j]))
                if self.switch[j] < 0:
                    self.constant[g] += value
                else:
                    self.constant[g] += self.off[j]
                    self.slope[g, self.switch[j]] += value - self.off[j]
        return feasible
