# Why a bound changed. A row's number is its own reason, and DEDUCED means that no short one is known.
cdef enum:
    DECIDED = -1
    DEDUCED = -2
    FROM_CURVE = -3  # less twice the curve's number
    FROM_NOGOOD = -4  # less twice the nogood's number


cdef class Trail:
    cdef int n, size, level, propagated, changed_count, queue_head, queue_size, row_count
    cdef readonly double[::1] bound, root
    cdef int[::1] kind, latest, catalogue_start, level_start, changed, is_changed
    cdef double[::1] catalogue
    cdef int[::1] code, earlier, reason
    cdef double[::1] old, new
    cdef int[::1] start, literal, watch_start, watch_row, queue, is_queued
    cdef double[::1] entry, side, activity, reach, watch_entry
    cdef long long work
    cdef bint is_thorough
    cdef public double node_step, least_step

    cdef double rounded(self, int code, double value) noexcept
    cdef double denial(self, int code, double value) noexcept
    cdef bint is_slight(self, int code, double old, double value, double top) noexcept
    cdef bint tighten(self, int code, double value, int reason) noexcept
    cdef void enqueue(self, int row) noexcept
    cdef bint has_room(self) noexcept
    cdef void open_level(self) noexcept
    cdef void backtrack(self, int level) noexcept
    cdef void measure_rows(self) noexcept
