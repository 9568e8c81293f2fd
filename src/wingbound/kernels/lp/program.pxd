from wingbound.kernels.lp.vector cimport Vector, put

cdef enum:
    AT_UPPER = -1
    FIXED = 0
    AT_LOWER = 1
    FREE = 2

# The tag of an added row is its curve's number, or one of these.
cdef enum:
    OTHER_CUT = -1
    POOL_CUT = -2
    LOCAL_CUT = -3  # less the number of its exact term; its side follows the bounds


cdef class LinearProgram:
    cdef readonly int n, m, permanent, most_rows
    cdef int column_end, listed_count, rows_added
    cdef readonly double[::1] cost, lower, upper, value, reduced
    cdef double[::1] least, most, mass
    cdef readonly int[::1] start, index
    cdef readonly double[::1] entry
    cdef int[::1] column_first, column_count, column_space, column_row
    cdef double[::1] column_entry, weight
    cdef int[::1] slot_of, member, age, tag, serial, listed, is_listed, renumbered
    cdef readonly double proof_constant
    cdef double proof_weight, proof_mass
    cdef int doubts, local_count
    cdef int[::1] local_terms  # of the local cuts in the last proof
    cdef readonly long long refused  # rows, for want of room
    cdef public long long work
    cdef double[::1] witness
    cdef bint is_watched

    cdef int add_row(self, int count, int* index, double* entry, double lower, double upper, int tag) except -2
    cdef int check_row(self, int count, int* index, double* entry, double lower, double upper, int tag) except -1
    cdef int add_to_column(self, int column, int row, double entry) except -1
    cdef int index_columns(self) except -1
    cdef int drop_rows(self, int oldest) except -1
    cdef void begin_proof(self, double weight) noexcept
    cdef void add_to_proof(self, int constraint, double multiplier) noexcept
    cdef bint is_doubtful(self, int column) noexcept
    cdef double end_proof(self) noexcept


cdef inline void enlist(LinearProgram lp, int constraint) noexcept:
    """Note that a constraint may be violated."""
    if not lp.is_listed[constraint]:
        lp.is_listed[constraint] = 1
        lp.listed[lp.listed_count] = constraint
        lp.listed_count += 1


cdef inline void load_normal(LinearProgram lp, int constraint, Vector out) noexcept:
    cdef int k
    if constraint < lp.n:
        put(out, constraint, 1.0)
    else:
        for k in range(lp.start[constraint - lp.n], lp.start[constraint - lp.n + 1]):
            put(out, lp.index[k], lp.entry[k])
