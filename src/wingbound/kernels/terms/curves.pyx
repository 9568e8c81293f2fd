"""Cuts for curves: tangents, secants between whole numbers, and their perspectives in an on/off switch.

Every cut holds on the whole root box, so it may stay in the LP at any node.
"""

cimport cython
from libc.math cimport INFINITY, ceil, copysign, fabs, floor, isfinite, ldexp

from codes.role cimport ARGUMENT, HEIGHT, SCALE
from codes.shape cimport EXP
from wingbound.kernels.terms.shapes cimport height_at, is_one_sided, level_end, lowest_at, slope_at
from wingbound.kernels.terms.table cimport term_at
from wingbound.kernels.lp.vector cimport floats, ints

import numpy as np

from wingbound import tolerances

cdef double SUM_ERROR = tolerances.SUM_ERROR
cdef double DEEP = 1e-3  # a violation below which the two are much the same


cdef inline double intercept_under(double height, double rise) noexcept:
    return height - rise - 2.0 * SUM_ERROR * (fabs(height) + fabs(rise))


@cython.final
@cython.auto_pickle(True)
cdef class Curves(TermTable):
    """The bounds are the root's.

    A `private` height appears in no other curve, and one that `limits` has no cost either.
    A `switch` is a binary literal that fixes the argument at `off_value`.
    """

    def __init__(
        self, shape, exponent, column, factor, offset, defining, integer, lower, upper, private, limits, int constraints
    ):
        TermTable.__init__(self, shape, exponent, column, factor, offset, defining)
        self.lower, self.upper, self.limits = lower, upper, limits
        argument = column[:, ARGUMENT]
        self.whole = ((argument >= 0) & integer[argument] & (column[:, SCALE] < 0)).astype(np.intc)
        self.switch, self.off_value = ints(self.count, -1), floats(self.count)
        self.private, self.owner, self.strain = private, ints(self.count), floats(constraints)
        layout = [("count", np.intc), ("index", np.intc, 4), ("entry", float, 4)]
        layout += [(name, float) for name in ("side", "violation", "conditioning", "rise", "harm", "worth")]
        self.found = np.zeros(self.count, np.dtype(layout, align=True))

    cdef double value_at(self, int curve, double x) noexcept:
        """A curve of constant scale, as a function of its argument's column."""
        cdef double scale = self.offset[curve, SCALE]
        cdef double w = self.factor[curve, ARGUMENT] * x + self.offset[curve, ARGUMENT]
        return scale * height_at(self.shape[curve], self.exponent[curve], w / scale)

    cdef inline void add_term(self, Cut* cut, int curve, int part, double weight) noexcept:
        cut.side -= weight * self.offset[curve, part] + SUM_ERROR * fabs(weight * self.offset[curve, part])
        gather(cut, self.column[curve, part], weight * self.factor[curve, part])

    cdef bint tangent(self, int curve, double ratio, double* x, Cut* cut) noexcept:
        cdef int shape = self.shape[curve]
        cdef double height = height_at(shape, self.exponent[curve], ratio)
        cdef double slope = slope_at(shape, self.exponent[curve], ratio, height)
        return self.finish(curve, slope, intercept_under(height, ratio * slope), x, cut)

    cdef bint secant(self, int curve, double at, double* x, Cut* cut) noexcept:
        """The line through the curve at two neighbouring whole numbers, which passes under it at all the others."""
        cdef int j = self.column[curve, ARGUMENT], shape = self.shape[curve]
        cdef double left = floor(max(min(at, ceil(self.upper[j]) - 1.0), self.lower[j])), p = self.exponent[curve]
        cdef double step = self.factor[curve, ARGUMENT] / self.offset[curve, SCALE]
        cdef double ratio = step * left + self.offset[curve, ARGUMENT] / self.offset[curve, SCALE], height, slope
        # A step that is small beside the argument would leave only rounding error in the slope.
        if fabs(ratio) > 1e5 * fabs(step) or (is_one_sided(shape, p) and min(ratio, ratio + step) < 0.0):
            return False
        height = height_at(shape, p, ratio)
        slope = (height_at(shape, p, ratio + step) - height) / step
        return self.finish(curve, slope, intercept_under(height, ratio * slope), x, cut)

    cdef bint finish(self, int curve, double slope, double intercept, double* x, Cut* cut) noexcept:
        """Make the cut height ≥ slope·argument + intercept·scale."""
        cdef int k, j, kept = 0, switch = self.switch[curve]
        cdef double lift, largest = 0.0, off, far
        if not (isfinite(slope) and isfinite(intercept)):
            return False
        cut.count, cut.side, cut.harm, cut.worth = 0, 0.0, 0.0, 0.0
        self.add_term(cut, curve, HEIGHT, 1.0)
        self.add_term(cut, curve, ARGUMENT, -slope)
        self.add_term(cut, curve, SCALE, -intercept)
        if switch >= 0:
            # Switched off, the argument is known, so the cut can rise to meet the curve there.
            off = self.off_value[curve]
            far = slope * (self.factor[curve, ARGUMENT] * off + self.offset[curve, ARGUMENT])
            lift = intercept_under(self.value_at(curve, off), far) - intercept * self.offset[curve, SCALE]
            lift -= SUM_ERROR * fabs(intercept * self.offset[curve, SCALE])
            if lift > 0.0:
                gather(cut, switch >> 1, lift if switch & 1 else -lift)
                cut.side += lift if switch & 1 else 0.0
        for k in range(cut.count):
            largest = max(largest, fabs(cut.entry[k]))
        if not 1e-100 < largest < 1e100:
            return False
        cut.conditioning = 1.0 if self.column[curve, HEIGHT] < 0 else fabs(self.factor[curve, HEIGHT]) / largest
        cut.side /= largest
        cut.violation = 0.0
        for k in range(cut.count):
            j, lift = cut.index[k], cut.entry[k] / largest
            far = self.upper[j] if lift > 0.0 else self.lower[j]
            if lift == 0.0:
                continue
            if fabs(lift) < 1e-9 and fabs(lift * (far - x[j])) < 1e-10:
                cut.side -= lift * far
            else:
                cut.index[kept], cut.entry[kept] = j, lift
                cut.violation -= lift * x[j]
                kept += 1
        cut.count = kept
        cut.side -= 2e-15 * fabs(cut.side)
        cut.violation += cut.side
        cut.rise = cut.violation / cut.conditioning
        return fabs(cut.side) < 1e18

    cdef bint deepest(self, int curve, double* x, double tolerance, Cut* cut) noexcept:
        """Find a cut that x violates, if there is one."""
        cdef int j = self.column[curve, ARGUMENT], switch = self.switch[curve], shape = self.shape[curve], k
        cdef double scale = term_at(self, curve, SCALE, x), w = term_at(self, curve, ARGUMENT, x)
        cdef double p = self.exponent[curve]
        cdef double height = term_at(self, curve, HEIGHT, x), at = x[j] if j >= 0 else 0.0, on, ratio
        cdef bint made = False
        cdef Cut trial
        if switch >= 0:
            on = x[switch >> 1] if switch & 1 else 1.0 - x[switch >> 1]
            if 1e-9 < on < 1.0:
                at = self.off_value[curve] + (at - self.off_value[curve]) / on
                at = min(max(at, self.lower[j]), self.upper[j])
                w = self.factor[curve, ARGUMENT] * at + self.offset[curve, ARGUMENT]
            elif height >= self.value_at(curve, at):
                return False
        elif not self.whole[curve] and scale > 1e-12 and height >= scale * height_at(shape, p, w / scale):
            if w >= 0.0 or not is_one_sided(shape, p):
                return False
        if scale > 1e-12 and switch < 0 and self.limits[curve] and not self.whole[curve]:
            # Between x and where the curve comes down to x's height, a supporting plane cuts deeper than the tangent.
            ratio = level_end(shape, p, height / scale, 1.0 if w / scale > lowest_at(shape, p) else -1.0)
            if isfinite(ratio) and self.tangent(curve, 0.5 * (ratio + w / scale), x, cut):
                if cut.conditioning >= 1e-4 and cut.violation > DEEP:
                    # To meet the curve, the height has to rise well past this plane.
                    cut.rise = (scale * height_at(shape, p, w / scale) - height) / fabs(self.factor[curve, HEIGHT])
                    return True
        if scale > 1e-12:
            made = self.whole[curve] and self.secant(curve, at, x, cut) or self.tangent(curve, w / scale, x, cut)
            if made and cut.conditioning >= 1e-4:
                return cut.violation > tolerance
        elif fabs(w) <= 1e-12 and height >= -1e-12:
            return False
        # The tangent above x is too steep, or x is at a cone's apex: take the deepest of many.
        for k in range(-62, 61):
            if k < -60:
                ratio = level_end(shape, p, height / scale, 2 * k + 123) if scale > 1e-12 else INFINITY
            elif shape == EXP:
                ratio = 0.5 * k
            else:
                ratio = ldexp(1.0 if k & 1 else 0.7, k >> 1)
                if w < 0.0 and not is_one_sided(shape, p):
                    ratio = -ratio
            if self.tangent(curve, ratio, x, &trial) and (not made or trial.violation > cut.violation):
                if trial.conditioning > 1e-13 or not made:
                    cut[0], made = trial, True
        cut.harm = 1.0  # the height may have to rise far more than this cut says
        return made and cut.violation > tolerance

    cdef void inspect(self, Basis lp, double tolerance) noexcept:
        """Find a cut for each curve that the LP's point violates, and weigh them."""
        cdef int curve
        self.violated = 0
        for curve in range(self.count):
            if self.deepest(curve, &lp.value[0], tolerance, &self.found[self.violated]):
                self.owner[self.violated] = curve
                self.violated += 1
        lp.work += 12 * self.count + 80 * self.violated
        self.weigh(lp)

    cdef void weigh(self, Basis lp) noexcept:
        """A cut's worth is what raising its height would cost at the LP's prices. Its harm is its violation, unless
        the height is private and can rise without breaking a row, as under a slack big-M or in the objective."""
        cdef int turn, k, e, j, row, curve
        cdef double rise, price
        cdef Cut* cut
        cdef bint harmful
        self.worst = self.worth = self.best_worth = 0.0
        for turn in range(3):
            for k in range(self.violated):
                cut, curve = &self.found[k], self.owner[k]
                j = self.column[curve, HEIGHT]
                if j < 0:
                    cut.harm = cut.violation
                    self.worst = max(self.worst, cut.harm)
                    continue
                rise = copysign(cut.rise, self.factor[curve, HEIGHT])
                price = lp.cost[j] * rise
                harmful = cut.harm > 0.0 or not (self.private[curve] and cut.conditioning >= 1e-4)
                harmful |= not lp.lower[j] - 1e-9 <= lp.value[j] + rise <= lp.upper[j] + 1e-9
                for e in range(lp.column_first[j], lp.column_first[j] + lp.column_count[j]):
                    row = lp.column_row[e]
                    if turn == 1 and lp.slot_of[row] >= 0:
                        # A row that holds the height up only goes slack when it rises, and gives nothing back.
                        price += max(-lp.dual[lp.slot_of[row]] * lp.column_entry[e] * rise, 0.0)
                    if row >= lp.n + lp.permanent:
                        if turn != 1:
                            break
                    elif turn == 1:
                        harmful |= not lp.lower[row] <= lp.value[row] + self.strain[row] <= lp.upper[row]
                    else:
                        self.strain[row] = self.strain[row] + rise * lp.column_entry[e] if turn == 0 else 0.0
                if turn == 1:
                    cut.harm, cut.worth = cut.violation if harmful else 0.0, max(price, 0.0)
                    self.worst, self.best_worth = max(self.worst, cut.harm), max(self.best_worth, cut.worth)
                    self.worth += cut.worth

    cdef int add_cuts(self, Basis lp, double harm, double worth) except -1:
        """Add the inspected cuts with more than this harm or this worth. Return how many."""
        cdef int k, added = 0
        cdef Cut* cut
        for k in range(self.violated):
            cut = &self.found[k]
            if cut.harm > harm or cut.worth > worth:
                added += lp.add_row(cut.count, cut.index, cut.entry, cut.side, INFINITY, self.owner[k]) >= 0
        return added

    def seed(self, Basis lp, double share):
        """Give each switched curve in the objective a tangent, this share of the way from off to its far bound."""
        cdef int curve, j
        cdef double off, far, ratio
        cdef Cut cut
        for curve in range(self.count):
            j = self.column[curve, HEIGHT]
            if self.switch[curve] < 0 or j < 0 or lp.cost[j] == 0.0:
                continue
            j, off = self.column[curve, ARGUMENT], self.off_value[curve]
            far = self.upper[j] if self.upper[j] - off > off - self.lower[j] else self.lower[j]
            ratio = self.factor[curve, ARGUMENT] * (off + share * (far - off)) + self.offset[curve, ARGUMENT]
            if self.tangent(curve, ratio / self.offset[curve, SCALE], &lp.value[0], &cut) and cut.conditioning > 1e-4:
                lp.add_row(cut.count, cut.index, cut.entry, cut.side, INFINITY, curve)

    def touch(self, Basis lp, double[::1] x):
        """Add every curve's tangent at x."""
        cdef int curve
        cdef double scale
        cdef Cut cut
        for curve in range(self.count):
            scale = term_at(self, curve, SCALE, &x[0])
            if scale > 1e-9 and self.tangent(curve, term_at(self, curve, ARGUMENT, &x[0]) / scale, &x[0], &cut):
                if cut.conditioning > 1e-8:
                    lp.add_row(cut.count, cut.index, cut.entry, cut.side, INFINITY, curve)


cdef inline void gather(Cut* cut, int column, double entry) noexcept:
    cdef int k
    if column < 0:
        return
    for k in range(cut.count):
        if cut.index[k] == column:
            cut.entry[k] += entry
            return
    cut.index[cut.count], cut.entry[cut.count] = column, entry
    cut.count += 1
