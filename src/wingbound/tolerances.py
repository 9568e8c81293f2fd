"""Every tolerance that a claim rests on, with its reason. docs/guarantees.md gives those that users meet."""

# Solutions.
FEASIBILITY = 1e-6  # by which a solution may break a row, or that share of the row if it is smaller than 1
LEAST_FEASIBILITY = 1e-12  # that a user may ask for instead
LEAST_ROW_SIZE = 0.1  # of its usual size, for a row whose terms all but vanish at the point
ROW_ROUNDING = 1e-15  # on top of that, relative to the terms that the row adds up: what evaluating it can lose
INTEGRALITY = 1e-6  # nearer than this to an allowed value, a point is worth offering as a solution
ON_VALUE = 1e-9  # a declared bound this close to an allowed value is taken to be that value
LEAST_GAP = 1e-9  # relative and absolute; floating point proves no less
NOISY_DIVISOR = 1e-6  # relative rounding error, at which a nonconvex search refuses a point of its own
SMALL_DIVISOR = 1e-3  # beside a smaller one, such a point's rows must hold to FEASIBILITY times that
STRICT_MARGIN = 1e-5  # by which a file's a < b must hold between continuous values: well outside FEASIBILITY

# Deductions.
CONTRADICTION = 1e-7  # by which a row must be broken to prove infeasibility: well inside FEASIBILITY
CROSSING = 1e-6  # relative, by which a continuous variable's bounds must cross to prove it
MARGIN = 1e-13  # relative to its terms, by which a deduced bound is widened: the rounding of the sum and of its data
LARGEST_BOUND = 1e9  # a derived bound beyond this only spoils the arithmetic of linear programs
LARGEST_BIG_M = 1e5  # relative to a row's largest weight; beyond it, INTEGRALITY of the binary would free the row

FUNCTION_ERROR = 2e-15  # relative, of one product or one call of a mathematical function
OVERFLOW, UNDERFLOW = 1e300, 1e-200  # what a value is at least, and at most, if floating point loses it
LEAST_WIDTH = 1e-9  # relative; a continuous range this narrow is not split again

# Certificates. What is dropped is charged: no number is small by itself, since units are arbitrary.
SUM_ERROR = 4e-16  # of the sizes of a sum's terms, taken off every bound
NOISE = 1e-13  # a residual this much smaller than the terms that cancelled in it is their rounding error
RESIDUAL = 4e-15  # the same for an LP's proof, whose multipliers can be corrected to their last digits
SLIGHTEST_SLOPE = 1e-12  # relative to a scaled bound; rounding error that could hide more is charged to LARGEST_BOUND
LARGEST_LOSS = 1e-3  # of a bound. A slope worth more than this at its variable's own size is never rounding error
LP_TOLERANCES = (1e-7, 1e-9, 1e-11)  # the usual one, and those tried on a point that is not good enough

# Convexity.
EIGENVALUE = 1e-12  # relative; real models sit exactly on the edge
CANCELLED = 4e-15  # a sum this much smaller than its terms is their rounding error
