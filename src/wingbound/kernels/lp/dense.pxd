# Loops over whole arrays, in C so that they can be vectorised. The wider instructions round as the narrow ones do.

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
    #define WIDE __attribute__((target_clones("avx2", "default"), optimize("no-trapping-math"))) static
    #else
    #define WIDE static
    #endif
    #define OWN __restrict

    WIDE void add_multiple(double* OWN to, const double* OWN from, double factor, int blocks) {
        for (long k = 0; k < 8L * blocks; k++) to[k] += factor * from[k];
    }

    WIDE double dot(const double* OWN a, const double* OWN b, int blocks) {
        double sums[8] = {0.0};
        for (long k = 0; k < 8L * blocks; k += 8)
            for (int lane = 0; lane < 8; lane++) sums[lane] += a[k + lane] * b[k + lane];
        return ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
    }

    WIDE void take_above(double* OWN to, double* OWN from, double least, int blocks) {
        for (long k = 0; k < 8L * blocks; k++) {
            to[k] = fabs(from[k]) > least ? from[k] : 0.0;
            from[k] = 0.0;
        }
    }

    WIDE void step_all(double* OWN value, double* OWN rate, int* OWN is_violated, const int* OWN slot_of,
                       const double* OWN lower, const double* OWN upper, double step, double tolerance, int size) {
        for (int c = 0; c < size; c++) {
            double v = value[c] + step * rate[c] * (slot_of[c] < 0), below = lower[c] - v, above = v - upper[c];
            value[c] = v;
            rate[c] = 0.0;
            is_violated[c] = ((below > above ? below : above) > tolerance) & (slot_of[c] < 0);
        }
    }

    WIDE void fade_all(double* OWN weight, const double* OWN rate, double factor, int size) {
        for (int c = 0; c < size; c++) {
            double old = weight[c], faded = 0.9 * old > 1.0 ? 0.9 * old : 1.0, fresh = rate[c] * rate[c] * factor;
            double next = faded > fresh ? faded : fresh;
            weight[c] = rate[c] != 0.0 ? next : old;
        }
    }
    """
    void add_multiple(double* to, const double* source, double factor, int blocks) noexcept
    double dot(const double* a, const double* b, int blocks) noexcept
    void take_above(double* to, double* source, double least, int blocks) noexcept
    void step_all(
        double* value, double* rate, int* is_violated, const int* slot_of,
        const double* lower, const double* upper, double step, double tolerance, int size,
    ) noexcept
    void fade_all(double* weight, const double* rate, double factor, int size) noexcept
