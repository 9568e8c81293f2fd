"""Proofs from a basis: its duals or a ray become multipliers, which are corrected until the rows bear them out."""

from libc.math cimport INFINITY, fabs

from wingbound.kernels.lp.basis cimport express
from wingbound.kernels.lp.vector cimport floats, put

cdef int REFINEMENTS = 3


cdef class Certifier(Basis):
    def __init__(self, cost, lower, upper, rows, int spare_rows, int spare_entries, bint is_explicit):
        Basis.__init__(self, cost, lower, upper, rows, spare_rows, spare_entries, is_explicit)
        self.multiplier = floats(self.n)

    def prove(self, double weight, const double[::1] multipliers):
        """The bound on weight·cost that any multipliers of the rows prove."""
        cdef int row
        self.begin_proof(weight)
        for row in range(self.m):
            self.add_to_proof(self.n + row, multipliers[row])
        return self.end_proof()

    cdef double certify(self) noexcept:
        """The bound that the present duals prove."""
        cdef int slot
        for slot in range(self.n):
            self.multiplier[slot] = self.dual[slot]
        return self.prove_from(1.0, -1, 0.0)

    cdef bint certify_ray(self, int violated, double sign) noexcept:
        """Check that the row in `alpha` proves that the constraints contradict each other."""
        cdef int slot
        for slot in range(self.n):
            self.multiplier[slot] = -sign * self.alpha.value[slot]
        self.contradiction = self.prove_from(0.0, violated, sign)
        return self.contradiction > 0.1 * self.tolerance

    cdef double prove_from(self, double weight, int violated, double sign) noexcept:
        """The proof from each slot's `multiplier`, and from `sign` on a violated constraint if there is one."""
        cdef int turn, slot
        cdef double bound = -INFINITY
        for turn in range(REFINEMENTS + 1):
            if turn:
                self.refine(turn)
            self.begin_proof(weight)
            if violated >= 0:
                self.add_to_proof(violated, sign)
            for slot in range(self.n):
                if self.multiplier[slot] != 0.0 and self.member[slot] >= self.n:
                    self.add_to_proof(self.member[slot], self.multiplier[slot])
            bound = self.end_proof()
            if not self.doubts:
                break
        return bound

    cdef void refine(self, int turn) noexcept:
        """Correct the multipliers for the last proof's slight residuals, which a column with no bound cannot take."""
        cdef int j, k, slot, row
        cdef double d, old, largest = 0.0
        self.refinements += 1
        for slot in range(self.n):
            largest = max(largest, fabs(self.multiplier[slot]))
        for j in range(self.n):
            d = self.reduced[j]
            if self.slot_of[j] < 0 and d != 0.0 and fabs(d) < 1e-6 * max(self.mass[j], largest):
                put(self.rhs, j, d)
        express(self, self.tau, False)
        for k in range(self.tau.count):
            slot = self.tau.index[k]
            old = self.multiplier[slot]
            self.multiplier[slot] += self.tau.value[slot]
            if fabs(self.multiplier[slot]) < 1e-3 * fabs(old):  # it was nothing but error
                self.multiplier[slot] = 0.0
        # The factors ignore the slightest numbers, so such multipliers are given up.
        for slot in range(self.n):
            if fabs(self.multiplier[slot]) < (1e-13 if turn == 1 else 1e-11) * largest:
                self.multiplier[slot] = 0.0
        for j in range(self.n if turn == REFINEMENTS else 0):
            if self.is_doubtful(j) and self.mass[j] < 1e-7 * largest:
                for k in range(self.column_first[j], self.column_first[j] + self.column_count[j]):
                    row = self.column_row[k]
                    if self.slot_of[row] >= 0:
                        self.multiplier[self.slot_of[row]] = 0.0
