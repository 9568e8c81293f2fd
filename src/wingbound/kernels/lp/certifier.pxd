from wingbound.kernels.lp.basis cimport Basis


cdef class Certifier(Basis):
    cdef double contradiction
    cdef double[::1] multiplier
    cdef readonly long long refinements

    cdef double prove_from(self, double weight, int violated, double sign) noexcept
    cdef void refine(self, int turn) noexcept
    cdef double certify(self) noexcept
    cdef bint certify_ray(self, int violated, double sign) noexcept
